"""Paths to look at: one stride from the side, and a whole walk from above."""

from typing import NamedTuple

import numpy as np

from stridemark.datasets.markers.movement import movement_of
from stridemark.models.engine import Limb
from stridemark.models.markers.paths import heel_path
from stridemark.models.paths.measuring import follow
from stridemark.models.paths.strides import Paths, read_samples, stances_around


class SideView(NamedTuple):
    """One stride's path, from where it starts."""

    times: np.ndarray
    forward_m: np.ndarray
    up_m: np.ndarray


def side_view(limb: Limb, swings: np.ndarray, index: int) -> SideView:
    """That of one of some swings, which must have been measured."""
    stances = stances_around(swings)[index]
    if limb.markers:
        movement = movement_of(limb.markers)
        times, positions = heel_path(movement, stances)
        up = movement.up
    else:
        samples = read_samples(limb, stances.min(), stances.max())
        start, end, travel = follow(samples, np.searchsorted(samples.times, stances))
        times = samples.times[start.sample : end.sample + 1]
        positions = travel.positions
        up = np.asarray(travel.up)
    up_m = positions @ up
    level = positions - np.outer(up_m, up)
    forward = level[-1] / max(float(np.linalg.norm(level[-1])), 1e-9)
    return SideView(times, level @ forward, up_m)


def from_above(paths: Paths) -> np.ndarray:
    """`[stance, (x, y)]` in metres: where the foot stood before each swing, and after the last.

    The walk starts along x, with y to its left. A stride with no path is taken to be a usual one
    that goes straight on. Errors of heading add up, so a long walk bends.
    """
    lengths_m = paths.rough("length_m")
    is_known = np.isfinite(lengths_m)
    if not is_known.any():
        return np.empty((0, 2))
    bearings = np.radians(paths.rough("bearing_deg"))
    usual_bearing = np.angle(np.sum((lengths_m * np.exp(1j * bearings))[is_known]))
    bearings = np.where(is_known, bearings - usual_bearing, 0)
    lengths_m = np.where(is_known, lengths_m, np.median(lengths_m[is_known]))
    turns = np.radians(np.nan_to_num(paths.rough("turn_deg")))
    headings = np.cumsum(turns) - turns
    places = np.r_[0, np.cumsum(lengths_m * np.exp(1j * (headings + bearings)))]
    return np.column_stack([places.real, places.imag])
