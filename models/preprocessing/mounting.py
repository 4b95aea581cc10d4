"""How a sensor sits on a leg: its sagittal axis and its vertical, from the movement itself."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from stridemark.datasets import units
from stridemark.datasets.signals import percentile

_ORIENT_AT_HZ = 25.0
"""Enough to find the main axis, which only movement under 5 Hz decides."""


def slowed(values: np.ndarray, rate_hz: float) -> tuple[np.ndarray, float]:
    """The means of a few frames each, and their rate."""
    step = max(1, int(rate_hz / _ORIENT_AT_HZ)) if len(values) > rate_hz else 1
    whole = len(values) // step * step
    total = values[:whole:step].copy()
    for offset in range(1, step):
        total += values[offset:whole:step]
    return total / step, rate_hz / step


def _band(values: np.ndarray, rate_hz: float) -> np.ndarray:
    """What moves at the pace of limbs, with corrupt spikes cut down."""
    size = np.sqrt(np.einsum("ij,ij->i", values, values)) + 1e-12
    tamed = values * np.minimum(1, 2 * percentile(size, 98) / size)[:, None]
    # A Butterworth filter run both ways. Importing scipy.signal would take most of a second.
    pad = round(3 * rate_hz)
    length = -(-(len(tamed) + 2 * pad) // 512) * 512
    padded = tamed.take(np.arange(-pad, length - pad), axis=0, mode="clip").T
    filtered = np.fft.irfft(np.fft.rfft(padded) * _band_gain(length, rate_hz))
    return filtered[:, pad : pad + len(tamed)].T


@lru_cache(maxsize=16)
def _band_gain(length: int, rate_hz: float) -> np.ndarray:
    hertz = np.fft.rfftfreq(length, 1 / rate_hz)
    low = 0.4
    high = min(5.0, 0.4 * rate_hz)
    passed = (hertz * (high - low)) ** 4
    return passed / (passed + (hertz**2 - low * high) ** 4)


def pitch_of(rate_of_turn: np.ndarray, rate_hz: float) -> np.ndarray:
    """The angle turned about one axis, or about each of several, less its drift."""
    angle = drift = np.cumsum(rate_of_turn, axis=0) / rate_hz
    for _ in range(3):  # Nearly a Gaussian of one second, and far quicker.
        drift = ndimage.uniform_filter1d(drift, 2 * round(rate_hz) + 1, axis=0)
    return angle - drift


def sagittal_evidence(gyr: np.ndarray, rate_hz: float) -> np.ndarray:
    """The main axis of rotation, as long as the evidence for its sign is strong.

    A foot tips much further toes-down than toes-up, so its pitch is skewed to the negative.
    """
    gyr, rate_hz = slowed(gyr, rate_hz)
    moving = _band(gyr, rate_hz)
    axis = np.linalg.eigh(moving.T @ moving)[1][:, -1]
    pitch = pitch_of(moving @ axis, rate_hz)
    skew = np.mean(pitch * pitch**2) / (np.mean(pitch**2) ** 1.5 + 1e-12)
    return -axis * (skew or 1e-9)


def _across(vector: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The unit vector nearest to `vector` at right angles to `axis`."""
    part = vector - axis * (vector @ axis)
    if np.linalg.norm(part) < 1e-9:
        part = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])
    return part / np.linalg.norm(part)


def up_axis(excerpt: np.ndarray, right: np.ndarray, rate_hz: float) -> np.ndarray:
    """Up, from gravity when the foot is stillest, or from its travel if gravity was removed."""
    acc, gyr = excerpt[:, :3], excerpt[:, 3:]
    speed = ndimage.uniform_filter1d(
        np.sqrt(np.square(gyr) @ np.ones(3)), max(1, round(0.15 * rate_hz))
    )
    still = speed <= percentile(speed, 25)
    gravity = still @ acc / still.sum()
    if np.linalg.norm(gravity) > units.GRAVITY / 2:
        return _across(gravity, right)
    first = _across(np.ones(3), right)
    second = np.cross(right, first)
    turn = _band(gyr, rate_hz) @ right
    pitch = pitch_of(gyr @ right, rate_hz)
    level = (acc @ first + 1j * (acc @ second)) * np.exp(1j * (pitch - np.median(pitch[still])))
    velocity = np.cumsum(_band(np.column_stack([level.real, level.imag]), rate_hz), axis=0)
    along = turn @ (velocity - velocity.mean(axis=0))  # The foot is fastest in mid-swing.
    return _across(np.cross(right, along[0] * first + along[1] * second), right)
