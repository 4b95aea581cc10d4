"""A steady offset between an engine's boundaries and a lab's: learning it, and applying it.

Labs put toe-off and initial contact at different points of the same curve, so an engine that
finds every swing can still be early or late each time. The offset is the shift that brings most of
its boundaries within the tolerance of the corrected ones, with each subject counting the same.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, Label, in_order, names_at
from stridemark.datasets.signals import Stream
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.second_opinion import nearest_swings

_SHIFTS_S = np.arange(-30, 31) / 100
_TOLERANCE_S = 0.05
_SOFTNESS_S = 0.02
"""Blurs the tolerance, so that the best shift lies in the middle of those that do equally well."""
_SAME_WITHIN_S = 0.35
"""A corrected boundary further from the engine's belongs to another step."""
_FEWEST, _AGREEING = 4, 0.35
"""An offset needs so many corrections, and this share of them within the tolerance of it."""
_FEWEST_SINGLE, _AGREEING_SINGLE = 8, 0.85
"""The same where most were corrected one by one, since those were picked for being wrong."""
_FEWEST_OF_A_GROUP = 10
_GROUP_DIFFERS_S = 0.025
"""An activity or a side gets an offset of its own if that is further than this from the rest's."""
_SHORTEST_S = 0.06
"""No offset makes a range shorter than this."""


class Boundary(NamedTuple):
    """A kind of boundary: the `start` or `end` of a label, on a track that is named with no side.

    With an `activity` or a `side`, it is only those.
    """

    track: str
    name: str
    edge: str
    activity: str = ""
    side: str = ""


class Correction(NamedTuple):
    """How much later than the engine a person put one boundary of a subject."""

    subject: str
    boundary: Boundary
    late_s: float
    is_single: bool
    """Whether the labels around it were left unreviewed."""


Offsets = Mapping[Boundary, float]


def _unsided(limb: Limb, track: str) -> str:
    return limb.schema.track(track).role or track.removeprefix(f"{limb.side}.")


def _is_timed(limb: Limb, label: Label) -> bool:
    """Whether a label has offsets. Stances and bouts follow their swings."""
    role = limb.schema.track(label.track).role
    return label.name == limb.schema.bout_phase if role == "phase" else not role


def _activities_at(limb: Limb, labels: Sequence[Label], timed: Sequence[Label]) -> list[str]:
    track = limb.track("activity")
    bouts = in_order(label for label in labels if label.track == track)
    return names_at(bouts, (sum(label.span) / 2 for label in timed), "")


def corrections_of(suggestion: Suggestion, taught: Annotation) -> Iterator[Correction]:
    """Compare what an engine made of a limb, knowing nothing, with what a person made of it."""
    limb = suggestion.limb
    kinds = {(x.track, x.name) for x in suggestion.labels if _is_timed(limb, x)}
    for track, name in sorted(kinds):
        reviewed = taught.reviewed.get(track, [])
        wanted = [x for x in taught.track(track) if x.name == name]
        if not wanted or not reviewed:
            continue
        made = in_order(x for x in suggestion.labels if (x.track, x.name) == (track, name))
        times = np.array([label.span for label in wanted])
        late_s = times - nearest_swings(times, np.array([label.span for label in made]))
        stretch = np.searchsorted([start for start, _ in reviewed], times.mean(axis=1), "right")
        is_single = np.bincount(stretch)[stretch] == 1
        activities = _activities_at(limb, taught.labels, wanted)
        for column, edge in enumerate(("start", "end")):
            # One on the very edge of a stretch was cut there, or moved with its neighbour.
            is_known = spans.inside(times[:, column], reviewed, 2 * spans.EPSILON_S) | ~is_single
            for i in np.flatnonzero(is_known & (np.abs(late_s[:, column]) <= _SAME_WITHIN_S)):
                boundary = Boundary(_unsided(limb, track), name, edge, activities[i], limb.side)
                late = float(late_s[i, column])
                yield Correction(limb.recording.subject, boundary, late, bool(is_single[i]))


def _steady_offset(corrections: Sequence[Correction]) -> float | None:
    """The shift that suits most, if enough agree with it."""
    late_s = np.array([correction.late_s for correction in corrections])
    subjects = [correction.subject for correction in corrections]
    _, which, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    weights = 1 / np.maximum(counts[which], _FEWEST_OF_A_GROUP)
    hits = special.expit((_TOLERANCE_S - np.abs(late_s[:, None] - _SHIFTS_S)) / _SOFTNESS_S)
    offset_s = float(_SHIFTS_S[np.argmax(weights @ hits)])
    agreeing = np.average(np.abs(late_s - offset_s) <= _TOLERANCE_S + 1e-6, weights=weights)
    if np.mean([correction.is_single for correction in corrections]) > 0.5:
        is_steady = len(corrections) >= _FEWEST_SINGLE and agreeing >= _AGREEING_SINGLE
    else:
        is_steady = len(corrections) >= _FEWEST and agreeing >= _AGREEING
    return offset_s if is_steady else None


def _offset_at(offsets: Offsets, boundary: Boundary) -> float:
    """That of its activity and side, or else of its activity, or else of all like it."""
    of_the_activity = boundary._replace(side="")
    for kind in (boundary, of_the_activity, of_the_activity._replace(activity="")):
        if kind in offsets:
            return offsets[kind]
    return 0.0


def learnt_offsets(
    corrections: Iterable[Correction], usual: Offsets | None = None
) -> dict[Boundary, float]:
    """An offset for each kind of boundary, and for each activity and side that clearly differs.

    A side needs two subjects, since one person's limp is no convention. Where the corrections
    show nothing steady, the `usual` offsets stay.
    """
    groups: dict[Boundary, list[Correction]] = {}
    for correction in corrections:
        of_the_activity = correction.boundary._replace(side="")
        for kind in {of_the_activity._replace(activity=""), of_the_activity, correction.boundary}:
            groups.setdefault(kind, []).append(correction)
    offsets = dict(usual or {})
    for kind in sorted(groups, key=lambda kind: (bool(kind.side), bool(kind.activity), kind)):
        group = groups[kind]
        is_narrow = bool(kind.side or kind.activity)
        if is_narrow and len(group) < _FEWEST_OF_A_GROUP:
            continue
        if kind.side and len({correction.subject for correction in group}) < 2:
            continue
        offset_s = _steady_offset(group)
        least_s = _GROUP_DIFFERS_S if is_narrow else 0.0
        if offset_s is not None and abs(offset_s - _offset_at(offsets, kind)) > least_s:
            offsets[kind] = offset_s
    return offsets


def _wanted_moves(
    limb: Limb, labels: Sequence[Label], track: str, offsets: Offsets
) -> dict[float, float]:
    """By how much each boundary on a track should move."""
    timed = [label for label in labels if label.track == track and _is_timed(limb, label)]
    unsided = _unsided(limb, track)
    moves = {}
    for label, activity in zip(timed, _activities_at(limb, labels, timed), strict=True):
        for edge, time_s in zip(("start", "end"), label.span, strict=True):
            moves[time_s] = _offset_at(
                offsets, Boundary(unsided, label.name, edge, activity, limb.side)
            )
    return moves


def _moved_in_order(labels: Sequence[Label], by_s: Mapping[float, float]) -> dict[float, float]:
    """Where the boundaries of touching ranges come to rest, none passing its neighbour.

    Those at the ends of an unbroken run stay, since the signal ends there too.
    """
    times = np.array(sorted({time_s for label in labels for time_s in label.span}))
    is_inner = spans.inside(times, (label.span for label in labels), 2 * spans.EPSILON_S)
    wanted = np.array([by_s.get(time_s, 0.0) for time_s in times.tolist()]) * is_inner
    shrinking = wanted[:-1] - wanted[1:]
    room = np.maximum(np.diff(times) - _SHORTEST_S, 0)
    share = np.where(shrinking > room, room / np.maximum(shrinking, 1e-9), 1)
    moved = times + wanted * np.minimum(np.r_[1, share], np.r_[share, 1])
    # A boundary that was held back may now be in its other neighbour's way.
    for index in np.flatnonzero(wanted > 0)[::-1].tolist():
        moved[index] = max(times[index], min(moved[index], moved[index + 1] - _SHORTEST_S))
    for index in np.flatnonzero(wanted < 0).tolist():
        moved[index] = min(times[index], max(moved[index], moved[index - 1] + _SHORTEST_S))
    return {
        old: round(new, 6)
        for old, new in zip(times.tolist(), moved.tolist(), strict=True)
        if old != new
    }


def shifted(limb: Limb, labels: Sequence[Label], offsets: Offsets) -> list[Label]:
    """A limb's labels with their offsets. A bout's ends go with its first and last swing."""
    nested = (limb.track("activity"), limb.track("phase"))
    by_s = _wanted_moves(limb, labels, nested[1], offsets)
    new_times = dict.fromkeys(
        nested, _moved_in_order([x for x in labels if x.track in nested], by_s)
    )
    for track in {label.track for label in labels} - set(nested):
        moves = _wanted_moves(limb, labels, track, offsets)
        new_times[track] = {
            time_s: round(float(np.clip(time_s + by, *limb.span)), 6)
            for time_s, by in moves.items()
            if by
        }
    moved = []
    for label in labels:
        start, end = (new_times[label.track].get(time_s, time_s) for time_s in label.span)
        if (start, end) == label.span or end < start:
            moved.append(label)
        else:
            moved.append(replace(label, start_s=start, end_s=end))
    return moved


def in_words(offsets: Offsets) -> str:
    """What some offsets do, as a sentence; nothing if there are none."""
    parts = []
    for kind, offset_s in offsets.items():
        if kind.track == "phase":
            what = "toe-offs" if kind.edge == "start" else "initial contacts"
        else:
            what = f"the {kind.edge}s of {kind.name}"
        where = " ".join(filter(None, (kind.side, kind.activity)))
        how = f"{abs(1000 * offset_s):.0f} ms {'later' if offset_s > 0 else 'earlier'}"
        parts.append(f"{what}{f' in {where}' if where else ''} {how if offset_s else 'as found'}")
    if not parts:
        return ""
    return f"As in what is corrected so far, it puts {', '.join(parts)}."


@dataclass(frozen=True)
class WithOffsets(Engine):
    """An engine whose boundaries are moved to the lab's.

    It is shown the reviewed labels moved back, so one that adapts to them learns only the rest.
    """

    engine: Engine
    offsets: Offsets = field(hash=False)

    def problem(self, limb: Limb) -> str | None:
        return self.engine.problem(limb)

    def streams_read(self, limb: Limb) -> list[Stream]:
        return self.engine.streams_read(limb)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        back = {kind: -offset_s for kind, offset_s in self.offsets.items()}
        originals = {limb.place: limb for limb in limbs}
        moved_back = [
            replace(limb, known=replace(limb.known, labels=shifted(limb, limb.known.labels, back)))
            for limb in limbs
        ]
        for suggestion in self.engine.suggest(moved_back):
            limb = originals[suggestion.limb.place]
            labels = shifted(limb, suggestion.labels, self.offsets)
            notes = [*suggestion.notes, in_words(self.offsets)]
            yield replace(suggestion, limb=limb, labels=labels, notes=notes)


def with_offsets(engine: Engine, offsets: Offsets) -> Engine:
    """The engine itself if there are none."""
    return WithOffsets(engine, offsets) if offsets else engine
