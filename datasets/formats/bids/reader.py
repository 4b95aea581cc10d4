"""Reading Motion-BIDS, ours or anyone's."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.errors import StridemarkError, newer_format
from stridemark.datasets.files.documents import read_json
from stridemark.datasets.files.text import Row, open_bytes, read_rows
from stridemark.datasets.formats.bids.writer import (
    FORMAT_VERSION,
    MISSING,
    OURS,
    SCHEMA,
    TYPES,
    UNUSED_TYPES,
)
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.signal_tables.table import MOST_BYTES, Hints, Table
from stridemark.datasets.formats.signal_tables.timebase import mended, plausible
from stridemark.datasets.formats.study.label_file import implied_review, labels_of_rows
from stridemark.datasets.formats.study.reader import Entry, Loaded
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.names import Spellings
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Channel, Clock, Recording, Stream, Video
from stridemark.datasets.spans import Span

_QUANTITIES = {kind: quantity for quantity, kind in TYPES.items()}
_SHORT = {"ACCEL": "acc", "GYRO": "gyr", "MAGN": "mag"}
_NOTHING = ("", "n/a")


def is_bids(folder: Path) -> bool:
    """Whether a folder is the root of a BIDS dataset."""
    return (folder / "dataset_description.json").is_file()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise StridemarkError(
            f"{path} does not follow BIDS ({error}). Mend it; bids-validator shows how."
        ) from error


def _entities(path: Path) -> dict[str, str]:
    return dict(part.split("-", 1) for part in path.name.split("_")[:-1] if "-" in part)


def _inherited(root: Path, file: Path, ending: str) -> list[Path]:
    """The files with some ending that apply to a data file, the most specific last."""
    entities = _entities(file).items()
    folders = [parent for parent in file.parents if parent.is_relative_to(root)]
    applying = [root / ending] if (root / ending).is_file() else []
    for folder in reversed(folders):
        candidates = sorted(folder.glob(f"[!.]*{ending}"), key=lambda path: len(path.name))
        applying += [path for path in candidates if _entities(path).items() <= entities]
    return applying


def _sidecar(root: Path, file: Path, ending: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for path in _inherited(root, file, ending):
        with _explained(path):
            merged |= read_json(path)
    return merged


def _started(file: Path) -> datetime | None:
    """When the session's table of scans says that a file began."""
    for table in file.parent.parent.glob("[!.]*_scans.tsv"):
        for row in read_rows(table, ["filename"]):
            if (
                Path(row.cells["filename"]).name == file.name
                and row.cells.get("acq_time", "") not in _NOTHING
            ):
                with _explained(table):
                    return datetime.fromisoformat(row.cells["acq_time"]).replace(tzinfo=None)
    return None


def _sided(point: str) -> str:
    """`left_foot` for LeftFoot, foot_L and the like."""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", point)]
    side = next((word for word in words if word in ("left", "right", "l", "r")), None)
    if side is None:
        return point
    words.remove(side)
    return "_".join(["left" if side[0] == "l" else "right", *(words or ["sensor"])])


def _channel(row: Row, keep_name: bool) -> Channel:
    name = row.text("name")
    kind = row.cells["type"].upper()
    axis = row.cells["component"].lower()
    unit = "" if row.cells["units"] in _NOTHING else row.cells["units"]
    if kind in _SHORT and not keep_name:
        name = f"{_SHORT[kind]}_{axis}"
    known = "other" if kind in UNUSED_TYPES else units.quantity_of(name, unit)
    return Channel(name, _QUANTITIES.get(kind, known), unit)


def _as_number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _blank_missing(
    path: Path, values: np.ndarray, missing: str, latency: int | None, note: Note
) -> None:
    """Take out the number that stands for no value. A latency of zero is a time all the same."""
    marker = _as_number(missing)
    marked = values == (np.nan if marker is None else marker)
    if latency is not None and marker == 0:
        marked[:, latency] = False
    if marked.any():
        values[marked] = np.nan
        note(f"{path}: {marked.sum():,} values are {missing}, which its sidecar says is missing.")


def _numbers(path: Path, names: list[str], missing: str) -> np.ndarray:
    import pyarrow as pa
    from pyarrow import csv

    numbered = [str(index) for index in range(len(names))]
    null_values = list(csv.ConvertOptions().null_values)
    if _as_number(missing) is None:
        null_values.append(missing)
    with open_bytes(path, MOST_BYTES) as data:
        # Drafts of the standard had a row of headings.
        headed = data.peek(4096).removeprefix(b"\xef\xbb\xbf").startswith(names[0].encode())
        try:
            table = csv.read_csv(
                data,
                csv.ReadOptions(column_names=numbered, skip_rows=int(headed)),
                csv.ParseOptions(delimiter="\t"),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(numbered, pa.float64()),
                    null_values=null_values,
                ),
            )
        except pa.ArrowInvalid as error:
            raise StridemarkError(
                f"{path} needs {len(names)} columns of numbers, one for each row of its "
                f"channels.tsv: {str(error)[:200]}. Mend one of the two."
            ) from error
    return np.column_stack([column.to_numpy() for column in table.columns])


def _stated_rate_hz(path: Path, sidecar: dict[str, Any]) -> float:
    for key in ("SamplingFrequencyEffective", "SamplingFrequency"):
        rate_hz = sidecar.get(key)
        if isinstance(rate_hz, int | float) and 0 < rate_hz < np.inf:
            return rate_hz
    raise StridemarkError(
        f"{path} has no LATENCY channel and no SamplingFrequency. Add that to its JSON file."
    )


@dataclass
class BidsEntry(Entry):
    """`files` are its tracking systems, and `offsets` when each began after the first."""

    root: Path = Path()
    offsets: dict[str, float] = field(default_factory=dict)

    def read(
        self, note: Callable[[str], None], hints: Hints | None = None, scratch: Path | None = None
    ) -> Loaded:
        streams: dict[str, Stream] = {}
        for system, path in self.files.items():
            sidecar = _sidecar(self.root, path, "motion.json")
            with _explained(path):
                for stream in self._streams(system, path, sidecar, note):
                    name = f"{stream.name}_{system}" if stream.name in streams else stream.name
                    streams[name] = Stream(
                        name,
                        stream.timestamps,
                        stream.values,
                        stream.channels,
                        epoch_s=stream.epoch_s,
                    )
                videos = [self._video(listed) for listed in sidecar.get(OURS, {}).get("videos", [])]
        recording = Recording(
            self.name, self.subject, self.task, tuple(streams.values()), tuple(videos)
        )
        return Loaded(recording, [], [])

    def _video(self, listed: dict[str, Any]) -> Video:
        name = str(listed["name"])
        path = self.root / "sourcedata" / Path(listed["file"]).name
        knots = tuple((float(video_s), float(shared_s)) for video_s, shared_s in listed["clock"])
        return Video(name, path, Clock(knots))

    def _streams(
        self, system: str, path: Path, sidecar: dict[str, Any], note: Callable[[str], None]
    ) -> Iterator[Stream]:
        tables = _inherited(self.root, path, "channels.tsv")
        ours = sidecar.get(OURS, {})
        if not tables:
            raise StridemarkError(f"{path} has no channels.tsv to name its columns. Add one.")
        rows = read_rows(tables[-1], ("name", "component", "type", "tracked_point", "units"))
        missing = str(sidecar.get("MissingValues", MISSING))
        values = _numbers(path, [row.text("name") for row in rows] or ["none"], missing)
        latency = next(
            (i for i, row in enumerate(rows) if row.cells["type"].upper() == "LATENCY"), None
        )
        _blank_missing(path, values, missing, latency, note)
        if latency is None:
            times = np.arange(len(values)) / _stated_rate_hz(path, sidecar)
        else:
            timed = np.isfinite(values[:, latency])
            if not timed.all():
                note(f"{path}: left out the rows with no latency ({np.sum(~timed):,}).")
            values = values[timed]
            unit_s = units.si_factor("time", rows[latency].cells["units"]) or 1
            times = values[:, latency] * unit_s
        if len(times) < 2:
            raise StridemarkError(f"{path} has fewer than two samples. Remove it.")
        if not (ours and (np.diff(times) >= 0).all()):
            table = Table(path, [], iter(()))
            plausible_rows = plausible(times, table, note)
            if plausible_rows is not None:
                times, values = times[plausible_rows], values[plausible_rows]
            times, order = mended(times, table, note)
            values = values if order is None else values[order]
        points: dict[str, list[int]] = {}
        for index, row in enumerate(rows):
            if row.cells["type"].upper() != "LATENCY":
                point = (
                    system
                    if row.cells["tracked_point"] in _NOTHING
                    else _sided(row.cells["tracked_point"])
                )
                points.setdefault(str(ours.get("stream", point)), []).append(index)
        for name, columns in points.items():
            channels = [_channel(rows[index], keep_name=bool(ours)) for index in columns]
            if len({channel.name for channel in channels}) < len(channels):
                channels = [_channel(rows[index], keep_name=True) for index in columns]
            yield Stream(
                name,
                times + self.offsets[system],
                values[:, columns],
                tuple(channels),
                epoch_s=ours.get("epoch_s"),
            )


class BidsDataset:
    """A dataset's recordings: the motion files that differ only in their tracking system."""

    def __init__(self, folder: Path) -> None:
        self.folder = root = folder.resolve()
        self.entries: dict[str, BidsEntry] = {}
        files = sorted(p for p in root.glob("sub-*/**/motion/sub-*_motion.tsv*"))
        if not files:
            raise StridemarkError(
                f"{folder} is a BIDS dataset with no sub-*/motion/*_motion.tsv. Name one with "
                "motion data."
            )
        listed = []
        spelt = Spellings()
        for path in files:
            with _explained(path):
                ours = _sidecar(root, path, "motion.json").get(OURS, {})
                if ours.get("format_version", 1) > FORMAT_VERSION:
                    raise newer_format(folder, ours["format_version"], FORMAT_VERSION)
                listed.append(([*map(int, ours.get("order", []))], path, ours))
        for _, path, ours in sorted(listed, key=lambda ordered: ordered[:2]):
            entities = _entities(path)
            system = entities.pop("tracksys", "motion")
            plain = {
                "recording": "_".join(map("-".join, entities.items())),
                "subject": entities["sub"],
                "task": entities.get("task", ""),
            }
            name, subject, task = (spelt(str(ours.get(key, value))) for key, value in plain.items())
            entry = self.entries.setdefault(name, BidsEntry(name, subject, task, root=root))
            entry.files[system] = path
        for entry in self.entries.values():
            starts = {system: _started(path) for system, path in entry.files.items()}
            first = min(filter(None, starts.values()), default=None)
            entry.offsets = {
                system: (start - first).total_seconds() if start and first else 0.0
                for system, start in starts.items()
            }

    def schema_file(self) -> SchemaFile | None:
        """The schema that an export left, if any."""
        return SchemaFile.read(self.folder / SCHEMA) if (self.folder / SCHEMA).is_file() else None

    def _events(self, name: str) -> dict[Path, float]:
        """A recording's tables of events, each with the start of its tracking system."""
        entry = self.entries[name]
        tables: dict[Path, float] = {}
        for system, path in entry.files.items():
            for table in _inherited(self.folder, path, "events.tsv")[-1:]:
                tables.setdefault(table, entry.offsets[system])
        return tables

    def label_file(self, name: str) -> Path | None:
        """A recording's first table of events, if it has any."""
        return next(iter(self._events(name)), None)

    def annotation(
        self, name: str, schema: Schema, whole: Span, counts: ImportCounts | None = None
    ) -> Annotation | None:
        """A recording's events. Those of others' datasets go on the track `events`."""
        entry = self.entries[name]
        labels: list[Label] = []
        tables = self._events(name)
        counts = counts or ImportCounts()
        for table, offset in tables.items():
            rows = read_rows(table, ("onset", "duration"), MISSING)
            timed = [row for row in rows if row.cells.get("onset")]
            counts.leave_out(len(rows) - len(timed), "Their onset is n/a.")
            nameless = sum(
                not (row.cells.get("trial_type") or row.cells.get("value")) for row in timed
            )
            if nameless:
                counts.say(
                    f"{nameless:,} rows have no trial_type or value, and were called 'event'."
                )
            labels += labels_of_rows([_as_label_row(row, offset) for row in timed], schema)
        first = next(iter(entry.files.values()))
        with _explained(first):
            stated = _sidecar(self.folder, first, "events.json").get(OURS, {}).get("reviewed")
            reviewed = {
                track: [(float(start), float(end)) for start, end in stretches]
                for track, stretches in (stated or {}).items()
            }
        if not tables:
            return None
        if stated is None:
            reviewed = implied_review(labels, schema, whole)
        return Annotation(labels, reviewed)


def _as_label_row(row: Row, offset: float) -> Row:
    cells = {key: cell for key, cell in row.cells.items() if cell}
    if "label" in cells:
        cells["other label"] = cells.pop("label")
    name = cells.pop("trial_type", None) or cells.pop("value", "event")
    onset = repr(round(row.number("onset") + offset, 9)) if offset else row.cells["onset"]
    return Row(
        row.path,
        row.line,
        {"duration": "0", "track": "events", **cells, "label": name, "onset": onset},
    )
