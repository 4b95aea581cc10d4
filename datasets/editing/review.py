"""Vouching for a stretch of a track, and taking that back."""

from stridemark.datasets import spans
from stridemark.datasets.labels import touching
from stridemark.datasets.spans import Span
from stridemark.datasets.store.stored_labels import Edit


def accept(edit: Edit, track: str, span: Span) -> None:
    """Mark a span reviewed; suggestions that then lie wholly in reviewed time are accepted."""
    fresh = spans.subtract([span], edit.spans(track, span))
    edit.mark(track, span)
    reviewed = edit.spans(track, span)
    for piece in fresh:
        for label in edit.labels(track, piece):
            if label.state == "suggested" and spans.covers(reviewed, label.span):
                edit.update(label, state="accepted", author=edit.author)
        if edit.schema.tracks[track].role:
            for time_s in piece:
                _close_seam(edit, track, time_s, reviewed)


def _close_seam(edit: Edit, track: str, time_s: float, reviewed: list[Span]) -> None:
    """Join the halves of a label that the end of an earlier reviewed span had cut in two."""
    earlier, later = edit.before(track, time_s), edit.at(track, time_s)
    if not (earlier and later and touching(earlier, later)) or earlier.name != later.name:
        return
    one_was_suggested = (earlier.state == "accepted") != (later.state == "accepted")
    if one_was_suggested and spans.covers(reviewed, (earlier.start_s, later.end_s)):
        kept, dropped = (later, earlier) if earlier.state == "accepted" else (earlier, later)
        edit.remove(dropped)
        edit.update(kept, start_s=earlier.start_s, end_s=later.end_s)


def reopen(edit: Edit, track: str, span: Span) -> None:
    """Mark a span as not reviewed, which hands it back to the engines."""
    edit.mark(track, span, on=False)
    for label in edit.labels(track, span):
        if label.state == "accepted":
            edit.update(label, state="suggested", author="")
