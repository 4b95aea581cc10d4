"""Painting labels: in their lanes, and as a tint behind the signals."""

from typing import Any

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QImage, QPainter, QPolygonF

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.rows import Row, Scale
from stridemark.datasets import spans
from stridemark.datasets.analysis.label_arrays import Columns

_PIXELS_A_LABEL = 3
"""With fewer, labels are drawn as a density."""


def _colours(session: Session, track: str, columns: Columns) -> list[str]:
    label_set = session.schema.track(track).label_set
    return [session.schema.spec(label_set, name).color for name in columns.names]


def is_dense(columns: Columns, scale: Scale) -> bool:
    """Whether the labels in view are too many to tell apart."""
    first, last = np.searchsorted(columns.starts, scale.view)
    return bool(last - first > scale.width / _PIXELS_A_LABEL)


def _pixels(scale: Scale, times: np.ndarray) -> list[int]:
    return np.clip(scale.x(times), scale.left - 9, scale.left + scale.width + 9).round().tolist()


def boxes(scale: Scale, times: Any, rect: QRectF) -> list[QRectF]:
    """A rectangle of at least a pixel for each span."""
    top, height = rect.top(), rect.height()
    starts, ends = np.reshape(times, (-1, 2)).T
    pairs = dict.fromkeys(zip(_pixels(scale, starts), _pixels(scale, ends), strict=True))
    return [QRectF(left, top, max(1, right - left), height) for left, right in pairs]


def _spans(rows: np.ndarray) -> np.ndarray:
    return np.column_stack([rows["start"], rows["end"]])


def _fill(painter: QPainter, rects: list[QRectF], brush: QBrush) -> None:
    if rects:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(brush)
        painter.drawRects(rects)


def paint_tint(painter: QPainter, session: Session, row: Row, scale: Scale) -> None:
    """The phases of a plot's side, faintly."""
    columns = session.state.columns(row.track)
    if not is_dense(columns, scale):
        rows = columns.touching(scale.view)
        for code, name in enumerate(_colours(session, row.track, columns)):
            own = rows[rows["code"] == code]
            tint = QBrush(style.shade(name, 0.2 if style.ink_on(name) != "#ffffff" else 0.13))
            if columns.names[code] != session.schema.rest_activity:
                _fill(painter, boxes(scale, _spans(own), row.rect), tint)


def paint_lane(painter: QPainter, session: Session, row: Row, scale: Scale) -> None:
    """A track: solid where it is reviewed and hatched where it is suggested."""
    columns, body = session.state.columns(row.track), row.rect.adjusted(0, 1, 0, -3)
    reviewed = spans.pieces(scale.view, session.state.reviewed[row.track])
    if is_dense(columns, scale):
        paint_density(painter, session, row.track, body, scale)
    else:
        _paint_labels(painter, session, row.track, body, scale, reviewed)
    underline = QRectF(row.rect.left(), row.rect.bottom() - 3, row.rect.width(), 2)
    _fill(painter, boxes(scale, reviewed, underline), QBrush(style.colour(style.REVIEWED)))
    unseen = spans.pieces(scale.view, session.state.unseen[row.track])
    _fill(painter, boxes(scale, unseen, underline), QBrush(style.colour(style.UNSEEN)))
    if session.schema.track(row.track).role == "task" and not len(columns):
        painter.setPen(style.colour(style.FAINT))
        painter.drawText(
            body.adjusted(6, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, session.recording.task
        )
    times = session.state.doubt_times(scale.view, row.track, reviewed_too=session.reviewed_doubts)
    paint_doubts(painter, scale, times, row.rect.top(), 8)


def paint_compared(painter: QPainter, session: Session, row: Row, scale: Scale) -> None:
    """The comparison's labels for a track, underlined where they differ from the project's."""
    lane = session.comparison.lanes[session.recording.name, row.track]
    body, labels = row.rect.adjusted(0, 1, 0, -5), lane.touching(scale.view)
    label_set = session.schema.track(row.track).label_set
    for name in dict.fromkeys(label.name for label in labels):
        colour, own = (
            session.schema.spec(label_set, name).color,
            [x for x in labels if x.name == name],
        )
        rects = boxes(scale, [x.span for x in own if not x.is_event], body)
        _fill(painter, rects, QBrush(style.colour(colour)))
        painter.setPen(style.colour(style.ink_on(colour)))
        for rect in (rect.intersected(body) for rect in rects):
            if rect.width() > painter.fontMetrics().horizontalAdvance(name) + 4:
                painter.drawText(rect.adjusted(0, -2, 0, 2), Qt.AlignmentFlag.AlignCenter, name)
        for x in {round(scale.x(label.start_s)) for label in own if label.is_event}:
            _paint_event(painter, x, body, colour, True)
    underline = QRectF(row.rect.left(), row.rect.bottom() - 5, row.rect.width(), 4)
    marks = [rect.adjusted(-1, 0, 1, 0) for rect in boxes(scale, lane.differing, underline)]
    _fill(painter, marks, QBrush(style.colour(style.WRONG)))


def _paint_labels(
    painter: QPainter,
    session: Session,
    track: str,
    body: QRectF,
    scale: Scale,
    reviewed: list[spans.Span],
) -> None:
    columns = session.state.columns(track)
    rows = columns.touching(scale.view)
    is_event = rows["start"] == rows["end"]
    ranges, colours = rows[~is_event], _colours(session, track, columns)
    for code, name in enumerate(colours):
        own = ranges[ranges["code"] == code]
        rects = boxes(scale, _spans(own), body)
        _fill(painter, rects, QBrush(style.shade(name, 0.3)))
        wide = [rect for rect in rects if rect.width() > 12]
        _fill(painter, wide, QBrush(style.shade(name, 0.65), Qt.BrushStyle.BDiagPattern))
        solid = [p for span in own[["start", "end"]].tolist() for p in spans.pieces(span, reviewed)]
        _fill(painter, boxes(scale, solid, body), QBrush(style.colour(name)))
    painter.setPen(style.pen(style.BACKGROUND))
    edges = set(_pixels(scale, np.concatenate([ranges["start"], ranges["end"]])))
    painter.drawLines([QLineF(x, body.top(), x, body.bottom()) for x in edges])
    seen = spans.inside(
        (np.maximum(rows["start"], scale.view[0]) + np.minimum(rows["end"], scale.view[1])) / 2,
        reviewed,
    )
    lefts, rights = (
        np.clip(scale.x(rows[edge]), body.left(), body.right()) for edge in ("start", "end")
    )
    rights = np.where(is_event, np.append(lefts[1:], body.right()), rights)
    widths = np.array(
        [painter.fontMetrics().horizontalAdvance(name) for name in (*columns.names, "")]
    )
    for i in np.flatnonzero(is_event):
        _paint_event(painter, lefts[i], body, colours[rows["code"][i]], seen[i])
    for i in np.flatnonzero(rights - lefts > widths[rows["code"]] + 4 + 12 * is_event):
        code, box = (
            rows["code"][i],
            QRectF(lefts[i], body.top(), rights[i] - lefts[i], body.height()),
        )
        half = widths[code] / 2
        text = (scale.time(box.center().x() - half), scale.time(box.center().x() + half))
        is_solid = not is_event[i] and spans.covers(reviewed, text)
        painter.setPen(style.colour(style.ink_on(colours[code]) if is_solid else style.TEXT))
        if is_event[i]:
            painter.drawText(
                box.adjusted(9, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, columns.names[code]
            )
        else:
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, columns.names[code])
    hints = session.state.columns(track, "hints").touching(scale.view)
    hints = hints[~spans.inside((hints["start"] + hints["end"]) / 2, reviewed)]
    painter.setPen(style.pen(style.DOUBT, dashed=True))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRects(boxes(scale, _spans(hints), body.adjusted(0, 1, 0, -2)))


def _paint_event(painter: QPainter, x: float, body: QRectF, colour: str, reviewed: bool) -> None:
    middle, half = body.center().y(), body.height() / 2 - 1
    points = [(x, middle - half), (x + 5, middle), (x, middle + half), (x - 5, middle)]
    painter.setPen(style.pen(colour))
    painter.setBrush(style.colour(colour, 255 if reviewed else 50))
    painter.drawPolygon(QPolygonF([QPointF(*point) for point in points]))


def paint_density(
    painter: QPainter,
    session: Session,
    track: str,
    rect: QRectF,
    scale: Scale,
    *,
    even: bool = False,
) -> None:
    """Each pixel as bright as its share of the labels unless `even`; dimmer until reviewed."""
    columns = session.state.columns(track)
    edges = scale.time(scale.left + np.arange(int(scale.width) + 1))
    counts = np.convolve(np.diff(np.searchsorted(columns.starts, edges)), np.ones(5) / 5, "same")
    under = columns.rows[np.maximum(np.searchsorted(columns.starts, edges[1:]) - 1, 0)]
    covered = (under["end"] >= edges[:-1]) & (under["start"] <= edges[1:])
    palette = np.array([style.colour(c).getRgb() for c in _colours(session, track, columns)])
    is_phase = session.schema.track(track).role == "phase"
    pixels = palette[np.zeros_like(under["code"]) if is_phase else under["code"]].astype(np.uint8)
    strength = 0.3 + 0.7 * np.minimum(1, counts / max(np.percentile(counts, 95), 0.2))
    seen = spans.inside(edges[:-1], session.state.reviewed[track])
    pixels[:, 3] = np.where(seen, 255, 120) * (1 if even else strength) * covered
    painter.drawImage(rect, QImage(pixels.data, len(pixels), 1, QImage.Format.Format_RGBA8888))


def paint_doubts(painter: QPainter, scale: Scale, times: np.ndarray, top: float, size: int) -> None:
    """A triangle pointing down at each doubtful place; one for those that fall together."""
    painter.setPen(style.pen(style.BACKGROUND))
    painter.setBrush(style.colour(style.DOUBT))
    pixels = scale.x(times)
    for x in pixels[np.unique(pixels // size, return_index=True)[1]].round().tolist():
        corners = [(x - 0.7 * size, top), (x + 0.7 * size, top), (x, top + size)]
        painter.drawPolygon(QPolygonF([QPointF(*corner) for corner in corners]))
