"""How much each cycle is worth a look, whichever engine or person labelled it."""

from typing import Any

import numpy as np
from scipy import special

from stridemark.models.cycles.curves import PRESSURE, Curves
from stridemark.models.cycles.shapes import distances, lags, stretched

_WEIGHTS = {
    "unusual shape": 2.3,
    "boundary out of place": 1.2,
    "unusual timing": 2.2,
    "first or last of a bout": 0.3,
    "the engine is unsure": 1.7,
    "the pressure disagrees": 3.5,
    "the feet disagree": 0.5,
}
"""What each sign adds to the log odds of an error. All but the first run from 0 to 1."""
_REASONS = (*_WEIGHTS, "may lack its label")
WORTH_A_REASON = 0.05
"""Under this priority, nothing stands out."""
_USUAL_LOG_ODDS = -6.9
"""Of a cycle that shows none of them."""
_ALIKE = 0.05
"""Distances from the median curve well under this share of its range are all noise."""
_FEWEST_KIN = 8
"""With fewer cycles of its side and activity, a cycle is compared with all of its subject's."""
LAG_FRAMES, _EDGE_FRAMES = 10, 15
UNLOADED = 0.06
"""Of a stance's load."""


def _off_the_usual(values: np.ndarray) -> np.ndarray:
    known = values[values > 0]
    if not len(known):
        return np.zeros(len(values))
    return np.nan_to_num(np.abs(np.log(np.maximum(values, 1e-3) / np.median(known)))).clip(max=1)


def _off_the_edge(curves: Curves, frames: np.ndarray) -> np.ndarray:
    """At a swing's boundary the foot is unloaded on one side, and only on one."""
    load = curves.around(PRESSURE, frames, np.arange(-_EDGE_FRAMES, _EDGE_FRAMES))
    off = np.abs((load < UNLOADED).sum(axis=1) / _EDGE_FRAMES - 1)
    return np.where(np.isnan(load).any(axis=1), 0, off)


def _signs(curves: Curves, rows: np.ndarray, before_s: np.ndarray, is_gait: bool) -> np.ndarray:
    """`[cycle, sign]`, in the order of the weights; the first as a distance."""
    frames, after_s = rows["frames"], rows["pause_s"]
    has_main = np.isfinite(curves[curves.main][frames[:, 0]]).any()
    name = curves.main if has_main else curves.judged[-1]
    lag = [np.abs(lags(curves, [name], own, LAG_FRAMES)) / LAG_FRAMES for own in frames.T]
    timing = [
        _off_the_usual(before_s),
        _off_the_usual(after_s),
        _off_the_usual(rows["swing_s"]) / 3,
    ]
    edge = [_off_the_edge(curves, own) for own in frames.T if is_gait and PRESSURE in curves.judged]
    uneven = np.nan_to_num(1 - rows["symmetry"], nan=float(np.isfinite(rows["symmetry"]).any()))
    return np.column_stack(
        [
            distances(stretched(curves, name, frames)),
            np.max(lag, axis=0),
            np.max(timing, axis=0),
            np.isnan(after_s) | np.isnan(before_s),
            np.nan_to_num(1 - rows["confidence"]),
            np.max([np.zeros(len(rows)), *edge], axis=0),
            np.where(np.isnan(after_s), 0, uneven),
        ]
    )


def reason_of(rows: Any) -> Any:
    """What most of all gave some rows, or one, their priority."""
    return np.take(_REASONS, rows["reason"])


def assess(curves: Curves, rows: np.ndarray, sides: np.ndarray, is_gait: bool) -> None:
    """Fill in `oddness`, `priority` and `reason` for all the rows of one subject.

    Oddness is the distance from the median curve of the cycle's kin, as a share of that curve's
    range. The priority is roughly the chance that something is wrong.
    """
    missed, cycles = rows["missed"], np.flatnonzero(~rows["missed"])
    rows["oddness"][missed], rows["reason"][missed] = np.nan, len(_REASONS) - 1
    rows["priority"][missed] = 0.7 * (1 - rows["confidence"][missed]) ** 1.5
    if not len(cycles):
        return
    own, before_s = rows[cycles], np.roll(rows["pause_s"][cycles], 1)
    kinds = sides[cycles] + 3 * own["activity"]
    few = np.bincount(kinds)[kinds] < _FEWEST_KIN
    signs = np.zeros((len(own), len(_WEIGHTS)))
    if few.any():
        signs[few] = _signs(curves, own, before_s, is_gait)[few]
    for kin in (kinds == kind for kind in np.unique(kinds[~few])):
        signs[kin] = _signs(curves, own[kin], before_s[kin], is_gait)
    rows["oddness"][cycles] = signs[:, 0]
    signs[:, 0] = np.log1p(signs[:, 0] / _ALIKE)
    signs *= list(_WEIGHTS.values())
    rows["priority"][cycles] = special.expit(_USUAL_LOG_ODDS + signs.sum(axis=1))
    rows["reason"][cycles] = (signs - np.median(signs, axis=0)).argmax(axis=1)
