"""Bouts that a file names, but gives no phases for. Nobody has looked at their phases."""

from collections.abc import Iterable

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, join_equal
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.spans import Span


def bare_stretches(
    activities: Iterable[Label], phases: Iterable[Span], schema: Schema
) -> list[Span]:
    """Where an activity that has phases goes without any, wholly or for longer than a stance."""
    bouts = spans.union(
        activity.span for activity in join_equal(activities) if schema.phases_of(activity.name)
    )
    whole = set(bouts)
    return [
        (start, end)
        for start, end in spans.subtract(bouts, phases)
        if (start, end) in whole or end - start > schema.max_pause_s
    ]
