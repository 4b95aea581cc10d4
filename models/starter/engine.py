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
from stridemark.models.activity_names import DOWN, UP, allowed_in, namesake, slopes_of
from stridemark.models.engine import Engine, Limb, Subjects, Suggestion, Suspicion
from stridemark.models.hhmm.model_file import starter_model
from stridemark.models.hhmm.neural.ensemble import glance
from stridemark.models.hhmm.neural.features import Inputs
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.paths.activities import decided_together
from stridemark.models.preprocessing.motion import inertial_streams, is_on_a_leg, motion_problem
from stridemark.models.starter.self_training import self_trained

_GLANCE_EVERY_S = 0.19
_GLANCES_IN_A_ROW = 9
_TURNING_RAD_S = 0.3
_LIKELY = 0.25
"""An activity may be where a moving leg's glances give it this probability on average."""
_AROUND_S = 4.0
"""So much is decoded on each side of such a glance."""
_FEWEST_SWINGS = 4
_SWINGS_IN_A_ROW = 7
_UNSURE = 0.7
"""The starter is unsure where its mean confidence in some swings in a row is under this."""
_UNSURE_SHARE = 0.35
"""A recording is suspect if the starter is unsure of this share of its swings."""


def where_it_may_be(inputs: Inputs, activities: Collection[str]) -> list[Span]:
    """Where a glance at a few frames a second suggests one of the starter's activities."""
    model = starter_model()
    motion = inputs.motion
    frames = np.arange(0, len(motion.valid), motion.grid.count(_GLANCE_EVERY_S))
    is_turning = np.abs(motion.values[frames, 3:]).max(axis=1) > _TURNING_RAD_S
    if not is_turning.any():
        return []
    columns = [model.hierarchy.units[unit][0] in activities for unit in model.states.unit_of]
    posterior = glance(model.networks[0], inputs, frames[is_turning])
    likely = posterior[:, columns].sum(axis=1)
    is_likely = ndimage.uniform_filter1d(likely, _GLANCES_IN_A_ROW, mode="constant") > _LIKELY
    times = motion.grid.times(frames[is_turning][is_likely]).tolist()
    return spans.union((time_s - _AROUND_S, time_s + _AROUND_S) for time_s in times)


def _stand_in(activity: str, allowed: Collection[str], schema: Schema) -> str:
    """The name to suggest: steps of another kind are still steps, and anything else is rest."""
    if activity == "rest":
        return schema.rest_activity
    if lab_name := namesake(activity, allowed):
        return lab_name
    if activity == "cycle":
        return schema.rest_activity
    stepping = [name for name in allowed if schema.bout_phase in schema.phases_of(name)]
    steps = namesake("walk", stepping) or next(iter(stepping), None) or namesake("walk", allowed)
    return steps or schema.rest_activity


def _phase_names(schema: Schema, walking: str) -> dict[str, str]:
    """The lab's names for the starter's two phases, from those of its activity for walking."""
    stances = [phase for phase in schema.phases_of(walking) if phase != schema.bout_phase]
    stance = stances[0] if stances and "stance" not in stances else "stance"
    return {"swing": schema.bout_phase or "swing", "stance": stance}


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
    """Runs the starter's model under the lab's names for its activities and phases."""

    model: NeuralModel

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        if not limbs:
            return
        schema, model = limbs[0].schema, self.model
        tasks = dict.fromkeys(task.name for limb in limbs for task in limb.task_ranges)
        allowed = list(dict.fromkeys(name for task in tasks for name in allowed_in(schema, task)))
        activity_names = {
            activity: _stand_in(activity, allowed, schema) for activity, _ in model.hierarchy.units
        }
        phase_names = _phase_names(schema, activity_names["walk"])

        def lab_name(role: str, name: str) -> str:
            names = activity_names if role == "activity" else phase_names
            return names.get(name, name)

        renamed = replace(model, hierarchy=model.hierarchy.renamed(lab_name))
        allowed_only = (
            replace(_within_the_schema(raw, activity_names), suspicions=_not_like_gait(raw))
            for raw in renamed.suggest(limbs)
        )
        for suggestion in decided_together(allowed_only, is_starter=True):
            yield replace(
                suggestion, notes=[*suggestion.notes, *_notes(suggestion, activity_names)]
            )


def _not_like_gait(suggestion: Suggestion) -> list[Suspicion]:
    """Suspect a limb if the starter is unsure of many swings, as it seldom is of real ones."""
    swings = [
        label for label in suggestion.labels if label.name == suggestion.limb.schema.bout_phase
    ]
    confidences = np.array(
        [(label.start_confidence, label.end_confidence) for label in swings], dtype=float
    )
    if len(swings) < _FEWEST_SWINGS:
        return []
    swing_confidences = np.nan_to_num(confidences, nan=1).mean(axis=1)
    unsure = ndimage.uniform_filter1d(swing_confidences, _SWINGS_IN_A_ROW, mode="mirror") < _UNSURE
    if unsure.mean() < _UNSURE_SHARE:
        return []
    reason = (
        "The movement is not like the gait that the starter knows. Check that the sensor is on a "
        "foot or shank, and firmly. If it is, correct a few swings, and the model learns them."
    )
    return [Suspicion(reason, spans.hull(swings[i].span for i in np.flatnonzero(unsure)))]


def _allowed_activities(suggestion: Suggestion, starter_names: dict[str, str]) -> list[Label]:
    """The suggested bouts, with a stand-in for each name that its task does not allow."""
    limb = suggestion.limb
    bouts = [label for label in suggestion.labels if label.track == limb.track("activity")]
    activities: list[Label] = []
    for task in limb.task_ranges:
        allowed = allowed_in(limb.schema, task.name)
        for bout in clip(bouts, [task.span]):
            if bout.name not in allowed:
                starter_name = starter_names.get(bout.name, "rest")
                bout = replace(bout, name=_stand_in(starter_name, allowed, limb.schema))
            activities.append(bout)
    return join_equal(activities)


def _allowed_phases(suggestion: Suggestion, activities: Sequence[Label]) -> list[Label]:
    """The suggested phases, cut to the bouts whose activities have them."""
    schema = suggestion.limb.schema
    track = suggestion.limb.track("phase")
    on_the_track = [label for label in suggestion.labels if label.track == track]
    phases: list[Label] = []
    for phase in schema.labels.get("phase", {}):
        room = spans.union(bout.span for bout in activities if phase in schema.phases_of(bout.name))
        phases += clip((label for label in on_the_track if label.name == phase), room)
    return in_order(phases)


def _starter_names(schema: Schema, lab_names: dict[str, str]) -> dict[str, str]:
    """The starter's activity behind each of the lab's."""
    return {
        lab_name: starter_name
        for starter_name, lab_name in reversed(lab_names.items())
        if lab_name != schema.rest_activity
    }


def _within_the_schema(suggestion: Suggestion, lab_names: dict[str, str]) -> Suggestion:
    """Rename what a task does not allow, and leave out the phases that an activity lacks."""
    limb = suggestion.limb
    activities = _allowed_activities(suggestion, _starter_names(limb.schema, lab_names))
    phases = _allowed_phases(suggestion, activities)
    tracks = list(suggestion.tracks)
    phase_track = limb.track("phase")
    if not phases and phase_track not in limb.schema.tracks:
        tracks = [track for track in tracks if track != phase_track]
    hints = [hint for hint in suggestion.hints if hint.track in tracks]
    return Suggestion(limb, tracks, activities + phases, hints=hints, notes=suggestion.notes)


def _notes(suggestion: Suggestion, lab_names: dict[str, str]) -> Iterator[str]:
    """What was guessed: the lab's name for an activity, and the sensor's place."""
    limb = suggestion.limb
    starter_names = _starter_names(limb.schema, lab_names)
    bouts = (label for label in suggestion.labels if label.track == limb.track("activity"))
    for name in dict.fromkeys(bout.name for bout in bouts):
        starter_name = starter_names.get(name, name)
        names_a_direction = slopes_of(name) in ((UP,), (DOWN,))
        if starter_name != name and not names_a_direction:
            yield f"What the starter takes for {starter_name} is suggested as {name}."
    if not limb.side:
        yield f"{inertial_streams(limb)[0].name} was taken to be on a foot or shank."
