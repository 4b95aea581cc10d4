"""Training a lab's model from the starter, and noting what the lab's labels say nothing about."""

import math
from collections import Counter
from dataclasses import replace

from stridemark.datasets.progress import Progress
from stridemark.models.engine import Subjects
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import RATE_HZ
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


def train_from(
    starter: NeuralModel, subjects: Subjects, earlier: object, progress: Progress
) -> NeuralModel:
    """Start from the lab's earlier model, or else from the starter."""
    if isinstance(earlier, NeuralModel):
        most_rounds = settings.MOST_ROUNDS_RETRAINING
        model = train_neural(subjects, earlier, progress, most_rounds=most_rounds)
    else:
        model = train_neural(subjects, starter, progress)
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
