"""One recording's labels as rows of the table of cycles."""

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.label_arrays import Columns
from stridemark.datasets.analysis.strides import NO_FOOT, stride_figures
from stridemark.models.cycles import table
from stridemark.models.cycles.curves import GYROSCOPE, Curves
from stridemark.models.cycles.missed import missed_cycles, missed_swings
from stridemark.models.engine import Limb
from stridemark.models.paths.doubts import odd_paths
from stridemark.models.paths.strides import paths_of
from stridemark.pipeline.cycle_review.kinds import CycleKind
from stridemark.pipeline.cycle_review.track_labels import TrackLabels, covered

_OWNS_OF_A_PAUSE = 0.75
"""Of a long pause beside it, a cycle vouches for at most this many times its usual length."""
_LONG_PAUSE = 4
"""A pause is long if it lasts more than this many usual cycles."""
_USUAL_S = 0.4
"""The usual length of a cycle on a track that has none."""
_SHORTEST_USUAL_S = 0.1
_AROUND_A_MISSED_S = 0.1
"""A missed movement vouches for this much time on each side."""
_TURNING_DEG = 30.0
"""Where nobody has marked the turns, a swing that turns the foot further is in one."""
_TOUCHES_S = 0.02
_SETTLES_S = 0.15
"""No foot that has landed swings again so soon."""


def _own_stretches(times: np.ndarray, usual_s: float) -> np.ndarray:
    """The time that each cycle vouches for: up to halfway to each neighbour."""
    between = times[1:, 0] - times[:-1, 1]
    pauses = np.r_[np.inf, between, np.inf].clip(min=0)
    is_long = pauses > _LONG_PAUSE * usual_s
    shares = np.where(is_long, _OWNS_OF_A_PAUSE * usual_s, pauses / 2)
    return times + np.column_stack([-shares[:-1], shares[1:]])


def _belong_to_a_swing(movements: np.ndarray, swings: np.ndarray) -> np.ndarray:
    """Whether each touches one, or begins while the foot still settles from its landing."""
    last = np.searchsorted(swings[:, 0], movements[:, 1] + _TOUCHES_S) - 1
    landings = np.append(swings[:, 1], -np.inf)[last]
    return movements[:, 0] < landings + _SETTLES_S


def _hints_between_cycles(labels: TrackLabels) -> tuple[np.ndarray, np.ndarray]:
    """The times and the confidences of what the engine nearly suggested, where no cycle is."""
    hints = labels.hints[~np.isnan(labels.hints["confidence"])]
    times = np.column_stack([hints["start"], hints["end"]])
    labelled = [*map(tuple, labels.times.tolist())] if len(hints) else []
    is_new = ~spans.inside(times.mean(axis=1), labelled)
    return times[is_new], hints["confidence"][is_new]


def _candidates(times: np.ndarray, likeness: np.ndarray, labels: TrackLabels) -> np.ndarray:
    """Rows for some movements in the signals, and for the engine's hints.

    A hint takes the place of the movements that it overlaps. The two count as independent signs,
    so the chance that there is no cycle is the product of theirs.
    """
    hinted, odds = _hints_between_cycles(labels)
    for index, (start, end) in enumerate(hinted.tolist()):
        overlaps = (times[:, 0] < end) & (start < times[:, 1])
        best_likeness = likeness[overlaps].max(initial=0)
        odds[index] = 1 - (1 - odds[index]) * (1 - best_likeness)
        times = times[~overlaps]
        likeness = likeness[~overlaps]
    rows = table.blank_rows(len(times) + len(hinted))
    rows["missed"] = True
    rows["times"] = np.concatenate([times, hinted])
    rows["confidence"] = 1 - np.r_[likeness, odds]  # That it is right to have no label.
    return rows


def _missed(
    curves: Curves, limb: int, kind: CycleKind, labels: TrackLabels, frames: np.ndarray
) -> np.ndarray:
    """The movements that the signals show, and those that the engine nearly suggested."""
    is_swings = kind.phase == "swing"
    search = missed_swings if is_swings else missed_cycles
    movement_frames, likeness = search(curves, limb, frames)
    rows = _candidates(curves.times_at(limb, movement_frames), likeness, labels)
    rows = rows[covered(rows["times"], labels.searched)]
    if is_swings:
        rows = rows[~_belong_to_a_swing(rows["times"], labels.times)]
    if is_swings and len(labels.activities) and not curves.has(limb, GYROSCOPE):
        # An empty plate is no sign of a swing where an engine could not even tell the activity.
        middles = rows["times"].mean(axis=1)
        is_unknown = labels.activities.names_at(middles) == ""
        rows = rows[~(is_unknown & spans.inside(middles, labels.suggested))]
    return _once_a_bout(rows, kind, labels.activities)


def _once_a_bout(missed: np.ndarray, kind: CycleKind, activities: Columns) -> np.ndarray:
    """Keep only the likeliest missed movement in each bout of an activity without such phases.

    Every turn of a pedal looks like a swing. One is enough to ask whether the bout is right.
    """
    missed = missed[np.argsort(missed["confidence"], kind="stable")]
    middles = missed["times"].mean(axis=1)
    bouts = np.searchsorted(activities.starts, middles, side="right")
    keep = ~np.isin(activities.names_at(middles), kind.phaseless)
    _, likeliest = np.unique(bouts, return_index=True)
    keep[likeliest] = True
    return missed[keep]


def _labelled(
    limb: Limb, kind: CycleKind, labels: TrackLabels, other_side: TrackLabels | None
) -> np.ndarray:
    """A row for each labelled cycle, with its confidence and its figures."""
    max_pause_s = limb.schema.max_pause_s
    cycles = labels.cycles
    rows = table.blank_rows(len(cycles))
    rows["id"] = cycles["id"]
    rows["times"] = labels.times
    of_the_boundaries = np.fmin(cycles["start_confidence"], cycles["end_confidence"])
    rows["confidence"] = np.fmin(of_the_boundaries, cycles["confidence"])
    for name, values in labels.figures(kind, other_side, max_pause_s).items():
        rows[name] = values
    rows["pause_s"] = labels.pauses_after(kind, max_pause_s)
    if kind.phase == "swing":
        foot = labels.footfalls(max_pause_s)
        other_foot = other_side.footfalls(max_pause_s) if other_side else NO_FOOT
        paths = paths_of(limb, foot.swings)
        for name, values in stride_figures(foot, other_foot, paths.figures).items():
            rows["stride"][name] = values
        rows["goes_nowhere"], rows["goes_twice_as_far"] = odd_paths(foot.swings, paths)
        rows["turning"] = np.abs(paths.rough("turn_deg")) > _TURNING_DEG
    return rows


def rows_of(
    curves: Curves,
    limb: int,
    foot: Limb,
    kind: CycleKind,
    labels: TrackLabels,
    other_side: TrackLabels | None,
) -> tuple[np.ndarray, np.ndarray]:
    """A track's cycles and missed movements in order of time, and the activity of each."""
    times = labels.times
    labelled = _labelled(foot, kind, labels, other_side)
    median_s = float(np.median(times[:, 1] - times[:, 0])) if len(times) else _USUAL_S
    usual_s = max(median_s, labels.usual_pause_s / 2, _SHORTEST_USUAL_S)
    labelled["own"] = _own_stretches(times, usual_s)
    missed = _missed(curves, limb, kind, labels, curves.frames_at(limb, times))
    missed["own"] = missed["times"] + [-_AROUND_A_MISSED_S, _AROUND_A_MISSED_S]

    rows = table.joined([labelled, missed])
    rows = rows[np.argsort(rows["times"][:, 0], kind="stable")]
    rows["limb"] = limb
    rows["frames"] = curves.frames_at(limb, rows["times"])
    rows["review"] = table.SUGGESTED
    rows["review"][covered(rows["times"], labels.reviewed)] = table.UNSEEN
    rows["review"][covered(rows["times"], labels.seen)] = table.SEEN

    if kind.phase == "swing":
        middles = rows["times"].mean(axis=1)
        rows["turning"] &= ~spans.inside(middles, labels.with_turns_marked)
        rows["turning"] |= spans.inside(middles, labels.turns)
    if kind.phase:
        return rows, labels.activities.names_at(rows["times"].mean(axis=1))
    names = np.full(len(rows), "", dtype=object)
    names[~rows["missed"]] = labels.activities.named(labels.cycles)
    return rows, names
