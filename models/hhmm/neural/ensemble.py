"""The networks' joint opinion of a run of frames, at a fraction of the price of asking them all.

Neighbouring frames look almost alike. So the networks take turns, a frame each, and a short
smoothing averages them. Far from any boundary, a few of the frames speak for the rest.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import CONTEXT, Inputs, features, table_of
from stridemark.models.hhmm.neural.fine_tuning import FineTuned
from stridemark.models.hhmm.neural.network import Network, softmax
from stridemark.models.hhmm.neural.states import States

_TURNS, _STEP = settings.NETWORKS, settings.SCORING_STEPS[0]
_REACH = _TURNS - 1
"""Frames on each side from which a network's opinion is interpolated."""


def _smoothed(scored: np.ndarray) -> np.ndarray:
    """Each network's frames interpolated, and their mean; shorter by `_REACH` at each end."""
    for _ in range(2):
        count = len(scored) - _REACH
        scored = sum((scored[i : i + count] for i in range(1, _TURNS)), scored[:count])
    return scored / _TURNS**2


def _unsettled(coarse: np.ndarray, states: States) -> np.ndarray:
    """Whether a boundary may lie between each two neighbours among some frames."""
    units = states.unit_of[coarse.argmax(axis=1)]
    in_middle = np.equal.outer(states.unit_of, np.arange(len(states.middles))).astype(np.float32)
    in_middle[states.opening] = in_middle[states.closing] = 0
    unsure = (coarse @ in_middle)[np.arange(len(units)), units] < settings.SETTLED_ABOVE
    return unsure[:-1] | unsure[1:] | (units[:-1] != units[1:])


def probabilities(
    networks: Sequence[Network],
    fine_tuned: FineTuned | None,
    states: States,
    inputs: Inputs,
    wanted: slice,
) -> np.ndarray:
    """`[frame, state]`. A frame's row does not depend on which run it was asked for in."""
    first = (wanted.start - _REACH) // _STEP * _STEP
    steps = -(-(wanted.stop + _REACH - first) // _STEP)
    table = table_of(inputs.raw(first - CONTEXT, first + steps * _STEP + 1 + CONTEXT))
    if fine_tuned and len(networks) > 1:  # It grew out of the first, and takes its place.
        networks = networks[1:]

    def score(frames: np.ndarray) -> np.ndarray:
        posterior = np.empty((len(frames), len(states)), dtype=np.float32)
        for turn, network in enumerate(networks):
            own = np.flatnonzero((first + frames) % len(networks) == turn)
            shown = features(table, frames[own] + CONTEXT)
            found = softmax(network.logits(shown))
            posterior[own] = fine_tuned.blended(found, shown) if fine_tuned else found
        return posterior

    scored = score(np.arange(steps + 1) * _STEP)
    unsettled = np.ones(steps, dtype=bool)
    for step, finer in pairwise(settings.SCORING_STEPS):
        parts = step // finer
        unsettled &= _unsettled(scored, states)
        between = np.add.outer(np.flatnonzero(unsettled) * parts, np.arange(1, parts)).ravel()
        scored = scored.take((np.arange(len(unsettled) * parts + 1) + parts // 2) // parts, axis=0)
        scored[between] = score(between * finer)
        unsettled = unsettled.repeat(parts)
    return _smoothed(scored[wanted.start - _REACH - first : wanted.stop + _REACH - first])
