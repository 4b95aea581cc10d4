"""Reading recordings' files, perhaps in other processes, and storing them one by one."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import PARTIAL
from stridemark.datasets.formats.devices.events import MADE_PHASES
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import registry
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.formats.study.label_file import implied_review
from stridemark.datasets.formats.study.reader import Entry, FileLabels
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import Note, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.signals import Clock, Recording
from stridemark.datasets.store.checkpoints import Checkpoint
from stridemark.datasets.store.importing.file_records import Origin
from stridemark.datasets.store.importing.recordings import (
    add_labels,
    add_recording,
    merge_schema,
    stage,
)
from stridemark.datasets.store.project_store import ProjectStore, is_project
from stridemark.datasets.store.signals import signal_arrays, streams
from stridemark.pipeline.workers import Workers

LabelledRecording = tuple[Recording, Annotation | None, Path | None]
"""A recording, its labels, and the file that they are from."""
Labeller = Callable[[ProjectStore, Recording, ImportCounts], LabelledRecording]


@dataclass
class Outcome:
    """The recordings that an import named and changed, what became of labels, and what failed."""

    named: dict[str, None] = field(default_factory=dict)
    changed: set[str] = field(default_factory=set)
    counts: list[ImportCounts] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def add(self, recording: str, changed: bool, counts: ImportCounts | None) -> None:
        """Note a recording that is stored."""
        self.named[recording] = None
        self.changed |= {recording} if changed else set()
        self.counts += filter(None, [counts])


@dataclass(frozen=True)
class Item:
    """A recording to import, and how to get its labels once its signals are read."""

    entry: Entry
    labeller: Labeller | None = None
    with_labels: bool = True
    """Whether to take the labels inside its signal files."""


@dataclass
class _Read:
    """With `digests`, the streams' arrays are not here but saved in the folder."""

    recording: Recording
    labels: list[FileLabels]
    notes: list[str]
    folder: Path
    digests: list[str] | None = None

    def discard(self) -> None:
        """Delete the folder. Its files are unmapped first, or Windows would keep them."""
        self.recording = replace(self.recording, streams=())
        shutil.rmtree(self.folder, ignore_errors=True)

    def whole(self) -> Recording:
        if self.digests is None:
            return self.recording
        arrays = (signal_arrays.load(self.folder, digest) for digest in self.digests)
        pairs = zip(self.recording.streams, arrays, strict=True)
        return replace(
            self.recording, streams=tuple(replace(s, timestamps=t, values=v) for s, (t, v) in pairs)
        )


def _read(scratch: Path, hints: Hints, remote: bool, entry: Entry) -> _Read:
    folder, notes = Path(tempfile.mkdtemp(PARTIAL, ".", scratch)), list[str]()
    recording, labels = entry.load(notes.append, hints, folder)
    if not remote:
        return _Read(recording, labels, notes, folder)
    bare = tuple(replace(s, timestamps=np.empty(0), values=np.empty(0)) for s in recording.streams)
    return _Read(replace(recording, streams=bare), labels, notes, folder, stage(folder, recording))


def _state(entry: Entry) -> tuple[object, ...]:
    found = (path.stat() for path in entry.files.values() if path.exists())
    return entry, [(status.st_size, status.st_mtime_ns) for status in found]


def _is_intact(project: ProjectStore, name: str) -> bool:
    try:
        files = streams.signal_files(project.database, project.row(name).id)
        found = project.recording(name).streams
    except StridemarkError:
        return False
    return all(signal_arrays.is_intact(files[stream.name], stream) for stream in found)


def _store(
    project: ProjectStore,
    item: Item,
    read: Callable[[], Recording],
    digests: list[str] | None,
    origin: Origin,
    outcome: Outcome,
    progress: Progress,
) -> None:
    recording, annotation, path = read(), None, None
    counts = ImportCounts(recording=recording.name, note=progress.note)
    if item.labeller and recording.streams:
        recording, annotation, path = item.labeller(project, recording, counts)
    if annotation and any(label.state == "suggested" for label in annotation.labels):
        progress.note(
            f"{recording.name} has labels that were exported as suggestions and still need review."
        )
    origin = replace(origin, path=path)
    changed = add_recording(project, recording, annotation, progress.note, digests, origin, counts)
    outcome.add(project.row(recording.name).name, changed, counts if annotation else None)


def _store_own_labels(
    project: ProjectStore, name: str, own: FileLabels, origin: Origin, outcome: Outcome, note: Note
) -> None:
    """They follow their stream, if that has been synced or lined up with others."""
    row = project.row(name)
    stream = streams.present_name(project.database, row.id, own.stream)
    clock = streams.clocks(project.database, row.id).get(stream, Clock())
    times = clock.to_recording(np.array([label.span for label in own.labels])).round(6).tolist()
    labels = [replace(x, start_s=a, end_s=b) for x, (a, b) in zip(own.labels, times, strict=True)]
    labels = registry.tidied(own.path, labels, project.schema)
    annotation = Annotation(labels, implied_review(labels, project.schema, row.span))
    counts = ImportCounts(str(own.path), row.name, note=note)
    changed = add_labels(project, name, annotation, replace(origin, path=own.path), counts)
    outcome.add(row.name, changed, counts)


def import_items(
    target: Path,
    items: Sequence[Item],
    hints: Hints,
    schemas: Sequence[SchemaFile],
    workers: Workers,
    progress: Progress,
    origin: Origin,
) -> Outcome:
    """Store recordings with their labels.

    One that fails does not stop the rest. The project is made only once one has been read.
    """
    items = [replace(item, entry=own) for item in items for own in item.entry.each_trial(hints)]
    near = next(
        folder for folder in (target.resolve(), *target.resolve().parents) if folder.is_dir()
    )
    if not workers.is_serial:  # They may have another working directory.
        items = [
            replace(
                i, entry=replace(i.entry, files={k: p.absolute() for k, p in i.entry.files.items()})
            )
            for i in items
        ]
    outcome = Outcome()
    with ExitStack() as stack:

        def open_project() -> tuple[ProjectStore, Checkpoint]:
            project = stack.enter_context(
                ProjectStore.create(target, schemas[0] if schemas else SchemaFile.gait())
            )
            for theirs in schemas:
                merge_schema(project, theirs)
            return project, Checkpoint(
                project.database, "import", hints, [item.entry.name for item in items]
            )

        project, checkpoint = open_project() if is_project(target) else (None, None)
        waiting = {
            id(i.entry): i
            for i in items
            if not (
                project
                and checkpoint
                and checkpoint.has(_state(i.entry))
                and _is_intact(project, i.entry.name)
            )
        }
        if resumed := [item for item in items if id(item.entry) not in waiting]:
            progress.note(
                f"Resuming: the signals of {len(resumed)} of {len(items)} recordings were read "
                "before."
            )
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(PARTIAL, ".", near, True)))

        def store(
            item: Item,
            read: Callable[[], Recording],
            digests: list[str] | None,
            labels: Sequence[FileLabels] = (),
        ) -> bool:
            assert project
            try:
                _store(project, item, read, digests, origin, outcome, progress)
                for own in labels if item.with_labels else ():
                    _store_own_labels(project, item.entry.name, own, origin, outcome, progress.note)
            except StridemarkError as error:
                workers.fail(str(error))
                return False
            return True

        for item in resumed if project else []:  # Their label files may have changed since.
            assert project
            name = item.entry.name
            files = streams.signal_files(project.database, project.row(name).id)
            store(item, partial(project.recording, name), list(files.values()))
        work, entries = (
            partial(_read, scratch, hints, not workers.is_serial),
            [i.entry for i in waiting.values()],
        )
        for entry, read in workers.map(work, entries, "Importing", progress):
            for text in read.notes:
                if waiting[id(entry)].with_labels or not text.endswith(MADE_PHASES):
                    progress.note(text)
            if project is None or checkpoint is None:
                project, checkpoint = open_project()
            if store(waiting[id(entry)], read.whole, read.digests, read.labels):
                checkpoint.tick(_state(entry))
            read.discard()
        outcome.failures = workers.take_failures()
        if checkpoint and not outcome.failures:
            checkpoint.close()
    return outcome
