"""Combining a label file with what a recording holds.

A file adds its labels. A changed copy also takes away those that it no longer has, except in a
stretch where a person has changed them since. On a track with a role, where ranges cannot overlap,
what is reviewed stays and the file fills the rest.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from stridemark.datasets import spans
from stridemark.datasets.editing import review
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import ALWAYS, Edit

_SAME_WITHIN_S = 0.0011
"""A label that has been through a format with milliseconds is still the same label."""
_AROUND_AN_EVENT_S = 0.25
"""Two changes of events this close are taken to be of one and the same."""
_SLIVER_S = 0.05
_KEPT = (
    "The project has other reviewed labels there, and its reviewed spans were kept. To take the "
    "file's word, import it with --replace."
)
_CHANGED_HERE = "Since this file brought them, they were changed here. --replace brings them back."


def _key(label: Label) -> tuple[str, str, float, float]:
    return label.track, label.name, label.start_s, label.end_s


class _Pairing(NamedTuple):
    """The labels that two lists share, one to one, and those that only one of them has."""

    pairs: list[tuple[Label, Label]]
    only_first: list[Label]
    only_second: list[Label]


def _paired(first: Iterable[Label], second: Iterable[Label]) -> _Pairing:
    """Go through two lists in order, and pair the labels with the same track, name and times."""
    first_stack = sorted(first, key=_key, reverse=True)
    second_stack = sorted(second, key=_key, reverse=True)
    pairs, only_first, only_second = [], [], []
    while first_stack and second_stack:
        a, b = first_stack[-1], second_stack[-1]
        apart_s = max(abs(a.start_s - b.start_s), abs(a.end_s - b.end_s))
        if (a.track, a.name) == (b.track, b.name) and apart_s <= _SAME_WITHIN_S:
            pairs.append((first_stack.pop(), second_stack.pop()))
        elif _key(a) < _key(b):
            only_first.append(first_stack.pop())
        else:
            only_second.append(second_stack.pop())
    return _Pairing(pairs, only_first + first_stack[::-1], only_second + second_stack[::-1])


def _reach(label: Label, around_event_s: float = 5 * EPSILON_S) -> Span:
    """A range's span, or a short one around an event."""
    if label.is_event:
        return label.start_s - around_event_s, label.end_s + around_event_s
    return label.span


def _meets(label: Label, ordered: Sequence[Span]) -> bool:
    return bool(spans.pieces(_reach(label), ordered))


def _reviewed_in(annotations: Iterable[Annotation], track: str) -> list[Span]:
    return [span for annotation in annotations for span in annotation.reviewed.get(track, [])]


def _contested(changed_in_file: list[Label], changed_here: list[Label]) -> list[Span]:
    """The stretches that the file has changed, and in which the project has changed its labels."""
    touched = spans.union(_reach(label) for label in changed_here if label.state != "suggested")
    stretches = spans.union(_reach(label, _AROUND_AN_EVENT_S) for label in changed_in_file)
    return [stretch for stretch in stretches if spans.pieces(stretch, touched)]


@dataclass
class _Plan:
    """What to do on a side's tracks, or on one other track.

    `standing` labels are the file's and are stored already. `blocked` stretches stay as they are,
    on all of those tracks.
    """

    remove: list[Label]
    insert: list[Label]
    standing: list[Label]
    blocked: list[Span]


@dataclass
class Combination:
    """One file's way into one recording.

    `before` is what an earlier copy brought, and `others` what the other files did. `by_people`
    says whether anyone has edited the recording.
    """

    edit: Edit
    file: Annotation
    before: Annotation
    others: Sequence[Annotation]
    by_people: bool
    counts: ImportCounts
    _lost = _kept_out = _shortened = 0

    def apply(self, *, replacing: bool) -> Annotation:
        """Store the file, and return what now stands in the recording on its word."""
        brought = Annotation([], {})
        for group in self._track_groups():
            still_unseen = {track: self._reopen_unseen(track) for track in group}
            plan = self._plan(group, replacing)
            brought.labels.extend([*plan.standing, *plan.insert])
            for label in plan.remove:
                self.edit.remove(label)
            for track in group:
                if vouched := self._store(track, plan, replacing):
                    brought.reviewed[track] = vouched
                unseen = spans.intersect(still_unseen[track], self.edit.spans(track))
                self.edit.mark_all(track, unseen, "unseen")
            self.counts.replaced += len(plan.remove)
        self.counts.leave_out(self._lost, _CHANGED_HERE)
        self.counts.leave_out(self._kept_out, _KEPT)
        if self._shortened:
            self.counts.say(f"shortened {self._shortened:,} of its labels. {_KEPT}")
        same = sorted(brought.labels, key=_key) == sorted(self.before.labels, key=_key)
        return Annotation(self.before.labels if same else brought.labels, brought.reviewed)

    def _track_groups(self) -> list[tuple[str, ...]]:
        """The tracks that the file or its earlier copy speaks of, with those of a side together."""
        schema = self.edit.schema
        tracks = [label.track for label in (*self.file.labels, *self.before.labels)]
        tracks += [*self.file.reviewed, *self.before.reviewed]
        listed = [track for track in dict.fromkeys(tracks) if track in schema.tracks]
        return list(dict.fromkeys(tuple(schema.side_tracks(track)) for track in listed))

    def _plan(self, group: tuple[str, ...], replacing: bool) -> _Plan:
        stored = [label for track in group for label in self.edit.labels(track)]
        new = [label for label in self.file.labels if label.track in group]
        old = [label for label in self.before.labels if label.track in group]
        if replacing:
            return self._replacement(stored, new, old)
        return self._difference(stored, new, old)

    def _reopen_unseen(self, track: str) -> list[Span]:
        """A file's word counts for more than an acceptance unseen. Returns what stays unseen.

        A file with accepted labels there is this project's own export, and adds no look at them.
        """
        edit = self.edit
        side_tracks = edit.schema.side_tracks(track)
        in_file = [label for label in self.file.labels if label.track in side_tracks]
        unseen = edit.spans(track, kind="unseen")
        echoed = spans.union(_reach(label) for label in in_file if label.state == "accepted")
        vouched = spans.subtract(
            self.file.reviewed.get(track, []), self.before.reviewed.get(track, [])
        )
        taken = spans.intersect(unseen, spans.subtract(vouched, echoed))
        for span in taken:
            review.reopen(edit, track, span)
        return spans.subtract(unseen, taken)

    def _replacement(self, stored: list[Label], new: list[Label], old: list[Label]) -> _Plan:
        """Take the file's word. What an earlier copy brought goes, if its state is the same."""
        pairs, fresh, unmatched = _paired(new, stored)
        same = [in_file for in_file, in_store in pairs if in_file == in_store]
        insert = list(fresh)
        remove = []
        for in_file, in_store in pairs:
            if in_file != in_store:
                insert.append(in_file)
                remove.append(in_store)
        for brought, in_store in _paired(old, unmatched).pairs:
            if brought.state == in_store.state:
                remove.append(in_store)
        self.counts.unchanged += len(same)
        self.counts.added += len(new) - len(same)
        return _Plan(remove, insert, same, [])

    def _file_changes(
        self, old: list[Label], new: list[Label]
    ) -> tuple[list[Label], list[Label], list[Label]]:
        """The labels that the file still has, no longer has, and has gained.

        One that another file has too does not count as gone.
        """
        pairs, dropped, fresh = _paired(old, new)
        in_other_files = (label for annotation in self.others for label in annotation.labels)
        gone = _paired(dropped, in_other_files).only_first
        same = []
        for old_label, new_label in pairs:
            if old_label == new_label:
                same.append(old_label)
            else:
                gone.append(old_label)
                fresh.append(new_label)
        return same, gone, fresh

    def _difference(self, stored: list[Label], new: list[Label], old: list[Label]) -> _Plan:
        """Follow the changes of the file, except where its labels were changed here as well."""
        same, gone, fresh = self._file_changes(old, new)
        present, lost, unmatched = _paired(same, stored)
        self.counts.unchanged += len(present)
        self._lost += len(lost)

        still_stored, changed_here, unmatched = _paired(gone, unmatched)
        changed_here += [
            brought for brought, in_store in still_stored if brought.state != in_store.state
        ]
        blocked = _contested([*gone, *fresh], changed_here)
        remove = [
            in_store
            for brought, in_store in still_stored
            if brought.state == in_store.state and not _meets(brought, blocked)
        ]
        free = [label for label in fresh if not _meets(label, blocked)]
        self._kept_out += len(fresh) - len(free)

        twins, free, _ = _paired(free, (label for label in unmatched if label.state != "suggested"))
        self.counts.unchanged += len(twins)
        for label, twin in twins:  # Another file has it too, and this one may say more of it.
            extra = {**(label.extra or {}), **(twin.extra or {})}
            self.edit.update(twin, extra=extra or None)
        standing = same + [label for label, _ in twins]
        standing += [label for label in gone if _meets(label, blocked)]

        removed_ids = {label.id for label in remove}
        staying = [label for label in stored if label.id not in removed_ids]
        fitted = self._fitted(free, staying)
        return self._exchange(remove, fitted, standing, blocked)

    def _exchange(
        self,
        remove: list[Label],
        fitted: list[list[Label]],
        standing: list[Label],
        blocked: list[Span],
    ) -> _Plan:
        """The plan that puts the pieces of new labels in the place of some stored ones.

        A piece that equals one of those was shortened just so before, and stays as it is stored.
        """
        all_pieces = (piece for pieces in fitted for piece in pieces)
        again, insert, _ = _paired(all_pieces, remove)
        unchanged = {}
        for piece, in_store in again:
            if piece == in_store:
                unchanged[in_store.id] = piece
            else:
                insert.append(piece)
        inserted = {id(piece) for piece in insert}
        for pieces in fitted:
            if any(id(piece) in inserted for piece in pieces):
                self.counts.added += 1
            else:
                self.counts.unchanged += 1
        remove = [label for label in remove if label.id not in unchanged]
        return _Plan(remove, insert, [*standing, *unchanged.values()], blocked)

    def _fitted(self, labels: list[Label], staying: list[Label]) -> list[list[Label]]:
        """The pieces of each label for which there is room."""
        fitted = []
        for track in dict.fromkeys(label.track for label in labels):
            unreviewed = spans.subtract([ALWAYS], self.edit.spans(track))
            room = spans.subtract([ALWAYS], self._taken(track, staying))
            on_track = [label for label in labels if label.track == track]
            for label in on_track:
                is_suggested = label.state == "suggested"
                free = unreviewed if is_suggested else room
                if spans.covers(free, label.span) or (label.is_event and not is_suggested):
                    fitted.append([label])
                elif pieces := self._cut_to(label, free):
                    fitted.append(pieces)
        return fitted

    def _cut_to(self, label: Label, free: list[Span]) -> list[Label]:
        """The pieces of a label in some spans, less slivers. What it loses is counted."""
        least_s = min(_SLIVER_S, label.duration_s / 2)
        pieces = [
            replace(label, start_s=start, end_s=end)
            for start, end in spans.pieces(label.span, free)
            if end - start > least_s
        ]
        cut_s = label.duration_s - sum(piece.duration_s for piece in pieces)
        if not pieces:
            self._kept_out += 1
        elif cut_s > 2 * _SAME_WITHIN_S:
            self._shortened += 1
        return pieces

    def _taken(self, track: str, staying: list[Label]) -> list[Span]:
        """Where a track with a role has reviewed ranges, or a person's word that it has none."""
        schema = self.edit.schema
        if not schema.tracks[track].role:
            return []
        reviewed = self.edit.spans(track)
        taken = [label.span for label in staying if label.track == track]
        if self.by_people:
            by_files = _reviewed_in([self.before, *self.others], track)
            taken += spans.subtract(reviewed, by_files)
        if schema.tracks[track].role == "phase":
            for label in staying:
                is_persons_activity = label.track != track and label.state in ("manual", "accepted")
                if is_persons_activity and not schema.phases_of(label.name):
                    taken.append(label.span)
        return spans.intersect(taken, reviewed)

    def _store(self, track: str, plan: _Plan, replacing: bool) -> list[Span]:
        """Make room, insert, and set what is reviewed; return what the file now vouches for."""
        edit = self.edit
        insert = [label for label in plan.insert if label.track == track]
        now = self.file.reviewed.get(track, [])
        earlier = self.before.reviewed.get(track, [])
        filled = spans.union(label.span for label in insert)
        vouch = now if replacing else spans.subtract(now, spans.subtract(earlier, filled))
        vouch = spans.subtract(vouch, plan.blocked)
        foreign = _paired(plan.standing, edit.labels(track)).only_second
        has_labels = any(label.track == track for label in self.file.labels)
        reached = spans.union([*vouch, *filled])
        unreviewed = spans.subtract(reached, edit.spans(track))
        for label in foreign:
            if replacing and has_labels:
                self._make_way(label, reached)
            elif label.state == "suggested":
                self._make_way(label, unreviewed)
            elif edit.schema.tracks[track].role and not label.is_event:
                self._make_way(label, filled)
        edit.insert_all(insert)
        for span in vouch:
            edit.mark(track, span)
        if withdrawn := spans.subtract(earlier, [*now, *plan.blocked]):
            self._withdraw(track, withdrawn)
        taken_over = spans.subtract(now, plan.blocked)
        left_as_before = spans.intersect(earlier, plan.blocked)
        return spans.union([*taken_over, *left_as_before])

    def _withdraw(self, track: str, stretches: list[Span]) -> None:
        """Unmark what the file no longer vouches for, unless another file or a label holds it."""
        held = _reviewed_in(self.others, track)
        for side_track in self.edit.schema.side_tracks(track):
            held += [_reach(label) for label in self.edit.labels(side_track)]
        for span in spans.subtract(stretches, held):
            self.edit.mark(track, span, on=False)

    def _make_way(self, label: Label, cleared: list[Span]) -> None:
        """Cut some spans out of a stored label, and count it if that changes it."""
        if label.is_event:
            covered = [label.span] if spans.covers(cleared, label.span) else []
        else:
            covered = spans.pieces(label.span, cleared)
        if not covered:
            return
        self.edit.remove(label)
        for start, end in spans.subtract([label.span], covered):
            self.edit.insert(replace(label, start_s=start, end_s=end))
        if label.state == "suggested":
            self.counts.suggestions_replaced += 1
        else:
            self.counts.replaced += 1
