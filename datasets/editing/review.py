"""Vouching for a stretch of a track, and taking that back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import touching
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import Edit


def accept(edit: Edit, track: str, span: Span) -> None:
    """Mark a span reviewed; suggestions that then lie wholly in reviewed time are accepted."""
    accept_all(edit, track, [span])


def accept_all(edit: Edit, track: str, chosen: Sequence[Span], *, unseen: bool = False) -> None:
    """The same for many. If `unseen`, the store remembers that of what was not yet reviewed."""
    if not chosen:
        return
    fresh = spans.subtract(chosen, edit.spans(track, spans.hull(chosen)))
    edit.mark_all(track, fresh if unseen else chosen)
    if unseen:
        edit.mark_all(track, fresh, "unseen")
    if not fresh:
        return
    reviewed = edit.spans(track, spans.hull(fresh))
    accepted = {"state": "accepted", "author": edit.author}

    def change(row: dict[str, Any]) -> dict[str, Any] | None:
        is_open = row["state"] == "suggested"
        return (
            accepted if is_open and spans.covers(reviewed, (row["start_s"], row["end_s"])) else None
        )

    edit.change_many(track, spans.hull(fresh), change)
    seams = np.ravel(fresh if edit.schema.tracks[track].role else [])
    for time_s in seams[spans.inside(seams, reviewed, EPSILON_S)].tolist():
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
