"""Checking a stream's units against gravity and a body's rates of turn, and inferring them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.signals import Channel, Stream

_PIECES, _PIECE_S, _STILL_S = 40, 5.0, 0.2
_STILL = 0.03
"""At rest, the size of the acceleration varies by less than this share of itself."""
_FASTEST_RAD_S = 40.0
"""Beyond the range of gyroscopes that are worn."""
_VIGOROUS_G = 0.5
"""In vigorous movement, the size of the acceleration is this far from gravity's."""
_VIGOROUS_RAD_S = (1, 20)
"""The range of a gyroscope's peak in vigorous movement."""
_IMPLAUSIBLE_RAD_S = _FASTEST_RAD_S * 1.6
_TOO_SLOW_DEG_S = 10
_PEAK_PERCENTILE = 99
_FITS_GRAVITY = 0.1
"""A unit fits if the acceleration at rest is within this share of gravity in it."""
_PLAUSIBLE_AT_REST_G = (0.5, 3)
_AIR_HPA = (600, 1090)
_AIR_VARIES = 0.05
"""The air's pressure varies by no more than this share of itself."""


def _sample(stream: Stream) -> np.ndarray:
    size = max(2, round(_PIECE_S * stream.rate_hz))
    starts = range(0, len(stream.values), max(size, len(stream.values) // _PIECES))
    return np.concatenate([stream.values[start : start + size] for start in starts])


def _axes(stream: Stream, quantity: str) -> list[int]:
    """The first three columns of a quantity that have an axis each."""
    by_axis: dict[str | None, int] = {}
    for column in stream.columns(quantity):
        by_axis.setdefault(units.axis_of(stream.channels[column].name), column)
    return [column for axis, column in by_axis.items() if axis]


def _sizes(sample: np.ndarray, columns: list[int]) -> np.ndarray:
    sizes = np.linalg.norm(sample[:, columns], axis=1)
    return sizes[np.isfinite(sizes)] if columns else np.empty(0)


def _at_rest(sizes: np.ndarray, rate_hz: float) -> float:
    """The size of the acceleration where it is steady, which only gravity's is; else NaN."""
    count = max(5, round(_STILL_S * rate_hz))
    windows = sizes[: len(sizes) // count * count].reshape(-1, count)
    still = (
        windows[windows.std(axis=1) < _STILL * windows.mean(axis=1)] if len(windows) else windows
    )
    return float(np.median(still)) if len(still) >= max(2, 0.05 * len(windows)) else np.nan


def _with_unit(stream: Stream, quantity: str, unit: str) -> Stream:
    channels = (
        replace(channel, unit=unit)
        if channel.quantity == quantity and not channel.unit
        else channel
        for channel in stream.channels
    )
    return replace(stream, channels=tuple(channels))


def _is_air(channel: Channel, values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    if (
        not len(known)
        or np.ptp(known) > _AIR_VARIES * abs(np.median(known))
        or not (known % 1).any()
    ):
        return False
    factors = (
        [(units.si_factor("pressure", channel.unit) or 0) / 100] if channel.unit else [1, 10, 0.01]
    )
    return any(_AIR_HPA[0] < np.median(known) * factor < _AIR_HPA[1] for factor in factors)


def _without_air_pressure(
    stream: Stream, column: int, sample: np.ndarray, say: Callable[[str], None]
) -> Stream:
    """Make a column of pressure no load, if it is a barometer's."""
    load = stream.channels[column]
    if not _is_air(load, sample[:, column]):
        return stream
    say(f"{load.name} is as steady and as high as the air's, so it was not taken for a foot's.")
    channels = tuple(
        replace(channel, quantity="other") if channel is load else channel
        for channel in stream.channels
    )
    return replace(stream, channels=channels)


def _unit_of_gravity(at_rest: float) -> str | None:
    """The unit in which an acceleration at rest is about gravity, if there is one."""
    for unit, gravity in (("g", 1), ("m/s^2", units.GRAVITY)):
        if abs(at_rest / gravity - 1) < _FITS_GRAVITY:
            return unit
    return None


def _checked_acceleration(
    stream: Stream, stated: str, at_rest: float, say: Callable[[str], None]
) -> Stream:
    """Infer or question the unit of acceleration, whose size at rest must be gravity's."""
    fitting = _unit_of_gravity(at_rest)
    in_g = at_rest * (units.si_factor("acceleration", stated) or np.nan) / units.GRAVITY
    if fitting and not stated:
        say(
            f"its acceleration has no unit. It is {at_rest:.3g} at rest, so it was read as "
            f"{fitting}."
        )
        return _with_unit(stream, "acceleration", fitting)
    least_g, most_g = _PLAUSIBLE_AT_REST_G
    if in_g > most_g or (fitting and in_g < least_g):
        remedy = f"--unit acc={fitting}" if fitting else "--unit"
        say(
            f"its acceleration is {at_rest:.3g} {stated} at rest, which is implausible. Check the "
            f"unit, and give it with {remedy}."
        )
    return stream


def _unit_of_turning(fastest: float, is_vigorous: bool) -> str:
    """The only unit in which a gyroscope's peak could be a body's; empty if that is unclear."""
    if _FASTEST_RAD_S < fastest < np.degrees(_FASTEST_RAD_S):
        return "deg/s"
    if is_vigorous and _VIGOROUS_RAD_S[0] < fastest < _VIGOROUS_RAD_S[1]:
        return "rad/s"
    return ""


def _checked_gyroscope(
    stream: Stream,
    sample: np.ndarray,
    accelerations: np.ndarray,
    at_rest: float,
    say: Callable[[str], None],
) -> Stream:
    """Infer or question the unit of angular velocity, from its peak and how vigorous the body is.

    No unit is inferred for whole numbers, or beside an acceleration whose unit is unclear.
    """
    axes = _axes(stream, "angular_velocity")
    stated = stream.channels[axes[0]].unit if axes else ""
    turns = _sizes(sample, axes)
    fastest = float(np.percentile(turns, _PEAK_PERCENTILE)) if len(turns) else np.nan
    shows_gravity = _unit_of_gravity(at_rest) is not None
    is_vigorous = False
    if shows_gravity:
        beyond_gravity_g = np.abs(accelerations / at_rest - 1)
        is_vigorous = bool(np.percentile(beyond_gravity_g, _PEAK_PERCENTILE) > _VIGOROUS_G)
    is_counts = not (np.nan_to_num(sample[:, axes]) % 1).any()
    unit = _unit_of_turning(fastest, is_vigorous)
    if unit and shows_gravity and not (stated or is_counts):
        say(f"its gyroscope has no unit. It reaches {fastest:.3g}, so it was read as {unit}.")
        return _with_unit(stream, "angular_velocity", unit)
    if fastest * (units.si_factor("angular_velocity", stated) or 0) > _IMPLAUSIBLE_RAD_S:
        say(
            f"its gyroscope reaches {fastest:.3g} {stated}, which is implausible. Check the unit, "
            "and give it with --unit gyr=deg/s."
        )
    elif unit == "rad/s" and stated == "deg/s" and fastest < _TOO_SLOW_DEG_S:
        say(
            f"its gyroscope stays under {fastest:.3g} deg/s in brisk movement, which is "
            "implausible. Check the unit, and give it with --unit gyr=rad/s."
        )
    return stream


def checked(stream: Stream, say: Callable[[str], None]) -> Stream:
    """The stream with the units that its data leaves no doubt of.

    Stated units that are implausible are said, and kept.
    """
    acc = _axes(stream, "acceleration")
    gyr = _axes(stream, "angular_velocity")
    loads = stream.columns("pressure")
    if not (acc or gyr or len(loads) == 1):
        return stream
    sample = _sample(stream)
    if len(loads) == 1:
        stream = _without_air_pressure(stream, loads[0], sample, say)
    accelerations = _sizes(sample, acc if len(acc) == 3 else [])
    at_rest = _at_rest(accelerations, stream.rate_hz)
    stated = stream.channels[acc[0]].unit if acc else ""
    stream = _checked_acceleration(stream, stated, at_rest, say)
    stream = _checked_gyroscope(stream, sample, accelerations, at_rest, say)
    stream.release_pages()
    return stream
