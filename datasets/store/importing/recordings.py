"""Adding a recording and its imported labels to a project, whole and only once."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats import review_marks
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.places import words_in
from stridemark.datasets.labels import Annotation
from stridemark.datasets.names import Spellings
from stridemark.datasets.progress import SILENT, Note
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.file_renaming import rename_in
from stridemark.datasets.schema.renamings import Renamings
from stridemark.datasets.schema.usage import Usage, respelt
from stridemark.datasets.schema.values import Schema, track_named
from stridemark.datasets.signals import Recording, side_of
from stridemark.datasets.store import history, schema_log
from stridemark.datasets.store.consistency import usage_of
from stridemark.datasets.store.history import Journal
from stridemark.datasets.store.importing import file_records
from stridemark.datasets.store.importing.combining import Combination
from stridemark.datasets.store.importing.file_records import FileRecord, Origin
from stridemark.datasets.store.project_store import ProjectStore, RecordingRow
from stridemark.datasets.store.signals import signal_arrays, streams
from stridemark.datasets.store.stored_labels import Edit

_NO_FILE = Origin()


def stage(folder: Path, recording: Recording) -> list[str]:
    """Save a recording's arrays in a folder, and return their digests."""
    digests = [signal_arrays.digest_of(stream) for stream in recording.streams]
    for stream, digest in zip(recording.streams, digests, strict=True):
        signal_arrays.save(folder, digest, stream)
    return digests


def add_recording(
    project: ProjectStore,
    recording: Recording,
    annotation: Annotation | None = None,
    note: Note = SILENT.note,
    digests: list[str] | None = None,
    origin: Origin = _NO_FILE,
    counts: ImportCounts | None = None,
) -> bool:
    """Store what the project lacks of a recording; False if it lacked nothing.

    The arrays reach the disk before the one transaction that lists them, so an interruption
    leaves the recording absent or complete. `digests` spares working them out again.
    """
    folder = project.path / streams.SIGNALS
    for place in (project.path, folder):
        signal_arrays.remove_abandoned(place)
    digests = digests or [signal_arrays.digest_of(stream) for stream in recording.streams]
    written = set()
    for digest, stream in zip(digests, recording.streams, strict=True):
        if signal_arrays.save(folder, digest, stream):
            written.add(digest)
    with project.database.transaction():
        row = project.find(recording.name)
        listed = streams.signal_files(project.database, row.id) if row else {}
        mended = not written.isdisjoint(listed.values())
        if mended:
            note(f"The stored signals of {recording.name} were mended.")
        recording = _as_spelt_here(project, recording, row)
        changed = _list_streams(project, recording, digests) or mended
        extend_schema(project, recording)
        if annotation is not None:
            counts = counts or ImportCounts(recording=recording.name, note=note)
            changed |= add_labels(
                project, recording.name, annotation, origin, counts, is_new=not row
            )
    return changed


def _as_spelt_here(
    project: ProjectStore, recording: Recording, row: RecordingRow | None
) -> Recording:
    """A recording with its names as the project has them, in their accents and after renamings."""
    name, task = recording.name, recording.task
    if row:
        name = row.name
        stream_names = Spellings(streams.clocks(project.database, row.id))
        subjects = Spellings([row.subject])
        tasks = Spellings([row.task])
        if task != row.task:
            renamings = schema_log.since(project.database, project.schema, ("change", 0))
            if renamings.name("task", task) == row.task:
                task = row.task
    else:
        stream_names = Spellings()
        subjects = Spellings(() if recording.subject.isascii() else project.subjects())
        tasks = Spellings(project.schema.labels.get("task", {}))
    signals = tuple(replace(stream, name=stream_names(stream.name)) for stream in recording.streams)
    videos = tuple(replace(video, name=stream_names(video.name)) for video in recording.videos)
    return Recording(name, subjects(recording.subject), tasks(task), signals, videos)


def list_recording(project: ProjectStore, name: str, subject: str, task: str) -> RecordingRow:
    """A recording's row, made if need be; its span is set when it gets a stream."""
    project.database.run(
        "INSERT OR IGNORE INTO recordings (name, subject, task, start_s, end_s) VALUES (?, ?, ?, "
        "0, 0)",
        name,
        subject,
        task,
    )
    return project.row(name)


def _add_signals(
    project: ProjectStore, row: RecordingRow, recording: Recording, digests: list[str]
) -> bool:
    """List the signals that a recording lacks; False if it lacked none."""
    stored = streams.signal_files(project.database, row.id)
    coming = {stream.name for stream in recording.streams}
    # An earlier release may have given the same samples another place.
    under_another_name = {
        (side_of(name), file)
        for name, file in stored.items()
        if name not in coming and side_of(name)
    }
    added = False
    for stream, digest in zip(recording.streams, digests, strict=True):
        if stream.name.endswith("_sensor") and (stream.side, digest) in under_another_name:
            continue
        added |= streams.add_signal(project.database, row.id, stream, digest)
    return added


def _list_streams(project: ProjectStore, recording: Recording, digests: list[str]) -> bool:
    database = project.database
    if project.find(recording.name) is None and not recording.streams:
        raise StridemarkError(
            f"The recording {recording.name!r} has a video but no signal. Import it together "
            "with a signal file, or add it to an existing recording with --recording."
        )
    row = list_recording(project, recording.name, recording.subject, recording.task)
    try:
        if (row.subject, row.task) != (recording.subject, recording.task):
            raise StridemarkError(f"it has subject {row.subject!r} and task {row.task!r}")
        added = _add_signals(project, row, recording, digests)
        for video in recording.videos:
            added |= streams.link_video(database, project.path, row.id, video)
    except StridemarkError as error:
        if error.__cause__ is not None:
            raise
        raise StridemarkError(
            f"{project.path} already has a recording named {recording.name!r}, and {error}. "
            "Give the new one another name, or import it into another project."
        ) from error
    if added:
        streams.update_span(database, row.id)
    return added


def extend_schema(project: ProjectStore, recording: Recording) -> None:
    """List a recording's task, and a track for its activities if it has no sides."""
    schema = project.schema
    sideless = bool(recording.streams) and not any(stream.side for stream in recording.streams)
    lacks_track = sideless and schema.track_for("activity") is None
    if lacks_track or recording.task not in ("", *schema.labels.get("task", {})):
        with project.changing_schema() as file:
            if recording.task:
                file.add_label("task", recording.task)
            if lacks_track:
                file.add_track(track_named("activity"))


def merge_schema(project: ProjectStore, incoming: SchemaFile) -> None:
    """List another schema's tracks and labels, less those that were renamed or deleted here."""
    incoming = SchemaFile(incoming.text, "the other schema")
    for step in schema_log.since(project.database, project.schema).steps:
        rename_in(incoming, step)
    with project.changing_schema() as file:
        file.merge(incoming)


def list_usage(project: ProjectStore, usage: Usage, reviewed: Iterable[str] = ()) -> None:
    """Add to the schema what some labels need, and some `reviewed` tracks."""
    schema = project.schema
    if not (usage.fits(schema) and schema.tracks.keys() >= {*reviewed}):
        with project.changing_schema() as file:
            file.add_usage(usage)
            for track in reviewed:
                file.add_track(track_named(track))


def _new_kinds_of_steps(usage: Usage, schema: Schema) -> dict[str, str]:
    """New activities of a foot with no phases, each with one that has some and is in its name."""
    stepping = [name for name in schema.labels.get("activity", {}) if schema.phases_of(name)]
    with_phases = {activity for activity, _ in usage.nested}
    kinds: dict[str, str] = {}
    for track, name in usage.unlisted_names(schema):
        spec = schema.tracks[track]
        if spec.role != "activity" or not spec.side or name in with_phases:
            continue
        for known in stepping:
            if any(word.startswith(known.lower()) for word in words_in(name)):
                kinds.setdefault(name, known)
    return kinds


def _give_phases(
    project: ProjectStore, annotation: Annotation, kinds: dict[str, str], counts: ImportCounts
) -> Annotation:
    """Let new activities have the phases of those that they are kinds of, and leave those open."""
    schema = project.schema
    with project.changing_schema() as file:
        for name, known in kinds.items():
            for phase in schema.phases_of(known):
                file.add_phase(name, phase)
    counts.say(
        f"by their names, {listing(kinds)} were taken to have steps. If they do not, delete their "
        "`phases` in stridemark.toml."
    )
    reviewed = dict(annotation.reviewed)
    for track in reviewed.keys() & schema.tracks:
        spec = schema.tracks[track]
        if spec.role == "phase":
            bouts = annotation.track(schema.usual_track("activity", spec.side))
            reviewed[track] = spans.subtract(
                reviewed[track], (bout.span for bout in bouts if bout.name in kinds)
            )
    return Annotation(annotation.labels, reviewed)


def add_labels(
    project: ProjectStore,
    name: str,
    annotation: Annotation,
    origin: Origin,
    counts: ImportCounts,
    is_new: bool = False,
) -> bool:
    """Combine a file's labels with a recording's, as one edit; False if that changed nothing.

    Those that a new recording comes with are where its history starts, so undo leaves them.
    """
    database = project.database
    row = project.row(name)
    start, end = row.span
    outside = sum(label.start_s > end + 1 or label.end_s < start - 1 for label in annotation.labels)
    if outside:
        counts.say(
            f"{outside} labels of {name} lie outside its signals, which run from {start:g} to "
            f"{end:g} s. Check that their times are in seconds on the same clock."
        )
    with database.transaction():
        annotation = review_marks.read_back(annotation, project.schema)
        unseen = respelt(Annotation([], annotation.unseen), project.schema).reviewed
        annotation = respelt(annotation, project.schema)
        position = history.position(database, row.id)
        files = file_records.records_of(database, row.id)
        original = file_records.original_of(files, origin, annotation, project.path)
        if origin.path and original:
            path, _ = file_records.places(origin.path, project.path)
            if path != original.path:
                counts.say(f"taken for a copy of {original.path}.")
        annotation = _under_todays_names(project, annotation, original, counts)
        usage = Usage.of(annotation.labels, project.schema)
        kinds_of_steps = _new_kinds_of_steps(usage, project.schema)
        list_usage(project, usage, annotation.reviewed)
        if kinds_of_steps:
            annotation = _give_phases(project, annotation, kinds_of_steps, counts)
        editing: AbstractContextManager[Edit]
        if is_new:
            digest = hashlib.sha256(repr(annotation).encode()).hexdigest()
            sql = "UPDATE recordings SET imported_labels = ? WHERE id = ?"
            database.run(sql, json.dumps({"\n": digest}), row.id)
            editing = nullcontext(Edit(project.stored_labels(name), Journal(database), ""))
        else:
            editing = project.edit(name, "Import labels", "import")
        with editing as edit:
            if not origin.replace:
                unseen = {
                    track: spans.subtract(stretches, edit.seen(track))
                    for track, stretches in unseen.items()
                }
            _combine(project, edit, row, annotation, origin, files, original, counts)
            for track, stretches in unseen.items():
                edit.mark_all(track, spans.intersect(stretches, edit.spans(track)), "unseen")
        if not is_new:  # Its phases may lie in activities that were there before.
            list_usage(project, usage_of(database, edit.schema, row.id))
        return is_new or history.position(database, row.id) != position


def _changes_of_names(annotation: Annotation, renamings: Renamings) -> list[str]:
    """A phrase for each name in use that has been renamed or deleted."""
    if not renamings.steps:
        return []
    changes = []
    for track, name in dict.fromkeys((label.track, label.name) for label in annotation.labels):
        renamed = renamings.label(track, name)
        if renamed is None:
            changes.append(f"{name} on {track} is deleted")
        elif renamed != (track, name):
            new_track, new_name = renamed
            changes.append(f"{name} on {track} is {new_name} on {new_track}")
    return changes


def _under_todays_names(
    project: ProjectStore, annotation: Annotation, original: FileRecord | None, counts: ImportCounts
) -> Annotation:
    """A copy follows what was renamed since its file first came. A new file means what it says."""
    age: schema_log.Age | None = ("change", original.since) if original else None
    renamings = schema_log.since(project.database, project.schema, age)
    changes = _changes_of_names(annotation, renamings)
    if not changes:
        return annotation
    said = listing(changes, 3)
    if not original:
        counts.say(f"it brings back names that were changed here, where {said}.")
        return annotation
    followed = renamings.annotation(annotation)
    counts.say(f"it follows the changes made here, where {said}.")
    counts.leave_out(len(annotation.labels) - len(followed.labels), "Their kind was deleted here.")
    return followed


def _combine(
    project: ProjectStore,
    edit: Edit,
    row: RecordingRow,
    annotation: Annotation,
    origin: Origin,
    files: list[FileRecord],
    original: FileRecord | None,
    counts: ImportCounts,
) -> None:
    database = project.database
    before = original.annotation if original else None
    if not files:
        before = file_records.brought_in_version_1(database, edit, row.id, annotation)
    sql = "SELECT 1 FROM edits WHERE recording = ? AND kind IN ('person', 'merge') AND undone = 0"
    others = [file.annotation for file in files if file is not original]
    by_people = bool(database.value(sql, row.id))
    combination = Combination(
        edit, annotation, before or Annotation([], {}), others, by_people, counts
    )
    brought = combination.apply(replacing=origin.replace)
    if origin.path and (not original or original.annotation != brought):
        number = original.id if original else None
        since = original.since if original else schema_log.latest(database)
        where = file_records.places(origin.path, project.path)
        file_records.put(edit.journal, row.id, FileRecord(number, *where, since, brought))
