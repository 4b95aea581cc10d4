"""Keeping phases inside activities that have them, whichever of the two was changed."""

from collections.abc import Iterator

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Label, touching
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import Edit, StoredLabels


def parent_of(stored: StoredLabels, track: str) -> str | None:
    """The activity track above a phase track."""
    spec = stored.schema.tracks[track]
    return stored.schema.track_for("activity", spec.side) if spec.role == "phase" else None


def child_of(stored: StoredLabels, track: str) -> str | None:
    """The phase track below an activity track."""
    spec = stored.schema.tracks[track]
    return stored.schema.track_for("phase", spec.side) if spec.role == "activity" else None


def paint(edit: Edit, track: str, span: Span, name: str) -> Label:
    """Lay a person's range over whatever is there."""
    events = [label for label in edit.labels(track, span) if label.is_event]
    for event in events:
        edit.remove(event)
    edit.clear(track, span)
    for event in events:
        edit.insert(event)
    return edit.insert(Label(track, *span, name, "manual", author=edit.author))


def paint_joined(edit: Edit, track: str, span: Span, name: str) -> Label:
    """Paint, and take in the touching neighbours of the same name."""
    label = paint(edit, track, span, name)
    for neighbour in (edit.before(track, span[0]), edit.at(track, span[1])):
        if neighbour and neighbour.name == name:
            edit.remove(label)
            start, end = spans.hull([label.span, neighbour.span])
            label = edit.update_by_hand(neighbour, start_s=start, end_s=end)
    return label


def unsupported(stored: StoredLabels, parent: str, phase: Label) -> list[Span]:
    """The parts of a phase that lie in no activity with that phase."""
    activities = stored.ranges(parent, phase.span)
    fitting = [
        activity.span
        for activity in activities
        if phase.name in stored.schema.phases_of(activity.name)
    ]
    return spans.subtract([phase.span], fitting)


def support(edit: Edit, track: str, span: Span, task: str) -> None:
    """After phases changed: put a fitting activity above any that lack one."""
    parent = parent_of(edit, track)
    if parent is None:
        return
    for phase in edit.ranges(track, span):
        for piece in unsupported(edit, parent, phase):
            paint_joined(edit, parent, piece, _activity_for(edit, parent, phase, task))


def _activity_for(stored: StoredLabels, parent: str, phase: Label, task: str) -> str:
    """The activity to put above a phase: the nearest that has it, or else the task's likeliest."""
    schema = stored.schema
    reach = schema.max_pause_s

    def distance_s(activity: Label) -> float:
        return max(activity.start_s - phase.end_s, phase.start_s - activity.end_s)

    nearby = [
        activity
        for activity in stored.ranges(parent, (phase.start_s - reach, phase.end_s + reach))
        if phase.name in schema.phases_of(activity.name)
    ]
    if nearby:
        return min(nearby, key=distance_s).name
    task_track = schema.track_for("task")
    marked = stored.at(task_track, phase.start_s) if task_track else None
    name = schema.activity_for(marked.name if marked else task, phase.name)
    if not name:
        name = schema.activity_for("", phase.name)
    if name is None:
        raise StridemarkError(
            f"No activity has the phase {phase.name!r}. "
            "List it under the `phases` of an activity in stridemark.toml."
        )
    return name


def prune(edit: Edit, track: str, span: Span) -> None:
    """After activities changed: cut away the phases that no longer lie in a fitting one."""
    child = child_of(edit, track)
    if child is None:
        return
    for phase in edit.ranges(child, span):
        pieces = spans.intersect(unsupported(edit, track, phase), [span])
        for piece in pieces:
            edit.clear(child, piece)
        is_cycle = phase.name == edit.schema.bout_phase or not edit.schema.bout_phase
        if is_cycle and spans.total(pieces) > phase.duration_s / 2:
            edit.pruned_cycles += 1


def bridge(edit: Edit, added: Label) -> Span:
    """Fill the short pauses between a new swing and its neighbours with stance.

    Drawing only the swings is then enough to label a bout. Returns the stretch covered.
    """
    schema, track = edit.schema, added.track
    parent = parent_of(edit, track)
    activity = edit.at(parent, added.start_s) if parent else None
    if activity is None or added.name != schema.bout_phase:
        return added.span
    other_phases = set(schema.phases_of(activity.name)) - {added.name}
    if len(other_phases) != 1:
        return added.span
    [stance] = other_phases
    start, end = added.span
    earlier = edit.ranges(track, (start - schema.max_pause_s, start))
    if earlier and earlier[-1].name == added.name and not touching(earlier[-1], added):
        start = earlier[-1].end_s
        paint(edit, track, (start, added.start_s), stance)
    later = edit.ranges(track, (end, end + schema.max_pause_s))
    if later and later[0].name == added.name and not touching(added, later[0]):
        end = later[0].start_s
        paint(edit, track, (added.end_s, end), stance)
    return start, end


def close_over(edit: Edit, gone: Label) -> Span:
    """Mend the hole that a deleted range leaves, and return the stretch that changed.

    Equal neighbours join. Between different phases the earlier one grows. At the end of a bout,
    the bout draws back to its next swing and rest takes the place.
    """
    track = gone.track
    earlier = edit.before(track, gone.start_s)
    later = edit.at(track, gone.end_s)
    parent = parent_of(edit, track)
    if earlier and later and earlier.name == later.name:
        edit.remove(later)
        edit.update_by_hand(earlier, end_s=later.end_s)
    elif parent and earlier and later:
        edit.update_by_hand(earlier, end_s=gone.end_s)
    elif parent and _ends_bout(edit, parent, gone, earlier is None, later is None):
        dropped = [gone, *_up_to_swing(edit, earlier or later, forward=later is not None)]
        span = spans.hull(phase.span for phase in dropped)
        edit.clear(track, span)
        paint_joined(edit, parent, span, edit.schema.rest_activity)
        return span
    return gone.span


def _ends_bout(
    stored: StoredLabels, parent: str, phase: Label, is_first: bool, is_last: bool
) -> bool:
    """Whether a phase that lacks a neighbour lies at that end of a bout, where rest can go."""
    activity = stored.at(parent, phase.start_s)
    if activity is None or stored.schema.rest_activity not in stored.schema.choices(parent):
        return False
    starts = is_first and abs(activity.start_s - phase.start_s) <= EPSILON_S
    ends = is_last and abs(activity.end_s - phase.end_s) <= EPSILON_S
    if is_first and is_last:
        return starts and ends
    return starts or ends


def _up_to_swing(stored: StoredLabels, label: Label | None, *, forward: bool) -> Iterator[Label]:
    """The phases from one on, in either direction, that come before the next swing."""
    if label is None:
        return
    activity = stored.at(parent_of(stored, label.track) or "", label.start_s)
    if activity is None or stored.schema.bout_phase not in stored.schema.phases_of(activity.name):
        return
    while label and label.name != stored.schema.bout_phase:
        yield label
        track = label.track
        label = stored.at(track, label.end_s) if forward else stored.before(track, label.start_s)
