"""Reading a study folder."""

import hashlib
import os
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import stems_of
from stridemark.datasets.files.text import Row, read_rows
from stridemark.datasets.formats.devices import c3d
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.finishing import note_unused
from stridemark.datasets.formats.devices.registry import read_trial, trial_names
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.places import MARKERS
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.formats.study.label_file import (
    implied_review,
    read_label_file,
    read_review_file,
)
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.names import Spellings, composed
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Clock, Recording, Stream, Video
from stridemark.datasets.spans import Span

INDEX = "recordings.csv"
INDEX_COLUMNS = ("recording", "subject", "task", "stream", "file")
SCHEMA = "study.toml"
VIDEO_SUFFIXES = {".mp4", ".mov", ".mkv", ".avi", ".m4v", ".webm", ".mts", ".mpg", ".wmv"}
VIDEO_SUFFIXES |= {".m2ts", ".ts", ".mpeg", ".flv", ".ogv", ".mxf", ".3gp"}


@dataclass(frozen=True)
class FileLabels:
    """The labels inside a signal file, on the own clock of its first stream and of its markers."""

    path: Path
    stream: str
    labels: Sequence[Label]
    markers: str = ""


@dataclass(frozen=True)
class SourceFile:
    """A file that an export can write events into a copy of, and the streams that it gave."""

    path: Path
    digest: str
    streams: tuple[str, ...]


class Loaded(NamedTuple):
    """What a recording's files hold."""

    recording: Recording
    labels: list[FileLabels]
    sources: list[SourceFile]


def digest_of(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise StridemarkError(
            f"{path} cannot be read ({error.strerror}). Check its permissions."
        ) from error


@dataclass
class Entry:
    """A recording's files, before they are read."""

    name: str
    subject: str
    task: str
    files: dict[str, Path] = field(default_factory=dict)
    clocks: dict[str, Clock] = field(default_factory=dict)
    hints: dict[str, Hints] = field(default_factory=dict)
    """Hints for single streams, which replace those for the whole import."""
    trial: str | None = None
    """Which one to take from a file that holds several."""

    def __str__(self) -> str:
        return self.name

    def each_trial(self, hints: Hints) -> list["Entry"]:
        """Itself, or an entry for each trial if it is one file that holds several."""
        [(stream, path), *more_files] = self.files.items()
        names = [] if more_files else trial_names(path, self.hints.get(stream) or hints)
        return [replace(self, name=f"{self.name}-{name}", trial=name) for name in names] or [self]

    def load(
        self, note: Callable[[str], None], hints: Hints | None = None, scratch: Path | None = None
    ) -> tuple[Recording, list[FileLabels]]:
        """The recording, and the labels that its files hold."""
        loaded = self.read(note, hints, scratch)
        return loaded.recording, loaded.labels

    def read(
        self, note: Callable[[str], None], hints: Hints | None = None, scratch: Path | None = None
    ) -> Loaded:
        """Read the signals, and any labels that their files hold; videos are only referred to."""
        streams: list[Stream] = []
        videos, labels, sources = [], [], []
        for name, path in self.files.items():
            clock = self.clocks.get(name, Clock())
            if path.suffix.lower() in VIDEO_SUFFIXES:
                if not path.is_file():
                    note(f"The video {path} is missing; it can be relinked in the viewer.")
                videos.append(Video(name, path.absolute(), clock))
            elif len(self.files) > 1 and path.is_file() and not path.stat().st_size:
                note(f"Skipped {path}, which is empty.")
            else:
                file_hints = self.hints.get(name) or hints or Hints()
                trial = read_trial(DeviceFile(path, name, file_hints, note, scratch, self.trial))
                streams += [replace(stream, clock=clock) for stream in trial.streams]
                given = tuple(stream.name for stream in trial.streams)
                if trial.labels:
                    markers = next((stream for stream in given if stream.endswith(MARKERS)), "")
                    labels.append(FileLabels(path, given[0], trial.labels, markers))
                if trial.device == c3d.NAME:
                    sources.append(SourceFile(path, digest_of(path), given))
        if streams and hints:
            note_unused(hints, streams, self.name, note)
        names = [stream.name for stream in streams]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise StridemarkError(
                f"Two files of {self.name!r} hold a stream {repeated[0]!r}. Import them as "
                "separate recordings."
            )
        recording = Recording(self.name, self.subject, self.task, tuple(streams), tuple(videos))
        return Loaded(recording, labels, sources)


def _clock(row: Row) -> Clock:
    text = row.cells.get("clock", "")
    try:
        knots = np.array([pair.split(">") for pair in text.split()], dtype=float).reshape(-1, 2)
    except ValueError:
        knots = np.array([[np.nan, np.nan]])
    if not np.isfinite(knots).all() or (np.diff(knots, axis=0) <= 0).any():
        raise row.error(
            f"the clock is {text!r}. Write rising pairs of the stream's time and the "
            "recording's, such as 0>3.4 60>63.5, or leave it empty."
        )
    return Clock(tuple((stream_s, recording_s) for stream_s, recording_s in knots.tolist()))


def _as_on_disk(path: Path) -> Path:
    """A file that came from another system may have its accents written the other way."""
    forms = (Path(unicodedata.normalize(form, str(path))) for form in ("NFC", "NFD"))
    return next(filter(os.path.exists, (path, *forms)), path)


class Study:
    """A study folder, with its list of recordings read and checked."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not (folder / INDEX).is_file():
            raise StridemarkError(
                f"{folder} is not a study folder: it has no {INDEX}. Add one with the columns "
                f"{','.join(INDEX_COLUMNS)}, or give a --pattern such as "
                f"{{subject}}/{{task}}_{{stream}}.csv."
            )
        self.entries: dict[str, Entry] = {}
        self._spelt = Spellings()
        # Listed, not looked up: some disks would give `a` the labels of `A`.
        self._files = {
            name: {composed(p.name): p for p in (folder / name).glob("[!.]*.*") if p.is_file()}
            for name in ("labels", "reviewed", "unseen")
        }
        for row in read_rows(folder / INDEX, INDEX_COLUMNS):
            self._add(row)
        if not self.entries:
            raise StridemarkError(f"{folder / INDEX} lists no recordings. Add a row per stream.")

    def _add(self, row: Row) -> None:
        name, stream, subject = (
            self._spelt(row.text(column)) for column in ("recording", "stream", "subject")
        )
        task = self._spelt(row.cells.get("task", ""))
        entry = self.entries.setdefault(name, Entry(name, subject, task))
        if (entry.subject, entry.task) != (subject, task):
            raise row.error(
                f"{name!r} has subject {subject!r} and task {task!r} here, but {entry.subject!r} "
                f"and {entry.task!r} above. Make them agree, or rename one recording."
            )
        if stream in entry.files:
            raise row.error(f"{name!r} has the stream {stream!r} twice. Delete or rename one.")
        entry.files[stream] = _as_on_disk(self.folder / row.text("file").replace("\\", "/"))
        entry.clocks[stream] = _clock(row)

    def schema_file(self) -> SchemaFile | None:
        """The schema that an export left in the folder, if any."""
        path = self.folder / SCHEMA
        return SchemaFile.read(path) if path.is_file() else None

    def label_file(self, name: str) -> Path | None:
        """A recording's label file, if it has one."""
        return self._file("labels", name)

    def annotation(
        self, name: str, schema: Schema, whole: Span, counts: ImportCounts | None = None
    ) -> Annotation | None:
        """A recording's labels and reviewed spans; None if it has no label file."""
        path = self.label_file(name)
        if path is None:
            return None
        labels = read_label_file(path, schema)
        explicit = self._file("reviewed", name)
        unseen = self._file("unseen", name)
        if counts and not labels and not explicit:
            counts.say("it has headings and no rows, so it brings no labels.")
        return Annotation(
            labels,
            read_review_file(explicit) if explicit else implied_review(labels, schema, whole),
            read_review_file(unseen) if unseen else {},
        )

    def stray_label_files(self) -> list[Path]:
        """Label files that belong to no listed recording."""
        used = {self._file("labels", name) for name in self.entries}
        return sorted(set(self._files["labels"].values()) - used)

    def _file(self, folder: str, recording: str) -> Path | None:
        names = (f"{stem}.tsv" for stem in stems_of(recording))
        return next(filter(None, map(self._files[folder].get, names)), None)
