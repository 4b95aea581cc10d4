"""Small plots, as the templates, tiles and figures draw them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPolygonF

from stridemark.annotator.viewer import style
from stridemark.datasets.spans import Span
from stridemark.models.cycles.curves import HEEL_HEIGHT, PRESSURE, Curves

GRAB_PX = 7
LINE_PX = 17
LOAD = "#56B4E9"
MISSED = "#ff6ec7"
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True)
class Plot:
    """A rectangle that shows seconds from `first_s` to `last_s`."""

    rect: QRectF
    first_s: float
    last_s: float

    def x(self, time_s: Any) -> Any:
        """Where a time is."""
        share = (time_s - self.first_s) / (self.last_s - self.first_s)
        return self.rect.left() + self.rect.width() * share

    def time(self, x: Any) -> Any:
        """What time it is there."""
        share = (x - self.rect.left()) / self.rect.width()
        return self.first_s + share * (self.last_s - self.first_s)

    def y(self, values: np.ndarray, curves: Curves, name: str) -> np.ndarray:
        """Where a signal's values are. Beside another signal, the load keeps to the lower part."""
        low, high = curves.limits(name)
        is_beside = name in (PRESSURE, HEEL_HEIGHT) and curves.main != name
        part = 0.45 if is_beside else 0.94
        share = np.clip((values - low) / (high - low), -0.03, 1.03)
        return self.rect.bottom() - self.rect.height() * (0.03 + part * share)

    def band(self, start_s: float, end_s: float) -> QRectF:
        """A stretch of time, at full height."""
        left = self.x(start_s)
        right = self.x(end_s)
        return QRectF(left, self.rect.top(), right - left, self.rect.height()) & self.rect

    def upright(self, time_s: float) -> QLineF:
        """A moment, at full height."""
        return QLineF(self.x(time_s), self.rect.top(), self.x(time_s), self.rect.bottom())


def origin_of(span: Span) -> float:
    """The time that is shown as zero: a recording's start, if its clock counts from an epoch."""
    return span[0] if abs(span[0]) > 1e6 else 0.0


def colour_of(name: str) -> str:
    """The colour in which a signal is drawn."""
    return LOAD if name in (PRESSURE, HEEL_HEIGHT) else style.LINES[1]


def pointer(*, on_boundary: bool) -> Qt.CursorShape:
    """The mouse pointer, which shows where a boundary can be dragged."""
    return Qt.CursorShape.SplitHCursor if on_boundary else Qt.CursorShape.ArrowCursor


def draw_lines(painter: QPainter, x: np.ndarray, y: np.ndarray) -> None:
    """One line for each row of `y`, broken where it is NaN."""
    lines = np.atleast_2d(y)
    breaks = np.full(len(lines), np.nan)
    y = np.column_stack([lines, breaks])
    x = np.resize(np.r_[x, 0], y.size)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawPath(pg.arrayToQPath(x, y.ravel().astype(float), "finite"))


def fill_between(
    painter: QPainter, x: np.ndarray, low: np.ndarray, high: np.ndarray, colour: QColor
) -> None:
    """The area between two lines."""
    known = np.isfinite(low) & np.isfinite(high)
    there_and_back = np.r_[x[known], x[known][::-1]]
    heights = np.r_[low[known], high[known][::-1]]
    outline = zip(there_and_back, heights, strict=True)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)
    painter.drawPolygon(QPolygonF([QPointF(*point) for point in outline]))


def write(painter: QPainter, rect: QRectF, text: str, colour: str = style.TEXT) -> None:
    """One line at the top of a rectangle, shortened to fit."""
    box = QRectF(rect.left() + 4, rect.top(), rect.width() - 6, LINE_PX)
    painter.setPen(style.colour(colour))
    shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.drawText(box, _LEFT, shown)


def draw_axis(painter: QPainter, plot: Plot, unit: str = " s") -> None:
    """Numbers under a plot."""
    wanted = (plot.last_s - plot.first_s) * 56 / max(plot.rect.width(), 1)
    decade = 10.0 ** np.floor(np.log10(wanted))
    step = next(decade * m for m in (1, 2, 5, 10) if decade * m >= wanted)
    painter.setPen(style.pen(style.FAINT))
    for tick in np.arange(np.ceil(plot.first_s / step), np.floor(plot.last_s / step) + 1) * step:
        x = plot.x(tick)
        y = plot.rect.bottom()
        painter.drawLine(QLineF(x, y, x, y + 3))
        if plot.rect.left() + 14 < x < plot.rect.right() - 14:
            text = f"{tick:.4g}" if tick else f"0{unit}"
            box = QRectF(x - 30, y + 2, 60, LINE_PX - 2)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def cells(area: QRectF, columns: int, rows: int) -> list[QRectF]:
    """A grid with narrow lanes between, row by row."""
    width = area.width() / columns
    height = area.height() / rows
    cards = []
    for row in range(rows):
        for column in range(columns):
            left = int(area.left() + column * width)
            top = int(area.top() + row * height)
            cards.append(QRectF(left, top, int(width) - 4, int(height) - 4))
    return cards
