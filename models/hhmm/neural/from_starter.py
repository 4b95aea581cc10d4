"""Training a lab's model from the starter, and noting what the lab's labels say nothing about."""

from collections import Counter
from dataclasses import replace

from stridemark.datasets.progress import Progress
from stridemark.models.engine import Subjects
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.model import NeuralModel, sample_of
from stridemark.models.hhmm.neural.training import train_neural
from stridemark.models.preprocessing.motion import is_on_a_leg


def train_from(
    starter: NeuralModel, subjects: Subjects, earlier: object, progress: Progress
) -> NeuralModel:
    """Start from the lab's earlier model, or else from the starter."""
    if isinstance(earlier, NeuralModel):
        most_rounds = settings.MOST_ROUNDS_RETRAINING
        model = train_neural(subjects, earlier, progress, most_rounds=most_rounds)
    else:
        model = train_neural(subjects, starter, progress)
    claimed: Counter[str] = Counter()
    step = -(-len(subjects) // settings.SUBJECTS_TO_ASK_THE_STARTER)
    for index in range(0, len(subjects), step):
        legs = [limb for limb in subjects[index] if is_on_a_leg(limb) and limb.ranges("activity")]
        for inputs in starter.inputs(legs[: settings.LIMBS_TO_LEARN_FROM]):
            for segment in starter.decode_blind(inputs)[0] if sample_of(inputs) else []:
                claimed[segment.activity] += round(100 * segment.duration_s)
    moving = claimed.total() - claimed["rest"]
    known = {"rest", *(activity for activity, _ in model.hierarchy.units)}
    left = [
        activity
        for activity in dict.fromkeys(activity for activity, _ in starter.hierarchy.units)
        if activity not in known and claimed[activity] < settings.CLAIMED_SHARE * moving
    ]
    knows = len(subjects) >= settings.SUBJECTS_TO_KNOW_A_TASK
    return replace(model, left_to_starter=tuple(left), knows_its_tasks=knows)
