"""What the audit says, and of which time. Every sentence, key and card comes from here.

A bound speaks for the time that its windows were drawn from, and for no other. Windows count only
in the order of their drawing, up to the first that is not checked: those that ordinary review has
checked further on were picked by a person, not by chance.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from scipy import special

from stridemark.datasets import spans
from stridemark.datasets.spans import Span
from stridemark.datasets.store.audits import LABELLED, MOVING, STILL, Place, Window
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.stored_labels import ALWAYS, StoredLabels
from stridemark.pipeline.cycle_review.kinds import CycleKind, kind_named
from stridemark.pipeline.evaluation.auditing.bound import Sample, Stratum
from stridemark.pipeline.evaluation.auditing.errors import Tally, tally
from stridemark.pipeline.evaluation.auditing.state import AuditState, TrackState, audit_state
from stridemark.pipeline.evaluation.results import AuditFigures

_PLAINLY_BAD = 0.5
"""Under this effort, a bound over 100 % says only that the sample is too small."""
_LEAST_LEFT = 0.05
"""Of the undrawn windows. Once fewer are left unseen, the bound says nothing of those."""
_FEWEST_TO_GATHER = 3
_BY_CHANCE = 0.05


@dataclass(frozen=True)
class Coverage:
    """The audit's `figures`, and the `stretches` of today's unseen time that its bound is for."""

    figures: AuditFigures
    stretches: dict[Place, list[Span]]
    pending: list[Window]
    sample: Sample | None = None
    widening: float = 1.0
    """How many times the sample's bound the stated one is, for what has been taken out since."""

    def more_windows(self, wanted: float) -> int | None:
        """How many more to check for a bound, as far as there are any; None if none would do."""
        figures = self.figures
        growth = self.sample.growth_for(wanted / self.widening) if self.sample else None
        if growth is None:
            return None
        needed = math.ceil((growth - 1) * figures["sampled"])
        return min(needed, figures["pending"] + figures["undrawn"])


def _recorded(stored: StoredLabels, side: str) -> Span:
    """When a side has signals or labels. One foot's sensor often stops before the other's."""
    signals = streams.side_spans(stored.database, stored.recording).get(side, stored.span)
    labels = stored.rows("start_s, end_s", stored.schema.usual_track("activity", side), ALWAYS)
    start, end = spans.hull([signals, *labels])
    return max(start, stored.span[0]), min(end, stored.span[1])


def open_stretches(
    stored: StoredLabels, track: str, side: str, *, accepted_only: bool = False
) -> list[Span]:
    """Where nobody has seen a track, and it or its side is suggested or was accepted unseen."""
    beside = (stored.schema.track_for(role, side) for role in ("activity", "phase"))
    stretches: list[Span] = []
    for name in filter(None, {track, *beside}):
        stretches += stored.spans(name, kind="unseen") if accepted_only else stored.not_seen(name)
    inside = spans.intersect(stretches, [_recorded(stored, side)])
    return spans.without_slivers(spans.subtract(inside, stored.seen(track)))


def _open_today(
    project: ProjectStore, recordings: Sequence[str], kind: CycleKind, accepted_only: bool
) -> dict[Place, list[Span]]:
    """All that a reader may take the bound to be about, even on a side with no such track."""
    sides = dict(kind.sides)
    if kind.name in ("phase", "activity"):
        for side in {"", "left", "right"} - set(sides.values()):
            sides[project.schema.usual_track(kind.name, side)] = side
    stretches = {}
    for name in recordings:
        stored = project.stored_labels(name)
        for track, side in sides.items():
            stretches[name, track] = open_stretches(
                stored, track, side, accepted_only=accepted_only
            )
    return stretches


def _stratum_of(state: AuditState, window: Window) -> int:
    track = state.tracks[window.place]
    return int(track.frame.strata[track.index_of(window.span)])


def _samples(
    tracks: Collection[TrackState], tallies: np.ndarray, strata: np.ndarray
) -> tuple[Sample | None, Sample | None]:
    """That of the boundaries, and that of the strides.

    At worst, a labelled window has all its boundaries misplaced, and a moving one lacks a swing.
    What a still one hides counts only once it is found.
    """
    of_boundaries, of_strides = [], []
    for stratum in np.unique(strata):
        size = sum(int((track.frame.strata == stratum).sum()) for track in tracks)
        errors, boundaries, wrong_strides = tallies[strata == stratum].T
        worst_errors = worst_strides = 0.0
        if stratum == LABELLED:
            usual = np.mean(boundaries[boundaries > 0]) if boundaries.any() else 2.0
            worst_errors, worst_strides = 2 * usual, usual / 2
        elif stratum == MOVING:
            worst_errors, worst_strides = 2.0, 1.0
        of_boundaries.append(Stratum(errors, boundaries, size, worst_errors))
        of_strides.append(Stratum(wrong_strides, boundaries / 2, size, worst_strides))
    return Sample.of(of_boundaries, errors_a_unit=2), Sample.of(of_strides, errors_a_unit=1)


def _widening(
    tracks: dict[Place, TrackState], today: dict[Place, list[Span]], upper: float
) -> float | None:
    """What a bound must be multiplied by to hold for what is left; None if too little is.

    What was taken out since the draw may have been the best part. The bound on all the errors
    still holds, so at worst all but those found in that part lie in the rest.
    """
    drawn = left = taken_out = 0
    out: list[tuple[TrackState, np.ndarray]] = []
    for place, track in tracks.items():
        windows = track.frame.windows
        is_moving = track.frame.strata != STILL
        is_drawn = track.is_drawn
        is_left = ~is_drawn & spans.inside(windows.mean(axis=1), today.get(place, []))
        is_out = ~is_drawn & ~is_left
        drawn += int((is_moving & is_drawn).sum())
        left += int((is_moving & is_left).sum())
        taken_out += int((is_moving & is_out).sum())
        out.append((track, windows[is_out]))
    if not taken_out:
        return 1.0
    if left < _LEAST_LEFT * (left + taken_out):
        return None
    tallies = [
        tally(track.suggested, track.now, stretch)
        for track, windows in out
        for stretch in spans.union(map(tuple, windows.tolist()))
    ]
    effort_out = sum(x.errors for x in tallies) / max(1, sum(x.boundaries for x in tallies))
    share_out = taken_out / (drawn + left + taken_out)
    return max(1.0, (1 - share_out * effort_out / upper) / (1 - share_out))


def _where_errors_gather(subjects: Sequence[str], tallies: Sequence[Tally]) -> list[str]:
    """Those with more of the wrong windows than chance would give any subject of their size."""
    windows = Counter(subjects)
    wrong = Counter(x for x, counted in zip(subjects, tallies, strict=True) if counted.errors)
    named = []
    for subject, count in wrong.most_common():
        chance = special.bdtrc(count - 1, wrong.total(), windows[subject] / windows.total())
        if count >= _FEWEST_TO_GATHER and chance < _BY_CHANCE / len(windows):
            named.append(subject)
    return named


def _without_a_result() -> AuditFigures:
    return {
        "checked": 0,
        "pending": 0,
        "effort": None,
        "effort_upper": None,
        "void": False,
        "subjects": [],
        "track": None,
        "covered": 0.0,
        "sampled": 0,
        "undrawn": 0,
        "wrong_strides": None,
        "wrong_strides_upper": None,
        "errors_gather_in": [],
    }


def _drawn_from(track: TrackState, strata: np.ndarray) -> list[Span]:
    """The time of some strata: those that have a checked window."""
    is_among = np.isin(track.frame.strata, strata)
    if is_among.all():
        return track.stretches
    return spans.union(map(tuple, track.frame.windows[is_among].tolist()))


def _seconds(stretches: dict[Place, list[Span]]) -> float:
    return sum(map(spans.total, stretches.values()))


def coverage_of(
    project: ProjectStore, subjects: Collection[str] | None = None, *, accepted_only: bool = False
) -> Coverage:
    """What the latest audit says of some subjects, from their own windows.

    It is about what is suggested or was accepted unseen, or with `accepted_only` about the latter.
    """
    figures = _without_a_result()
    with project.database.transaction(write=False):
        state = audit_state(project)
        if state is None or state.changed:
            figures["void"] = state is not None
            return Coverage(figures, {}, [])
        subject_of = {row.name: row.subject for row in project.rows(subjects)}
        tracks = {place: x for place, x in state.tracks.items() if place[0] in subject_of}
        names = [track for _, track in tracks if track in project.schema.tracks]
        if not names:
            return Coverage(figures, {}, [])
        kind = kind_named(project.schema, names[0])
        today = _open_today(project, list(subject_of), kind, accepted_only)

    windows = [window for window in state.audit.windows if window.place in tracks]
    pending = [window for window in windows if not state.is_checked(window)]
    sampled = list(takewhile(state.is_checked, windows))
    figures["track"] = kind.name
    figures["subjects"] = list(dict.fromkeys(subject_of[name] for name, _ in tracks))
    figures["checked"] = len(windows) - len(pending)
    figures["pending"] = len(pending)
    figures["sampled"] = len(sampled)
    figures["undrawn"] = sum(len(x.frame.windows) for x in tracks.values()) - len(windows)

    tallies = [tally(tracks[x.place].suggested, tracks[x.place].now, x.span) for x in sampled]
    strata = np.array([_stratum_of(state, window) for window in sampled], dtype=int)
    sample, of_strides = _samples(tracks.values(), np.reshape(tallies, (-1, 3)), strata)
    if sample is None:
        return Coverage(figures, {}, pending)
    widening = _widening(tracks, today, sample.upper())
    upper = sample.upper() * (widening or 1.0)
    if upper > 1 and sample.rate < _PLAINLY_BAD:
        if len(sampled) < figures["checked"]:
            return Coverage(figures, {}, pending)
        figures["effort"] = sample.rate
        return Coverage(figures, {}, pending, sample, widening or 1.0)

    figures["effort"] = sample.rate
    figures["effort_upper"] = upper
    if of_strides and kind.phase == "swing":
        figures["wrong_strides"] = min(1.0, of_strides.rate)
        figures["wrong_strides_upper"] = min(1.0, of_strides.upper() * (widening or 1.0))
    walkers = [subject_of[window.place[0]] for window in sampled]
    figures["errors_gather_in"] = _where_errors_gather(walkers, tallies)
    stretches = {}
    for place, track in tracks.items() if widening else ():
        drawn_from = _drawn_from(track, strata)
        stretches[place] = spans.intersect(drawn_from, today.get(place, []))
    open_s = _seconds(today)
    figures["covered"] = round(_seconds(stretches) / open_s, 4) if open_s else 1.0
    return Coverage(figures, stretches, pending, sample, widening or 1.0)
