"""Components that give events and segments their true class from the reviewed labels."""

from dataclasses import field
from typing import Any

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.pipeline.chains.component import Component, Groups, Names, NotNegative
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.values import NULL, Events, Segments
from stridemark.pipeline.evaluation.metrics import match


class _Labeller(Component):
    stage = "labelling"

    def cost(self, output: Any, *inputs: Any) -> tuple[float, int]:
        return 0, 0


def _unlabelled(times: np.ndarray, context: Context) -> np.ndarray:
    """The class of moments without a label: `NULL` where reviewed, and unknown elsewhere."""
    return np.where(spans.inside(times, context.reviewed()), NULL, "").astype(object)


class LabelEvents(_Labeller):
    """Pairs events one to one with reviewed events within the tolerance. The others are `NULL`."""

    tolerance_s: NotNegative = 0.1

    def run(self, events: Events, context: Context) -> Events:
        marked = [label for label in context.labels() if label.is_event]
        truth = _unlabelled(events.times, context)
        times = np.array([label.start_s for label in marked])
        for detected, reference in match(events.times, times, self.tolerance_s):
            truth[detected] = marked[reference].name
        return Events(events.times, truth)


class LabelRanges(_Labeller):
    """The reviewed range at each segment's middle, or `NULL`. With `whole`, a segment that does
    not lie wholly in one range is left out."""

    whole: bool = False

    def run(self, segments: Segments, context: Context) -> Segments:
        starts, ends = segments.cases.spans.T
        middles = (starts + ends) / 2
        slack = 1.5 / segments.signal.rate_hz
        truth = _unlabelled(middles, context)
        order = np.argsort(middles)
        ordered = middles[order]
        for label in context.labels():
            first, last = np.searchsorted(ordered, label.span)
            inside = order[first:last]
            if self.whole:
                fits = (starts[inside] > label.start_s - slack) & (
                    ends[inside] < label.end_s + slack
                )
                truth[inside] = np.where(fits, label.name, "")
            else:
                truth[inside] = label.name
        return segments.with_truth(truth)


def grouped(names: np.ndarray, grouping: str, groups: Groups, context: Context) -> np.ndarray:
    """Each name's group, by a grouping of the project and then by the groups given."""
    if grouping and grouping not in context.groupings:
        raise StridemarkError(
            f"stridemark.toml has no grouping {grouping!r}. It has: {listing(context.groupings)}."
        )
    group_of: dict[str, str] = {}
    for table in (context.groupings.get(grouping, {}), groups):
        for group, members in table.items():
            group_of.update(dict.fromkeys(members, group))
    return np.array([group_of.get(name, name) for name in names], dtype=object)


class GroupLabels(_Labeller):
    """Gathers labels into classes, by a `grouping` in stridemark.toml or by `groups`."""

    grouping: str = ""
    groups: Groups = field(default_factory=dict)

    def run(self, segments: Segments, context: Context) -> Segments:
        if not context.learning:
            return segments
        truth = grouped(segments.cases.truth, self.grouping, self.groups, context)
        return segments.with_truth(truth)


class KeepLabels(_Labeller):
    """Learns and scores only the classes in `keep`, if any are named, and none in `drop`."""

    keep: Names = ()
    drop: Names = ()

    def run(self, segments: Segments) -> Segments:
        truth = segments.cases.truth
        wanted = set(self.keep or truth) - set(self.drop)
        return segments.with_truth([name if name in wanted else "" for name in truth])
