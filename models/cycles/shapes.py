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


def median_curve(windows: np.ndarray) -> np.ndarray:
    """Over the rows; a few hundred of them tell as much as all."""
    some = windows[:: len(windows) // _MOST_FOR_A_MEDIAN + 1]
    with warnings.catch_warnings(action="ignore"):  # Of columns without a sample.
        return np.nanmedian(some, axis=0) if np.isnan(some).any() else np.median(some, axis=0)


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
    return np.sqrt(np.square(np.nan_to_num((windows - usual) / size, nan=0.5)).mean(axis=1))


def lags(curves: Curves, names: list[str], frames: np.ndarray, reach: int) -> np.ndarray:
    """By how many frames each boundary must move for its signals to look most like the others'."""
    shifts = np.arange(-reach, reach + 1)
    fit = np.zeros((len(frames), len(shifts)), dtype=np.float32)
    for name in names:
        wide = curves.around(name, frames, np.arange(NEAR[0] - reach, NEAR[-1] + reach + 1))
        usual = np.nan_to_num(median_curve(wide[:, reach : reach + len(NEAR)]))
        usual -= usual.mean()
        shifted, boxes = (np.zeros((wide.shape[1], len(shifts)), np.float32) for _ in range(2))
        for index in range(len(shifts)):
            shifted[index : index + len(NEAR), index] = usual / (np.linalg.norm(usual) + 1e-12)
            boxes[index : index + len(NEAR), index] = 1
        wide = np.nan_to_num(wide - wide[:, [reach - NEAR[0]]])
        power = np.square(wide) @ boxes - np.square(wide @ boxes) / len(NEAR)
        fit += wide @ shifted / np.sqrt(np.maximum(power, 1e-12))
    return shifts[(fit - 1e-4 * np.abs(shifts)).argmax(axis=1)]
