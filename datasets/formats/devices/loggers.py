"""Axivity's `.cwa` and GENEActiv's `.bin`, which may hold weeks, and so are read in pieces."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

import numpy as np

from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.places import stream_name
from stridemark.datasets.formats.signal_tables.spool import Spool
from stridemark.datasets.signals import Channel, Stream

NAME = "Axivity or GENEActiv"
_PIECE_BYTES = 4 << 20
_PAGE = b"Recorded Data"
_OUTPUTS = {
    "acceleration": ("acc", "acceleration", "g"),
    "gyroscope": ("gyr", "angular_velocity", "deg/s"),
    "magnetometer": ("mag", "magnetic_field", ""),
    "light": ("light", "other", "lux"),
    "button_state": ("button", "other", ""),
}
_EVEN_WITHIN_NS = 1000
"""A step that is further than this from the period starts a new block."""
_DRIFT = 0.1
"""A block that lasts within this share of its nominal length runs on; otherwise there is a gap."""


def recognises(file: DeviceFile) -> bool:
    """Whether it starts as an Axivity or a GENEActiv file does."""
    return file.start.startswith((b"MD\xfc\x03", b"Device Identity"))


def _pieces(file: DeviceFile) -> Iterator[bytes]:
    """The file in pieces that can each be read alone: the header, then whole blocks or pages."""
    is_cwa = file.start.startswith(b"MD")
    with file.path.open("rb") as data:
        header_bytes = 1024 if is_cwa else max(0, file.start.find(_PAGE))
        header = data.read(header_bytes)
        rest = b""
        while piece := data.read(_PIECE_BYTES):
            piece = rest + piece
            cut = len(piece) if is_cwa or not data.peek(1) else max(0, piece.rfind(_PAGE))
            piece, rest = piece[:cut], piece[cut:]
            yield header + piece


def _evened(knots: np.ndarray, times_s: np.ndarray, period_s: float) -> np.ndarray:
    """A time for each sample, from those of the `knots` at which blocks start, and of the end.

    A device samples a little faster or slower than it is set to, so each block is spread evenly.
    """
    counts = np.diff(knots)
    steps = np.append(np.diff(times_s) / counts[:-1], np.nan)
    runs_on = np.abs(steps / period_s - 1) < _DRIFT
    steps = np.where(runs_on, steps, np.median(steps[runs_on]) if runs_on.any() else period_s)
    result = np.empty(knots[-1])
    for first, count, time_s, step_s in zip(knots, counts, times_s, steps, strict=False):
        result[first : first + count] = time_s + step_s * np.arange(count)
    return result


def _place(metadata: dict[str, dict[str, str]]) -> str:
    values = {key: value for section in metadata.values() for key, value in section.items()}
    return (
        values.get("Device Location Code")
        or parse_qs(values.get("annotation", "")).get("_p", [""])[0]
    )


def _channels(outputs: dict[str, np.ndarray]) -> tuple[Channel, ...]:
    channels = []
    for key, values in outputs.items():
        name, quantity, unit = _OUTPUTS[key]
        endings = ("_x", "_y", "_z") if values.ndim == 2 else ("",)
        channels += [Channel(name + ending, quantity, unit) for ending in endings]
    return tuple(channels)


def read(file: DeviceFile) -> list[Trial]:
    """One stream, named for the place that the device was set up with."""
    import actfast

    spool, knots, starts, count, period_ns = None, [], [], 0, 0.0
    outputs: dict[str, Any] = {}
    with tempfile.TemporaryDirectory(dir=file.scratch) as folder:
        for piece in _pieces(file):
            path = Path(folder, "piece")
            path.write_bytes(piece)
            result: Any = actfast.read(path, lenient=True)
            for warning in result.get("warnings", [])[:1]:
                file.note(
                    f"{file.path} has damaged parts, which were left out: "
                    f"{re.sub(r'[0-9]+', 'N', warning)}"
                )
            signals = result["timeseries"].get("high_frequency", {})
            stamps = signals.get("datetime", ())
            if len(stamps) < 2:
                continue
            outputs = {key: signals[key] for key in _OUTPUTS if key in signals}
            values = np.column_stack(list(outputs.values()))
            steps = np.diff(stamps)
            spool = spool or Spool(values.shape[1], file.scratch)
            spool.add(values)
            period_ns = float(np.median(steps))
            firsts = np.r_[0, np.flatnonzero(np.abs(steps - period_ns) > _EVEN_WITHIN_NS) + 1]
            knots.append(count + firsts)
            starts.append(stamps[firsts])
            count += len(stamps)
    if spool is None:
        return []
    stamps = np.concatenate(starts)
    all_knots = np.append(np.concatenate(knots), count)
    starts_s = (stamps - stamps[0]) / 1e9
    times = _evened(all_knots, starts_s, period_ns / 1e9)
    channels = _channels(outputs)
    name = stream_name(_place(result["metadata"]))
    epoch_s = float(stamps[0]) / 1e9
    device = "Axivity" if file.start.startswith(b"MD") else "GENEActiv"
    return [Trial([Stream(name, times, spool.finish(), channels, epoch_s=epoch_s)], device=device)]
