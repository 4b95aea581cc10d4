"""What an export format has to do."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets.files.atomic import copy_whole, file_stem, whole_file
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.signals import Recording, Stream, Video

Receipt = dict[str, Any]
_VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Outline:
    """A recording without its content. `streams` includes the videos."""

    name: str
    subject: str
    task: str
    streams: tuple[str, ...]

    @classmethod
    def of(cls, recording: Recording) -> "Outline":
        """The outline of a recording that is loaded."""
        names = [*(s.name for s in recording.streams), *(v.name for v in recording.videos)]
        return cls(recording.name, recording.subject, recording.task, tuple(names))


@dataclass
class Names:
    """Hands out names that differ even on a disk that ignores letter case."""

    clean: Callable[[str], str] = file_stem
    joint: str = "-"
    _given: dict[object, str] = field(default_factory=dict)
    _taken: set[str] = field(default_factory=set)

    def of(self, text: str, owner: object = None) -> str:
        """The name for some text; the same again for the same text and owner."""
        if (text, owner) not in self._given:
            stem = name = self.clean(text)[:100]
            if name.casefold() in self._taken and self.clean is file_stem:
                stem = name = file_stem(text, marked=True)  # A reader can work this one out.
            number = 1
            while name.casefold() in self._taken:
                number += 1
                name = f"{stem}{self.joint}{number}"
            self._taken.add(name.casefold())
            self._given[text, owner] = name
        return self._given[text, owner]


class Exporter:
    """`plan` names a recording's files, in order. `write` may then run in any process, and
    `finish` gets what each returned as JSON."""

    def __init__(self, schema_text: str, title: str = "", licence: str = "") -> None:
        self.schema_text = schema_text
        self.title = title or "Labelled wearable recordings"
        self.licence = licence
        self.schema = SchemaFile(schema_text, "the schema").schema()
        self.files = Names()
        self.assurance = ""
        """Sentences on how well the labels were checked."""

    def plan(self, outline: Outline) -> dict[str, str]:
        """A stem for each stream's files, and under the empty name for the recording's."""
        stems = {
            stream: self.files.of(f"{outline.name}_{stream}", (outline.name, stream))
            for stream in outline.streams
        }
        return stems | {"": self.files.of(outline.name)}

    def write(
        self,
        folder: Path,
        stems: dict[str, str],
        recording: Recording,
        annotation: Annotation,
        note: Note,
    ) -> Receipt:
        """Write one recording's files."""
        raise NotImplementedError

    def finish(self, folder: Path, receipts: Sequence[Receipt]) -> None:
        """Write the files that describe the whole."""


def put(path: Path, content: str | dict[str, Any]) -> None:
    """Write text, or a JSON document."""
    text = (
        content
        if isinstance(content, str)
        else json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    )
    with whole_file(path) as file:
        file.write(text.encode())


def copy_video(video: Video, path: Path, note: Note) -> None:
    """Copy a video, or say that it is missing."""
    if video.path.is_file():
        copy_whole(video.path, path)
    else:
        note(f"The video {video.path} is missing; the export lists it without the file.")


def blocks_of(stream: Stream) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Times and values, synced and calibrated, a part at a time."""
    step = max(1, _VALUES_AT_ONCE // len(stream.channels))
    for rows in (slice(start, start + step) for start in range(0, len(stream.timestamps), step)):
        yield np.array(stream.clock.to_recording(stream.timestamps[rows])), stream.read(rows)
        stream.release_pages()


def text_of(stream: Stream, separator: str, missing: str) -> Iterator[bytes]:
    """Rows of time and values, in the fewest digits that read back to the same bits."""
    import pyarrow as pa
    from pyarrow import csv

    options = csv.WriteOptions(include_header=False, delimiter=separator)
    for times, values in blocks_of(stream):
        columns = [times, *np.ascontiguousarray(values.T)]
        text = pa.BufferOutputStream()
        csv.write_csv(pa.table(columns, names=[str(i) for i in range(len(columns))]), text, options)
        yield text.getvalue().to_pybytes().replace(b"nan", missing.encode())
