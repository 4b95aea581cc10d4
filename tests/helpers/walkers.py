"""Simulated walks whose suggestions are the truth, with whatever faults a test puts in."""

from dataclasses import replace
from functools import cache

import numpy as np
from support import WALK, project_with

from stridemark.datasets import Editor
from stridemark.datasets.simulator.study import simulate_subject

PHASE = "left.phase"


@cache
def walker(number):
    return simulate_subject(number, protocol=(WALK[0], ("walking", "walk", 40), WALK[2]))


def swings(labels, track=PHASE):
    return np.array([x.span for x in labels if (x.track, x.name) == (track, "swing")])


def moved(labels, times, by_s):
    """With the left side's boundaries at some times moved."""

    def at(x, time_s):
        return time_s + by_s * (x.track.startswith("left") and time_s in times)

    return [replace(x, start_s=at(x, x.start_s), end_s=at(x, x.end_s)) for x in labels]


def without(labels, index):
    """With one left swing taken for stance."""
    start, end = swings(labels)[index]
    after = next(x for x in labels if (x.track, x.start_s) == (PHASE, end))
    return [
        replace(x, end_s=after.end_s) if (x.track, x.end_s) == (PHASE, start) else x
        for x in labels
        if not (x.track == PHASE and x.start_s in (start, end))
    ]


def suggest(project, name, truth, faults=lambda labels: labels):
    with project.edit(name, "Suggest with test", "engine", "run") as edit:
        for track in truth.reviewed.keys() - {"task"}:
            edit.mark(track, edit.span, "suggested")
        for label in faults([x for x in truth.labels if x.track != "task"]):
            for layer in ("labels", "originals"):
                edit.insert(replace(label, state="suggested", source="test"), layer)


def suggested_walks(path, faults=lambda labels: labels, people=(1, 2)):
    project = project_with(path, *((walker(number)[0], None) for number in people))
    for recording, truth in map(walker, people):
        suggest(project, recording.name, truth, faults)
    return project


def check(project, windows):
    """Say of an audit's windows that they are right as they stand."""
    for window in windows:
        editor = Editor(project, window["recording"])
        editor.mark_reviewed(window["start_s"], window["end_s"], [window["track"]])
