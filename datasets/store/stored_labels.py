"""One recording's labels and spans in the database: reading them, and the primitive changes."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

from stridemark.datasets import spans
from stridemark.datasets.labels import ANGLE, Label
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.history import COLUMNS, Journal, Row

Layer = Literal["labels", "originals", "hints", "suspects", "base"]
SpanKind = Literal["reviewed", "unseen", "suggested", "base"]
ALWAYS: Span = (-math.inf, math.inf)
_SUGGESTED_EVENT_S = 0.01
"""The length of the span that stands for a suggested event."""


def _label(row: Any) -> Label:
    extra = json.loads(row[-1]) if row[-1] else None
    return Label(*row[3:-1], extra=extra, id=row[0])  # type: ignore[misc]


class StoredLabels:
    """Reads one recording's labels and spans by time."""

    def __init__(self, database: Database, recording: int, schema: Schema, span: Span) -> None:
        self.database = database
        self.recording = recording
        self.schema = schema
        self.span = span

    def tracks(self) -> list[str]:
        """The schema's tracks, then any that hold labels but were taken out of it."""
        return list(dict.fromkeys([*self.schema.tracks, *self.labelled_tracks()]))

    def labelled_tracks(self) -> list[str]:
        """The tracks that hold labels."""
        sql = "SELECT DISTINCT track FROM labels WHERE recording = ? AND layer = 'labels'"
        return [track for (track,) in self.database.rows(sql, self.recording)]

    def is_untouched(self) -> bool:
        """Whether nothing of the recording is reviewed or suggested."""
        return not self.database.value(
            "SELECT 1 FROM spans WHERE recording = ? LIMIT 1", self.recording
        )

    def has_reviewed_labels(self, track: str) -> bool:
        """Whether a track holds labels that are more than suggestions."""
        sql = (
            "SELECT 1 FROM labels WHERE recording = ? AND layer = 'labels' AND track = ? "
            "AND state != 'suggested' LIMIT 1"
        )
        return bool(self.spans(track)) and bool(self.database.value(sql, self.recording, track))

    def tracks_suggested_by(self, source: str) -> list[str]:
        """The tracks on which an engine has left suggestions, whether or not they still stand."""
        sql = (
            "SELECT DISTINCT track FROM labels WHERE recording = ? AND layer = 'originals' "
            "AND source = ?"
        )
        return [track for (track,) in self.database.rows(sql, self.recording, source)]

    def sources_on(self, track: str) -> list[str]:
        """The engines that have left suggestions on a track, whether or not those still stand."""
        sql = (
            "SELECT DISTINCT source FROM labels WHERE recording = ? AND layer = 'originals' "
            "AND track = ?"
        )
        return [source for (source,) in self.database.rows(sql, self.recording, track)]

    def is_suggested_and_reviewed(self) -> bool:
        """Whether there are spans of both kinds, so that corrections may have been made."""
        sql = "SELECT count(DISTINCT kind) FROM spans WHERE recording = ? AND kind IN (?, ?)"
        return self.database.value(sql, self.recording, "suggested", "reviewed") == 2

    def labels(self, track: str, within: Span = ALWAYS, layer: Layer = "labels") -> list[Label]:
        """The labels that overlap a span, in order of time."""
        return [_label(row) for row in self.rows("*", track, within, layer)]

    def rows(self, columns: str, track: str, within: Span, layer: Layer = "labels") -> list[Any]:
        """Some columns of the labels that overlap a span, as plain rows in order of time."""
        start, end = within
        where = "FROM labels WHERE recording = ? AND layer = ? AND track = ?"
        key = (self.recording, layer, track)
        longest = self.database.value(f"SELECT max(end_s - start_s) {where}", *key)
        if longest is None:
            return []
        return self.database.rows(
            f"SELECT {columns} {where} AND start_s >= ? AND start_s < ? "
            "AND (end_s > ? OR start_s >= ?) ORDER BY start_s, end_s, id",
            *key,
            start - longest - EPSILON_S,
            end,
            start,
            start,
        )

    def suspects(self) -> list[Label]:
        """The stretches of all tracks in which the suggestions made no sense."""
        sql = "SELECT * FROM labels WHERE recording = ? AND layer = 'suspects' ORDER BY id"
        return [_label(row) for row in self.database.rows(sql, self.recording)]

    def ranges(self, track: str, within: Span = ALWAYS) -> list[Label]:
        """The ranges that overlap a span by more than rounding."""
        inner = (within[0] + EPSILON_S, within[1] - EPSILON_S)
        return [label for label in self.labels(track, inner) if not label.is_event]

    def label(self, label_id: int | None) -> Label | None:
        """A label by its id, if it still exists."""
        sql = "SELECT * FROM labels WHERE id = ? AND recording = ? AND layer = 'labels'"
        return next(map(_label, self.database.rows(sql, label_id, self.recording)), None)

    def at(self, track: str, time_s: float) -> Label | None:
        """The range that covers a time."""
        covering = self.ranges(track, (time_s, time_s + 3 * EPSILON_S))
        return covering[-1] if covering else None

    def before(self, track: str, time_s: float) -> Label | None:
        """The range that covers the moment just before a time."""
        return self.at(track, time_s - 3 * EPSILON_S)

    def spans(self, track: str, within: Span = ALWAYS, kind: SpanKind = "reviewed") -> list[Span]:
        """The spans of a track that touch `within`, uncut."""
        return [(start, end) for _, start, end in self._span_rows(track, within, kind)]

    def marked(self, track: str) -> list[Span]:
        """The time of a track that has been reviewed, or that an engine has been over."""
        return spans.union([*self.spans(track), *self.spans(track, kind="suggested")])

    def seen(self, track: str, within: Span = ALWAYS) -> list[Span]:
        """The reviewed spans, less those that were accepted unseen."""
        return spans.subtract(self.spans(track, within), self.spans(track, within, "unseen"))

    def suggested(self, track: str) -> list[Span]:
        """Where an engine has been. Suggestions that were imported have only their own spans."""
        if marked := self.spans(track, kind="suggested"):
            return marked
        stretches = []
        for start, end, state in self.rows("start_s, end_s, state", track, ALWAYS):
            if state == "suggested":
                stretches.append((start, end + _SUGGESTED_EVENT_S if start == end else end))
        return spans.union(stretches)

    def not_seen(self, track: str) -> list[Span]:
        """What is only suggested, or was accepted unseen."""
        offered = [*self.suggested(track), *self.spans(track, kind="unseen")]
        return spans.subtract(offered, self.seen(track))

    def _span_rows(self, track: str, within: Span, kind: SpanKind) -> list[Any]:
        """Spans never overlap, so of those that start earlier only the last can reach in."""
        where = "FROM spans WHERE recording = ?1 AND kind = ?2 AND track = ?3"
        return self.database.rows(
            f"SELECT id, start_s, end_s {where} AND start_s <= ?5 AND end_s >= ?4 AND start_s >= "
            f"coalesce((SELECT max(start_s) {where} AND start_s <= ?4), ?4) ORDER BY start_s",
            self.recording,
            kind,
            track,
            within[0] - EPSILON_S,
            within[1] + EPSILON_S,
        )


class Edit(StoredLabels):
    """A recording's labels inside a transaction. These primitives know nothing of the hierarchy."""

    def __init__(self, stored: StoredLabels, journal: Journal, author: str) -> None:
        super().__init__(stored.database, stored.recording, stored.schema, stored.span)
        self.journal = journal
        self.author = author
        self.pruned_cycles = 0
        """How many lost their phases, only because the activity above them changed."""

    def insert(self, label: Label, layer: Layer = "labels") -> Label:
        """Store a label under a new id."""
        return replace(label, id=self.journal.add("labels", self._row(None, label, layer)))

    def insert_all(self, labels: Iterable[Label], layer: Layer = "labels") -> None:
        """Store many labels under new ids, much faster than one by one."""
        self.journal.add_all("labels", [self._row(None, label, layer) for label in labels])

    def remove(self, label: Label) -> None:
        """Delete a stored label."""
        assert label.id is not None
        self.journal.remove("labels", label.id)

    def update(self, label: Label, layer: Layer = "labels", **changes: Any) -> Label:
        """Change fields of a stored label, keeping its id."""
        changed = replace(label, **changes)
        if changed != label:
            self.remove(label)
            self.journal.add("labels", self._row(label.id, changed, layer))
        return changed

    def update_by_hand(self, label: Label, **changes: Any) -> Label:
        """Change fields of a stored label, which makes it a manual one of this edit's author."""
        if ANGLE in (label.extra or {}):  # It was measured for the turn as it was.
            extra = {name: value for name, value in (label.extra or {}).items() if name != ANGLE}
            changes = {"extra": extra or None, **changes}
        return self.update(label, state="manual", author=self.author, **changes)

    def rewrite(self, track: str, name: str | None, column: str, value: str | None) -> int:
        """Set a column of a track's labels in all layers, or of those with a name; None deletes.

        Returns how many of them are the labels as they stand.
        """
        sql = "SELECT * FROM labels WHERE recording = ? AND track = ? AND name = coalesce(?, name)"
        old = self.database.rows(sql, self.recording, track, name)
        new = []
        if value is not None:
            index = COLUMNS["labels"].index(column)
            new = [(*row[:index], value, *row[index + 1 :]) for row in old]
        self.journal.exchange("labels", old, new)
        layer_index = COLUMNS["labels"].index("layer")
        return sum(row[layer_index] == "labels" for row in old)

    def clear(self, track: str, span: Span, layer: Layer = "labels") -> None:
        """Cut a span out of a track, shortening or splitting the labels that cross its ends."""
        for label in self.labels(track, span, layer):
            self.cut(label, span, layer)

    def cut(self, label: Label, span: Span, layer: Layer = "labels") -> None:
        """Cut a span out of one label that overlaps it."""
        inside = span[0] <= label.start_s and label.end_s <= span[1]
        outside = [] if inside else spans.subtract([label.span], [span])
        if not outside:
            self.remove(label)
            return
        start, end = outside[0]
        self.update(label, layer, start_s=start, end_s=end)
        for start, end in outside[1:]:
            self.insert(replace(label, start_s=start, end_s=end), layer)

    def mark(self, track: str, span: Span, kind: SpanKind = "reviewed", *, on: bool = True) -> None:
        """Add a span to a track's spans of some kind, or take it out."""
        self.mark_all(track, [span], kind, on=on)

    def mark_all(
        self, track: str, stretches: Sequence[Span], kind: SpanKind = "reviewed", *, on: bool = True
    ) -> None:
        """Add or take out many spans. What is reviewed anew, or no longer, stops being unseen."""
        if not stretches:
            return
        rows = self._span_rows(track, spans.hull(stretches), kind)
        old = {(start, end): row_id for row_id, start, end in rows}
        new = spans.union([*old, *stretches]) if on else spans.subtract(old, stretches)
        for gone in old.keys() - set(new):
            self.journal.remove("spans", old[gone])
        for start, end in new:
            if (start, end) not in old:
                row = (None, self.recording, kind, track, float(start), float(end))
                self.journal.add("spans", row)
        if kind == "reviewed":
            self.mark_all(track, stretches, "unseen", on=False)

    def change_many(
        self,
        track: str,
        within: Span,
        change: Callable[[dict[str, Any]], dict[str, Any] | None],
        layer: Layer = "labels",
    ) -> int:
        """Set the columns that `change` gives for each label's; many times faster than `update`."""
        columns = COLUMNS["labels"]
        old, new = [], []
        for row in self.rows("*", track, within, layer):
            values = dict(zip(columns, row, strict=True))
            if changed := change(values):
                old.append(row)
                new.append(tuple((values | changed).values()))
        self.journal.exchange("labels", old, new)
        return len(new)

    def _row(self, label_id: int | None, label: Label, layer: Layer) -> Row:
        extra = json.dumps(dict(label.extra)) if label.extra else None
        confidences = [
            None if value is None else float(value)
            for value in (label.confidence, label.start_confidence, label.end_confidence)
        ]
        where = (self.recording, layer, label.track, float(label.start_s), float(label.end_s))
        what = (label.name, label.state, label.source, label.author, *confidences, extra)
        return (label_id, *where, *what)
