"""The gait figures as histograms, from which outliers can be selected."""

import numpy as np
from PySide6.QtCore import QRectF, Qt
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
_REACH = 8
"""In interquartile ranges from the median; what lies beyond is counted in the outer bins."""


class Figures(QWidget):
    """Heights are square roots of the counts, so that a single outlier shows."""

    def __init__(self, state: CyclesState) -> None:
        super().__init__()
        self._state = state
        self._drag: tuple[str, float, float] | None = None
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
            if len(values := values[np.isfinite(values)]) and values.any():
                low, median, high = np.percentile(values, [25, 50, 75])
                reach, margin = _REACH * (high - low), 0.02 * abs(median) + 1e-3
                ends = max(values.min(), median - reach), min(values.max(), median + reach)
                ranges[name] = float(ends[0] - margin), float(ends[1] + margin)
        cards = drawing.cells(QRectF(self.rect()), 3, max(2, -(-len(ranges) // 3)))
        return {
            name: Plot(card.adjusted(6, LINE_PX + 2, -6, -LINE_PX), *ranges[name])
            for name, card in zip(ranges, cards, strict=False)
        }

    def _draw(self, painter: QPainter, name: str, plot: Plot) -> None:
        state, card = self._state, plot.rect.adjusted(-6, -LINE_PX - 2, 6, LINE_PX)
        values = self._values(name)
        painter.fillRect(card, style.colour(style.BACKGROUND))
        drawing.write(painter, card, f"{self._titles[name]}, median {np.nanmedian(values):.3g}")
        drawing.draw_axis(painter, plot, "")
        edges, tallest = np.linspace(plot.first_s, plot.last_s, _BINS + 1), 0.0
        for own, colour in ((values, drawing.LOAD), (values[state.selected], style.DOUBT)):
            heights = np.sqrt(
                np.histogram(np.clip(own[np.isfinite(own)], edges[0], edges[-1]), edges)[0]
            )
            tallest = tallest or heights.max()
            for index in np.flatnonzero(heights):
                bar = plot.band(edges[index], edges[index + 1]).adjusted(0, 0, -1, 0)
                bar.setTop(bar.bottom() - max(3, bar.height() * heights[index] / tallest))
                painter.fillRect(bar, style.colour(colour))
        if self._drag and self._drag[0] == name:
            painter.fillRect(plot.band(*sorted(self._drag[1:])), style.colour(style.CURSOR, 50))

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
                self._drag = name, *(plot.time(event.position().x()),) * 2

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Widen it."""
        if self._drag:
            self._drag = *self._drag[:2], self.plots()[self._drag[0]].time(event.position().x())
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Select the cycles of the bars that it touches."""
        if self._drag:
            (name, *ends), self._drag = self._drag, None
            plot = self.plots()[name]
            inner = np.linspace(plot.first_s, plot.last_s, _BINS + 1)[1:-1]
            values, (first, last) = self._values(name), np.digitize(sorted(ends), inner)
            bins = np.digitize(values, inner)
            chosen = np.flatnonzero(np.isfinite(values) & (bins >= first) & (bins <= last))
            adding = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
            self._state.select(chosen, adding=adding)
