"""Subsequence dynamic time warping over several channels, in memory that does not grow."""

import warnings
from bisect import bisect, insort
from collections.abc import Iterator, Sequence

import numpy as np

from stridemark.models.compiling import compiled_with


@compiled_with(fastmath=True)
def warp_ends(query: np.ndarray, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each frame, the distance of the best match that ends there, and where that starts.

    The distance is tslearn's: the root of the summed squared differences along the path. Only one
    column of the table of costs is kept, with the frame at which each cell's path began. A cell is
    reached from the cheapest of those to its `left`, `below` it, and at the `corner` between them.
    """
    length, channels = query.shape
    across = np.ascontiguousarray(query.T).astype(np.float64)
    costs = np.full(length, 1e300)
    starts = np.zeros(length, dtype=np.int64)
    step = np.empty(length)
    distances = np.empty(len(series), np.float32)
    origins = np.empty(len(series), np.int64)
    for frame in range(len(series)):
        step[:] = 0
        for channel in range(channels):
            value = series[frame, channel]
            for i in range(length):
                step[i] += (across[channel, i] - value) ** 2
        corner, corner_start = costs[0], starts[0]
        below, below_start = step[0], frame
        costs[0], starts[0] = below, below_start
        for i in range(1, length):
            left, left_start = costs[i], starts[i]
            best, start = (left, left_start) if left < corner else (corner, corner_start)
            below_start = below_start if below < best else start
            below = min(below, best) + step[i]
            costs[i], starts[i] = below, below_start
            corner, corner_start = left, left_start
        distances[frame] = np.sqrt(below)
        origins[frame] = below_start
    return distances, origins


def best_matches(
    query: np.ndarray, series: np.ndarray, usable: np.ndarray
) -> Iterator[tuple[float, int, int]]:
    """Distance, first and end frame of matches that do not overlap, the best first.

    A match lies wholly on `usable` frames, and is between half and twice the query's length.
    """
    distances, starts = warp_ends(query, series)
    padded = np.r_[np.inf, distances, np.inf]
    is_a_minimum = (distances < padded[:-2]) & (distances <= padded[2:])
    ends = np.flatnonzero(is_a_minimum) + 1
    distances, starts = distances[ends - 1], starts[ends - 1]
    unusable = np.r_[0, np.cumsum(~usable, dtype=np.int32)]
    fitting = (ends - starts >= len(query) / 2) & (ends - starts <= 2 * len(query))
    fitting &= unusable[ends] == unusable[starts]
    taken: list[int] = []
    best_first = np.flatnonzero(fitting)[np.argsort(distances[fitting], kind="stable")]
    for i in best_first:
        start = int(starts[i])
        end = int(ends[i])
        if claim(taken, start, end):
            yield float(distances[i]), start, end


def claim(taken: list[int], start: int, end: int) -> bool:
    """Add a range to a sorted list of starts and ends, unless it overlaps one."""
    index = bisect(taken, start)
    if index % 2 or (index < len(taken) and taken[index] < end):
        return False
    insort(taken, start)
    insort(taken, end)
    return True


def barycentre(examples: Sequence[np.ndarray]) -> np.ndarray:
    """The average shape of several examples, at their median length."""
    if len(examples) == 1:
        return examples[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tslearn warns of optional packages that it lacks.
        from tslearn.barycenters import dtw_barycenter_averaging

        middle = sorted(examples, key=len)[len(examples) // 2]
        return dtw_barycenter_averaging(
            list(examples), init_barycenter=middle.astype(float), max_iter=5
        )
