"""A limb's inertial signals in SI units, turned into the foot's own axes.

The axes are forward, right and up, with the foot flat on the ground. Rotation about the second,
the sagittal gyroscope, is positive in mid-swing. Because the axes come from the movement itself,
the result is the same however the sensor was mounted.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from stridemark.datasets import units
from stridemark.datasets.errors import listing
from stridemark.datasets.signals import Stream
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample

ACC_UP, GYR_SAGITTAL = 2, 4

_PLACES = ("foot|shoe", "ankle|shank|shin", "sole", "")
_ELSEWHERE = r"wrist|hand|arm|waist|chest|back|pocket"
_OFF_THE_LOWER_LEG = rf"{_ELSEWHERE}|phone|watch|lumbar|sacr|pelvi|trunk|stern|head|hip|thigh|femur"
_STEPS_RAD_S = 2.5
"""A foot or shank turns faster than this in gait, and a trunk does not."""
_LIMITS = {"acceleration": 16 * units.GRAVITY, "angular_velocity": np.radians(2000)}
_ORIENT_ON_S = 600
"""Of the liveliest movement; more does not change the axes."""
_ORIENT_AT_HZ = 25.0
"""Enough to find the main axis, which only movement under 5 Hz decides."""
_OTHERS_WEIGHT = 0.4
"""The most that a sensor's other recordings count, as skewness, towards its sign."""


@dataclass(frozen=True, eq=False)
class Motion:
    """`values[frame]` is acceleration in m/s² and angular velocity in rad/s on the three axes."""

    limb: Limb
    grid: Grid
    values: np.ndarray
    valid: np.ndarray

    def without_signals(self) -> "Motion":
        """A copy whose limb no longer holds the streams that this was read from."""
        return replace(self, limb=self.limb.without_signals())


def source_of(limb: Limb, quantity: str) -> Stream | None:
    """The stream nearest to the foot that measures a quantity."""
    able = [stream for stream in limb.streams if stream.columns(quantity)]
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


def native_rate_hz(limb: Limb) -> float:
    """The rate of the limb's gyroscope."""
    stream = source_of(limb, "angular_velocity")
    return stream.rate_hz if stream else 0.0


def read_motion(limb: Limb, rate_hz: float) -> Motion:
    """A limb's motion in the sensor's own axes."""
    grid = Grid.over(inertial_streams(limb), limb.span, rate_hz)
    values = np.zeros((len(grid), 6), dtype=np.float32)
    valid = np.ones(len(grid), dtype=bool)
    for offset, (quantity, limit) in zip((0, 3), _LIMITS.items(), strict=True):
        if stream := source_of(limb, quantity):
            axes = _axes(stream, quantity)
            block, present = resample(stream, list(axes.values()), grid)
            valid &= present
            for index, (axis, column) in enumerate(axes.items()):
                factor = units.si_factor(quantity, stream.channels[column].unit) or 1.0
                values[:, offset + axis] = np.clip(block[:, index] * factor, -limit, limit)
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
    chosen = None if motion_problem(limb) else _chosen_axis(limb)
    if chosen is not None:
        axis = chosen[list(axes)]
    elif stream.rate_hz > 2:
        axis = _sagittal_evidence(np.nan_to_num(sample), stream.rate_hz)
    else:
        axis = np.eye(len(columns))[0]
    factor = units.si_factor("angular_velocity", stream.channels[columns[0]].unit) or 1.0
    weights = factor * axis / np.linalg.norm(axis)
    values, valid = resample(stream, columns, grid, lambda block: block @ weights)
    return np.where(valid, values[:, 0], np.nan)


def _excerpt(motion: Motion) -> np.ndarray:
    """The liveliest ten minutes, in pieces of ten seconds; orienting needs no more."""
    size, most = motion.grid.count(10), _ORIENT_ON_S // 10
    pieces = [slice(start, start + size) for start in range(0, len(motion.valid), size)]
    if len(pieces) > most:
        energy = [np.abs(motion.values[piece, 3:]).sum() for piece in pieces]
        lively = np.flatnonzero(energy >= 0.3 * np.percentile(energy, 99))
        pieces = [pieces[i] for i in lively[:: -(-len(lively) // most)]]
    return np.concatenate(
        [motion.values[p].compress(motion.valid[p], axis=0) for p in pieces]
    ).astype(float)


def _band(values: np.ndarray, rate_hz: float) -> np.ndarray:
    """What moves at the pace of limbs, with corrupt spikes cut down."""
    size = np.linalg.norm(values, axis=1, keepdims=True) + 1e-12
    tamed = values * np.minimum(1, 2 * np.percentile(size, 98) / size)
    # A Butterworth filter run both ways. Importing scipy.signal would take most of a second.
    pad = round(3 * rate_hz)
    length = -(-(len(tamed) + 2 * pad) // 512) * 512
    padded = np.pad(tamed.T, ((0, 0), (pad, length - len(tamed) - pad)), mode="edge")
    hertz, (low, high) = np.fft.rfftfreq(length, 1 / rate_hz), (0.4, min(5.0, 0.4 * rate_hz))
    passed = (hertz * (high - low)) ** 4
    gain = passed / (passed + (hertz**2 - low * high) ** 4)
    return np.fft.irfft(np.fft.rfft(padded) * gain)[:, pad : pad + len(tamed)].T


def _pitch(rate_of_turn: np.ndarray, rate_hz: float) -> np.ndarray:
    angle = drift = np.cumsum(rate_of_turn) / rate_hz
    for _ in range(3):  # Nearly a Gaussian of one second, and far quicker.
        drift = ndimage.uniform_filter1d(drift, 2 * round(rate_hz) + 1)
    return angle - drift


def _sagittal_evidence(gyr: np.ndarray, rate_hz: float) -> np.ndarray:
    """The main axis of rotation, as long as the evidence for its sign is strong.

    A foot tips much further toes-down than toes-up, so its pitch is skewed to the negative.
    """
    step = max(1, int(rate_hz / _ORIENT_AT_HZ)) if len(gyr) > rate_hz else 1
    whole = len(gyr) // step * step
    gyr, rate_hz = np.add.reduceat(gyr[:whole], np.arange(0, whole, step)), rate_hz / step
    moving = _band(gyr, rate_hz)
    axis = np.linalg.eigh(moving.T @ moving)[1][:, -1]
    pitch = _pitch(moving @ axis, rate_hz)
    skew = np.mean(pitch * pitch**2) / (np.mean(pitch**2) ** 1.5 + 1e-12)
    return -axis * (skew or 1e-9)


def _across(vector: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The unit vector nearest to `vector` at right angles to `axis`."""
    part = vector - axis * (vector @ axis)
    if np.linalg.norm(part) < 1e-9:
        part = np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))])
    return part / np.linalg.norm(part)


def _up(excerpt: np.ndarray, right: np.ndarray, rate_hz: float) -> np.ndarray:
    """Up, from gravity when the foot is stillest, or from its travel if gravity was removed."""
    acc, gyr = excerpt[:, :3], excerpt[:, 3:]
    speed = ndimage.uniform_filter1d(
        np.sqrt(np.square(gyr) @ np.ones(3)), max(1, round(0.15 * rate_hz))
    )
    still = speed <= np.percentile(speed, 25)
    gravity = still @ acc / still.sum()
    if np.linalg.norm(gravity) > units.GRAVITY / 2:
        return _across(gravity, right)
    first = _across(np.ones(3), right)
    second = np.cross(right, first)
    turn = _band(gyr, rate_hz) @ right
    pitch = _pitch(gyr @ right, rate_hz)
    level = (acc @ first + 1j * (acc @ second)) * np.exp(1j * (pitch - np.median(pitch[still])))
    velocity = np.cumsum(_band(np.column_stack([level.real, level.imag]), rate_hz), axis=0)
    along = turn @ (velocity - velocity.mean(axis=0))  # The foot is fastest in mid-swing.
    return _across(np.cross(right, along[0] * first + along[1] * second), right)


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


def read_motions(
    limbs: Sequence[Limb], rate_hz: float, *, orient_all: bool = False
) -> list[Motion]:
    """Read and orient the limbs of one subject.

    A recording with little evidence for the sign, such as cycling, follows the same sensor in
    the subject's other recordings. A sensor named for a place off the legs keeps its own axes,
    as the cues do not hold there, unless `orient_all` is set.
    """
    motions = [read_motion(limb, rate_hz) for limb in limbs]
    usable = [
        motion
        for motion in motions
        if motion.valid.sum() > 4 and (orient_all or not _is_elsewhere(motion.limb))
    ]
    excerpts = [_excerpt(motion) for motion in usable]
    evidence = [_sagittal_evidence(excerpt[:, 3:], rate_hz) for excerpt in excerpts]
    for motion, excerpt, own in zip(usable, excerpts, evidence, strict=True):
        same = [e for e, m in zip(evidence, usable, strict=True) if m.limb.side == motion.limb.side]
        others = np.sum(same, axis=0) - own
        others *= _OTHERS_WEIGHT / max(1.0, float(np.linalg.norm(others)))
        right = _chosen_axis(motion.limb)
        if right is None:
            right = own / np.linalg.norm(own) * (1 if own @ (own + others) >= 0 else -1)
        up = _up(excerpt, right, rate_hz)
        rotation = np.kron(np.eye(2), np.column_stack([np.cross(up, right), right, up]))
        for start in range(0, len(motion.values), 1 << 18):
            block = motion.values[start : start + (1 << 18)]
            block[:] = block @ rotation.astype(np.float32)
    return motions


def _chosen_axis(limb: Limb) -> np.ndarray | None:
    stream = source_of(limb, "angular_velocity")
    override = _override(limb, stream) if stream else None
    if stream is None or override is None:
        return None
    axes = _axes(stream, "angular_velocity")
    [axis] = [axis for axis, column in axes.items() if stream.channels[column].name == override[0]]
    return np.eye(3)[axis] * override[1]
