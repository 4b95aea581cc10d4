"""Edits of many labels at once, by someone who has not looked at each."""

import re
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
"""Starts the description of such an edit."""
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


def description_of_a_move(drags: int) -> str:
    """That of an edit that applies some drags of templates."""
    return MOVED_WITH_A_TEMPLATE if drags == 1 else f"{MOVED_WITH_A_TEMPLATE}, by {drags} drags"


def drags_in(description: str) -> int:
    """The inverse."""
    number = re.search(r"\d+", description)
    return int(number[0]) if number else 1


def _edges(edit: Edit, track: str) -> np.ndarray:
    return np.ravel(edit.rows("start_s, end_s", track, ALWAYS))


def _touch(times: np.ndarray, stretches: Sequence[Span]) -> np.ndarray:
    widened = [(start - 2 * EPSILON_S, end + 2 * EPSILON_S) for start, end in stretches]
    return spans.inside(times, widened)


def _are_free(edit: Edit, track: str, times: np.ndarray) -> np.ndarray:
    """Whether each boundary of a track may move: neither it nor one that goes along is reviewed.

    Phases may move inside an activity that is reviewed on its own.
    """
    is_free = ~_touch(times, edit.spans(track))
    for other in edit.schema.side_tracks(track):
        goes_along = np.isin(times.round(6), _edges(edit, other).round(6))
        is_free &= ~(goes_along & _touch(times, edit.spans(other)))
    return is_free


def _within_their_room(edit: Edit, track: str, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Where boundaries can go: short of the next one, or halfway to it if that moves as well."""
    obstacles = [_edges(edit, name) for name in edit.schema.side_tracks(track)]
    fixed = np.unique(np.concatenate([*obstacles, np.ravel(edit.spans(track)), ALWAYS]))
    before = fixed[np.searchsorted(fixed, old - EPSILON_S) - 1]
    after = fixed[np.searchsorted(fixed, old + EPSILON_S)]
    before = np.where(np.isin(before, old), (before + old) / 2, before)
    after = np.where(np.isin(after, old), (after + old) / 2, after)
    earliest = np.maximum(before + _SHORTEST_S, edit.span[0])
    latest = np.minimum(after - _SHORTEST_S, edit.span[1])
    return np.clip(new, np.minimum(earliest, old), np.maximum(latest, old)).round(6)


def move_suggested(edit: Edit, track: str, moves: Mapping[float, float]) -> int:
    """Move boundaries from and to some times, and return how many went.

    They stay suggestions, and count as the original ones from now on: the effort is then what
    the drag left to be done. One that is reviewed stays, and none passes a neighbour or enters
    reviewed time.
    """
    old, new = np.reshape(sorted(moves.items()), (-1, 2)).T
    is_free = _are_free(edit, track, old)
    old = old[is_free]
    new = _within_their_room(edit, track, old, new[is_free])
    has_moved = np.abs(new - old) > EPSILON_S
    targets = dict(zip(old[has_moved].round(6).tolist(), new[has_moved].tolist(), strict=True))

    def change(row: dict[str, Any]) -> dict[str, Any] | None:
        changes: dict[str, Any] = {}
        for end in ("start_s", "end_s"):
            if round(row[end], 6) in targets:
                changes[end] = targets[round(row[end], 6)]
        if not changes:
            return None
        return changes | {"source": row["source"].removesuffix(ALIGNED) + ALIGNED}

    for name in edit.schema.side_tracks(track):
        edit.change_many(name, ALWAYS, change)
        edit.change_many(name, ALWAYS, change, "originals")
    return len(targets)
