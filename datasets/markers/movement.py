"""How a heel and a toe move over the ground, be that a floor or a treadmill's belt."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from stridemark.datasets.markers.names import FEET, FootMarkers, Marker, foot_markers
from stridemark.datasets.markers.positions import Positions, positions_of
from stridemark.datasets.signals import Channel, Clock, Stream

_SMOOTHING_S = 0.008
_STEADY_OVER_S = 0.09
_PLANTED_APART_S = 0.6
"""The steadiest moment within a window so long is in a stance, if it is steady at all."""
_UNSTEADY_M_S = 0.5
_STANCES_FOR_THE_BELT = 5
_SLOWEST_BELT_M_S = 0.1
_DERIVED = (
    Channel("heel", "height", "m"),
    Channel("toe", "height", "m"),
    Channel("heel", "speed", "m/s"),
    Channel("toe", "speed", "m/s"),
)


@dataclass(frozen=True, eq=False)
class Stretch:
    """`heel` and `toe` are where they are over the ground, so a belt's travel is added.

    The foot stands at the frames in `planted`.
    """

    positions: Positions
    heel: np.ndarray
    toe: np.ndarray
    planted: np.ndarray

    @property
    def step_s(self) -> float:
        """The time from one frame to the next."""
        return _step_s(self.positions)

    @cached_property
    def heel_speed(self) -> np.ndarray:
        """In m/s."""
        return np.linalg.norm(_velocity(self.heel, self.step_s), axis=1)

    @cached_property
    def toe_speed(self) -> np.ndarray:
        """In m/s."""
        return np.linalg.norm(_velocity(self.toe, self.step_s), axis=1)

    def acceleration(self, heights: np.ndarray) -> np.ndarray:
        """That of a marker's height in each frame, in m/s²."""
        return _velocity(_velocity(heights, self.step_s), self.step_s)


class Movement(NamedTuple):
    """A foot's stretches between long gaps, the unit vector that points up, and its clock."""

    stretches: list[Stretch]
    up: np.ndarray
    clock: Clock

    def times(self, stretch: Stretch) -> np.ndarray:
        """A stretch's frames on the recording's clock."""
        return self.clock.to_recording(stretch.positions.timestamps)


def _step_s(positions: Positions) -> float:
    return float(positions.timestamps[1] - positions.timestamps[0])


def _velocity(places: np.ndarray, step_s: float) -> np.ndarray:
    slopes = np.gradient(places, step_s, axis=0)
    return ndimage.gaussian_filter1d(slopes, _SMOOTHING_S / step_s, axis=0, mode="nearest")


def _planted(positions: Positions) -> np.ndarray:
    """A frame in each stance: one in which the foot neither turns nor changes its speed.

    Neither depends on how fast the ground moves.
    """
    step_s = _step_s(positions)
    window = max(3, round(_STEADY_OVER_S / step_s))
    turning = np.linalg.norm(_velocity(positions.heel - positions.toe, step_s), axis=1)
    acceleration = _velocity(_velocity(positions.toe, step_s), step_s)
    speeding = _STEADY_OVER_S * np.linalg.norm(acceleration, axis=1)
    unsteadiness = ndimage.uniform_filter1d(turning + speeding, window)
    unsteadiness[np.maximum(positions.heel_gap_s, positions.toe_gap_s) > _STEADY_OVER_S] = np.inf
    lowest = ndimage.minimum_filter1d(unsteadiness, round(_PLANTED_APART_S / step_s))
    frames = np.flatnonzero((unsteadiness == lowest) & np.isfinite(lowest))
    if not len(frames):
        return frames
    usual = np.percentile(unsteadiness[frames], 25)
    return frames[unsteadiness[frames] <= usual + _UNSTEADY_M_S]


def _belt_travel(positions: Positions, planted: np.ndarray) -> np.ndarray:
    """How far the ground has moved by each frame. It moves as the planted foot does."""
    if not len(planted):
        return np.zeros_like(positions.toe)
    step_s = _step_s(positions)
    window = max(3, round(_STEADY_OVER_S / step_s))
    velocities = ndimage.uniform_filter1d(_velocity(positions.toe, step_s), window, axis=0)[planted]
    half = _STANCES_FOR_THE_BELT // 2
    padded = np.pad(velocities, ((half, half), (0, 0)), constant_values=np.nan)
    nearby = np.lib.stride_tricks.sliding_window_view(padded, _STANCES_FOR_THE_BELT, axis=0)
    belt = np.nanmedian(nearby, axis=2)
    belt[np.linalg.norm(belt, axis=1) < _SLOWEST_BELT_M_S] = 0
    frames = np.arange(len(positions.timestamps))
    by_frame = np.column_stack([np.interp(frames, planted, axis) for axis in belt.T])
    return np.cumsum(by_frame, axis=0) * step_s


def _stretch(positions: Positions) -> Stretch:
    planted = _planted(positions)
    travel = _belt_travel(positions, planted)
    return Stretch(positions, positions.heel - travel, positions.toe - travel, planted)


def _up_axis(stretches: Iterable[Stretch]) -> np.ndarray:
    """A foot tips much further toes-down than toes-up, so on average its heel rises over its toe.

    That is measured square to the line of the planted foot, and the nearest axis is taken.
    """
    rise = np.zeros(3)
    for stretch in stretches:
        if not len(stretch.planted):
            continue
        foot = stretch.heel - stretch.toe
        following = np.searchsorted(stretch.planted, np.arange(len(foot)))
        flat = foot[stretch.planted[(following - 1).clip(min=0)]]
        flat /= np.linalg.norm(flat, axis=1, keepdims=True) + 1e-9
        along = (foot * flat).sum(axis=1, keepdims=True)
        rise += (foot - along * flat).sum(axis=0)
    if not rise.any():
        return np.eye(3)[2]
    axis = np.abs(rise).argmax()
    return np.sign(rise[axis]) * np.eye(3)[axis]


_WORKED_OUT: WeakKeyDictionary[Stream, dict[tuple[Marker, Marker], Movement]] = WeakKeyDictionary()


def movement_of(foot: FootMarkers) -> Movement:
    """It is worked out once while the stream is open, so nobody may change it."""
    of_the_stream = _WORKED_OUT.setdefault(foot.stream, {})
    if (foot.heel, foot.toe) not in of_the_stream:
        stretches = [_stretch(positions) for positions in positions_of(foot)]
        movement = Movement(stretches, _up_axis(stretches), foot.stream.clock)
        of_the_stream[foot.heel, foot.toe] = movement
    return of_the_stream[foot.heel, foot.toe]


def _heights(stretch: Stretch, up: np.ndarray) -> np.ndarray:
    """`[frame, (heel, toe)]`, in the room and not over the belt."""
    return np.column_stack([stretch.positions.heel @ up, stretch.positions.toe @ up])


def heights_and_speeds(foot: FootMarkers, side: str) -> Stream | None:
    """The heel's and the toe's height, then their speed, as a stream; None if they are not seen."""
    movement = movement_of(foot)
    if not movement.stretches:
        return None
    timestamps = [stretch.positions.timestamps for stretch in movement.stretches]
    values = [
        np.column_stack([_heights(stretch, movement.up), stretch.heel_speed, stretch.toe_speed])
        for stretch in movement.stretches
    ]
    name = foot.stream.name if foot.stream.side else f"{side}_{foot.stream.name}"
    return Stream(name, np.concatenate(timestamps), np.vstack(values), _DERIVED, movement.clock)


def derived_streams(streams: Iterable[Stream], named: Mapping[str, str]) -> list[Stream]:
    """The `heights_and_speeds` of each foot that has markers."""
    streams = list(streams)
    derived = []
    for side in FEET:
        foot = foot_markers(streams, side, named)
        if foot and (stream := heights_and_speeds(foot, side)):
            derived.append(stream)
    return derived


def rate_of_turn(foot: FootMarkers) -> Stream | None:
    """How fast the line from heel to toe turns, as a gyroscope on the foot would feel it."""
    timestamps = []
    rates = []
    for stretch in movement_of(foot).stretches:
        line = stretch.heel - stretch.toe
        line /= np.linalg.norm(line, axis=1, keepdims=True) + 1e-9
        timestamps.append(stretch.positions.timestamps)
        rates.append(np.cross(line, _velocity(line, stretch.step_s)))
    if not rates:
        return None
    channels = tuple(Channel(f"gyr_{axis}", "angular_velocity", "rad/s") for axis in "xyz")
    stream = foot.stream
    return Stream(stream.name, np.concatenate(timestamps), np.vstack(rates), channels, stream.clock)
