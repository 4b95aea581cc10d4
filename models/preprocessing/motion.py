"""A limb's inertial signals in SI units, turned into the foot's own axes.

The axes are forward, right and up, with the foot flat on the ground. Rotation about the second,
the sagittal gyroscope, is positive in mid-swing. Because the axes come from the movement itself,
the result is the same however the sensor was mounted.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from weakref import WeakKeyDictionary, ref

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.errors import listing
from stridemark.datasets.signals import Stream
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample
from stridemark.models.preprocessing.mounting import sagittal_evidence, up_axis
from stridemark.models.preprocessing.remounting import remountings

ACC_UP, GYR_SAGITTAL = 2, 4

_PLACES = ("foot|shoe", "ankle|shank|shin", "sole", "")
_ELSEWHERE = r"wrist|hand|arm|waist|chest|back|pocket"
_OFF_THE_LOWER_LEG = rf"{_ELSEWHERE}|phone|watch|lumbar|sacr|pelvi|trunk|stern|head|hip|thigh|femur"
_STEPS_RAD_S = 2.5
"""A foot or shank turns faster than this in gait, and a trunk does not."""
FASTEST_RAD_S = float(np.radians(2000))
_LIMITS = {"acceleration": 16 * units.GRAVITY, "angular_velocity": FASTEST_RAD_S}
_ORIENT_ON_S = 600
"""Of the liveliest movement; more does not change the axes."""
_FRAMES_AT_ONCE = 1 << 18
_OTHERS_WEIGHT = 0.4
"""The most that a sensor's other recordings count, as skewness, towards its sign."""


@dataclass(frozen=True, eq=False)
class Motion:
    """`values[frame]` is acceleration in m/s² and angular velocity in rad/s on the three axes.

    `remounted_s` has the times from which the sensor sat differently.
    """

    limb: Limb
    grid: Grid
    values: np.ndarray
    valid: np.ndarray
    remounted_s: tuple[float, ...] = ()

    @property
    def notes(self) -> list[str]:
        """What a person should be told of how it was read."""
        return [
            f"The sensor of {self.limb.title} sits differently from about {time_s:.0f} s on, so "
            "its axes were found anew there."
            for time_s in self.remounted_s
        ]

    def without_signals(self) -> "Motion":
        """A copy whose limb no longer holds the streams that this was read from."""
        return replace(self, limb=self.limb.without_signals())


def source_of(limb: Limb, quantity: str) -> Stream | None:
    """The stream nearest to the foot that measures a quantity."""
    able = [stream for stream in limb.streams if stream.columns(quantity)]
    if len(able) == 1:
        return able[0]
    ranked = (s for place in _PLACES for s in able if re.search(place, s.name, re.IGNORECASE))
    return next(ranked, None)


def _axes(stream: Stream, quantity: str) -> dict[int, int]:
    """Which column holds each axis: by name if the names tell, else by order."""
    columns = stream.columns(quantity)
    named: dict[int, int] = {}
    for column in columns:
        if axis := units.axis_of(stream.channels[column].name):
            named.setdefault("xyz".index(axis), column)
    return named or dict(enumerate(columns[:3]))


def _override(limb: Limb, stream: Stream) -> tuple[str, int] | None:
    text = limb.schema.sagittal_axes.get(stream.name) or limb.schema.sagittal_axes.get("*")
    return (text.lstrip("+-"), -1 if text.startswith("-") else 1) if text else None


def units_problem(limb: Limb) -> str | None:
    """Why a limb's inertial channels cannot be put in SI units, if they cannot."""
    for quantity in _LIMITS:
        stream = source_of(limb, quantity)
        for channel in (
            [stream.channels[c] for c in _axes(stream, quantity).values()] if stream else []
        ):
            if units.si_factor(quantity, channel.unit) is None:
                return (
                    f"the unit of {channel.heading!r} is not known. Import it with one of: "
                    f"{listing(units.known_units(quantity))}."
                )
    return None


def motion_problem(limb: Limb) -> str | None:
    """Why a limb's motion cannot be read, if it cannot."""
    gyroscope = source_of(limb, "angular_velocity")
    if gyroscope is None:
        return "it has no gyroscope. Head such channels like gyr_x [deg/s], or use another engine."
    if problem := units_problem(limb):
        return problem
    names = [gyroscope.channels[c].name for c in _axes(gyroscope, "angular_velocity").values()]
    if (override := _override(limb, gyroscope)) and override[0] not in names:
        return f"the sagittal axis {override[0]!r} is not in it. Choose from: {listing(names)}."
    return None


def inertial_streams(limb: Limb) -> list[Stream]:
    """The streams that a limb's motion is read from."""
    return list(dict.fromkeys(filter(None, (source_of(limb, quantity) for quantity in _LIMITS))))


def has_accelerometer(limb: Limb) -> bool:
    """Whether a limb's motion has acceleration; without, those axes are zero."""
    return source_of(limb, "acceleration") is not None


def recorded_axes(limb: Limb, quantity: str) -> np.ndarray:
    """A sample of the `[row, axis]` that a limb's motion is read from, as the file had them."""
    stream = source_of(limb, quantity)
    if stream is None:
        return np.empty((0, 0))
    rows = stream.values[:: len(stream.values) // 500 + 1]
    return np.asarray(rows)[:, list(_axes(stream, quantity).values())]


def native_rate_hz(limb: Limb) -> float:
    """The rate of the limb's gyroscope."""
    stream = source_of(limb, "angular_velocity")
    return stream.rate_hz if stream else 0.0


def _inertial_columns(limb: Limb, stream: Stream) -> dict[int, int]:
    """The stream's columns that a limb's motion is read from, each with its place among the six."""
    places: dict[int, int] = {}
    for first, quantity in zip((0, 3), _LIMITS, strict=True):
        if source_of(limb, quantity) is stream:
            places |= {column: first + axis for axis, column in _axes(stream, quantity).items()}
    return places


def read_motion(limb: Limb, rate_hz: float) -> Motion:
    """A limb's motion in the sensor's own axes."""
    grid = Grid.over(inertial_streams(limb), limb.span, rate_hz)
    values = np.zeros((len(grid), 6), dtype=np.float32)
    valid = np.ones(len(grid), dtype=bool)
    for stream in inertial_streams(limb):
        columns = _inertial_columns(limb, stream)
        groups = [list(columns)]
        # Each sensor has gaps of its own, so both are read at once only if it is seen to have none.
        if len(stream.values) > _FRAMES_AT_ONCE or not np.isfinite(stream.values).all():
            groups = [[x for x in columns if x in stream.columns(q)] for q in _LIMITS]
        for group in filter(None, groups):
            block, present = resample(stream, group, grid)
            valid &= present
            for index, column in enumerate(group):
                channel = stream.channels[column]
                limit = _LIMITS[channel.quantity]
                in_si = block[:, index] * (units.si_factor(channel.quantity, channel.unit) or 1.0)
                values[:, columns[column]] = np.minimum(np.maximum(in_si, -limit), limit)
    values[~valid] = 0
    return Motion(limb, grid, values, valid)


def read_sagittal(limb: Limb, grid: Grid) -> np.ndarray | None:
    """Only the turning about the main axis, in rad/s or else as recorded; NaN in gaps."""
    stream = source_of(limb, "angular_velocity")
    if stream is None:
        return None
    axes = _axes(stream, "angular_velocity")
    columns, size = list(axes.values()), max(2, round(10 * stream.rate_hz))
    starts = range(0, len(stream.values), max(size, len(stream.values) // 30))
    sample = np.concatenate([stream.read(slice(s, s + size))[:, columns] for s in starts])
    factor = units.si_factor("angular_velocity", stream.channels[columns[0]].unit) or 1.0
    chosen = None if motion_problem(limb) else _chosen_axis(limb)
    if chosen is not None:
        axis = chosen[list(axes)]
    elif stream.rate_hz > 2:
        sample = np.nan_to_num(sample)
        if _shows_a_remounting(limb, factor * sample, stream.rate_hz):
            return _sagittal_by_mounting(limb, grid)
        axis = sagittal_evidence(sample, stream.rate_hz)
    else:
        axis = np.eye(len(columns))[0]
    weights = factor * axis / np.linalg.norm(axis)
    values, valid = resample(stream, columns, grid, lambda block: block @ weights)
    return np.where(valid, values[:, 0], np.nan)


def _shows_a_remounting(limb: Limb, gyr: np.ndarray, rate_hz: float) -> bool:
    if gyr.shape[1] < 3 or not _may_be_remounted(limb):
        return False
    return bool(remountings(np.hstack([np.zeros_like(gyr), gyr]), rate_hz))


def _sagittal_by_mounting(limb: Limb, grid: Grid) -> np.ndarray:
    [motion] = read_motions([limb], grid.rate_hz)
    frames = motion.grid.frames_at(grid.times(np.arange(len(grid))))
    sagittal = np.where(motion.valid, motion.values[:, GYR_SAGITTAL], np.nan)
    return sagittal.take(frames, mode="clip")


def _excerpt(motion: Motion, frames: slice) -> np.ndarray:
    """The liveliest ten minutes of some frames, in pieces of ten seconds; no more is needed."""
    values = motion.values[frames]
    valid = motion.valid[frames]
    size = motion.grid.count(10)
    most = _ORIENT_ON_S // 10
    pieces = [slice(start, start + size) for start in range(0, len(valid), size)]
    if len(pieces) > most:
        energy = [np.abs(values[piece, 3:]).sum() for piece in pieces]
        lively = np.flatnonzero(energy >= 0.3 * np.percentile(energy, 99))
        pieces = [pieces[i] for i in lively[:: -(-len(lively) // most)]]
    return np.concatenate([values[p].compress(valid[p], axis=0) for p in pieces]).astype(float)


def _is_elsewhere(limb: Limb, places: str = _ELSEWHERE) -> bool:
    stream = source_of(limb, "angular_velocity")
    if stream is None or re.search("|".join(_PLACES[:-1]), stream.name, re.IGNORECASE):
        return False
    return bool(re.search(places, stream.name, re.IGNORECASE)) and _chosen_axis(limb) is None


def is_on_a_leg(limb: Limb) -> bool:
    """Whether a limb has a gyroscope on a foot or shank.

    Its name tells; or its having a side; or else its turning as fast as only a leg does.
    """
    stream = source_of(limb, "angular_velocity")
    if stream is None or motion_problem(limb) or _is_elsewhere(limb, _OFF_THE_LOWER_LEG):
        return False
    if limb.side or re.search("|".join(_PLACES[:-1]), stream.name, re.IGNORECASE):
        return True
    columns = list(_axes(stream, "angular_velocity").values())
    factor = units.si_factor("angular_velocity", stream.channels[columns[0]].unit) or 1.0
    sample = np.nan_to_num(stream.values[:: len(stream.values) // 100_000 + 1, columns])
    return bool(factor * np.percentile(np.linalg.norm(sample, axis=1), 99) > _STEPS_RAD_S)


def has_a_chosen_axis(limb: Limb) -> bool:
    """Whether stridemark.toml sets the limb's sagittal axis."""
    return _chosen_axis(limb) is not None


def _may_be_remounted(limb: Limb) -> bool:
    """Whether the cues hold, and the person has left the axes to be found."""
    return is_on_a_leg(limb) and not has_a_chosen_axis(limb)


@dataclass(frozen=True, eq=False)
class _Mounting:
    """The frames of a motion in which its sensor sat one way, and what they say of its axes."""

    motion: Motion
    frames: slice
    excerpt: np.ndarray
    evidence: np.ndarray


def _mountings(motion: Motion) -> list[_Mounting]:
    rate_hz = motion.grid.rate_hz
    cuts = remountings(motion.values, rate_hz) if _may_be_remounted(motion.limb) else []
    mountings = []
    for first, last in pairwise([0, *cuts, len(motion.valid)]):
        excerpt = _excerpt(motion, slice(first, last))
        evidence = sagittal_evidence(excerpt[:, 3:], rate_hz)
        mountings.append(_Mounting(motion, slice(first, last), excerpt, evidence))
    return mountings


def _right_axis(mounting: _Mounting, everything: Sequence[_Mounting]) -> np.ndarray:
    """With little evidence for its sign, as in cycling, the sensor's other recordings decide."""
    motion = mounting.motion
    if (chosen := _chosen_axis(motion.limb)) is not None:
        return chosen
    others = np.zeros(3)
    for other in everything:
        if other.motion is not motion and other.motion.limb.side == motion.limb.side:
            others += other.evidence
    others *= _OTHERS_WEIGHT / max(1.0, float(np.linalg.norm(others)))
    axis = mounting.evidence / np.linalg.norm(mounting.evidence)
    return axis if axis @ (mounting.evidence + others) >= 0 else -axis


def _turn_into_foot_axes(mounting: _Mounting, right: np.ndarray) -> None:
    up = up_axis(mounting.excerpt, right, mounting.motion.grid.rate_hz)
    rotation = np.zeros((6, 6), dtype=np.float32)
    rotation[:3, :3] = rotation[3:, 3:] = np.column_stack([np.cross(up, right), right, up])
    values = mounting.motion.values[mounting.frames]
    for start in range(0, len(values), _FRAMES_AT_ONCE):
        block = values[start : start + _FRAMES_AT_ONCE]
        block[:] = block @ rotation


def read_motions(
    limbs: Sequence[Limb], rate_hz: float, *, orient_all: bool = False
) -> list[Motion]:
    """Read and orient the limbs of one subject, anew wherever a sensor was put back turned.

    A sensor named for a place off the legs keeps its own axes, as the cues do not hold there,
    unless `orient_all` is set.
    """
    motions = [read_motion(limb, rate_hz) for limb in limbs]
    mountings: list[_Mounting] = []
    for motion in motions:
        if motion.valid.sum() > 4 and (orient_all or not _is_elsewhere(motion.limb)):
            mountings += _mountings(motion)
    for mounting in mountings:
        _turn_into_foot_axes(mounting, _right_axis(mounting, mountings))
    oriented = []
    for motion in motions:
        firsts = [mounting.frames.start for mounting in mountings if mounting.motion is motion]
        oriented.append(replace(motion, remounted_s=tuple(map(motion.grid.time, firsts[1:]))))
    return oriented


_READ_ALREADY: WeakKeyDictionary[Stream, tuple[object, list[Motion]]] = WeakKeyDictionary()


def shared_motions(limbs: Sequence[Limb], rate_hz: float) -> list[Motion]:
    """As `read_motions`, but only once while the streams are open, so nobody may change them.

    An engine, its second opinion and the checks all ask for the same subject in turn.
    """
    if not limbs:
        return []
    streams = [stream for limb in limbs for stream in inertial_streams(limb)]
    request = (rate_hz, [ref(stream) for stream in streams], [limb.span for limb in limbs])
    key = (request, limbs[0].schema.sagittal_axes)
    if _READ_ALREADY.get(streams[0], (None,))[0] != key:
        motions = read_motions(limbs, rate_hz)
        for motion in motions:
            motion.values.flags.writeable = False
        _READ_ALREADY[streams[0]] = key, [motion.without_signals() for motion in motions]
    motions = _READ_ALREADY[streams[0]][1]
    return [replace(motion, limb=limb) for motion, limb in zip(motions, limbs, strict=True)]


def _chosen_axis(limb: Limb) -> np.ndarray | None:
    stream = source_of(limb, "angular_velocity")
    override = _override(limb, stream) if stream else None
    if stream is None or override is None:
        return None
    axes = _axes(stream, "angular_velocity")
    [axis] = [axis for axis, column in axes.items() if stream.channels[column].name == override[0]]
    return np.eye(3)[axis] * override[1]
