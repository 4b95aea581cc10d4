"""Edits of many labels at once, by someone who has not looked at each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.editing import hierarchy, review
from stridemark.datasets.editing.editor import Editor
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import ALWAYS, Edit

ALIGNED = " + template"
"""Ends the source of a suggestion that was moved with its template."""
MOVED_WITH_A_TEMPLATE = "Move with a template"
"""The description of such an edit."""
_SHORTEST_S = 0.02


def accept(edit: Edit, track: str, chosen: Sequence[Span], *, unseen: bool) -> None:
    """Accept stretches of a track, with the others of its side."""
    for name in edit.schema.side_tracks(track):
        review.accept_all(edit, name, spans.intersect(chosen, [edit.span]), unseen=unseen)


class UnseenEditor(Editor):
    """Its changes are safe from engines, but what they vouch for counts as accepted unseen."""

    def _vouch(self, edit: Edit, track: str, span: Span) -> None:
        review.accept_all(edit, track, [span], unseen=True)


def set_activity(edit: Edit, phase_track: str, chosen: Sequence[Span], name: str) -> None:
    """Rename the movement in some stretches. Their phases stay, where it has such."""
    track = hierarchy.parent_of(edit, phase_track) or phase_track
    for stretch in spans.union(chosen):
        moving = (
            x.span for x in edit.ranges(track, stretch) if x.name != edit.schema.rest_activity
        )
        for span in spans.intersect([stretch], moving):
            hierarchy.paint_joined(edit, track, span, name)
            hierarchy.prune(edit, track, span)
            review.accept_all(edit, track, [span], unseen=True)


def move_suggested(edit: Edit, track: str, moves: Mapping[float, float]) -> int:
    """Move boundaries from and to some times, and return how many went. They stay suggestions.

    One that touches reviewed time stays, and none passes a neighbour or enters reviewed time.
    """
    tracks = edit.schema.side_tracks(track)
    reviewed = spans.union(span for name in tracks for span in edit.spans(name))
    old, new = np.reshape(sorted(moves.items()), (-1, 2)).T
    free = ~spans.inside(old, [(a - 2 * EPSILON_S, b + 2 * EPSILON_S) for a, b in reviewed])
    old, new = old[free], new[free]
    edges = [t for name in tracks for row in edit.rows("start_s, end_s", name, ALWAYS) for t in row]
    fixed = np.unique([*edges, *np.ravel(reviewed), -np.inf, np.inf])
    before = fixed[np.searchsorted(fixed, old - EPSILON_S) - 1]
    after = fixed[np.searchsorted(fixed, old + EPSILON_S)]
    before, after = (np.where(np.isin(x, old), (x + old) / 2, x) for x in (before, after))
    low, high = (
        np.maximum(before + _SHORTEST_S, edit.span[0]),
        np.minimum(after - _SHORTEST_S, edit.span[1]),
    )
    new = np.clip(new, np.minimum(low, old), np.maximum(high, old)).round(6)
    to = {
        round(a, 6): b
        for a, b in zip(old.tolist(), new.tolist(), strict=True)
        if abs(a - b) > EPSILON_S
    }

    def change(row: dict[str, Any]) -> dict[str, Any] | None:
        moved: dict[str, Any] = {
            end: to[at] for end in ("start_s", "end_s") if (at := round(row[end], 6)) in to
        }
        return moved and moved | {"source": row["source"].removesuffix(ALIGNED) + ALIGNED}

    for name in tracks:
        edit.change_many(name, ALWAYS, change)
    return len(to)
