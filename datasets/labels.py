"""Labels, and the ones of a recording together with what has been reviewed."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Literal, get_args

from stridemark.datasets import spans
from stridemark.datasets.spans import EPSILON_S, Span

State = Literal["suggested", "accepted", "manual", "imported"]
STATES: tuple[State, ...] = get_args(State)
CUT = "stridemark_cut"
"""Among a label's further columns, it says which of its ends are only where the review ended."""
UNSEEN = "stridemark_unseen"
"""In a file, this column says that some of the label was accepted without being seen."""
TURNS = "turn"
"""The track on which turns are suggested."""
ANGLE = "angle_deg"
"""Among a turn's further columns, its angle. To the left is positive."""
_ROUNDING_S = 0.0015
"""Onsets and durations rounded apart to milliseconds make neighbours miss by up to this."""


@dataclass(frozen=True, slots=True)
class Label:
    """A half-open range on a track, in seconds on the recording's clock; an event has no length.

    `source` names the engine and model that suggested it, and `author` the person who made or
    accepted it. The confidences are the engine's probabilities that the label, its start and its
    end are right. `extra` holds further columns of the file it was imported from.
    """

    track: str
    start_s: float
    end_s: float
    name: str
    state: State = "suggested"
    source: str = ""
    author: str = ""
    confidence: float | None = None
    start_confidence: float | None = None
    end_confidence: float | None = None
    extra: Mapping[str, str] | None = None
    id: int | None = field(default=None, compare=False)

    @property
    def span(self) -> Span:
        """Start and end."""
        return (self.start_s, self.end_s)

    @property
    def duration_s(self) -> float:
        """Length in seconds."""
        return self.end_s - self.start_s

    @property
    def is_event(self) -> bool:
        """Whether the label marks an instant."""
        return self.end_s == self.start_s


@dataclass(frozen=True)
class Annotation:
    """The labels of one recording, and for each track the spans that a person vouches for."""

    labels: list[Label]
    reviewed: dict[str, list[Span]]
    unseen: dict[str, list[Span]] = field(default_factory=dict, compare=False, repr=False)
    """The parts of those that were accepted unseen; given only on the way to or from a file."""

    def track(self, name: str) -> list[Label]:
        """One track's labels in order of time."""
        return in_order(label for label in self.labels if label.track == name)

    def reviewed_only(self) -> "Annotation":
        """The labels cut to the reviewed spans; the reviewed part of a suggestion is accepted."""
        labels = []
        for track in dict.fromkeys(label.track for label in self.labels):
            for label in clip(self.track(track), self.reviewed.get(track, [])):
                labels.append(
                    replace(label, state="accepted") if label.state == "suggested" else label
                )
        return Annotation(labels, self.reviewed)


def in_order(labels: Iterable[Label]) -> list[Label]:
    """Sort by time."""
    return sorted(labels, key=lambda label: label.span)


class Sorted:
    """One track's labels, to be searched by time many times over."""

    def __init__(self, labels: Iterable[Label]) -> None:
        self._labels = in_order(labels)
        self._reach = list(accumulate((label.end_s for label in self._labels), max))

    def near(self, span: Span) -> list[Label]:
        """The labels that overlap or touch a span."""
        first = bisect_left(self._reach, span[0])
        last = bisect_right(self._labels, span[1], key=lambda label: label.start_s)
        return [label for label in self._labels[first:last] if label.end_s >= span[0]]


def touching(earlier: Label, later: Label) -> bool:
    """Whether one label ends where the other starts."""
    return abs(later.start_s - earlier.end_s) <= EPSILON_S


def names_at(labels: Iterable[Label], times: Iterable[float], default: str) -> list[str]:
    """The name of the range at each moment, among one track's labels in order of time."""
    ranges = [label for label in labels if not label.is_event]
    starts = [label.start_s for label in ranges]
    names = []
    for time_s in times:
        index = bisect_right(starts, time_s) - 1
        is_covered = index >= 0 and time_s < ranges[index].end_s
        names.append(ranges[index].name if is_covered else default)
    return names


def clip(labels: Iterable[Label], within: Iterable[Span]) -> list[Label]:
    """Cut labels to the parts that lie in some spans."""
    ordered = spans.union(within)
    clipped = []
    for label in labels:
        if spans.covers(ordered, label.span):
            clipped.append(label)
        else:
            clipped += [
                replace(label, start_s=start, end_s=end)
                for start, end in spans.pieces(label.span, ordered)
            ]
    return clipped


def join_equal(labels: Iterable[Label]) -> list[Label]:
    """Join touching ranges of one track that have the same name."""
    joined: list[Label] = []
    for label in in_order(labels):
        last = joined[-1] if joined else None
        are_ranges = last is not None and not (last.is_event or label.is_event)
        if last and are_ranges and last.name == label.name and touching(last, label):
            joined[-1] = replace(last, end_s=label.end_s)
        else:
            joined.append(label)
    return joined


def close_seams(
    labels: Sequence[Label],
    is_nested: Callable[[str], bool],
    overlapping: Callable[[int, int], Exception],
) -> list[Label]:
    """Make neighbours meet that miss by a file's rounding, on the tracks that allow no overlap.

    For two that overlap by more, the error that `overlapping` makes of their indices is raised.
    """
    closed = list(labels)
    ranges = [i for i, label in enumerate(labels) if is_nested(label.track) and not label.is_event]
    ranges.sort(key=lambda i: (labels[i].track, labels[i].span))
    for i, j in pairwise(ranges):
        earlier, later = labels[i], labels[j]
        overlap = earlier.end_s - later.start_s
        if earlier.track == later.track and overlap >= -_ROUNDING_S:
            if overlap > _ROUNDING_S or later.start_s <= earlier.start_s:
                raise overlapping(i, j)
            closed[i] = replace(earlier, end_s=later.start_s)
    return closed
