"""Finding a limb's IMU on the trunk, and reading it some minutes at a time."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans, units
from stridemark.datasets.errors import listing
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid, resample
from stridemark.models.preprocessing.motion import axes_in_si, is_on_the_trunk

RATE_HZ = 100.0
_LOWEST_RATE_HZ = 20.0
_BEST_PLACES = (r"low|lumbar|sacr|pelvi|(?<![a-z])l[345]", "back", "waist|belt")
_ABOVE_THE_WAIST = "chest|stern|upper"
_GRAVITY_SHARES = (0.7, 1.4)
"""An accelerometer that feels gravity mostly reads between these shares of it."""
_SAMPLED_ROWS = 2000
_PIECE_S = 600.0
_MARGIN_S = 20.0
"""So much is read beyond each end of a piece, so that the cut does not show in the result."""
_PAUSE_S = 60.0
"""A longer gap is not read at all."""
_SHORTEST_S = 2.0
"""Fewer seconds between two gaps cannot show walking."""


class Piece(NamedTuple):
    """Frames with no gap: acceleration in m/s² and turning in rad/s, as `[frame, axis]`.

    It answers for the time in `core`; the rest is context. Unless it `shows_the_twist`, turning
    is zero.
    """

    start_s: float
    core: Span
    acceleration: np.ndarray
    turning: np.ndarray


def is_above_the_waist(stream: Stream) -> bool:
    """Whether a stream is named for the chest or the upper back."""
    return bool(re.search(_ABOVE_THE_WAIST, stream.name, re.IGNORECASE))


def _rank(stream: Stream) -> int:
    for rank, place in enumerate(_BEST_PLACES):
        if re.search(place, stream.name, re.IGNORECASE) and not is_above_the_waist(stream):
            return rank
    return len(_BEST_PLACES)


def is_at_the_lower_back(limb: Limb) -> bool:
    """Whether a limb's sensor is named for the place that the rules are made for."""
    stream = sensor_of(limb)
    return stream is not None and _rank(stream) <= _BEST_PLACES.index("back")


def sensor_of(limb: Limb) -> Stream | None:
    """The accelerometer with three axes that is nearest to the lower back."""
    for stream in sorted(filter(is_on_the_trunk, limb.streams), key=_rank):
        if len(axes_in_si(stream, "acceleration").columns) == 3:
            return stream
    return None


def shows_the_twist(stream: Stream) -> bool:
    """Whether it has a gyroscope with three axes and known units, that turns with the pelvis."""
    channels = [
        stream.channels[column] for column in axes_in_si(stream, "angular_velocity").columns
    ]
    if len(channels) != 3 or is_above_the_waist(stream):
        return False
    return all(units.si_factor(channel.quantity, channel.unit) for channel in channels)


def _unit_problem(stream: Stream) -> str | None:
    for column in axes_in_si(stream, "acceleration").columns:
        channel = stream.channels[column]
        if units.si_factor("acceleration", channel.unit) is None:
            return (
                f"the unit of {channel.heading!r} is not known. Import it with one of: "
                f"{listing(units.known_units('acceleration'))}."
            )
    return None


def _gravity_problem(stream: Stream) -> str | None:
    columns, factors = axes_in_si(stream, "acceleration")
    rows = slice(None, None, len(stream.values) // _SAMPLED_ROWS + 1)
    sizes = np.linalg.norm(stream.read(rows)[:, columns] * factors, axis=1)
    stream.release_pages()
    sizes = sizes[sizes > 0]
    share = float(np.median(sizes)) / units.GRAVITY if len(sizes) else 0.0
    if _GRAVITY_SHARES[0] <= share <= _GRAVITY_SHARES[1]:
        return None
    return (
        f"the accelerometer of {stream.name} mostly reads {share:.2f} g, where gravity would give "
        "1 g and show which way is up. Check its unit, or import the raw acceleration."
    )


def sensor_problem(limb: Limb) -> str | None:
    """Why a limb's trunk cannot be read, if it cannot."""
    if limb.side or not any(map(is_on_the_trunk, limb.streams)):
        return (
            "it has no stream on the trunk. If it has, give that a name with no side, such as "
            "lower_back."
        )
    stream = sensor_of(limb)
    if stream is None:
        return (
            "it has no accelerometer with three axes on the trunk. Head such channels like "
            "acc_x [g], acc_y [g] and acc_z [g]."
        )
    if round(stream.rate_hz) < _LOWEST_RATE_HZ:
        return (
            f"{stream.name} has {stream.rate_hz:.0f} samples a second, too few to show a contact. "
            f"Check its times, or record at {_LOWEST_RATE_HZ:.0f} Hz or more."
        )
    return _unit_problem(stream) or _gravity_problem(stream)


def _in_si(stream: Stream, quantity: str, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """`[frame, axis]`, which is zero in gaps, and which frames have samples."""
    columns, factors = axes_in_si(stream, quantity)
    recorded, valid = resample(stream, columns, grid)
    recorded[~valid] = 0
    return recorded * factors, valid


def _pieces_in(stream: Stream, core: Span, stretch: Span) -> Iterator[Piece]:
    earliest_s = max(core[0] - _MARGIN_S, stretch[0])
    latest_s = min(core[1] + _MARGIN_S, stretch[1])
    grid = Grid((earliest_s, latest_s), RATE_HZ)
    acceleration, valid = _in_si(stream, "acceleration", grid)
    turning = np.zeros_like(acceleration)
    if shows_the_twist(stream):
        turning, _ = _in_si(stream, "angular_velocity", grid)
    valid &= acceleration.any(axis=1)  # Some loggers fill a gap with zeros.
    for first, stop in spans.runs(valid):
        start_s = grid.time(first)
        end_s = grid.time(stop)
        if end_s - start_s < _SHORTEST_S:
            continue
        for within in spans.pieces((start_s, end_s), [core]):
            yield Piece(start_s, within, acceleration[first:stop], turning[first:stop])


def pieces_of(stream: Stream) -> Iterator[Piece]:
    """All of a sensor's time in order, less its gaps."""
    for first_s, last_s in stream.stretches(_PAUSE_S):
        end_s = min(last_s + 1 / stream.rate_hz, stream.span[1])
        for start_s in np.arange(first_s, end_s, _PIECE_S).tolist():
            core = (start_s, min(start_s + _PIECE_S, end_s))
            yield from _pieces_in(stream, core, (first_s, end_s))
