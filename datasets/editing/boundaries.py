"""Moving a boundary together with every label that shares it."""

from stridemark.datasets.editing import review
from stridemark.datasets.editing.hierarchy import child_of, parent_of
from stridemark.datasets.labels import Label
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import Edit, StoredLabels

SHORTEST_S = 0.001
_PHASE_FOLLOWS_S = 0.5
_LOOK_AHEAD_S = 60.0


def sharing(stored: StoredLabels, track: str, time_s: float) -> tuple[list[Label], list[Label]]:
    """The ranges that end at a time, and those that start there."""
    near = stored.ranges(track, (time_s - 3 * EPSILON_S, time_s + 3 * EPSILON_S))
    return (
        [label for label in near if abs(label.end_s - time_s) <= EPSILON_S],
        [label for label in near if abs(label.start_s - time_s) <= EPSILON_S],
    )


def _own_limits(stored: StoredLabels, track: str, time_s: float) -> Span:
    ending, starting = sharing(stored, track, time_s)
    lows = [stored.span[0], *(label.start_s + SHORTEST_S for label in ending)]
    highs = [stored.span[1], *(label.end_s - SHORTEST_S for label in starting)]
    if stored.schema.tracks[track].role:  # Across a hole, the next range is in the way.
        if not ending:
            found = stored.ranges(track, (time_s - _LOOK_AHEAD_S, time_s))
            found = found or stored.ranges(track, (stored.span[0], time_s))
            lows += [label.end_s for label in found[-1:]]
        if not starting:
            found = stored.ranges(track, (time_s, time_s + _LOOK_AHEAD_S))
            found = found or stored.ranges(track, (time_s, stored.span[1]))
            highs += [label.start_s for label in found[:1]]
    return min(max(lows), time_s), max(min(highs), time_s)


def _linked(stored: StoredLabels, other: str | None, time_s: float) -> str | None:
    return other if other and any(sharing(stored, other, time_s)) else None


def limits(stored: StoredLabels, track: str, time_s: float) -> Span:
    """How far a boundary can go before a label that moves with it would vanish."""
    low, high = _own_limits(stored, track, time_s)
    if parent := _linked(stored, parent_of(stored, track), time_s):
        above = _own_limits(stored, parent, time_s)
        low, high = max(low, above[0]), min(high, above[1])
    return low, high


def slide(edit: Edit, track: str, time_s: float, to_s: float) -> tuple[float, list[Label]]:
    """Move a boundary as far towards `to_s` as it can go; return where, and the moved ranges.

    A phase boundary takes its gait event along, and the activity boundary above it. An activity
    boundary takes the phase boundary below it only a short way, since a long move means to add or
    drop cycles.
    """
    low, high = limits(edit, track, time_s)
    to_s = min(max(to_s, low), high)
    tracks = [track, _linked(edit, parent_of(edit, track), time_s)]
    if child := _linked(edit, child_of(edit, track), time_s):
        low, high = _own_limits(edit, child, time_s)
        if low <= to_s <= high and abs(to_s - time_s) <= _PHASE_FOLLOWS_S:
            tracks.append(child)
    moved = []
    for name in filter(None, tracks if to_s != time_s else []):
        ending, starting = sharing(edit, name, time_s)
        moved += [edit.update(x, end_s=to_s, state="manual", author=edit.author) for x in ending]
        moved += [
            edit.update(x, start_s=to_s, state="manual", author=edit.author) for x in starting
        ]
        for event in _gait_events_at(edit, name, time_s):
            edit.update(event, start_s=to_s, end_s=to_s, state="manual", author=edit.author)
            review.accept(edit, event.track, (to_s - SHORTEST_S, to_s + SHORTEST_S))
    return to_s, moved


def _gait_events_at(stored: StoredLabels, track: str, time_s: float) -> list[Label]:
    """Those that a file gave for a boundary of some phases."""
    spec = stored.schema.tracks[track]
    if spec.role != "phase":
        return []
    around = (time_s - EPSILON_S, time_s + EPSILON_S)
    labels = stored.labels(stored.schema.usual_track("gait_events", spec.side), around)
    return [label for label in labels if label.is_event]


def phases_marked_by(stored: StoredLabels, event: Label) -> str | None:
    """The inverse: the phase track that has a boundary at a gait event, if any."""
    side, _, kind = event.track.rpartition(".")
    if kind != "gait_events" or not event.is_event:
        return None
    return _linked(stored, stored.schema.track_for("phase", side), event.start_s)
