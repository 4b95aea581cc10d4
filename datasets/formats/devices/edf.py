"""The European Data Format: EDF, EDF+ and BDF."""

import re

import numpy as np

from stridemark.datasets.formats.devices import events
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.signal_tables.table import MOST_WHOLE_BYTES, check_size

NAME = "EDF"


def recognises(file: DeviceFile) -> bool:
    """Whether its header starts with EDF's or BDF's version, and has a date and a time."""
    is_dated = re.fullmatch(rb"(..[.:]..[.:]..){2}", file.start[168:184])
    return bool(is_dated) and file.start.startswith((b"0       ", b"\xffBIOSEMI"))


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each rate. Annotations with a duration are ranges, and the others events."""
    import edfio

    check_size(file.path, "bytes", file.path.stat().st_size, MOST_WHOLE_BYTES // 4)
    load = edfio.read_edf if file.start.startswith(b"0") else edfio.read_bdf
    edf = load(file.path.read_bytes(), header_encoding="latin-1")
    if edf.reserved.endswith("+D") and not edf.is_continuous:
        raise file.error(
            "is an EDF+D file with pauses. Split it into continuous parts, as EDFbrowser does."
        )
    clocks: dict[float, np.ndarray] = {}
    series = []
    for signal in edf.signals:
        rate_hz, values = signal.sampling_frequency, signal.data
        times = clocks.setdefault(rate_hz, np.arange(len(values)) / rate_hz)
        series.append(Series("", signal.label, signal.physical_dimension, times, values))
    labels = []
    for annotation in edf.annotations:
        track = "annotations" if annotation.duration else "events"
        end_s = annotation.onset + (annotation.duration or 0)
        labels.append(events.label(track, annotation.onset, end_s, annotation.text))
    return [Trial(streams_of(series), labels)]
