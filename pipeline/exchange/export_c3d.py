"""Copying the C3D files that were imported, with the project's gait events in place of theirs."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.files.atomic import whole_file, whole_folder
from stridemark.datasets.formats.c3d_events.event_lists import EventLists, FootEvent
from stridemark.datasets.formats.c3d_events.parameters import MOST_IN_A_DIMENSION
from stridemark.datasets.formats.devices.events import SAME_EVENT_S, GaitEvent
from stridemark.datasets.formats.places import MARKERS
from stridemark.datasets.formats.publishing.exporter import Names
from stridemark.datasets.progress import Note, Progress
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import EPSILON_S
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals.sources import NotedSource, sources_of
from stridemark.pipeline.exchange.foot_events import FootEvents, foot_events
from stridemark.pipeline.exchange.results import ExportResult
from stridemark.pipeline.workers import Workers, raise_together

FORMAT = "c3d"


@dataclass(frozen=True)
class _Copy:
    """A file to be copied, and the name of its copy."""

    recording: str
    source: NotedSource
    path: Path
    name: str

    def __str__(self) -> str:
        return self.recording


@dataclass(frozen=True)
class _Written:
    """How many events a copy got, how many were left out as unreviewed, and what is to be said."""

    events: int
    unreviewed: int
    notes: list[str]


def _copies(project: ProjectStore, recordings: Sequence[str], out: Path, note: Note) -> list[_Copy]:
    """What there is to copy. Every file that has moved or changed is named in one error."""
    copies = []
    without_a_file = []
    failures = []
    names = Names()
    for recording in recordings:
        sources = sources_of(project.database, project.path, project.row(recording).id)
        if not sources:
            without_a_file.append(recording)
        for source in sources:
            try:
                path = source.found(recording)
            except StridemarkError as error:
                failures.append(str(error))
                continue
            stem = recording if len(sources) == 1 else f"{recording}_{path.stem}"
            copies.append(_Copy(recording, source, path, f"{names.of(stem, path)}.c3d"))
    raise_together(failures, f"{out} was not written.")
    remedy = "If a recording came from one, import that file again: the labels stay."
    if not copies:
        raise StridemarkError(
            f"No C3D file is known for {listing(without_a_file, 5)}, so there is none to copy. "
            f"{remedy} Otherwise, export another format."
        )
    if without_a_file:
        note(f"Skipped {listing(without_a_file, 5)}, for which no C3D file is known. {remedy}")
    return copies


def _timing_stream(project: ProjectStore, copy: _Copy, note: Note) -> Stream:
    """The stream whose clock is the file's: the markers, or else its first."""
    by_name = {stream.name: stream for stream in project.recording(copy.recording).streams}
    streams = {imported: by_name[present] for imported, present in copy.source.streams.items()}
    markers = [stream for imported, stream in streams.items() if imported.endswith(MARKERS)]
    timing = next(iter(markers or streams.values()))
    if any(stream.clock != timing.clock for stream in streams.values()):
        note(f"{copy.name}: its streams are synced differently. The events follow {timing.name}.")
    return timing


def _on_the_files_clock(feet: dict[str, FootEvents], timing: Stream) -> list[FootEvent]:
    events = []
    for side, foot in feet.items():
        for event in foot.events:
            [time_s] = timing.clock.to_own(np.array([event.time_s])).tolist()
            events.append((side, GaitEvent(time_s, event.is_contact)))
    return events


def _is_among(events: Sequence[FootEvent], side: str, event: GaitEvent) -> bool:
    return any(event.is_like(other, SAME_EVENT_S) for foot, other in events if foot == side)


def _in_the_trial(
    events: Sequence[FootEvent], files_own: Sequence[FootEvent], timing: Stream
) -> list[FootEvent]:
    """Other sensors may have run for longer. A cropped file keeps the events that it had beyond."""
    first_s, end_s = timing.clock.to_own(np.array(timing.span)).tolist()
    return [
        (side, event)
        for side, event in events
        if first_s - EPSILON_S <= event.time_s <= end_s or _is_among(files_own, side, event)
    ]


def _note_feet(name: str, feet: Sequence[FootEvents], note: Note) -> None:
    if cut := sum(foot.cut for foot in feet):
        note(f"{name}: swings are cut off in {cut} places, which give no event.")
    if overruled := sum(foot.overruled for foot in feet):
        note(f"{name}: the reviewed phases overrule {overruled} of the imported events.")


def _write(project_path: Path, folder: Path, include_suggested: bool, copy: _Copy) -> _Written:
    notes: list[str] = []
    with ProjectStore(project_path) as project:
        timing = _timing_stream(project, copy, notes.append)
        stored = project.stored_labels(copy.recording)
        feet = {
            side: foot_events(stored, side, timing, include_suggested=include_suggested)
            for side in ("left", "right")
        }
    _note_feet(copy.name, list(feet.values()), notes.append)
    all_events = _on_the_files_clock(feet, timing)
    try:
        lists = EventLists(copy.path.read_bytes())
        files_own = lists.gait_events()
        events = _in_the_trial(all_events, files_own, timing)
        content = lists.file_with(events)
    except (ValueError, IndexError, OverflowError, OSError, struct.error) as error:
        raise StridemarkError(
            f"{copy.path} cannot take the events ({error}). Export them as csv instead."
        ) from error
    with whole_file(folder / copy.name) as file:
        file.write(content)

    if outside := len(all_events) - len(events):
        notes.append(f"{copy.name}: left out {outside} of the events, outside the file's frames.")
    if lost := sum(not _is_among(events, side, event) for side, event in files_own):
        notes.append(
            f"{copy.name} lacks {lost} of the original's gait events, as the project does."
        )
    elif not events:
        notes.append(f"{copy.name} has no gait events, as there are none to export.")
    if lists.count_with(events) > MOST_IN_A_DIMENSION:
        notes.append(
            f"{copy.name} has {lists.count_with(events)} events. Those after the first "
            f"{MOST_IN_A_DIMENSION} are in EVENT:TIMES2 and the like, which some programs miss."
        )
    return _Written(len(events), sum(foot.unreviewed for foot in feet.values()), notes)


def export_c3d(
    project: ProjectStore,
    recordings: Sequence[str],
    out: Path,
    workers: Workers,
    progress: Progress,
    *,
    include_suggested: bool,
) -> ExportResult:
    """Write a folder with a copy of each recording's C3D files, whole or not at all."""
    copies = _copies(project, recordings, out, progress.note)
    with whole_folder(out) as draft:
        work = partial(_write, project.path.resolve(), draft.resolve(), include_suggested)
        results = [written for _, written in workers.map(work, copies, "Exporting", progress)]
        workers.raise_failures(f"{out} was not written.")
    for written in results:
        for text in written.notes:
            progress.note(text)
    return {
        "out": str(out),
        "format": FORMAT,
        "recordings": len({copy.recording for copy in copies}),
        "labels": sum(written.events for written in results),
        "suggestions_left_out": sum(written.unreviewed for written in results),
        "aliases": None,
    }
