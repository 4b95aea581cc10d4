"""One recording's labels, reviewed spans and doubts in memory, kept up to date edit by edit."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.label_arrays import FIELDS, Columns
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store import history
from stridemark.datasets.store.bare_phases import reviewed_spans
from stridemark.datasets.store.history import Change
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import ALWAYS, Layer, StoredLabels
from stridemark.models import activity_doubts, doubts
from stridemark.models.doubts import CONTEXT_S, Doubt
from stridemark.models.engine import Limb
from stridemark.models.paths.doubts import path_doubts
from stridemark.models.paths.strides import paths_of

_NOTHING = Columns.of([])


def _columns_by_track(stored: StoredLabels, layer: Layer) -> dict[str, Columns]:
    return {
        track: Columns.of(stored.rows(FIELDS, track, ALWAYS, layer))
        for track in stored.schema.tracks
    }


class ReviewState:
    """What a reviewer sees of a recording. An edit costs time only for the labels around it."""

    def __init__(self, project: ProjectStore, recording: str) -> None:
        self._project = project
        self.row = project.row(recording)
        self.reload()

    def reload(self) -> None:
        """Read everything again."""
        with self._project.database.transaction(write=False):
            stored = self._project.stored_labels(self.row.name)
            self.schema = stored.schema
            self._layers: dict[Layer, dict[str, Columns]] = {
                "labels": _columns_by_track(stored, "labels"),
                "hints": _columns_by_track(stored, "hints"),
            }
            self._read_spans()
            for track in self.schema.tracks:  # Any edit stores this, so `apply` need not ask.
                self.reviewed[track] = reviewed_spans(stored, track)
        self._recording = None
        with suppress(StridemarkError):  # Whoever needs the signals says what is wrong with them.
            self._recording = self._project.recording(self.row.name)
        half_s = (self.row.span[1] - self.row.span[0]) / 2
        limits = {}
        is_unsure = False
        for track in self.schema.tracks:
            limits[track], is_track_unsure = doubts.confidence_limit(self.columns(track))
            if is_track_unsure and spans.total(self.reviewed[track]) < half_s:
                is_unsure = True
        self._below = limits
        self.is_unsure = is_unsure
        self._doubts = _Doubts(list(self._find_doubts(ALWAYS)))

    def is_stale(self) -> bool:
        """Whether another program or thread has changed the labels or the schema."""
        position = history.position(self._project.database, self.row.id)
        return position != self._position or self._project.schema != self.schema

    def apply(self, change: Change) -> None:
        """Follow an edit made through the same project."""
        with self._project.database.transaction(write=False):
            stored = self._project.stored_labels(self.row.name)
            if change.previous != self._position or stored.schema != self.schema:
                self.reload()
                return
            for track, (start, end) in change.labels.items():
                for layer, tracks in self._layers.items():
                    rows = stored.rows(FIELDS, track, (start, end + EPSILON_S), layer)
                    tracks[track] = tracks.get(track, _NOTHING).replaced((start, end), rows)
            self._read_spans()
        if change.labels:
            low, high = spans.hull(change.labels.values())
            near = (low - CONTEXT_S, high + CONTEXT_S)
            with_context = (near[0] - CONTEXT_S, near[1] + CONTEXT_S)
            self._doubts = self._doubts.replaced(near, self._find_doubts(with_context))

    def _read_spans(self) -> None:
        stored = self._project.stored_labels(self.row.name)
        self.reviewed = {track: stored.spans(track) for track in self.schema.tracks}
        self.unseen = {track: stored.spans(track, kind="unseen") for track in self.schema.tracks}
        self._position = history.position(self._project.database, self.row.id)

    def columns(self, track: str | None, layer: Layer = "labels") -> Columns:
        """A track's labels or hints."""
        return self._layers[layer].get(track or "", _NOTHING)

    def doubts(self, span: Span = ALWAYS, *, reviewed_too: bool = False) -> list[Doubt]:
        """The doubtful places in a span in order of time, less those that a person has seen."""
        return [self._doubts.items[i] for i in self._open(span, reviewed_too)]

    def doubt_times(
        self, span: Span = ALWAYS, track: str | None = None, *, reviewed_too: bool = False
    ) -> np.ndarray:
        """The times of those doubts, on one track or all."""
        indices = self._open(span, reviewed_too)
        if track is not None:
            indices = indices[self._doubts.tracks[indices] == track]
        return self._doubts.times[indices]

    def _open(self, span: Span, reviewed_too: bool) -> np.ndarray:
        """The indices of the doubts in a span; unless `reviewed_too`, of those not reviewed."""
        first, last = np.searchsorted(self._doubts.times, span)
        indices = np.arange(first, last)
        if reviewed_too or not len(indices):
            return indices
        times = self._doubts.times[indices]
        tracks = self._doubts.tracks[indices]
        is_reviewed = np.zeros(len(indices), dtype=bool)
        for track, reviewed in self.reviewed.items():
            is_reviewed |= (tracks == track) & spans.inside(times, reviewed, 2 * EPSILON_S)
        return indices[~is_reviewed]

    def _path_doubts(self, track: str, side: str, span: Span) -> Iterator[Doubt]:
        phases = self.columns(track)
        swings = phases.spans_of(self.schema.bout_phase, phases.touching(span))
        if len(swings) and self._recording is not None:
            limb = Limb(self._recording, side, self.schema, Annotation([], {}))
            yield from path_doubts(track, swings, paths_of(limb, swings))

    def _find_doubts(self, span: Span) -> Iterator[Doubt]:
        schema = self.schema
        for name, track in schema.tracks.items():
            labels = self.columns(name)
            hints = self.columns(name, "hints")
            yield from doubts.low_confidence(name, labels, hints, span, self._below[name])
            if track.role == "phase":
                activities = self.columns(schema.track_for("activity", track.side))
                yield from doubts.phase_doubts(name, labels, activities, schema, span)
                yield from self._path_doubts(name, track.side, span)
            elif track.role == "activity" and len(labels):
                tasks = self.columns(schema.track_for("task"))
                yield from doubts.wrong_for_task(name, labels, tasks, self.row.task, schema, span)
                rest = schema.rest_activity
                if track.side:
                    yield from activity_doubts.flicker_doubts(name, labels, rest, span)
                if track.side == "left":
                    right = self.columns(schema.track_for("activity", "right"))
                    yield from activity_doubts.feet_doubts(name, labels, right, rest, span)


class _Doubts:
    """Doubts in order of time, with arrays to search them by."""

    def __init__(self, items: list[Doubt]) -> None:
        self.items = sorted(items, key=lambda doubt: (doubt.time_s, doubt.track, doubt.reason))
        self.times = np.array([doubt.time_s for doubt in self.items])
        self.tracks = np.array([doubt.track for doubt in self.items], dtype=str)

    def replaced(self, span: Span, renewed: Iterator[Doubt]) -> "_Doubts":
        """A copy in which the doubts of a span are the `renewed` ones that lie in it."""
        new = _Doubts([doubt for doubt in renewed if span[0] <= doubt.time_s < span[1]])
        first, last = np.searchsorted(self.times, span)
        new.items = self.items[:first] + new.items + self.items[last:]
        new.times = np.concatenate([self.times[:first], new.times, self.times[last:]])
        new.tracks = np.concatenate([self.tracks[:first], new.tracks, self.tracks[last:]])
        return new
