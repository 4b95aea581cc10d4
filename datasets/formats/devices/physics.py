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
_AIR_HPA = (600, 1090)


def _sample(stream: Stream) -> np.ndarray:
    size = max(2, round(_PIECE_S * stream.rate_hz))
    starts = range(0, len(stream.values), max(size, len(stream.values) // _PIECES))
    return np.concatenate([stream.values[start : start + size] for start in starts])


def _axes(stream: Stream, quantity: str) -> list[int]:
    """The first three columns of a quantity that have an axis each."""
    found: dict[str | None, int] = {}
    for column in stream.columns(quantity):
        found.setdefault(units.axis_of(stream.channels[column].name), column)
    return [column for axis, column in found.items() if axis]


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
        replace(c, unit=unit) if c.quantity == quantity and not c.unit else c
        for c in stream.channels
    )
    return replace(stream, channels=tuple(channels))


def _is_air(channel: Channel, values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    if not len(known) or np.ptp(known) > 0.05 * abs(np.median(known)) or not (known % 1).any():
        return False
    factors = (
        [(units.si_factor("pressure", channel.unit) or 0) / 100] if channel.unit else [1, 10, 0.01]
    )
    return any(_AIR_HPA[0] < np.median(known) * factor < _AIR_HPA[1] for factor in factors)


def checked(stream: Stream, say: Callable[[str], None]) -> Stream:
    """With the units that the data leaves no doubt of. Implausible ones are said, and kept."""
    acc, gyr = (_axes(stream, quantity) for quantity in ("acceleration", "angular_velocity"))
    loads = stream.columns("pressure")
    if not (acc or gyr or len(loads) == 1):
        return stream
    sample = _sample(stream)
    if len(loads) == 1 and _is_air(own := stream.channels[loads[0]], sample[:, loads[0]]):
        say(f"{own.name} is as steady and as high as the air's, so it was not taken for a foot's.")
        stream = replace(
            stream,
            channels=tuple(
                replace(c, quantity="other") if c is own else c for c in stream.channels
            ),
        )
    sizes = _sizes(sample, acc if len(acc) == 3 else [])
    gravity = _at_rest(sizes, stream.rate_hz)
    fitting = next(
        (unit for unit, g in (("g", 1), ("m/s^2", units.GRAVITY)) if abs(gravity / g - 1) < 0.1),
        None,
    )
    stated = stream.channels[acc[0]].unit if acc else ""
    in_g = gravity * (units.si_factor("acceleration", stated) or np.nan) / units.GRAVITY
    if fitting and not stated:
        say(
            f"its acceleration has no unit. It is {gravity:.3g} at rest, so it was read as "
            f"{fitting}."
        )
        stream = _with_unit(stream, "acceleration", fitting)
    elif in_g > 3 or (fitting and in_g < 0.5):
        remedy = f"--unit acc={fitting}" if fitting else "--unit"
        say(
            f"its acceleration is {gravity:.3g} {stated} at rest, which is implausible. Check the "
            f"unit, and give it with {remedy}."
        )
    turns, stated = _sizes(sample, gyr), stream.channels[gyr[0]].unit if gyr else ""
    fastest = float(np.percentile(turns, 99)) if len(turns) else np.nan
    is_vigorous = bool(fitting) and np.percentile(np.abs(sizes / gravity - 1), 99) > _VIGOROUS_G
    is_counts = not (np.nan_to_num(sample[:, gyr]) % 1).any()
    unit = (
        "deg/s"
        if _FASTEST_RAD_S < fastest < np.degrees(_FASTEST_RAD_S)
        else "rad/s"
        if is_vigorous and 1 < fastest < 20
        else ""
    )
    if unit and fitting and not (stated or is_counts):
        say(f"its gyroscope has no unit. It reaches {fastest:.3g}, so it was read as {unit}.")
        stream = _with_unit(stream, "angular_velocity", unit)
    elif fastest * (units.si_factor("angular_velocity", stated) or 0) > _FASTEST_RAD_S * 1.6:
        say(
            f"its gyroscope reaches {fastest:.3g} {stated}, which is implausible. Check the unit, "
            "and give it with --unit gyr=deg/s."
        )
    elif unit == "rad/s" and stated == "deg/s" and fastest < 10:
        say(
            f"its gyroscope stays under {fastest:.3g} deg/s in brisk movement, which is "
            "implausible. Check the unit, and give it with --unit gyr=rad/s."
        )
    stream.release_pages()
    return stream
