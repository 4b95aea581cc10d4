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
"""Once less than this share of the undrawn windows is unseen, the bound says nothing of them."""
_FEWEST_TO_GATHER = 3
"""A subject with fewer wrong windows is never named as one in whom errors gather."""
_BY_CHANCE = 0.05
"""The chance of naming any subject so, if errors are in truth spread evenly."""
_BOUNDARIES_A_STRIDE = 2.0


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
        if self.sample is None:
            return None
        figures = self.figures
        growth = self.sample.growth_for(wanted / self.widening)
        if growth is None:
            return None
        needed = math.ceil((growth - 1) * figures["sampled"])
        return min(needed, figures["pending"] + figures["undrawn"])


def _recorded(stored: StoredLabels, side: str) -> Span:
    """When a side has signals or labels. One foot's sensor often stops before the other's."""
    signals = streams.side_spans(stored.database, stored.recording).get(side, stored.span)
    activity_track = stored.schema.usual_track("activity", side)
    labels = stored.rows("start_s, end_s", activity_track, ALWAYS)
    start, end = spans.hull([signals, *labels])
    return max(start, stored.span[0]), min(end, stored.span[1])


def open_stretches(
    stored: StoredLabels, track: str, side: str, *, accepted_only: bool = False
) -> list[Span]:
    """Where nobody has seen a track, and it or its side is suggested or was accepted unseen."""
    beside = (stored.schema.track_for(role, side) for role in ("activity", "phase"))
    stretches: list[Span] = []
    for name in filter(None, {track, *beside}):
        if accepted_only:
            stretches += stored.spans(name, kind="unseen")
        else:
            stretches += stored.not_seen(name)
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
    """The sample of the boundaries and that of the strides, from the checked windows.

    `tallies` is `[window, field of a Tally]`, and `strata` has each window's stratum.
    """
    of_boundaries = []
    of_strides = []
    for stratum in np.unique(strata):
        size = sum(int((track.frame.strata == stratum).sum()) for track in tracks)
        errors, boundaries, wrong_strides = tallies[strata == stratum].T
        strides = boundaries / _BOUNDARIES_A_STRIDE
        worst_errors, worst_strides = _at_worst(stratum, boundaries)
        of_boundaries.append(Stratum(errors, boundaries, size, worst_errors))
        of_strides.append(Stratum(wrong_strides, strides, size, worst_strides))
    return Sample.of(of_boundaries, errors_a_unit=2), Sample.of(of_strides, errors_a_unit=1)


def _at_worst(stratum: int, boundaries: np.ndarray) -> tuple[float, float]:
    """The errors and wrong strides of a wholly wrong window, given the checked ones' boundaries.

    At worst, a labelled window has all its boundaries misplaced, and a moving one lacks a swing.
    What a still one hides counts only once it is found.
    """
    if stratum == MOVING:
        return _BOUNDARIES_A_STRIDE, 1.0
    if stratum != LABELLED:
        return 0.0, 0.0
    usual_boundaries = _BOUNDARIES_A_STRIDE
    if boundaries.any():
        usual_boundaries = float(np.mean(boundaries[boundaries > 0]))
    return 2 * usual_boundaries, usual_boundaries / _BOUNDARIES_A_STRIDE


def _widening(
    tracks: dict[Place, TrackState], today: dict[Place, list[Span]], upper: float
) -> float | None:
    """What a bound must be multiplied by to hold for what is left; None if too little is.

    What was taken out since the draw may have been the best part. The bound on all the errors
    still holds, so at worst all but those found in that part lie in the rest. As the whole is the
    mean of its two parts, upper = share_out * effort_out + (1 - share_out) * upper_left, and the
    factor is upper_left / upper. The shares are of the windows that are not still.
    """
    drawn = left = taken_out = 0
    windows_out: list[tuple[TrackState, np.ndarray]] = []
    for place, track in tracks.items():
        windows = track.frame.windows
        is_moving = track.frame.strata != STILL
        is_drawn = track.is_drawn
        is_left = ~is_drawn & spans.inside(windows.mean(axis=1), today.get(place, []))
        is_out = ~is_drawn & ~is_left
        drawn += int((is_moving & is_drawn).sum())
        left += int((is_moving & is_left).sum())
        taken_out += int((is_moving & is_out).sum())
        windows_out.append((track, windows[is_out]))
    if not taken_out:
        return 1.0
    if left < _LEAST_LEFT * (left + taken_out):
        return None
    effort_out = _effort_in(windows_out)
    share_out = taken_out / (drawn + left + taken_out)
    share_of_errors_out = share_out * effort_out / upper
    return max(1.0, (1 - share_of_errors_out) / (1 - share_out))


def _effort_in(windows_by_track: Sequence[tuple[TrackState, np.ndarray]]) -> float:
    """The errors that were mended in some windows of some tracks, over their true boundaries."""
    tallies = []
    for track, windows in windows_by_track:
        for stretch in _joined(windows):
            tallies.append(tally(track.suggested, track.now, stretch))
    errors = sum(counted.errors for counted in tallies)
    boundaries = sum(counted.boundaries for counted in tallies)
    return errors / max(1, boundaries)


def _joined(windows: np.ndarray) -> list[Span]:
    """The stretches that some `windows[window, (start, end)]` make up."""
    return spans.union(map(tuple, windows.tolist()))


def _where_errors_gather(subjects: Sequence[str], tallies: Sequence[Tally]) -> list[str]:
    """The subjects with more of the wrong windows than chance would give any of their size.

    `subjects` has that of each checked window. If errors were spread evenly, a subject's count of
    wrong windows would be binomial, by their share of the windows. The level of that test is
    divided among the subjects, since each is tested (Bonferroni's correction).
    """
    windows = Counter(subjects)
    wrong_windows = Counter(
        subject for subject, counted in zip(subjects, tallies, strict=True) if counted.errors
    )
    named = []
    for subject, count in wrong_windows.most_common():
        share = windows[subject] / windows.total()
        chance_of_so_many = special.bdtrc(count - 1, wrong_windows.total(), share)
        if count >= _FEWEST_TO_GATHER and chance_of_so_many < _BY_CHANCE / len(windows):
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
    return _joined(track.frame.windows[is_among])


def _spoken_for(
    tracks: dict[Place, TrackState], strata: np.ndarray, today: dict[Place, list[Span]]
) -> dict[Place, list[Span]]:
    """The part of today's unseen time that windows of some strata were drawn from."""
    stretches = {}
    for place, track in tracks.items():
        stretches[place] = spans.intersect(_drawn_from(track, strata), today.get(place, []))
    return stretches


def _tally_of(state: AuditState, window: Window) -> Tally:
    track = state.tracks[window.place]
    return tally(track.suggested, track.now, window.span)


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
        tracks = {
            (recording, name): track
            for (recording, name), track in state.tracks.items()
            if recording in subject_of
        }
        track_names = [name for _, name in tracks if name in project.schema.tracks]
        if not track_names:
            return Coverage(figures, {}, [])
        kind = kind_named(project.schema, track_names[0])
        today = _open_today(project, list(subject_of), kind, accepted_only)

    windows = [window for window in state.audit.windows if window.place in tracks]
    pending = [window for window in windows if not state.is_checked(window)]
    sampled = list(takewhile(state.is_checked, windows))
    figures["track"] = kind.name
    figures["subjects"] = list(dict.fromkeys(subject_of[name] for name, _ in tracks))
    figures["checked"] = len(windows) - len(pending)
    figures["pending"] = len(pending)
    figures["sampled"] = len(sampled)
    figures["undrawn"] = sum(len(track.frame.windows) for track in tracks.values()) - len(windows)

    tallies = [_tally_of(state, window) for window in sampled]
    strata = np.array([_stratum_of(state, window) for window in sampled], dtype=int)
    sample, of_strides = _samples(tracks.values(), np.reshape(tallies, (-1, 3)), strata)
    if sample is None:
        return Coverage(figures, {}, pending)
    widening = _widening(tracks, today, sample.upper())
    is_enough_left = widening is not None
    if widening is None:
        widening = 1.0
    upper = sample.upper() * widening
    is_too_small = upper > 1 and sample.rate < _PLAINLY_BAD
    is_out_of_order = len(sampled) < figures["checked"]
    if is_too_small and is_out_of_order:
        return Coverage(figures, {}, pending)
    figures["effort"] = sample.rate
    if is_too_small:
        return Coverage(figures, {}, pending, sample, widening)

    figures["effort_upper"] = upper
    if of_strides and kind.phase == "swing":
        figures["wrong_strides"] = min(1.0, of_strides.rate)
        figures["wrong_strides_upper"] = min(1.0, of_strides.upper() * widening)
    window_subjects = [subject_of[window.place[0]] for window in sampled]
    figures["errors_gather_in"] = _where_errors_gather(window_subjects, tallies)
    stretches = _spoken_for(tracks, strata, today) if is_enough_left else {}
    open_s = _seconds(today)
    figures["covered"] = round(_seconds(stretches) / open_s, 4) if open_s else 1.0
    return Coverage(figures, stretches, pending, sample, widening)
