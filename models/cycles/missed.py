"""Movements that look like the labelled cycles, but have no label."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.models.cycles.curves import FOOT_SPEED, GYROSCOPE, PRESSURE, Curves

_USUAL_SWING_RAD_S = 4.0
"""Stands in for a subject's own mid-swing peak where there is no label yet."""
_LOWEST_USUAL_SWING_RAD_S = 0.25 * _USUAL_SWING_RAD_S
_LEAST_PEAK = 0.15
"""A movement reaches this share of the usual mid-swing peak, as a shuffle about does."""
_SMOOTHING_FRAMES = 9
_UNLOADED = 0.12
"""A foot is unloaded under this share of a stance's load."""
_UNLOADING_STRENGTH = 0.7
"""How much any unloading looks like a swing."""
_SHORTEST_SWING_S = 0.12
_LONGEST_SWING_S = 1.5
_FEWEST_CYCLES = 3
_LEAST_MOVEMENT = 0.5
"""A missed cycle other than a swing has this share of the signal's usual deviation within one."""


class _Candidates(NamedTuple):
    """The `runs[run, (first, end frame)]` in which one signal looks like a swing, and how much."""

    runs: np.ndarray
    strength: np.ndarray


def _runs(mask: np.ndarray) -> np.ndarray:
    """`[run, (first, end frame)]` of the stretches in which a mask is true."""
    return np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0)).reshape(-1, 2)


def _labelled(count: int, frames: np.ndarray) -> np.ndarray:
    """Which of so many frames lie in any of `frames[label, (first, end)]`."""
    steps = np.zeros(count + 1, dtype=np.int32)
    np.add.at(steps, frames.clip(0, count), [1, -1])
    return np.cumsum(steps[:-1]) > 0


def _highest(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The highest value in each run."""
    if not len(runs):
        return np.empty(0)
    return np.maximum.reduceat(np.r_[values, 0], runs.clip(0, len(values)).ravel())[::2]


def _forward_turns(sagittal: np.ndarray, swings: np.ndarray, labelled: np.ndarray) -> _Candidates:
    """Where the leg turns the way it does in the labelled swings, with each peak over theirs."""
    turn = ndimage.uniform_filter1d(np.nan_to_num(sagittal), _SMOOTHING_FRAMES)
    if turn[labelled].sum() < 0:
        turn *= -1
    usual_peak = np.median(_highest(turn, swings)) if len(swings) else _USUAL_SWING_RAD_S
    relative = turn / max(usual_peak, _LOWEST_USUAL_SWING_RAD_S)
    runs = _runs(relative > _LEAST_PEAK / 3)
    return _Candidates(runs, _highest(relative, runs))


def _unloadings(load: np.ndarray) -> _Candidates:
    runs = _runs(load < _UNLOADED)
    return _Candidates(runs, np.full(len(runs), _UNLOADING_STRENGTH))


def _plausible(candidates: _Candidates, labelled: np.ndarray, rate_hz: float) -> _Candidates:
    """The candidates that are strong enough, last as long as a swing, and touch no label."""
    runs, strength = candidates
    lengths = runs[:, 1] - runs[:, 0]
    keep = strength > _LEAST_PEAK
    keep &= (lengths >= _SHORTEST_SWING_S * rate_hz) & (lengths <= _LONGEST_SWING_S * rate_hz)
    keep &= _highest(labelled, runs) == 0
    return _Candidates(runs[keep], np.minimum(strength[keep], 1))


def _merged(by_signal: list[_Candidates]) -> tuple[np.ndarray, np.ndarray]:
    """Join overlapping candidates into movements, with their strength as `[signal, movement]`."""
    all_runs = (tuple(run) for candidates in by_signal for run in candidates.runs.tolist())
    movements = np.array(spans.union(all_runs), dtype=np.int64).reshape(-1, 2)
    likeness = np.zeros((max(1, len(by_signal)), len(movements)))
    for signal, candidates in enumerate(by_signal):
        movement_of = np.searchsorted(movements[:, 0], candidates.runs[:, 0], "right") - 1
        np.maximum.at(likeness[signal], movement_of, candidates.strength)
    return movements, likeness


def missed_swings(curves: Curves, limb: int, swings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the leg turns forward or the foot is unloaded, outside `swings[swing, frames]`.

    Returns `[movement, frames]`, and how much each looks like a swing, from 0 to 1.
    """
    limb_frames = curves.frames_of(limb)
    swings = swings - limb_frames.start
    labelled = _labelled(limb_frames.stop - limb_frames.start, swings)
    by_signal = []
    for name in curves.judged:
        values = curves[name][limb_frames]
        if name not in (GYROSCOPE, PRESSURE, FOOT_SPEED) or np.isnan(values).all():
            continue
        if name == PRESSURE:
            candidates = _unloadings(values)
        else:  # A foot's speed in m/s peaks about as high as its turning in rad/s.
            candidates = _forward_turns(values, swings, labelled)
        by_signal.append(_plausible(candidates, labelled, curves.rate_hz))
    movements, likeness = _merged(by_signal)
    moves = likeness[0] > 0  # A foot is also unloaded while its owner sits still.
    return movements[moves] + limb_frames.start, likeness.mean(axis=0)[moves]


def _relative_movement(values: np.ndarray, labels: np.ndarray, size: int) -> np.ndarray:
    """The signal's deviation over `size` frames, as a share of the usual one within a label."""
    mean = ndimage.uniform_filter1d(values, size)
    mean_square = ndimage.uniform_filter1d(np.square(values), size)
    movement = np.sqrt(np.maximum(mean_square - mean**2, 0))
    middles = labels.sum(axis=1).clip(0, 2 * len(values) - 1) // 2
    movement /= np.median(movement[middles]) + 1e-12
    return movement


def _liveliest_each_period(movement: np.ndarray, holes: np.ndarray, period: int) -> np.ndarray:
    """The frame of most movement in each period of some holes; every hole gets at least one."""
    centres = []
    for first, end in holes.tolist():
        for start in range(first, max(first + 1, end - period // 2), period):
            stop = min(start + period, end)
            centres.append(start + int(np.argmax(movement[start:stop])))
    return np.array(centres, dtype=np.int64)


def missed_cycles(curves: Curves, limb: int, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The holes in any other track in which a cycle would fit, and the signal moves.

    The result is like that of `missed_swings`.
    """
    limb_frames = curves.frames_of(limb)
    labels = labels - limb_frames.start
    values = np.nan_to_num(curves[curves.main][limb_frames])
    if len(labels) < _FEWEST_CYCLES:
        return np.empty((0, 2), dtype=np.int64), np.empty(0)
    period = max(2, int(np.median(np.diff(labels[:, 0]))))
    length = int(np.median(labels[:, 1] - labels[:, 0]))
    size = max(2, length or period)
    movement = _relative_movement(values, labels, size)
    margin = size // 2 + min(period - length, size) // 4
    is_free = ~_labelled(len(values), np.add(labels, [-margin, margin]))
    holes = _runs(is_free & (movement > _LEAST_MOVEMENT))
    centres = _liveliest_each_period(movement, holes, period)
    frames = np.add(centres[:, None], [-(length // 2), length // 2]).clip(0, len(values))
    return frames + limb_frames.start, np.minimum(movement[centres], 1) / 2
