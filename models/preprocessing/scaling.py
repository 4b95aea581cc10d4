"""Any limb's signals on a common scale, for engines that compare one stretch with another."""

from collections.abc import Sequence

import numpy as np

from stridemark.datasets.signals import Stream
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample
from stridemark.models.preprocessing.motion import (
    ACC_UP,
    Motion,
    has_accelerometer,
    inertial_streams,
    is_on_a_leg,
    motion_problem,
    read_motion,
    read_motions,
    units_problem,
)

_SCALE = np.array([1 / 10] * 3 + [1 / 3] * 3, dtype=np.float32)
"""About one g, and about three radians a second, count as one."""

_TRUNK_SCALE = np.array([1, 1, 1, 2.5, 2.5, 2.5], dtype=np.float32)
"""Off the legs, turns are so much slower that they would hardly count."""
_POSTURE_WINDOW_S = 2
_LEAST_SPREAD = 0.1
"""No channel is scaled by less than this share of the liveliest one's deviation."""
_MIRROR = np.array([1, -1, 1, -1, 1, -1], dtype=np.float32)


def comparable_streams(limb: Limb) -> list[Stream]:
    """The streams that `read_comparable` reads."""
    return inertial_streams(limb) if _is_inertial(limb) else limb.streams[:1]


def _is_inertial(limb: Limb) -> bool:
    return bool(inertial_streams(limb)) and units_problem(limb) is None


def read_comparable(limbs: Sequence[Limb], rate_hz: float) -> list[Motion]:
    """An IMU's six axes, the left side mirrored; without an IMU, the first stream standardised.

    Acceleration is taken relative to standing. Off the legs, that is the subject's usual posture
    in movement, so that it matters less how the sensor sits.
    """
    turning = [limb for limb in limbs if motion_problem(limb) is None]
    motions = {motion.limb: motion for motion in read_motions(turning, rate_hz)}
    for limb in limbs:
        if limb not in motions and _is_inertial(limb):
            motions[limb] = read_motion(limb, rate_hz)
    off_the_legs: dict[str, list[Motion]] = {}
    for limb, motion in motions.items():
        motion.values[:] *= _SCALE * _MIRROR if limb.side == "left" else _SCALE
        if not is_on_a_leg(limb):
            off_the_legs.setdefault(limb.side, []).append(motion)
        elif has_accelerometer(limb):
            motion.values[:, ACC_UP] -= 1
    for same_side in off_the_legs.values():
        usual = _usual_posture(same_side, round(_POSTURE_WINDOW_S * rate_hz))
        for motion in same_side:
            motion.values[:, :3] -= usual
            motion.values[:] *= _TRUNK_SCALE
    return [motions.get(limb) or _standardised(limb, rate_hz) for limb in limbs]


def _usual_posture(motions: Sequence[Motion], size: int) -> np.ndarray:
    """The median acceleration in the livelier half of the windows."""
    parts = []
    for motion in motions:
        acc = motion.values[motion.valid, :3]
        whole = len(acc) // size * size
        parts.append(acc[:whole].reshape(-1, size, 3))
    windows = np.concatenate(parts)
    if not len(windows):
        return np.zeros(3)
    spread = windows.std(axis=1).sum(axis=1)
    return np.median(windows[spread >= np.median(spread)].mean(axis=1), axis=0)


def _standardised(limb: Limb, rate_hz: float) -> Motion:
    """The channels of a limb's first stream, each less its mean and over its deviation."""
    stream = limb.streams[0]
    grid = Grid.over([stream], limb.span, rate_hz)
    values, valid = resample(stream, range(len(stream.channels)), grid)
    if valid.any():
        spread = values[valid].std(axis=0)
        scale = np.maximum(spread, _LEAST_SPREAD * spread.max() + 1e-9)
        values = (values - values[valid].mean(axis=0)) / scale
    return Motion(limb, grid, values, valid)
