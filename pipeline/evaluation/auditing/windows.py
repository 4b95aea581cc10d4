"""Cutting what nobody has seen into windows, and drawing some at random."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.audits import LABELLED, MOVING, STILL, Frame
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.cycles.curves import FOOT_SPEED, GYROSCOPE, PRESSURE, Curves
from stridemark.pipeline.cycle_review.kinds import CycleKind
from stridemark.pipeline.cycle_review.sheet import Lane, limb_of
from stridemark.pipeline.evaluation.auditing.errors import Version

_LONGEST_S = 3.0
_LONGEST_OF_ACTIVITIES_S = 20.0
_BESIDE_A_CYCLE = 0.2
"""A cycle's window reaches into a long pause beside it by this share of the longest window."""
_LONG_PAUSE_REACHES = 3
"""A pause is long if it is more than this many times that reach."""
_SHORTEST_CUT_PAUSE_S = 0.1
"""Cycles that are no further apart than this are not cut apart."""
_RATE_HZ = 50.0
_MOVING_M_S = 0.2
_MOVING_RAD_S = 0.6
"""The angular velocity that even a shuffle reaches."""
_UNLOADED, _LOADED = 0.12, 0.4
"""Shares of a stance's load. A foot that is both within a window may have been lifted."""
_ODDS = np.array([1.0, 0.5, 0.2])
"""The relative odds that a window of each stratum is drawn.

A missed swing is half as many errors as a misplaced one.
"""
_MOST_STILL = 0.08
"""The largest share of a draw that still windows get."""


def _changes_slowly(kind: CycleKind) -> bool:
    return kind.name in ("activity", "task")


def longest_window_s(kind: CycleKind) -> float:
    """How long a window may be. Those of activities and tasks are longer."""
    return _LONGEST_OF_ACTIVITIES_S if _changes_slowly(kind) else _LONGEST_S


def evenly_cut(stretches: Sequence[Span], longest_s: float) -> np.ndarray:
    """`[window, (start, end)]`: each stretch in equal parts of at most some length."""
    windows: list[Span] = []
    for start, end in stretches:
        parts = math.ceil((end - start) / longest_s)
        cuts = np.linspace(start, end, parts + 1).round(6)
        windows += pairwise(cuts.tolist())
    return np.reshape(windows, (-1, 2))


def _cuts_between(cycles: np.ndarray, reach_s: float) -> np.ndarray:
    """Where to cut: halfway through each short pause, and `reach_s` inside a long one's ends."""
    pause_starts = np.r_[-np.inf, np.maximum.accumulate(cycles[:, 1])]
    pause_ends = np.r_[cycles[:, 0], np.inf]
    pauses_s = pause_ends - pause_starts
    is_long = pauses_s > _LONG_PAUSE_REACHES * reach_s
    is_short = ~is_long & (pauses_s > _SHORTEST_CUT_PAUSE_S)
    halfway = (pause_starts[is_short] + pause_ends[is_short]) / 2
    after_a_cycle = pause_starts[is_long] + reach_s
    before_a_cycle = pause_ends[is_long] - reach_s
    cuts = np.r_[halfway, after_a_cycle, before_a_cycle]
    return np.sort(cuts[np.isfinite(cuts)])


def _around_cycles(stretches: Sequence[Span], cycles: np.ndarray, longest_s: float) -> np.ndarray:
    """A window for each cycle, with its boundaries well inside, and more for the time between."""
    reach_s = _BESIDE_A_CYCLE * longest_s
    cuts = _cuts_between(cycles, reach_s)
    pieces: list[Span] = []
    for start, end in stretches:
        first, last = np.searchsorted(cuts, (start + reach_s / 2, end - reach_s / 2))
        pieces += pairwise([start, *cuts[first:last].tolist(), end])
    return evenly_cut(pieces, longest_s)


def _shows_no_step(curves: Curves, windows: np.ndarray) -> np.ndarray:
    """Whether a limb's sensors rule out a swing in each window. With none, nothing does."""
    sensors = [name for name in (GYROSCOPE, PRESSURE, FOOT_SPEED) if curves.has(0, name)]
    is_still = np.full(len(windows), bool(sensors))
    frames = curves.frames_at(0, windows).ravel()
    for name in sensors:
        # Every second result is of the time between two windows.
        lowest = np.fmin.reduceat(curves[name], frames)[::2]
        highest = np.fmax.reduceat(curves[name], frames)[::2]
        if name == GYROSCOPE:
            may_step = np.fmax(highest, -lowest) > _MOVING_RAD_S
        elif name == FOOT_SPEED:
            may_step = highest > _MOVING_M_S
        else:
            may_step = (lowest < _UNLOADED) & (highest > _LOADED)
        is_still &= ~may_step
    return is_still


def frame_of(
    project: ProjectStore, kind: CycleKind, lane: Lane, stretches: Sequence[Span], track: Version
) -> Frame:
    """The windows of some stretches of a track. They do not overlap, and leave nothing out."""
    if _changes_slowly(kind):
        cycles = np.column_stack([track.boundaries, track.boundaries])
    else:
        is_cycle = kind.is_cycle(track.labels.names).astype(bool)
        cycles = track.labels.times[is_cycle]
    windows = _around_cycles(stretches, cycles, longest_window_s(kind))
    if kind.phase != "swing":
        return Frame(windows, np.full(len(windows), LABELLED))
    interiors = np.add(windows, [EPSILON_S, -EPSILON_S])
    first, last = np.searchsorted(track.boundaries, interiors).T
    has_no_boundary = first == last
    is_in_a_swing = spans.inside(windows.mean(axis=1), map(tuple, cycles.tolist()))
    is_unlabelled = has_no_boundary & ~is_in_a_swing
    curves = Curves([limb_of(project, lane)], _RATE_HZ)
    if_unlabelled = np.where(_shows_no_step(curves, windows), STILL, MOVING)
    return Frame(windows, np.where(is_unlabelled, if_unlabelled, LABELLED))


def _shares(strata: np.ndarray) -> np.ndarray:
    """How much of a draw each stratum gets."""
    odds = _ODDS * np.bincount(strata, minlength=len(_ODDS))
    not_still = odds[LABELLED] + odds[MOVING]
    if not_still:
        most_still = not_still * _MOST_STILL / (1 - _MOST_STILL)
        odds[STILL] = min(odds[STILL], most_still)
    return odds / odds.sum()


def drawn_next(
    strata: np.ndarray, is_drawn: np.ndarray, count: int, random: np.random.Generator
) -> list[int]:
    """The indices of some more windows, in the order in which they are to be checked.

    Each stratum is shuffled, and they are then mixed in a steady proportion. So the first so many
    are a random sample of each, wherever the checking stops.
    """
    shares = _shares(strata)
    taken = np.bincount(strata[is_drawn], minlength=len(shares))
    waiting = []
    for stratum in range(len(shares)):
        undrawn = np.flatnonzero((strata == stratum) & ~is_drawn)
        waiting.append(random.permutation(undrawn).tolist())
    indices: list[int] = []
    while len(indices) < count and any(waiting):
        not_empty = [stratum for stratum, windows in enumerate(waiting) if windows]
        furthest_behind = min(not_empty, key=lambda stratum: taken[stratum] / shares[stratum])
        indices.append(waiting[furthest_behind].pop())
        taken[furthest_behind] += 1
    return indices
