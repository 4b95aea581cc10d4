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


def accept_all(edit: Edit, track: str, stretches: Sequence[Span], *, unseen: bool = False) -> None:
    """Accept many spans. If `unseen`, those not yet reviewed are noted as accepted unseen."""
    if not stretches:
        return
    fresh = spans.subtract(stretches, edit.spans(track, spans.hull(stretches)))
    edit.mark_all(track, fresh if unseen else stretches)
    if unseen:
        edit.mark_all(track, fresh, "unseen")
    if not fresh:
        return
    reviewed = edit.spans(track, spans.hull(fresh))
    accepted = {"state": "accepted", "author": edit.author}

    def change(row: dict[str, Any]) -> dict[str, Any] | None:
        span = (row["start_s"], row["end_s"])
        if row["state"] == "suggested" and spans.covers(reviewed, span):
            return accepted
        return None

    edit.change_many(track, spans.hull(fresh), change)
    if edit.schema.tracks[track].role:
        edges = np.ravel(fresh)
        seams = edges[spans.inside(edges, reviewed, EPSILON_S)]
        for time_s in seams.tolist():
            _close_seam(edit, track, time_s, reviewed)


def accept_as_seen(edit: Edit, track: str, stretches: Sequence[Span], seen: Sequence[Span]) -> None:
    """Accept stretches of one track. What lies outside `seen` is accepted unseen."""
    accept_all(edit, track, spans.intersect(stretches, seen))
    accept_all(edit, track, spans.subtract(stretches, seen), unseen=True)


def _close_seam(edit: Edit, track: str, time_s: float, reviewed: list[Span]) -> None:
    """Join the halves of a label that the end of an earlier reviewed span had cut in two."""
    earlier = edit.before(track, time_s)
    later = edit.at(track, time_s)
    if not (earlier and later and touching(earlier, later)) or earlier.name != later.name:
        return
    one_was_suggested = (earlier.state == "accepted") != (later.state == "accepted")
    if one_was_suggested and spans.covers(reviewed, (earlier.start_s, later.end_s)):
        staying, dropped = (later, earlier) if earlier.state == "accepted" else (earlier, later)
        edit.remove(dropped)
        edit.update(staying, start_s=earlier.start_s, end_s=later.end_s)


def reopen(edit: Edit, track: str, span: Span) -> None:
    """Mark a span as not reviewed, which hands it back to the engines."""
    edit.mark(track, span, on=False)
    for label in edit.labels(track, span):
        if label.state == "accepted":
            edit.update(label, state="suggested", author="")
