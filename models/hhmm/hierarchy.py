"""The upper levels of the model: which activities and phases exist, and what follows what."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.spans import EPSILON_S
from stridemark.models.engine import Limb
from stridemark.models.rules import Segment, segments_of

Unit = tuple[str, str]
"""An activity and one of its phases; the phase is empty for a simple activity."""

_UNSEEN_TRANSITION = 0.2
"""The count given to a plausible change of unit that no label shows."""


def reviewed_segments(limb: Limb) -> list[Segment]:
    """A limb's reviewed labels as one track: its phases, and its activities where none are."""
    return segments_of(limb, limb.ranges("activity"), limb.ranges("phase"))


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The units, `follows[from, to]` as probabilities, and the activities seen in each task."""

    units: list[Unit]
    follows: np.ndarray
    seen_in_task: dict[str, list[str]]

    def allowed(self, limb: Limb, task: str) -> np.ndarray:
        """Which units may occur in a task; all, if the model has none of its activities."""
        listed = limb.schema.spec("task", task).activities
        if not listed and task in self.seen_in_task:
            listed = (*self.seen_in_task[task], limb.schema.rest_activity)
        mask = np.array([activity in listed for activity, _ in self.units])
        moving = [activity != limb.schema.rest_activity for activity, _ in self.units]
        only_rest = set(listed) == {limb.schema.rest_activity}
        return mask if (mask & moving).any() or (only_rest and mask.any()) else ~np.zeros_like(mask)

    def flatten(self, stay: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        """The `[from, to]` matrix of left-right chains, one for each unit, joined by `follows`."""
        onward = 1 - stay
        onward[lasts] = 0
        matrix = np.diag(stay) + np.diag(onward[:-1], 1)
        matrix[np.ix_(lasts, firsts)] += (1 - stay[lasts, None]) * self.follows
        return matrix

    def renamed(self, now: Callable[[str, str], str]) -> "Hierarchy":
        """With the names that `now` gives for a role and a name. Two units may then be alike."""
        seen: dict[str, list[str]] = {}
        for task, activities in self.seen_in_task.items():
            seen.setdefault(now("task", task), []).extend(now("activity", a) for a in activities)
        units = [(now("activity", activity), now("phase", phase)) for activity, phase in self.units]
        return Hierarchy(units, self.follows, seen)

    def describe(self) -> dict[str, Any]:
        """The hierarchy as JSON values."""
        return {"units": self.units, "follows": self.follows.tolist(), "tasks": self.seen_in_task}

    @classmethod
    def restore(cls, data: dict[str, Any]) -> "Hierarchy":
        """The inverse of `describe`."""
        units = [(str(activity), str(phase)) for activity, phase in data["units"]]
        follows = np.array(data["follows"], dtype=float).reshape(len(units), len(units))
        return cls(units, follows, {task: list(seen) for task, seen in data["tasks"].items()})


class TransitionCounts:
    """Counts what was labelled, limb by limb, to make a hierarchy."""

    def __init__(self) -> None:
        self._pairs: Counter[tuple[Unit, Unit]] = Counter()
        self._units: set[Unit] = set()
        self._tasks: dict[str, set[str]] = {}
        self._bout_phase = ""

    def add(self, limb: Limb, segments: Sequence[Segment]) -> None:
        """Count one limb's segments, which are in order of time."""
        self._bout_phase = limb.schema.bout_phase
        self._units |= {(s.activity, s.phase) for s in segments}
        for a, b in pairwise(segments):
            if abs(b.start_s - a.end_s) <= EPSILON_S:
                self._pairs[(a.activity, a.phase), (b.activity, b.phase)] += 1
        for segment in segments:
            if task := limb.task_at((segment.start_s + segment.end_s) / 2):
                self._tasks.setdefault(task, set()).add(segment.activity)

    def hierarchy(self) -> Hierarchy:
        """An activity with phases anywhere is modelled by them; its bare stretches are left out."""
        phased = {activity for activity, phase in self._units if phase}
        units = sorted(unit for unit in self._units if unit[1] or unit[0] not in phased)
        if not units:
            raise StridemarkError(
                "The reviewed spans hold no activities or phases over usable signal, so there is "
                "nothing to learn from. Label a few strides, or review some suggestions."
            )
        seen = {task: sorted(activities) for task, activities in self._tasks.items()}
        return Hierarchy(units, _follows(units, self._pairs, self._bout_phase), seen)


def _follows(units: list[Unit], pairs: Counter[tuple[Unit, Unit]], bout_phase: str) -> np.ndarray:
    """Counts, plus a little for each change of activity that keeps a known order of phases."""
    counts = np.array([[pairs[a, b] for b in units] for a in units], dtype=float)
    orders = {(a[1], b[1]) for a, b in pairs if a in units and b in units} | {("", "")}
    for i, (activity, phase) in enumerate(units):
        own = [p for a, p in units if a == activity]
        is_edge = phase == bout_phase or bout_phase not in own
        unordered = not any(counts[i, j] for j, unit in enumerate(units) if unit[0] == activity)
        for j, (other, other_phase) in enumerate(units):
            if other == activity:  # With no order seen, its phases may come in any.
                counts[i, j] += _UNSEEN_TRANSITION * (unordered and (i != j or len(own) == 1))
            else:
                counts[i, j] += _UNSEEN_TRANSITION * ((phase, other_phase) in orders)
            if phase and is_edge and not other_phase:
                counts[i, j] += _UNSEEN_TRANSITION
                counts[j, i] += _UNSEEN_TRANSITION
    return counts / counts.sum(axis=1, keepdims=True)
