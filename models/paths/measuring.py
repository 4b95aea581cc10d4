"""Measuring the strides in a block of a foot's samples, each around one swing."""

import math
from typing import NamedTuple

import numpy as np

from stridemark.models.compiling import compiled
from stridemark.models.paths.integration import (
    StillMoment,
    Travel,
    bearing_and_turn,
    length_and_height,
    pitch_at,
    travel_between,
)
from stridemark.models.paths.vectors import ZERO, Vector, dot, plus, row, scaled, size

STILL_S = 0.08
"""The length of a still moment. Even a runner's foot lies flat for about so long."""
_MOVING_RAD_S = 0.5
_HARMLESS_GAP_S = 0.3
"""A gap up to this long hides nothing, if the foot is still on both sides of it."""

MEASURES = np.dtype(
    [
        (name, "f8")
        for name in (
            *("length_m", "height_m", "bearing_deg", "turn_deg"),
            "landing_deg",  # How far the toes are raised at the initial contact.
            "still_rad_s",  # The rate of turn at the less still of the two moments.
            "stance_rad_s",  # Its mean over the stance before the swing.
            "gravity_m_s2",
            "gap_s",  # The longest step between two samples that may hide a movement.
            *("tilt_rad", "leftover_m_s", "clipped_s", "guessed_rad"),  # As in `Travel`.
        )
    ]
)


class Samples(NamedTuple):
    """An IMU's samples in its own axes and in SI units, with none missing."""

    times: np.ndarray
    felt: np.ndarray
    """The acceleration, with gravity."""
    turning: np.ndarray
    reach: int
    """The samples on each side of the middle of a still moment."""


@compiled
def _stillest(samples: Samples, first: int, stop: int) -> StillMoment:
    """The moment of a stance around which the foot turns least."""
    last_sample = len(samples.times) - 1
    count = 2 * samples.reach + 1
    squares = np.zeros(stop - first + count)  # Their running total.
    for index in range(1, len(squares)):
        sample = min(max(first - samples.reach + index - 1, 0), last_sample)
        turning = row(samples.turning, sample)
        squares[index] = squares[index - 1] + dot(turning, turning)
    best = first
    least = math.inf
    for index in range(stop - first):
        unrest = (squares[index + count] - squares[index]) / count
        if unrest < least:
            best = first + index
            least = unrest
    gravity = ZERO
    for sample in range(best - samples.reach, best + samples.reach + 1):
        gravity = plus(gravity, row(samples.felt, min(max(sample, 0), last_sample)))
    return StillMoment(best, scaled(gravity, 1 / count), max(least, 0.0))


@compiled
def _longest_gap_s(samples: Samples, first: int, last: int) -> float:
    longest_s = 0.0
    for sample in range(first, last):
        step_s = samples.times[sample + 1] - samples.times[sample]
        if step_s > longest_s:
            fastest = max(
                size(row(samples.turning, sample)), size(row(samples.turning, sample + 1))
            )
            if fastest > _MOVING_RAD_S or step_s > _HARMLESS_GAP_S:
                longest_s = step_s
    return longest_s


@compiled
def _mean_rate(samples: Samples, first: int, stop: int) -> float:
    total = 0.0
    for sample in range(first, stop):
        total += size(row(samples.turning, sample))
    return total / (stop - first)


@compiled
def follow(samples: Samples, bounds: np.ndarray) -> tuple[StillMoment, StillMoment, Travel]:
    """One stride. `bounds` has the first and the stop sample of each stance, then the contact."""
    start = _stillest(samples, bounds[0], bounds[1])
    end = _stillest(samples, bounds[2], bounds[3])
    return start, end, travel_between(samples.times, samples.felt, samples.turning, start, end)


@compiled
def measure(samples: Samples, bounds: np.ndarray, pointer: Vector, measures: np.ndarray) -> None:
    """Fill in the `MEASURES` of some strides, by their `bounds[stride]`."""
    for stride in range(len(bounds)):
        start, end, travel = follow(samples, bounds[stride])
        record = measures[stride]
        record["length_m"], record["height_m"] = length_and_height(travel)
        record["bearing_deg"], record["turn_deg"] = bearing_and_turn(travel, pointer)
        record["landing_deg"] = pitch_at(travel, bounds[stride, 4] - start.sample)
        record["still_rad_s"] = math.sqrt(max(start.unrest, end.unrest))
        record["stance_rad_s"] = _mean_rate(samples, bounds[stride, 0], bounds[stride, 1])
        record["gravity_m_s2"] = (size(start.gravity) + size(end.gravity)) / 2
        record["gap_s"] = _longest_gap_s(samples, start.sample, end.sample)
        record["tilt_rad"] = travel.tilt_rad
        record["leftover_m_s"] = travel.leftover_m_s
        record["clipped_s"] = travel.clipped_s
        record["guessed_rad"] = travel.guessed_rad
