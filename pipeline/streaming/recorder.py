"""Putting what is recorded, marked and recognised into the project while it goes on."""

import asyncio
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.ble.timing import Batch
from stridemark.datasets.editing import hierarchy
from stridemark.datasets.errors import StridemarkError, command
from stridemark.datasets.labels import Label, join_equal
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.usage import Usage
from stridemark.datasets.signals import Channel, Stream
from stridemark.datasets.spans import Span
from stridemark.datasets.store.history import Journal
from stridemark.datasets.store.importing.recordings import extend_schema, list_recording, list_usage
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.signals.growing_arrays import GrowingArrays
from stridemark.datasets.store.stored_labels import Edit
from stridemark.datasets.store.suggestions import store_suggestions
from stridemark.pipeline.chains.values import NULL

_SAMPLES_EVERY_S = 0.25
_LABELS_EVERY_S = 1.0
_LONGEST_PERIOD_S = 0.02
"""The most by which a stream's span reaches beyond its last sample."""
_EVENT_WIDTH_S = 1e-5
_GOES_ON = "The recording goes on."


@dataclass(frozen=True)
class RecordingTarget:
    """A recording's place and names. `epoch_s` is its zero in Unix time."""

    project: Path
    name: str
    subject: str
    task: str
    epoch_s: float | None = None


class Recorder:
    """Samples and the database each have a thread, so a locked database cannot hold up the disk.

    `channels` lists the streams to store; there are none when a stored recording is played.
    """

    def __init__(
        self, target: RecordingTarget, channels: Mapping[str, tuple[Channel, ...]], note: Note
    ) -> None:
        self._target = target
        self._channels = channels
        self._run = uuid.uuid4().hex
        self._arrays = {name: GrowingArrays(target.project / streams.SIGNALS) for name in channels}
        self._waiting: dict[str, list[Batch]] = {name: [] for name in channels}
        self._spans: dict[str, Span] = {}
        self._marks: list[Label] = []
        self._suggestions: list[Label] = []
        self._task: Label | None = None
        self._disk = ThreadPoolExecutor(1)
        self._database = ThreadPoolExecutor(1)
        self._project: ProjectStore | None = None
        self._closing = asyncio.Event()
        self._note = note
        self._said: set[str] = set()
        self._to_list: dict[tuple[str, str], Label] = {}
        self._unlisted = False
        self.marked = 0

    @property
    def duration_s(self) -> float:
        """The length of what is on the disk."""
        return float(np.ptp(spans.hull(self._spans.values()))) if self._spans else 0.0

    def add(self, stream: str, batch: Batch) -> None:
        """Take samples."""
        if stream in self._waiting:
            self._waiting[stream].append(batch)

    def mark(self, track: str, name: str, time_s: float) -> None:
        """Note an event."""
        self._marks.append(Label(track, time_s, time_s, name, "manual"))
        self.marked += 1

    def set_task(self, track: str, name: str | None, time_s: float) -> None:
        """End the task that is going on, and start another if one is named."""
        if self._task and time_s > self._task.start_s:
            self._marks.append(replace(self._task, end_s=time_s))
        self._task = Label(track, time_s, time_s, name, "manual") if name else None
        if name:
            self.marked += 1

    def suggest(self, label: Label) -> None:
        """Take a suggestion, which replaces the end of the one before where they overlap."""
        self._suggestions.append(label)

    async def run(self) -> None:
        """Keep storing until `close` is called, and then store the rest."""

        async def every(seconds: float, work: Callable[[], Any]) -> None:
            while not self._closing.is_set():
                await asyncio.wait([closing], timeout=seconds)
                await work()

        self._database.submit(self._open)
        closing = asyncio.create_task(self._closing.wait())
        labels = asyncio.create_task(every(_LABELS_EVERY_S, self._store_labels))
        labels.add_done_callback(lambda _: self.close())
        try:
            await every(_SAMPLES_EVERY_S, self._store_samples)
            await self._store_samples()
            await labels
            await self._store_labels(last=True)
            if self._to_list:
                relist = command("label", "relist", self._target.project)
                self._note(f"Once stridemark.toml is mended, list what was marked: {relist}")
        finally:
            self.close()
            await asyncio.gather(labels, return_exceptions=True)
            self._database.submit(lambda: self._project.close() if self._project else None)
            for thread in (self._disk, self._database):
                thread.shutdown()

    def close(self) -> None:
        """Let `run` finish."""
        self._closing.set()

    async def _store_samples(self) -> None:
        known = len(self._spans)
        for stream, batches in list(self._waiting.items()):
            fewest = 1 if stream in self._spans else 2  # A new stream needs two for its period.
            if sum(len(times) for times, _ in batches) >= fewest:
                self._waiting[stream] = []
                await self._append(stream, batches)
        if len(self._spans) > known:  # At once, so that a kill in the first second leaves it too.
            self._database.submit(self._write, dict(self._spans), [], [])

    async def _append(self, stream: str, batches: list[Batch]) -> None:
        """Write samples to the disk, and extend their stream's span."""
        times = np.concatenate([batch_times for batch_times, _ in batches])
        values = np.concatenate([batch_values for _, batch_values in batches])
        arrays = self._arrays[stream]
        await asyncio.get_running_loop().run_in_executor(self._disk, arrays.append, times, values)
        first_s = self._spans[stream][0] if stream in self._spans else float(times[0])
        period_s = (times[-1] - first_s) / (arrays.rows - 1)
        end_s = float(times[-1] + min(period_s, _LONGEST_PERIOD_S))
        self._spans[stream] = (first_s, end_s)

    async def _store_labels(self, *, last: bool = False) -> None:
        if self._channels and not self._spans:
            return
        if self._task:
            end_s = max(span[1] for span in self._spans.values())
            if end_s > self._task.start_s:
                self._marks.append(replace(self._task, end_s=end_s))
        covered = dict(self._spans)
        marks, self._marks = self._marks, []
        suggestions, self._suggestions = self._suggestions, []
        loop = asyncio.get_running_loop()
        try:
            await loop.run_in_executor(self._database, self._write, covered, marks, suggestions)
        except StridemarkError as error:  # The samples are safe, and a lock may pass.
            if last:
                raise
            self._marks[:0] = marks
            self._suggestions[:0] = suggestions
            self._say(f"{error} {_GOES_ON}")

    def _open(self) -> ProjectStore:
        """The project, which keeps the last schema that could be read if someone breaks it."""
        if self._project is None:
            self._project = ProjectStore(self._target.project)
            self._project.on_broken_schema = lambda error: self._say(f"{error} {_GOES_ON}")
        return self._project

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._note(message)

    def _write(
        self, covered: dict[str, Span], marks: list[Label], suggestions: list[Label]
    ) -> None:
        project = self._open()
        target = self._target
        database = project.database
        with database.transaction():
            for name, span in covered.items():
                number = list_recording(project, target.name, target.subject, target.task).id
                stream = Stream(
                    name, np.array(span), np.empty(0), self._channels[name], epoch_s=target.epoch_s
                )
                self._unlisted |= streams.put_recorded(
                    database, number, stream, self._arrays[name].name, span
                )
            # Like imported labels, these are where the recording's history starts.
            edit = Edit(project.stored_labels(target.name), Journal(database), project.author)
            for label in marks:
                _mark(edit, replace(label, author=edit.author))
        self._to_list |= {
            (label.track, label.name): label
            for label in (*marks, *suggestions)
            if label.name != NULL
        }
        try:
            self._list_names(project)
            if suggestions:
                with project.edit(target.name, "Recognise live", "engine", self._run) as edit:
                    for track in {label.track for label in suggestions} & edit.schema.tracks.keys():
                        on_track = [label for label in suggestions if label.track == track]
                        _suggest(edit, track, on_track)
        except StridemarkError as error:
            lost = " No suggestions are stored until then." if suggestions else ""
            self._say(f"{error} {_GOES_ON}{lost}")

    def _list_names(self, project: ProjectStore) -> None:
        """Put in the schema what has been marked; what fails is tried again with the next write."""
        if self._unlisted:
            extend_schema(project, project.recording(self._target.name))
        usage = Usage.of(self._to_list.values(), project.schema)
        list_usage(project, replace(usage, nested=[]))
        self._unlisted = False
        self._to_list = {}


def _covered_by(label: Label) -> Span:
    """A label's span. An event gets some width, as an empty span would hold nothing."""
    if label.is_event:
        return label.start_s, label.end_s + _EVENT_WIDTH_S
    return label.start_s, label.end_s


def _mark(edit: Edit, label: Label) -> None:
    if not label.is_event:
        edit.clear(label.track, (label.start_s, np.inf))
    edit.insert(label)
    edit.mark(label.track, _covered_by(label))


def _suggest(edit: Edit, track: str, labels: list[Label]) -> None:
    next_starts = [*(label.start_s for label in labels[1:]), np.inf]
    trimmed = [
        replace(label, end_s=min(label.end_s, next_start))
        for label, next_start in zip(labels, next_starts, strict=True)
    ]
    within = spans.union(map(_covered_by, labels))
    joined = join_equal(label for label in trimmed if label.name != NULL)
    store_suggestions(edit, track, joined, within)
    for span in spans.subtract(within, edit.spans(track)):
        hierarchy.prune(edit, track, span)
