"""Where two versions of a track differ."""

from collections.abc import Iterator, Sequence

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
        for index in range(*np.searchsorted(middles, label.span)):
            names[index].append(label.name)
    return [" + ".join(sorted(own)) for own in names]


def pieces(
    ours: Sequence[Label], theirs: Sequence[Label], within: Sequence[Span]
) -> Iterator[tuple[Span, str, str]]:
    """Each stretch in which neither changes, with the name that each gives it, or none."""
    edges = np.unique([t for span in (*within, *(x.span for x in (*ours, *theirs))) for t in span])
    middles = (edges[1:] + edges[:-1]) / 2
    wanted = spans.inside(middles, within) & (np.diff(edges) > EPSILON_S)
    rows = zip(
        edges.tolist(),
        edges[1:].tolist(),
        _names(ours, middles),
        _names(theirs, middles),
        wanted,
        strict=False,
    )
    return (((start, end), a, b) for start, end, a, b, keep in rows if keep)


def differing(ours: Sequence[Label], theirs: Sequence[Label], within: Sequence[Span]) -> list[Span]:
    """The time that the two name differently, and the events that only one has."""
    found = [span for span, a, b in pieces(ours, theirs, within) if a != b]
    first, second = (
        {(round(x.start_s, 6), x.name) for x in own if x.is_event} for own in (ours, theirs)
    )
    points = [(time_s - POINT_S / 2, time_s + POINT_S / 2) for time_s, _ in first ^ second]
    return spans.union([*found, *spans.intersect(points, within)])
