"""Writing what Label Studio needs to show labels: tasks, their signals, and the interface."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.formats.label_files.label_studio import FORMAT_VERSION, OURS
from stridemark.datasets.formats.publishing.exporter import Names, blocks_of, put
from stridemark.datasets.labels import Label
from stridemark.datasets.names import escape
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Recording, Stream

SIGNALS = "signals"
INTERFACE = "labeling-config"
_SERIES, _KEY, _TIME = "time_series", "csv", "time"
_NOT_IN_VALUES = r"[\x00-\x1f$\ufffe\uffff]"
"""A $ would refer to the task's data."""
_HOW = """
1. Start Label Studio with LABEL_STUDIO_LOCAL_FILES_SERVING_ENABLED=true, and with
   LABEL_STUDIO_LOCAL_FILES_DOCUMENT_ROOT set to the folder that holds this file.
2. Make a project, and paste this file under Labeling Interface, Code.
3. Under Cloud Storage, add Local files with the path of the folder `signals`. Do not sync it.
4. Import the .json files.
"""


def _control(track: str) -> str:
    """A track as the name of a control, in which @ has a meaning and the signal's is taken."""
    return escape(track, rf"{_NOT_IN_VALUES}|@|(?<=\Atime)_(?=series\Z)")


def columns_of(recording: Recording) -> list[str]:
    """The channels' headings in the signal file, which Label Studio reads in lower case."""
    names = Names(lambda text: re.sub("[^a-z0-9]+", "_", text.lower()), "_")
    names.of(_TIME)
    return [
        names.of(f"{stream.name}_{channel.name}", (stream.name, channel))
        for stream in recording.streams
        for channel in stream.channels
    ]


def _at(stream: Stream, times: np.ndarray) -> np.ndarray:
    """A stream's values at other times; beyond its ends, the nearest."""
    rows = slice(max(0, stream.index_at(times[0]) - 1), stream.index_at(times[-1]) + 1)
    stream_times = stream.clock.to_recording(stream.timestamps[rows])
    return np.column_stack(
        [np.interp(times, stream_times, column) for column in stream.read(rows).T]
    )


def _write_signal(path: Path, recording: Recording) -> None:
    """Every stream at the times of the longest. Label Studio needs times that rise."""
    lead = max(recording.streams, key=lambda stream: np.ptp(stream.span))
    last = -np.inf
    with whole_file(path) as file:
        file.write(",".join([_TIME, *columns_of(recording)]).encode() + b"\n")
        for times, _ in blocks_of(lead):
            times = np.unique(times.round(6))
            times = times[times > last]
            if len(times):
                table = np.column_stack(
                    [times, *(_at(stream, times) for stream in recording.streams)]
                )
                formats = ["%.6f"] + ["%.6g"] * (table.shape[1] - 1)
                np.savetxt(file, table, formats, ",")
                last = times[-1]


def _region(number: int, label: Label) -> dict[str, Any]:
    region: dict[str, Any] = {
        "id": f"r{number}",
        "from_name": _control(label.track),
        "to_name": _SERIES,
        "type": "timeserieslabels",
        "value": {
            "start": label.start_s,
            "end": label.end_s,
            "instant": label.is_event,
            "timeserieslabels": [escape(label.name, _NOT_IN_VALUES)],
        },
    }
    if label.extra and "comment" in label.extra:
        region["meta"] = {"text": [label.extra["comment"]]}
    return region


def write(path: Path, labels: Sequence[Label], recording: Recording, note: Note) -> int:
    """One task with one annotation, and its signal in the folder beside it."""
    signal = path.parent / SIGNALS / f"{path.stem}.csv"
    _write_signal(signal, recording)
    regions = [_region(number, label) for number, label in enumerate(labels)]
    data = {
        _KEY: f"/data/local-files/?d={SIGNALS}/{quote(signal.name)}",
        "recording": recording.name,
    }
    tasks = [{"data": data | {OURS: FORMAT_VERSION}, "annotations": [{"result": regions}]}]
    with whole_file(path) as file:
        file.write(json.dumps(tasks, indent=1, ensure_ascii=False).encode())
    note(f"{INTERFACE}.xml is Label Studio's interface, and says how to open the export there.")
    return len(labels)


def write_interfaces(folder: Path, schema: Schema, tasks: Sequence[dict[str, Any]]) -> None:
    """One for each set of `columns` among the tasks, with all the `names` on their tracks."""
    kinds: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for task in tasks:
        kinds.setdefault(tuple(task["columns"]), []).append(task)
    for number, (columns, alike) in enumerate(kinds.items(), 1):
        choices = {track: dict.fromkeys(schema.choices(track)) for track in schema.tracks}
        for track, name in (pair for task in alike for pair in task["names"]):
            choices.setdefault(track, {})[name] = None
        root = Element("View")
        files = " ".join(quote(task["file"]) for task in alike).replace("--", "-%2D")
        comment = f"{_HOW}It is for: {files}\n" if len(kinds) > 1 else _HOW
        root.append(ElementTree.Comment(comment))
        for track, names in ((track, names) for track, names in choices.items() if names):
            SubElement(root, "Header", value=escape(track, _NOT_IN_VALUES), size="6")
            control = SubElement(root, "TimeSeriesLabels", name=_control(track), toName=_SERIES)
            control.set("opacity", "0.2")  # Tracks lie over each other and over the signal.
            for name in names:
                color = schema.spec(schema.track(track).label_set, name).color
                SubElement(control, "Label", value=escape(name, _NOT_IN_VALUES), background=color)
        settings = {"value": f"${_KEY}", "valueType": "url", "timeColumn": _TIME, "sep": ","}
        series = SubElement(root, "TimeSeries", settings, name=_SERIES)
        for column in columns:
            SubElement(series, "Channel", column=column, legend=column, height="100")
        ElementTree.indent(root)
        ending = f"-{number}" if number > 1 else ""
        put(folder / f"{INTERFACE}{ending}.xml", ElementTree.tostring(root, "unicode") + "\n")
