"""The raster: a row for each cycle, aligned on a boundary and coloured by a signal."""

from functools import cache

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QPolygonF, QWheelEvent
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.cycles import drawing
from stridemark.annotator.viewer.cycles.drawing import LINE_PX, Plot
from stridemark.annotator.viewer.cycles.state import CyclesState
from stridemark.annotator.wording import shortcut

_MARGIN_PX = 9
_TALLEST_ROW_PX = 16
_SIGNED = ("#9adcff", "#1f6fb2", style.BACKGROUND, "#b8560f", "#ffc766")
_STATES = (style.RULE, style.UNSEEN, style.REVIEWED, drawing.MISSED)
_SHIFT, _CONTROL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier
_HINT = (
    f"Drag to select rows, and Shift+drag for a lasso; {shortcut('Ctrl')} adds to the selection.\n"
    "The wheel zooms, and with Shift it scrolls. The left edge is green where seen, blue where\n"
    "accepted unseen, and pink for a movement that may lack its label."
)


@cache
def _colours(signed: bool) -> np.ndarray:
    colours = pg.ColorMap(None, _SIGNED) if signed else pg.colormap.get("inferno")
    return colours.getLookupTable(nPts=256, alpha=True)


def _draw_pixels(painter: QPainter, rect: QRectF, pixels: np.ndarray) -> None:
    pixels = np.ascontiguousarray(pixels, dtype=np.uint8)
    image = QImage(pixels.data, pixels.shape[1], pixels.shape[0], QImage.Format.Format_RGBA8888)
    painter.drawImage(rect, image)


def oddest_of_each(priorities: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Share rows among at most `count` lines: each line's first row, and its oddest."""
    firsts = np.unique(np.arange(count) * len(priorities) // count)
    highest = np.repeat(
        np.maximum.reduceat(priorities, firsts), np.diff([*firsts, len(priorities)])
    )
    candidates = np.flatnonzero(priorities == highest)
    return firsts, candidates[np.searchsorted(candidates, firsts)]


class Raster(QWidget):
    """Shows `shown` places of the order, from `top`. Where cycles share a line, the oddest wins."""

    def __init__(self, state: CyclesState) -> None:
        super().__init__()
        self._state = state
        self.top, self.shown = 0, len(state.rows)
        self._path: list[QPointF] = []
        self._is_lasso = False
        self.setMinimumWidth(240)
        self.setToolTip(_HINT)
        for signal in (state.changed, state.selection_changed, state.preview_changed):
            signal.connect(self.update)

    @property
    def visible(self) -> np.ndarray:
        """The rows from the top of the picture to its bottom."""
        order = self._state.order
        return order[max(0, min(self.top, len(order) - self.shown)) :][: self.shown]

    def _offsets(self) -> np.ndarray:
        state = self._state
        return state.sheet.offsets() - state.aligned * state.sheet.usual_frames

    @property
    def plot(self) -> Plot:
        """Its time is counted from the boundary that is aligned."""
        height = min(self.height() - 2 * LINE_PX, _TALLEST_ROW_PX * max(1, len(self.visible)))
        rect = QRectF(_MARGIN_PX, LINE_PX, self.width() - 2 * _MARGIN_PX, max(1, height))
        offsets, rate_hz = self._offsets(), self._state.sheet.curves.rate_hz
        return Plot(rect, (offsets[0] - 0.5) / rate_hz, (offsets[-1] + 0.5) / rate_hz)

    def _other_times(self, chosen: np.ndarray) -> np.ndarray:
        """Of the boundary that is not aligned; for events, of the next one."""
        state = self._state
        if state.sheet.kind.is_events:
            return state.rows["stride_s"][chosen].astype(float)
        return np.diff(state.rows["times"][chosen])[:, 0] * (1 - 2 * state.aligned)

    def _draw_dots(self, painter: QPainter, times: np.ndarray, colour: str) -> None:
        plot, known = self.plot, np.isfinite(times)
        step, size = plot.rect.height() / len(times), 2 if colour == style.CURSOR else 4
        x = np.clip(plot.x(times[known]), plot.rect.left() + 1, plot.rect.right() - 2)
        y = plot.rect.top() + step * np.flatnonzero(known)
        for point in zip(x.tolist(), y.tolist(), strict=True):
            painter.fillRect(
                QRectF(point[0] - size / 2, point[1], size, max(size - 0.5, step)),
                style.colour(colour),
            )

    def _draw_cycles(self, painter: QPainter) -> None:
        state, plot, visible = self._state, self.plot, self.visible
        curves, rows, rect = state.sheet.curves, state.rows, plot.rect
        firsts, oddest = oddest_of_each(rows["priority"][visible], int(rect.height()))
        lines = visible[oddest]
        values = curves.around(state.signal, rows["frames"][lines, state.aligned], self._offsets())
        low, high = curves.limits(state.signal)
        if signed := low < -0.2 * high < 0:
            low, high = -0.8 * max(-low, high), 0.8 * max(-low, high)
        share = np.clip(np.nan_to_num((values - low) / (high - low)), 0, 1)
        pixels = _colours(signed)[(255 * share).astype(np.uint8)]
        pixels[np.isnan(values), 3] = 0
        chosen = np.logical_or.reduceat(state.selected[visible], firsts)
        if state.selected.any():
            pixels[~chosen, :, 3] //= 3
        _draw_pixels(painter, rect, pixels)
        codes = np.where(rows["missed"][lines], len(_STATES) - 1, rows["review"][lines])
        marks = np.array([style.colour(name).getRgb() for name in _STATES])[codes]
        _draw_pixels(painter, QRectF(0, rect.top(), _MARGIN_PX - 2, rect.height()), marks[:, None])
        edge = QRectF(rect.right() + 2, rect.top(), _MARGIN_PX - 4, rect.height())
        _draw_pixels(painter, edge, 255 * np.repeat(chosen[:, None, None], 4, axis=2))
        painter.setPen(style.pen(style.CURSOR))
        painter.drawLine(plot.upright(0))
        others = self._other_times(lines)
        self._draw_dots(painter, np.where(rows["missed"][lines], np.nan, others), style.CURSOR)
        self._draw_dots(painter, state.preview[lines, state.aligned], style.INVITING)
        self._draw_dots(painter, others + state.preview[lines, 1 - state.aligned], style.INVITING)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the rows, the axis, and a selection that is being made."""
        state, plot, count = self._state, self.plot, len(self.visible)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), style.colour(style.GUTTER))
            painter.fillRect(plot.rect, style.colour(style.BACKGROUND))
            some = f"{self.top + 1:,}–{self.top + count:,} of " * (count < len(state.rows))
            title = (
                f"{some}{len(state.rows):,} rows, from {state.sheet.kind.boundaries[state.aligned]}"
            )
            drawing.write(painter, QRectF(self.rect()), title, style.FAINT)
            if count:
                self._draw_cycles(painter)
            drawing.draw_axis(painter, plot)
            painter.setPen(style.pen(style.CURSOR, dashed=True))
            painter.setBrush(style.colour(style.CURSOR, 40))
            if self._path and self._is_lasso:
                painter.drawPolygon(QPolygonF(self._path))
            elif self._path:
                top, bottom = self._path[0].y(), self._path[-1].y()
                painter.drawRect(QRectF(plot.rect.left(), top, plot.rect.width(), bottom - top))

    def _place_at(self, y: float) -> float:
        rect = self.plot.rect
        return float(np.clip((y - rect.top()) / rect.height(), 0, 1)) * len(self.visible)

    def _between(self, first_y: float, last_y: float) -> np.ndarray:
        """Whole lines, so that a click takes the cycle that is drawn there."""
        visible, top, bottom = self.visible, *sorted(map(self._place_at, (first_y, last_y)))
        firsts, oddest = oddest_of_each(
            self._state.rows["priority"][visible], int(self.plot.rect.height())
        )
        first, last = np.searchsorted(firsts, [top, bottom], side="right") - 1
        if first_y == last_y:
            return visible[oddest[[first]]]
        return visible[firsts[first] : [*firsts, len(visible)][last + 1]]

    def _in_lasso(self) -> np.ndarray:
        """The rows whose dot it holds, whether or not they have a line of their own."""
        plot, visible = self.plot, self.visible
        mask = QImage(self.size(), QImage.Format.Format_Grayscale8)
        mask.fill(0)
        with QPainter(mask) as painter:
            painter.setBrush(Qt.GlobalColor.white)
            painter.setPen(Qt.GlobalColor.white)
            painter.drawPolygon(QPolygonF(self._path), Qt.FillRule.WindingFill)
        inside = np.frombuffer(mask.constBits(), np.uint8).reshape(mask.height(), -1)
        x = plot.x(np.nan_to_num(self._other_times(visible)))
        x = np.clip(x, plot.rect.left() + 1, plot.rect.right() - 2)
        y = plot.rect.top() + plot.rect.height() * (np.arange(len(visible)) + 0.5) / len(visible)
        return visible[inside[y.astype(int), x.astype(int)] > 0]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Start a selection."""
        if event.button() == Qt.MouseButton.LeftButton and len(self.visible):
            self._path, self._is_lasso = [event.position()], bool(event.modifiers() & _SHIFT)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Go on with it."""
        if self._path:
            self._path.append(event.position())
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Finish it."""
        if self._path:
            ends = self._path[0].y(), event.position().y()
            chosen = self._in_lasso() if self._is_lasso else self._between(*ends)
            self._path = []
            self._state.select(chosen, adding=bool(event.modifiers() & _CONTROL))

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Zoom about the pointer, or scroll."""
        notches = (event.angleDelta().y() or event.angleDelta().x()) / 120
        total, shown = len(self._state.rows), max(1, len(self.visible))
        top = self.top - notches * shown / 5
        if not event.modifiers() & _SHIFT:
            place, fewest = self._place_at(event.position().y()), self.height() // _TALLEST_ROW_PX
            self.shown = min(total, max(fewest, round(shown * 0.7**notches)))
            top = self.top + place * (1 - self.shown / shown)
        self.top = int(max(0, min(top, total - self.shown)))
        self.update()
