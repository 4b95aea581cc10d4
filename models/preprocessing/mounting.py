"""How a sensor sits on a leg: its sagittal axis and its vertical, from the movement itself."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from stridemark.datasets import units
from stridemark.datasets.signals import percentile

_ORIENT_AT_HZ = 25.0
"""Enough to find the main axis, which only movement under 5 Hz decides."""
_LOWEST_HZ = 0.4
_HIGHEST_HZ = 5.0
"""Limbs move at between these two frequencies."""
_PADDING_S = 3
_FFT_BLOCK = 512
_STILL_FOR_S = 0.15
_STILLEST_PERCENT = 25


def slowed(values: np.ndarray, rate_hz: float) -> tuple[np.ndarray, float]:
    """The means of a few frames each, and their rate."""
    step = max(1, int(rate_hz / _ORIENT_AT_HZ)) if len(values) > rate_hz else 1
    whole = len(values) // step * step
    total = values[:whole:step].copy()
    for offset in range(1, step):
        total += values[offset:whole:step]
    return total / step, rate_hz / step


def _without_spikes(values: np.ndarray) -> np.ndarray:
    """The vectors, with none longer than twice what nearly all stay under."""
    size = np.sqrt(np.einsum("ij,ij->i", values, values)) + 1e-12
    longest = 2 * percentile(size, 98)
    return values * np.minimum(1, longest / size)[:, None]


def _band(values: np.ndarray, rate_hz: float) -> np.ndarray:
    """What moves at the pace of limbs, with corrupt spikes cut down.

    The filter is applied by FFT, as importing scipy.signal would take most of a second. The signal
    is padded with its end values, so that one end does not wrap round into the other.
    """
    tamed = _without_spikes(values)
    pad = round(_PADDING_S * rate_hz)
    length = math.ceil((len(tamed) + 2 * pad) / _FFT_BLOCK) * _FFT_BLOCK
    padded = tamed.take(np.arange(-pad, length - pad), axis=0, mode="clip").T
    filtered = np.fft.irfft(np.fft.rfft(padded) * _band_gain(length, rate_hz))
    return filtered[:, pad : pad + len(tamed)].T


@lru_cache(maxsize=16)
def _band_gain(length: int, rate_hz: float) -> np.ndarray:
    """The gain at each frequency of a second-order Butterworth band-pass that is run both ways."""
    hertz = np.fft.rfftfreq(length, 1 / rate_hz)
    low = _LOWEST_HZ
    high = min(_HIGHEST_HZ, 0.4 * rate_hz)
    passed = (hertz * (high - low)) ** 4
    return passed / (passed + (hertz**2 - low * high) ** 4)


def pitch_of(rate_of_turn: np.ndarray, rate_hz: float) -> np.ndarray:
    """The angle turned about one axis, or about each of several, less its drift."""
    angle = drift = np.cumsum(rate_of_turn, axis=0) / rate_hz
    for _ in range(3):  # Nearly a Gaussian of one second, and far quicker.
        drift = ndimage.uniform_filter1d(drift, 2 * round(rate_hz) + 1, axis=0)
    return angle - drift


def sagittal_evidence(gyr: np.ndarray, rate_hz: float) -> np.ndarray:
    """The main axis of rotation, as a vector whose length is the evidence for its sign.

    A foot tips much further toes-down than toes-up, so its pitch is skewed to the negative.
    """
    gyr, rate_hz = slowed(gyr, rate_hz)
    moving = _band(gyr, rate_hz)
    _, principal_axes = np.linalg.eigh(moving.T @ moving)
    axis = principal_axes[:, -1]
    pitch = pitch_of(moving @ axis, rate_hz)
    skew = np.mean(pitch * pitch**2) / (np.mean(pitch**2) ** 1.5 + 1e-12)
    return -axis * (skew or 1e-9)


def _across(vector: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The unit vector nearest to `vector` at right angles to `axis`."""
    part = vector - axis * (vector @ axis)
    if np.linalg.norm(part) < 1e-9:
        part = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])
    return part / np.linalg.norm(part)


def _travel_direction(
    acc: np.ndarray, gyr: np.ndarray, right: np.ndarray, still: np.ndarray, rate_hz: float
) -> np.ndarray:
    """The direction in which the foot travels, in the sensor's axes as they lie when it is still.

    The acceleration in the sagittal plane is turned back by the foot's pitch, and summed to a
    velocity. The foot is fastest in mid-swing, so the velocity that goes with turning toes-up
    points forward.
    """
    first_axis = _across(np.ones(3), right)
    second_axis = np.cross(right, first_axis)
    pitch = pitch_of(gyr @ right, rate_hz)
    in_the_plane = acc @ first_axis + 1j * (acc @ second_axis)
    level = in_the_plane * np.exp(1j * (pitch - np.median(pitch[still])))
    velocity = np.cumsum(_band(np.column_stack([level.real, level.imag]), rate_hz), axis=0)
    toes_up = _band(gyr, rate_hz) @ right
    along = toes_up @ (velocity - velocity.mean(axis=0))
    return along[0] * first_axis + along[1] * second_axis


def up_axis(excerpt: np.ndarray, right: np.ndarray, rate_hz: float) -> np.ndarray:
    """Up, from gravity when the foot is stillest, or from its travel if gravity was removed."""
    acc, gyr = excerpt[:, :3], excerpt[:, 3:]
    speed = np.sqrt(np.square(gyr) @ np.ones(3))
    speed = ndimage.uniform_filter1d(speed, max(1, round(_STILL_FOR_S * rate_hz)))
    still = speed <= percentile(speed, _STILLEST_PERCENT)
    gravity = still @ acc / still.sum()
    if np.linalg.norm(gravity) > units.GRAVITY / 2:
        return _across(gravity, right)
    forward = _travel_direction(acc, gyr, right, still, rate_hz)
    return _across(np.cross(right, forward), right)
