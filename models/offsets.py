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
from stridemark.models.engine import Engine, Limb, Suggestion, Wrapper
from stridemark.models.markers.plates import PLATE, clean_times
from stridemark.models.second_opinion import nearest_swings

_SHIFTS_S = np.arange(-30, 31) / 100
_TOLERANCE_S = 0.05
_SOFTNESS_S = 0.02
"""Blurs the tolerance, so that the best shift lies in the middle of those that do equally well."""
_SAME_WITHIN_S = 0.35
"""A corrected boundary further from the engine's belongs to another step."""
_FEWEST = 4
_AGREEING = 0.35
"""An offset needs so many corrections, and this share of them within the tolerance of it."""
_FEWEST_SINGLE = 8
_AGREEING_SINGLE = 0.85
"""It needs more where most were corrected one by one, since those were picked for being wrong."""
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
    if role == "phase":
        return label.name == limb.schema.bout_phase
    return not role and label.track != limb.track(PLATE)


def _measured(limb: Limb, labels: Sequence[Label]) -> list[float]:
    """The times that a force plate gave, which neither teach an offset nor take one."""
    track = limb.track(PLATE)
    return clean_times(label for label in labels if label.track == track)


def _activities_at(limb: Limb, labels: Sequence[Label], timed: Sequence[Label]) -> list[str]:
    """The activity in the middle of each timed label."""
    track = limb.track("activity")
    bouts = in_order(label for label in labels if label.track == track)
    return names_at(bouts, (sum(label.span) / 2 for label in timed), "")


def corrections_of(suggestion: Suggestion, taught: Annotation) -> Iterator[Correction]:
    """Compare what an engine made of a limb, knowing nothing, with what a person made of it."""
    limb = suggestion.limb
    kinds = {(label.track, label.name) for label in suggestion.labels if _is_timed(limb, label)}
    for track, name in sorted(kinds):
        reviewed = taught.reviewed.get(track, [])
        corrected = [label for label in taught.track(track) if label.name == name]
        if not corrected or not reviewed:
            continue
        suggested = in_order(
            label for label in suggestion.labels if (label.track, label.name) == (track, name)
        )
        times = np.array([label.span for label in corrected])
        suggested_times = np.array([label.span for label in suggested])
        nearest = nearest_swings(times, suggested_times)
        late_s = times - nearest
        late_s[np.isin(nearest, _measured(limb, suggestion.labels))] = np.inf
        stretch = np.searchsorted([start for start, _ in reviewed], times.mean(axis=1), "right")
        is_single = np.bincount(stretch)[stretch] == 1
        activities = _activities_at(limb, taught.labels, corrected)
        for column, edge in enumerate(("start", "end")):
            # One on the very edge of a stretch was cut there, or moved with its neighbour.
            is_known = spans.inside(times[:, column], reviewed, 2 * spans.EPSILON_S) | ~is_single
            for i in np.flatnonzero(is_known & (np.abs(late_s[:, column]) <= _SAME_WITHIN_S)):
                boundary = Boundary(_unsided(limb, track), name, edge, activities[i], limb.side)
                late = float(late_s[i, column])
                yield Correction(limb.recording.subject, boundary, late, bool(is_single[i]))


def _subject_weights(corrections: Sequence[Correction]) -> np.ndarray:
    """A weight for each correction, so that all subjects with enough of them count the same."""
    subjects = [correction.subject for correction in corrections]
    _, subject_of, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    return 1 / np.maximum(counts[subject_of], _FEWEST_OF_A_GROUP)


def _best_shift(late_s: np.ndarray, weights: np.ndarray) -> float:
    """The shift that brings the greatest weight of corrections within the blurred tolerance."""
    errors_s = np.abs(late_s[:, None] - _SHIFTS_S)
    hits = special.expit((_TOLERANCE_S - errors_s) / _SOFTNESS_S)
    return float(_SHIFTS_S[np.argmax(weights @ hits)])


def _steady_offset(corrections: Sequence[Correction]) -> float | None:
    """The shift that suits most corrections, or None if too few agree with it."""
    late_s = np.array([correction.late_s for correction in corrections])
    weights = _subject_weights(corrections)
    offset_s = _best_shift(late_s, weights)
    agrees = np.abs(late_s - offset_s) <= _TOLERANCE_S + 1e-6
    agreeing = np.average(agrees, weights=weights)
    if np.mean([correction.is_single for correction in corrections]) > 0.5:
        is_steady = len(corrections) >= _FEWEST_SINGLE and agreeing >= _AGREEING_SINGLE
    else:
        is_steady = len(corrections) >= _FEWEST and agreeing >= _AGREEING
    return offset_s if is_steady else None


def _offset_at(offsets: Offsets, boundary: Boundary) -> float:
    """The offset for a boundary's activity and side, or else its activity, or else its kind."""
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
            boundary = Boundary(unsided, label.name, edge, activity, limb.side)
            moves[time_s] = _offset_at(offsets, boundary)
    return moves | dict.fromkeys(_measured(limb, labels), 0.0)


def _possible_shares(times: np.ndarray, moves_s: np.ndarray) -> np.ndarray:
    """The share of its move that each boundary can make before a range beside it is too short."""
    shrinking = moves_s[:-1] - moves_s[1:]
    room = np.maximum(np.diff(times) - _SHORTEST_S, 0)
    range_shares = np.where(shrinking > room, room / np.maximum(shrinking, 1e-9), 1)
    return np.minimum(np.r_[1, range_shares], np.r_[range_shares, 1])


def _moved_in_order(labels: Sequence[Label], by_s: Mapping[float, float]) -> dict[float, float]:
    """Where the boundaries of touching ranges come to rest, none passing its neighbour.

    Those at the ends of an unbroken run stay, since the signal ends there too.
    """
    times = np.array(sorted({time_s for label in labels for time_s in label.span}))
    is_inner = spans.inside(times, (label.span for label in labels), 2 * spans.EPSILON_S)
    wanted = np.array([by_s.get(time_s, 0.0) for time_s in times.tolist()]) * is_inner
    moved = times + wanted * _possible_shares(times, wanted)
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
    phase_track = limb.track("phase")
    nested = (limb.track("activity"), phase_track)
    by_s = _wanted_moves(limb, labels, phase_track, offsets)
    nested_labels = [label for label in labels if label.track in nested]
    new_times = dict.fromkeys(nested, _moved_in_order(nested_labels, by_s))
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
        if where := " ".join(filter(None, (kind.side, kind.activity))):
            what += f" in {where}"
        if offset_s:
            direction = "later" if offset_s > 0 else "earlier"
            parts.append(f"{what} {abs(1000 * offset_s):.0f} ms {direction}")
        else:
            parts.append(f"{what} as found")
    if not parts:
        return ""
    return f"As in what is corrected so far, it puts {', '.join(parts)}."


@dataclass(frozen=True)
class WithOffsets(Wrapper):
    """An engine whose boundaries are moved to the lab's.

    It is shown the reviewed labels moved back, so one that adapts to them learns only the rest.
    """

    offsets: Offsets = field(hash=False)

    def limbs_to_label(self, limbs: Sequence[Limb]) -> list[Limb]:
        return self.engine.limbs_to_label(limbs)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        limbs = self.limbs_to_label(limbs)
        back = {kind: -offset_s for kind, offset_s in self.offsets.items()}
        originals = {limb.place: limb for limb in limbs}
        moved_back = []
        for limb in limbs:
            known = replace(limb.known, labels=shifted(limb, limb.known.labels, back))
            moved_back.append(replace(limb, known=known))
        for suggestion in self.engine.suggest(moved_back):
            limb = originals[suggestion.limb.place]
            labels = shifted(limb, suggestion.labels, self.offsets)
            notes = [*suggestion.notes, in_words(self.offsets)]
            yield replace(suggestion, limb=limb, labels=labels, notes=notes)


def with_offsets(engine: Engine, offsets: Offsets) -> Engine:
    """The engine with its boundaries moved, or the engine itself if there are no offsets."""
    return WithOffsets(engine, offsets) if offsets else engine
