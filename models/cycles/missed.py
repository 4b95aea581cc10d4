"""Movements that look like the labelled cycles, but have no label."""

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.models.cycles.curves import GYROSCOPE, PRESSURE, Curves

_USUAL_SWING_RAD_S = 4.0
"""Stands in for a subject's own mid-swing peak where there is no label yet."""
_LEAST_PEAK = 0.15
"""Of the usual mid-swing peak; a shuffle reaches about this."""
_UNLOADED = 0.12
"""Of a stance's load."""
_SWING_S = (0.12, 1.5)
_LEAST_MOVEMENT = 0.5
"""For cycles other than swings: of the usual deviation of the signal within one."""


def _runs(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0)).reshape(-1, 2)


def _labelled(count: int, frames: np.ndarray) -> np.ndarray:
    steps = np.zeros(count + 1, dtype=np.int32)
    np.add.at(steps, frames.clip(0, count), [1, -1])
    return np.cumsum(steps[:-1]) > 0


def _highest(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    if not len(runs):
        return np.empty(0)
    return np.maximum.reduceat(np.r_[values, 0], runs.clip(0, len(values)).ravel())[::2]


def missed_swings(curves: Curves, limb: int, swings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the leg turns forward or the foot is unloaded, outside `swings[swing, frames]`.

    Returns `[movement, frames]`, and how much each looks like a swing, from 0 to 1.
    """
    own = curves.frames_of(limb)
    swings, count = swings - own.start, own.stop - own.start
    labelled, evidence = _labelled(count, swings), []
    shortest, longest = (limit * curves.rate_hz for limit in _SWING_S)
    for name in curves.judged:
        values = curves[name][own]
        if name not in (GYROSCOPE, PRESSURE) or np.isnan(values).all():
            continue
        if name == GYROSCOPE:
            turn = ndimage.uniform_filter1d(np.nan_to_num(values), 9)
            turn *= -1 if turn[labelled].sum() < 0 else 1
            usual = np.median(_highest(turn, swings)) if len(swings) else _USUAL_SWING_RAD_S
            values = turn / max(usual, 0.25 * _USUAL_SWING_RAD_S)
            runs = _runs(values > _LEAST_PEAK / 3)
            strength = _highest(values, runs)
        else:
            runs = _runs(values < _UNLOADED)
            strength = np.full(len(runs), 0.7)
        lengths = runs[:, 1] - runs[:, 0]
        keep = (strength > _LEAST_PEAK) & (lengths >= shortest) & (lengths <= longest)
        keep &= _highest(labelled, runs) == 0
        evidence.append((runs[keep], np.minimum(strength[keep], 1)))
    found = spans.union(run for runs, _ in evidence for run in map(tuple, runs.tolist()))
    movements = np.array(found, dtype=np.int64).reshape(-1, 2)
    likeness = np.zeros((max(1, len(evidence)), len(movements)))
    for row, (runs, strength) in zip(likeness, evidence, strict=False):
        np.maximum.at(row, np.searchsorted(movements[:, 0], runs[:, 0], "right") - 1, strength)
    moves = likeness[0] > 0  # A foot is also unloaded while its owner sits still.
    return movements[moves] + own.start, likeness.mean(axis=0)[moves]


def missed_cycles(curves: Curves, limb: int, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for any other track: holes in which a cycle would fit, and the signal moves."""
    own = curves.frames_of(limb)
    labels, values = labels - own.start, np.nan_to_num(curves[curves.main][own])
    if len(labels) < 3:
        return np.empty((0, 2), dtype=np.int64), np.empty(0)
    period = max(2, int(np.median(np.diff(labels[:, 0]))))
    length = int(np.median(labels[:, 1] - labels[:, 0]))
    size = max(2, length or period)
    mean, square = (ndimage.uniform_filter1d(x, size) for x in (values, np.square(values)))
    movement = np.sqrt(np.maximum(square - mean**2, 0))
    middles = labels.sum(axis=1).clip(0, 2 * len(values) - 1) // 2
    movement /= np.median(movement[middles]) + 1e-12
    margin = size // 2 + min(period - length, size) // 4
    free = ~_labelled(len(values), np.add(labels, [-margin, margin]))
    found = [
        start + int(np.argmax(movement[start : min(start + period, end)]))
        for first, end in _runs(free & (movement > _LEAST_MOVEMENT)).tolist()
        for start in range(first, max(first + 1, end - period // 2), period)
    ]
    centres = np.array(found, dtype=np.int64)
    frames = np.add(centres[:, None], [-(length // 2), length // 2]).clip(0, len(values))
    return frames + own.start, np.minimum(movement[centres], 1) / 2
