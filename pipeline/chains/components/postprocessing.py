"""Components that change a recording's predictions."""

from collections import Counter
from dataclasses import field, replace
from typing import Any

import numpy as np

from stridemark.pipeline.chains.component import Component, Count, Groups
from stridemark.pipeline.chains.components.labelling import grouped
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.values import NULL, Predictions

_LEAST_GAP_S = 1e-3
_CONFIDENCE_IF_OUTVOTED = 0.5


class MapLabels(Component):
    """Gathers predicted classes into groups; they are then scored as those groups."""

    stage = "postprocessing"
    grouping: str = ""
    groups: Groups = field(default_factory=dict)

    def run(self, predictions: Predictions, context: Context) -> Predictions:
        names = grouped(predictions.names, self.grouping, self.groups, context)
        truth = grouped(predictions.cases.truth, self.grouping, self.groups, context)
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
        names = predictions.names.copy()
        starts, ends = predictions.cases.owned.T
        is_range = ends[1:] > starts[1:]
        follows_a_gap = (starts[1:] > ends[:-1] + _LEAST_GAP_S) & is_range
        for rows in np.split(np.arange(len(names)), np.flatnonzero(follows_a_gap) + 1):
            run_names = predictions.names[rows].tolist()
            for index, row in enumerate(rows):
                names[row] = self._winner(run_names, index)
        unchanged = names == predictions.names
        confidence = np.where(unchanged, predictions.confidence, _CONFIDENCE_IF_OUTVOTED)
        return Predictions(names, confidence, predictions.cases)

    def _winner(self, names: list[str], index: int) -> str:
        """The class that the vote around one prediction gives. In a tie, the prediction stays."""
        near = names[max(0, index - self.reach) : index + self.reach + 1]
        votes = Counter(near)
        best = max([names[index], *votes], key=votes.__getitem__)
        enough = votes[best] * (2 * self.reach + 1) >= self.min_count * len(near)
        return best if enough else NULL

    def cost(self, output: Predictions, *inputs: Any) -> tuple[float, int]:
        return (2 * self.reach + 1) * len(output.names), 2 * self.reach + 1
