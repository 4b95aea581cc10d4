"""Arithmetic on sets of half-open time spans."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

Span = tuple[float, float]

EPSILON_S = 1e-6
"""Times closer than this are the same time. It is above float64's step at epoch seconds."""
_SLIVER_S = 0.05


def union(spans: Iterable[Span]) -> list[Span]:
    """Sort spans and join those that touch or overlap; empty ones vanish."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if end - start <= EPSILON_S:
            continue
        if joined and start <= joined[-1][1] + EPSILON_S:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return joined


def without_slivers(spans: Iterable[Span]) -> list[Span]:
    """The union, less what is too short to label: label files often stop a sample early."""
    return [(start, end) for start, end in union(spans) if end - start > _SLIVER_S]


def hull(spans: Iterable[Span]) -> Span:
    """From the earliest start to the latest end."""
    starts, ends = zip(*spans, strict=True)
    return min(starts), max(ends)


def intersect(first: Iterable[Span], second: Iterable[Span]) -> list[Span]:
    """The time that lies in both sets."""
    ordered = union(second)
    return [piece for span in union(first) for piece in pieces(span, ordered)]


def subtract(first: Iterable[Span], second: Iterable[Span]) -> list[Span]:
    """The time in `first` that is not in `second`."""
    edges = [-np.inf, *(edge for span in union(second) for edge in span), np.inf]
    return intersect(first, zip(edges[::2], edges[1::2], strict=True))


def pieces(span: Span, ordered: Sequence[Span]) -> list[Span]:
    """The parts of one span that lie in a set already passed through `union`."""
    start, end = span
    parts = []
    for index in range(
        bisect_right(ordered, start, key=lambda candidate: candidate[1]), len(ordered)
    ):
        low, high = ordered[index]
        if low >= end:
            break
        if min(end, high) - max(start, low) > EPSILON_S:
            parts.append((max(start, low), min(end, high)))
    return parts


def covers(ordered: Sequence[Span], span: Span) -> bool:
    """Whether one span, or an instant, lies wholly in a set already passed through `union`."""
    index = bisect_right(ordered, span[0] + EPSILON_S, key=lambda candidate: candidate[0]) - 1
    slack = EPSILON_S if span[1] > span[0] else -EPSILON_S  # A span's end is not in it.
    return index >= 0 and span[1] <= ordered[index][1] + slack


def total(spans: Iterable[Span]) -> float:
    """Seconds covered, counting overlaps once."""
    return sum(end - start for start, end in union(spans))


def inside(times: np.ndarray, spans: Iterable[Span], margin_s: float = 0.0) -> np.ndarray:
    """Which times lie in a span, at least `margin_s` from its ends."""
    edges = np.array(union(spans), dtype=float).reshape(-1, 2)
    if not len(edges):
        return np.zeros(len(times), dtype=bool)
    index = np.searchsorted(edges[:, 0] + margin_s, times, side="right") - 1
    return (index >= 0) & (times < edges[index, 1] - margin_s)


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The half-open index ranges over which `mask` is true."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
