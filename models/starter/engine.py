"""The starter model under a project's own names."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, clip, in_order, join_equal
from stridemark.datasets.progress import Progress
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Engine, Limb, Subjects, Suggestion, Suspicion
from stridemark.models.hhmm.model_file import starter_model
from stridemark.models.hhmm.neural.ensemble import glance
from stridemark.models.hhmm.neural.features import Inputs
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.preprocessing.motion import inertial_streams, is_on_a_leg, motion_problem
from stridemark.models.starter.self_training import self_trained

_ALIKE = {
    "walk": ("walk", "gait"),
    "run": ("run", "jog"),
    "stairs": ("stair",),
    "jump": ("jump", "hop"),
    "cycle": ("cycl", "bik"),
}
"""The starter's activities, and what a lab's name for each may hold."""
_GLANCE_EVERY_S, _GLANCES_IN_A_ROW = 0.19, 9
_TURNING_RAD_S = 0.3
_LIKELY, _AROUND_S = 0.25, 4.0
"""Where a moving leg's glances give an activity the first on average, the second is decoded."""
_FEWEST_SWINGS, _SWINGS_IN_A_ROW = 4, 7
_UNSURE, _UNSURE_SHARE = 0.7, 0.35
"""A recording is suspect if the mean confidence is under the first for such a share of it."""


def allowed_in(schema: Schema, task: str) -> list[str]:
    """The activities that may be suggested in a task."""
    return list(schema.spec("task", task).activities or schema.labels.get("activity", {}))


def namesake(activity: str, allowed: Collection[str]) -> str | None:
    """A lab's name for one of the starter's activities, if it has one."""
    alike = (name for part in _ALIKE.get(activity, ()) for name in allowed if part in name.lower())
    return activity if activity in allowed else next(alike, None)


def where_it_may_be(inputs: Inputs, activities: Collection[str]) -> list[Span]:
    """Where a glance at a few frames a second suggests one of the starter's activities."""
    model = starter_model()
    motion = inputs.motion
    frames = np.arange(0, len(motion.valid), motion.grid.count(_GLANCE_EVERY_S))
    is_turning = np.abs(motion.values[frames, 3:]).max(axis=1) > _TURNING_RAD_S
    if not is_turning.any():
        return []
    columns = [model.hierarchy.units[unit][0] in activities for unit in model.states.unit_of]
    likely = glance(model.networks[0], inputs, frames[is_turning])[:, columns].sum(axis=1)
    is_likely = ndimage.uniform_filter1d(likely, _GLANCES_IN_A_ROW, mode="constant") > _LIKELY
    times = motion.grid.times(frames[is_turning][is_likely]).tolist()
    return spans.union((time_s - _AROUND_S, time_s + _AROUND_S) for time_s in times)


def _stand_in(activity: str, allowed: Collection[str], schema: Schema) -> str:
    """The name to suggest: steps of another kind are still steps, and anything else is rest."""
    if found := activity != "rest" and namesake(activity, allowed):
        return found
    stepping = [name for name in allowed if schema.bout_phase in schema.phases_of(name)]
    steps = namesake("walk", stepping) or next(iter(stepping), None) or namesake("walk", allowed)
    return steps if steps and activity not in ("rest", "cycle") else schema.rest_activity


@dataclass(frozen=True)
class Starter(Engine):
    """Activities and phases from a gyroscope on a foot or shank, with no labels.

    With `self_training`, it first learns from the unlabelled signals that it is to label.
    """

    self_training: bool = False

    def problem(self, limb: Limb) -> str | None:
        """A leg's gyroscope is needed, and a schema that has a name for walking."""
        if problem := motion_problem(limb):
            return problem
        if not is_on_a_leg(limb):
            return (
                "its gyroscope is not on a foot or shank. If it is, name its stream so; or else "
                "use kmeans or a chain."
            )
        if _stand_in("walk", allowed_in(limb.schema, ""), limb.schema) == limb.schema.rest_activity:
            return (
                f"no activity in stridemark.toml has the phase {limb.schema.bout_phase!r} or is "
                "named for walking. Add one."
            )
        return None

    def streams_read(self, limb: Limb) -> list[Stream]:
        """The IMU nearest to the foot."""
        return inertial_streams(limb)

    def prepare(self, chosen: Subjects, everyone: Subjects, progress: Progress) -> Engine:
        """Fine-tune to the chosen subjects."""
        if not self.self_training:
            return self
        return _InOwnNames(self_trained(starter_model(), chosen, progress))

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Only what the schema and each task allow, adapted to whatever is reviewed."""
        return _InOwnNames(starter_model()).suggest(limbs)


@dataclass(frozen=True)
class _InOwnNames(Engine):
    model: NeuralModel

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        if not limbs:
            return
        schema, model = limbs[0].schema, self.model
        tasks = dict.fromkeys(task.name for limb in limbs for task in limb.task_ranges)
        allowed = list(dict.fromkeys(name for task in tasks for name in allowed_in(schema, task)))
        names = {a: _stand_in(a, allowed, schema) for a, _ in model.hierarchy.units}
        others = [p for p in schema.phases_of(names["walk"]) if p != schema.bout_phase]
        phases = {"swing": schema.bout_phase or "swing", "stance": next(iter(others), "stance")}
        if "stance" in others:
            phases["stance"] = "stance"

        def now(role: str, name: str) -> str:
            return (names if role == "activity" else phases).get(name, name)

        for each in replace(model, hierarchy=model.hierarchy.renamed(now)).suggest(limbs):
            suggestion = _within_the_schema(each, names)
            yield replace(suggestion, suspicions=_not_like_gait(each))


def _not_like_gait(suggestion: Suggestion) -> list[Suspicion]:
    """The starter is sure of nearly every real stride, so doubt about most says much."""
    swings = [x for x in suggestion.labels if x.name == suggestion.limb.schema.bout_phase]
    confidences = np.array([(x.start_confidence, x.end_confidence) for x in swings], dtype=float)
    if len(swings) < _FEWEST_SWINGS:
        return []
    of_each = np.nan_to_num(confidences, nan=1).mean(axis=1)
    unsure = ndimage.uniform_filter1d(of_each, _SWINGS_IN_A_ROW, mode="mirror") < _UNSURE
    if unsure.mean() < _UNSURE_SHARE:
        return []
    reason = (
        "The movement is not like the gait that the starter knows. Check that the sensor is on a "
        "foot or shank, and firmly. If it is, correct a few swings, and the model learns them."
    )
    return [Suspicion(reason, spans.hull(swings[i].span for i in np.flatnonzero(unsure)))]


def _within_the_schema(suggestion: Suggestion, names: dict[str, str]) -> Suggestion:
    """Rename what a task does not allow, and leave out the phases that an activity lacks."""
    limb, schema = suggestion.limb, suggestion.limb.schema
    own_name = {name: own for own, name in reversed(names.items()) if name != schema.rest_activity}
    found = [label for label in suggestion.labels if label.track == limb.track("activity")]
    activities: list[Label] = []
    for task in limb.task_ranges:
        allowed = allowed_in(schema, task.name)
        activities += [
            replace(x, name=_stand_in(own_name.get(x.name, "rest"), allowed, schema))
            if x.name not in allowed
            else x
            for x in clip(found, [task.span])
        ]
    activities = join_equal(activities)
    phases = [
        label
        for phase in schema.labels.get("phase", {})
        for label in clip(
            (x for x in suggestion.labels if (x.track, x.name) == (limb.track("phase"), phase)),
            spans.union(x.span for x in activities if phase in schema.phases_of(x.name)),
        )
    ]
    tracks = [
        t for t in suggestion.tracks if phases or t in schema.tracks or t != limb.track("phase")
    ]
    notes = [
        f"What the starter takes for {own_name[name]} is suggested as {name}."
        for name in dict.fromkeys(label.name for label in activities)
        if own_name.get(name, name) != name
    ]
    if not limb.side:
        notes.append(f"{inertial_streams(limb)[0].name} was taken to be on a foot or shank.")
    hints = [hint for hint in suggestion.hints if hint.track in tracks]
    labels = activities + in_order(phases)
    return Suggestion(limb, tracks, labels, hints=hints, notes=[*suggestion.notes, *notes])
