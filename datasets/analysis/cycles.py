"""The complete cycles among a recording's labels."""

from dataclasses import dataclass
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.strides import spans_a_missed_step
from stridemark.datasets.labels import Annotation, Label, join_equal, names_at, touching
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import OPPOSITE
from stridemark.datasets.spans import EPSILON_S


@dataclass(frozen=True)
class Cycle:
    """From one swing's start to the next; `bout` counts each side's unbroken runs of them."""

    side: str
    activity: str
    task: str
    bout: int
    start_s: float
    end_s: float
    swing_s: float | None


class _Period(NamedTuple):
    """The times of a cycle. One that runs between two events has no swing."""

    start_s: float
    end_s: float
    swing_s: float | None


def _strides(annotation: Annotation, track: str, first_phase: str) -> list[_Period]:
    """The time from each swing to the next, where the phases between them leave no hole.

    A swing that starts where the review or the recording does may be cut, so it starts no stride.
    """
    review_starts = {round(start, 4) for start, _ in annotation.reviewed.get(track, []) if start}
    phases = join_equal(label for label in annotation.track(track) if not label.is_event)
    strides = []
    swing: Label | None = None
    previous: Label | None = None
    for phase in phases:
        if previous and not touching(previous, phase):
            swing = None
        if phase.name == first_phase:
            if swing and swing.start_s and round(swing.start_s, 4) not in review_starts:
                strides.append(_Period(swing.start_s, phase.start_s, round(swing.duration_s, 9)))
            swing = phase
        previous = phase
    return strides


def _without_missed_steps(strides: list[_Period], opposite_phases: list[Label]) -> list[_Period]:
    starts = np.array([stride.start_s for stride in strides])
    ends = np.array([stride.end_s for stride in strides])
    other_contacts = np.array([phase.end_s for phase in opposite_phases if phase.name == "swing"])
    is_too_long = spans_a_missed_step(starts, ends, other_contacts)
    return list(compress(strides, ~is_too_long))


def _periods(annotation: Annotation, schema: Schema, side: str) -> list[_Period]:
    """The times of one side's cycles, in order."""
    periods = _strides(annotation, schema.usual_track("phase", side), schema.bout_phase)
    in_strides = spans.union((stride.start_s, stride.end_s) for stride in periods)
    if schema.bout_phase == "swing":
        opposite = OPPOSITE.get(side)
        opposite_phases = (
            annotation.track(schema.usual_track("phase", opposite)) if opposite else []
        )
        periods = _without_missed_steps(periods, opposite_phases)
    events = annotation.track(schema.usual_track("cycle", side))
    for start, end in pairwise(event.start_s for event in events):
        if 0 < end - start <= schema.max_pause_s and not spans.pieces((start, end), in_strides):
            periods.append(_Period(start, end, None))
    return sorted(periods, key=lambda period: period.start_s)


def cycles_of(annotation: Annotation, schema: Schema, task: str) -> list[Cycle]:
    """Strides from the phases, and elsewhere the time between the events of a `cycle` track."""
    cycles = []
    task_labels = annotation.track(schema.track_for("task") or "")
    for side in ("", "left", "right"):
        periods = _periods(annotation, schema, side)
        just_inside = [period.start_s + 10 * EPSILON_S for period in periods]
        activity_labels = annotation.track(schema.usual_track("activity", side))
        activities = names_at(activity_labels, just_inside, "")
        tasks = names_at(task_labels, just_inside, task)
        bout = 0
        previous_activity, previous_end_s = "", 0.0
        for period, activity, cycle_task in zip(periods, activities, tasks, strict=True):
            if activity != previous_activity or period.start_s != previous_end_s:
                bout += 1
            cycles.append(Cycle(side, activity, cycle_task, bout, *period))
            previous_activity, previous_end_s = activity, period.end_s
    return cycles
