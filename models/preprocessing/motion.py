"""A limb's inertial signals in SI units, turned into the foot's own axes.

The axes are forward, right and up, with the foot flat on the ground. Rotation about the second,
the sagittal gyroscope, is positive in mid-swing. Because the axes come from the movement itself,
the result is the same however the sensor was mounted.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary, ref

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.errors import listing
from stridemark.datasets.signals import Channel, Stream
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample
from stridemark.models.preprocessing.mounting import sagittal_evidence, up_axis
from stridemark.models.preprocessing.remounting import remountings

ACC_UP, GYR_SAGITTAL = 2, 4

_LOWER_LEG_PLACES = ("foot|shoe", "ankle|shank|shin", "sole")
"""Words in a stream's name that say where it is, the best place for a sensor first."""
_ELSEWHERE = r"wrist|hand|arm|waist|chest|back|pocket"
_OFF_THE_LOWER_LEG = rf"{_ELSEWHERE}|phone|watch|lumbar|sacr|pelvi|trunk|stern|head|hip|thigh|femur"
_ON_THE_TRUNK = r"back|lumbar|sacr|pelvi|waist|belt|trunk|chest|stern|(?<![a-z])l[345](?!\d)"
_STEPS_RAD_S = 2.5
"""A foot or shank turns faster than this in gait, and a trunk does not."""
FASTEST_RAD_S = float(np.radians(2000))
_LIMITS = {"acceleration": 16 * units.GRAVITY, "angular_velocity": FASTEST_RAD_S}
_ORIENT_ON_S = 600
"""So much lively movement is used to find the axes; more does not change them."""
_PIECE_S = 10
_LIVELY_SHARE = 0.3
"""A piece is lively if it turns at least this share as much as the liveliest ones."""
_SAMPLED_PIECES = 30
"""About so many pieces show the main axis, where nothing else is read."""
_SAMPLED_ROWS = 500
_ROWS_TO_TELL_A_LEG = 100_000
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
    body_is_still: np.ndarray | None = None
    """For each frame, if the values are in the body's axes."""

    @property
    def is_in_body_axes(self) -> bool:
        """Whether it is of a sensor off the lower leg, levelled and scaled."""
        return self.body_is_still is not None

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
    for place in _LOWER_LEG_PLACES:
        for stream in able:
            if re.search(place, stream.name, re.IGNORECASE):
                return stream
    return able[0] if able else None


def _is_named_for_the_lower_leg(stream: Stream) -> bool:
    return bool(re.search("|".join(_LOWER_LEG_PLACES), stream.name, re.IGNORECASE))


def _axes(stream: Stream, quantity: str) -> dict[int, int]:
    """Which column holds each axis: by name if the names tell, else by order."""
    columns = stream.columns(quantity)
    named: dict[int, int] = {}
    for column in columns:
        if axis := units.axis_of(stream.channels[column].name):
            named.setdefault("xyz".index(axis), column)
    return named or dict(enumerate(columns[:3]))


class AxesInSI(NamedTuple):
    """A sensor's columns in the order of its axes, and their factors to SI units."""

    columns: list[int]
    factors: np.ndarray


def axes_in_si(stream: Stream, quantity: str) -> AxesInSI:
    """Those of one quantity of a stream. A unit that is not known has the factor 1."""
    columns = [column for _, column in sorted(_axes(stream, quantity).items())]
    factors = [units.si_factor(quantity, stream.channels[column].unit) for column in columns]
    return AxesInSI(columns, np.array([factor or 1.0 for factor in factors]))


def _axis_channels(stream: Stream, quantity: str) -> list[Channel]:
    return [stream.channels[column] for column in _axes(stream, quantity).values()]


def _to_rad_s(gyroscope: Stream) -> float:
    """The factor from a gyroscope's unit to rad/s, or 1 if the unit is not known."""
    unit = _axis_channels(gyroscope, "angular_velocity")[0].unit
    return units.si_factor("angular_velocity", unit) or 1.0


class _AxisSetting(NamedTuple):
    """The sagittal axis that stridemark.toml sets for a stream."""

    channel: str
    sign: int


def _axis_setting(limb: Limb, stream: Stream) -> _AxisSetting | None:
    text = limb.schema.sagittal_axes.get(stream.name) or limb.schema.sagittal_axes.get("*")
    if not text:
        return None
    sign = -1 if text.startswith("-") else 1
    return _AxisSetting(text.lstrip("+-"), sign)


def units_problem(limb: Limb) -> str | None:
    """Why a limb's inertial channels cannot be put in SI units, if they cannot."""
    for quantity in _LIMITS:
        stream = source_of(limb, quantity)
        if stream is None:
            continue
        for channel in _axis_channels(stream, quantity):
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
    names = [channel.name for channel in _axis_channels(gyroscope, "angular_velocity")]
    setting = _axis_setting(limb, gyroscope)
    if setting and setting.channel not in names:
        return f"the sagittal axis {setting.channel!r} is not in it. Choose from: {listing(names)}."
    return None


def inertial_streams(limb: Limb) -> list[Stream]:
    """The streams that a limb's motion is read from."""
    sources = [source_of(limb, quantity) for quantity in _LIMITS]
    return list(dict.fromkeys(stream for stream in sources if stream))


def has_accelerometer(limb: Limb) -> bool:
    """Whether a limb's motion has acceleration; without, those axes are zero."""
    return source_of(limb, "acceleration") is not None


def recorded_axes(limb: Limb, quantity: str) -> np.ndarray:
    """A sample of the `[row, axis]` that a limb's motion is read from, as the file had them."""
    stream = source_of(limb, quantity)
    if stream is None:
        return np.empty((0, 0))
    rows = stream.values[:: len(stream.values) // _SAMPLED_ROWS + 1]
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


def _groups_to_read(stream: Stream, columns: list[int]) -> list[list[int]]:
    """The columns that can be resampled together.

    Each sensor has gaps of its own, so both are read at once only if the stream is seen to have
    none.
    """
    groups = [columns]
    if len(stream.values) > _FRAMES_AT_ONCE or not np.isfinite(stream.values).all():
        groups = []
        for quantity in _LIMITS:
            groups.append([column for column in columns if column in stream.columns(quantity)])
    return [group for group in groups if group]


def read_motion(limb: Limb, rate_hz: float) -> Motion:
    """A limb's motion in the sensor's own axes."""
    grid = Grid.over(inertial_streams(limb), limb.span, rate_hz)
    values = np.zeros((len(grid), 6), dtype=np.float32)
    valid = np.ones(len(grid), dtype=bool)
    for stream in inertial_streams(limb):
        columns = _inertial_columns(limb, stream)
        for group in _groups_to_read(stream, list(columns)):
            block, present = resample(stream, group, grid)
            valid &= present
            for index, column in enumerate(group):
                channel = stream.channels[column]
                limit = _LIMITS[channel.quantity]
                in_si = block[:, index] * (units.si_factor(channel.quantity, channel.unit) or 1.0)
                values[:, columns[column]] = np.minimum(np.maximum(in_si, -limit), limit)
    values[~valid] = 0
    return Motion(limb, grid, values, valid)


def _sampled_pieces(stream: Stream, columns: list[int]) -> np.ndarray:
    """`[sample, column]` of pieces that are spread evenly over a stream, end to end."""
    size = max(2, round(_PIECE_S * stream.rate_hz))
    step = max(size, len(stream.values) // _SAMPLED_PIECES)
    starts = range(0, len(stream.values), step)
    return np.concatenate([stream.read(slice(start, start + size))[:, columns] for start in starts])


def read_sagittal(limb: Limb, grid: Grid) -> np.ndarray | None:
    """Only the turning about the main axis, in rad/s or else as recorded; NaN in gaps."""
    stream = source_of(limb, "angular_velocity")
    if stream is None:
        return None
    axes = _axes(stream, "angular_velocity")
    columns = list(axes.values())
    sample = _sampled_pieces(stream, columns)
    factor = _to_rad_s(stream)
    set_axis = None if motion_problem(limb) else _chosen_axis(limb)
    if set_axis is not None:
        axis = set_axis[list(axes)]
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
    """The sagittal rate of turn on a grid, about an axis that is found anew for each mounting."""
    [motion] = read_motions([limb], grid.rate_hz)
    frames = motion.grid.frames_at(grid.times(np.arange(len(grid))))
    sagittal = np.where(motion.valid, motion.values[:, GYR_SAGITTAL], np.nan)
    return sagittal.take(frames, mode="clip")


def _excerpt(motion: Motion, frames: slice) -> np.ndarray:
    """The liveliest ten minutes of some frames, in pieces of ten seconds; no more is needed."""
    values = motion.values[frames]
    valid = motion.valid[frames]
    size = motion.grid.count(_PIECE_S)
    most = _ORIENT_ON_S // _PIECE_S
    pieces = [slice(start, start + size) for start in range(0, len(valid), size)]
    if len(pieces) > most:
        energy = [np.abs(values[piece, 3:]).sum() for piece in pieces]
        lively = np.flatnonzero(energy >= _LIVELY_SHARE * np.percentile(energy, 99))
        step = math.ceil(len(lively) / most)
        pieces = [pieces[index] for index in lively[::step]]
    without_gaps = [values[piece].compress(valid[piece], axis=0) for piece in pieces]
    return np.concatenate(without_gaps).astype(float)


def _is_elsewhere(limb: Limb, places: str = _ELSEWHERE) -> bool:
    """Whether the gyroscope is named for one of some places, and has no sagittal axis set."""
    stream = source_of(limb, "angular_velocity")
    if stream is None or _is_named_for_the_lower_leg(stream):
        return False
    return bool(re.search(places, stream.name, re.IGNORECASE)) and _chosen_axis(limb) is None


def is_on_a_leg(limb: Limb) -> bool:
    """Whether a limb has a gyroscope on a foot or shank.

    Its name tells; or its having a side; or else its turning as fast as only a leg does.
    """
    stream = source_of(limb, "angular_velocity")
    if stream is None or motion_problem(limb) or _is_elsewhere(limb, _OFF_THE_LOWER_LEG):
        return False
    if stream.side or _is_named_for_the_lower_leg(stream):
        return True
    columns = list(_axes(stream, "angular_velocity").values())
    step = len(stream.values) // _ROWS_TO_TELL_A_LEG + 1
    sample = np.nan_to_num(stream.values[::step, columns])
    fastest = np.percentile(np.linalg.norm(sample, axis=1), 99)
    return bool(_to_rad_s(stream) * fastest > _STEPS_RAD_S)


def is_on_the_trunk(stream: Stream) -> bool:
    """Whether a stream is named for the lower back, the waist or the chest."""
    is_named = re.search(_ON_THE_TRUNK, stream.name, re.IGNORECASE)
    return bool(is_named) and not _is_named_for_the_lower_leg(stream)


def has_a_chosen_axis(limb: Limb) -> bool:
    """Whether stridemark.toml sets the limb's sagittal axis."""
    return _chosen_axis(limb) is not None


def _may_be_remounted(limb: Limb) -> bool:
    """Whether the sensor is on a leg, where a remounting shows, and its axes are to be found."""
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


def _right_axis(mounting: _Mounting, all_mountings: Sequence[_Mounting]) -> np.ndarray:
    """The unit vector, in the sensor's axes, that points to the foot's right.

    With little evidence for its sign, as in cycling, the sensor's other recordings decide.
    """
    motion = mounting.motion
    set_axis = _chosen_axis(motion.limb)
    if set_axis is not None:
        return set_axis
    other_evidence = np.zeros(3)
    for peer in all_mountings:
        if peer.motion is not motion and peer.motion.limb.side == motion.limb.side:
            other_evidence += peer.evidence
    other_evidence *= _OTHERS_WEIGHT / max(1.0, float(np.linalg.norm(other_evidence)))
    axis = mounting.evidence / np.linalg.norm(mounting.evidence)
    return axis if axis @ (mounting.evidence + other_evidence) >= 0 else -axis


def _turn_into_foot_axes(mounting: _Mounting, right: np.ndarray) -> None:
    """Rotate a mounting's frames, in place, into the axes forward, right and up."""
    up = up_axis(mounting.excerpt, right, mounting.motion.grid.rate_hz)
    rotation = np.zeros((6, 6), dtype=np.float32)
    forward = np.cross(up, right)
    rotation[:3, :3] = rotation[3:, 3:] = np.column_stack([forward, right, up])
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
        remounted_s = tuple(motion.grid.time(first) for first in firsts[1:])
        oriented.append(replace(motion, remounted_s=remounted_s))
    return oriented


class _Reading(NamedTuple):
    """One subject's motions, and all that they depend on."""

    request: object
    motions: list[Motion]


_READ_ALREADY: WeakKeyDictionary[Stream, _Reading] = WeakKeyDictionary()


def shared_motions(limbs: Sequence[Limb], rate_hz: float) -> list[Motion]:
    """As `read_motions`, but only once while the streams are open, so nobody may change them.

    An engine, its second opinion and the checks all ask for the same subject in turn.
    """
    if not limbs:
        return []
    streams = [stream for limb in limbs for stream in inertial_streams(limb)]
    request = (
        rate_hz,
        [ref(stream) for stream in streams],
        [limb.span for limb in limbs],
        limbs[0].schema.sagittal_axes,
    )
    reading = _READ_ALREADY.get(streams[0])
    if reading is None or reading.request != request:
        motions = read_motions(limbs, rate_hz)
        for motion in motions:
            motion.values.flags.writeable = False
        reading = _Reading(request, [motion.without_signals() for motion in motions])
        _READ_ALREADY[streams[0]] = reading
    return [replace(motion, limb=limb) for motion, limb in zip(reading.motions, limbs, strict=True)]


def _chosen_axis(limb: Limb) -> np.ndarray | None:
    """The sagittal axis that stridemark.toml sets, as a unit vector in the sensor's axes."""
    stream = source_of(limb, "angular_velocity")
    if stream is None:
        return None
    setting = _axis_setting(limb, stream)
    if setting is None:
        return None
    axes = _axes(stream, "angular_velocity")
    [axis] = [
        axis for axis, column in axes.items() if stream.channels[column].name == setting.channel
    ]
    return np.eye(3)[axis] * setting.sign
