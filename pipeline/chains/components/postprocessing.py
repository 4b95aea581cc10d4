"""Components that change a recording's predictions."""

from collections import Counter
from dataclasses import field, replace
from typing import Any

import numpy as np

from stridemark.pipeline.chains.component import Component, Count, Groups
from stridemark.pipeline.chains.components.labelling import grouped
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.values import NULL, Predictions


class MapLabels(Component):
    """Gathers predicted classes into groups; they are then scored as those groups."""

    stage = "postprocessing"
    grouping: str = ""
    groups: Groups = field(default_factory=dict)

    def run(self, predictions: Predictions, context: Context) -> Predictions:
        names, truth = (
            grouped(each, self.grouping, self.groups, context)
            for each in (predictions.names, predictions.cases.truth)
        )
        return Predictions(names, predictions.confidence, replace(predictions.cases, truth=truth))

    def cost(self, output: Predictions, *inputs: Any) -> tuple[float, int]:
        return len(output.names), 0


class Majority(Component):
    """The commonest class within `reach` predictions each way, or `NULL` if it has fewer than
    `min_count` of them, in proportion at the ends. It does not reach across a gap."""

    stage = "postprocessing"
    reach: Count = 3
    min_count: Count = 1

    def run(self, predictions: Predictions) -> Predictions:
        names, (starts, ends) = predictions.names.copy(), predictions.cases.owned.T
        apart = (starts[1:] > ends[:-1] + 1e-3) & (ends[1:] > starts[1:])
        for rows in np.split(np.arange(len(names)), np.flatnonzero(apart) + 1):
            own = predictions.names[rows].tolist()
            for i, row in enumerate(rows):
                near = own[max(0, i - self.reach) : i + self.reach + 1]
                votes = Counter(near)
                best = max([own[i], *votes], key=votes.__getitem__)
                enough = votes[best] * (2 * self.reach + 1) >= self.min_count * len(near)
                names[row] = best if enough else NULL
        kept = names == predictions.names
        return Predictions(names, np.where(kept, predictions.confidence, 0.5), predictions.cases)

    def cost(self, output: Predictions, *inputs: Any) -> tuple[float, int]:
        return (2 * self.reach + 1) * len(output.names), 2 * self.reach + 1
