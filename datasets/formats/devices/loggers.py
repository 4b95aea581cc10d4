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
"""An Axivity block that lasts within this share of its nominal length runs on, with no gap."""
_MOST_BLOCK_SAMPLES = 120
_PAGE_ROUNDING_S = 0.75
"""GENEActiv's clock ticks in half seconds, so a page's time may be off by less than this."""
_CLOCK_ERROR = 1e-3
"""A rate within this share of the stated one is believed."""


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
            if not is_cwa:  # A blank line at the end would count as a damaged page.
                piece = piece.rstrip()
            yield header + piece


def _lateness_s(knots: np.ndarray, times_s: np.ndarray, period_s: float) -> np.ndarray:
    """How much later each knot but the first comes than the samples before it account for."""
    return np.diff(times_s) - np.diff(knots[:-1]) * period_s


def _spread(knots: np.ndarray, times_s: np.ndarray, steps_s: np.ndarray) -> np.ndarray:
    times = np.empty(knots[-1])
    for first, count, time_s, step_s in zip(knots, np.diff(knots), times_s, steps_s, strict=False):
        times[first : first + count] = time_s + step_s * np.arange(count)
    return times


def _axivity_times(knots: np.ndarray, times_s: np.ndarray, period_s: float) -> np.ndarray:
    """A time for each sample, from those of the `knots` at which blocks start, and of the end.

    A device samples a little faster or slower than it is set to, so each block is spread evenly.
    Several blocks share a knot only if they keep the period exactly.
    """
    counts = np.diff(knots)
    block_s = np.minimum(counts[:-1], _MOST_BLOCK_SAMPLES) * period_s
    runs_on = np.abs(_lateness_s(knots, times_s, period_s)) < _DRIFT * block_s
    measured_s = (np.diff(times_s) / counts[:-1])[runs_on]
    steps_s = np.full(len(counts), period_s)
    if runs_on.any():
        steps_s[counts <= _MOST_BLOCK_SAMPLES] = np.median(measured_s)
        steps_s[np.flatnonzero(runs_on)] = measured_s
    return _spread(knots, times_s, steps_s)


def _geneactiv_times(knots: np.ndarray, times_s: np.ndarray, period_s: float) -> np.ndarray:
    """A time for each sample, from those of the `knots` at which pages start, and of the end.

    Pages' times are coarse, so one is passed over if only rounding explains its distance from the
    stated period. Samples are spread evenly between the others, unless a gap ends them.
    """
    is_after_gap = np.abs(_lateness_s(knots, times_s, period_s)) > _PAGE_ROUNDING_S
    anchors = [0]
    steps_s = []
    for index, after_gap in enumerate(is_after_gap, 1):
        count = knots[index] - knots[anchors[-1]]
        passed_s = times_s[index] - times_s[anchors[-1]]
        stray_s = abs(passed_s - count * period_s)
        is_rounding = _CLOCK_ERROR * passed_s < stray_s <= _PAGE_ROUNDING_S
        if after_gap or not is_rounding:
            anchors.append(index)
            steps_s.append(period_s if after_gap else passed_s / count)
    return _spread(knots[[*anchors, -1]], times_s[anchors], np.array([*steps_s, period_s]))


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
    is_axivity = file.start.startswith(b"MD")
    times_of = _axivity_times if is_axivity else _geneactiv_times
    times = times_of(all_knots, starts_s, period_ns / 1e9)
    file.states_rate(1e9 / period_ns, times)
    channels = _channels(outputs)
    name = stream_name(_place(result["metadata"]))
    epoch_s = float(stamps[0]) / 1e9
    device = "Axivity" if is_axivity else "GENEActiv"
    return [Trial([Stream(name, times, spool.finish(), channels, epoch_s=epoch_s)], device=device)]
