"""What the network is shown of each frame: both feet and the load, near and far."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from stridemark.datasets.spans import EPSILON_S
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.load import relative_load
from stridemark.models.preprocessing.motion import GYR_SAGITTAL, Motion, read_motions

RATE_HZ = 100.0
CONTEXT = 200
"""Frames on each side that bear on a frame's features."""

OWN, OTHER, LOAD = slice(0, 6), slice(6, 9), slice(9, 11)
"""The raw columns: six axes; the other foot's sagittal and total rate of turn; the load. The
last two groups each end in a flag that is 1 where they are present."""

_WIDTH = 11
_DERIVED = 9


def _mirrored(*offsets: int) -> list[int]:
    return sorted({*offsets, *(-offset for offset in offsets)})


_TAPS = (  # The first column of the table, how many, and the offsets in frames.
    (0, _DERIVED, _mirrored(0, 1, 2, 4, 6)),
    (9, _DERIVED, _mirrored(9, 13, 18, 24, 31)),
    (18, _DERIVED, _mirrored(42, 56, 72, 92, 118)),
    (27, 7, _mirrored(0, 90)),
    (34, 2, _mirrored(0, 10, 20, 35, 55, 80)),
    (36, 1, _mirrored(0, 3, 7, 15, 30)),
    (37, 2, [0]),
)
_TABLE_WIDTH = 39
_FLAT_TAPS = np.array(
    [
        offset * _TABLE_WIDTH + column
        for first, count, offsets in _TAPS
        for offset in offsets
        for column in range(first, first + count)
    ]
)
FEATURES = len(_FLAT_TAPS)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A limb's motion, with the other foot's and its insole's load where there are any."""

    motion: Motion
    other: Motion | None
    load: np.ndarray | None

    def raw(self, first: int, last: int) -> np.ndarray:
        """The raw columns of some frames, which may reach past the recording's ends."""
        frames = np.clip(np.arange(first, last), 0, len(self.motion.valid) - 1)
        raw = np.zeros((len(frames), _WIDTH), dtype=np.float32)
        raw[:, OWN] = self.motion.values[frames]
        if self.other is not None:
            times = self.motion.grid.times(frames) + EPSILON_S  # So that a half rounds one way.
            theirs = np.minimum(self.other.grid.frames_at(times), len(self.other.valid) - 1)
            turning = self.other.values[theirs, 3:]
            columns = [turning[:, 1], np.linalg.norm(turning, axis=1), self.other.valid[theirs]]
            raw[:, OTHER] = np.column_stack(columns)
        if self.load is not None:
            load = self.load[frames]
            raw[:, LOAD] = np.column_stack([np.nan_to_num(load), np.isfinite(load)])
        return raw

    def features(self, frames: slice) -> np.ndarray:
        """`[frame, feature]` for a run of frames."""
        raw = self.raw(frames.start - CONTEXT, frames.stop + CONTEXT)
        return features(raw, np.arange(CONTEXT, len(raw) - CONTEXT))


def read_inputs(limbs: Sequence[Limb], *, other: bool = True, load: bool = True) -> list[Inputs]:
    """The inputs of one subject's limbs; the flags leave out what a model has never seen."""
    motions = read_motions(limbs, RATE_HZ)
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


def _mean(values: np.ndarray, size: int) -> np.ndarray:
    return uniform_filter1d(values, size, axis=0, mode="nearest")


def features(raw: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The features of some frames, each at least `CONTEXT` from the ends of `raw`.

    Signals are compressed, so that the faint start of a movement shows as well as its peak, and
    are sampled more coarsely the further they lie from the frame.
    """
    acc, gyr = raw[:, :3], raw[:, 3:6]
    jerk = np.linalg.norm(np.diff(acc, axis=0, prepend=acc[:1]), axis=1)
    angle = np.cumsum(raw[:, GYR_SAGITTAL], dtype=float) / RATE_HZ
    table = np.empty((len(raw), _TABLE_WIDTH), dtype=np.float32)
    own = table[:, :_DERIVED]
    own[:, :3], own[:, 3:6] = 0.8 * np.arcsinh(acc / 5), 0.8 * np.arcsinh(gyr)
    own[:, 6] = 0.5 * np.log(np.linalg.norm(gyr, axis=1) + 0.05)
    own[:, 7] = 0.5 * np.log(_mean(jerk, 3) + 0.1)
    own[:, 8] = 2 * np.clip(angle - _mean(angle, 121), -2, 2)
    table[:, 9:18], table[:, 18:27] = _mean(own, 5), _mean(own, 15)
    table[:, 27:34] = 2 * _mean(np.abs(own[:, :7] - table[:, 18:25] * [1, 1, 1, 0, 0, 0, 0]), 101)
    table[:, 34:36] = 0.8 * _mean(np.arcsinh(raw[:, OTHER][:, :2]), 9)
    table[:, 36] = np.arcsinh(5 * raw[:, LOAD.start])
    table[:, 37:39] = raw[:, [OTHER.stop - 1, LOAD.stop - 1]]
    return table.ravel().take(frames[:, None] * _TABLE_WIDTH + _FLAT_TAPS)
