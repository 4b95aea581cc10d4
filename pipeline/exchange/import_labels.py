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
    found = sorted(path for path in folder.glob("[!.]*") if not is_companion(path))
    only_labels = all(p.is_file() and registry.contents_of(p) == (True, False) for p in found)
    return found if only_labels else []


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
            if not (parts := registry.parts_of(path, self.note)):
                raise StridemarkError(f"{path} holds no labels. Check that it is the right file.")
            rows = (self.project.row(name) if name else None for name in (told, likely))
            sharing = self.owners.share_out(path, parts, next(rows), next(rows))
        except StridemarkError as error:
            return self.outcome.failures.append(str(error))
        if sharing.foreign:
            counts = ImportCounts(str(path), note=self.note)
            titles = listing((part.title or "a part with no name" for part in sharing.foreign), 5)
            why = f"They are in {titles}, and not for {listing(sharing.owned, 3)}."
            counts.leave_out(sum(part.size for part in sharing.foreign), why)
            self.outcome.counts.append(counts)
        for name, own in sharing.owned.items():
            try:
                self._add(path, name, own, sharing.trusted)
            except StridemarkError as error:
                self.outcome.failures.append(str(error))
        return None

    def _add(self, path: Path, name: str, parts: list[Part], trusted: str) -> None:
        project, said = self.project, list[str]()
        recording, counts = project.recording(name), ImportCounts(str(path), name, note=said.append)
        if trusted:
            counts.say(f"its {trusted} was taken to be {name}.")
        if not (labels := _read(project, path, parts, recording, counts)):
            raise StridemarkError("\n".join([f"{path} has no label that can be imported.", *said]))
        annotation, origin = (
            _as_annotation(project, recording, labels),
            replace(self.origin, path=path),
        )
        changed = add_labels(project, name, annotation, origin, counts)
        for message in dict.fromkeys(said):
            self.note(message)
        self.outcome.add(name, changed, counts)


def wdk_items(path: Path, labels: bool, note: Note) -> Iterator[Item]:
    """The recordings of a Wearables Development Toolkit folder, each with a way to its labels."""
    folder = wdk.read_wdk_folder(path)
    for found in folder.recordings:
        if found.signal is None:
            size = (
                sum(part.size for part in wdk.read(found.annotations)) if found.annotations else 0
            )
            note(
                f"{found.name} has no signal file in {path}, so its {size:,} labels were left out."
            )
            continue
        files = {"sensor": found.signal} | ({"camera": found.video} if found.video else {})
        entry = Entry(found.name, found.name, "", files)
        yield Item(entry, partial(_wdk_labels, folder, found, labels))


def _wdk_labels(
    folder: wdk.WdkFolder,
    found: wdk.WdkRecording,
    wanted: bool,
    project: ProjectStore,
    recording: Recording,
    counts: ImportCounts,
) -> LabelledRecording:
    schema, source = project.schema, found.annotations
    counts.file = str(source or found.markers or "")
    labels = _read(project, source, wdk.read(source), recording, counts) if source else []
    video = timing.first_video(recording)
    fps = ((video and timing.length_of(video)) or (0, wdk.FPS))[1]
    clock = found.video_clock(timing.Samples.of(recording), fps, labels)
    recording = replace(recording, videos=tuple(replace(v, clock=clock) for v in recording.videos))
    if not wanted:
        return recording, None, None
    with project.changing_schema() as file:
        for track in dict.fromkeys(label.track for label in labels):
            is_events = all(label.is_event for label in labels if label.track == track)
            file.add_track(
                schema.tracks.get(track) or Track(track, "events" if is_events else "ranges")
            )
            file.add_labels(schema.track(track).label_set, {name: {} for name in folder.labels})
        for strategy, groups in folder.groupings.items():
            file.add_grouping(strategy, groups)
    if found.markers:
        parts = wdk.read_markers(found.markers, clock)
        labels += _read(project, found.markers, parts, recording, counts)
    return recording, _as_annotation(project, recording, labels), source or found.markers
