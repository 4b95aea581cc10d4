"""XDF from Lab Streaming Layer. pyxdf puts its streams on one clock, and evens out their jitter."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from stridemark.datasets.formats.devices import events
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
        streams = pyxdf.load_xdf(str(file.path))[0]
    finally:
        logger.removeHandler(errors)
    first_s = min(
        (stream["time_stamps"].min() for stream in streams if len(stream["time_stamps"])), default=0
    )
    series: list[Series] = []
    labels = []
    for stream in streams:
        info = stream["info"]
        times = (stream["time_stamps"] - first_s).round(6)
        name = _first(info, "name") or "events"
        if not len(times):
            file.note(f"{file.path}: left out {name}, which is empty.")
        elif (
            _first(info, "channel_format") == "string"
            or "marker" in (_first(info, "type") or "").lower()
        ):
            track = stream_name(name)
            for time_s, row in zip(times, stream["time_series"], strict=True):
                marker = " ".join(map(str, row))
                labels.append(events.label(track, time_s, time_s, marker))
        else:
            series += _series(stream, times)
    return [Trial(streams_of(series), labels)]
