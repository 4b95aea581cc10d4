"""Reading recordings' files, perhaps in other processes, and storing them one by one."""

import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import PARTIAL
from stridemark.datasets.formats.devices.events import MADE_PHASES
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import registry
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.formats.study.label_file import implied_review
from stridemark.datasets.formats.study.reader import Entry, FileLabels, SourceFile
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
from stridemark.datasets.store.signals.sources import note_source
from stridemark.pipeline.workers import Workers


class LabelledRecording(NamedTuple):
    """A recording, its labels, and the file that they are from."""

    recording: Recording
    annotation: Annotation | None
    path: Path | None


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
        if changed:
            self.changed.add(recording)
        if counts:
            self.counts.append(counts)


@dataclass(frozen=True)
class Item:
    """A recording to import, and how to get its labels once its signals are read."""

    entry: Entry
    labeller: Labeller | None = None
    with_labels: bool = True
    """Whether to take the labels inside its signal files."""


@dataclass
class _Read:
    """What was read of a recording. With `digests`, its arrays are not here but in the folder."""

    recording: Recording
    labels: list[FileLabels]
    sources: list[SourceFile]
    notes: list[str]
    folder: Path
    digests: list[str] | None = None

    def discard(self) -> None:
        """Delete the folder. Its files are unmapped first, or Windows would keep them."""
        self.recording = replace(self.recording, streams=())
        shutil.rmtree(self.folder, ignore_errors=True)

    def whole(self) -> Recording:
        """The recording with its arrays."""
        if self.digests is None:
            return self.recording
        loaded = []
        for stream, digest in zip(self.recording.streams, self.digests, strict=True):
            timestamps, values = signal_arrays.load(self.folder, digest)
            loaded.append(replace(stream, timestamps=timestamps, values=values))
        return replace(self.recording, streams=tuple(loaded))


def _read(scratch: Path, hints: Hints, remote: bool, entry: Entry) -> _Read:
    folder = Path(tempfile.mkdtemp(PARTIAL, ".", scratch))
    notes: list[str] = []
    recording, labels, sources = entry.read(notes.append, hints, folder)
    if not remote:
        return _Read(recording, labels, sources, notes, folder)
    without_arrays = tuple(
        replace(stream, timestamps=np.empty(0), values=np.empty(0)) for stream in recording.streams
    )
    digests = stage(folder, recording)
    return _Read(
        replace(recording, streams=without_arrays), labels, sources, notes, folder, digests
    )


def _state(entry: Entry) -> tuple[object, ...]:
    """What a checkpoint knows an entry by: itself, and its files' sizes and times."""
    statuses = (path.stat() for path in entry.files.values() if path.exists())
    return entry, [(status.st_size, status.st_mtime_ns) for status in statuses]


def _with_absolute_paths(item: Item) -> Item:
    files = {stream: path.absolute() for stream, path in item.entry.files.items()}
    return replace(item, entry=replace(item.entry, files=files))


def _nearest_folder(path: Path) -> Path:
    """The path itself if it is a folder, or else the closest of its parents that exists."""
    path = path.resolve()
    return next(folder for folder in (path, *path.parents) if folder.is_dir())


def _is_intact(project: ProjectStore, name: str) -> bool:
    try:
        files = streams.signal_files(project.database, project.row(name).id)
        stored = project.recording(name).streams
    except StridemarkError:
        return False
    return all(signal_arrays.is_intact(files[stream.name], stream) for stream in stored)


def _store(
    project: ProjectStore,
    item: Item,
    read: Callable[[], Recording],
    digests: list[str] | None,
    origin: Origin,
    outcome: Outcome,
    progress: Progress,
) -> None:
    recording = read()
    annotation = None
    path = None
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


def _store_embedded_labels(
    project: ProjectStore,
    name: str,
    embedded: FileLabels,
    origin: Origin,
    outcome: Outcome,
    note: Note,
) -> None:
    """Store the labels inside a signal file. They follow its markers or else its first stream,
    if that has been synced or lined up with others."""
    row = project.row(name)
    clocks = streams.clocks(project.database, row.id)
    clock = clocks.get(streams.present_name(project.database, row.id, embedded.markers), Clock())
    if not clock.knots:
        clock = clocks.get(streams.present_name(project.database, row.id, embedded.stream), Clock())
    file_times = np.array([label.span for label in embedded.labels])
    times = clock.to_recording(file_times).round(6).tolist()
    labels = [
        replace(label, start_s=start_s, end_s=end_s)
        for label, (start_s, end_s) in zip(embedded.labels, times, strict=True)
    ]
    labels = registry.tidied(embedded.path, labels, project.schema)
    annotation = Annotation(labels, implied_review(labels, project.schema, row.span))
    counts = ImportCounts(str(embedded.path), row.name, note=note)
    changed = add_labels(project, name, annotation, replace(origin, path=embedded.path), counts)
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
    items = [replace(item, entry=trial) for item in items for trial in item.entry.each_trial(hints)]
    near = _nearest_folder(target)
    if not workers.is_serial:  # They may have another working directory.
        items = [_with_absolute_paths(item) for item in items]
    outcome = Outcome()
    with ExitStack() as stack:

        def open_project() -> tuple[ProjectStore, Checkpoint]:
            first_schema = schemas[0] if schemas else SchemaFile.gait()
            project = stack.enter_context(ProjectStore.create(target, first_schema))
            for schema in schemas:
                merge_schema(project, schema)
            names = [item.entry.name for item in items]
            return project, Checkpoint(project.database, "import", hints, names)

        project, checkpoint = open_project() if is_project(target) else (None, None)

        def was_read_before(entry: Entry) -> bool:
            if not (project and checkpoint):
                return False
            return checkpoint.has(_state(entry)) and _is_intact(project, entry.name)

        waiting = {id(item.entry): item for item in items if not was_read_before(item.entry)}
        if resumed := [item for item in items if id(item.entry) not in waiting]:
            progress.note(
                f"Resuming: the signals of {len(resumed)} of {len(items)} recordings were read "
                "before."
            )
        temporary = tempfile.TemporaryDirectory(PARTIAL, ".", near, ignore_cleanup_errors=True)
        scratch = Path(stack.enter_context(temporary))

        def store(
            item: Item,
            read: Callable[[], Recording],
            digests: list[str] | None,
            labels: Sequence[FileLabels] = (),
            sources: Sequence[SourceFile] = (),
        ) -> bool:
            assert project
            try:
                _store(project, item, read, digests, origin, outcome, progress)
                row = project.row(item.entry.name)
                for source in sources:
                    changed = note_source(project.database, project.path, row.id, source)
                    outcome.add(row.name, changed, None)
                if item.with_labels:
                    for embedded in labels:
                        _store_embedded_labels(
                            project, item.entry.name, embedded, origin, outcome, progress.note
                        )
            except StridemarkError as error:
                workers.fail(str(error))
                return False
            return True

        for item in resumed:  # Their label files may have changed since.
            assert project
            name = item.entry.name
            files = streams.signal_files(project.database, project.row(name).id)
            store(item, partial(project.recording, name), list(files.values()))
        work = partial(_read, scratch, hints, not workers.is_serial)
        entries = [item.entry for item in waiting.values()]
        for entry, read in workers.map(work, entries, "Importing", progress):
            item = waiting[id(entry)]
            for text in read.notes:
                if item.with_labels or not text.endswith(MADE_PHASES):
                    progress.note(text)
            if project is None or checkpoint is None:
                project, checkpoint = open_project()
            if store(item, read.whole, read.digests, read.labels, read.sources):
                checkpoint.tick(_state(entry))
            read.discard()
        outcome.failures = workers.take_failures()
        if checkpoint and not outcome.failures:
            checkpoint.close()
    return outcome
