"""The project's record of what each label file has brought, and which file a new one copies."""

import hashlib
import json
import os
from collections.abc import Collection
from dataclasses import dataclass, fields
from pathlib import Path

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, Label, Sorted
from stridemark.datasets.names import composed
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.history import Journal
from stridemark.datasets.store.stored_labels import StoredLabels

_FIELDS = [field.name for field in fields(Label) if field.compare]
_ALIKE_WITHIN_S = 0.1


@dataclass(frozen=True)
class Origin:
    """Where labels come from. The files `beside` it in one import are never copies of it.

    With `replace`, its word is taken over whatever the project holds where it has labels.
    """

    path: Path | None = None
    beside: Collection[Path] = ()
    replace: bool = False


@dataclass(frozen=True)
class FileRecord:
    """What one label file has brought. `since` is the latest renaming before it first came."""

    id: int | None
    path: str
    relative: str
    since: int
    annotation: Annotation


def _content(annotation: Annotation) -> str:
    rows = [[getattr(label, name) for name in _FIELDS] for label in annotation.labels]
    return json.dumps({"labels": rows, "reviewed": annotation.reviewed}, default=dict)


def records_of(database: Database, recording: int) -> list[FileRecord]:
    """The files of a recording, oldest first."""
    records = []
    sql = "SELECT id, path, relative, since, content FROM label_files WHERE recording = ?"
    for number, path, relative, since, text in database.rows(f"{sql} ORDER BY id", recording):
        content = json.loads(text)
        reviewed = {
            track: [*map(tuple, stretches)] for track, stretches in content["reviewed"].items()
        }
        annotation = Annotation([Label(*row) for row in content["labels"]], reviewed)
        records.append(FileRecord(number, path, relative, since, annotation))
    return records


def put(journal: Journal, recording: int, file: FileRecord) -> None:
    """Store a row, in the place of the one with its id."""
    if file.id is not None:
        journal.remove("label_files", file.id)
    row = (file.id, recording, file.path, file.relative, file.since, _content(file.annotation))
    journal.add("label_files", row)


def places(path: Path, project: Path) -> tuple[str, str]:
    """A file's absolute path and its path from the project, as text that can be stored."""
    try:
        relative = Path(os.path.relpath(path.resolve(), project.resolve()))
    except ValueError:  # On another drive.
        relative = path.resolve()
    return _storable(path.resolve()), _storable(relative)


def _storable(path: Path) -> str:
    return composed(os.fsencode(path.as_posix()).decode(errors="replace"))


def _resembles(earlier: list[Label], later: list[Label]) -> bool:
    """Whether half of some labels are among others: renamed, or moved a little."""
    if not earlier:
        return False
    later_by_track = {}
    for track in {label.track for label in earlier}:
        later_by_track[track] = Sorted(label for label in later if label.track == track)
    alike = 0
    for label in earlier:
        # An event is looked for around its time, and a range in its middle half.
        reach = _ALIKE_WITHIN_S if label.is_event else -label.duration_s / 4
        near = later_by_track[label.track].near((label.start_s - reach, label.end_s + reach))
        if any(match.name == label.name or match.span == label.span for match in near):
            alike += 1
    return 2 * alike >= len(earlier)


def original_of(
    files: list[FileRecord], origin: Origin, annotation: Annotation, project: Path
) -> FileRecord | None:
    """The file that came from the same place; or one of that name, with much the same labels."""
    if origin.path is None:
        return None
    path, relative = places(origin.path, project)
    for file in files:
        if file.path == path or file.relative == relative:
            return file
    name = path.rpartition("/")[2]
    namesakes = [file for file in reversed(files) if file.path.rpartition("/")[2] == name]
    if not namesakes:
        return None
    beside = {places(neighbour, project)[0] for neighbour in origin.beside}
    for file in namesakes:
        if file.path not in beside and _resembles(file.annotation.labels, annotation.labels):
            return file
    return None


def brought_in_version_1(
    database: Database, stored: StoredLabels, recording: int, annotation: Annotation
) -> Annotation | None:
    """Version 1 kept only a digest for each set of tracks, so the rest has to be inferred."""
    known = database.value("SELECT imported_labels FROM recordings WHERE id = ?", recording)
    tracks = sorted({label.track for label in annotation.labels})
    digest = json.loads(known).get("\t".join(tracks))
    if digest is None:
        return None
    if digest == hashlib.sha256(repr(annotation).encode()).hexdigest():
        return annotation
    within = []
    for track in tracks:
        reviewed = spans.union(annotation.reviewed.get(track, []))
        for label in stored.labels(track):
            reach = (label.start_s, label.end_s + 0.001)
            if label.state == "imported" and spans.pieces(reach, reviewed):
                within.append(label)
    return Annotation(within, {}) if _resembles(within, annotation.labels) else None
