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
    found = {motion.limb: motion for motion in read_motions(turning, rate_hz)}
    found |= {x: read_motion(x, rate_hz) for x in limbs if x not in found and _is_inertial(x)}
    for limb, motion in found.items():
        motion.values[:] *= _SCALE * (_MIRROR if limb.side == "left" else 1)
    elsewhere = [motion for limb, motion in found.items() if not is_on_a_leg(limb)]
    for motion in found.values():
        if motion not in elsewhere and has_accelerometer(motion.limb):
            motion.values[:, ACC_UP] -= 1
    for side in {motion.limb.side for motion in elsewhere}:
        own = [motion for motion in elsewhere if motion.limb.side == side]
        usual = _usual_posture(own, round(2 * rate_hz))
        for motion in own:
            motion.values[:, :3] -= usual
            motion.values[:] *= _TRUNK_SCALE
    return [found.get(limb) or _standardised(limb, rate_hz) for limb in limbs]


def _usual_posture(motions: Sequence[Motion], size: int) -> np.ndarray:
    """The median acceleration in the livelier half of the windows."""
    kept = (motion.values[motion.valid, :3] for motion in motions)
    windows = np.concatenate([x[: len(x) // size * size].reshape(-1, size, 3) for x in kept])
    if not len(windows):
        return np.zeros(3)
    spread = windows.std(axis=1).sum(axis=1)
    return np.median(windows[spread >= np.median(spread)].mean(axis=1), axis=0)


def _standardised(limb: Limb, rate_hz: float) -> Motion:
    stream, grid = limb.streams[0], Grid.over(limb.streams[:1], limb.span, rate_hz)
    values, valid = resample(stream, range(len(stream.channels)), grid)
    if valid.any():
        spread = values[valid].std(axis=0)
        values = (values - values[valid].mean(axis=0)) / np.maximum(
            spread, 0.1 * spread.max() + 1e-9
        )
    return Motion(limb, grid, values, valid)
