"""Segments class by class, overlaid or in sequence, with their mean, spread and outliers."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Signal
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QPushButton, QScrollArea, QVBoxLayout, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.comparison import Case
from stridemark.pipeline.chains.assessment.segment_shapes import POINTS, Shapes, oddest

_MOST_LINES = 100
_MOST_CLASSES = 24
_OUTLIERS = 3
_REACH_PX = 8
_DENSITY_ROWS = 240
_DENSITY_COLUMNS = 3 * POINTS
_ACROSS = np.linspace(0, 100, POINTS)


def _density(curves: np.ndarray) -> pg.ImageItem:
    """Many curves as one picture, which costs the same to draw however many they are.

    A pixel's opacity follows the logarithm of the number of curves that pass through it.
    """
    low = float(curves.min())
    high = float(curves.max()) + 1e-6
    heights = (_at_each_column(curves) - low) / (high - low)
    rows = (heights * _DENSITY_ROWS).astype(int).clip(0, _DENSITY_ROWS - 1)
    cells = np.arange(_DENSITY_COLUMNS) * _DENSITY_ROWS + rows
    counts = np.bincount(cells.ravel(), minlength=_DENSITY_COLUMNS * _DENSITY_ROWS)
    log_counts = np.log1p(counts.reshape(_DENSITY_COLUMNS, _DENSITY_ROWS))

    rgba = np.array(style.colour(style.LINES[0]).getRgb(), np.uint8)
    pixels = np.tile(rgba, (_DENSITY_COLUMNS, _DENSITY_ROWS, 1))
    pixels[..., 3] = 255 * log_counts / log_counts.max()
    return pg.ImageItem(pixels, axisOrder="col-major", rect=QRectF(0, low, 100, high - low))


def _at_each_column(curves: np.ndarray) -> np.ndarray:
    """The curves, interpolated linearly at the columns of the density picture."""
    positions = np.linspace(0, POINTS - 1, _DENSITY_COLUMNS)
    before = curves[:, positions.astype(int)]
    after = curves[:, np.ceil(positions).astype(int)]
    return before + positions % 1 * (after - before)


def _lines(plot: Any, x: np.ndarray, curves: np.ndarray, colour: str, alpha: int = 255) -> None:
    joined = np.tile(np.arange(POINTS) < POINTS - 1, len(curves))
    pen = pg.mkPen(style.colour(colour, alpha))
    every_x = np.broadcast_to(x, curves.shape).ravel()
    plot.addItem(pg.PlotCurveItem(every_x, curves.ravel(), connect=joined, pen=pen))


class SegmentsView(QWidget):
    """`cut` asks for the segments of the chosen source; a click on one emits it as a case."""

    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.shapes: Shapes | None = None
        self.plots: dict[str, Any] = {}
        self.source = QComboBox()
        self.channel = QComboBox()
        self.form = QComboBox()
        self.form.addItems(["Overlaid", "In sequence"])
        self.cut = QPushButton("Show")
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setBackground(style.BACKGROUND)
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        scroll = QScrollArea(widgetResizable=True)
        top = QHBoxLayout()
        layout = QVBoxLayout(self)
        scroll.setWidget(self.canvas)
        for widget in (self.source, self.cut, self.channel, self.form):
            top.addWidget(widget, stretch=1 if isinstance(widget, QComboBox) else 0)
        layout.addLayout(top)
        layout.addWidget(scroll, 1)
        layout.addWidget(
            style.plain_label(
                "White: mean and one deviation. Yellow: the oddest. Click a curve to go there."
            )
        )
        self.channel.activated.connect(self._draw)
        self.form.currentIndexChanged.connect(self._draw)

    def show_shapes(self, shapes: Shapes) -> None:
        """Draw new segments, on the same channel if they have it, else the liveliest."""
        self.shapes = shapes
        previous_channel = self.channel.currentText()
        self.channel.clear()
        self.channel.addItems(list(shapes.channels))
        liveliness = shapes.values[:500].std(axis=2).mean(axis=0)
        self.channel.setCurrentIndex(int(liveliness.argmax()))
        self.channel.setCurrentText(previous_channel)
        self._draw()

    def curves(self, name: str) -> np.ndarray:
        """A class's segments on the chosen channel."""
        assert self.shapes is not None
        return self.shapes.values[self.shapes.classes == name, self.channel.currentIndex()]

    def _draw(self, *_: object) -> None:
        if self.shapes is None:
            return
        self.canvas.clear()
        names, counts = np.unique(self.shapes.classes, return_counts=True)
        shown = sorted(names[np.argsort(-counts)[:_MOST_CLASSES]])
        in_sequence = self._is_in_sequence()
        columns = 1 if in_sequence else min(4, int(np.ceil(len(shown) ** 0.5)))
        rows = int(np.ceil(len(shown) / columns))
        self.canvas.setMinimumHeight(130 * rows)
        self.plots = {}
        for index, name in enumerate(shown):
            curves = self.curves(name)
            title = html.escape(f"{name} ({len(curves):,})")
            row, column = divmod(index, columns)
            plot = self.canvas.addPlot(row, column, title=title)
            self.plots[name] = plot
            plot.setMenuEnabled(False)
            if in_sequence:
                self._in_sequence(plot, curves)
            else:
                self._overlaid(plot, curves)

    def _is_in_sequence(self) -> bool:
        return self.form.currentIndex() != 0

    def _overlaid(self, plot: Any, curves: np.ndarray) -> None:
        if len(curves) > _MOST_LINES:
            plot.addItem(_density(curves))
        else:
            _lines(plot, _ACROSS, curves, style.LINES[0], 110)
        _lines(plot, _ACROSS, curves[oddest(curves, _OUTLIERS)], style.DOUBT)
        mean = curves.mean(axis=0)
        spread = curves.std(axis=0)
        _lines(plot, _ACROSS, np.stack([mean - spread, mean + spread]), style.CURSOR, 130)
        plot.addItem(pg.PlotCurveItem(_ACROSS, mean, pen=pg.mkPen(style.CURSOR, width=2)))
        plot.getAxis("bottom").setTicks([[(x, f"{x} %") for x in (0, 50, 100)]])

    def _in_sequence(self, plot: Any, curves: np.ndarray) -> None:
        line = plot.plot(np.arange(curves.size) / POINTS, curves.ravel(), pen=style.LINES[0])
        line.setDownsampling(auto=True, method="peak")
        line.setClipToView(True)
        odd = oddest(curves, _OUTLIERS)
        _lines(plot, odd[:, None] + np.arange(POINTS) / POINTS, curves[odd], style.DOUBT)
        for side in (-1, 0, 1):
            level = float(curves.mean() + side * curves.std())
            plot.addLine(y=level, pen=pg.mkPen(style.colour(style.CURSOR, 130 if side else 255)))
        plot.setMouseEnabled(y=False)
        plot.setXRange(0, len(curves), padding=0.01)

    def _clicked(self, event: Any) -> None:
        for name, plot in self.plots.items():
            if self.shapes and plot.vb.sceneBoundingRect().contains(event.scenePos()):
                clicked = self._curve_at(plot, self.curves(name), event.scenePos())
                segments_of_class = np.flatnonzero(self.shapes.classes == name)
                recording, track, span = self.shapes.places[segments_of_class[clicked]]
                self.picked.emit(
                    Case(recording, track, span, f"{name}, from the view of segments.")
                )

    def _curve_at(self, plot: Any, curves: np.ndarray, position: QPointF) -> int:
        """The index of an outlier that is within reach of a click, or else of the nearest curve."""
        point = plot.vb.mapSceneToView(position)
        pixel_width, pixel_height = plot.vb.viewPixelSize()
        if self._is_in_sequence():
            middles = np.arange(len(curves)) + 0.5
            distances_px = (np.abs(middles - point.x()) - 0.5) / pixel_width
        else:
            across_px = (_ACROSS - point.x()) / pixel_width
            up_px = (curves - point.y()) / pixel_height
            distances_px = np.hypot(across_px, up_px).min(axis=1)
        outliers = oddest(curves, _OUTLIERS)
        if distances_px[outliers].min() < _REACH_PX:
            return int(outliers[distances_px[outliers].argmin()])
        return int(distances_px.argmin())
