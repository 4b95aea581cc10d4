"""Segments class by class, overlaid or in sequence, with their mean, spread and outliers."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Signal
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QPushButton, QScrollArea, QVBoxLayout, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.comparison import Case
from stridemark.pipeline.chains.assessment.segment_shapes import POINTS, Shapes, oddest

_MOST_LINES = 100
_MOST_CLASSES = 24
_OUTLIERS = 3
_REACH_PX = 8
_ACROSS = np.linspace(0, 100, POINTS)


def _density(curves: np.ndarray) -> pg.ImageItem:
    """Many curves as one picture, which costs the same to draw however many they are."""
    low, high, rows = float(curves.min()), float(curves.max()) + 1e-6, 240
    fine = np.linspace(0, POINTS - 1, 3 * POINTS)
    left = curves[:, fine.astype(int)]
    levels = (left + fine % 1 * (curves[:, np.ceil(fine).astype(int)] - left) - low) / (high - low)
    cells = np.arange(len(fine)) * rows + (levels * rows).astype(int).clip(0, rows - 1)
    counts = np.log1p(np.bincount(cells.ravel(), minlength=len(fine) * rows).reshape(-1, rows))
    pixels = np.tile(np.array(style.colour(style.LINES[0]).getRgb(), np.uint8), (*counts.shape, 1))
    pixels[..., 3] = 255 * counts / counts.max()
    return pg.ImageItem(pixels, axisOrder="col-major", rect=QRectF(0, low, 100, high - low))


def _lines(plot: Any, x: np.ndarray, curves: np.ndarray, colour: str, alpha: int = 255) -> None:
    joined = np.tile(np.arange(POINTS) < POINTS - 1, len(curves))
    pen = pg.mkPen(style.colour(colour, alpha))
    plot.addItem(
        pg.PlotCurveItem(
            np.broadcast_to(x, curves.shape).ravel(), curves.ravel(), connect=joined, pen=pen
        )
    )


class SegmentsView(QWidget):
    """`cut` asks for the segments of the chosen source; a click on one emits it as a case."""

    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.shapes: Shapes | None = None
        self.plots: dict[str, Any] = {}
        self.source, self.channel, self.form = QComboBox(), QComboBox(), QComboBox()
        self.form.addItems(["Overlaid", "In sequence"])
        self.cut = QPushButton("Show")
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setBackground(style.BACKGROUND)
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        scroll, top, layout = QScrollArea(widgetResizable=True), QHBoxLayout(), QVBoxLayout(self)
        scroll.setWidget(self.canvas)
        for widget in (self.source, self.cut, self.channel, self.form):
            top.addWidget(widget, isinstance(widget, QComboBox))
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
        self.shapes, chosen = shapes, self.channel.currentText()
        self.channel.clear()
        self.channel.addItems(list(shapes.channels))
        self.channel.setCurrentIndex(int(shapes.values[:500].std(axis=2).mean(axis=0).argmax()))
        self.channel.setCurrentText(chosen)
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
        columns = 1 if self.form.currentIndex() else min(4, int(np.ceil(len(shown) ** 0.5)))
        self.canvas.setMinimumHeight(130 * int(np.ceil(len(shown) / columns)))
        self.plots = {}
        for index, name in enumerate(shown):
            curves = self.curves(name)
            title = html.escape(f"{name} ({len(curves):,})")
            plot = self.plots[name] = self.canvas.addPlot(*divmod(index, columns), title=title)
            plot.setMenuEnabled(False)
            (self._in_sequence if self.form.currentIndex() else self._overlaid)(plot, curves)

    def _overlaid(self, plot: Any, curves: np.ndarray) -> None:
        if len(curves) > _MOST_LINES:
            plot.addItem(_density(curves))
        else:
            _lines(plot, _ACROSS, curves, style.LINES[0], 110)
        _lines(plot, _ACROSS, curves[oddest(curves, _OUTLIERS)], style.DOUBT)
        mean, spread = curves.mean(axis=0), curves.std(axis=0)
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
                at, curves = plot.vb.mapSceneToView(event.scenePos()), self.curves(name)
                (pixel_x, pixel_y), odd = plot.vb.viewPixelSize(), oddest(curves, _OUTLIERS)
                if self.form.currentIndex():
                    away = (np.abs(np.arange(len(curves)) + 0.5 - at.x()) - 0.5) / pixel_x
                else:
                    away = np.hypot((_ACROSS - at.x()) / pixel_x, (curves - at.y()) / pixel_y).min(
                        axis=1
                    )
                row = odd[away[odd].argmin()] if away[odd].min() < _REACH_PX else away.argmin()
                recording, track, span = self.shapes.places[
                    np.flatnonzero(self.shapes.classes == name)[row]
                ]
                self.picked.emit(
                    Case(recording, track, span, f"{name}, from the view of segments.")
                )
