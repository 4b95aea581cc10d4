"""The timeline's picture: lanes and plots, with the cursor and selection drawn over them."""

from contextlib import suppress

import numpy as np
from PySide6.QtCore import QEvent, QLineF, QPoint, QRectF, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline import lanes, plots
from stridemark.annotator.viewer.timeline.pointer import Pointer
from stridemark.annotator.viewer.timeline.rows import (
    GUTTER_PX,
    RULER_PX,
    Row,
    Scale,
    lay_out,
    least_height,
)
from stridemark.datasets import spans
from stridemark.datasets.spans import Span


class Canvas(QWidget):
    """Keeps the lanes and plots as a picture, so that a moving cursor repaints almost nothing."""

    menu_wanted = Signal(QPoint)
    pointed = Signal(str)
    _summary_ready = Signal()

    def __init__(self, session: Session, editing: Editing) -> None:
        super().__init__()
        self._session = session
        self._pointer = Pointer(session, editing, self)
        self._picture: QPixmap | None = None
        self._rows: list[Row] | None = None
        self._videos: dict[str, Span] = {}
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumWidth(GUTTER_PX + 200)
        for signal in (session.rows_changed, session.labels_changed):
            signal.connect(self._rearrange)
        session.view_changed.connect(self._redraw)
        self._summary_ready.connect(self._redraw)
        session.cursor_moved.connect(self.update)
        session.selection_changed.connect(self.update)
        self._rearrange()

    @property
    def rows(self) -> list[Row]:
        """The lanes and plots, from the top."""
        if self._rows is None:
            self._rows = lay_out(self._session, self.width(), self.height())
        return self._rows

    @property
    def scale(self) -> Scale:
        """Time to pixels."""
        return Scale(self._session.view, GUTTER_PX, max(1, self.width() - GUTTER_PX))

    def lane_rect(self, track: str) -> QRectF | None:
        """Where a track's lane is, if it is shown."""
        for row in self.rows:
            if row.track == track and row.trace is None:
                return row.rect
        return None

    def show_videos(self, extents: dict[str, Span]) -> None:
        """Mark on the ruler where each video has frames."""
        self._videos = extents
        self._redraw()

    def _rearrange(self) -> None:
        self._rows = None
        self.setMinimumHeight(least_height(self._session))
        self._redraw()

    def _redraw(self) -> None:
        self._picture = None
        self.update()

    def _when_ready(self) -> None:
        with suppress(RuntimeError):  # The window may have closed while the summary was built.
            self._summary_ready.emit()

    def _draw_picture(self) -> QPixmap:
        session = self._session
        scale = self.scale
        picture = QPixmap(self.size() * self.devicePixelRatioF())
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        picture.fill(style.colour(style.GUTTER))
        with QPainter(picture) as painter:
            painter.setFont(self.font())
            plots.paint_videos(painter, self._videos, scale)
            plots.paint_ruler(painter, session, scale)
            for row in self.rows:
                painter.fillRect(row.rect, style.colour(style.BACKGROUND))
                plots.paint_gutter(painter, session, row)
                painter.setPen(style.pen(style.RULE))
                painter.drawLine(QLineF(0, row.rect.top(), self.width(), row.rect.top()))
                painter.setClipRect(row.rect)
                if row.compared:
                    lanes.paint_compared(painter, session, row, scale)
                elif row.trace is None:
                    lanes.paint_lane(painter, session, row, scale)
                else:
                    if row.trace.form != "heat map":
                        lanes.paint_tint(painter, session, row, scale)
                    plots.paint_plot(painter, session, row, scale, self._when_ready)
                painter.setClipping(False)
        return picture

    def _dim_all_but(self, painter: QPainter, track: str, span: Span) -> None:
        session = self._session
        for row in self.rows:
            side = row.trace.stream.side if row.trace else session.side_of(row.track)
            is_audited = side == session.side_of(track) or not session.side_of(track)
            dim = spans.subtract([session.view], [span] if is_audited else [])
            for box in lanes.boxes(self.scale, dim, row.rect):
                painter.fillRect(box, style.colour(style.BACKGROUND, 170))

    def _draw_selection(self, painter: QPainter) -> None:
        """Draw what lies over the picture."""
        session = self._session
        below_the_ruler = QRectF(GUTTER_PX, RULER_PX, self.scale.width, self.height() - RULER_PX)
        lane = self.lane_rect(session.lane)
        if lane:
            name = QRectF(0, lane.top() + 1, GUTTER_PX, lane.height() - 1)
            painter.fillRect(name, style.colour(style.ACTIVE))
            plots.paint_gutter(painter, session, Row(lane, session.lane))
        painter.setClipRect(below_the_ruler.adjusted(0, -RULER_PX, 0, 0))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if session.audited:
            recording, track, span = session.audited
            if recording == session.recording.name:
                self._dim_all_but(painter, track, span)
        self._draw_stretch(painter, below_the_ruler, lane)
        self._draw_selected_labels(painter)
        if lane:
            self._draw_edge(painter, lane)
        self._draw_cursor(painter)

    def _draw_stretch(self, painter: QPainter, area: QRectF, lane: QRectF | None) -> None:
        stretch = self._pointer.stretch or self._session.range
        if not stretch:
            return
        [box] = lanes.boxes(self.scale, stretch, area)
        painter.fillRect(box, style.colour(style.CURSOR, 28))
        if lane:
            painter.setPen(style.pen(style.CURSOR, dashed=True))
            painter.drawRect(QRectF(box.left(), lane.top() + 1, box.width(), lane.height() - 3))

    def _draw_selected_labels(self, painter: QPainter) -> None:
        """Frame each where a drag would put it. An event's frame is six pixels each way."""
        selection = self._session.selection
        scale = self.scale
        painter.setPen(style.pen(style.CURSOR, 2))
        for track in {label.track for label in selection}:
            if rect := self.lane_rect(track):
                times = np.array([label.span for label in selection if label.track == track])
                times = times + self._pointer.shift_s
                is_event = times[:, 0] == times[:, 1]
                times[is_event] += np.array([-6, 6]) * scale.seconds_a_pixel
                for box in lanes.boxes(scale, times, rect.adjusted(0, 2, 0, -3)):
                    painter.drawRect(box)

    def _draw_edge(self, painter: QPainter, lane: QRectF) -> None:
        edge = self._pointer.edge_s if self._pointer.edge_s is not None else self._session.edge
        if edge is None:
            return
        x = float(np.clip(self.scale.x(edge), 0, 1e5))
        painter.fillRect(QRectF(x - 2, lane.top(), 5, lane.height()), style.colour(style.CURSOR))
        painter.setPen(style.pen(style.CURSOR, dashed=True))
        painter.drawLine(QLineF(x, RULER_PX, x, self.height()))

    def _draw_cursor(self, painter: QPainter) -> None:
        x = round(float(np.clip(self.scale.x(self._session.cursor), 0, 1e5)))
        painter.setPen(style.pen(style.CURSOR, alpha=220))
        painter.drawLine(QLineF(x, 0, x, self.height()))
        painter.fillRect(QRectF(x - 3, 0, 7, 5), style.colour(style.CURSOR))

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the picture, anew if it is out of date, and what lies over it."""
        if self._picture is None:
            self._picture = self._draw_picture()
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)
            self._draw_selection(painter)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Share the new height among the plots."""
        self._rows = self._picture = None

    def _row_at(self, y: float) -> Row | None:
        for row in self.rows:
            if row.rect.top() <= y < row.rect.bottom() and not row.compared:
                return row
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Start a gesture."""
        self._pointer.press(event, self._row_at(event.position().y()), self.scale)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Go on with a gesture, or show what a press would do."""
        row = self._row_at(event.position().y())
        self._pointer.move(event, row, self.scale)
        trace = row.trace if row and event.position().x() >= GUTTER_PX else None
        time_s = self.scale.time(event.position().x())
        self.pointed.emit(plots.values_at(self._session, trace, time_s) if trace else "")

    def leaveEvent(self, event: QEvent) -> None:
        """Nothing is under the pointer any more."""
        self.pointed.emit("")

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Finish a gesture."""
        self._pointer.release(event, self.scale)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Add an event, on a lane of events."""
        self._pointer.double_click(event, self._row_at(event.position().y()), self.scale)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Zoom or pan; over the names, leave the wheel to the scroll bar."""
        event.setAccepted(event.position().x() >= GUTTER_PX)
        if event.isAccepted():
            self._pointer.wheel(event, self._row_at(event.position().y()), self.scale)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        """Offer the labels for what is under the pointer."""
        row = self._row_at(event.pos().y())
        time_s = self.scale.time(event.pos().x())
        self._pointer.aim(row, time_s, self.scale)
        self.menu_wanted.emit(event.globalPos())
