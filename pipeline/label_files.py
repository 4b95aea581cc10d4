"""Other tools' label files, matched to a project's recordings."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from stridemark.datasets.annotations import registry
from stridemark.datasets.annotations.timing import Timing
from stridemark.datasets.annotations.wdk import FPS, WdkFolder, WdkRecording, read_wdk_folder
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.files import safe_name
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.progress import Progress
from stridemark.datasets.schema import Track
from stridemark.datasets.signals import Clock, Recording
from stridemark.datasets.store.intake import add_recording
from stridemark.datasets.store.project import Project
from stridemark.datasets.study.label_file import implied_review
from stridemark.datasets.study.reader import Entry


def timing_of(recording: Recording) -> Timing:
    """What label formats need to know of a recording; samples are those of its first stream."""
    first = recording.streams[0]
    offset = float(first.clock.to_recording(first.timestamps[:1])[0] - first.timestamps[0])
    return Timing(
        span=recording.span,
        sample_times=first.times,
        time_scale_s=first.tick_s,
        epoch_s=None if first.epoch_s is None else first.epoch_s - offset,
        video_clock=recording.videos[0].clock if recording.videos else Clock(),
        videos=tuple(video.path for video in recording.videos),
        name=recording.name,
        subject=recording.subject,
    )


def _as_annotation(project: Project, recording: Recording, labels: list[Label]) -> Annotation:
    return Annotation(labels, implied_review(labels, project._schema, recording.span))


def _owner(project: Project, path: Path) -> str:
    """The only recording, or the one with the longest name that the file's name starts with."""
    names = project.recordings()
    fitting = [
        name
        for name in names
        for start in (name, safe_name(name))
        if path.name.startswith(start) and not path.name[len(start) :][:1].isalnum()
    ]
    if fitting or len(names) == 1:
        return max(fitting or names, key=len)
    raise StridemarkError(
        f"Which recording is {path} for? Give --recording with one of: {listing(names)}."
    )


def import_label_file(
    project: Project, path: Path, name: str | None, progress: Progress
) -> dict[str, bool]:
    """Add a file's labels to their recording; return its name, and whether that changed it."""
    kind = registry.detect(path)
    assert kind is not None
    recording = project.recording(name or _owner(project, path))
    labels = registry.read_labels(path, kind, timing_of(recording), project._schema, progress.note)
    bare = replace(recording, streams=(), videos=())
    return {
        recording.name: add_recording(
            project, bare, _as_annotation(project, recording, labels), progress.note
        )
    }


def wdk_items(
    path: Path, labels: bool, progress: Progress
) -> Iterator[tuple[Entry, Callable[[Project, Recording], tuple[Recording, Annotation | None]]]]:
    """The recordings of a Wearables Development Toolkit folder, each with a way to its labels."""
    folder = read_wdk_folder(path)
    for found in folder.recordings:
        if found.signal is None:
            progress.note(f"{found.name} has no signal file in {path}, so it was left out.")
            continue
        files = {"sensor": found.signal} | ({"camera": found.video} if found.video else {})
        yield (
            Entry(found.name, found.name, "", files),
            partial(_wdk_labels, folder, found, labels, progress),
        )


def _frame_rate(video: Path) -> float:
    from stridemark.datasets.video import VideoReader

    try:
        reader = VideoReader(video)
    except StridemarkError:
        return FPS
    reader.close()
    return len(reader.times) / reader.duration_s


def _wdk_labels(
    folder: WdkFolder,
    found: WdkRecording,
    wanted: bool,
    progress: Progress,
    project: Project,
    recording: Recording,
) -> tuple[Recording, Annotation | None]:
    timing, schema = timing_of(recording), project._schema
    labels = (
        registry.read_labels(found.annotations, "wdk", timing, schema, progress.note)
        if found.annotations
        else []
    )
    clock = found.video_clock(timing, _frame_rate(found.video) if found.video else FPS, labels)
    recording = replace(
        recording, videos=tuple(replace(video, clock=clock) for video in recording.videos)
    )
    if not wanted:
        return recording, None
    with project._changing_schema() as file:
        for track in dict.fromkeys(label.track for label in labels):
            is_events = all(label.is_event for label in labels if label.track == track)
            file.add_track(
                schema.tracks.get(track) or Track(track, "events" if is_events else "ranges")
            )
            file.add_labels(schema.track(track).label_set, {name: {} for name in folder.labels})
        for strategy, groups in folder.groupings.items():
            file.add_grouping(strategy, groups)
    if found.markers:
        labels = labels + registry.read_labels(
            found.markers, "edl", replace(timing, video_clock=clock), schema, progress.note
        )
    return recording, _as_annotation(project, recording, labels)
