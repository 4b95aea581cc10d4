"""A foot's contacts and toe-offs, from the edges of its phases and from its track of events."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.formats.devices.events import SAME_EVENT_S, GaitEvent, foot_event
from stridemark.datasets.labels import CUT, Label, Sorted, touching
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import StoredLabels

_AT_AN_EDGE_SAMPLES = 1.5
"""A time this close to the end of the recording, or to a gap, is at it."""
_INSIDE_A_SUGGESTION_S = 0.02
"""A time must lie this far inside a suggested span, or it may be just that span's edge."""
_MARKED_WITHIN_S = 1e-4
_JUST_BEYOND_S = 2 * EPSILON_S


@dataclass
class FootEvents:
    """The events, and counts of what gave none."""

    events: list[GaitEvent] = field(default_factory=list)
    unreviewed: int = 0
    cut: int = 0
    """The ends of swings that are only where the signals, or an earlier export's review, end."""
    overruled: int = 0
    """The imported events that the reviewed phases no longer have."""


class _Edge(NamedTuple):
    """A phase's start or end, with the phase that touches it there."""

    phase: Label
    is_start: bool
    neighbour: Label | None

    @property
    def time_s(self) -> float:
        return self.phase.start_s if self.is_start else self.phase.end_s

    @property
    def beyond_s(self) -> float:
        return self.time_s + (-_JUST_BEYOND_S if self.is_start else _JUST_BEYOND_S)

    @property
    def confidence(self) -> float | None:
        return self.phase.start_confidence if self.is_start else self.phase.end_confidence

    @property
    def event(self) -> GaitEvent:
        return GaitEvent(self.time_s, is_contact=self.is_start != (self.phase.name == "swing"))

    @property
    def was_cut_by_an_export(self) -> bool:
        ends = (self.phase.extra or {}).get(CUT, "")
        if self.phase.state == "manual" or not ends:
            return False
        if ends in ("start", "end"):
            return self.is_start == (ends == "start")
        return self.neighbour is None


def _edges(phases: list[Label]) -> Iterator[_Edge]:
    """The edges of swings, and those of stances that touch no phase."""
    for index, phase in enumerate(phases):
        before = phases[index - 1] if index and touching(phases[index - 1], phase) else None
        is_followed = index + 1 < len(phases) and touching(phase, phases[index + 1])
        after = phases[index + 1] if is_followed else None
        for edge in (_Edge(phase, True, before), _Edge(phase, False, after)):
            if edge.neighbour is None:
                if phase.name in ("swing", "stance"):
                    yield edge
            elif phase.name == "swing" and edge.neighbour.name != "swing":
                yield edge


def _is_within(stretches: list[Span], time_s: float) -> bool:
    """Whether a time is in one of some spans, or at either of its ends."""
    moments = (time_s, time_s - _JUST_BEYOND_S)
    return any(spans.covers(stretches, (moment, moment)) for moment in moments)


class _Foot:
    """What is stored of a foot, and the stream whose gaps may have cut its phases."""

    def __init__(self, stored: StoredLabels, side: str, markers: Stream) -> None:
        schema = stored.schema
        track = schema.usual_track("phase", side)
        event_track = schema.usual_track("gait_events", side)
        self._stored = stored
        self._markers = markers
        self._activities = Sorted(stored.labels(schema.usual_track("activity", side)))
        self._suggested = stored.spans(track, kind="suggested")
        self.phases = [phase for phase in stored.labels(track) if not phase.is_event]
        self._swings = sum(phase.name == "swing" for phase in self.phases)
        self.reviewed = stored.spans(track)
        self.reviewed_marks = stored.spans(event_track)
        self.marks: list[tuple[Label, GaitEvent]] = []
        for label in stored.labels(event_track):
            if label.is_event and (known := foot_event(side, label.name, label.start_s)):
                self.marks.append((label, known[1]))

    def _is_marked(self, edge: _Edge) -> bool:
        return any(edge.event.is_like(mark, _MARKED_WITHIN_S) for _, mark in self.marks)

    def _ends_the_recording(self, edge: _Edge) -> bool:
        """The recording's span ends a whole sample after its last."""
        period_s = 1 / self._markers.rate_hz
        start_s, end_s = self._stored.span
        if edge.is_start:
            return edge.time_s < start_s + period_s / 2
        return edge.time_s > end_s - _AT_AN_EDGE_SAMPLES * period_s

    def _is_at_a_gap(self, edge: _Edge) -> bool:
        """Whether some channel has values just inside the phase, and none just outside."""
        reach_s = _AT_AN_EDGE_SAMPLES / self._markers.rate_hz
        first = self._markers.index_at(edge.time_s - reach_s)
        last = self._markers.index_at(edge.time_s + reach_s)
        is_seen = np.isfinite(self._markers.values[first:last])
        if len(is_seen) < 2:
            return False
        outside = is_seen[0] if edge.is_start else is_seen[-1]
        return bool((is_seen.any(axis=0) & ~outside).any())

    def _activity_beyond(self, edge: _Edge) -> str:
        activities = self._activities.near((edge.beyond_s, edge.beyond_s))
        return activities[0].name if activities else ""

    def _is_known_beyond(self, edge: _Edge) -> bool:
        """Whether another phase lies beyond it, or an activity that has none, such as rest."""
        activity = self._activity_beyond(edge)
        is_pause = bool(activity) and not self._stored.schema.phases_of(activity)
        return edge.neighbour is not None or is_pause

    def _ends_a_swing(self, edge: _Edge) -> bool:
        """An engine gives no confidence where a swing is cut, but some give none at all."""
        if edge.confidence is not None or edge.phase.state == "imported":
            return True
        if edge.phase.state == "manual":
            return self._is_known_beyond(edge) or not self._is_at_a_gap(edge)
        return self._is_known_beyond(edge) and not self._is_at_a_gap(edge)

    def _ends_a_stance(self, edge: _Edge) -> bool:
        """A stance with no swing beside it has often just been cut by the edge of what was seen.

        Its edge is an event if a person drew it, if it is on a floor plate, or if it starts the
        one cycle that was marked on its side.
        """
        if self._activity_beyond(edge):
            return False
        if edge.phase.state == "imported":
            return edge.is_start and self._swings == 1
        if edge.confidence is None and self._is_at_a_gap(edge):
            return False
        if edge.phase.state == "manual":
            return True
        times = np.array([edge.time_s])
        return bool(spans.inside(times, self._suggested, margin_s=_INSIDE_A_SUGGESTION_S)[0])

    def is_an_event(self, edge: _Edge) -> bool:
        """Whether the foot landed or left the ground at an edge, which may instead be a cut."""
        if self._is_marked(edge):
            return True
        if edge.was_cut_by_an_export or self._ends_the_recording(edge):
            return False
        if edge.phase.name == "swing":
            return self._ends_a_swing(edge)
        return self._ends_a_stance(edge)


def _lacking(events: list[GaitEvent], candidates: list[GaitEvent]) -> list[GaitEvent]:
    """The candidates that are beside none of the events, nor an earlier candidate."""
    known = list(events)
    for candidate in candidates:
        if not any(candidate.is_like(event, SAME_EVENT_S) for event in known):
            known.append(candidate)
    return known[len(events) :]


def foot_events(
    stored: StoredLabels, side: str, markers: Stream, *, include_suggested: bool
) -> FootEvents:
    """One foot's events on the recording's clock, each once.

    Where two say the same, what is reviewed goes before what is suggested, and a phase before a
    mark on the track of events. An imported mark outlives the phases that a person has drawn
    over, so it counts only where the phases are not reviewed.
    """
    foot = _Foot(stored, side, markers)
    result = FootEvents()
    suggested = []
    for edge in _edges(foot.phases):
        is_reviewed = _is_within(foot.reviewed, edge.time_s)
        if not foot.is_an_event(edge):
            if edge.phase.name == "swing" and (is_reviewed or include_suggested):
                result.cut += 1
        elif is_reviewed:
            result.events.append(edge.event)
        else:
            suggested.append(edge.event)

    marks = []
    outdated = []
    for label, mark in foot.marks:
        if label.state == "imported" and foot.phases and _is_within(foot.reviewed, mark.time_s):
            outdated.append(mark)
        elif label.state != "suggested" or _is_within(foot.reviewed_marks, mark.time_s):
            marks.append(mark)
        else:
            suggested.append(mark)
    result.events += _lacking(result.events, marks)
    result.overruled = len(_lacking(result.events, outdated))

    suggested = _lacking(result.events, suggested)
    if include_suggested:
        result.events += suggested
    else:
        result.unreviewed = len(suggested)
    result.events.sort()
    return result
