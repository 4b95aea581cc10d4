"""A foot's travel between two still moments, by integrating its acceleration twice.

At both moments the foot lies on the ground. That gives the vertical, and the speed at the start
and at the end. The speed that the integral has left over at the end is error. It is taken out
where it most likely arose, as a Kalman smoother would: at the impacts, which are too sharp to be
sampled; in clipped samples; and evenly, through a vertical that is a little off.

Vectors are in the sensor's own axes, as they lie at the first moment.
"""

import math
from typing import NamedTuple

import numpy as np

from stridemark.datasets.units import GRAVITY
from stridemark.models.compiling import compiled
from stridemark.models.paths.clipping import lost_peaks
from stridemark.models.paths.vectors import (
    UNTURNED,
    ZERO,
    Rotation,
    Vector,
    angle_about,
    cross,
    dot,
    inverse,
    level_part,
    minus,
    plus,
    put,
    rotated,
    row,
    scaled,
    size,
    solved,
    turned_on,
    unit,
)

_ABOVE_THE_SOLE_M = 0.08
"""The usual height of a sensor on a shoe. It moves a little as the foot rolls under it."""
_LEAST_ACCELERATION_RANGE = 1.9 * GRAVITY
_LEAST_TURNING_RANGE = math.radians(240)
_HIDDEN_S = 0.002
"""Where the acceleration jumps between two samples, as much again may be missed for so long."""
_TILT_RAD = 0.005
_TILT_RAD_FOR_EACH_RAD_S = 0.05
"""How far off the vertical is at best, and on top of that if the foot was not quite still."""
_BIAS_M_S2 = 0.05
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class StillMoment(NamedTuple):
    """A sample in a stance, with the mean acceleration and squared rate of turn around it."""

    sample: int
    gravity: Vector
    unrest: float


class Travel(NamedTuple):
    """What became of one stride."""

    positions: np.ndarray
    up: Vector
    rotations: list[Rotation]
    tilt_rad: float
    """Between the verticals of the two moments, which should agree."""
    leftover_m_s: float
    clipped_s: float
    """For how long the accelerometer was out of range."""
    guessed_rad: float
    """The size of all that was added to the gyroscope where that was."""


@compiled
def _rotations(steps_s: np.ndarray, turning: np.ndarray, added: np.ndarray) -> list[Rotation]:
    """What turns each sample's axes into the first one's. Turns do not add, so they are chained."""
    rotations = [UNTURNED]
    for sample in range(1, len(steps_s)):
        measured = plus(row(turning, sample - 1), row(turning, sample))
        guessed = plus(row(added, sample - 1), row(added, sample))
        turn = scaled(plus(measured, guessed), steps_s[sample] / 2)
        rotations.append(turned_on(rotations[-1], turn))
    return rotations


@compiled
def _without_gravity(
    measured: np.ndarray, added: np.ndarray, rotations: list[Rotation], up: Vector
) -> np.ndarray:
    acceleration = np.empty((len(measured), 3))
    for sample in range(len(measured)):
        felt = rotated(rotations[sample], plus(row(measured, sample), row(added, sample)))
        put(acceleration, sample, minus(felt, scaled(up, GRAVITY)))
    return acceleration


@compiled
def _speed_gain(acceleration: np.ndarray, steps_s: np.ndarray, sample: int) -> Vector:
    """Since the sample before."""
    both = plus(row(acceleration, sample - 1), row(acceleration, sample))
    return scaled(both, steps_s[sample] / 2)


@compiled
def _add_along(covariance: np.ndarray, direction: Vector, variance: float) -> None:
    for i in range(3):
        for j in range(3):
            covariance[i, j] += variance * direction[i] * direction[j]


@compiled
def _error_covariances(
    acceleration: np.ndarray,
    clipping_variances: np.ndarray,
    rotations: list[Rotation],
    steps_s: np.ndarray,
    up: Vector,
    unrest: float,
) -> np.ndarray:
    """`[sample, 3, 3]`: how far each sample's gain of speed may be wrong, and which way.

    An impact errs in any direction. A tilted vertical lets some gravity pass for a steady
    acceleration along the ground. A clipped axis errs only along itself, wherever it then points.
    """
    along_the_ground = GRAVITY**2 * (_TILT_RAD**2 + _TILT_RAD_FOR_EACH_RAD_S**2 * unrest)
    duration_s = steps_s.sum()
    covariances = np.zeros((len(steps_s), 3, 3))
    for sample in range(1, len(steps_s)):
        covariance = covariances[sample]
        jump = minus(row(acceleration, sample), row(acceleration, sample - 1))
        of_an_impact = dot(jump, jump) / 3 * _HIDDEN_S**2
        share_s2 = duration_s * steps_s[sample]
        _add_along(covariance, up, (_BIAS_M_S2**2 - along_the_ground) * share_s2)
        for axis in range(3):
            covariance[axis, axis] += of_an_impact + along_the_ground * share_s2
            if clipping_variances[sample, axis] > 0:
                variance = clipping_variances[sample, axis] * steps_s[sample] ** 2
                _add_along(covariance, rotated(rotations[sample], _AXES[axis]), variance)
    return covariances


@compiled
def _positions(
    acceleration: np.ndarray,
    steps_s: np.ndarray,
    first_speed: Vector,
    leftover: Vector,
    covariances: np.ndarray,
) -> np.ndarray:
    """Integrate twice, taking from each gain of speed its covariance's share of the leftover."""
    total = np.zeros((3, 3))
    for sample in range(len(steps_s)):
        for axis in range(3):
            put(total, axis, plus(row(total, axis), row(covariances[sample], axis)))
    weights = solved(total, leftover)
    positions = np.zeros((len(steps_s), 3))
    speed = first_speed
    for sample in range(1, len(steps_s)):
        covariance = covariances[sample]
        error = (
            dot(row(covariance, 0), weights),
            dot(row(covariance, 1), weights),
            dot(row(covariance, 2), weights),
        )
        new_speed = plus(speed, minus(_speed_gain(acceleration, steps_s, sample), error))
        way = scaled(plus(speed, new_speed), steps_s[sample] / 2)
        put(positions, sample, plus(row(positions, sample - 1), way))
        speed = new_speed
    return positions


@compiled
def _rolling_speed(turning: Vector, up: Vector) -> Vector:
    """The speed of a sensor on a foot that turns about the point of the sole under it."""
    return cross(turning, scaled(up, _ABOVE_THE_SOLE_M))


@compiled
def _total_size(added: np.ndarray, steps_s: np.ndarray) -> float:
    total = 0.0
    for sample in range(len(steps_s)):
        total += size(row(added, sample)) * steps_s[sample]
    return total


@compiled
def _time_with_any(added: np.ndarray, steps_s: np.ndarray) -> float:
    total_s = 0.0
    for sample in range(len(steps_s)):
        if size(row(added, sample)) > 0:
            total_s += steps_s[sample]
    return total_s


@compiled
def travel_between(
    times: np.ndarray, felt: np.ndarray, turning: np.ndarray, start: StillMoment, end: StillMoment
) -> Travel:
    """Follow a foot from one moment to another. `felt` is its acceleration with gravity."""
    steps_s = np.zeros(end.sample - start.sample + 1)
    for step in range(1, len(steps_s)):
        steps_s[step] = times[start.sample + step] - times[start.sample + step - 1]
    felt = felt[start.sample : end.sample + 1]
    turning = turning[start.sample : end.sample + 1]
    added_turning, _ = lost_peaks(turning, _LEAST_TURNING_RANGE)
    added_felt, clipping_variances = lost_peaks(felt, _LEAST_ACCELERATION_RANGE)

    rotations = _rotations(steps_s, turning, added_turning)
    up_before = unit(start.gravity)
    up_after = unit(rotated(rotations[-1], end.gravity))
    up = unit(plus(up_before, up_after))
    acceleration = _without_gravity(felt, added_felt, rotations, up)

    first_speed = _rolling_speed(row(turning, 0), up)
    last_speed = _rolling_speed(rotated(rotations[-1], row(turning, len(turning) - 1)), up)
    gained = ZERO
    for sample in range(1, len(steps_s)):
        gained = plus(gained, _speed_gain(acceleration, steps_s, sample))
    leftover = minus(plus(first_speed, gained), last_speed)

    unrest = (start.unrest + end.unrest) / 2
    covariances = _error_covariances(
        acceleration, clipping_variances, rotations, steps_s, up, unrest
    )
    return Travel(
        _positions(acceleration, steps_s, first_speed, leftover, covariances),
        up,
        rotations,
        math.atan2(size(cross(up_before, up_after)), dot(up_before, up_after)),
        size(leftover),
        _time_with_any(added_felt, steps_s),
        _total_size(added_turning, steps_s),
    )


@compiled
def length_and_height(travel: Travel) -> tuple[float, float]:
    """How far the foot came along the ground, and how far up."""
    way = row(travel.positions, len(travel.positions) - 1)
    return size(level_part(way, travel.up)), dot(way, travel.up)


@compiled
def bearing_and_turn(travel: Travel, pointer: Vector) -> tuple[float, float]:
    """The angle from a level `pointer` on the foot to its way, and by which that was turned."""
    way = row(travel.positions, len(travel.positions) - 1)
    bearing = angle_about(travel.up, pointer, way)
    turn = angle_about(travel.up, pointer, rotated(travel.rotations[-1], pointer))
    return math.degrees(bearing), math.degrees(turn)


@compiled
def pitch_at(travel: Travel, step: int) -> float:
    """How far the toes are raised at one sample, in degrees.

    At the end the foot lies flat, and points about the way that it came.
    """
    way = row(travel.positions, len(travel.positions) - 1)
    toes = rotated(inverse(travel.rotations[-1]), unit(level_part(way, travel.up)))
    rise = dot(rotated(travel.rotations[step], toes), travel.up)
    return math.degrees(math.asin(min(max(rise, -1.0), 1.0)))
