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
        return cls(network, np.flatnonzero([units[u][0] in activities for u in states.unit_of]))

    def blended(self, posterior: np.ndarray, features: np.ndarray) -> np.ndarray:
        """With this network's say among the activities that it saw; the others keep their odds."""
        usual = posterior[:, self.columns]
        own = softmax(self.network.logits(features)[:, self.columns]) * usual.sum(axis=1)[:, None]
        posterior[:, self.columns] += settings.FINE_TUNED_SHARE * (own - usual)
        return posterior


def fine_tune(
    network: Network, states: States, inputs: Inputs, reviewed: Sequence[Inputs]
) -> FineTuned | None:
    """Train a network on, from a subject's reviewed limbs; the one to be labelled counts most."""
    training_set, seen = TrainingSet(), {inputs.motion.limb.schema.rest_activity}
    for other in reviewed:
        found = [
            f
            for f in usable_segments(other.motion, 2)
            if (f[0].activity, f[0].phase) in states.hierarchy.units
        ]
        seen |= {segment.activity for segment, _ in found}
        for _ in range(3 if other is inputs else 1):
            training_set.add(other, found)
    if training_set.frames < settings.FINE_TUNING_LEAST_FRAMES:
        return None
    random = np.random.default_rng(0)
    trained = fit_network(
        lambda: training_set.draw(
            states,
            settings.FINE_TUNING_DRAW_FRAMES,
            random,
            strength=settings.FINE_TUNING_AUGMENTATION,
        ),
        len(states),
        settings.FINE_TUNING_ROUNDS,
        0,
        network,
        settings.FINE_TUNING_LEARNING_RATE,
    )
    return FineTuned.on(trained, states, seen)
