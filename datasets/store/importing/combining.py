"""Combining a label file with what a recording holds.

A file adds its labels. A changed copy also takes away those that it no longer has, except in a
stretch where a person has changed them since. On a track with a role, where ranges cannot overlap,
what is reviewed stays and the file fills the rest.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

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


def _paired(
    first: Iterable[Label], second: Iterable[Label]
) -> tuple[list[tuple[Label, Label]], list[Label], list[Label]]:
    """The labels that two lists share, one to one; those only in the first; and in the second."""
    ours, theirs = sorted(first, key=_key, reverse=True), sorted(second, key=_key, reverse=True)
    pairs, only_ours, only_theirs = [], [], []
    while ours and theirs:
        a, b = ours[-1], theirs[-1]
        apart = max(abs(a.start_s - b.start_s), abs(a.end_s - b.end_s))
        if (a.track, a.name) == (b.track, b.name) and apart <= _SAME_WITHIN_S:
            pairs.append((ours.pop(), theirs.pop()))
        elif _key(a) < _key(b):
            only_ours.append(ours.pop())
        else:
            only_theirs.append(theirs.pop())
    return pairs, only_ours + ours[::-1], only_theirs + theirs[::-1]


def _reach(label: Label, around_event_s: float = 5 * EPSILON_S) -> Span:
    margin = around_event_s * label.is_event
    return label.start_s - margin, label.end_s + margin


def _meets(label: Label, ordered: Sequence[Span]) -> bool:
    return bool(spans.pieces(_reach(label), ordered))


@dataclass
class _Plan:
    """For a side's tracks, or one other: `blocked` stretches stay as they are, for all of them."""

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
        schema, brought = self.edit.schema, Annotation([], {})
        tracks = [x.track for own in (self.file, self.before) for x in own.labels]
        tracks += [*self.file.reviewed, *self.before.reviewed]
        groups = (tuple(schema.side_tracks(t)) for t in dict.fromkeys(tracks) if t in schema.tracks)
        for group in dict.fromkeys(groups):
            still_unseen = {track: self._reopen_unseen(track) for track in group}
            stored = [label for track in group for label in self.edit.labels(track)]
            new, old = ([x for x in a.labels if x.track in group] for a in (self.file, self.before))
            plan = (self._replacement if replacing else self._difference)(stored, new, old)
            brought.labels.extend([*plan.standing, *plan.insert])
            for label in plan.remove:
                self.edit.remove(label)
            for track in group:
                if vouched := self._store(track, plan, replacing):
                    brought.reviewed[track] = vouched
                self.edit.mark_all(
                    track, spans.intersect(still_unseen[track], self.edit.spans(track)), "unseen"
                )
            self.counts.replaced += len(plan.remove)
        self.counts.leave_out(self._lost, _CHANGED_HERE)
        self.counts.leave_out(self._kept_out, _KEPT)
        if self._shortened:
            self.counts.say(f"shortened {self._shortened:,} of its labels. {_KEPT}")
        same = sorted(brought.labels, key=_key) == sorted(self.before.labels, key=_key)
        return Annotation(self.before.labels if same else brought.labels, brought.reviewed)

    def _reopen_unseen(self, track: str) -> list[Span]:
        """A file's word counts for more than an acceptance unseen. Returns what stays unseen.

        A file with accepted labels there is this project's own export, and adds no look at them.
        """
        edit, own = (
            self.edit,
            [x for x in self.file.labels if x.track in self.edit.schema.side_tracks(track)],
        )
        unseen = edit.spans(track, kind="unseen")
        echoed = spans.union(_reach(x) for x in own if x.state == "accepted")
        vouched = spans.subtract(
            self.file.reviewed.get(track, []), self.before.reviewed.get(track, [])
        )
        taken = spans.intersect(unseen, spans.subtract(vouched, echoed))
        for span in taken:
            review.reopen(edit, track, span)
        return spans.subtract(unseen, taken)

    def _replacement(self, stored: list[Label], new: list[Label], old: list[Label]) -> _Plan:
        pairs, fresh, rest = _paired(new, stored)
        same = [a for a, b in pairs if a == b]
        earlier, _, _ = _paired(old, rest)
        remove = [b for a, b in pairs if a != b] + [b for a, b in earlier if a.state == b.state]
        self.counts.unchanged += len(same)
        self.counts.added += len(new) - len(same)
        return _Plan(remove, fresh + [a for a, b in pairs if a != b], same, [])

    def _difference(self, stored: list[Label], new: list[Label], old: list[Label]) -> _Plan:
        pairs, gone, fresh = _paired(old, new)
        same = [a for a, b in pairs if a == b]
        _, gone, _ = _paired(gone, (x for other in self.others for x in other.labels))
        gone += [a for a, b in pairs if a != b]
        fresh += [b for a, b in pairs if a != b]
        present, lost, rest = _paired(same, stored)
        self.counts.unchanged += len(present)
        self._lost += len(lost)

        found, missing, rest = _paired(gone, rest)
        changed = missing + [a for a, b in found if a.state != b.state]
        touched = spans.union(_reach(x) for x in changed if x.state != "suggested")
        stretches = spans.union(_reach(x, _AROUND_AN_EVENT_S) for x in (*gone, *fresh))
        blocked = [stretch for stretch in stretches if spans.pieces(stretch, touched)]
        remove = [b for a, b in found if a.state == b.state and not _meets(a, blocked)]
        free = [label for label in fresh if not _meets(label, blocked)]
        self._kept_out += len(fresh) - len(free)

        twins, free, _ = _paired(free, (x for x in rest if x.state != "suggested"))
        self.counts.unchanged += len(twins)
        for label, twin in twins:  # Another file has it too, and this one may say more of it.
            self.edit.update(twin, extra={**(label.extra or {}), **(twin.extra or {})} or None)
        standing = same + [a for a, _ in twins] + [x for x in gone if _meets(x, blocked)]
        removed = {label.id for label in remove}
        pieces = self._fitted(free, [label for label in stored if label.id not in removed])

        again, insert, _ = _paired((x for own in pieces for x in own), remove)
        insert += [a for a, b in again if a != b]  # The others were shortened just so before.
        unchanged = {b.id: a for a, b in again if a == b}
        inserted = set(map(id, insert))
        added = sum(any(id(piece) in inserted for piece in own) for own in pieces)
        self.counts.added += added
        self.counts.unchanged += len(pieces) - added
        remove = [label for label in remove if label.id not in unchanged]
        return _Plan(remove, insert, [*standing, *unchanged.values()], blocked)

    def _fitted(self, labels: list[Label], staying: list[Label]) -> list[list[Label]]:
        """The pieces of each label for which there is room."""
        fitted = []
        for track in dict.fromkeys(label.track for label in labels):
            unreviewed = spans.subtract([ALWAYS], self.edit.spans(track))
            room = spans.subtract([ALWAYS], self._taken(track, staying))
            for label in (label for label in labels if label.track == track):
                free = unreviewed if label.state == "suggested" else room
                if spans.covers(free, label.span) or (label.is_event and free is room):
                    fitted.append([label])
                    continue
                least_s = min(_SLIVER_S, label.duration_s / 2)
                found = spans.pieces(label.span, free)
                pieces = [replace(label, start_s=a, end_s=b) for a, b in found if b - a > least_s]
                cut_s = label.duration_s - sum(piece.duration_s for piece in pieces)
                self._kept_out += not pieces
                self._shortened += bool(pieces) and cut_s > 2 * _SAME_WITHIN_S
                fitted += [pieces] * bool(pieces)
        return fitted

    def _taken(self, track: str, staying: list[Label]) -> list[Span]:
        """Where a track with a role has reviewed ranges, or a person's word that it has none."""
        schema, reviewed = self.edit.schema, self.edit.spans(track)
        if not schema.tracks[track].role:
            return []
        taken = [x.span for x in staying if x.track == track]
        if self.by_people:
            vouched = (s for a in (self.before, *self.others) for s in a.reviewed.get(track, []))
            taken += spans.subtract(reviewed, vouched)
        if schema.tracks[track].role == "phase":
            drawn = (x for x in staying if x.track != track and x.state in ("manual", "accepted"))
            taken += [x.span for x in drawn if not schema.phases_of(x.name)]
        return spans.intersect(taken, reviewed)

    def _store(self, track: str, plan: _Plan, replacing: bool) -> list[Span]:
        """Make room, insert, and set what is reviewed; return what the file now vouches for."""
        edit, insert = self.edit, [label for label in plan.insert if label.track == track]
        now, earlier = (own.reviewed.get(track, []) for own in (self.file, self.before))
        filled = spans.union(x.span for x in insert)
        vouch = now if replacing else spans.subtract(now, spans.subtract(earlier, filled))
        vouch = spans.subtract(vouch, plan.blocked)
        _, _, foreign = _paired(plan.standing, edit.labels(track))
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
            held = [s for other in self.others for s in other.reviewed.get(track, [])]
            held += [
                _reach(x) for name in edit.schema.side_tracks(track) for x in edit.labels(name)
            ]
            for span in spans.subtract(withdrawn, held):
                edit.mark(track, span, on=False)
        return spans.union(
            [*spans.subtract(now, plan.blocked), *spans.intersect(earlier, plan.blocked)]
        )

    def _make_way(self, label: Label, cleared: list[Span]) -> None:
        if label.is_event:
            covered = [label.span] * spans.covers(cleared, label.span)
        else:
            covered = spans.pieces(label.span, cleared)
        if covered:
            self.edit.remove(label)
            for start, end in spans.subtract([label.span], covered):
                self.edit.insert(replace(label, start_s=start, end_s=end))
            self.counts.suggestions_replaced += label.state == "suggested"
            self.counts.replaced += label.state != "suggested"
