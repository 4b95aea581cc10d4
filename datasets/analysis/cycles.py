"""The complete cycles among a recording's labels."""

from dataclasses import dataclass
from itertools import pairwise

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, join_equal, names_at, touching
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


def cycles_of(annotation: Annotation, schema: Schema, task: str) -> list[Cycle]:
    """Strides from the phases, and elsewhere the time between the events of a `cycle` track."""
    cycles = []
    for side in ("", "left", "right"):
        found = _strides(annotation, schema.usual_track("phase", side), schema.bout_phase)
        strides = spans.union((start, end) for start, end, _ in found)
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
