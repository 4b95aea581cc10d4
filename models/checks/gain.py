"""Whether a gyroscope's rate of turn fits the accelerometer's change of tilt.

From one stance to the next a foot ends at the speed at which it began. So its acceleration, turned
back into the axes that the sensor had at the start, averages to gravity as it was then. That only
works out if the gyroscope gives the true angles. With a wrong unit, range or sampling rate they are
all too large or too small by one factor, and the factor that cancels best shows which.
"""

import numpy as np
from scipy import ndimage

from stridemark.models.compiling import compiled
from stridemark.models.preprocessing.motion import Motion

DEGREES_A_RADIAN = float(np.degrees(1))
_FACTORS = np.array([1, 1 / DEGREES_A_RADIAN, 1 / 8, 1 / 4, 1 / 2, 2, 4, 8, DEGREES_A_RADIAN])
_STRIDE_S = 1.3
"""A window this long holds a stance."""
_STILL_S = 0.1
_FEWEST_STRIDES = 3
_MOST_STRIDES = 12
_CLEARLY_BETTER = 0.4
"""Another factor must leave at most this share of what is left with the gyroscope as it is."""
_FITS = 0.04
"""A gyroscope fits if it leaves this share of the mean acceleration. Sound ones leave 0.01."""
_FITS_NOTHING = 0.6
"""It does not fit if it leaves more than this. One that clips in running leaves 0.5."""


@compiled
def _mean_in_first_axes(values: np.ndarray, radians_a_frame: float) -> np.ndarray:
    """The mean acceleration of `values[frame, six axes]`, in the axes of the first frame.

    The sum (x, y, z) is built from the last frame backwards, so that it is the one thing to be
    turned. Half of each frame's acceleration is added before its turn, and half after. A turn by
    the Gibbs vector g takes s to s + 2 (g × s + g × (g × s)) / (1 + g·g); (u, v, w) is g × s.
    """
    x = y = z = 0.0
    for frame in range(len(values) - 1, -1, -1):
        # The Gibbs vector of the frame's turn, which is half of it for small angles.
        a = 0.5 * radians_a_frame * values[frame, 3]
        b = 0.5 * radians_a_frame * values[frame, 4]
        c = 0.5 * radians_a_frame * values[frame, 5]
        x += 0.5 * values[frame, 0]
        y += 0.5 * values[frame, 1]
        z += 0.5 * values[frame, 2]
        u = b * z - c * y
        v = c * x - a * z
        w = a * y - b * x
        scale = 2 / (1 + a * a + b * b + c * c)
        x += scale * (u + b * w - c * v) + 0.5 * values[frame, 0]
        y += scale * (v + c * u - a * w) + 0.5 * values[frame, 1]
        z += scale * (w + a * v - b * u) + 0.5 * values[frame, 2]
    return np.array([x, y, z]) / len(values)


@compiled
def _misfits(values: np.ndarray, strides: np.ndarray, steps: np.ndarray, reach: int) -> np.ndarray:
    """`[stride, step]`: how far that mean is from gravity, as a share of the mean acceleration."""
    misfits = np.empty((len(strides), len(steps)))
    for index in range(len(strides)):
        first, last = strides[index]
        gravity = _mean_in_first_axes(values[max(first - reach, 0) : first + reach + 1], 0.0)
        size = 1e-9
        for frame in range(first, last):
            size += np.sqrt(values[frame, 0] ** 2 + values[frame, 1] ** 2 + values[frame, 2] ** 2)
        for column in range(len(steps)):
            x, y, z = _mean_in_first_axes(values[first:last], steps[column]) - gravity
            misfits[index, column] = np.sqrt(x * x + y * y + z * z) * (last - first) / size
    return misfits


def _strides(motion: Motion, speed: np.ndarray) -> np.ndarray:
    """`[stride, (first, last frame)]`, from one stillest moment to the next, in lively movement."""
    size = motion.grid.count(_STRIDE_S)
    count = len(speed) // size
    if count <= _FEWEST_STRIDES:
        return np.empty((0, 2), dtype=int)
    smooth = ndimage.uniform_filter1d(speed, motion.grid.count(_STILL_S))
    windows = smooth[: count * size].reshape(count, size)
    stillest = windows.argmin(axis=1) + size * np.arange(count)
    has_no_gap = motion.valid[: count * size].reshape(count, size).all(axis=1)
    liveliness = np.where(has_no_gap, windows.mean(axis=1), 0)
    is_lively = liveliness > 0.5 * np.sort(liveliness)[-_FEWEST_STRIDES]
    is_a_stride = is_lively[:-1] & is_lively[1:] & (np.diff(stillest) > size // 2)
    strides = np.column_stack([stillest[:-1], stillest[1:]])[is_a_stride]
    return strides[:: len(strides) // _MOST_STRIDES + 1]


def true_turn_factor(motion: Motion, speed: np.ndarray) -> float | None:
    """What the rates of turn must be multiplied by to fit: 1 if they do, or if nothing shows it.

    None if no factor fits. The accelerometer must show gravity. `speed` is the size of the rate.
    """
    strides = _strides(motion, speed)
    if len(strides) < _FEWEST_STRIDES:
        return 1.0
    reach = motion.grid.count(_STILL_S) // 2

    def misfits_with(factors: np.ndarray) -> np.ndarray:
        steps = np.r_[factors, -factors] / motion.grid.rate_hz  # The axes may be of either hand.
        stride_misfits = _misfits(motion.values, strides, steps, reach)
        return np.median(stride_misfits, axis=0).reshape(2, -1).min(axis=0)

    if misfits_with(_FACTORS[:1])[0] <= _FITS:
        return 1.0
    misfits = misfits_with(_FACTORS)
    if misfits.min() <= _CLEARLY_BETTER * misfits[0]:
        return float(_FACTORS[misfits.argmin()])
    return None if misfits[0] > _FITS_NOTHING else 1.0
