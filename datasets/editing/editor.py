"""The edits that a person can make."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from stridemark.datasets import spans
from stridemark.datasets.editing import boundaries, feet, hierarchy, review
from stridemark.datasets.editing.boundaries import SHORTEST_S
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.names import Spellings
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project import Project, store_of
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import ALWAYS, Edit

_VOUCH_AROUND_BOUNDARY_S = 2.0
_VOUCH_AROUND_EVENT_S = 0.05


class Editor:
    """Edits one recording. Each call is stored at once, as one step that can be undone.

    What a person changes counts as reviewed, so no engine changes it back and the next training
    uses it. Ranges on task, activity and phase tracks never overlap, and every phase stays inside
    an activity that has it.
    """

    def __init__(self, project: Project | ProjectStore, recording: str) -> None:
        self._project = store_of(project)
        self._recording = recording
        self._task = self._project.row(recording).task

    def add(self, track: str, start_s: float, end_s: float, name: str) -> Label:
        """Add a range, which replaces what it covers on a track with a role; or an event."""
        with self._project.edit(self._recording, f"Add {name}") as edit:
            track = Spellings(edit.schema.tracks)(track)
            name = _listed_name(edit, track, name)
            span = _within(edit, start_s, end_s)
            start, end = span
            has_role = bool(edit.schema.tracks[track].role)
            is_range = has_role or start_s != end_s
            if is_range and end - start < SHORTEST_S:
                raise StridemarkError(
                    f"A range on {track} must last at least {SHORTEST_S} s and lie in the "
                    f"recording, which runs from {edit.span[0]:g} to {edit.span[1]:g} s."
                )
            if has_role:
                label = hierarchy.paint(edit, track, span, name)
                hierarchy.support(edit, track, span, self._task)
                span = hierarchy.bridge(edit, label)
            else:
                label = edit.insert(Label(track, *span, name, "manual", author=edit.author))
            self._settle(edit, track, span)
            self._named(edit, track, label.span, name)
            return edit.label(label.id) or edit.at(track, start) or label

    def move_boundary(self, track: str, time_s: float, to_s: float) -> float:
        """Move a boundary, with the ranges on both sides; return where it came to rest."""
        with self._project.edit(self._recording, "Move boundary") as edit:
            _check_track(edit, track)
            if not any(boundaries.sharing(edit, track, time_s)):
                raise StridemarkError(
                    f"{track} has no boundary at {time_s} s. Give its exact time."
                )
            to_s, _ = _within(edit, to_s, to_s)
            return self._slide(edit, track, time_s, to_s)

    def shift(self, labels: Iterable[Label], by_s: float) -> None:
        """Move labels in time, as far as their neighbours can give way."""
        with self._project.edit(self._recording, "Move") as edit:
            _check_times(by_s)
            current = _current(edit, labels)
            # Nested ranges and their gait events move by their boundaries, which others share.
            by_boundaries = []
            edges: set[tuple[float, str]] = set()
            for label in current:
                if edit.schema.tracks[label.track].role and not label.is_event:
                    by_boundaries.append(label)
                    edges.update((time_s, label.track) for time_s in label.span)
                elif phase_track := boundaries.phases_marked_by(edit, label):
                    by_boundaries.append(label)
                    edges.add((label.start_s, phase_track))
            # The leading boundary goes first, and the rest go no further than it could.
            for time_s, track in sorted(edges, reverse=by_s > 0):
                if any(boundaries.sharing(edit, track, time_s)):
                    reached_s = self._slide(edit, track, time_s, round(time_s + by_s, 9))
                    by_s = reached_s - time_s
            for label in current:
                if label not in by_boundaries:
                    self._shift_alone(edit, label, by_s)

    def relabel(self, labels: Iterable[Label], name: str) -> None:
        """Give labels another name."""
        with self._project.edit(self._recording, f"Relabel as {name}") as edit:
            current = _current(edit, labels)
            for label in current:
                edit.update_by_hand(label, name=_listed_name(edit, label.track, name))
            for label in current:
                self._settle(edit, label.track, label.span)
            for label in current:
                self._named(edit, label.track, label.span, _listed_name(edit, label.track, name))

    def split(self, label: Label, at_s: float) -> None:
        """Cut a range in two."""
        with self._project.edit(self._recording, f"Split {label.name}") as edit:
            [label] = _current(edit, [label])
            if not label.start_s + SHORTEST_S <= at_s <= label.end_s - SHORTEST_S:
                raise StridemarkError(f"{at_s:g} s is not inside that range. Split it further in.")
            first = edit.update_by_hand(label, end_s=at_s)
            edit.insert(replace(first, start_s=at_s, end_s=label.end_s))
            self._settle(edit, label.track, _around(at_s, at_s, [label]))

    def merge(self, labels: Iterable[Label]) -> Label:
        """Make one range of several on a track, and of all between; the first gives the name."""
        with self._project.edit(self._recording, "Merge") as edit:
            ranges = [label for label in _current(edit, labels) if not label.is_event]
            if len(ranges) < 2 or len({label.track for label in ranges}) > 1:
                raise StridemarkError("Merging needs two or more ranges of one track. Select them.")
            first = ranges[0]
            end = max(label.end_s for label in ranges)
            if edit.schema.tracks[first.track].role:
                ranges = edit.ranges(first.track, (first.start_s, end))
            for label in ranges[1:]:
                edit.remove(label)
            merged = edit.update_by_hand(first, end_s=end)
            self._settle(edit, first.track, merged.span)
            return edit.label(merged.id) or merged

    def delete(self, labels: Iterable[Label]) -> None:
        """Delete labels. On a track with a role, the neighbours close the hole where they can."""
        with self._project.edit(self._recording, "Delete") as edit:
            current = _current(edit, labels)
            for label in current:
                edit.remove(label)
            for track in dict.fromkeys(label.track for label in current):
                gone = [label for label in current if label.track == track]
                changed = [label.span for label in gone]
                if edit.schema.tracks[track].role:
                    for start, end in spans.union(changed):
                        hole = replace(gone[0], start_s=start, end_s=end)
                        changed.append(hierarchy.close_over(edit, hole))
                for span in reversed(changed):
                    self._settle(edit, track, span)

    def mark_reviewed(
        self, start_s: float, end_s: float, tracks: Iterable[str] | None = None
    ) -> None:
        """Vouch for a stretch as it stands, on some tracks or on all.

        The activities and phases of a side go together.
        """
        stretches = self._on_tracks(tracks, (start_s, end_s))
        mark_spans(self._project, self._recording, stretches, on=True)

    def mark_unreviewed(
        self, start_s: float, end_s: float, tracks: Iterable[str] | None = None
    ) -> None:
        """Stop vouching for a stretch, so that engines may replace its labels."""
        stretches = self._on_tracks(tracks, (start_s, end_s))
        mark_spans(self._project, self._recording, stretches, on=False)

    def _on_tracks(self, tracks: Iterable[str] | None, span: Span) -> dict[str, list[Span]]:
        if tracks is None:
            tracks = self._project.schema.tracks
        elif isinstance(tracks, str):
            tracks = [tracks]
        return {track: [span] for track in tracks}

    def _shift_alone(self, edit: Edit, label: Label, by_s: float) -> None:
        """Move a label that shares no boundary, as far as the recording goes."""
        by_s = max(by_s, edit.span[0] - label.start_s)
        by_s = min(by_s, edit.span[1] - label.end_s)
        start = round(label.start_s + by_s, 9)
        end = round(label.end_s + by_s, 9)
        edit.update_by_hand(label, start_s=start, end_s=end)
        self._settle(edit, label.track, spans.hull([(start, end), label.span]))

    def _slide(self, edit: Edit, track: str, time_s: float, to_s: float) -> float:
        to_s, moved = boundaries.slide(edit, track, time_s, to_s)
        if moved:
            span = _around(time_s, to_s, [label for label in moved if label.track == track])
            self._settle(edit, track, span)
        return to_s

    def _settle(self, edit: Edit, track: str, span: Span) -> None:
        """Restore the hierarchy around a change, and vouch for it."""
        if span[0] == span[1]:
            span = (span[0] - _VOUCH_AROUND_EVENT_S, span[1] + _VOUCH_AROUND_EVENT_S)
        hierarchy.support(edit, track, span, self._task)
        hierarchy.prune(edit, track, span)
        self._vouch(edit, track, span)
        if parent := hierarchy.parent_of(edit, track):
            self._vouch(edit, parent, span)
        if child := hierarchy.child_of(edit, track):  # Its phases still need a look, if any.
            phased = [
                activity.span
                for activity in edit.ranges(track, span)
                if edit.schema.phases_of(activity.name)
            ]
            for piece in spans.subtract([span], phased):
                self._vouch(edit, child, piece)

    def _vouch(self, edit: Edit, track: str, span: Span) -> None:
        review.accept(edit, track, span)

    def _named(self, edit: Edit, track: str, span: Span, name: str) -> None:
        """Called after a stretch has been given a name, for a subclass to act on."""


class ScreenEditor(Editor):
    """Vouches only for the part of a change's surroundings that the person can see.

    If `both_feet()`, a foot's activity is also set on the other foot. It counts as seen there only
    if that lane `is_shown`.
    """

    def __init__(
        self,
        project: ProjectStore,
        recording: str,
        view: Callable[[], Span],
        both_feet: Callable[[], bool] = lambda: False,
        is_shown: Callable[[str], bool] = lambda track: True,
    ) -> None:
        super().__init__(project, recording)
        self._view = view
        self._both_feet = both_feet
        self._is_shown = is_shown

    def _vouch(self, edit: Edit, track: str, span: Span) -> None:
        for seen in spans.intersect([span], [self._view()]):
            review.accept(edit, track, seen)

    def _named(self, edit: Edit, track: str, span: Span, name: str) -> None:
        other_track = feet.other_foot(edit, track)
        if other_track and self._both_feet():
            matching = feet.matching_stretch(edit, other_track, span)
            seen = [self._view()] if self._is_shown(other_track) else []
            feet.set_activity(edit, other_track, matching, name, seen)


def mark_spans(
    project: ProjectStore,
    recording: str,
    by_track: dict[str, list[Span]],
    *,
    on: bool,
    seen: Span = ALWAYS,
) -> None:
    """Mark stretches, by track, as reviewed or not, in one step; as unseen outside `seen`."""
    description = "Mark reviewed" if on else "Mark unreviewed"
    with project.edit(recording, description) as edit:
        for track, asked in by_track.items():
            _check_track(edit, track)
            stretches = spans.union(_within(edit, *span) for span in asked)
            for side_track in edit.schema.side_tracks(track):
                if on:
                    review.accept_as_seen(edit, side_track, stretches, [seen])
                else:
                    for span in stretches:
                        review.reopen(edit, side_track, span)


def _around(time_s: float, to_s: float, labels: Sequence[Label]) -> Span:
    """What moving a boundary vouches for: the move, and the near parts of its ranges."""
    low, high = sorted((time_s, to_s))
    start = max(low - _VOUCH_AROUND_BOUNDARY_S, min(label.start_s for label in labels))
    end = min(high + _VOUCH_AROUND_BOUNDARY_S, max(label.end_s for label in labels))
    return min(start, low), max(end, high)


def _current(edit: Edit, labels: Iterable[Label]) -> list[Label]:
    """The stored state of some labels, which another program may have changed."""
    current = []
    for label in {label.id: label for label in labels}.values():
        stored = edit.label(label.id)
        if stored is None:
            raise StridemarkError(
                f"The {label.name!r} at {label.start_s:g} s is no longer in the recording. "
                "Select it again."
            )
        _check_track(edit, stored.track)
        current.append(stored)
    return in_order(current)


def _check_times(*times: float) -> None:
    if any(math.isnan(time_s) for time_s in times):
        raise StridemarkError("A time is not a number. Give seconds on the recording's clock.")


def _within(edit: Edit, start_s: float, end_s: float) -> Span:
    """The span between two times in either order, held within the recording."""
    _check_times(start_s, end_s)
    first_s, last_s = edit.span
    start, end = sorted((float(start_s), float(end_s)))
    return min(max(start, first_s), last_s), min(max(end, first_s), last_s)


def _check_track(edit: Edit, track: str) -> None:
    if track not in edit.schema.tracks:
        raise StridemarkError(
            f"There is no track {track!r}. Choose from {listing(edit.schema.tracks)}, "
            "or add it to stridemark.toml."
        )


def _listed_name(edit: Edit, track: str, name: str) -> str:
    _check_track(edit, track)
    choices = edit.schema.choices(track)
    if name not in choices:
        name = Spellings(choices)(name)
    if name not in choices:
        raise StridemarkError(
            f"{track} has no label {name!r}. Choose from {listing(choices)}, "
            "or add it to stridemark.toml."
        )
    return name
