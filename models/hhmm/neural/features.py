"""What the network is shown of each frame: both feet and the load, near and far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numba
import numpy as np

from stridemark.datasets.spans import EPSILON_S
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.load import relative_load
from stridemark.models.preprocessing.motion import GYR_SAGITTAL, Motion, shared_motions

RATE_HZ = 100.0
CONTEXT = 200
"""Frames on each side that bear on a frame's features."""

OWN, OTHER, LOAD = slice(0, 6), slice(6, 9), slice(9, 11)
"""The raw signals: six axes; the other foot's sagittal and total rate of turn; the load. The
last two groups each end in a flag that is 1 where they are present."""

_WIDTH = 11
_DERIVED = 9


def _mirrored(*offsets: int) -> list[int]:
    return sorted({*offsets, *(-offset for offset in offsets)})


_TAPS = (  # The first row of the table, how many, and the offsets in frames.
    (0, _DERIVED, _mirrored(0, 1, 2, 4, 6)),
    (9, _DERIVED, _mirrored(9, 13, 18, 24, 31)),
    (18, _DERIVED, _mirrored(42, 56, 72, 92, 118)),
    (27, 7, _mirrored(0, 90)),
    (34, 2, _mirrored(0, 10, 20, 35, 55, 80)),
    (36, 1, _mirrored(0, 3, 7, 15, 30)),
    (37, 2, [0]),
)
_TABLE_ROWS = 39
_ROWS, _OFFSETS = np.transpose(
    [
        (row, offset)
        for first, count, offsets in _TAPS
        for offset in offsets
        for row in range(first, first + count)
    ]
)
FEATURES = len(_ROWS)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A limb's motion, with the other foot's and its insole's load where there are any."""

    motion: Motion
    other: Motion | None
    load: np.ndarray | None

    def without_acceleration(self) -> "Inputs":
        """A copy that is as if there were only a gyroscope."""
        values = self.motion.values.copy()
        values[:, :3] = 0
        return replace(self, motion=replace(self.motion, values=values))

    def raw(self, first: int, last: int) -> np.ndarray:
        """`[signal, frame]` of some frames, which may reach past the recording's ends."""
        frames = np.clip(np.arange(first, last), 0, len(self.motion.valid) - 1)
        raw = np.zeros((_WIDTH, len(frames)), dtype=np.float32)
        raw[OWN] = self.motion.values.take(frames, axis=0).T
        if self.other is not None:
            times = self.motion.grid.times(frames) + EPSILON_S  # So that a half rounds one way.
            theirs = np.minimum(self.other.grid.frames_at(times), len(self.other.valid) - 1)
            turning = self.other.values.take(theirs, axis=0).T[3:].copy()
            raw[OTHER] = turning[1], _length(turning), self.other.valid[theirs]
        if self.load is not None:
            load = self.load[frames]
            raw[LOAD] = np.nan_to_num(load), np.isfinite(load)
        return raw


def read_inputs(limbs: Sequence[Limb], *, other: bool = True, load: bool = True) -> list[Inputs]:
    """The inputs of one subject's limbs; the flags leave out what a model has never seen."""
    motions = shared_motions(limbs, RATE_HZ)
    feet = {(m.limb.recording.name, m.limb.side): m for m in motions}
    opposite = {"left": "right", "right": "left"} if other else {}
    return [
        Inputs(
            motion,
            feet.get((motion.limb.recording.name, opposite.get(motion.limb.side, "none"))),
            relative_load(motion.limb, motion.grid) if load else None,
        )
        for motion in motions
    ]


def _length(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(rows).sum(axis=0))


@numba.njit(cache=True, nogil=True)
def _smooth(rows: np.ndarray, size: int, out: np.ndarray) -> None:
    """The mean over a window around each frame; zero where that would pass an end."""
    for index in range(len(rows)):
        row, total = rows[index], 0.0
        out[index, : size // 2] = out[index, -(size // 2) :] = 0
        ahead, means = row[size - 1 :], out[index, size // 2 :]
        for frame in range(size - 1):
            total += row[frame]
        for frame in range(len(ahead)):
            means[frame] = (total + ahead[frame]) * (1 / size)
            total += np.float64(ahead[frame]) - row[frame]


def _mean(rows: np.ndarray, size: int) -> np.ndarray:
    _smooth(rows, size, means := np.empty_like(rows))
    return means


def _compressed(values: np.ndarray) -> np.ndarray:
    """The inverse hyperbolic sine, by its formula; NumPy's own takes four times as long."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)


def table_of(rows: np.ndarray) -> np.ndarray:
    """`[signal, frame]`, from which the features are picked.

    Signals are compressed, so that the faint start of a movement shows as well as its peak, and
    are smoothed more the further from the frame they will be sampled.
    """
    acc, gyr = rows[:3], rows[3:6]
    jerk = _length(np.diff(acc, prepend=acc[:, :1]))[None]
    angle = np.cumsum(rows[GYR_SAGITTAL], dtype=float)[None] / RATE_HZ
    table = np.empty((_TABLE_ROWS, rows.shape[1]), dtype=np.float32)
    own = table[:_DERIVED]
    own[:3], own[3:6] = 0.8 * _compressed(acc / 5), 0.8 * _compressed(gyr)
    own[6] = 0.5 * np.log(_length(gyr) + 0.05)
    own[7] = 0.5 * np.log(_mean(jerk, 3) + 0.1)
    own[8] = 2 * np.clip(angle - _mean(angle, 121), -2, 2)
    _smooth(own, 5, table[9:18])
    _smooth(own, 15, table[18:27])
    varying = np.concatenate([own[:3] - table[18:21], own[3:7]])
    _smooth(2 * np.abs(varying), 101, table[27:34])
    _smooth(0.8 * _compressed(rows[OTHER][:2]), 9, table[34:36])
    table[36] = _compressed(5 * rows[LOAD.start])
    table[37], table[38] = rows[OTHER.stop - 1], rows[LOAD.stop - 1]
    return table


@numba.njit(cache=True, nogil=True)
def _pick(flat: np.ndarray, frames: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    for index, frame in enumerate(frames):
        for column, tap in enumerate(taps):
            out[index, column] = flat[np.uint64(frame + tap)]


def features(table: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """`[frame, feature]` for frames that are at least `CONTEXT` from the table's ends."""
    if len(frames) and not CONTEXT <= frames.min() <= frames.max() < table.shape[1] - CONTEXT:
        raise IndexError("a frame is too near an end")
    picked = np.empty((len(frames), FEATURES), dtype=np.float32)
    _pick(table.ravel(), frames, _ROWS * table.shape[1] + _OFFSETS, picked)
    return picked
