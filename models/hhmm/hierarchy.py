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
        if (mask & moving).any() or (only_rest and mask.any()):
            return mask
        return np.ones_like(mask)

    def flatten(self, stay: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
        """The `[from, to]` matrix of left-right chains, one for each unit, joined by `follows`."""
        onward = 1 - stay
        onward[lasts] = 0
        matrix = np.diag(stay) + np.diag(onward[:-1], 1)
        matrix[np.ix_(lasts, firsts)] += (1 - stay[lasts, None]) * self.follows
        return matrix

    def renamed(self, now: Callable[[str, str], str]) -> "Hierarchy":
        """A copy with the names that `now` gives for a role and a name. Units may become alike."""
        seen: dict[str, list[str]] = {}
        for task, activities in self.seen_in_task.items():
            names = [now("activity", activity) for activity in activities]
            seen.setdefault(now("task", task), []).extend(names)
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
        self._units |= {segment.unit for segment in segments}
        for before, after in pairwise(segments):
            if abs(after.start_s - before.end_s) <= EPSILON_S:
                self._pairs[before.unit, after.unit] += 1
        for segment in segments:
            if task := limb.task_at((segment.start_s + segment.end_s) / 2):
                self._tasks.setdefault(task, set()).add(segment.activity)

    def hierarchy(self) -> Hierarchy:
        """An activity with phases anywhere is modelled by them; its bare stretches are left out."""
        phased = {activity for activity, phase in self._units if phase}
        units = sorted(
            (activity, phase) for activity, phase in self._units if phase or activity not in phased
        )
        if not units:
            raise StridemarkError(
                "The reviewed spans hold no activities or phases over usable signal, so there is "
                "nothing to learn from. Label a few strides, or review some suggestions."
            )
        seen = {task: sorted(activities) for task, activities in self._tasks.items()}
        return Hierarchy(units, _follows(units, self._pairs, self._bout_phase), seen)


def _follows(units: list[Unit], pairs: Counter[tuple[Unit, Unit]], bout_phase: str) -> np.ndarray:
    """The probabilities `[from, to]`: the counts, plus a little for each plausible change.

    A change of activity is plausible if it keeps an order of phases that was seen. So is any order
    of an activity's phases if none was seen, and a change between a simple activity and a phase
    that can begin or end a bout.
    """
    counts = np.array([[pairs[before, after] for after in units] for before in units], dtype=float)
    seen_orders = {("", "")}
    for before, after in pairs:
        if before in units and after in units:
            seen_orders.add((before[1], after[1]))
    for i, (activity, phase) in enumerate(units):
        siblings = [j for j, (name, _) in enumerate(units) if name == activity]
        is_edge = phase == bout_phase or (activity, bout_phase) not in units
        is_unordered = not counts[i, siblings].any()
        for j, (next_activity, next_phase) in enumerate(units):
            if next_activity == activity:
                is_plausible = is_unordered and (i != j or len(siblings) == 1)
            else:
                is_plausible = (phase, next_phase) in seen_orders
            if is_plausible:
                counts[i, j] += _UNSEEN_TRANSITION
            if phase and is_edge and not next_phase:
                counts[i, j] += _UNSEEN_TRANSITION
                counts[j, i] += _UNSEEN_TRANSITION
    return counts / counts.sum(axis=1, keepdims=True)
