"""Any limb's signals on a common scale, for engines that compare one stretch with another."""

from collections.abc import Sequence

import numpy as np

from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample
from stridemark.models.preprocessing.motion import Motion, motion_problem, read_motions

_SCALE = np.array([1 / 10] * 3 + [1 / 3] * 3, dtype=np.float32)
"""About one g, and about three radians a second, count as one."""

_MIRROR = np.array([1, -1, 1, -1, 1, -1], dtype=np.float32)


def read_comparable(limbs: Sequence[Limb], rate_hz: float) -> list[Motion]:
    """An IMU's six axes, the left side mirrored; without an IMU, the first stream standardised."""
    inertial = [limb for limb in limbs if motion_problem(limb) is None]
    found = {motion.limb: motion for motion in read_motions(inertial, rate_hz)}
    for motion in found.values():
        motion.values[:] *= _SCALE * (_MIRROR if motion.limb.side == "left" else 1)
    return [found.get(limb) or _standardised(limb, rate_hz) for limb in limbs]


def _standardised(limb: Limb, rate_hz: float) -> Motion:
    stream, grid = limb.streams[0], Grid.over(limb.streams[:1], limb.span, rate_hz)
    values, valid = resample(stream, range(len(stream.channels)), grid)
    if valid.any():
        spread = values[valid].std(axis=0)
        values = (values - values[valid].mean(axis=0)) / np.maximum(
            spread, 0.1 * spread.max() + 1e-9
        )
    return Motion(limb, grid, values, valid)
