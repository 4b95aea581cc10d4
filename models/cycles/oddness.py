"""How much each cycle is worth a look, whichever engine or person labelled it."""

from typing import Any

import numpy as np
from scipy import special

from stridemark.models.cycles.curves import PRESSURE, Curves
from stridemark.models.cycles.shapes import distances, lags, stretched
from stridemark.models.cycles.table import kinds_of

_WEIGHTS = {
    "unusual shape": 2.3,
    "boundary out of place": 1.2,
    "unusual timing": 2.2,
    "first or last of a bout": 0.3,
    "the engine is unsure": 1.7,
    "the pressure disagrees": 3.5,
    "the feet disagree": 0.5,
    "in a turn": 0.7,
    "goes nowhere": 5.0,
    "twice its neighbours' length": 5.0,
}
"""What each sign adds to the log odds of an error. All but the first run from 0 to 1."""
_REASONS = (*_WEIGHTS, "may lack its label")
WORTH_A_REASON = 0.05
"""Under this priority, nothing stands out."""
_USUAL_LOG_ODDS = -6.9
"""The log odds of an error in a cycle that shows none of the signs."""
_MOST_PRIORITY_IF_MISSED = 0.7
"""The priority of a movement without a label that looks just like a cycle."""
_ALIKE = 0.05
"""Distances from the median curve well under this share of its range are all noise."""
_FEWEST_KIN = 8
"""With fewer cycles of its side and activity, a cycle is compared with all of its subject's."""
LAG_FRAMES = 10
"""How far a boundary is slid each way, to find where it looks most like the others."""
_EDGE_FRAMES = 15
"""How far the load is looked at on each side of a boundary."""
UNLOADED = 0.06
"""A foot is unloaded under this share of a stance's load."""


def _off_the_usual(durations_s: np.ndarray) -> np.ndarray:
    """The size of the log of each duration over the median, up to 1; 0 where it is unknown."""
    known = durations_s[durations_s > 0]
    if not len(known):
        return np.zeros(len(durations_s))
    ratios = np.maximum(durations_s, 1e-3) / np.median(known)
    return np.nan_to_num(np.abs(np.log(ratios))).clip(max=1)


def _off_the_edge(curves: Curves, boundaries: np.ndarray) -> np.ndarray:
    """How far each boundary is from an edge of the load, from 0 to 1; 0 beside a gap.

    At a swing's boundary the foot is unloaded on one side, and only on one. So it is unloaded in
    just half of the frames around it.
    """
    load = curves.around(PRESSURE, boundaries, np.arange(-_EDGE_FRAMES, _EDGE_FRAMES))
    unloaded_sides = (load < UNLOADED).sum(axis=1) / _EDGE_FRAMES
    return np.where(np.isnan(load).any(axis=1), 0, np.abs(unloaded_sides - 1))


def _signal_to_judge(curves: Curves, frames: np.ndarray) -> str:
    """The main signal, or the last of the judged ones if these cycles lack it."""
    has_main = np.isfinite(curves[curves.main][frames[:, 0]]).any()
    return curves.main if has_main else curves.judged[-1]


def _misplacement(curves: Curves, signal: str, frames: np.ndarray) -> np.ndarray:
    """How far the worse of a cycle's boundaries must slide to look like the other cycles'."""
    start_lags = lags(curves, [signal], frames[:, 0], LAG_FRAMES)
    end_lags = lags(curves, [signal], frames[:, 1], LAG_FRAMES)
    return np.maximum(np.abs(start_lags), np.abs(end_lags)) / LAG_FRAMES


def _unusual_timing(rows: np.ndarray, before_s: np.ndarray) -> np.ndarray:
    """The most unusual of the pauses around a cycle and of its swing, which counts a third."""
    pause_before = _off_the_usual(before_s)
    pause_after = _off_the_usual(rows["pause_s"])
    swing = _off_the_usual(rows["swing_s"]) / 3
    return np.max([pause_before, pause_after, swing], axis=0)


def _pressure_disagreement(curves: Curves, frames: np.ndarray, is_gait: bool) -> np.ndarray:
    """How far the worse of a swing's boundaries is from an edge of the load, if there is one."""
    if not is_gait or PRESSURE not in curves.judged:
        return np.zeros(len(frames))
    return np.maximum(_off_the_edge(curves, frames[:, 0]), _off_the_edge(curves, frames[:, 1]))


def _feet_disagreement(rows: np.ndarray) -> np.ndarray:
    """The asymmetry of each cycle but the last of its bout.

    A cycle whose symmetry is unknown counts as wholly asymmetric, if that of others is known.
    """
    if_unknown = 1.0 if np.isfinite(rows["symmetry"]).any() else 0.0
    asymmetry = np.nan_to_num(1 - rows["symmetry"], nan=if_unknown)
    return np.where(np.isnan(rows["pause_s"]), 0, asymmetry)


def _signs(curves: Curves, rows: np.ndarray, before_s: np.ndarray, is_gait: bool) -> np.ndarray:
    """How strongly some cycles show each sign of an error, when compared with one another.

    The result is `[cycle, sign]`, in the order of the weights. The first sign is still a distance.
    `before_s` is the pause before each cycle.
    """
    frames = rows["frames"]
    signal = _signal_to_judge(curves, frames)
    signs = {
        "unusual shape": distances(stretched(curves, signal, frames)),
        "boundary out of place": _misplacement(curves, signal, frames),
        "unusual timing": _unusual_timing(rows, before_s),
        "first or last of a bout": np.isnan(rows["pause_s"]) | np.isnan(before_s),
        "the engine is unsure": np.nan_to_num(1 - rows["confidence"]),
        "the pressure disagrees": _pressure_disagreement(curves, frames, is_gait),
        "the feet disagree": _feet_disagreement(rows),
        "in a turn": rows["turning"],
        "goes nowhere": rows["goes_nowhere"],
        "twice its neighbours' length": rows["goes_twice_as_far"],
    }
    return np.column_stack([signs[name] for name in _WEIGHTS])


def _signs_among_kin(
    curves: Curves, cycles: np.ndarray, sides: np.ndarray, is_gait: bool
) -> np.ndarray:
    """Each cycle's signs among those of its side, activity and turning, or else among more.

    Where a foot has few turning steps, those of both feet are taken together.
    """
    before_s = np.roll(cycles["pause_s"], 1)
    kinds = kinds_of(cycles, sides)
    is_a_rare_turn = cycles["turning"] & (np.bincount(kinds)[kinds] < _FEWEST_KIN)
    has_a_rare_turn = np.isin(cycles["activity"], cycles["activity"][is_a_rare_turn])
    kinds = kinds_of(cycles, np.where(cycles["turning"] & has_a_rare_turn, 0, sides))
    has_few_kin = np.bincount(kinds)[kinds] < _FEWEST_KIN
    signs = np.zeros((len(cycles), len(_WEIGHTS)))
    if has_few_kin.any():
        signs[has_few_kin] = _signs(curves, cycles, before_s, is_gait)[has_few_kin]
    for kind in np.unique(kinds[~has_few_kin]):
        kin = kinds == kind
        signs[kin] = _signs(curves, cycles[kin], before_s[kin], is_gait)
    return signs


def reason_of(rows: Any) -> Any:
    """What most of all gave some rows, or one, their priority."""
    return np.take(_REASONS, rows["reason"])


def assess(curves: Curves, rows: np.ndarray, sides: np.ndarray, is_gait: bool) -> None:
    """Fill in `oddness`, `priority` and `reason` for all the rows of one subject.

    Oddness is the distance from the median curve of the cycle's kin, as a share of that curve's
    range. The priority is roughly the chance that something is wrong, by a logistic model of the
    signs. The reason is the sign that adds most beyond what it adds to the median cycle.
    """
    missed = rows["missed"]
    rows["oddness"][missed] = np.nan
    rows["reason"][missed] = len(_REASONS) - 1
    likeness = 1 - rows["confidence"][missed]
    rows["priority"][missed] = _MOST_PRIORITY_IF_MISSED * likeness**1.5
    cycles = np.flatnonzero(~missed)
    if not len(cycles):
        return
    signs = _signs_among_kin(curves, rows[cycles], sides[cycles], is_gait)
    rows["oddness"][cycles] = signs[:, 0]
    signs[:, 0] = np.log1p(signs[:, 0] / _ALIKE)
    log_odds = signs * list(_WEIGHTS.values())
    rows["priority"][cycles] = special.expit(_USUAL_LOG_ODDS + log_odds.sum(axis=1))
    rows["reason"][cycles] = (log_odds - np.median(log_odds, axis=0)).argmax(axis=1)
    rows["reason"][rows["goes_nowhere"]] = _REASONS.index("goes nowhere")
    rows["reason"][rows["goes_twice_as_far"]] = _REASONS.index("twice its neighbours' length")
