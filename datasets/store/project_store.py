"""The project folder as one object: its schema, recordings, labels and history."""

import getpass
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Self

from stridemark.datasets.errors import (
    PhasesAtStake,
    StridemarkError,
    chosen_subjects,
    command,
    listing,
)
from stridemark.datasets.files.atomic import CLUTTER, whole_folder
from stridemark.datasets.files.text import read_text
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.names import Spellings, composed
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Recording
from stridemark.datasets.spans import Span
from stridemark.datasets.store import backups, consistency, history, schema_log
from stridemark.datasets.store.bare_phases import reviewed_spans, wrongly_reviewed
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


class _JointEdit(NamedTuple):
    """The run that the edits made `together` share, and what they have changed so far."""

    run: str
    changes: list[Change]


class _ParsedSchema(NamedTuple):
    """A schema, and what tells whether its file has changed since."""

    stamp: tuple[int, ...]
    schema: Schema


def is_project(path: Path) -> bool:
    """Whether a folder holds a project."""
    return (path / DATABASE).is_file()


@lru_cache(maxsize=4)
def _schema_in(text: str, path: Path) -> Schema:
    """A run opens its project anew for each subject, and need not parse the same text again."""
    return SchemaFile(text, path).schema()


def _login() -> str:
    try:
        return os.environ.get("STRIDEMARK_AUTHOR") or getpass.getuser()
    except (OSError, KeyError):
        return ""


class ProjectStore:
    """What Stridemark's own code does with an open project. Users get a `Project` around it.

    `listeners` hear of each change made through this object. Each thread needs its own.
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
        self.author = _login()
        self.listeners: list[Callable[[Change], None]] = []
        self.database = Database(self.path / DATABASE)
        self.on_broken_schema: Callable[[StridemarkError], None] | None = None
        self._together: _JointEdit | None = None
        self._pruned_cycles: int | None = None
        """Counted only while phases are spared."""
        self._agreed: dict[str | None, Schema] = {}
        self._without_bare_bouts: dict[str, tuple[Schema, int | None]] = {}
        self._parsed: _ParsedSchema | None = None
        try:
            _ = self.schema
        except StridemarkError:
            self.close()
            raise

    @classmethod
    def create(cls, path: str | os.PathLike[str], schema_file: SchemaFile | None = None) -> Self:
        """Make an empty project, for gait unless a schema is given, or open the one there."""
        path = Path(path)
        schema_file = schema_file or SchemaFile.gait()
        if not path.exists():
            with whole_folder(path) as draft:
                schema_file.write(draft / SCHEMA)
                create_database(draft / DATABASE)
        elif not is_project(path):
            foreign = [
                entry.name for entry in path.glob("[!.]*") if entry.name not in (SCHEMA, *CLUTTER)
            ]
            if foreign or not path.is_dir():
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
        changed = self.database.has_changed
        self.database.close()
        if changed:
            backups.back_up_if_due(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"ProjectStore({str(self.path)!r})"

    def subjects(self) -> list[str]:
        """The subjects, in the order of their import."""
        return list(dict.fromkeys(row.subject for row in self.rows()))

    def recordings(self, subjects: Iterable[str] | None = None) -> list[str]:
        """The names of the recordings, of all subjects or of some."""
        return [row.name for row in self.rows(subjects)]

    def recording(self, name: str) -> Recording:
        """A recording with its signals mapped into memory."""
        row = self.row(name)
        signals, videos = streams.load(self.database, self.path, row.id)
        return Recording(row.name, row.subject, row.task, signals, videos)

    def labels(self, recording: str, track: str | None = None) -> list[Label]:
        """A recording's labels, on one track or all, in order of track and time."""
        stored = self.stored_labels(recording)
        with self.database.transaction(write=False):
            tracks = stored.tracks() if track is None else [Spellings(stored.schema.tracks)(track)]
            return [label for name in tracks for label in stored.labels(name)]

    def reviewed(self, recording: str, track: str) -> list[Span]:
        """The spans of a track that a person vouches for, as (start, end) in seconds."""
        stored = self.stored_labels(recording)
        return reviewed_spans(stored, Spellings(stored.schema.tracks)(track))

    def undo(self, recording: str) -> bool:
        """Take back the latest edit of a recording; False if there is none."""
        return bool(self.step(recording, undo=True))

    def redo(self, recording: str) -> bool:
        """Apply the edit of a recording that was last undone; False if there is none."""
        return bool(self.step(recording, undo=False))

    def step(self, recording: str, *, undo: bool) -> list[Change]:
        """Undo or redo one edit of a recording, and return what changed."""
        with schema_log.with_schema(self.database):
            changes = history.step(self.database, self.row(recording).id, undo=undo)
            schema_log.follow_history(self.database)
        self._announce(changes)
        return changes

    def fingerprint(self, recording: str) -> str:
        """Something that differs whenever a recording's labels, spans or streams do."""
        database = self.database
        number = self.row(recording).id
        sql = "SELECT id, time FROM edits WHERE id = ?"
        edit = database.rows(sql, history.position(database, number))
        imported = database.value("SELECT imported_labels FROM recordings WHERE id = ?", number)
        return repr((recording, edit, imported, streams.stamp(database, number)))

    def signal_stamps(self, recordings: Iterable[str]) -> list[object]:
        """For each recording, something that differs whenever its streams do."""
        return [streams.stamp(self.database, self.row(name).id) for name in recordings]

    def once_suspect(self) -> list[str]:
        """The recordings whose latest suggestions were suspect, whether or not they are seen."""
        rows = self.database.rows(
            "SELECT name FROM recordings WHERE EXISTS (SELECT 1 FROM labels WHERE recording = "
            "recordings.id AND layer = 'suspects') ORDER BY id"
        )
        return [name for (name,) in rows]

    def authors(self) -> list[str]:
        """Who made the labels, in the order of their first."""
        sql = "SELECT author FROM labels GROUP BY author ORDER BY min(id)"
        return [author for (author,) in self.database.rows(sql)]

    def _announce(self, changes: list[Change]) -> None:
        for change in changes:
            for listener in self.listeners:
                listener(change)

    @property
    def schema(self) -> Schema:
        """The schema as the file stands now; with `on_broken_schema`, as it last could be read."""
        try:
            return self._read_schema()
        except StridemarkError as error:
            if self.on_broken_schema is None or self._parsed is None:
                raise
            self.on_broken_schema(error)
            return self._parsed.schema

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
        if self._parsed is None or self._parsed.stamp != stamp:
            self._parsed = _ParsedSchema(stamp, _schema_in(read_text(path), path))
        return self._parsed.schema

    @contextmanager
    def changing_schema(self) -> Iterator[SchemaFile]:
        """Change the schema file, holding the database's lock against other writers."""
        with self.database.transaction():
            path = self.path / SCHEMA
            file = SchemaFile.read(path)
            before = file.text
            yield file
            if file.text != before:
                SchemaFile(file.text, path).schema()
                if SchemaFile.read(path).text != before:  # A text editor takes no lock.
                    raise StridemarkError(f"{path} was saved by someone meanwhile. Try again.")
                file.write(path)

    def check_schema(self, recording: str | None = None) -> None:
        """Refuse to go on if the schema does not fit the labels, of one recording or of all.

        Nothing here makes labels that do not fit, so it is checked once for each schema.
        """
        schema = self.schema
        if schema is not self._agreed.get(recording) and schema is not self._agreed.get(None):
            number = None if recording is None else self.row(recording).id
            if problem := next(consistency.disagreements(self.database, schema, number), None):
                raise StridemarkError(problem)
            self._agreed[recording] = schema

    def rows(self, subjects: Iterable[str] | None = None) -> list[RecordingRow]:
        """The recordings of all subjects or of some, in the order of their import."""
        rows = self._select("ORDER BY id")
        wanted = set(chosen_subjects(subjects, (row.subject for row in rows), self.path))
        return [row for row in rows if row.subject in wanted]

    def find(self, recording: str) -> RecordingRow | None:
        """A recording's row, if there is one."""
        rows = self._select("WHERE name = ?", recording)
        if not rows and not recording.isascii():
            rows = [row for row in self._select("") if composed(row.name) == composed(recording)]
        return next(iter(rows), None)

    def row(self, recording: str) -> RecordingRow:
        """A recording's row; an error that lists the others, if there is none."""
        if row := self.find(recording):
            return row
        raise StridemarkError(
            f"{self.path} has no recording {recording!r}. "
            f"Choose from: {listing(self.recordings())}."
        )

    def _select(self, clause: str, *parameters: str) -> list[RecordingRow]:
        sql = f"SELECT id, name, subject, task, start_s, end_s FROM recordings {clause}"
        return [
            RecordingRow(number, name, subject, task, (start, end))
            for number, name, subject, task, start, end in self.database.rows(sql, *parameters)
        ]

    def stored_labels(self, recording: str) -> StoredLabels:
        """A reader of a recording's labels by time."""
        row = self.row(recording)
        return StoredLabels(self.database, row.id, self.schema, row.span)

    def annotation(self, recording: str) -> Annotation:
        """All of a recording's labels and reviewed spans, at one moment."""
        with self.database.transaction(write=False):
            stored = self.stored_labels(recording)
            if stored.is_untouched():
                return Annotation(self.labels(recording) if stored.labelled_tracks() else [], {})
            reviewed = {}
            for track in stored.tracks():
                if stretches := reviewed_spans(stored, track):
                    reviewed[track] = stretches
            return Annotation(self.labels(recording), reviewed)

    @contextmanager
    def edit(
        self, recording: str, description: str, kind: EditKind = "person", run: str | None = None
    ) -> Iterator[Edit]:
        """One transaction, and one step of the recording's history."""
        with self.database.transaction():
            if kind != "schema":
                self.check_schema(recording)
                self._reopen_bare_bouts(recording)
            journal = Journal(self.database)
            edit = Edit(self.stored_labels(recording), journal, self.author)
            yield edit
            if self._pruned_cycles is not None:
                self._pruned_cycles += edit.pruned_cycles
            if self._together:
                run = self._together.run
            else:
                self._refuse_pruning()
            number = self.row(recording).id
            change = journal.record(number, kind, run, description, self.author)
            if kind == "person":
                # The next edit need not look again, which takes long in a day's labels.
                self._without_bare_bouts[recording] = self._state_of(number)
        if change and self._together:
            self._together.changes.append(change)
        elif change:
            self._announce([change])

    def _state_of(self, recording: int) -> tuple[Schema, int | None]:
        return self.schema, history.position(self.database, recording)

    def _reopen_bare_bouts(self, recording: str) -> None:
        """Store what `reviewed_spans` reads, as a follow-up, so that an edit starts from that."""
        stored = self.stored_labels(recording)
        if self._without_bare_bouts.get(recording) == self._state_of(stored.recording):
            return
        journal = Journal(self.database)
        edit = Edit(stored, journal, self.author)
        for track in stored.schema.tracks:
            edit.mark_all(track, wrongly_reviewed(stored, track), on=False)
        journal.record(stored.recording, "follow-up", None, "Reopen phases", self.author)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Make edits, one in each of several recordings, whole or not at all, and one undo."""
        changes: list[Change] = []
        self._together = _JointEdit(uuid.uuid4().hex, changes)
        try:
            with self.database.transaction():
                yield
                self._refuse_pruning()
        finally:
            self._together = None
        self._announce(changes)

    @contextmanager
    def sparing_phases(self) -> Iterator[None]:
        """Let an edit end in `PhasesAtStake` if it would remove cycles with their activity."""
        self._pruned_cycles = 0
        try:
            yield
        finally:
            self._pruned_cycles = None

    def _refuse_pruning(self) -> None:
        if self._pruned_cycles:
            raise PhasesAtStake(self._pruned_cycles)
