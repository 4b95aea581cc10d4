"""What the mouse does on the timeline."""

from contextlib import suppress
from typing import Literal

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.lanes import is_dense
from stridemark.annotator.viewer.timeline.rows import GUTTER_PX, Row, Scale
from stridemark.datasets import Label, StridemarkError, spans
from stridemark.datasets.editing import boundaries
from stridemark.datasets.spans import Span

_GRAB_PX = 5
_DRAG_AFTER_PX = 3
_SHIFT = Qt.KeyboardModifier.ShiftModifier
_CONTROL = Qt.KeyboardModifier.ControlModifier
_NOTCH = 120
"""What Qt reports for one notch of the wheel."""
Gesture = Literal["scrub", "pan", "stretch", "edge", "labels"]


class Pointer:
    """Turns presses and drags into edits. While a drag lasts, its public fields preview it."""

    def __init__(self, session: Session, editing: Editing, widget: QWidget) -> None:
        self._session = session
        self._editing = editing
        self._widget = widget
        self._gesture: Gesture | None = None
        self._row: Row | None = None
        self._from_x = self._from_s = 0.0
        self._limits: Span = (0, 0)
        self._end_preview()
        session.opened.connect(self._cancel)
        session.selection_changed.connect(self._cancel)

    def _end_preview(self) -> None:
        self.stretch: Span | None = None
        self.edge_s: float | None = None
        self.shift_s = 0.0
        self._session.dragging = False
        self._has_moved = False

    def _cancel(self) -> None:
        """A key that changes the selection in mid-drag, such as Escape, ends the drag."""
        self._gesture = None
        self._end_preview()

    def _edge_near(self, row: Row | None, time_s: float, scale: Scale) -> float | None:
        if row is None or is_dense(self._session.state.columns(row.track), scale):
            return None
        reach = _GRAB_PX * scale.seconds_a_pixel
        rows = self._session.state.columns(row.track).touching((time_s - reach, time_s + reach))
        rows = rows[rows["end"] > rows["start"]]
        edges = np.concatenate([rows["start"], rows["end"]])
        edges = edges[np.abs(edges - time_s) <= reach]
        return float(edges[np.abs(edges - time_s).argmin()]) if len(edges) else None

    def _label_at(self, row: Row | None, time_s: float, scale: Scale) -> Label | None:
        reach = _GRAB_PX * scale.seconds_a_pixel
        return self._session.label_at(row.track, time_s, reach) if row and row.track else None

    def aim(self, row: Row | None, time_s: float, scale: Scale) -> None:
        """Select what is under the pointer, unless it is in the selection."""
        session = self._session
        label = self._label_at(row, time_s, scale)
        in_range = session.range and session.range[0] <= time_s <= session.range[1]
        if row and not in_range and not (label and label in session.selection):
            session.select([label] if label else [], lane=row.track)
        session.set_cursor(time_s)

    def press(self, event: QMouseEvent, row: Row | None, scale: Scale) -> None:
        """Decide what a drag from here would be."""
        session = self._session
        x = event.position().x()
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if x < GUTTER_PX:
            session.select(lane=row.track if row else None)
            return
        time_s = scale.time(x)
        gesture: Gesture = "stretch"
        edge = self._edge_near(row, time_s, scale)
        label = self._label_at(row, time_s, scale)
        if row is None:
            gesture = "scrub"
            session.set_cursor(time_s)
        elif edge is not None and not event.modifiers() & _CONTROL:
            gesture = "edge"
            time_s = edge
            session.select(lane=row.track, edge=edge)
            stored = session.project.stored_labels(session.recording.name)
            self._limits = boundaries.limits(stored, row.track, edge)
        elif row.trace is not None:
            gesture = "stretch" if event.modifiers() & _SHIFT else "pan"
        elif label and not event.modifiers() and (label.is_event or label in session.selection):
            gesture = "labels"
            if label not in session.selection:
                session.select([label], lane=row.track)
        self._gesture = gesture
        self._row = row
        self._from_x = x
        self._from_s = time_s
        session.dragging = True

    def move(self, event: QMouseEvent, row: Row | None, scale: Scale) -> None:
        """Preview the drag."""
        session = self._session
        x = event.position().x()
        if self._gesture is None:
            on_edge = x >= GUTTER_PX and self._edge_near(row, scale.time(x), scale) is not None
            shape = Qt.CursorShape.SplitHCursor if on_edge else Qt.CursorShape.ArrowCursor
            self._widget.setCursor(shape)
            return
        if abs(x - self._from_x) >= _DRAG_AFTER_PX:
            self._has_moved = True
        if not self._has_moved:
            return
        time_s = round(float(np.clip(scale.time(x), *session.span)), 4)
        if self._gesture == "pan":
            session.pan((self._from_s - scale.time(x)) / (scale.view[1] - scale.view[0]))
            return
        if self._gesture == "stretch":
            self.stretch = (min(time_s, self._from_s), max(time_s, self._from_s))
        elif self._gesture == "labels":
            self.shift_s = round(time_s - self._from_s, 4)
        elif self._gesture == "edge":
            if event.modifiers() & _SHIFT:
                with suppress(StridemarkError):
                    time_s = self._editing.snapped(time_s, session.snap_target)
            time_s = float(np.clip(time_s, *self._limits))
            self.edge_s = time_s
        session.set_cursor(time_s, reveal=False)

    def release(self, event: QMouseEvent, scale: Scale) -> None:
        """Store the drag, or take it as a click."""
        session = self._session
        gesture = self._gesture
        row = self._row
        dragged = self._has_moved
        stretch = self.stretch
        edge = self.edge_s
        shift = self.shift_s
        self._cancel()
        self._widget.update()
        if gesture is None or row is None:
            return
        with session.guarded():
            if not dragged:
                self._click(event, row, gesture, scale)
            elif edge is not None:
                self._editing.move_edge(edge)
            elif gesture == "labels":
                self._editing.shift(shift)
            elif stretch:
                session.select(lane=row.track, stretch=(round(stretch[0], 4), round(stretch[1], 4)))
                if row.trace is None:
                    self._editing.fill_if_empty()

    def _click(self, event: QMouseEvent, row: Row, gesture: Gesture, scale: Scale) -> None:
        session = self._session
        label = self._label_at(row, self._from_s, scale)
        session.set_cursor(label.start_s if label and label.is_event else self._from_s)
        if gesture == "edge":
            return
        if label is None:
            selection = []
        elif event.modifiers() & _CONTROL:
            selection = self._toggled(label)
        elif event.modifiers() & _SHIFT:
            selection = self._extended_to(label, row.track)
        else:
            selection = [label]
        session.select(selection, lane=row.track)

    def _toggled(self, clicked: Label) -> list[Label]:
        """The selection without a label that it has, or with one that it lacks."""
        selection = self._session.selection
        if clicked in selection:
            return [label for label in selection if label != clicked]
        return [*selection, clicked]

    def _extended_to(self, clicked: Label, track: str) -> list[Label]:
        """The selection, a label, and all that lies between them on its track."""
        session = self._session
        selected = [label.span for label in session.selection if label.track == track]
        between = session.labels_in(track, spans.hull([clicked.span, *selected]))
        by_id = {label.id: label for label in [*session.selection, *between, clicked]}
        return list(by_id.values())

    def double_click(self, event: QMouseEvent, row: Row | None, scale: Scale) -> None:
        """Add an event on a lane of events; elsewhere it is one more press."""
        session = self._session
        if row and row.trace is None and session.schema.track(row.track).kind == "events":
            session.select(lane=row.track)
            session.set_cursor(round(scale.time(event.position().x()), 4))
            with session.guarded():
                self._editing.add_usual()
        else:
            self.press(event, row, scale)

    def wheel(self, event: QWheelEvent, row: Row | None, scale: Scale) -> None:
        """Zoom about the pointer; pan with Shift or sideways; scale a plot with Ctrl."""
        session = self._session
        across = event.angleDelta().x()
        up = event.angleDelta().y()
        if event.modifiers() & _CONTROL and row and row.trace:
            gain = session.gains.get(row.trace.key, 1.0) * 1.2 ** (up / _NOTCH)
            session.gains[row.trace.key] = float(np.clip(gain, 0.05, 200))
            session.view_changed.emit()
        elif event.modifiers() & _SHIFT or abs(across) > abs(up):
            session.pan(-(across or up) / (10 * _NOTCH))
        else:
            session.zoom(0.8 ** (up / _NOTCH), scale.time(event.position().x()))
