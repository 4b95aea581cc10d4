"""The gait figures as histograms, from which outliers can be selected."""

import math
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.cycles import drawing
from stridemark.annotator.viewer.cycles.drawing import LINE_PX, Plot
from stridemark.annotator.viewer.cycles.state import CyclesState
from stridemark.datasets.analysis.gait_figures import OF_ANY_CYCLE
from stridemark.datasets.analysis.strides import STRIDE_FIGURES

_OF_STRIDES = {
    name: title
    for name, title in STRIDE_FIGURES.items()
    if name not in ("stance_s", "swing_pct", "double_support_s")
}
"""Those that say the same as another are left out."""
_BINS = 48
_AXIS_PX = 38
_COLOURS = {"left": drawing.LOAD, "right": "#E6905A", "": drawing.LOAD}
_REACH = 8
"""In interquartile ranges from the median; what lies beyond is counted in the outer bins."""
_RARE = 0.05
"""A figure that is zero in all but this share of the cycles is not drawn, as flight in a walk."""


def _range_of(values: np.ndarray) -> tuple[float, float]:
    low, median, high = np.percentile(values, [25, 50, 75])
    reach = _REACH * (high - low) or np.inf
    margin = 0.02 * abs(median) + 1e-3
    first = max(values.min(), median - reach)
    last = min(values.max(), median + reach)
    return float(first - margin), float(last + margin)


def _edges(plot: Plot) -> np.ndarray:
    return np.linspace(plot.first_s, plot.last_s, _BINS + 1)


def _counts(plot: Plot, values: np.ndarray) -> np.ndarray:
    known = values[np.isfinite(values)].astype(float)
    return np.histogram(np.clip(known, plot.first_s, plot.last_s), _edges(plot))[0]


@dataclass(frozen=True)
class _Bars:
    """One foot's histogram. Its `tallest` count reaches `reach_px` from the line at `base_y`."""

    plot: Plot
    base_y: float
    reach_px: float
    tallest: int

    @classmethod
    def of(cls, plot: Plot, side: str, tallest: int) -> "_Bars":
        rect = plot.rect
        if not side:
            return cls(plot, rect.bottom(), -rect.height(), tallest)
        direction = -1 if side == "left" else 1
        return cls(plot, rect.center().y(), direction * rect.height() / 2, tallest)

    def _y(self, count: float) -> float:
        return self.base_y + self.reach_px * float(np.sqrt(count / self.tallest))

    def draw(self, painter: QPainter, values: np.ndarray, colour: str) -> None:
        edges = _edges(self.plot)
        counts = _counts(self.plot, values)
        for index in np.flatnonzero(counts):
            band = self.plot.band(edges[index], edges[index + 1])
            height = np.copysign(max(3, abs(self._y(counts[index]) - self.base_y)), self.reach_px)
            bar = QRectF(band.left(), self.base_y, band.width() - 1, height)
            painter.fillRect(bar.normalized(), style.colour(colour))

    def draw_axis(self, painter: QPainter) -> None:
        """A round count near the tallest, and one near half its height, where there is room."""
        rect, last_y = self.plot.rect, np.inf
        for wanted in (0.8 * self.tallest, self.tallest / 5):
            decade = 10 ** int(np.log10(max(wanted, 1)))
            count = decade * max(step for step in (1, 2, 5) if decade * step <= max(wanted, 1))
            y = self._y(count)
            if min(abs(y - last_y), 2 * abs(y - self.base_y)) < LINE_PX - 4:
                continue
            last_y = y
            painter.setPen(style.pen(style.RULE))
            painter.drawLine(QLineF(rect.left(), y, rect.right(), y))
            painter.setPen(style.pen(style.FAINT))
            box = QRectF(rect.left() - _AXIS_PX, y - LINE_PX / 2, _AXIS_PX - 3, LINE_PX)
            text = f"{count // 1000}k" if count >= 1000 else str(count)
            painter.drawText(box, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter, text)


@dataclass
class _Drag:
    figure: str
    first: float
    last: float


class Figures(QWidget):
    """Heights are square roots of the counts, so that a single outlier shows.

    With two feet, the left one's bars stand on the middle line and the right one's hang from it.
    """

    def __init__(self, state: CyclesState) -> None:
        super().__init__()
        self._state = state
        self._drag: _Drag | None = None
        state.selection_changed.connect(self.update)

    @property
    def _titles(self) -> dict[str, str]:
        return _OF_STRIDES if self._state.sheet.kind.phase == "swing" else OF_ANY_CYCLE

    def _values(self, name: str) -> np.ndarray:
        """For each row. A swing has the figures of the stride that it ends, and its own time."""
        rows = self._state.rows
        if self._state.sheet.kind.phase == "swing" and name != "swing_s":
            return rows["stride"][name]
        return rows[name]

    def plots(self) -> dict[str, Plot]:
        """One for each figure that the cycles have."""
        ranges = {}
        for name in self._titles:
            values = self._values(name)
            known = values[np.isfinite(values)]
            if np.count_nonzero(known) > _RARE * len(known):
                ranges[name] = _range_of(known)
        columns = 4 if len(ranges) > 9 else 3
        rows = max(2, math.ceil(len(ranges) / columns))
        cards = drawing.cells(QRectF(self.rect()), columns, rows)
        return {
            name: Plot(card.adjusted(_AXIS_PX, 2 * LINE_PX, -6, -LINE_PX), *ranges[name])
            for name, card in zip(ranges, cards, strict=False)
        }

    def _sides(self) -> dict[str, np.ndarray]:
        """Which rows are of each foot; or all of them, unless both feet have some."""
        sides = self._state.sheet.sides[self._state.rows["limb"]]
        if set(np.unique(sides).tolist()) == {1, 2}:
            return {"left": sides == 1, "right": sides == 2}
        return {"": np.ones(len(sides), dtype=bool)}

    def _draw_medians(self, painter: QPainter, line: QRectF, values: np.ndarray) -> None:
        for side, is_of_it in self._sides().items():
            known = values[is_of_it & np.isfinite(values)]
            if len(known):
                words = f"{side or 'median'} {np.median(known):.3g}"
                drawing.write(painter, line, words, _COLOURS[side])
                line = line.adjusted(painter.fontMetrics().horizontalAdvance(words) + 10, 0, 0, 0)

    def _draw(self, painter: QPainter, name: str, plot: Plot) -> None:
        card = plot.rect.adjusted(-_AXIS_PX, -2 * LINE_PX, 6, LINE_PX)
        values = self._values(name)
        sides = self._sides()
        painter.fillRect(card, style.colour(style.BACKGROUND))
        drawing.write(painter, card, self._titles[name])
        self._draw_medians(painter, card.translated(0, LINE_PX - 2), values)
        drawing.draw_axis(painter, plot, "")
        tallest = max(_counts(plot, values[is_of_it]).max() for is_of_it in sides.values())
        for side, is_of_it in sides.items():
            bars = _Bars.of(plot, side, tallest)
            bars.draw_axis(painter)
            bars.draw(painter, values[is_of_it], _COLOURS[side])
            bars.draw(painter, values[is_of_it & self._state.selected], style.DOUBT)
        if self._drag and self._drag.figure == name:
            low, high = sorted((self._drag.first, self._drag.last))
            painter.fillRect(plot.band(low, high), style.colour(style.CURSOR, 50))

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw each with its median."""
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), style.colour(style.GUTTER))
            for name, plot in self.plots().items():
                self._draw(painter, name, plot)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Start a range of values."""
        for name, plot in self.plots().items():
            if plot.rect.adjusted(-6, 0, 6, LINE_PX).contains(event.position()):
                value = plot.time(event.position().x())
                self._drag = _Drag(name, first=value, last=value)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Widen the range."""
        if self._drag:
            self._drag.last = self.plots()[self._drag.figure].time(event.position().x())
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Select the cycles of the bars that the range touches."""
        drag = self._drag
        self._drag = None
        if drag is None:
            return
        inner_edges = _edges(self.plots()[drag.figure])[1:-1]
        first_bin, last_bin = np.digitize(sorted((drag.first, drag.last)), inner_edges)
        values = self._values(drag.figure)
        bins = np.digitize(values, inner_edges)
        is_touched = np.isfinite(values) & (bins >= first_bin) & (bins <= last_bin)
        adding = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
        self._state.select(np.flatnonzero(is_touched), adding=adding)
