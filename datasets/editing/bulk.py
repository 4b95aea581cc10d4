"""Edits of many labels at once, by someone who has not looked at each."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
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


def accept(edit: Edit, track: str, stretches: Sequence[Span], *, unseen: bool) -> None:
    """Accept stretches of a track, with the others of its side."""
    for name in edit.schema.side_tracks(track):
        review.accept_all(edit, name, spans.intersect(stretches, [edit.span]), unseen=unseen)


class UnseenEditor(Editor):
    """Its changes are safe from engines, but what they vouch for counts as accepted unseen."""

    def _vouch(self, edit: Edit, track: str, span: Span) -> None:
        review.accept_all(edit, track, [span], unseen=True)


def set_activity(edit: Edit, phase_track: str, stretches: Sequence[Span], name: str) -> None:
    """Rename the movement in some stretches. Their phases stay, if the new activity has them."""
    track = hierarchy.parent_of(edit, phase_track) or phase_track
    for stretch in spans.union(stretches):
        moving = (
            activity.span
            for activity in edit.ranges(track, stretch)
            if activity.name != edit.schema.rest_activity
        )
        for span in spans.intersect([stretch], moving):
            hierarchy.paint_joined(edit, track, span, name)
            hierarchy.prune(edit, track, span)
            review.accept_all(edit, track, [span], unseen=True)


def description_of_a_move(drags: int) -> str:
    """The description of an edit that applies some drags of templates."""
    return MOVED_WITH_A_TEMPLATE if drags == 1 else f"{MOVED_WITH_A_TEMPLATE}, by {drags} drags"


def drags_in(description: str) -> int:
    """The number of drags that `description_of_a_move` has put in a description."""
    number = re.search(r"\d+", description)
    return int(number[0]) if number else 1


def _edges(edit: Edit, track: str) -> np.ndarray:
    return np.ravel(edit.rows("start_s, end_s", track, ALWAYS))


def _touch(times: np.ndarray, stretches: Sequence[Span]) -> np.ndarray:
    """Which times lie in a stretch, or on one of its ends."""
    widened = [(start - 2 * EPSILON_S, end + 2 * EPSILON_S) for start, end in stretches]
    return spans.inside(times, widened)


def _are_free(edit: Edit, track: str, times: np.ndarray) -> np.ndarray:
    """Whether each boundary of a track may move: neither it nor one that goes along is reviewed.

    Phases may move inside an activity that is reviewed on its own.
    """
    is_free = ~_touch(times, edit.spans(track))
    for side_track in edit.schema.side_tracks(track):
        goes_along = np.isin(times.round(6), _edges(edit, side_track).round(6))
        is_free &= ~(goes_along & _touch(times, edit.spans(side_track)))
    return is_free


def _within_their_room(
    edit: Edit, track: str, old_s: np.ndarray, wanted_s: np.ndarray
) -> np.ndarray:
    """Where boundaries can go: short of the next one, or halfway to it if that moves as well."""
    label_edges = [_edges(edit, name) for name in edit.schema.side_tracks(track)]
    review_edges = np.ravel(edit.spans(track))
    obstacles = np.unique(np.concatenate([*label_edges, review_edges, ALWAYS]))
    before = obstacles[np.searchsorted(obstacles, old_s - EPSILON_S) - 1]
    after = obstacles[np.searchsorted(obstacles, old_s + EPSILON_S)]
    before = np.where(np.isin(before, old_s), (before + old_s) / 2, before)
    after = np.where(np.isin(after, old_s), (after + old_s) / 2, after)
    earliest = np.maximum(before + _SHORTEST_S, edit.span[0])
    latest = np.minimum(after - _SHORTEST_S, edit.span[1])
    # A boundary that is too near to an obstacle already may stay where it is.
    earliest = np.minimum(earliest, old_s)
    latest = np.maximum(latest, old_s)
    return np.clip(wanted_s, earliest, latest).round(6)


def _possible_moves(edit: Edit, track: str, moves: Mapping[float, float]) -> dict[float, float]:
    """The new time of each boundary that can move, by its old time to the microsecond."""
    old_s = np.array(sorted(moves))
    old_s = old_s[_are_free(edit, track, old_s)]
    wanted_s = np.array([moves[time_s] for time_s in old_s.tolist()])
    new_s = _within_their_room(edit, track, old_s, wanted_s)
    has_moved = np.abs(new_s - old_s) > EPSILON_S
    sources = old_s[has_moved].round(6).tolist()
    targets = new_s[has_moved].tolist()
    return dict(zip(sources, targets, strict=True))


def _moved_columns(moves: Mapping[float, float], row: dict[str, Any]) -> dict[str, Any]:
    """The columns of a label that change when some boundaries move."""
    changes: dict[str, Any] = {}
    for column in ("start_s", "end_s"):
        time_s = round(row[column], 6)
        if time_s in moves:
            changes[column] = moves[time_s]
    if changes:
        changes["source"] = row["source"].removesuffix(ALIGNED) + ALIGNED
    return changes


def move_suggested(edit: Edit, track: str, moves: Mapping[float, float]) -> int:
    """Move boundaries from and to some times, and return how many went.

    They stay suggestions, and count as the original ones from now on: the effort is then what
    the drag left to be done. One that is reviewed stays, and none passes a neighbour or enters
    reviewed time.
    """
    possible = _possible_moves(edit, track, moves)
    move = partial(_moved_columns, possible)
    for side_track in edit.schema.side_tracks(track):
        edit.change_many(side_track, ALWAYS, move)
        edit.change_many(side_track, ALWAYS, move, "originals")
    return len(possible)
