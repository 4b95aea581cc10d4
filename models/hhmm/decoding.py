"""From a graph of states and a way to score frames, to tidy segments."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.models.hhmm.hierarchy import Hierarchy
from stridemark.models.hhmm.viterbi import Graph, viterbi
from stridemark.models.preprocessing.motion import Motion
from stridemark.models.rules import Segment, apply_rules

FRAMES_AT_ONCE = 8192
_FORBIDDEN = -1e7
"""Finite, so that a path still exists through a reviewed label too short for its states."""


def _constraints(motion: Motion, hierarchy: Hierarchy) -> tuple[np.ndarray, np.ndarray]:
    """A table of which units are allowed, and each frame's row in it.

    The task restricts a frame to its activities, a reviewed activity to that one's phases, and a
    reviewed phase to that phase.
    """
    limb, grid = motion.limb, motion.grid
    rows = np.zeros(len(grid), dtype=np.int32)
    table = {tuple(True for _ in hierarchy.units): 0}

    def put(span: spans.Span, allowed: np.ndarray) -> None:
        if allowed.any():
            rows[grid.frames(span)] = table.setdefault(tuple(allowed.tolist()), len(table))

    activities = np.array([activity for activity, _ in hierarchy.units])
    phases = np.array([phase for _, phase in hierarchy.units])
    for task in limb.task_ranges:
        put(task.span, hierarchy.allowed(limb, task.name))
    for activity in limb.ranges("activity"):
        put(activity.span, activities == activity.name)
    for phase in limb.ranges("phase"):
        middle = min(grid.frame((phase.start_s + phase.end_s) / 2), len(rows) - 1)
        allowed_so_far = np.array(list(table)[rows[middle]])
        put(phase.span, allowed_so_far & (phases == phase.name))
    return np.array(list(table)), rows


def decode(
    motion: Motion,
    hierarchy: Hierarchy,
    graph: Graph,
    unit_of_column: np.ndarray,
    score: Callable[[slice], np.ndarray],
) -> list[Segment]:
    """Decode each stretch between gaps; `score` gives log-likelihoods `[frame, column]`."""
    allowed, rows = _constraints(motion, hierarchy)
    penalties = np.where(allowed[:, unit_of_column], 0, _FORBIDDEN).astype(np.float32)

    def blocks(first: int, last: int) -> Iterator[np.ndarray]:
        for start in range(first, last, FRAMES_AT_ONCE):
            frames = slice(start, min(start + FRAMES_AT_ONCE, last))
            yield score(frames) + penalties[rows[frames]]

    grid = motion.grid
    unit_of_state = unit_of_column[graph.emissions].astype(np.int16)
    segments = []
    for first, last in spans.runs(motion.valid):
        units = unit_of_state[viterbi(graph, blocks(first, last))]
        changes = (np.flatnonzero(np.diff(units)) + 1).tolist()
        run = []
        for start, end in pairwise([0, *changes, len(units)]):
            activity, phase = hierarchy.units[units[start]]
            run.append(Segment(grid.time(first + start), grid.time(first + end), activity, phase))
        segments += apply_rules(run, motion.limb.schema)
    return segments
