"""Fine-tuning a network to one subject, from the spans that are reviewed of them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from stridemark.models.hhmm.examples import usable_segments
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import Inputs
from stridemark.models.hhmm.neural.gradient_descent import fit_network
from stridemark.models.hhmm.neural.network import Network, softmax
from stridemark.models.hhmm.neural.states import States
from stridemark.models.hhmm.neural.training_set import TrainingSet


@dataclass(frozen=True, eq=False)
class FineTuned:
    """A network tuned to one subject, and the state columns that it was tuned on."""

    network: Network
    columns: np.ndarray

    @classmethod
    def on(cls, network: Network, states: States, activities: Collection[str]) -> "FineTuned":
        """A network that has seen these activities."""
        units = states.hierarchy.units
        is_seen = np.array([activity in activities for activity, _ in units])
        return cls(network, np.flatnonzero(is_seen[states.unit_of]))

    def blended(self, posterior: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Give this network its say among the activities that it saw; others keep their odds."""
        usual = posterior[:, self.columns]
        among_the_seen = softmax(self.network.logits(features)[:, self.columns])
        tuned = among_the_seen * usual.sum(axis=1)[:, None]
        posterior[:, self.columns] += settings.FINE_TUNED_SHARE * (tuned - usual)
        return posterior


def fine_tune(
    network: Network, states: States, inputs: Inputs, reviewed: Sequence[Inputs]
) -> FineTuned | None:
    """Train a network on, from a subject's reviewed limbs; the one to be labelled counts most."""
    training_set = TrainingSet()
    seen = {inputs.motion.limb.schema.rest_activity}
    for teacher in reviewed:
        labelled = [
            (segment, frames)
            for segment, frames in usable_segments(teacher.motion, shortest=2)
            if segment.unit in states.hierarchy.units
        ]
        seen |= {segment.activity for segment, _ in labelled}
        repeats = settings.FINE_TUNING_REPEATS if teacher is inputs else 1
        for _ in range(repeats):
            training_set.add(teacher, labelled)
    if training_set.frames < settings.FINE_TUNING_LEAST_FRAMES:
        return None
    random = np.random.default_rng(0)

    def draw() -> tuple[np.ndarray, np.ndarray]:
        count = settings.FINE_TUNING_DRAW_FRAMES
        return training_set.draw(states, count, random, strength=settings.FINE_TUNING_AUGMENTATION)

    trained = fit_network(
        draw,
        len(states),
        settings.FINE_TUNING_ROUNDS,
        seed=0,
        start=network,
        rate=settings.FINE_TUNING_LEARNING_RATE,
    )
    return FineTuned.on(trained, states, seen)
