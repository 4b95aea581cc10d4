"""Painting signals, their axes and legends, and the time ruler."""

import math
import textwrap
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QImage, QPainter

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.rows import GUTTER_PX, RULER_PX, Row, Scale
from stridemark.datasets.analysis.traces import GAP_PERIODS, Trace
from stridemark.datasets.spans import Span

_TICK_STEPS_S = (
    *(0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 360, 720, 1440, 10080)),
)
_AXIS_PX = 40
_HEAT_GAIN = 1.3
_TIME_TICK_PX = 80
_VALUE_TICK_PX = 22
"""Ticks are at least this far apart."""
_SAMPLES_A_PIXEL = 3
"""With this many or more, a line is drawn as each pixel's extremes."""
_AUTOMATIC_GAINS = (3, 2, 1.4)
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class _Points(NamedTuple):
    """What a plot's lines go through. `joins_next` is False at a gap in the samples."""

    x: np.ndarray
    values: np.ndarray
    joins_next: np.ndarray


def paint_ruler(painter: QPainter, session: Session, scale: Scale) -> None:
    """Paint the times along the top."""
    wide_enough = (step for step in _TICK_STEPS_S if step / scale.seconds_a_pixel >= _TIME_TICK_PX)
    step = next(wide_enough, _TICK_STEPS_S[-1])
    digits = max(0, -math.floor(math.log10(step)))
    first = (scale.view[0] - session.origin_s) / step
    last = (scale.view[1] - session.origin_s) / step
    for tick in range(math.ceil(first), math.floor(last) + 1):
        time_s = session.origin_s + tick * step
        x = round(scale.x(time_s))
        painter.setPen(style.pen(style.FAINT))
        painter.drawLine(QLineF(x, RULER_PX - 7, x, RULER_PX - 1))
        painter.drawText(x + 4, RULER_PX - 6, session.clock(time_s, digits))


def paint_videos(painter: QPainter, extents: dict[str, Span], scale: Scale) -> None:
    """Paint a band behind the ruler for the time that each video covers."""
    for index, extent in enumerate(extents.values()):
        left, right = np.clip(scale.x(np.array(extent)), scale.left, scale.left + scale.width)
        height = (RULER_PX - 2) / len(extents)
        painter.fillRect(
            QRectF(left, 1 + index * height, right - left, height - 1),
            style.shade(style.VIDEO, 0.45),
        )
    if extents:
        painter.setPen(style.colour(style.VIDEO))
        painter.drawText(
            QRectF(6, 0, GUTTER_PX - 8, RULER_PX), Qt.AlignmentFlag.AlignVCenter, "▬ has video"
        )


def values_at(session: Session, trace: Trace, time_s: float) -> str:
    """The time, and the nearest sample of the lines that are shown."""
    reach = GAP_PERIODS / trace.stream.rate_hz
    times, values = trace.samples((time_s - reach, time_s + reach))
    if not len(times) or np.abs(times - time_s).min() > reach:
        return session.clock(time_s)
    row = values[np.abs(times - time_s).argmin()]
    if trace.form == "heat map":
        named = {"total": np.nansum(row)}
    else:
        named = dict(zip(trace.lines, row, strict=True))
    shown = [
        f"{name} {value:.4g}"
        for name, value in named.items()
        if (trace.key, name) not in session.hidden_lines
    ]
    return f"{session.clock(time_s)}   {'  '.join(shown[:4])} {trace.unit}"


def _limits(session: Session, trace: Trace, values: np.ndarray) -> Span:
    """The trace's range, narrowed by the person's gain, or in a few steps to suit the view."""
    low, high = trace.limits
    anchor = 0.0 if low < 0 < high else (low + high) / 2
    gain = session.gains.get(trace.key)
    if not gain:
        least = np.fmin.reduce(values, axis=None, initial=anchor)
        most = np.fmax.reduce(values, axis=None, initial=anchor)
        used_share = max((least - anchor) / (low - anchor), (most - anchor) / (high - anchor))
        gain = next((step for step in _AUTOMATIC_GAINS if step * used_share < 1), 1)
    return anchor + (low - anchor) / gain, anchor + (high - anchor) / gain


def _columns(scale: Scale) -> np.ndarray:
    return scale.left + np.arange(int(scale.width) + 1)


def paint_plot(
    painter: QPainter, session: Session, row: Row, scale: Scale, when_ready: Callable[[], None]
) -> None:
    """Paint a trace: sample by sample when close, and as each pixel's extremes when far."""
    trace = row.trace
    rect = row.rect
    assert trace is not None
    is_close = bool(scale.seconds_a_pixel * trace.stream.rate_hz < _SAMPLES_A_PIXEL)
    if is_close and trace.form != "heat map":
        points = _sample_points(trace, scale)
    else:
        extremes = trace.envelope(scale.time(_columns(scale)), when_ready)
        if extremes is None:
            painter.setPen(style.colour(style.FAINT))
            painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, "Summarising…")
            return
        lows, highs = extremes
        if trace.form == "heat map":
            _paint_heat_map(painter, session, trace, rect, highs.T[::-1])
            return
        points = _extreme_points(lows, highs, scale)
    low, high = _limits(session, trace, points.values)
    painter.setClipping(False)
    _paint_axis(painter, rect, low, high)
    painter.setClipping(True)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, is_close)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for index, name in enumerate(trace.lines):
        if (trace.key, name) not in session.hidden_lines and len(points.x):
            _paint_line(painter, points, index, rect, (low, high))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    _paint_legend(painter, session, trace, rect)


def _sample_points(trace: Trace, scale: Scale) -> _Points:
    times, values = trace.samples(scale.view)
    x = np.clip(scale.x(times), -1e5, 1e5)
    is_regular_step = np.diff(times) <= GAP_PERIODS / trace.stream.rate_hz
    return _Points(x, values, np.append(is_regular_step, False))


def _extreme_points(lows: np.ndarray, highs: np.ndarray, scale: Scale) -> _Points:
    """Two points for each column of pixels, at its lowest and its highest value."""
    values = np.stack((lows, highs), axis=1)
    values[1::2] = values[1::2, ::-1]  # Up one column and down the next: half the ink.
    values = values.reshape(-1, values.shape[2])
    x = np.repeat(_columns(scale)[:-1], 2)
    return _Points(x, values, np.ones(len(values), dtype=bool))


def _paint_line(painter: QPainter, points: _Points, index: int, rect: QRectF, limits: Span) -> None:
    low, high = limits
    values = points.values[:, index]
    share_of_height = np.clip(np.nan_to_num((values - low) / (high - low)), -1, 2)
    y = rect.bottom() - share_of_height * rect.height()
    finite = np.isfinite(values)
    linked = points.joins_next & finite & np.roll(finite, -1)
    links = "all" if linked[:-1].all() else linked  # The first is much the faster.
    painter.setPen(style.pen(style.LINES[index % len(style.LINES)]))
    painter.drawPath(pg.arrayToQPath(points.x.astype(float), y.astype(float), links, False))


@cache
def _heat_colours() -> np.ndarray:
    return pg.colormap.get("inferno").getLookupTable(nPts=256, alpha=True)


def _paint_heat_map(
    painter: QPainter,
    session: Session,
    trace: Trace,
    rect: QRectF,
    loads: np.ndarray,
) -> None:
    low, high = trace.limits
    gain = session.gains.get(trace.key, 1.0)
    share = np.nan_to_num(loads - low) / (high - low) * gain * _HEAT_GAIN
    pixels = _heat_colours()[np.clip(share * 255, 0, 255).astype(np.uint8)]
    pixels[np.isnan(loads), 3] = 0
    pixels = np.ascontiguousarray(pixels)
    image = QImage(pixels.data, pixels.shape[1], pixels.shape[0], QImage.Format.Format_RGBA8888)
    painter.drawImage(rect.adjusted(0, 1, 0, 0), image)


def _paint_legend(painter: QPainter, session: Session, trace: Trace, rect: QRectF) -> None:
    entries = [
        (index, name)
        for index, name in enumerate(trace.lines)
        if (trace.key, name) not in session.hidden_lines
    ]
    widths = [painter.fontMetrics().horizontalAdvance(name) + 8 for _, name in entries]
    if len(trace.lines) == 1 or sum(widths) > rect.width():
        return
    x = rect.right() - sum(widths) - 2
    height = painter.fontMetrics().height()
    painter.fillRect(
        QRectF(x, rect.top() + 1, sum(widths), height), style.colour(style.BACKGROUND, 200)
    )
    for (index, name), width in zip(entries, widths, strict=True):
        painter.setPen(style.colour(style.LINES[index % len(style.LINES)]))
        painter.drawText(
            QRectF(x, rect.top() + 1, width, height), Qt.AlignmentFlag.AlignCenter, name
        )
        x += width


def paint_gutter(painter: QPainter, session: Session, row: Row) -> None:
    """Paint a row's name at its left; for a plot also what it shows, and the unit."""
    trace = row.trace
    rect = row.rect
    metrics = painter.fontMetrics()
    if trace is None:
        box = QRectF(6, rect.top(), GUTTER_PX - 8, rect.height())
        name = f"  ↳ {session.comparison.title}" if row.compared else row.track
        text = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, int(box.width()))
        painter.setPen(style.colour(style.TEXT))
        painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, text)
        return
    is_map = trace.form == "heat map"
    if is_map:
        brightest = trace.limits[1] / _HEAT_GAIN / session.gains.get(trace.key, 1.0)
        rounded = float(f"{brightest:.3g}")
        lines = [trace.stream.name, f"up to {rounded:g} {trace.unit}"]
    else:
        lines = [trace.stream.name, *textwrap.wrap(trace.title, 13), trace.unit]
    line_px = metrics.height() - 1
    fitting = max(1, int(rect.height() // line_px))
    if len(lines) > fitting:
        lines = [*lines[: fitting - 1], lines[-1]]
    width = GUTTER_PX - 8 if is_map else GUTTER_PX - _AXIS_PX
    top = rect.center().y() - len(lines) * line_px / 2
    for index, line in enumerate(lines):
        painter.setPen(style.colour(style.FAINT if index else style.TEXT))
        box = QRectF(6, top + index * line_px, width, metrics.height())
        text = metrics.elidedText(line, Qt.TextElideMode.ElideRight, width)
        painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, text)


def _paint_axis(painter: QPainter, rect: QRectF, low: float, high: float) -> None:
    """Paint ticks at round values, a step of 1, 2 or 5 times a power of ten apart."""
    least_step = (high - low) * _VALUE_TICK_PX / rect.height()
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(decade * multiple for multiple in (1, 2, 5, 10) if decade * multiple >= least_step)
    for tick in range(math.ceil(low / step), math.floor(high / step) + 1):
        y = round(rect.bottom() - (tick * step - low) / (high - low) * rect.height())
        if rect.top() + 6 < y < rect.bottom() - 6:
            painter.setPen(style.pen(style.FAINT))
            painter.drawText(QRectF(0, y - 8, GUTTER_PX - 5, 16), _RIGHT, f"{tick * step:.4g}")
            painter.setPen(style.pen(style.FAINT, alpha=70 if tick == 0 else 255))
            painter.drawLine(QLineF(GUTTER_PX - 3, y, rect.right() if tick == 0 else GUTTER_PX, y))
