"""Where two versions of a track differ."""

from collections.abc import Iterator, Sequence
from itertools import compress, pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Label
from stridemark.datasets.spans import EPSILON_S, Span

POINT_S = 10 * EPSILON_S
"""The length of the span that stands for an event."""


def _names(labels: Sequence[Label], middles: np.ndarray) -> list[str]:
    """The names in force at each time; on a free track, ranges may overlap."""
    names: list[list[str]] = [[] for _ in middles]
    for label in labels:
        first, last = np.searchsorted(middles, label.span)
        for index in range(first, last):
            names[index].append(label.name)
    return [" + ".join(sorted(in_force)) for in_force in names]


def pieces(
    first: Sequence[Label], second: Sequence[Label], within: Sequence[Span]
) -> Iterator[tuple[Span, str, str]]:
    """Each stretch in which neither version changes, with the name that each gives it, or none."""
    stretches = [*within, *(label.span for label in (*first, *second))]
    edges = np.unique([time_s for span in stretches for time_s in span])
    middles = (edges[1:] + edges[:-1]) / 2
    is_wanted = spans.inside(middles, within) & (np.diff(edges) > EPSILON_S)
    rows = zip(
        pairwise(edges.tolist()), _names(first, middles), _names(second, middles), strict=True
    )
    return compress(rows, is_wanted)


def _events(labels: Sequence[Label]) -> set[tuple[float, str]]:
    return {(round(label.start_s, 6), label.name) for label in labels if label.is_event}


def differing(
    first: Sequence[Label], second: Sequence[Label], within: Sequence[Span]
) -> list[Span]:
    """The time that two versions name differently, and the events that only one has."""
    named_differently = [
        span
        for span, first_name, second_name in pieces(first, second, within)
        if first_name != second_name
    ]
    unshared_events = _events(first) ^ _events(second)
    points = [(time_s - POINT_S / 2, time_s + POINT_S / 2) for time_s, _ in unshared_events]
    return spans.union([*named_differently, *spans.intersect(points, within)])
