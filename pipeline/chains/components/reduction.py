"""Components that scale and choose features. They learn from the training rows alone."""

from typing import Any

import numpy as np
from scipy import special

from stridemark.pipeline.chains.component import Component, Count, Limit, Share, State
from stridemark.pipeline.chains.values import Features

_LEVELS = 8
"""Quantile bins of a feature, for its mutual information."""


class Normalise(Component):
    """Gives each feature a mean of 0 and a deviation of 1."""

    stage = "selection"

    def fit(self, features: Features) -> State:
        deviation = features.values.std(axis=0)
        return {
            "mean": features.values.mean(axis=0),
            "scale": np.where(deviation > 1e-12, deviation, 1),
        }

    def run(self, features: Features, state: State) -> Features:
        values = (features.values - state["mean"]) / state["scale"]
        return Features(values, features.names, features.cases)

    def cost(self, output: Features, *inputs: Any) -> tuple[float, int]:
        return 2 * output.values.size, 0


def mutual_information(levels: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of each column of whole numbers from 0 with another such column, in nats."""
    width, columns = int(other.max()) + 1, levels.shape[1]
    shape = (columns, int(levels.max()) + 1, width)
    cells = (np.arange(columns) * shape[1] + levels) * width + other[:, None]
    joint = np.bincount(cells.ravel(), minlength=np.prod(shape)).reshape(shape) / len(other)
    apart = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
    return special.rel_entr(joint, apart).sum(axis=(1, 2))


class Mrmr(Component):
    """Peng's selection: in turn, the feature that tells most about the class less what it shares
    with those chosen. Information is counted over eight equally filled levels."""

    stage = "selection"
    count: Count = 20

    def fit(self, features: Features) -> State:
        cuts = np.quantile(features.values, np.arange(1, _LEVELS) / _LEVELS, axis=0)
        levels = (features.values[:, None] > cuts).sum(axis=1)
        classes = np.unique(features.cases.truth, return_inverse=True)[1]
        relevance, shared = mutual_information(levels, classes), np.zeros(levels.shape[1])
        chosen: list[int] = []
        for index in range(min(self.count, len(relevance))):
            merit = np.where(relevance > 1e-9, relevance - shared / max(index, 1), -1e9)
            merit[chosen] = -np.inf
            chosen.append(int(merit.argmax()))
            shared += mutual_information(levels, levels[:, chosen[-1]])
        return {"chosen": np.array(chosen)}

    def run(self, features: Features, state: State) -> Features:
        names = tuple(features.names[i] for i in state["chosen"])
        return Features(features.values[:, state["chosen"]], names, features.cases)

    def cost(self, output: Features, *inputs: Any) -> tuple[float, int]:
        return 0, 0


class Pca(Component):
    """The first `count` principal components; for 0, as many as hold `variance` of it all."""

    stage = "selection"
    count: Limit = 0
    variance: Share = 0.95

    def fit(self, features: Features) -> State:
        from sklearn.decomposition import PCA

        wanted = min(self.count, *features.values.shape) or self.variance or 1
        fitted = PCA(wanted, svd_solver="full").fit(features.values)
        return {"mean": fitted.mean_, "axes": fitted.components_}

    def run(self, features: Features, state: State) -> Features:
        names = tuple(f"component_{i + 1}" for i in range(len(state["axes"])))
        return Features((features.values - state["mean"]) @ state["axes"].T, names, features.cases)

    def cost(self, output: Features, *inputs: Features) -> tuple[float, int]:
        return 2 * inputs[0].values.size * len(output.names), 0
