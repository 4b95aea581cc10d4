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
    rows_per_line = np.diff([*firsts, len(priorities)])
    highest = np.repeat(np.maximum.reduceat(priorities, firsts), rows_per_line)
    candidates = np.flatnonzero(priorities == highest)
    return firsts, candidates[np.searchsorted(candidates, firsts)]


class Raster(QWidget):
    """Shows `shown` places of the order, from `top`. Where cycles share a line, the oddest wins."""

    def __init__(self, state: CyclesState) -> None:
        super().__init__()
        self._state = state
        self.top = 0
        self.shown = len(state.rows)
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
        top = max(0, min(self.top, len(order) - self.shown))
        return order[top : top + self.shown]

    def _offsets(self) -> np.ndarray:
        state = self._state
        return state.sheet.offsets() - state.aligned * state.sheet.usual_frames

    @property
    def plot(self) -> Plot:
        """Its time is counted from the boundary that is aligned."""
        height = min(self.height() - 2 * LINE_PX, _TALLEST_ROW_PX * max(1, len(self.visible)))
        rect = QRectF(_MARGIN_PX, LINE_PX, self.width() - 2 * _MARGIN_PX, max(1, height))
        offsets = self._offsets()
        rate_hz = self._state.sheet.curves.rate_hz
        return Plot(rect, (offsets[0] - 0.5) / rate_hz, (offsets[-1] + 0.5) / rate_hz)

    def _other_times(self, indices: np.ndarray) -> np.ndarray:
        """When some rows have the boundary that is not aligned; for events, the next one."""
        state = self._state
        if state.sheet.kind.is_events:
            return state.rows["stride_s"][indices].astype(float)
        durations = np.diff(state.rows["times"][indices])[:, 0]
        return -durations if state.aligned else durations

    def _draw_dots(self, painter: QPainter, times: np.ndarray, colour: str) -> None:
        plot = self.plot
        known = np.isfinite(times)
        line_px = plot.rect.height() / len(times)
        size = 2 if colour == style.CURSOR else 4
        centres = np.clip(plot.x(times[known]), plot.rect.left() + 1, plot.rect.right() - 2)
        tops = plot.rect.top() + line_px * np.flatnonzero(known)
        for x, y in zip(centres.tolist(), tops.tolist(), strict=True):
            dot = QRectF(x - size / 2, y, size, max(size - 0.5, line_px))
            painter.fillRect(dot, style.colour(colour))

    def _pixels(self, lines: np.ndarray) -> np.ndarray:
        """The signal of some rows as colours. One that swings both ways is dark at zero."""
        state = self._state
        curves = state.sheet.curves
        aligned_at = state.rows["frames"][lines, state.aligned]
        values = curves.around(state.signal, aligned_at, self._offsets())
        low, high = curves.limits(state.signal)
        is_signed = low < -0.2 * high < 0
        if is_signed:
            high = 0.8 * max(-low, high)
            low = -high
        share = np.clip(np.nan_to_num((values - low) / (high - low)), 0, 1)
        pixels = _colours(is_signed)[(255 * share).astype(np.uint8)]
        pixels[np.isnan(values), 3] = 0
        return pixels

    def _draw_edges(self, painter: QPainter, lines: np.ndarray, is_selected: np.ndarray) -> None:
        """On the left, how far each line is reviewed; on the right, whether it is selected."""
        rows = self._state.rows
        rect = self.plot.rect
        codes = np.where(rows["missed"][lines], len(_STATES) - 1, rows["review"][lines])
        marks = np.array([style.colour(name).getRgb() for name in _STATES])[codes]
        left_edge = QRectF(0, rect.top(), _MARGIN_PX - 2, rect.height())
        _draw_pixels(painter, left_edge, marks[:, None])
        white_if_selected = np.zeros((len(lines), 1, 4))
        white_if_selected[is_selected] = 255
        right_edge = QRectF(rect.right() + 2, rect.top(), _MARGIN_PX - 4, rect.height())
        _draw_pixels(painter, right_edge, white_if_selected)

    def _draw_cycles(self, painter: QPainter) -> None:
        state = self._state
        plot = self.plot
        visible = self.visible
        firsts, oddest = oddest_of_each(state.rows["priority"][visible], int(plot.rect.height()))
        lines = visible[oddest]
        pixels = self._pixels(lines)
        is_selected = np.logical_or.reduceat(state.selected[visible], firsts)
        if state.selected.any():
            pixels[~is_selected, :, 3] //= 3
        _draw_pixels(painter, plot.rect, pixels)
        self._draw_edges(painter, lines, is_selected)
        painter.setPen(style.pen(style.CURSOR))
        painter.drawLine(plot.upright(0))
        other_times = self._other_times(lines)
        of_cycles = np.where(state.rows["missed"][lines], np.nan, other_times)
        self._draw_dots(painter, of_cycles, style.CURSOR)
        self._draw_dots(painter, state.preview[lines, state.aligned], style.INVITING)
        other_previews = other_times + state.preview[lines, 1 - state.aligned]
        self._draw_dots(painter, other_previews, style.INVITING)

    def _title(self) -> str:
        state = self._state
        title = f"{len(state.rows):,} rows, from {state.sheet.kind.boundaries[state.aligned]}"
        count = len(self.visible)
        if count < len(state.rows):
            return f"{self.top + 1:,}–{self.top + count:,} of {title}"
        return title

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the rows, the axis, and a selection that is being made."""
        plot = self.plot
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), style.colour(style.GUTTER))
            painter.fillRect(plot.rect, style.colour(style.BACKGROUND))
            drawing.write(painter, QRectF(self.rect()), self._title(), style.FAINT)
            if len(self.visible):
                self._draw_cycles(painter)
            drawing.draw_axis(painter, plot)
            painter.setPen(style.pen(style.CURSOR, dashed=True))
            painter.setBrush(style.colour(style.CURSOR, 40))
            if self._path and self._is_lasso:
                painter.drawPolygon(QPolygonF(self._path))
            elif self._path:
                top = self._path[0].y()
                bottom = self._path[-1].y()
                painter.drawRect(QRectF(plot.rect.left(), top, plot.rect.width(), bottom - top))

    def _place_at(self, y: float) -> float:
        rect = self.plot.rect
        return float(np.clip((y - rect.top()) / rect.height(), 0, 1)) * len(self.visible)

    def _between(self, first_y: float, last_y: float) -> np.ndarray:
        """Whole lines, so that a click takes the cycle that is drawn there."""
        visible = self.visible
        top = self._place_at(min(first_y, last_y))
        bottom = self._place_at(max(first_y, last_y))
        priorities = self._state.rows["priority"][visible]
        firsts, oddest = oddest_of_each(priorities, int(self.plot.rect.height()))
        first, last = np.searchsorted(firsts, [top, bottom], side="right") - 1
        if first_y == last_y:
            return visible[oddest[[first]]]
        ends = [*firsts[1:], len(visible)]
        return visible[firsts[first] : ends[last]]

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
            self._path = [event.position()]
            self._is_lasso = bool(event.modifiers() & _SHIFT)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Widen the selection."""
        if self._path:
            self._path.append(event.position())
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Finish the selection."""
        if not self._path:
            return
        if self._is_lasso:
            indices = self._in_lasso()
        else:
            indices = self._between(self._path[0].y(), event.position().y())
        self._path = []
        self._state.select(indices, adding=bool(event.modifiers() & _CONTROL))

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Zoom about the pointer, or scroll."""
        notches = (event.angleDelta().y() or event.angleDelta().x()) / 120
        total = len(self._state.rows)
        shown = max(1, len(self.visible))
        top = self.top - notches * shown / 5
        if not event.modifiers() & _SHIFT:
            place = self._place_at(event.position().y())
            fewest = self.height() // _TALLEST_ROW_PX
            self.shown = min(total, max(fewest, round(shown * 0.7**notches)))
            top = self.top + place * (1 - self.shown / shown)
        self.top = int(max(0, min(top, total - self.shown)))
        self.update()
