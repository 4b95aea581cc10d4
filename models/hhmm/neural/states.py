"""The states inside each unit of the default model, and how long they last.

A unit opens with a state for its first 50 ms and closes with one for its last 50 ms. The network's
posterior of the two states around a boundary is then the chance that it is right within 50 ms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stridemark.models.hhmm.hierarchy import Hierarchy
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.viterbi import Graph

EDGE_FRAMES = 5


@dataclass(frozen=True, eq=False)
class States:
    """The network's output columns: for each unit its opening, middle and closing states."""

    hierarchy: Hierarchy

    @cached_property
    def middles(self) -> np.ndarray:
        """How many middle states each unit has."""
        return np.array(
            [settings.MIDDLE_STATES if phase else 1 for _, phase in self.hierarchy.units]
        )

    @cached_property
    def opening(self) -> np.ndarray:
        """Each unit's first column."""
        return np.cumsum(self.middles + 2) - self.middles - 2

    @cached_property
    def closing(self) -> np.ndarray:
        """Each unit's last column."""
        return self.opening + self.middles + 1

    @cached_property
    def unit_of(self) -> np.ndarray:
        """Each column's unit."""
        return np.repeat(np.arange(len(self.middles)), self.middles + 2)

    @cached_property
    def middles_by_unit(self) -> np.ndarray:
        """`[column, unit]`: 1 where a column is one of the unit's middle states."""
        is_a_middle = np.equal.outer(self.unit_of, np.arange(len(self.middles))).astype(np.float32)
        is_a_middle[self.opening] = is_a_middle[self.closing] = 0
        return is_a_middle

    def __len__(self) -> int:
        return len(self.unit_of)

    def of_frames(self, units: np.ndarray, since: np.ndarray, until: np.ndarray) -> np.ndarray:
        """The column of frames that lie so far after their unit's start and before its end."""
        inner = np.maximum(since + until - 2 * EDGE_FRAMES, 1)
        step = ((since - EDGE_FRAMES) / inner * self.middles[units]).astype(int)
        columns = self.opening[units] + 1 + np.clip(step, 0, self.middles[units] - 1)
        is_near_an_edge = np.minimum(since, until) < EDGE_FRAMES
        nearer_edge = np.where(since < until, self.opening[units], self.closing[units])
        return np.where(is_near_an_edge, nearer_edge, columns)

    def graph(self, mean_frames: np.ndarray) -> Graph:
        """Chain each state several times over, for units of these mean lengths.

        That gives each unit a shortest length, and a spread of lengths that peaks near its mean,
        where a single state's would peak at one frame.
        """
        columns: list[int] = []
        stay, firsts, lasts = [], [], []
        edge_stay = [1 - settings.STEPS_AN_EDGE / EDGE_FRAMES] * settings.STEPS_AN_EDGE
        for unit, (middles, mean) in enumerate(zip(self.middles, mean_frames, strict=True)):
            repeats = settings.STEPS_A_MIDDLE if mean > settings.FRAMES_TO_CHAIN_MIDDLES else 1
            opening = [self.opening[unit]] * settings.STEPS_AN_EDGE
            inner = np.repeat(self.opening[unit] + 1 + np.arange(middles), repeats).tolist()
            closing = [self.closing[unit]] * settings.STEPS_AN_EDGE
            # A state that is left with probability 1 / n lasts n frames on average.
            frames_a_state = max(mean - 2 * EDGE_FRAMES, 1.5 * len(inner)) / len(inner)
            inner_stay = [1 - 1 / frames_a_state] * len(inner)
            firsts.append(len(columns))
            columns += opening + inner + closing
            stay += edge_stay + inner_stay + edge_stay
            lasts.append(len(columns) - 1)
        matrix = self.hierarchy.flatten(np.array(stay), np.array(firsts), np.array(lasts))
        # One path through a stride pays for each choice of when to step on, and one through rest
        # pays nothing. Refunding part of the expected cost stands in for summing over those paths.
        expected_cost = special.entr(stay) + special.entr(1 - np.array(stay))
        matrix *= np.exp(settings.TRANSITION_REFUND * expected_cost)[:, None]
        return Graph.from_matrix(matrix, np.full(len(stay), 1 / len(stay)), np.array(columns))
