"""Importing other tools' label files, alone or in a Wearables Development Toolkit folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import label_studio_export, registry, timing, wdk
from stridemark.datasets.formats.label_files.parts import Part
from stridemark.datasets.formats.study.label_file import implied_review
from stridemark.datasets.formats.study.reader import Entry
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.values import Track
from stridemark.datasets.signals import Recording
from stridemark.datasets.store.importing.file_records import Origin
from stridemark.datasets.store.importing.recordings import add_labels
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.exchange.import_signals import Item, LabelledRecording, Outcome
from stridemark.pipeline.exchange.recording_matcher import RecordingMatcher


def is_companion(path: Path) -> bool:
    """Whether this is the interface or the signals of an export for Label Studio."""
    interface = label_studio_export.INTERFACE
    ours = path.name == label_studio_export.SIGNALS or path.match(f"{interface}*.xml")
    return ours and path.with_name(f"{interface}.xml").is_file()


def label_files_in(folder: Path) -> list[Path]:
    """The files of a folder that holds label files and nothing else, as an export does."""
    files = sorted(path for path in folder.glob("[!.]*") if not is_companion(path))
    only_labels = all(
        file.is_file() and registry.contents_of(file) == (True, False) for file in files
    )
    return files if only_labels else []


def _read(
    project: ProjectStore,
    path: Path,
    parts: Sequence[Part],
    recording: Recording,
    counts: ImportCounts,
) -> list[Label]:
    labels = [label for part in parts for label in part.read(recording, counts)]
    return registry.tidied(path, labels, project.schema)


def _as_annotation(project: ProjectStore, recording: Recording, labels: list[Label]) -> Annotation:
    return Annotation(labels, implied_review(labels, project.schema, recording.span))


@dataclass
class LabelImport:
    """Loose label files on their way into a project. One that fails does not stop the rest."""

    project: ProjectStore
    origin: Origin
    note: Note
    outcome: Outcome
    owners: RecordingMatcher = field(init=False)

    def __post_init__(self) -> None:
        self.owners = RecordingMatcher(self.project)

    def add(self, path: Path, told: str | None, likely: str | None) -> None:
        """Add a file's labels to the recordings that they are for."""
        try:
            parts = registry.parts_of(path, self.note)
            if not parts:
                raise StridemarkError(f"{path} holds no labels. Check that it is the right file.")
            told_row = self.project.row(told) if told else None
            likely_row = self.project.row(likely) if likely else None
            sharing = self.owners.share_out(path, parts, told_row, likely_row)
        except StridemarkError as error:
            self.outcome.failures.append(str(error))
            return
        if sharing.foreign:
            counts = ImportCounts(str(path), note=self.note)
            titles = listing((part.title or "a part with no name" for part in sharing.foreign), 5)
            why = f"They are in {titles}, and not for {listing(sharing.owned, 3)}."
            counts.leave_out(sum(part.size for part in sharing.foreign), why)
            self.outcome.counts.append(counts)
        for name, recording_parts in sharing.owned.items():
            try:
                self._add(path, name, recording_parts, sharing.trusted)
            except StridemarkError as error:
                self.outcome.failures.append(str(error))

    def _add(self, path: Path, name: str, parts: list[Part], trusted: str) -> None:
        project = self.project
        said: list[str] = []
        recording = project.recording(name)
        counts = ImportCounts(str(path), name, note=said.append)
        if trusted:
            counts.say(f"its {trusted} was taken to be {name}.")
        labels = _read(project, path, parts, recording, counts)
        if not labels:
            raise StridemarkError("\n".join([f"{path} has no label that can be imported.", *said]))
        annotation = _as_annotation(project, recording, labels)
        origin = replace(self.origin, path=path)
        changed = add_labels(project, name, annotation, origin, counts)
        for message in dict.fromkeys(said):
            self.note(message)
        self.outcome.add(name, changed, counts)


def wdk_items(path: Path, labels: bool, note: Note) -> Iterator[Item]:
    """The recordings of a Wearables Development Toolkit folder, each with a way to its labels."""
    folder = wdk.read_wdk_folder(path)
    for listed in folder.recordings:
        if listed.signal is None:
            parts = wdk.read(listed.annotations) if listed.annotations else []
            size = sum(part.size for part in parts)
            note(
                f"{listed.name} has no signal file in {path}, so its {size:,} labels were left out."
            )
            continue
        files = {"sensor": listed.signal}
        if listed.video:
            files["camera"] = listed.video
        entry = Entry(listed.name, listed.name, "", files)
        yield Item(entry, partial(_wdk_labels, folder, listed, labels))


def _wdk_labels(
    folder: wdk.WdkFolder,
    listed: wdk.WdkRecording,
    wanted: bool,
    project: ProjectStore,
    recording: Recording,
    counts: ImportCounts,
) -> LabelledRecording:
    schema = project.schema
    source = listed.annotations
    counts.file = str(source or listed.markers or "")
    labels = _read(project, source, wdk.read(source), recording, counts) if source else []
    video = timing.first_video(recording)
    length = timing.length_of(video) if video else None
    _, fps = length or (0, wdk.FPS)
    clock = listed.video_clock(timing.Samples.of(recording), fps, labels)
    videos = tuple(replace(video, clock=clock) for video in recording.videos)
    recording = replace(recording, videos=videos)
    if not wanted:
        return LabelledRecording(recording, None, None)
    with project.changing_schema() as file:
        for track in dict.fromkeys(label.track for label in labels):
            is_events = all(label.is_event for label in labels if label.track == track)
            file.add_track(
                schema.tracks.get(track) or Track(track, "events" if is_events else "ranges")
            )
            file.add_labels(schema.track(track).label_set, {name: {} for name in folder.labels})
        for strategy, groups in folder.groupings.items():
            file.add_grouping(strategy, groups)
    if listed.markers:
        parts = wdk.read_markers(listed.markers, clock)
        labels += _read(project, listed.markers, parts, recording, counts)
    annotation = _as_annotation(project, recording, labels)
    return LabelledRecording(recording, annotation, source or listed.markers)
