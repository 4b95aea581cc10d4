"""What holds for the streams of every format: their names, order in time, and units."""

from collections.abc import Sequence
from dataclasses import replace

from stridemark.datasets import units
from stridemark.datasets.errors import listing
from stridemark.datasets.formats.devices import physics
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.series import distinct
from stridemark.datasets.formats.places import PLATE, UNNAMED
from stridemark.datasets.formats.signal_tables import timebase
from stridemark.datasets.formats.signal_tables.table import Column, Hints, Table
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Stream, side_of

_SAME_RATE = 0.1
"""Rates that differ by no more than this share are taken for the same."""
_EXAMPLES = {"acceleration": "acc=g", "angular_velocity": "gyr=deg/s"}


def _named(file: DeviceFile, streams: Sequence[Stream]) -> list[Stream]:
    """Name the streams after the user's name for the file.

    A name with a side picks that side's streams.
    """
    wanted = file.stream
    side = side_of(file.stream)
    if side and any(stream.side == side for stream in streams):
        streams = [stream for stream in streams if stream.side in ("", side)]
    are_sided_plates = wanted == PLATE and all(s.name == f"{s.side}_{PLATE}" for s in streams)
    is_named = any(stream.name.startswith(wanted) for stream in streams)
    if wanted == UNNAMED or is_named or are_sided_plates:
        names = [stream.name for stream in streams]
    elif len(streams) == 1:
        keeps_its_name = streams[0].side and not side and wanted == file.path.name.split(".")[0]
        names = [streams[0].name if keeps_its_name else wanted]
    else:
        names = [stream.name if stream.side else f"{wanted}_{stream.name}" for stream in streams]
    return [
        stream if stream.name == name else replace(stream, name=name)
        for stream, name in zip(streams, distinct(names), strict=True)
    ]


def _in_order(file: DeviceFile, stream: Stream) -> Stream:
    times = stream.timestamps
    if (times[1:] >= times[:-1]).all() and times[-1] > times[0]:
        return stream
    seconds, order = timebase.mended(times, Table(file.path, [], iter(())), file.note)
    values = stream.values if order is None else stream.values[order]
    return replace(stream, timestamps=seconds, values=values)


def _with_units(file: DeviceFile, stream: Stream, several: bool) -> Stream:
    where = f"{file.path}, {stream.name}" if several else file.path
    channels = tuple(file.hints.applied_to(channel) for channel in stream.channels)
    stream = physics.checked(
        replace(stream, channels=channels), lambda text: file.note(f"{where}: {text}")
    )
    unclear = {
        _EXAMPLES[channel.quantity]: channel.name
        for channel in reversed(stream.channels)
        if channel.quantity in _EXAMPLES and units.si_factor(channel.quantity, channel.unit) is None
    }
    if unclear:
        options = " ".join(f"--unit {example}" for example in sorted(unclear))
        file.note(
            f"{file.path}: the unit of {listing(sorted(unclear.values()))} and the like is not "
            f"known, and engines need it. Import it again with the right units, as in: {options}"
        )
    return stream


def finished(file: DeviceFile, streams: Sequence[Stream]) -> list[Stream]:
    """A trial's streams as a project takes them."""
    if short := [
        stream.name for stream in streams if len(stream.timestamps) < 2 or not stream.channels
    ]:
        file.note(f"{file.path}: left out {listing(short, 5)}, with fewer than two samples.")
    usable = _named(
        file, [stream for stream in streams if len(stream.timestamps) > 1 and stream.channels]
    )
    rate_hz = file.hints.rate_hz
    if (
        rate_hz
        and usable
        and all(abs(stream.rate_hz / rate_hz - 1) > _SAME_RATE for stream in usable)
    ):
        file.note(
            f"{file.path} has its own times, at {usable[0].rate_hz:.4g} Hz, so the rate given was "
            "not used."
        )
    return [_with_units(file, _in_order(file, stream), len(usable) > 1) for stream in usable]


def note_unused(hints: Hints, streams: Sequence[Stream], where: object, note: Note) -> None:
    """Say which of the user's units are for no channel of a recording."""
    for key, unit in hints.unused_by([c for s in streams for c in s.channels]).items():
        if not timebase.is_timing(Column(key)):
            note(f"{where} has no channel for the unit {key}={unit}, which was not used.")
