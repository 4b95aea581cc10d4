"""Beside the timeline: the stride at the cursor from the side, and the walk from above."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session
from stridemark.datasets import spans
from stridemark.datasets.labels import TURNS, Annotation
from stridemark.models.engine import Limb
from stridemark.models.paths.strides import Paths, paths_of
from stridemark.models.paths.views import SideView, from_above, side_view

_LEVEL_CM = 10
"""A sensor that is not calibrated can make a level stride seem to climb nearly so far."""
_WIDTH_PX = 330
_SIDE_VIEW_PX = 190
_LINE_PX = 18
_MARGIN_PX = 14
_REACH_PX = 30
_LEAST_SIDE_VIEW_M = (0.6, 0.25)
"""Its width and height, so that a shuffle looks small."""
_SWING, _TURN = "#E69F00", "#ff6ec7"
_WRAPPED = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignTop | Qt.TextFlag.TextWordWrap


@dataclass(frozen=True, eq=False)
class _Walk:
    """One foot's swings in the open recording."""

    limb: Limb
    track: str
    swings: np.ndarray
    paths: Paths
    places: np.ndarray
    is_turning: np.ndarray


def _polyline(points: np.ndarray) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in points.tolist()])


def _write(painter: QPainter, rect: QRectF, text: str, colour: str = style.TEXT) -> None:
    painter.setPen(style.colour(colour))
    painter.drawText(rect.adjusted(6, 2, -6, 0), int(_WRAPPED), text)


def _scale_bar(painter: QPainter, corner: QPointF, px_a_metre: float) -> None:
    """A round distance of at most 80 pixels."""
    most_m = 80 / px_a_metre
    decade = 10.0 ** np.floor(np.log10(most_m))
    length_m = decade * max(step for step in (1, 2, 5) if step * decade <= most_m)
    end = corner + QPointF(length_m * px_a_metre, 0)
    painter.setPen(style.pen(style.FAINT))
    painter.drawLine(QLineF(corner, end))
    painter.drawText(end + QPointF(5, 4), f"{length_m:g} m")


def _in_words(paths: Paths, index: int) -> str:
    figures = {name: values[index] for name, values in paths.figures.items()}
    if np.isnan(figures["length_m"]):
        if np.isnan(paths.rough("length_m")[index]):
            return f"No path, as {paths.reasons[index]}."
        return f"Only roughly on the map, as {paths.reasons[index]}."
    height_cm = 100 * figures["height_m"]
    way = "up" if height_cm >= 0 else "down"
    side = "left" if figures["turn_deg"] >= 0 else "right"
    height = f"{abs(height_cm):.0f} cm {way}" if abs(height_cm) >= _LEVEL_CM else "about level"
    turn = (
        f"{abs(figures['turn_deg']):.0f}° to the {side}"
        if round(figures["turn_deg"])
        else "straight"
    )
    return f"{figures['length_m']:.2f} m long, {height}, {turn}"


class FootPath(QWidget):
    """It is shown on request, and with an enlarged tile of a foot that has paths."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._is_wanted = False
        self._walk: _Walk | None = None
        self.setFixedWidth(_WIDTH_PX)
        self.hide()
        for signal in (session.labels_changed, session.opened):
            signal.connect(self._forget)
        for signal in (session.cursor_moved, session.selection_changed):
            signal.connect(self.update)
        for signal in (session.enlarged_changed, session.rows_changed):
            signal.connect(self._show_or_hide)

    def toggle(self) -> None:
        """Show it on the timeline, or hide it."""
        self._is_wanted = not self._is_wanted
        self._show_or_hide()

    def _show_or_hide(self) -> None:
        session = self._session
        if session.enlarged:
            is_of_a_swing = session.schema.track(session.lane).role == "phase"
            self.setVisible(is_of_a_swing and not self.walk.paths.sensor_fault)
        else:
            self.setVisible(self._is_wanted and not session.in_cycles)

    def _forget(self) -> None:
        self._walk = None
        self.update()

    @property
    def walk(self) -> _Walk:
        """That of the active lane's side, or else the one last shown; worked out on first need."""
        session = self._session
        sides = [stream.side for stream in session.recording.streams]
        side = session.side or next(filter(None, sides), "")
        if not side and session.schema.track_for("phase") is None:
            side = "left"
        if not session.side and self._walk is not None:
            side = self._walk.limb.side
        if self._walk is None or self._walk.limb.side != side:
            limb = Limb(session.recording, side, session.schema, Annotation([], {}))
            track = limb.track("phase")
            swings = session.state.columns(track).spans_of(session.schema.bout_phase)
            paths = paths_of(limb, swings)
            turns = spans.union(session.state.columns(TURNS).rows[["start", "end"]].tolist())
            is_turning = spans.inside(swings.mean(axis=1), turns)
            self._walk = _Walk(limb, track, swings, paths, from_above(paths), is_turning)
        return self._walk

    @property
    def current(self) -> int:
        """The index of the swing that is nearest to the cursor."""
        toe_offs, contacts = self.walk.swings.T
        cursor = self._session.cursor
        return int(np.maximum(toe_offs - cursor, cursor - contacts).argmin())

    def _draw_side_view(self, painter: QPainter, card: QRectF) -> None:
        walk = self.walk
        index = self.current
        painter.fillRect(card, style.colour(style.BACKGROUND))
        _write(painter, card, f"{walk.limb.side} foot from the side".strip(), style.FAINT)
        _write(painter, card.adjusted(0, _LINE_PX, 0, 0), _in_words(walk.paths, index))
        if walk.paths.reasons[index]:
            return
        near = range(max(index - 2, 0), min(index + 3, len(walk.swings)))
        views = {i: side_view(walk.limb, walk.swings, i) for i in near if not walk.paths.reasons[i]}
        area = card.adjusted(_MARGIN_PX, 2 * _LINE_PX + 8, -_MARGIN_PX, -_LINE_PX - 8)
        forward_m = np.concatenate([view.forward_m for view in views.values()])
        up_m = np.concatenate([view.up_m for view in views.values()])
        width_m, height_m = np.maximum([np.ptp(forward_m), np.ptp(up_m)], _LEAST_SIDE_VIEW_M)
        px_a_metre = min(area.width() / width_m, area.height() / height_m)

        def on_screen(view: SideView) -> np.ndarray:
            x = area.left() + (view.forward_m - forward_m.min()) * px_a_metre
            y = area.bottom() - (view.up_m - up_m.min()) * px_a_metre
            return np.column_stack([x, y])

        painter.setPen(style.pen(style.RULE, 1.5))
        for view in views.values():
            painter.drawPolyline(_polyline(on_screen(view)))
        points = on_screen(views[index])
        painter.setPen(style.pen(style.TEXT, 2))
        painter.drawPolyline(_polyline(points))
        in_the_air = spans.inside(views[index].times, [tuple(walk.swings[index])])
        painter.setPen(style.pen(_SWING, 2.5))
        painter.drawPolyline(_polyline(points[in_the_air]))
        _scale_bar(painter, card.bottomLeft() + QPointF(_MARGIN_PX, -10), px_a_metre)

    def _map_card(self) -> QRectF:
        return QRectF(self.rect()).adjusted(0, _SIDE_VIEW_PX + 4, 0, 0)

    def places_on_screen(self) -> tuple[np.ndarray, float]:
        """Each stance's point, with the walk setting off upwards; and the pixels to a metre."""
        area = self._map_card().adjusted(_MARGIN_PX, 2 * _LINE_PX, -_MARGIN_PX, -2 * _LINE_PX)
        places = -self.walk.places[:, ::-1]
        extents_m = np.maximum(np.ptp(places, axis=0), 1.0)
        px_a_metre = max(min(area.width() / extents_m[0], area.height() / extents_m[1]), 1e-3)
        middle = (places.min(axis=0) + places.max(axis=0)) / 2
        return (places - middle) * px_a_metre + area.center().toTuple(), px_a_metre

    def _draw_map(self, painter: QPainter) -> None:
        walk = self.walk
        card = self._map_card()
        painter.fillRect(card, style.colour(style.BACKGROUND))
        _write(painter, card, "from above; click a stride to go there", style.FAINT)
        points, px_a_metre = self.places_on_screen()
        lines = np.array([QLineF(*line) for line in np.hstack([points[:-1], points[1:]]).tolist()])
        is_known = np.isfinite(walk.paths.rough("length_m"))
        pens = (
            (~is_known, style.pen(style.FAINT, dashed=True)),
            (is_known & ~walk.is_turning, style.pen(style.LINES[0], 1.5)),
            (is_known & walk.is_turning, style.pen(_TURN, 1.5)),
        )
        for is_drawn, pen in pens:
            painter.setPen(pen)
            painter.drawLines(lines[is_drawn].tolist())
        if px_a_metre > 6:
            painter.setPen(style.pen(style.TEXT, 3))
            painter.drawPoints(_polyline(points))
        painter.setPen(style.pen(_SWING, 4))
        painter.drawLine(lines[self.current])
        painter.drawEllipse(lines[self.current].p2(), 3, 3)
        painter.setPen(style.colour(style.FAINT))
        painter.drawText(QPointF(*points[0]) + QPointF(6, 12), "start")
        _scale_bar(painter, card.bottomLeft() + QPointF(_MARGIN_PX, -10), px_a_metre)
        _write(painter, card.adjusted(card.width() - 60, card.height() - 22, 0, 0), "turns", _TURN)

    @property
    def _has_a_map(self) -> bool:
        walk = self.walk
        return bool(len(walk.places)) and not walk.paths.sensor_fault and not self._session.enlarged

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw both, or say why there is nothing to draw."""
        with QPainter(self) as painter, self._session.guarded():
            painter.fillRect(self.rect(), style.colour(style.GUTTER))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not len(self.walk.swings):
                _write(painter, QRectF(self.rect()), "This side has no swings, so no path.")
                return
            self._draw_side_view(painter, QRectF(0, 0, self.width(), _SIDE_VIEW_PX))
            if self._has_a_map:
                self._draw_map(painter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Go to the stride under the pointer."""
        if not self._has_a_map:
            return
        points, _ = self.places_on_screen()
        middles = (points[:-1] + points[1:]) / 2
        distances_px = np.linalg.norm(middles - event.position().toTuple(), axis=1)
        if distances_px.min() > _REACH_PX:
            return
        session = self._session
        track = self.walk.track
        middle_s = float(self.walk.swings[distances_px.argmin()].mean())
        swing = session.label_at(track, middle_s)
        session.hidden_tracks.discard(track)
        session.select([swing] if swing else [], lane=track)
        session.centre(middle_s)
        session.set_cursor(middle_s)
