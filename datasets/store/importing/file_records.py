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
    """One file's row."""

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
    found = []
    sql = "SELECT id, path, relative, since, content FROM label_files WHERE recording = ?"
    for number, path, relative, since, text in database.rows(f"{sql} ORDER BY id", recording):
        content = json.loads(text)
        reviewed = {track: [*map(tuple, own)] for track, own in content["reviewed"].items()}
        annotation = Annotation([Label(*row) for row in content["labels"]], reviewed)
        found.append(FileRecord(number, path, relative, since, annotation))
    return found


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
    texts = (os.fsencode(p.as_posix()).decode(errors="replace") for p in (path.resolve(), relative))
    return composed(next(texts)), composed(next(texts))


def _resembles(earlier: list[Label], later: list[Label]) -> bool:
    """Whether half of some labels are among others: renamed, or moved a little."""
    tracks = {t: Sorted(x for x in later if x.track == t) for t in {x.track for x in earlier}}
    alike = 0
    for label in earlier:
        reach = _ALIKE_WITHIN_S if label.is_event else -label.duration_s / 4
        near = tracks[label.track].near((label.start_s - reach, label.end_s + reach))
        alike += any(other.name == label.name or other.span == label.span for other in near)
    return 2 * alike >= len(earlier) > 0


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
    beside = {places(other, project)[0] for other in origin.beside} if namesakes else ()
    alike = (f for f in namesakes if _resembles(f.annotation.labels, annotation.labels))
    return next((file for file in alike if file.path not in beside), None)


def brought_in_version_1(
    database: Database, stored: StoredLabels, recording: int, annotation: Annotation
) -> Annotation | None:
    """Version 1 kept only a digest for each set of tracks, so the rest has to be inferred."""
    known = database.value("SELECT imported_labels FROM recordings WHERE id = ?", recording)
    tracks = sorted({label.track for label in annotation.labels})
    if (digest := json.loads(known).get("\t".join(tracks))) is None:
        return None
    if digest == hashlib.sha256(repr(annotation).encode()).hexdigest():
        return annotation
    reach = {t: spans.union(annotation.reviewed.get(t, [])) for t in tracks}
    imported = [x for track in tracks for x in stored.labels(track) if x.state == "imported"]
    within = [x for x in imported if spans.pieces((x.start_s, x.end_s + 0.001), reach[x.track])]
    return Annotation(within, {}) if _resembles(within, annotation.labels) else None
