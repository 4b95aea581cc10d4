"""Adding a recording and its imported labels to a project, whole and only once."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation, clip
from stridemark.datasets.schema import track_named
from stridemark.datasets.signals import Recording
from stridemark.datasets.store import signal_arrays, streams
from stridemark.datasets.store.history import Journal
from stridemark.datasets.store.project import Listed, Project
from stridemark.datasets.store.sheet import ALWAYS, Edit
from stridemark.datasets.usage import Usage


def stage(folder: Path, recording: Recording) -> list[str]:
    """Save a recording's arrays in a folder, and return their digests."""
    digests = [signal_arrays.digest_of(stream) for stream in recording.streams]
    for stream, digest in zip(recording.streams, digests, strict=True):
        signal_arrays.save(folder, digest, stream)
    return digests


def add_recording(
    project: Project,
    recording: Recording,
    annotation: Annotation | None = None,
    note: Callable[[str], None] = lambda message: None,
    digests: list[str] | None = None,
) -> bool:
    """Store what the project lacks of a recording; False if it lacked nothing.

    The arrays reach the disk before the one transaction that lists them, so an interruption
    leaves the recording absent or complete. `digests` spares working them out again.
    """
    folder = project.path / streams.SIGNALS
    for place in (project.path, folder):
        signal_arrays.remove_abandoned(place)
    digests = digests or [signal_arrays.digest_of(stream) for stream in recording.streams]
    pairs = zip(digests, recording.streams, strict=True)
    written = {digest for digest, stream in pairs if signal_arrays.save(folder, digest, stream)}
    with project._database.transaction():
        row = project._find(recording.name)
        is_new = row is None
        if mended := row and written & {*streams.signal_files(project._database, row.id).values()}:
            note(f"The stored signals of {recording.name} were mended.")
        changed = _list_streams(project, recording, digests) or bool(mended)
        extend_schema(project, recording, annotation)
        if annotation is not None:
            changed |= _add_labels(project, recording.name, annotation, is_new, note)
    return changed


def list_recording(project: Project, name: str, subject: str, task: str) -> Listed:
    """A recording's row, made if need be; its span is set when it gets a stream."""
    project._database.run(
        "INSERT OR IGNORE INTO recordings (name, subject, task, start_s, end_s) VALUES (?, ?, ?, "
        "0, 0)",
        *(name, subject, task),
    )
    return project._row(name)


def _list_streams(project: Project, recording: Recording, digests: list[str]) -> bool:
    database = project._database
    if project._find(recording.name) is None and not recording.streams:
        raise StridemarkError(
            f"The recording {recording.name!r} has a video but no signal. Import it together "
            "with a signal file, or add it to an existing recording with --recording."
        )
    row = list_recording(project, recording.name, recording.subject, recording.task)
    try:
        if (row.subject, row.task) != (recording.subject, recording.task):
            raise StridemarkError(f"it has subject {row.subject!r} and task {row.task!r}")
        added = [
            streams.add_signal(database, row.id, stream, digest)
            for stream, digest in zip(recording.streams, digests, strict=True)
        ]
        added += [streams.link_video(database, project.path, row.id, v) for v in recording.videos]
    except StridemarkError as error:
        if error.__cause__ is not None:
            raise
        raise StridemarkError(
            f"{project.path} already has a recording named {recording.name!r}, and {error}. "
            "Give the new one another name, or import it into another project."
        ) from error
    if any(added):
        streams.update_span(database, row.id)
    return any(added)


def extend_schema(project: Project, recording: Recording, annotation: Annotation | None) -> None:
    """List the task, tracks and labels that a recording brings."""
    schema, given = project._schema, annotation or Annotation([], {})
    usage, tracks = Usage.of(given.labels, schema), list(given.reviewed)
    if recording.streams and not any(stream.side for stream in recording.streams):
        tracks.insert(0, schema.usual_track("activity", ""))
    has_task = not recording.task or recording.task in schema.labels.get("task", {})
    if has_task and usage.fits(schema) and schema.tracks.keys() >= {*tracks}:
        return
    with project._changing_schema() as file:
        if recording.task:
            file.add_label("task", recording.task)
        for track in tracks:
            file.add_track(track_named(track, usage.kinds.get(track, "ranges")))
        file.add_usage(usage)


def _add_labels(
    project: Project, name: str, annotation: Annotation, is_new: bool, note: Callable[[str], None]
) -> bool:
    database, row = project._database, project._row(name)
    start, end = row.span
    if outside := sum(x.start_s > end + 1 or x.end_s < start - 1 for x in annotation.labels):
        note(
            f"{outside} labels of {name} lie outside its signals, which run from {start:g} to "
            f"{end:g} s. Check that their times are in seconds on the same clock."
        )
    digest = hashlib.sha256(repr(annotation).encode()).hexdigest()
    # For each set of tracks, so that a recording's several label files do not unseat each other.
    imported = json.loads(
        database.value("SELECT imported_labels FROM recordings WHERE id = ?", row.id)
    )
    tracks = "\t".join(sorted({label.track for label in annotation.labels}))
    if imported.get(tracks) == digest:
        return False
    database.run(
        "UPDATE recordings SET imported_labels = ? WHERE id = ?",
        json.dumps(imported | {tracks: digest}),
        row.id,
    )
    if is_new:  # These labels are where the recording's history starts, so undo leaves them.
        _write(Edit(project._sheet(name), Journal(database), ""), annotation, False)
        return True
    sql = "SELECT 1 FROM edits WHERE recording = ? AND kind = 'person' AND undone = 0"
    edited = bool(database.value(sql, row.id))
    edited &= any(
        spans.intersect(project.reviewed(name, t), s) for t, s in annotation.reviewed.items()
    )
    with project._edit(name, "Import labels", "import") as edit:
        _write(edit, annotation, edited)
    if edited:
        note(
            f"{name} has been edited in this project, so its reviewed spans were kept and the "
            "label file filled only the rest. Import into a new project to take the file whole."
        )
    return True


def _write(edit: Edit, annotation: Annotation, keep_reviewed: bool) -> None:
    for track in dict.fromkeys([*(x.track for x in annotation.labels), *annotation.reviewed]):
        labels = annotation.track(track)
        vouched = annotation.reviewed.get(track, [])
        covered = spans.union([*vouched, *(label.span for label in labels)])
        kept = edit.spans(track)
        if not keep_reviewed:
            kept = spans.subtract(kept, vouched)
        if kept:
            labels = clip(labels, spans.subtract([ALWAYS], kept))
        for span in spans.subtract(covered, kept):
            edit.clear(track, span)
        for label in labels:
            edit.insert(label)
        for span in vouched:
            edit.mark(track, span)
