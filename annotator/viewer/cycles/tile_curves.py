"""The curves of a tile: the signals, their template behind them, and the other foot's swings."""

from html import escape

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QPainter

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.cycles import drawing
from stridemark.annotator.viewer.cycles.drawing import LINE_PX, Plot
from stridemark.datasets.spans import Span
from stridemark.models.cycles.curves import ACCELERATION, GYROSCOPE, Curves
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.cycle_review.templates import Template

IMPACT, USUAL, OTHER_FOOT = "#b49cff", "#4f8f6b", "#b98426"
FRAMES_A_TICK = 10
_GAINS = (8, 4, 2)
_IMPACT_SHARE = 0.5
"""Of a tile's height, for the strongest impacts."""
_OTHER_FOOT_PX = 4


def legend(curves: Curves, extras: dict[str, str]) -> str:
    """The curves' names, as rich text. The `extras` are further names, with their colours."""
    entries = {name: drawing.colour_of(name) for name in curves.judged} | extras
    parts = (f'<font color="{colour}">― {escape(name)}</font>' for name, colour in entries.items())
    return "&nbsp; ".join(parts)


def has_impacts(curves: Curves) -> bool:
    """Whether there is an acceleration to draw beside the signals that cycles are judged by."""
    return ACCELERATION in curves.names and ACCELERATION not in curves.judged


def extras_of(sheet: Sheet) -> dict[str, str]:
    """What the tiles show besides those signals, for the legend."""
    extras = {}
    if has_impacts(sheet.curves):
        extras["impact"] = IMPACT
    if sheet.groupings:
        extras["template"] = USUAL
    if sheet.kind.phase and len(set(sheet.sides.tolist())) > 1:
        extras["other foot"] = OTHER_FOOT
    return extras


def gain_for(curves: Curves, frames: np.ndarray) -> int:
    """The largest by which a faint gyroscope can be scaled, and still fit the usual range."""
    if curves.main != GYROSCOPE:
        return 1
    values = np.nan_to_num(curves[GYROSCOPE][frames])
    low, high = curves.limits(GYROSCOPE)
    for gain in _GAINS:
        if low <= gain * values.min(initial=0) and gain * values.max(initial=0) <= high:
            return gain
    return 1


def _draw_impacts(
    painter: QPainter, plot: Plot, x: np.ndarray, curves: Curves, frames: np.ndarray, gain: int
) -> None:
    """The change of the acceleration's size, which a landing makes sharp, and gravity does not."""
    low, high = curves.limits(ACCELERATION)
    sizes = curves[ACCELERATION]
    changes = np.abs(sizes[frames + 1] - sizes[frames - 1])
    shares = np.sqrt(np.clip(gain * changes / (high - low), 0, 1))
    bottom = np.full(len(x), plot.rect.bottom())
    tops = bottom - shares * plot.rect.height() * _IMPACT_SHARE
    drawing.fill_between(painter, x, bottom, tops, style.colour(IMPACT, 150))


def draw_template(
    painter: QPainter, plot: Plot, curves: Curves, template: Template, span: Span
) -> None:
    """Draw a template's median, stretched between the boundaries of a cycle."""
    length_s = template.boundaries[-1]
    share_done = np.clip(template.times / max(length_s, 1e-9), 0, 1)
    times = span[0] + template.times + share_done * (span[1] - span[0] - length_s)
    shown = (times >= plot.first_s) & (times <= plot.last_s)
    y = plot.y(template.median(curves.main)[shown], curves, curves.main)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(style.pen(USUAL, 2.5, 190))
    drawing.draw_lines(painter, plot.x(times[shown]), y)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def draw_signals(painter: QPainter, plot: Plot, curves: Curves, limb: int) -> None:
    """Draw a limb's signals, with ticks. A faint gyroscope is scaled up."""
    frames = np.arange(*curves.frames_at(limb, np.array([plot.first_s, plot.last_s])))
    x = plot.x(curves.times_at(limb, frames))
    gain = gain_for(curves, frames)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    if has_impacts(curves):
        _draw_impacts(painter, plot, x, curves, frames, gain)
    for name in reversed(curves.judged):
        values = curves[name][frames] * (gain if name == curves.main else 1)
        painter.setPen(style.pen(drawing.colour_of(name)))
        drawing.draw_lines(painter, x, plot.y(values, curves, name))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.setPen(style.pen(style.TEXT))
    if len(x) < FRAMES_A_TICK * plot.rect.width() / 4:
        for tick in x[::FRAMES_A_TICK]:
            painter.drawLine(QLineF(tick, plot.rect.bottom() - 4, tick, plot.rect.bottom()))
    if gain > 1:
        corner = QRectF(plot.rect.right() - 66, plot.rect.top() + _OTHER_FOOT_PX, 66, LINE_PX)
        drawing.write(painter, corner, f"gain ×{gain}", style.FAINT)


def draw_other_foot(painter: QPainter, plot: Plot, swings: list[Span]) -> None:
    """Draw a bar along the top for each swing of the other foot."""
    for swing in swings:
        bar = plot.band(*swing)
        bar.setHeight(_OTHER_FOOT_PX)
        painter.fillRect(bar, style.colour(OTHER_FOOT))
