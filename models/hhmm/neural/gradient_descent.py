"""Fitting a network by Adam.

The steps are those of scikit-learn's `MLPClassifier`, which the tests compare them with. That
takes more than twice as long, and cannot start from given weights.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from stridemark.models.compiling import compiled_with
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import FEATURES
from stridemark.models.hhmm.neural.network import Network, softmax

Batches = Callable[[], tuple[np.ndarray, np.ndarray]]
_BETA_1, _BETA_2, _EPSILON = 0.9, 0.999, 1e-8
_NEGLIGIBLE = 1e-15
"""No slope is smaller, or the moments would reach float32's slow denormal range."""


@compiled_with(error_model="numpy")
def _adam(
    values: np.ndarray, slopes: np.ndarray, moments: np.ndarray, decay: float, rate: float
) -> None:
    """Take one step in place. `moments` are the running means of the slopes and their squares."""
    first, second = moments[0], moments[1]
    single = np.float32
    for i in range(len(values)):
        slope = slopes[i] + single(decay) * values[i]
        slope = slope if abs(slope) > single(_NEGLIGIBLE) else single(_NEGLIGIBLE)
        first[i] = single(_BETA_1) * first[i] + single(1 - _BETA_1) * slope
        second[i] = single(_BETA_2) * second[i] + single(1 - _BETA_2) * slope * slope
        values[i] -= single(rate) * first[i] / (np.sqrt(second[i]) + single(_EPSILON))


class Learner:
    """A network's weights and biases while they change."""

    def __init__(self, start: Network, rate: float) -> None:
        self.weights = [np.array(array, np.float32, order="C") for array in start.weights]
        self.biases = [np.array(array, np.float32, order="C") for array in start.biases]
        self._moments = [
            np.zeros((2, array.size), np.float32) for array in self.weights + self.biases
        ]
        self._rate = rate
        self._steps = 0

    def _inputs_of_layers(self, features: np.ndarray) -> list[np.ndarray]:
        layers = [features]
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            layers.append(np.maximum(layers[-1] @ weights + biases, 0))
        return layers

    def step(self, features: np.ndarray, targets: np.ndarray) -> None:
        """Lower the cross-entropy of one batch.

        Its slope at the logits is the softmax less 1 at the target. That error is passed back
        through each layer's weights before they change, and only to the units that were active.
        """
        self._steps += 1
        # This makes up for the moments' start at zero.
        rate = self._rate * np.sqrt(1 - _BETA_2**self._steps) / (1 - _BETA_1**self._steps)
        count = len(targets)
        layers = self._inputs_of_layers(features)
        error = softmax(layers[-1] @ self.weights[-1] + self.biases[-1])
        error[np.arange(count), targets] -= 1
        error /= count
        decay = settings.WEIGHT_DECAY / count
        for index, inputs in reversed(list(enumerate(layers))):
            weights, biases = self.weights[index], self.biases[index]
            slopes = inputs.T @ error
            bias_slopes = error.sum(axis=0)
            if index:
                error = (error @ weights.T) * (inputs > 0)
            _adam(weights.ravel(), slopes.ravel(), self._moments[index], decay, rate)
            _adam(biases, bias_slopes, self._moments[len(layers) + index], 0.0, rate)


def _untrained(classes: int, random: np.random.Generator) -> Network:
    """A network with Glorot's random weights."""
    shapes = list(pairwise([FEATURES, *settings.HIDDEN_UNITS, classes]))
    weights = [random.uniform(-1, 1, shape) * np.sqrt(6 / sum(shape)) for shape in shapes]
    return Network(weights, [np.zeros(size) for _, size in shapes], np.ones(classes) / classes)


def fit_network(
    draw: Batches,
    classes: int,
    rounds: int,
    seed: int,
    start: Network | None = None,
    rate: float = settings.LEARNING_RATE,
) -> Network:
    """Train on fresh draws, and average the weights of the later rounds, which steadies them."""
    random = np.random.default_rng(seed)
    learner = Learner(start or _untrained(classes, random), rate)
    counts = np.ones(classes)
    snapshots: list[list[np.ndarray]] = []
    for _ in range(rounds):
        features, targets = draw()
        batches = math.ceil(len(targets) / settings.BATCH_FRAMES)
        for batch in np.array_split(random.permutation(len(targets)), batches):
            learner.step(features.take(batch, axis=0), targets[batch])
        counts += np.bincount(targets, minlength=classes)
        snapshots.append([array.copy() for array in learner.weights + learner.biases])
    later_rounds = snapshots[rounds // 2 :]
    means = [np.stack(arrays).mean(axis=0) for arrays in zip(*later_rounds, strict=True)]
    layers = len(learner.weights)
    prior = (counts / counts.sum()).astype(np.float32)
    return Network(means[:layers], means[layers:], prior)
