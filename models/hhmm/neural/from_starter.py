"""Training a lab's model from the starter, and noting what the lab's labels say nothing about."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from stridemark.datasets.progress import Progress
from stridemark.models.engine import Subjects
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import RATE_HZ, needs_body_axes
from stridemark.models.hhmm.neural.model import NeuralModel, sample_of
from stridemark.models.hhmm.neural.training import train_neural
from stridemark.models.preprocessing.motion import is_on_a_leg


def _claimed_frames(starter: NeuralModel, subjects: Subjects) -> Counter[str]:
    """How much of a few subjects' reviewed time the starter takes for each of its activities."""
    claimed: Counter[str] = Counter()
    step = math.ceil(len(subjects) / settings.SUBJECTS_TO_ASK_THE_STARTER)
    for index in range(0, len(subjects), step):
        legs = [limb for limb in subjects[index] if is_on_a_leg(limb) and limb.ranges("activity")]
        for inputs in starter.inputs(legs[: settings.LIMBS_TO_LEARN_FROM]):
            if not sample_of(inputs):
                continue
            segments, _ = starter.decode_blind(inputs)
            for segment in segments:
                claimed[segment.activity] += round(RATE_HZ * segment.duration_s)
    return claimed


class _Sensors(NamedTuple):
    """The fields of the same names in a `NeuralModel`."""

    body_axes: bool
    streams: tuple[str, ...]
    feet: tuple[str, ...]


def _sensors_of(subjects: Subjects) -> _Sensors:
    """Phases off the lower leg need the body's axes. Activities alone keep the sensor's."""
    body_axes = False
    has_own_streams = False
    shared: set[str] = set()
    feet: set[str] = set()
    for index in range(len(subjects)):
        for limb in subjects[index]:
            has_phases = limb.ranges("phase")
            body_axes = body_axes or bool(has_phases and needs_body_axes(limb))
            if any(stream.side != limb.side for stream in limb.streams):
                shared.update(stream.name for stream in limb.streams)
                feet.add(limb.side)
            elif limb.reviewed("activity") or limb.reviewed("phase"):
                has_own_streams = True
    streams = () if has_own_streams else tuple(sorted(shared))
    return _Sensors(body_axes, streams, tuple(sorted(feet)))


def train_from(
    starter: NeuralModel, subjects: Subjects, earlier: object, progress: Progress
) -> NeuralModel:
    """Start from the lab's earlier model, or else from the starter."""
    sensors = _sensors_of(subjects)
    if isinstance(earlier, NeuralModel) and earlier.body_axes == sensors.body_axes:
        start, rounds = earlier, settings.MOST_ROUNDS_RETRAINING
    else:
        start, rounds = starter, settings.MOST_ROUNDS
    model = train_neural(subjects, start, progress, most_rounds=rounds, body_axes=sensors.body_axes)
    model = replace(model, streams=sensors.streams, feet=sensors.feet)
    claimed = _claimed_frames(starter, subjects)
    moving = claimed.total() - claimed["rest"]
    known = {"rest", *(activity for activity, _ in model.hierarchy.units)}
    left = [
        activity
        for activity in dict.fromkeys(activity for activity, _ in starter.hierarchy.units)
        if activity not in known and claimed[activity] < settings.CLAIMED_SHARE * moving
    ]
    knows = len(subjects) >= settings.SUBJECTS_TO_KNOW_A_TASK
    return replace(model, left_to_starter=tuple(left), knows_its_tasks=knows)
