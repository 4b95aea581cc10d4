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


def _limits_on_track(stored: StoredLabels, track: str, time_s: float) -> Span:
    """How far a boundary can go, as far as its own track is concerned."""
    ending, starting = sharing(stored, track, time_s)
    lows = [stored.span[0], *(label.start_s + SHORTEST_S for label in ending)]
    highs = [stored.span[1], *(label.end_s - SHORTEST_S for label in starting)]
    if stored.schema.tracks[track].role:  # Across a hole, the next range is in the way.
        if not ending:
            earlier = stored.ranges(track, (time_s - _LOOK_AHEAD_S, time_s))
            if not earlier:
                earlier = stored.ranges(track, (stored.span[0], time_s))
            if earlier:
                lows.append(earlier[-1].end_s)
        if not starting:
            later = stored.ranges(track, (time_s, time_s + _LOOK_AHEAD_S))
            if not later:
                later = stored.ranges(track, (time_s, stored.span[1]))
            if later:
                highs.append(later[0].start_s)
    return min(max(lows), time_s), max(min(highs), time_s)


def _linked(stored: StoredLabels, track: str | None, time_s: float) -> str | None:
    """The track, if it has a boundary at a time."""
    return track if track and any(sharing(stored, track, time_s)) else None


def limits(stored: StoredLabels, track: str, time_s: float) -> Span:
    """How far a boundary can go before a label that moves with it would vanish."""
    low, high = _limits_on_track(stored, track, time_s)
    if parent := _linked(stored, parent_of(stored, track), time_s):
        parent_low, parent_high = _limits_on_track(stored, parent, time_s)
        low = max(low, parent_low)
        high = min(high, parent_high)
    return low, high


def slide(edit: Edit, track: str, time_s: float, to_s: float) -> tuple[float, list[Label]]:
    """Move a boundary as far towards `to_s` as it can go; return where, and the moved ranges.

    A phase boundary takes its gait event along, and the activity boundary above it. An activity
    boundary takes the phase boundary below it only a short way, since a long move means to add or
    drop cycles.
    """
    low, high = limits(edit, track, time_s)
    to_s = min(max(to_s, low), high)
    if to_s == time_s:
        return to_s, []
    tracks = [track]
    if parent := _linked(edit, parent_of(edit, track), time_s):
        tracks.append(parent)
    if child := _linked(edit, child_of(edit, track), time_s):
        low, high = _limits_on_track(edit, child, time_s)
        if low <= to_s <= high and abs(to_s - time_s) <= _PHASE_FOLLOWS_S:
            tracks.append(child)
    moved = []
    for name in tracks:
        ending, starting = sharing(edit, name, time_s)
        for label in ending:
            moved.append(edit.update_by_hand(label, end_s=to_s))
        for label in starting:
            moved.append(edit.update_by_hand(label, start_s=to_s))
        for event in _gait_events_at(edit, name, time_s):
            edit.update_by_hand(event, start_s=to_s, end_s=to_s)
            review.accept(edit, event.track, (to_s - SHORTEST_S, to_s + SHORTEST_S))
    return to_s, moved


def _gait_events_at(stored: StoredLabels, track: str, time_s: float) -> list[Label]:
    """The gait events that a file gave for a boundary of a phase track."""
    spec = stored.schema.tracks[track]
    if spec.role != "phase":
        return []
    around = (time_s - EPSILON_S, time_s + EPSILON_S)
    labels = stored.labels(stored.schema.usual_track("gait_events", spec.side), around)
    return [label for label in labels if label.is_event]


def phases_marked_by(stored: StoredLabels, event: Label) -> str | None:
    """The phase track that has a boundary at a gait event, if any."""
    side, _, kind = event.track.rpartition(".")
    if kind != "gait_events" or not event.is_event:
        return None
    return _linked(stored, stored.schema.track_for("phase", side), event.start_s)
