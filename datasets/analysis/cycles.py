"""The complete cycles among a recording's labels."""

from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.strides import spans_a_missed_step
from stridemark.datasets.labels import Annotation, Label, join_equal, names_at, touching
from stridemark.datasets.schema.values import Schema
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


def _strides(
    annotation: Annotation, track: str, first_phase: str
) -> list[tuple[float, float, float | None]]:
    """A swing that starts where the review or the recording does may be cut, so it starts none."""
    edges = {round(start, 4) for start, _ in annotation.reviewed.get(track, []) if start}
    found: list[tuple[float, float, float | None]] = []
    swing, last = None, None
    for label in join_equal(x for x in annotation.track(track) if not x.is_event):
        swing = swing if last and touching(last, label) else None
        if label.name == first_phase:
            if swing and swing.start_s and round(swing.start_s, 4) not in edges:
                found.append((swing.start_s, label.start_s, round(swing.duration_s, 9)))
            swing = label
        last = label
    return found


def _without_missed_steps(
    strides: list[tuple[float, float, float | None]], other_phases: list[Label]
) -> list[tuple[float, float, float | None]]:
    starts, ends = np.reshape([stride[:2] for stride in strides], (-1, 2)).T
    other_contacts = np.array([x.end_s for x in other_phases if x.name == "swing"])
    is_too_long = spans_a_missed_step(starts, ends, other_contacts)
    return list(compress(strides, ~is_too_long))


def cycles_of(annotation: Annotation, schema: Schema, task: str) -> list[Cycle]:
    """Strides from the phases, and elsewhere the time between the events of a `cycle` track."""
    cycles = []
    for side in ("", "left", "right"):
        found = _strides(annotation, schema.usual_track("phase", side), schema.bout_phase)
        strides = spans.union((start, end) for start, end, _ in found)
        if schema.bout_phase == "swing":
            other = {"left": "right", "right": "left"}.get(side)
            other_phases = annotation.track(schema.usual_track("phase", other)) if other else []
            found = _without_missed_steps(found, other_phases)
        beats = pairwise(x.start_s for x in annotation.track(schema.usual_track("cycle", side)))
        found += [
            (a, b, None)
            for a, b in beats
            if 0 < b - a <= schema.max_pause_s and not spans.pieces((a, b), strides)
        ]
        found.sort(key=lambda each: each[0])
        inside = [start + 10 * EPSILON_S for start, _, _ in found]
        activities = names_at(annotation.track(schema.usual_track("activity", side)), inside, "")
        tasks = names_at(annotation.track(schema.track_for("task") or ""), inside, task)
        bout, before = 0, ("", 0.0)
        for (start, end, swing_s), activity, own_task in zip(found, activities, tasks, strict=True):
            bout += before != (activity, start)
            cycles.append(Cycle(side, activity, own_task, bout, start, end, swing_s))
            before = (activity, end)
    return cycles
