"""One recording's labels as rows of the table of cycles."""

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.label_arrays import Columns
from stridemark.datasets.analysis.strides import (
    NO_FOOT,
    stride_figures,
)
from stridemark.models.cycles import table
from stridemark.models.cycles.curves import GYROSCOPE, Curves
from stridemark.models.cycles.missed import missed_cycles, missed_swings
from stridemark.pipeline.cycle_review.kinds import CycleKind
from stridemark.pipeline.cycle_review.track_labels import TrackLabels, covered

_OWNS_OF_A_PAUSE = 0.75
"""Of a long pause beside it, a cycle vouches for at most this many times its usual length."""
_TOUCHES_S, _SETTLES_S = 0.02, 0.15
"""No foot that has landed swings again so soon."""


def _own_stretches(times: np.ndarray, usual_s: float) -> np.ndarray:
    """Up to halfway to each neighbour."""
    pauses = np.r_[np.inf, times[1:, 0] - times[:-1, 1], np.inf].clip(min=0)
    shares = np.where(pauses > 4 * usual_s, _OWNS_OF_A_PAUSE * usual_s, pauses / 2)
    return times + np.column_stack([-shares[:-1], shares[1:]])


def _belong_to_a_swing(movements: np.ndarray, swings: np.ndarray) -> np.ndarray:
    """Whether each touches one, or begins while the foot still settles from its landing."""
    last = np.searchsorted(swings[:, 0], movements[:, 1] + _TOUCHES_S) - 1
    landings = np.append(swings[:, 1], -np.inf)[last]
    return movements[:, 0] < landings + _SETTLES_S


def _missed(
    curves: Curves, limb: int, kind: CycleKind, labels: TrackLabels, frames: np.ndarray
) -> np.ndarray:
    """The movements that the signals show, and those that the engine nearly suggested."""
    is_swings = kind.phase == "swing"
    found, likeness = (missed_swings if is_swings else missed_cycles)(curves, limb, frames)
    times = curves.times_at(limb, found)
    hints = labels.hints[~np.isnan(labels.hints["confidence"])]
    hinted = np.column_stack([hints["start"], hints["end"]])
    taken = [*map(tuple, labels.times.tolist())] if len(hints) else []
    is_new = ~spans.inside(hinted.mean(axis=1), taken)
    hinted, odds = hinted[is_new], hints["confidence"][is_new]
    for index, (start, end) in enumerate(hinted.tolist()):
        same = (times[:, 0] < end) & (start < times[:, 1])
        odds[index] = 1 - (1 - odds[index]) * (1 - likeness[same].max(initial=0))
        times, likeness = times[~same], likeness[~same]
    rows = table.blank_rows(len(times) + len(hinted))
    rows["missed"], rows["times"] = True, np.concatenate([times, hinted])
    rows["confidence"] = 1 - np.r_[likeness, odds]  # That it is right to have no label.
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
    """Every turn of a pedal looks like a swing. The likeliest asks whether the bout is right."""
    missed = missed[np.argsort(missed["confidence"], kind="stable")]
    middles = missed["times"].mean(axis=1)
    bouts = np.searchsorted(activities.starts, middles, side="right")
    keep = ~np.isin(activities.names_at(middles), kind.phaseless)
    keep[np.unique(bouts, return_index=True)[1]] = True
    return missed[keep]


def rows_of(
    curves: Curves,
    limb: int,
    kind: CycleKind,
    labels: TrackLabels,
    other_side: TrackLabels | None,
    max_pause_s: float,
) -> tuple[np.ndarray, np.ndarray]:
    """A track's cycles and missed movements in order of time, and the activity of each."""
    cycles, times = labels.cycles, labels.times
    rows = table.blank_rows(len(cycles))
    rows["id"], rows["times"] = cycles["id"], times
    least = np.fmin(cycles["start_confidence"], cycles["end_confidence"])
    rows["confidence"] = np.fmin(least, cycles["confidence"])
    for name, values in labels.figures(kind, other_side, max_pause_s).items():
        rows[name] = values
    rows["pause_s"] = labels.pauses_after(kind, max_pause_s)
    if kind.phase == "swing":
        other = other_side.footfalls(max_pause_s) if other_side else NO_FOOT
        for name, values in stride_figures(labels.footfalls(max_pause_s), other).items():
            rows["stride"][name] = values
    usual_s = float(np.median(times[:, 1] - times[:, 0])) if len(rows) else 0.4
    missed = _missed(curves, limb, kind, labels, curves.frames_at(limb, times))
    rows["own"] = _own_stretches(times, max(usual_s, labels.usual_pause_s / 2, 0.1))
    missed["own"] = missed["times"] + [-0.1, 0.1]
    rows = table.joined([rows, missed])
    rows = rows[np.argsort(rows["times"][:, 0], kind="stable")]
    rows["limb"], rows["frames"] = limb, curves.frames_at(limb, rows["times"])
    reviewed, seen = (covered(rows["times"], own) for own in (labels.reviewed, labels.seen))
    rows["review"] = np.where(seen, table.SEEN, np.where(reviewed, table.UNSEEN, table.SUGGESTED))
    above = labels.activities
    if kind.phase:
        return rows, above.names_at(rows["times"].mean(axis=1))
    names = np.full(len(rows), "", dtype=object)
    names[~rows["missed"]] = above.named(cycles)
    return rows, names
