"""Cycles as curves of one length, and how far each boundary lies from its place in a template."""

import warnings

import numpy as np

from stridemark.models.cycles.curves import Curves

_POINTS = 32
_BEYOND = 0.4
"""How far a shape reaches before and after its label, as a share of the label's length."""
_EVENT_FRAMES = 50
NEAR = np.arange(-20, 21)
"""The frames that show where a boundary is: 0.2 s each way in gait."""
_MOST_FOR_A_MEDIAN = 400
_COST_OF_A_FRAME = 1e-4
"""What a shift takes off the correlation, so that the smallest of equally good shifts wins."""


def median_curve(windows: np.ndarray) -> np.ndarray:
    """The median of the rows. It is taken from a few hundred, which tell as much as all."""
    sample = windows[:: len(windows) // _MOST_FOR_A_MEDIAN + 1]
    with warnings.catch_warnings(action="ignore"):  # Of columns without a sample.
        return np.nanmedian(sample, axis=0) if np.isnan(sample).any() else np.median(sample, axis=0)


def stretched(curves: Curves, name: str, frames: np.ndarray) -> np.ndarray:
    """`[cycle, point]`: each label of `frames[cycle, (start, end)]` with its surroundings."""
    lengths = frames[:, 1] - frames[:, 0]
    starts = np.where(lengths > 0, frames[:, 0], frames[:, 0] - _EVENT_FRAMES // 2)
    lengths = np.where(lengths > 0, lengths, _EVENT_FRAMES)
    offsets = np.rint(lengths[:, None] * np.linspace(-_BEYOND, 1 + _BEYOND, _POINTS))
    return curves.around(name, starts, offsets.astype(np.int64))


def distances(windows: np.ndarray) -> np.ndarray:
    """Each row's distance from the median, in the median's range. A gap counts as half of that."""
    usual = np.nan_to_num(median_curve(windows))
    size = float(np.ptp(usual))
    if not size:
        return np.zeros(len(windows))
    deviations = np.nan_to_num((windows - usual) / size, nan=0.5)
    return np.sqrt(np.square(deviations).mean(axis=1))


def _sliding(pattern: np.ndarray, shifts: int) -> np.ndarray:
    """`[frame, shift]`: each column holds the pattern, one frame later than the column before."""
    matrix = np.zeros((len(pattern) + shifts - 1, shifts), np.float32)
    for shift in range(shifts):
        matrix[shift : shift + len(pattern), shift] = pattern
    return matrix


def _correlations(windows: np.ndarray, reach: int) -> np.ndarray:
    """`[window, shift]`: Pearson's correlation of each shifted window with the median one.

    The windows are `reach` frames wider than `NEAR` on each side. The template has zero mean and
    unit length, so its product with a window only needs dividing by that window's deviation.
    Matrix products give the sums for all shifts at once.
    """
    template = np.nan_to_num(median_curve(windows[:, reach : reach + len(NEAR)]))
    template -= template.mean()
    templates = _sliding(template / (np.linalg.norm(template) + 1e-12), 2 * reach + 1)
    boxes = _sliding(np.ones(len(NEAR)), 2 * reach + 1)
    at_the_boundary = windows[:, [reach - NEAR[0]]]
    centred = np.nan_to_num(windows - at_the_boundary)
    power = np.square(centred) @ boxes - np.square(centred @ boxes) / len(NEAR)
    return centred @ templates / np.sqrt(np.maximum(power, 1e-12))


def lags(curves: Curves, names: list[str], frames: np.ndarray, reach: int) -> np.ndarray:
    """By how many frames each boundary must move for its signals to look most like the others'."""
    shifts = np.arange(-reach, reach + 1)
    offsets = np.arange(NEAR[0] - reach, NEAR[-1] + reach + 1)
    fit = np.zeros((len(frames), len(shifts)), dtype=np.float32)
    for name in names:
        fit += _correlations(curves.around(name, frames, offsets), reach)
    return shifts[(fit - _COST_OF_A_FRAME * np.abs(shifts)).argmax(axis=1)]
