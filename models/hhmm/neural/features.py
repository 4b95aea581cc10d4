"""What the network is shown of each frame: both feet and the load, near and far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stridemark.datasets.signals import IMU_QUANTITIES, OPPOSITE
from stridemark.datasets.spans import EPSILON_S
from stridemark.models.compiling import compiled
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.body_axes import in_body_axes
from stridemark.models.preprocessing.load import relative_load
from stridemark.models.preprocessing.motion import (
    GYR_SAGITTAL,
    Motion,
    has_a_chosen_axis,
    is_on_a_leg,
    read_motion,
    recorded_axes,
    shared_motions,
)

RATE_HZ = 100.0
CONTEXT = 200
"""Frames on each side that bear on a frame's features."""

OWN = slice(0, 6)
OTHER = slice(6, 9)
LOAD = slice(9, 11)
"""The raw signals: six axes; the other foot's sagittal and total rate of turn; the load. The
last two groups each end in a flag that is 1 where they are present."""

_WIDTH = 11

# The rows of the table from which features are picked; `table_of` says what they hold.
_SHARP = slice(0, 9)
_SMOOTH = slice(9, 18)
_SMOOTHER = slice(18, 27)
_LIVELINESS = slice(27, 34)
_OTHER_FOOT = slice(34, 36)
_FOOT_LOAD = slice(36, 37)
_FLAGS = slice(37, 39)
_TABLE_ROWS = _FLAGS.stop


def _mirrored(*offsets: int) -> list[int]:
    return sorted({*offsets, *(-offset for offset in offsets)})


def _taps(rows: slice, offsets: list[int]) -> list[tuple[int, int]]:
    """A pair of a row and an offset in frames, for each of some rows at each of some offsets."""
    return [(row, offset) for offset in offsets for row in range(rows.start, rows.stop)]


_ROWS, _OFFSETS = np.transpose(
    [
        *_taps(_SHARP, _mirrored(0, 1, 2, 4, 6)),
        *_taps(_SMOOTH, _mirrored(9, 13, 18, 24, 31)),
        *_taps(_SMOOTHER, _mirrored(42, 56, 72, 92, 118)),
        *_taps(_LIVELINESS, _mirrored(0, 90)),
        *_taps(_OTHER_FOOT, _mirrored(0, 10, 20, 35, 55, 80)),
        *_taps(_FOOT_LOAD, _mirrored(0, 3, 7, 15, 30)),
        *_taps(_FLAGS, [0]),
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
            other_frames = np.minimum(self.other.grid.frames_at(times), len(self.other.valid) - 1)
            turning = self.other.values.take(other_frames, axis=0).T[3:].copy()
            raw[OTHER] = turning[1], _length(turning), self.other.valid[other_frames]
        if self.load is not None:
            load = self.load[frames]
            raw[LOAD] = np.nan_to_num(load), np.isfinite(load)
        return raw


def needs_body_axes(limb: Limb) -> bool:
    """Whether a limb's IMU is not its own lower leg's, and has all that levelling needs."""
    is_shared = any(stream.side != limb.side for stream in limb.streams)
    has_axes = all(recorded_axes(limb, quantity).shape[1] == 3 for quantity in IMU_QUANTITIES)
    return has_axes and (is_shared or not (is_on_a_leg(limb) or has_a_chosen_axis(limb)))


def read_inputs(
    limbs: Sequence[Limb],
    *,
    with_other_foot: bool = True,
    with_load: bool = True,
    body_axes: bool = False,
) -> list[Inputs]:
    """The inputs of one subject's limbs; the flags leave out what a model has never seen.

    With `body_axes`, those off the lower leg are read in the axes of the body.
    """
    off_the_leg = [limb for limb in limbs if body_axes and needs_body_axes(limb)]
    others = [limb for limb in limbs if limb not in off_the_leg]
    by_limb = dict(zip(others, shared_motions(others, RATE_HZ), strict=True))
    by_limb |= {limb: in_body_axes(read_motion(limb, RATE_HZ)) for limb in off_the_leg}
    motions = [by_limb[limb] for limb in limbs]
    feet = {motion.limb.place: motion for motion in motions}
    inputs = []
    for motion in motions:
        limb = motion.limb
        other_foot = None
        if with_other_foot and limb.side in OPPOSITE:
            other_foot = feet.get((limb.recording.name, OPPOSITE[limb.side]))
        foot_load = relative_load(limb, motion.grid) if with_load else None
        inputs.append(Inputs(motion, other_foot, foot_load))
    return inputs


def _length(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(rows).sum(axis=0))


@compiled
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
    means = np.empty_like(rows)
    _smooth(rows, size, means)
    return means


def _compressed(values: np.ndarray) -> np.ndarray:
    """The inverse hyperbolic sine, by its formula; NumPy's own takes four times as long."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)


def table_of(rows: np.ndarray) -> np.ndarray:
    """`[signal, frame]`, from which the features are picked.

    The sharp signals are the six axes, the size of the turning, the jerk, and the pitch less its
    drift. They are compressed, so that the faint start of a movement shows as well as its peak,
    and are smoothed more the further from the frame they will be sampled. The liveliness is how
    much the first seven vary over a second.
    """
    acc, gyr = rows[:3], rows[3:6]
    jerk = _length(np.diff(acc, prepend=acc[:, :1]))[None]
    angle = np.cumsum(rows[GYR_SAGITTAL], dtype=float)[None] / RATE_HZ
    table = np.empty((_TABLE_ROWS, rows.shape[1]), dtype=np.float32)
    sharp = table[_SHARP]
    sharp[:3] = 0.8 * _compressed(acc / 5)
    sharp[3:6] = 0.8 * _compressed(gyr)
    sharp[6] = 0.5 * np.log(_length(gyr) + 0.05)
    sharp[7] = 0.5 * np.log(_mean(jerk, 3) + 0.1)
    sharp[8] = 2 * np.clip(angle - _mean(angle, 121), -2, 2)
    _smooth(sharp, 5, table[_SMOOTH])
    _smooth(sharp, 15, table[_SMOOTHER])
    shaking = sharp[:3] - table[_SMOOTHER][:3]
    varying = np.concatenate([shaking, sharp[3:7]])
    _smooth(2 * np.abs(varying), 101, table[_LIVELINESS])
    _smooth(0.8 * _compressed(rows[OTHER][:2]), 9, table[_OTHER_FOOT])
    table[_FOOT_LOAD] = _compressed(5 * rows[LOAD.start])
    table[_FLAGS] = rows[[OTHER.stop - 1, LOAD.stop - 1]]
    return table


@compiled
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
