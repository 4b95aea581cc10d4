"""The editing commands: each applies the `Editor` to what is selected."""

from functools import partial

import numpy as np

from stridemark import pipeline
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count
from stridemark.datasets import Label, StridemarkError, spans
from stridemark.datasets.editing.feet import other_foot
from stridemark.datasets.editing.snapping import Target, snap
from stridemark.datasets.spans import Span
from stridemark.pipeline.loop.name_cluster import is_cluster_track


class Editing:
    """Commands that change labels. With nothing selected they take what is at the cursor."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._last_names: dict[str, str] = {}
        self._opened_at: float | None = None

    def _done(self, message: str) -> None:
        self._session.say(message)
        self._session.corrected.emit()

    def _in_sight(self, span: Span, track: str) -> None:
        """Refuse a change that would not be seen, and show its place for the next try."""
        session = self._session
        if track in session.hidden_tracks:
            raise StridemarkError(f"{track} is hidden. Show it in the layer list first.")
        if not session.is_in_view(span) or track not in session.lanes_on_screen():
            width = max(session.view_s, 1.1 * (span[1] - span[0]))
            session.centre(sum(span) / 2, width)
            session.select(session.selection, lane=track, edge=session.edge, stretch=session.range)
            raise StridemarkError("That was out of sight. Here it is; do it again to go ahead.")

    def _seen(self, labels: list[Label]) -> list[Label]:
        """Return labels once `_in_sight` has let them pass."""
        for track in dict.fromkeys(label.track for label in labels):
            self._in_sight(spans.hull(label.span for label in labels), track)
        return labels

    def _targets(self) -> list[Label]:
        """The selected labels, or those in the selected stretch, or the one at the cursor."""
        session = self._session
        if session.selection:
            return session.selection
        if session.range and (inside := session.labels_in(session.lane, session.range)):
            return inside
        if label := session.label_at(session.lane, session.cursor):
            return [label]
        raise StridemarkError("Nothing is selected. Click a label, or step to one with the arrows.")

    def _edge(self) -> float:
        """The selected boundary, or else the one in view that is nearest to the cursor."""
        session = self._session
        edge = session.edge
        if edge is None:
            edges = session.edges(session.lane, session.view)
            if not len(edges):
                raise StridemarkError(f"{session.lane} has no boundary in view. Add a label first.")
            edge = float(edges[np.abs(edges - session.cursor).argmin()])
        self._in_sight((edge, edge), session.lane)
        return edge

    def label_with_key(self, key: str) -> None:
        """Use the label with this key: on the active track, or else on another of its side."""
        session = self._session
        if is_cluster_track(session.lane):
            for name, spec in session.schema.labels.get("activity", {}).items():
                if spec.key.lower() == key.lower():
                    self.name_cluster(name)
                    return
        same_side = [
            lane for lane in session.lanes() if session.side_of(lane) in (session.side, "")
        ]
        for track in [session.lane, *same_side]:
            for name, spec in session.schema.choices(track).items():
                if spec.key.lower() == key.lower():
                    self.label(track, name)
                    return
        raise StridemarkError(f"No label of this side has the key {key}.")

    def label(self, track: str, name: str) -> None:
        """Name the selection, add a label over the selected stretch, or add an event."""
        session = self._session
        schema = session.schema
        label_set = schema.track(track).label_set
        self._last_names[label_set] = name
        of_that_set = [
            label for label in session.selection if schema.track(label.track).label_set == label_set
        ]
        if of_that_set:
            self._relabel(track, of_that_set, name)
        elif schema.track(track).kind == "events":
            self._add(track, (session.cursor, session.cursor), name)
        elif session.range:
            self._add(track, session.range, name)
        elif session.selection:
            self._add(track, spans.hull(label.span for label in session.selection), name)
        elif at_cursor := session.label_at(track, session.cursor):
            self._relabel(track, [at_cursor], name)
        else:
            raise StridemarkError(
                f"Select a stretch for the {name} first: drag along the lane, or press I and O."
            )

    def _relabel(self, track: str, labels: list[Label], name: str) -> None:
        session = self._session
        session.asking_first(partial(session.editor.relabel, self._seen(labels), name))
        self._done(f"Relabelled as {name}{self._on_both_feet(track)}.")

    def _add(self, track: str, stretch: Span, name: str) -> None:
        session = self._session
        self._in_sight(stretch, track)
        added = session.asking_first(partial(session.editor.add, track, *stretch, name))
        session.select([] if added.is_event else [added], lane=track)
        self._done(f"Added {name}{self._on_both_feet(track)}.")

    def _on_both_feet(self, track: str) -> str:
        session = self._session
        stored = session.project.stored_labels(session.recording.name)
        return ", on both feet" if session.both_feet and other_foot(stored, track) else ""

    def name_cluster(self, activity: str) -> None:
        """Turn the selected cluster, throughout the project, into suggestions of an activity."""
        session = self._session
        cluster = self._targets()[0].name
        done = session.asking_first(
            partial(pipeline.name_cluster, session.project, cluster, activity)
        )
        session.refresh()
        session.note_run()
        session.say(
            f"{count(done['labels'], 'range')} of {cluster} are now suggested as {activity}."
        )

    def add_usual(self) -> None:
        """Add the label last used on the active track, or else its first."""
        session = self._session
        names = list(session.schema.choices(session.lane))
        if not names:
            raise StridemarkError(f"{session.lane} has no labels yet. Add one with Shift+L.")
        last = self._last_names.get(session.schema.track(session.lane).label_set)
        self.label(session.lane, last if last and last in names else names[0])

    def fill_if_empty(self) -> None:
        """A stretch drawn on an empty part of a lane becomes a label at once."""
        session = self._session
        assert session.range is not None
        inside = session.labels_in(session.lane, session.range)
        if session.schema.track(session.lane).kind == "events":
            session.select(inside)
        elif not inside:
            self.add_usual()

    def start_stretch(self) -> None:
        """Start the selected stretch at the cursor."""
        session = self._session
        end = session.range[1] if session.range else session.cursor
        self._opened_at = session.cursor
        session.select(stretch=(session.cursor, max(end, session.cursor)))

    def end_stretch(self) -> None:
        """End the selected stretch at the cursor."""
        session = self._session
        start = session.range[0] if session.range else self._opened_at
        if start is None:
            raise StridemarkError("Press I where the stretch starts, then O where it ends.")
        session.select(stretch=(min(start, session.cursor), max(start, session.cursor)))

    def move_edge(self, to_s: float) -> None:
        """Move the selected boundary, or the one nearest to the cursor, or the event there."""
        session = self._session
        edge = self._edge()
        self._in_sight((min(edge, to_s), max(edge, to_s)), session.lane)
        event = session.label_at(session.lane, edge)
        if event and event.is_event:
            session.editor.shift([event], to_s - edge)
            to_s = (session.label(event.id) or event).start_s
        else:
            to_s = session.asking_first(
                partial(session.editor.move_boundary, session.lane, edge, to_s)
            )
        session.select(session.selection, edge=to_s)
        session.set_cursor(to_s)
        self._done(f"Moved by {1000 * (to_s - edge):+.0f} ms.")

    def shift(self, by_s: float) -> None:
        """Move the selected labels."""
        session = self._session
        labels = self._seen(self._targets())
        session.asking_first(partial(session.editor.shift, labels, by_s))
        self._done("Moved.")

    def nudge(self, samples: int) -> None:
        """Move the selected boundary, or else the selected labels, by some samples."""
        session = self._session
        step = round(samples * self._session.sample_s, 6)
        if session.selection and session.edge is None:
            self.shift(step)
        else:
            self.move_edge(round(self._edge() + step, 6))

    def snapped(self, time_s: float, target: Target) -> float:
        """The nearest feature in the active side's signals."""
        session = self._session
        return snap(session.side_traces(session.side), time_s, target, session.hidden_lines)

    def snap(self, target: Target) -> None:
        """Move the boundary to a feature, which also becomes what Shift+drag snaps to."""
        self._session.snap_target = target
        self.move_edge(self.snapped(self._edge(), target))

    def split(self) -> None:
        """Cut the range under the cursor."""
        session = self._session
        label = session.label_at(session.lane, session.cursor)
        if label is None:
            raise StridemarkError(f"{session.lane} has no range under the cursor to split.")
        self._in_sight((session.cursor, session.cursor), session.lane)
        session.editor.split(label, session.cursor)
        halves = session.labels_in(session.lane, (session.cursor, session.cursor))
        session.select(halves[-1:], edge=session.cursor)
        self._done(f"Split {label.name}.")

    def merge(self) -> None:
        """Join the selected ranges; with a boundary selected, its two sides; else with the next."""
        session = self._session
        labels = self._targets()
        if len(labels) == 1:
            at_s = labels[0].end_s if session.edge is None else session.edge
            labels = session.labels_in(labels[0].track, (at_s - 1e-5, at_s + 1e-5))
        merged = session.asking_first(partial(session.editor.merge, self._seen(labels)))
        session.select([merged])
        self._done("Merged.")

    def delete(self) -> None:
        """Delete the selected labels. With none, select what is at the cursor."""
        labels = self._targets()
        if not (self._session.selection or self._session.range):
            self._session.select(labels)
            raise StridemarkError(f"This {labels[0].name} is now selected; Del deletes it.")
        self._session.asking_first(partial(self._session.editor.delete, self._seen(labels)))
        self._session.select()
        what = labels[0].name if len(labels) == 1 else f"{len(labels)} labels"
        self._done(f"Deleted {what}.")
