"""Each swing's path from the markers of a foot."""

import numpy as np

from stridemark.datasets.markers.movement import Movement, Stretch

_SETTLED_S = 0.02


def _stillest(stretch: Stretch, first: int, stop: int) -> int | None:
    """The frame among some in which the foot lies flattest, if it was seen there."""
    if stop <= first:
        return None
    frame = first + int((stretch.heel_speed[first:stop] + stretch.toe_speed[first:stop]).argmin())
    return frame if not np.isinf(stretch.positions.heel_gap_s[frame]) else None


def _angle_deg(start: np.ndarray, end: np.ndarray, up: np.ndarray) -> float:
    """From one direction to another, seen from above; positive to the left."""
    level_dot = start @ end - (start @ up) * (end @ up)
    return float(np.degrees(np.arctan2(np.cross(start, end) @ up, level_dot)))


def _frames(movement: Movement, stances: np.ndarray) -> tuple[Stretch, int, int] | None:
    """The stretch that holds a swing, and a frame in the stance before it and in the one after."""
    own = movement.clock.to_own(stances[:4])
    for stretch in movement.stretches:
        timestamps = stretch.positions.timestamps
        if timestamps[0] + _SETTLED_S < own[1] and own[2] + _SETTLED_S < timestamps[-1]:
            bounds = np.searchsorted(timestamps, own).tolist()
            before = _stillest(stretch, bounds[0], bounds[1])
            after = _stillest(stretch, bounds[2], bounds[3])
            if before is not None and after is not None:
                return stretch, before, after
    return None


def measure(movement: Movement, stances: np.ndarray, measures: np.ndarray) -> None:
    """Fill in each swing's length, height and angles, from the stances around it.

    A stance that is cut by the trial's edge may show only the heel down, or only the toe. So the
    marker that is stiller in both gives the way.
    """
    up = movement.up
    for index, around in enumerate(stances):
        found = _frames(movement, around)
        if found is None:
            continue
        stretch, before, after = found
        ends = [before, after]
        is_toe_stiller = stretch.toe_speed[ends].max() < stretch.heel_speed[ends].max()
        marker = stretch.toe if is_toe_stiller else stretch.heel
        way = marker[after] - marker[before]
        pointing_before, pointing_after = stretch.toe[ends] - stretch.heel[ends]
        measures["height_m"][index] = way @ up
        measures["length_m"][index] = np.linalg.norm(way - (way @ up) * up)
        measures["bearing_deg"][index] = _angle_deg(pointing_before, way, up)
        measures["turn_deg"][index] = _angle_deg(pointing_before, pointing_after, up)


def heel_path(movement: Movement, stances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times of one measured swing from stance to stance, and the heel's way from its start."""
    found = _frames(movement, stances)
    assert found is not None
    stretch, before, after = found
    frames = slice(before, after + 1)
    return movement.times(stretch)[frames], stretch.heel[frames] - stretch.heel[before]
