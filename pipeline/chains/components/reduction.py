"""Components that scale and choose features. They learn from the training rows alone."""

from typing import Any

import numpy as np
from scipy import special

from stridemark.pipeline.chains.component import Component, Count, Limit, Share, State
from stridemark.pipeline.chains.values import Features

_LEVELS = 8
"""Quantile bins of a feature, for its mutual information."""
_LEAST_RELEVANCE = 1e-9
_USELESS = -1e9
"""The merit of a feature that tells nothing about the class, so that it is picked last."""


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


def mutual_information(levels: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The mutual information in nats of each column of `levels` with one `target` column.

    All hold whole numbers from 0. It is how far their joint distribution is from the product of
    its margins. Each column, level and target has a cell, so one count gives every distribution.
    """
    columns = levels.shape[1]
    level_count = int(levels.max()) + 1
    target_count = int(target.max()) + 1
    shape = (columns, level_count, target_count)
    cells = (np.arange(columns) * level_count + levels) * target_count + target[:, None]
    counts = np.bincount(cells.ravel(), minlength=np.prod(shape))
    joint = counts.reshape(shape) / len(target)
    independent = joint.sum(axis=1, keepdims=True) * joint.sum(axis=2, keepdims=True)
    return special.rel_entr(joint, independent).sum(axis=(1, 2))


class Mrmr(Component):
    """Peng's selection: in turn, the feature that tells most about the class less what it shares
    with those chosen. Information is counted over eight equally filled levels."""

    stage = "selection"
    count: Count = 20

    def fit(self, features: Features) -> State:
        cuts = np.quantile(features.values, np.arange(1, _LEVELS) / _LEVELS, axis=0)
        levels = (features.values[:, None] > cuts).sum(axis=1)
        _, classes = np.unique(features.cases.truth, return_inverse=True)
        relevance = mutual_information(levels, classes)
        shared = np.zeros(levels.shape[1])
        picked: list[int] = []
        for _ in range(min(self.count, len(relevance))):
            redundancy = shared / max(len(picked), 1)
            merit = np.where(relevance > _LEAST_RELEVANCE, relevance - redundancy, _USELESS)
            merit[picked] = -np.inf
            best = int(merit.argmax())
            picked.append(best)
            shared += mutual_information(levels, levels[:, best])
        return {"chosen": np.array(picked)}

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
        values = (features.values - state["mean"]) @ state["axes"].T
        return Features(values, names, features.cases)

    def cost(self, output: Features, *inputs: Features) -> tuple[float, int]:
        return 2 * inputs[0].values.size * len(output.names), 0
