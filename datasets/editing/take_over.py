"""Replacing a stretch of a track with someone else's labels."""

from collections.abc import Sequence
from dataclasses import replace

from stridemark.datasets.labels import Label, clip, touching
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import Edit


def _accepted(label: Label) -> Label:
    return replace(label, state="accepted") if label.state == "suggested" else label


def take_over(edit: Edit, track: str, labels: Sequence[Label], span: Span) -> None:
    """Put someone else's labels in a span.

    One that goes on beyond the span, under the name that the stored label has there, becomes one
    label with that.
    """
    start_s, end_s = span
    incoming = [label for label in labels if label.end_s >= start_s and label.start_s <= end_s]
    edit.clear(track, span)
    starting_in_time = [label for label in incoming if label.start_s < end_s]
    for label in clip(starting_in_time, [span]):
        edit.insert(replace(_accepted(label), track=track))
    for time_s in span:
        _mend_edge(edit, track, incoming, time_s)


def _running_across(labels: Sequence[Label], time_s: float) -> Label | None:
    for label in labels:
        if label.start_s + EPSILON_S < time_s < label.end_s - EPSILON_S:
            return label
    return None


def _mend_edge(edit: Edit, track: str, incoming: Sequence[Label], time_s: float) -> None:
    """Join the halves of an incoming label that an end of the span has cut."""
    earlier = edit.before(track, time_s)
    later = edit.at(track, time_s)
    whole = _running_across(incoming, time_s)
    if whole and earlier and later and touching(earlier, later) and earlier.name == later.name:
        edit.remove(earlier)
        edit.remove(later)
        joined = replace(whole, track=track, start_s=earlier.start_s, end_s=later.end_s)
        is_open = "suggested" in (earlier.state, later.state)
        edit.insert(joined if is_open else _accepted(joined))
        return
    for stored in (earlier, later):
        if stored:
            _take_credit(edit, stored, incoming)


def _take_credit(edit: Edit, stored: Label, incoming: Sequence[Label]) -> None:
    """A stored label that was trimmed to just an incoming one takes its state and its makers."""
    for label in incoming:
        is_same = label.span == stored.span and label.name == stored.name
        if is_same and label.state != "suggested":
            edit.update(stored, state=label.state, source=label.source, author=label.author)
