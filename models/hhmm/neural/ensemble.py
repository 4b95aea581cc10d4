"""The networks' joint opinion of a run of frames, at a fraction of the price of asking them all.

Neighbouring frames look almost alike. So the networks take turns, a frame each, and a short
smoothing averages them. Far from any boundary, a few of the frames speak for the rest.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from stridemark.models.compiling import compiled
from stridemark.models.hhmm.decoding import FRAMES_AT_ONCE
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.features import CONTEXT, Inputs, features, table_of
from stridemark.models.hhmm.neural.fine_tuning import FineTuned
from stridemark.models.hhmm.neural.network import Network, softmax
from stridemark.models.hhmm.neural.states import States

_TURNS = settings.NETWORKS
_STEP = settings.SCORING_STEPS[0]
_REACH = _TURNS - 1
"""Frames on each side from which a network's opinion is interpolated."""


@compiled
def _smoothed(scored: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each network's frames interpolated, and their mean; shorter by `_REACH` at each end.

    Frame `i` has the opinion `scored[rows[i]]`. The two steps together are one triangular window.
    """
    smooth = np.zeros((len(rows) - 2 * _REACH, scored.shape[1]), dtype=np.float32)
    for frame in range(len(smooth)):
        mean = smooth[frame]
        for offset in range(2 * _REACH + 1):
            weight = np.float32((_TURNS - abs(offset - _REACH)) / _TURNS**2)
            opinion = scored[rows[frame + offset]]
            for state in range(len(mean)):
                mean[state] += weight * opinion[state]
    return smooth


def _settled_units(scored: np.ndarray, states: States) -> np.ndarray:
    """The unit that each frame is surely in the middle of; -1 where it is not."""
    units = states.unit_of[scored.argmax(axis=1)]
    in_the_middle = (scored @ states.middles_by_unit)[np.arange(len(units)), units]
    return np.where(in_the_middle < settings.SETTLED_ABOVE, -1, units)


def _coarse_to_fine(
    score: Callable[[np.ndarray], np.ndarray], steps: int, states: States
) -> tuple[np.ndarray, np.ndarray]:
    """Score a frame every `_STEP`, and more finely only where a boundary may lie between two.

    Returns the opinions `[scored frame, state]`, and for every frame the row of its nearest scored
    one. An interval is settled once both its ends are surely in the middle of the same unit.
    """
    scored = score(np.arange(steps + 1) * _STEP)
    rows = np.arange(steps + 1)  # For each frame at the present step.
    unsettled = np.ones(steps, dtype=bool)
    for step, finer in pairwise(settings.SCORING_STEPS):
        parts = step // finer
        units = _settled_units(scored, states)[rows]
        unsettled &= (units[:-1] != units[1:]) | (units[1:] < 0)
        between = np.add.outer(np.flatnonzero(unsettled) * parts, np.arange(1, parts)).ravel()
        nearest_coarse = (np.arange(len(unsettled) * parts + 1) + parts // 2) // parts
        rows = rows[nearest_coarse]
        rows[between] = len(scored) + np.arange(len(between))
        scored = np.concatenate([scored, score(between * finer)])
        unsettled = unsettled.repeat(parts)
    return scored, rows


def probabilities(
    networks: Sequence[Network],
    fine_tuned: FineTuned | None,
    states: States,
    inputs: Inputs,
    wanted: slice,
) -> np.ndarray:
    """`[frame, state]`. A frame's row does not depend on which run it was asked for in."""
    first = (wanted.start - _REACH) // _STEP * _STEP
    steps = math.ceil((wanted.stop + _REACH - first) / _STEP)
    table = table_of(inputs.raw(first - CONTEXT, first + steps * _STEP + 1 + CONTEXT))
    if fine_tuned and len(networks) > 1:  # It grew out of the first, and takes its place.
        networks = networks[1:]

    def score(frames: np.ndarray) -> np.ndarray:
        posterior = np.empty((len(frames), len(states)), dtype=np.float32)
        for turn, network in enumerate(networks):
            its_turn = np.flatnonzero((first + frames) % len(networks) == turn)
            shown = features(table, frames[its_turn] + CONTEXT)
            opinion = softmax(network.logits(shown))
            posterior[its_turn] = fine_tuned.blended(opinion, shown) if fine_tuned else opinion
        return posterior

    scored, rows = _coarse_to_fine(score, steps, states)
    return _smoothed(scored, rows[wanted.start - _REACH - first : wanted.stop + _REACH - first])


def glance(network: Network, inputs: Inputs, frames: np.ndarray) -> np.ndarray:
    """`[frame, state]` by one network alone, for some frames in order."""
    parts = []
    block_starts = np.flatnonzero(np.diff(frames // FRAMES_AT_ONCE)) + 1
    for near in np.split(frames, block_starts):
        table = table_of(inputs.raw(near[0] - CONTEXT, near[-1] + 1 + CONTEXT))
        shown = features(table, near - near[0] + CONTEXT)
        parts.append(softmax(network.logits(shown)))
    return np.concatenate(parts)
