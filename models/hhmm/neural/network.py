"""A small neural network, kept and run as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Network:
    """Rectified layers and a softmax. `prior` is how often each class was shown in training."""

    weights: Sequence[np.ndarray] = field(repr=False)
    biases: Sequence[np.ndarray] = field(repr=False)
    prior: np.ndarray

    def logits(self, features: np.ndarray) -> np.ndarray:
        """`[frame, class]`, before the softmax."""
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            features = features @ weights
            features += biases
            np.maximum(features, 0, out=features)
        return features @ self.weights[-1] + self.biases[-1]


def softmax(logits: np.ndarray) -> np.ndarray:
    """Probabilities, kept out of float32's slow denormal range."""
    by_class = np.ascontiguousarray(logits.T)  # NumPy reduces over long rows much faster.
    odds = np.exp(np.maximum(by_class - by_class.max(axis=0), -30))
    return (odds / odds.sum(axis=0)).T
