"""The project folder as one object."""

import getpass
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from stridemark.datasets.errors import StridemarkError, chosen_subjects, command, listing
from stridemark.datasets.files.atomic import CLUTTER, whole_folder
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.names import Spellings, composed
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Recording
from stridemark.datasets.spans import Span
from stridemark.datasets.store import backups, consistency, history, schema_log
from stridemark.datasets.store.database import DATABASE, SCHEMA, Database, create_database
from stridemark.datasets.store.history import Change, EditKind, Journal
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.stored_labels import Edit, StoredLabels


@dataclass(frozen=True)
class RecordingRow:
    """A recording's row in the project, without its signals."""

    id: int
    name: str
    subject: str
    task: str
    span: Span


def is_project(path: Path) -> bool:
    """Whether a folder holds a project."""
    return (path / DATABASE).is_file()


def _login() -> str:
    try:
        return os.environ.get("STRIDEMARK_AUTHOR") or getpass.getuser()
    except (OSError, KeyError):
        return ""


class Project:
    """An open project. Each thread needs its own; any number of processes may have it open.

    Members whose names start with an underscore are shared with the rest of Stridemark, and are
    not part of the public interface.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if not is_project(self.path) and backups.listed(self.path):
            raise StridemarkError(
                f"{self.path / DATABASE} is missing. Put back a backup with: "
                f"{command('restore', self.path)}"
            )
        if not is_project(self.path):
            raise StridemarkError(
                f"{self.path} is not a Stridemark project: there is no {DATABASE} in it. "
                "Check the path, or make a project with: stridemark import PROJECT SOURCE"
            )
        self._author = _login()
        self._listeners: list[Callable[[Change], None]] = []
        self._database = Database(self.path / DATABASE)
        self._on_broken_schema: Callable[[StridemarkError], None] | None = None
        self._agreed: dict[str | None, Schema] = {}
        self._parsed: tuple[tuple[int, ...], Schema] | None = None
        try:
            _ = self._schema
        except StridemarkError:
            self.close()
            raise

    @classmethod
    def create(cls, path: str | os.PathLike[str]) -> Self:
        """Make an empty project in a new or empty folder, or open the one that is there.

        A folder that holds only a `stridemark.toml` counts as empty, and keeps that schema.
        """
        return cls._create(Path(path), SchemaFile.gait())

    @classmethod
    def _create(cls, path: Path, schema_file: SchemaFile) -> Self:
        if not path.exists():
            with whole_folder(path) as draft:
                schema_file.write(draft / SCHEMA)
                create_database(draft / DATABASE)
        elif not is_project(path):
            others = [p.name for p in path.glob("[!.]*") if p.name not in (SCHEMA, *CLUTTER)]
            if others or not path.is_dir():
                raise StridemarkError(
                    f"{path} is neither a project nor an empty folder. Name a new folder for the "
                    "project; it comes before the sources."
                )
            if not (path / SCHEMA).exists():
                schema_file.write(path / SCHEMA)
            create_database(path / DATABASE)
        return cls(path)

    def close(self) -> None:
        """Release the project. Every edit is stored already; a backup is made if one is due."""
        changed = self._database.has_changed
        self._database.close()
        if changed:
            backups.back_up_if_due(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Project({str(self.path)!r})"

    def subjects(self) -> list[str]:
        """The subjects, in the order of their import."""
        return list(dict.fromkeys(row.subject for row in self._listed()))

    def recordings(self, subjects: Iterable[str] | None = None) -> list[str]:
        """The names of the recordings, of all subjects or of some."""
        return [row.name for row in self._listed(subjects)]

    def recording(self, name: str) -> Recording:
        """A recording with its signals mapped into memory."""
        row = self._row(name)
        signals, videos = streams.load(self._database, self.path, row.id)
        return Recording(row.name, row.subject, row.task, signals, videos)

    def labels(self, recording: str, track: str | None = None) -> list[Label]:
        """A recording's labels, on one track or all, in order of track and time."""
        stored = self._sheet(recording)
        with self._database.transaction(write=False):
            tracks = stored.tracks() if track is None else [Spellings(stored.schema.tracks)(track)]
            return [label for name in tracks for label in stored.labels(name)]

    def reviewed(self, recording: str, track: str) -> list[Span]:
        """The spans of a track that a person vouches for, as (start, end) in seconds."""
        stored = self._sheet(recording)
        return stored.spans(Spellings(stored.schema.tracks)(track))

    def undo(self, recording: str) -> bool:
        """Take back the latest edit of a recording; False if there is none."""
        return bool(self._step(recording, undo=True))

    def redo(self, recording: str) -> bool:
        """Apply the edit of a recording that was last undone; False if there is none."""
        return bool(self._step(recording, undo=False))

    def _step(self, recording: str, *, undo: bool) -> list[Change]:
        with schema_log.with_schema(self._database):
            changes = history.step(self._database, self._row(recording).id, undo=undo)
            schema_log.follow_history(self._database)
        self._announce(changes)
        return changes

    def _announce(self, changes: list[Change]) -> None:
        for change in changes:
            for listener in self._listeners:
                listener(change)

    @property
    def _schema(self) -> Schema:
        """The schema as the file stands now; with `_on_broken_schema`, as it last could be read."""
        try:
            return self._read_schema()
        except StridemarkError as error:
            if self._on_broken_schema is None or self._parsed is None:
                raise
            self._on_broken_schema(error)
            return self._parsed[1]

    def _read_schema(self) -> Schema:
        path = self.path / SCHEMA
        try:
            status = path.stat()
        except OSError as error:
            raise StridemarkError(
                f"{path} is missing. Put it back, keeping the labels as they are, with: "
                f"{command('restore', self.path)}"
            ) from error
        stamp = (status.st_ino, status.st_mtime_ns, status.st_size)
        if self._parsed is None or self._parsed[0] != stamp:
            self._parsed = stamp, SchemaFile.read(path).schema()
        return self._parsed[1]

    @contextmanager
    def _changing_schema(self) -> Iterator[SchemaFile]:
        """Change the schema file, holding the database's lock against other writers."""
        with self._database.transaction():
            file = SchemaFile.read(path := self.path / SCHEMA)
            before = file.text
            yield file
            if file.text != before:
                SchemaFile(file.text, path).schema()
                if SchemaFile.read(path).text != before:  # A text editor takes no lock.
                    raise StridemarkError(f"{path} was saved by someone meanwhile. Try again.")
                file.write(path)

    def _check_agreement(self, recording: str | None = None) -> None:
        """Refuse to go on if the schema does not fit the labels, of one recording or of all.

        Nothing here makes labels that do not fit, so it is checked once for each schema.
        """
        schema = self._schema
        if schema is not self._agreed.get(recording) and schema is not self._agreed.get(None):
            number = None if recording is None else self._row(recording).id
            if problem := next(consistency.disagreements(self._database, schema, number), None):
                raise StridemarkError(problem)
            self._agreed[recording] = schema

    def _listed(self, subjects: Iterable[str] | None = None) -> list[RecordingRow]:
        rows = self._select("ORDER BY id")
        wanted = set(chosen_subjects(subjects, (row.subject for row in rows), self.path))
        return [row for row in rows if row.subject in wanted]

    def _find(self, recording: str) -> RecordingRow | None:
        found = self._select("WHERE name = ?", recording)
        if not found and not recording.isascii():
            found = [row for row in self._select("") if composed(row.name) == composed(recording)]
        return next(iter(found), None)

    def _row(self, recording: str) -> RecordingRow:
        if row := self._find(recording):
            return row
        raise StridemarkError(
            f"{self.path} has no recording {recording!r}. "
            f"Choose from: {listing(self.recordings())}."
        )

    def _select(self, clause: str, *parameters: str) -> list[RecordingRow]:
        sql = f"SELECT id, name, subject, task, start_s, end_s FROM recordings {clause}"
        return [
            RecordingRow(number, name, subject, task, (start, end))
            for number, name, subject, task, start, end in self._database.rows(sql, *parameters)
        ]

    def _sheet(self, recording: str) -> StoredLabels:
        row = self._row(recording)
        return StoredLabels(self._database, row.id, self._schema, row.span)

    def _annotation(self, recording: str) -> Annotation:
        with self._database.transaction(write=False):
            stored = self._sheet(recording)
            reviewed = {track: found for track in stored.tracks() if (found := stored.spans(track))}
            return Annotation(self.labels(recording), reviewed)

    @contextmanager
    def _edit(
        self, recording: str, description: str, kind: EditKind = "person", run: str | None = None
    ) -> Iterator[Edit]:
        """One transaction, and one step of the recording's history."""
        with self._database.transaction():
            if kind != "schema":
                self._check_agreement(recording)
            journal = Journal(self._database)
            yield Edit(self._sheet(recording), journal, self._author)
            change = journal.record(self._row(recording).id, kind, run, description, self._author)
        self._announce([change] if change else [])
