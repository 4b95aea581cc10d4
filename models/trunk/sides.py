"""Choosing the steps among the humps, and each one's side, so that the feet take turns."""

import math
from typing import NamedTuple

import numpy as np

LEFT, RIGHT = 1, -1
SHORTEST_STEP_S = 0.22
LONGEST_PAUSE_S = 2.0
"""Steps that are further apart belong to different bouts."""
_USUAL_STEP_S = 0.4
_HURRY_COST = 1.5
"""A step that is quicker than usual costs this for each factor of e, as most such are echoes."""
_ROOM_FOR_A_STEP_S = 0.8
_MISSING_COST = 0.8
"""One foot may land twice running, at this cost, if the other had room to land in between."""
_WORTHWHILE_SHARE = 0.3
"""A hump speaks for being a step if it has more than this share of the highest near it."""
_SIDE_WEIGHT = 0.4


class _Chain(NamedTuple):
    """The best sequence of steps that ends with one hump on one side."""

    score: float
    hump: int
    side: int
    before: "tuple[int, int] | None"


def _link_cost(apart_s: float, is_same_foot: bool) -> float:
    if is_same_foot:
        return _MISSING_COST if apart_s >= _ROOM_FOR_A_STEP_S else math.inf
    if apart_s < SHORTEST_STEP_S:
        return math.inf
    return _HURRY_COST * max(0.0, math.log(_USUAL_STEP_S / apart_s))


def steps_and_sides(
    times_s: np.ndarray, shares: np.ndarray, leftness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the humps that are steps, and their sides. `leftness` runs from -1 to 1.

    Dynamic programming finds the alternating sequence with the highest humps and the best fitting
    sides. A weak step is thus kept where its neighbours need it to alternate, and a second hump in
    one step is left out, since it would put all that follow on the wrong foot.
    """
    times = times_s.tolist()
    chains: dict[tuple[int, int], _Chain] = {}
    ended = _Chain(0.0, -1, LEFT, None)
    oldest = 0
    for hump, time_s in enumerate(times):
        while time_s - times[oldest] > LONGEST_PAUSE_S:
            ended = max(ended, chains[oldest, LEFT], chains[oldest, RIGHT])
            oldest += 1
        for side in (LEFT, RIGHT):
            best_score, best = ended.score, ended
            for earlier in range(oldest, hump):
                for chain in (chains[earlier, LEFT], chains[earlier, RIGHT]):
                    score = chain.score - _link_cost(time_s - times[earlier], chain.side == side)
                    if score > best_score:
                        best_score, best = score, chain
            gain = shares[hump] - _WORTHWHILE_SHARE + _SIDE_WEIGHT * side * leftness[hump]
            chains[hump, side] = _Chain(best_score + gain, hump, side, (best.hump, best.side))

    backwards = []
    last = max(chains.values(), default=None)
    while last is not None:
        backwards.append((last.hump, last.side))
        last = chains.get(last.before) if last.before else None
    indices, sides = np.array(backwards[::-1], dtype=int).reshape(-1, 2).T
    return indices, sides
