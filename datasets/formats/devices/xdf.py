"""XDF from Lab Streaming Layer. pyxdf puts its streams on one clock."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from stridemark.datasets.errors import listing
from stridemark.datasets.formats.devices import events, jitter
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.places import stream_name
from stridemark.datasets.formats.signal_tables.table import MOST_WHOLE_BYTES, check_size

NAME = "XDF"


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with XDF's signature."""
    return file.start.startswith(b"XDF:")


def _first(node: Any, key: str) -> Any:
    return ((node or {}).get(key) or [None])[0]


def _series(stream: Any, times: np.ndarray) -> Iterator[Series]:
    info = stream["info"]
    described = (_first(_first(info, "desc"), "channels") or {}).get("channel", [])
    for index, values in enumerate(np.asarray(stream["time_series"]).T):
        about = described[index] if index < len(described) else {}
        name = _first(about, "label") or f"{_first(info, 'type') or 'channel'} {index + 1}"
        yield Series(_first(info, "name") or "", name, _first(about, "unit") or "", times, values)


def _holds_events(info: Any) -> bool:
    is_text = _first(info, "channel_format") == "string"
    return is_text or "marker" in (_first(info, "type") or "").lower()


def _rate_hz(info: Any) -> float:
    """The nominal rate, which is zero for a stream whose samples come at any time."""
    return float(_first(info, "nominal_srate") or 0)


def _evened(stream: Any) -> tuple[np.ndarray, list[int]]:
    """A stream's times, and its dropouts. Only a regular stream's jitter can be evened out."""
    info = stream["info"]
    timing = _first(_first(info, "desc"), "synchronization")
    drops_samples = str(_first(timing, "can_drop_samples")).lower() == "true"
    if drops_samples or _holds_events(info) or not _rate_hz(info) > 0:
        return stream["time_stamps"], []
    return jitter.evened(stream["time_stamps"], _rate_hz(info))


def _note_dropouts(file: DeviceFile, name: str, times: np.ndarray, dropouts: list[int]) -> None:
    if dropouts:
        gaps = (f"{times[first - 1]:.2f} to {times[first]:.2f} s" for first in dropouts)
        file.note(f"{file.path}: {name} lost samples, which are gaps: {listing(gaps, 4)}.")


class _Errors(logging.Handler):
    """pyxdf logs damage, and reads on."""

    def __init__(self, file: DeviceFile) -> None:
        super().__init__(logging.ERROR)
        self._file = file

    def emit(self, record: logging.LogRecord) -> None:
        self._file.note(f"{self._file.path} has damaged parts, which were left out.")


def read(file: DeviceFile) -> list[Trial]:
    """A stream of text or of markers becomes a track of events."""
    import pyxdf

    check_size(file.path, "bytes", file.path.stat().st_size, MOST_WHOLE_BYTES)
    logger = logging.getLogger("pyxdf")
    errors = _Errors(file)
    logger.addHandler(errors)
    try:
        streams = pyxdf.load_xdf(str(file.path), dejitter_timestamps=False)[0]
    finally:
        logger.removeHandler(errors)
    timings = [_evened(stream) for stream in streams]
    first_s = min((stamps.min() for stamps, _ in timings if len(stamps)), default=0)
    series: list[Series] = []
    labels = []
    for stream, (stamps, dropouts) in zip(streams, timings, strict=True):
        info = stream["info"]
        times = (stamps - first_s).round(6)
        name = _first(info, "name") or "events"
        if not len(times):
            file.note(f"{file.path}: left out {name}, which is empty.")
        elif _holds_events(info):
            track = stream_name(name)
            for time_s, row in zip(times, stream["time_series"], strict=True):
                marker = " ".join(map(str, row))
                labels.append(events.label(track, time_s, time_s, marker))
        else:
            _note_dropouts(file, name, times, dropouts)
            file.states_rate(_rate_hz(info), times, name)
            series += _series(stream, times)
    return [Trial(streams_of(series), labels)]
