"""Each swing's path from a foot's IMU or markers, and the reason where it cannot be trusted."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stridemark.datasets.markers.movement import movement_of
from stridemark.datasets.markers.names import FootMarkers
from stridemark.datasets.units import GRAVITY
from stridemark.models.engine import Limb
from stridemark.models.markers import paths as marker_paths
from stridemark.models.paths.measuring import MEASURES, STILL_S, Samples, measure
from stridemark.models.paths.vectors import Vector
from stridemark.models.preprocessing.motion import (
    axes_in_si,
    is_on_a_leg,
    motion_problem,
    source_of,
)

_SETTLING_S = 0.03
"""After a contact."""
_REACH_IN_SWINGS = 1.5
_REACH_S = (0.4, 1.0)
"""A still moment is looked for so far from a swing: errors grow with time, and further off there
may be a swing that has no label."""
_BLOCK_S = 600.0
_LOWEST_RATE_HZ = 20.0
_ON_THE_FOOT = re.compile("foot|shoe|sole|heel|toe", re.IGNORECASE)
_ON_THE_SHANK = re.compile("ankle|shank|shin|tibia|calf|leg", re.IGNORECASE)
_GRAVITY_IN_G = (0.75, 1.5)
"""What a still foot may read. A runner's is never quite still."""
_STILL_RAD_S = 2.0
_STILL_SHARE_OF_A_SHANK = 0.25
"""A shank leans on through its stance, and its slowest is over this share of its mean."""
_LONGEST_GAP_S = 0.055
_MOST_LEFTOVER_M_S = 3.0
_MOST_TILT_RAD = math.radians(25)
_MOST_GUESSED_RAD = math.radians(2.5)
_LONGEST_CLIPPED_S = 0.05
"""With more than these, cutting the peaks of real strides changed their length by over 4 cm."""

NO_IMU = "there is no IMU on the foot"
NO_ACCELEROMETER = "the foot's IMU lacks three axes of acceleration or of turning"
NO_GRAVITY = "gravity has been removed from the acceleration, or its unit is wrong"
ON_A_SHANK = "the IMU is on the shank, which is never still"
AS_ON_A_SHANK = "the IMU is never still, as on a shank (if it is on the foot, name its stream so)"
TOO_SLOW = f"the IMU's rate is under {_LOWEST_RATE_HZ:.0f} Hz"
GAP = "samples are missing, or the recording ends"
NEVER_STILL = "the foot is not still in a stance"
GYROSCOPE_CLIPS = "the gyroscope runs out of range"
ACCELEROMETER_CLIPS = "the accelerometer runs out of range"
CONTRADICTION = "the gyroscope and the accelerometer contradict each other"


@dataclass(frozen=True, eq=False)
class Paths:
    """For each swing, the `MEASURES` of the foot's way from the stance before to the one after.

    `faults` says why one cannot be trusted, and is empty where it can. A `sensor_fault` holds for
    all of them.
    """

    measures: np.ndarray
    faults: np.ndarray
    sensor_fault: str = ""

    @classmethod
    def unknown(cls, count: int, sensor_fault: str) -> "Paths":
        """With nothing measured."""
        measures = np.full(count, np.nan, dtype=MEASURES)
        return cls(measures, np.full(count, "", dtype=object), sensor_fault)

    @property
    def reasons(self) -> np.ndarray:
        """For each swing, why it has no length; empty if it has one."""
        return np.full_like(self.faults, self.sensor_fault) if self.sensor_fault else self.faults

    def figure(self, name: str, *, despite: tuple[str, ...] = ()) -> np.ndarray:
        """One of the measures; NaN where there is a fault, unless that does not matter for it."""
        harmless = ("", *despite)
        is_sound = np.isin(self.faults, harmless) & (self.sensor_fault in harmless)
        return np.where(is_sound, self.measures[name], np.nan)

    def rough(self, name: str) -> np.ndarray:
        """The same where it may be 10 cm off, which still tells stairs from level ground."""
        return self.figure(name, despite=(ACCELEROMETER_CLIPS, ON_A_SHANK, AS_ON_A_SHANK))

    @property
    def figures(self) -> dict[str, np.ndarray]:
        """Those of a stride. A clipped accelerometer spoils the length, and the others far less."""
        return {
            "length_m": self.figure("length_m"),
            "height_m": self.figure("height_m", despite=(ACCELEROMETER_CLIPS,)),
            "turn_deg": self.figure("turn_deg", despite=(ACCELEROMETER_CLIPS,)),
        }


def _lacking(limb: Limb) -> str:
    """Why no stride of a limb can be measured, if that shows before any is."""
    if motion_problem(limb) or not is_on_a_leg(limb):
        return NO_IMU
    if any(stream.side != limb.side for stream in limb.streams):
        return NO_IMU
    for quantity in ("acceleration", "angular_velocity"):
        stream = source_of(limb, quantity)
        if stream is None or len(axes_in_si(stream, quantity).columns) < 3:
            return NO_ACCELEROMETER
        if stream.rate_hz < _LOWEST_RATE_HZ:
            return TOO_SLOW
    return ""


def _read(limb: Limb, quantity: str, start_s: float, end_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The times and the values of a sensor's whole samples."""
    stream = source_of(limb, quantity)
    assert stream is not None
    rows = slice(stream.index_at(start_s), stream.index_at(end_s))
    axes = axes_in_si(stream, quantity)
    times = np.array(stream.clock.to_recording(stream.timestamps[rows]), dtype=float)
    values = stream.read(rows).take(axes.columns, axis=1) * axes.factors
    stream.release_pages()
    if np.isfinite(values.sum()):
        return times, values
    is_whole = np.isfinite(values).all(axis=1)
    return times[is_whole], values[is_whole]


def read_samples(limb: Limb, start_s: float, end_s: float) -> Samples:
    """A stretch at the gyroscope's own times, since resampling would blur the impacts."""
    times, turning = _read(limb, "angular_velocity", start_s - STILL_S, end_s + STILL_S)
    felt_times, felt = _read(limb, "acceleration", start_s - STILL_S, end_s + STILL_S)
    if len(felt_times) < 2:
        times, turning, felt = times[:0], turning[:0], felt[:0]
    elif not np.array_equal(times, felt_times):
        steps_s = np.r_[np.inf, np.diff(felt_times), np.inf]
        is_bridged = steps_s[np.searchsorted(felt_times, times)] <= _LONGEST_GAP_S
        times, turning = times[is_bridged], turning[is_bridged]
        felt = np.column_stack([np.interp(times, felt_times, axis) for axis in felt.T])
    gyroscope = source_of(limb, "angular_velocity")
    assert gyroscope is not None
    return Samples(times, felt, turning, round(STILL_S * gyroscope.rate_hz) // 2)


def stances_around(swings: np.ndarray) -> np.ndarray:
    """For each swing, where its two still moments are looked for, and then its contact."""
    toe_offs, contacts = swings.T
    reach_s = np.clip(_REACH_IN_SWINGS * (contacts - toe_offs), *_REACH_S)
    settled = contacts + _SETTLING_S
    earliest = np.maximum(np.r_[-np.inf, settled[:-1]], toe_offs - reach_s)
    latest = np.minimum(np.r_[toe_offs[1:], np.inf], contacts + reach_s)
    return np.column_stack([earliest, toe_offs, settled, latest, contacts])


def _has_both_stances(bounds: np.ndarray) -> np.ndarray:
    return (bounds[:, 0] < bounds[:, 1]) & (bounds[:, 2] < bounds[:, 3])


def _blocks(swings: np.ndarray) -> Iterator[np.ndarray]:
    """The indices of the swings of each ten minutes, which bounds the memory."""
    numbers = (swings[:, 0] - swings[0, 0]) // _BLOCK_S
    return iter(np.split(np.arange(len(swings)), np.flatnonzero(np.diff(numbers)) + 1))


def _level_pointer(samples: Samples, bounds: np.ndarray) -> Vector:
    """The sensor's axis that is most nearly level in the stances."""
    middles = (bounds[:, 0] + bounds[:, 1]) // 2
    axis = np.abs(samples.felt[middles]).sum(axis=0).argmin()
    x, y, z = np.eye(3)[axis].tolist()
    return x, y, z


def _measured(limb: Limb, swings: np.ndarray) -> np.ndarray:
    measures = Paths.unknown(len(swings), "").measures
    stances = stances_around(swings)
    pointer = None
    for block in _blocks(swings):
        samples = read_samples(limb, stances[block].min(), stances[block].max())
        bounds = np.searchsorted(samples.times, stances[block])
        is_whole = _has_both_stances(bounds)
        if is_whole.any():
            pointer = pointer or _level_pointer(samples, bounds[is_whole])
            of_the_block = measures[block[is_whole]]
            measure(samples, bounds[is_whole], pointer, of_the_block)
            measures[block[is_whole]] = of_the_block
    return measures


def _median(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def _sensor_fault(limb: Limb, measures: np.ndarray) -> str:
    """Why none of a limb's strides can be trusted, if they show that."""
    gyroscope = source_of(limb, "angular_velocity")
    assert gyroscope is not None
    gravity_in_g = _median(measures["gravity_m_s2"]) / GRAVITY
    if gravity_in_g < _GRAVITY_IN_G[0] or gravity_in_g > _GRAVITY_IN_G[1]:
        return NO_GRAVITY
    if _ON_THE_FOOT.search(gyroscope.name):
        return ""
    if _ON_THE_SHANK.search(gyroscope.name):
        return ON_A_SHANK
    shares = measures["still_rad_s"] / np.maximum(measures["stance_rad_s"], 1e-9)
    return AS_ON_A_SHANK if _median(shares) > _STILL_SHARE_OF_A_SHANK else ""


def _faults(swings: np.ndarray, measures: np.ndarray) -> np.ndarray:
    """Each stride's first fault. Causes come before their signs."""
    is_restless = ~_has_both_stances(stances_around(swings))
    is_restless |= measures["still_rad_s"] > _STILL_RAD_S
    is_unmeasured = np.isnan(measures["length_m"])
    is_contradicted = measures["leftover_m_s"] > _MOST_LEFTOVER_M_S
    is_contradicted |= measures["tilt_rad"] > _MOST_TILT_RAD
    tests = {
        NEVER_STILL: is_restless,
        GAP: is_unmeasured | (measures["gap_s"] > _LONGEST_GAP_S),
        GYROSCOPE_CLIPS: measures["guessed_rad"] > _MOST_GUESSED_RAD,
        CONTRADICTION: is_contradicted,
        ACCELEROMETER_CLIPS: measures["clipped_s"] > _LONGEST_CLIPPED_S,
    }
    return np.select(list(tests.values()), list(tests), "").astype(object)


def _from_markers(markers: FootMarkers, swings: np.ndarray) -> Paths:
    measures = Paths.unknown(len(swings), "").measures
    marker_paths.measure(movement_of(markers), stances_around(swings), measures)
    return Paths(measures, np.where(np.isnan(measures["length_m"]), GAP, "").astype(object))


def paths_of(limb: Limb, swings: np.ndarray) -> Paths:
    """The paths of `swings[swing, (toe-off, initial contact)]`, which are in order of time."""
    if limb.markers and len(swings):
        return _from_markers(limb.markers, swings)
    fault = _lacking(limb) if len(swings) else NO_IMU
    if fault:
        return Paths.unknown(len(swings), fault)
    measures = _measured(limb, swings)
    return Paths(measures, _faults(swings, measures), _sensor_fault(limb, measures))
