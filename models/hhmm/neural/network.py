"""A small neural network: trained by scikit-learn, kept and run as plain arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stridemark.models.hhmm.neural import settings

Batches = Callable[[], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Network:
    """Rectified layers and a softmax. `prior` is how often each class was shown in training."""

    weights: Sequence[np.ndarray]
    biases: Sequence[np.ndarray]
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


def fit_network(
    draw: Batches,
    classes: int,
    rounds: int,
    seed: int,
    start: Network | None = None,
    rate: float = settings.LEARNING_RATE,
) -> Network:
    """Train on fresh draws, and average the weights of the later rounds, which steadies them."""
    from sklearn.neural_network import MLPClassifier

    random = np.random.RandomState(seed)
    learner = MLPClassifier(
        settings.HIDDEN_UNITS,
        alpha=settings.WEIGHT_DECAY,
        learning_rate_init=rate,
        random_state=random,
    )
    counts, labels = np.ones(classes), np.arange(classes)
    kept: list[list[np.ndarray]] = []
    for _ in range(rounds):
        features, targets = draw()
        learner.batch_size = min(settings.BATCH_FRAMES, len(targets))
        if start is not None and not kept:  # scikit-learn makes its arrays on the first step.
            learner.partial_fit(
                features[: settings.BATCH_FRAMES], targets[: settings.BATCH_FRAMES], classes=labels
            )
            given = [*start.weights, *start.biases]
            for own, values in zip(learner.coefs_ + learner.intercepts_, given, strict=True):
                own[:] = values
        learner.partial_fit(features, targets, classes=labels)
        counts += np.bincount(targets, minlength=classes)
        kept.append([array.copy() for array in learner.coefs_ + learner.intercepts_])
    means = [np.stack(arrays).mean(axis=0) for arrays in zip(*kept[rounds // 2 :], strict=True)]
    half = len(means) // 2
    return Network(means[:half], means[half:], (counts / counts.sum()).astype(np.float32))
