"""The strip that shows the whole recording: activities, review progress, doubts and the view."""

from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline import lanes
from stridemark.annotator.viewer.timeline.rows import GUTTER_PX, Scale
from stridemark.annotator.wording import percent
from stridemark.datasets import spans
from stridemark.pipeline.loop.status import recording_progress


class Overview(QWidget):
    """Click or drag to move the view."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._picture: QPixmap | None = None
        self.setFixedHeight(36)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        session.labels_changed.connect(self._redraw)
        session.view_changed.connect(self.update)
        session.cursor_moved.connect(self.update)

    @property
    def scale(self) -> Scale:
        """Time to pixels."""
        return Scale(self._session.span, GUTTER_PX, max(1, self.width() - GUTTER_PX))

    def _redraw(self) -> None:
        self._picture = None
        self.update()

    def _draw_picture(self) -> QPixmap:
        session = self._session
        scale = self.scale
        picture = QPixmap(self.size() * self.devicePixelRatioF())
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        picture.fill(style.colour(style.GUTTER))
        tracks = [
            track for track in session.tracks() if session.schema.tracks[track].role == "activity"
        ]
        doubts = session.state.doubt_times(reviewed_too=session.reviewed_doubts)
        share = recording_progress(session.project, session.state.row)["reviewed"]
        with QPainter(picture) as painter:
            painter.setFont(self.font())
            painter.setPen(style.colour(style.REVIEWED))
            painter.drawText(6, 16, f"{percent(share, 0)} reviewed")
            painter.setPen(style.colour(style.DOUBT if len(doubts) else style.FAINT))
            painter.drawText(6, 31, f"{len(doubts):,} doubtful")
            painter.setClipRect(QRectF(GUTTER_PX, 0, scale.width, self.height()))
            painter.fillRect(self.rect().adjusted(0, 2, 0, -1), style.colour(style.BACKGROUND))
            for index, track in enumerate(tracks):
                height = 24 / len(tracks)
                band = QRectF(GUTTER_PX, 10 + index * height, scale.width, height - 4)
                self._paint_side(painter, track, band)
            lanes.paint_doubts(painter, scale, doubts, 2, 7)
        return picture

    def _paint_side(self, painter: QPainter, track: str, band: QRectF) -> None:
        session = self._session
        scale = self.scale
        if len(session.state.columns(track)):
            lanes.paint_density(painter, session, track, band, scale, even=True)
        tracks = session.schema.side_tracks(track)
        reviewed = spans.intersect(
            session.state.reviewed[tracks[0]], session.state.reviewed[tracks[-1]]
        )
        unseen = spans.union(span for name in tracks for span in session.state.unseen[name])
        line = QRectF(band.left(), band.bottom() + 1, band.width(), 2)
        for stretches, colour in ((reviewed, style.REVIEWED), (unseen, style.UNSEEN)):
            for box in lanes.boxes(scale, stretches, line):
                painter.fillRect(box, style.colour(colour))

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the picture, with the view as a frame on it."""
        if self._picture is None or self._picture.deviceIndependentSize().width() != self.width():
            self._picture = self._draw_picture()
        scale = self.scale
        left = scale.x(self._session.view[0])
        right = scale.x(self._session.view[1])
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)
            painter.setPen(style.pen(style.CURSOR))
            painter.setBrush(style.colour(style.CURSOR, 30))
            painter.drawRect(QRectF(left, 1, max(3, right - left - 1), self.height() - 2))
            x = scale.x(self._session.cursor)
            painter.drawLine(QLineF(x, 1, x, self.height() - 1))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Centre the view here."""
        if event.position().x() >= GUTTER_PX:
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Drag the view along."""
        time_s = self.scale.time(event.position().x())
        self._session.centre(time_s)
        self._session.set_cursor(time_s, reveal=False)
