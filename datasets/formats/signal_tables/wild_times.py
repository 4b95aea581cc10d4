"""Finding the rows of a table whose time cannot be right, in whatever unit it counts."""

import numpy as np

_MOST_IN_A_ROW = 5
_FAR_STEPS = 100
"""Usual steps by which a time must leap away from its neighbours."""
_FAR_LENGTHS = 10
"""At either end there is one neighbour, so the leap must be this many times all the rest."""
_LEAST_ROWS = 20
_EXPLAINED = (2**8, 2**16, 2**24, 2**32, 3600, 86400)
"""Leaps that are a counter's wrap, daylight saving or midnight."""


def wild_rows(times: np.ndarray) -> np.ndarray:
    """The rows, up to five together, that leap far away from times that otherwise run on.

    A row that is only out of order fills a hole elsewhere, and is not among them.
    """
    steps = np.diff(times)
    first_steps = steps[:100_000]
    moving = np.abs(first_steps[first_steps != 0])
    if len(times) < _LEAST_ROWS or not len(moving):
        return np.empty(0, dtype=int)
    usual = float(np.median(moving))
    leaps = np.flatnonzero((steps > _FAR_STEPS * usual) | (steps < -_FAR_STEPS * usual)) + 1
    if not len(leaps):
        return np.empty(0, dtype=int)
    wild = _excursions(times, leaps.tolist())
    wild &= ~_fills_a_hole(times, wild, usual)
    tame = np.flatnonzero(~wild)
    first, last = _far_ends(times[tame], usual)
    wild[tame[:first]] = wild[tame[last:]] = True
    return np.flatnonzero(wild)


def _excursions(times: np.ndarray, leaps: list[int]) -> np.ndarray:
    """Which rows lie between a leap away and a leap back; `leaps` has the row after each leap."""
    wild = np.zeros(len(times), dtype=bool)
    resumed = 0
    for index, first in enumerate(leaps):
        if first <= resumed:
            continue
        away = abs(times[first] - times[first - 1])
        for after in leaps[index + 1 : index + 1 + _MOST_IN_A_ROW]:
            across = abs(times[after] - times[first - 1])
            if after - first <= _MOST_IN_A_ROW and across < away / _FAR_LENGTHS:
                wild[first:after] = True
                resumed = after
                break
    return wild


def _fills_a_hole(times: np.ndarray, wild: np.ndarray, usual: float) -> np.ndarray:
    """Which wild rows have a time that is missing among the tame ones, and close to theirs."""
    tame_times = np.sort(times[~wild])
    fills = np.zeros(len(times), dtype=bool)
    places = np.searchsorted(tame_times, times[wild])
    padded = np.r_[-np.inf, tame_times, np.inf]
    nearest = np.minimum(times[wild] - padded[places], padded[places + 1] - times[wild])
    wraps = np.ptp(tame_times) < len(tame_times) * usual * 0.9  # Then every time comes round again.
    fills[wild] = (usual / 2 < nearest) & (nearest < _FAR_STEPS * usual) & (not wraps)
    return fills


def _far_ends(times: np.ndarray, usual: float) -> tuple[int, int]:
    """The rows that remain without a few at either end."""
    inner = times[_MOST_IN_A_ROW:-_MOST_IN_A_ROW]
    length = float(np.ptp(inner)) if len(inner) else np.inf
    far = _FAR_LENGTHS * max(length, _FAR_STEPS * usual)

    def count(end: np.ndarray) -> int:
        leaps = np.abs(np.diff(end[: _MOST_IN_A_ROW + 1]))
        explained = np.abs(leaps[:, None] - _EXPLAINED).min(axis=1) <= 3 * usual
        return int(np.flatnonzero((leaps > far) & ~explained).max(initial=-1)) + 1

    return count(times), len(times) - count(times[::-1])
