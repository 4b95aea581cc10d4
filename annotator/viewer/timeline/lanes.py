"""Painting labels: in their lanes, and as a tint behind the signals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QImage, QPainter, QPolygonF

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.rows import Row, Scale
from stridemark.datasets import spans
from stridemark.datasets.analysis.label_arrays import Columns
from stridemark.datasets.labels import ANGLE, TURNS

_PIXELS_A_LABEL = 3
"""With fewer, labels are drawn as a density."""
_NARROWEST_HATCH_PX = 12
_EVENT_MARK_PX = 12
_SMOOTHING_PX = 5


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
    top = rect.top()
    height = rect.height()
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
    """Paint the phases of a plot's side faintly behind it."""
    columns = session.state.columns(row.track)
    if is_dense(columns, scale):
        return
    rows = columns.touching(scale.view)
    for code, colour in enumerate(_colours(session, row.track, columns)):
        if columns.names[code] == session.schema.rest_activity:
            continue
        strength = 0.13 if style.ink_on(colour) == style.LIGHT_INK else 0.2
        rects = boxes(scale, _spans(rows[rows["code"] == code]), row.rect)
        _fill(painter, rects, QBrush(style.shade(colour, strength)))


def paint_lane(painter: QPainter, session: Session, row: Row, scale: Scale) -> None:
    """Paint a track: solid where it is reviewed and hatched where it is suggested."""
    columns = session.state.columns(row.track)
    body = row.rect.adjusted(0, 1, 0, -3)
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
    """Paint the comparison's labels, underlined where they differ from the project's."""
    lane = session.comparison.lanes[session.recording.name, row.track]
    body = row.rect.adjusted(0, 1, 0, -5)
    labels = lane.touching(scale.view)
    label_set = session.schema.track(row.track).label_set
    for name in dict.fromkeys(label.name for label in labels):
        colour = session.schema.spec(label_set, name).color
        of_that_name = [label for label in labels if label.name == name]
        rects = boxes(scale, [label.span for label in of_that_name if not label.is_event], body)
        _fill(painter, rects, QBrush(style.colour(colour)))
        painter.setPen(style.colour(style.ink_on(colour)))
        for rect in rects:
            visible = rect.intersected(body)
            if visible.width() > painter.fontMetrics().horizontalAdvance(name) + 4:
                painter.drawText(visible.adjusted(0, -2, 0, 2), Qt.AlignmentFlag.AlignCenter, name)
        for x in {round(scale.x(label.start_s)) for label in of_that_name if label.is_event}:
            _paint_event(painter, x, body, colour, reviewed=True)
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
    colours = _colours(session, track, columns)
    ranges = rows[rows["start"] != rows["end"]]
    _paint_ranges(painter, ranges, colours, body, scale, reviewed)
    _paint_events(painter, rows, colours, body, scale, reviewed)
    if track == TURNS:
        _paint_angles(painter, session, rows, body, scale, reviewed)
    else:
        _paint_names(painter, rows, columns.names, colours, body, scale, reviewed)
    hints = session.state.columns(track, "hints").touching(scale.view)
    _paint_hints(painter, hints, body, scale, reviewed)


def _paint_ranges(
    painter: QPainter,
    ranges: np.ndarray,
    colours: list[str],
    body: QRectF,
    scale: Scale,
    reviewed: list[spans.Span],
) -> None:
    """Paint ranges faint and hatched, their reviewed parts solid, and a line at each edge."""
    for code, colour in enumerate(colours):
        of_that_name = ranges[ranges["code"] == code]
        rects = boxes(scale, _spans(of_that_name), body)
        _fill(painter, rects, QBrush(style.shade(colour, 0.3)))
        wide = [rect for rect in rects if rect.width() > _NARROWEST_HATCH_PX]
        _fill(painter, wide, QBrush(style.shade(colour, 0.65), Qt.BrushStyle.BDiagPattern))
        solid: list[spans.Span] = []
        for span in of_that_name[["start", "end"]].tolist():
            solid += spans.pieces(span, reviewed)
        _fill(painter, boxes(scale, solid, body), QBrush(style.colour(colour)))
    painter.setPen(style.pen(style.BACKGROUND))
    edges = set(_pixels(scale, np.concatenate([ranges["start"], ranges["end"]])))
    painter.drawLines([QLineF(x, body.top(), x, body.bottom()) for x in edges])


def _paint_events(
    painter: QPainter,
    rows: np.ndarray,
    colours: list[str],
    body: QRectF,
    scale: Scale,
    reviewed: list[spans.Span],
) -> None:
    events = rows[rows["start"] == rows["end"]]
    if not len(events):
        return
    first_seen_s = np.maximum(events["start"], scale.view[0])
    last_seen_s = np.minimum(events["end"], scale.view[1])
    is_reviewed = spans.inside((first_seen_s + last_seen_s) / 2, reviewed)
    pixels = np.clip(scale.x(events["start"]), body.left(), body.right())
    for index, code in enumerate(events["code"]):
        _paint_event(painter, pixels[index], body, colours[code], is_reviewed[index])


def _paint_names(
    painter: QPainter,
    rows: np.ndarray,
    names: Sequence[str],
    colours: list[str],
    body: QRectF,
    scale: Scale,
    reviewed: list[spans.Span],
) -> None:
    """Write each name that fits: in the middle of a range, or from an event to the next label."""
    is_event = rows["start"] == rows["end"]
    lefts = np.clip(scale.x(rows["start"]), body.left(), body.right())
    rights = np.clip(scale.x(rows["end"]), body.left(), body.right())
    next_lefts = np.append(lefts[1:], body.right())
    rights = np.where(is_event, next_lefts, rights)
    widths = np.array([painter.fontMetrics().horizontalAdvance(name) for name in (*names, "")])
    needed_px = widths[rows["code"]] + 4 + np.where(is_event, _EVENT_MARK_PX, 0)
    for index in np.flatnonzero(rights - lefts > needed_px):
        code = rows["code"][index]
        box = QRectF(lefts[index], body.top(), rights[index] - lefts[index], body.height())
        if is_event[index]:
            painter.setPen(style.colour(style.TEXT))
            painter.drawText(box.adjusted(9, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, names[code])
            continue
        middle = box.center().x()
        half = widths[code] / 2
        under_the_text = (scale.time(middle - half), scale.time(middle + half))
        is_solid = spans.covers(reviewed, under_the_text)
        painter.setPen(style.colour(style.ink_on(colours[code]) if is_solid else style.TEXT))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, names[code])


def _paint_angles(
    painter: QPainter,
    session: Session,
    rows: np.ndarray,
    body: QRectF,
    scale: Scale,
    reviewed: list[spans.Span],
) -> None:
    """Write each turn's side and angle, in place of its name."""
    turns = {turn.id: turn for turn in session.labels_in(TURNS, scale.view)}
    rows = rows[np.isin(rows["id"], np.array(list(turns)))]
    texts = []
    colours = []
    for turn in (turns[number] for number in rows["id"].tolist()):
        angle = (turn.extra or {}).get(ANGLE, "").lstrip("-")
        texts.append(f"{turn.name.removeprefix('turn_')} {angle}°" if angle else turn.name)
        colours.append(session.schema.spec(TURNS, turn.name).color)
    rows["code"] = np.arange(len(rows))
    _paint_names(painter, rows, texts, colours, body, scale, reviewed)


def _paint_hints(
    painter: QPainter, hints: np.ndarray, body: QRectF, scale: Scale, reviewed: list[spans.Span]
) -> None:
    """Outline the hints whose middle is not reviewed."""
    hints = hints[~spans.inside((hints["start"] + hints["end"]) / 2, reviewed)]
    painter.setPen(style.pen(style.DOUBT, dashed=True))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRects(boxes(scale, _spans(hints), body.adjusted(0, 1, 0, -2)))


def _paint_event(painter: QPainter, x: float, body: QRectF, colour: str, reviewed: bool) -> None:
    middle = body.center().y()
    half = body.height() / 2 - 1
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
    """Paint a track whose labels are too many to tell apart, as one row of pixels.

    A pixel has the colour of the last label that starts by its end; phases all have the first's.
    It is as bright as its share of the labels unless `even`, and dimmer until it is reviewed.
    """
    columns = session.state.columns(track)
    edges = scale.time(scale.left + np.arange(int(scale.width) + 1))
    started = np.searchsorted(columns.starts, edges)
    latest = columns.rows[np.maximum(started[1:] - 1, 0)]
    is_covered = (latest["end"] >= edges[:-1]) & (latest["start"] <= edges[1:])

    colours = _colours(session, track, columns)
    palette = np.array([style.colour(colour).getRgb() for colour in colours])
    codes = latest["code"]
    if session.schema.track(track).role == "phase":
        codes = np.zeros_like(codes)
    pixels = palette[codes].astype(np.uint8)

    is_reviewed = spans.inside(edges[:-1], session.state.reviewed[track])
    opacity = np.where(is_reviewed, 255, 120)
    if not even:
        opacity = opacity * _brightness(np.diff(started))
    pixels[:, 3] = np.where(is_covered, opacity, 0)
    painter.drawImage(rect, QImage(pixels.data, len(pixels), 1, QImage.Format.Format_RGBA8888))


def _brightness(labels_a_pixel: np.ndarray) -> np.ndarray:
    """From 0.3 where no label starts to 1 where the smoothed count is among the top twentieth."""
    counts = np.convolve(labels_a_pixel, np.ones(_SMOOTHING_PX) / _SMOOTHING_PX, "same")
    full_count = max(np.percentile(counts, 95), 0.2)
    return 0.3 + 0.7 * np.minimum(1, counts / full_count)


def paint_doubts(painter: QPainter, scale: Scale, times: np.ndarray, top: float, size: int) -> None:
    """Paint a triangle at each doubtful place, and one for those that fall together."""
    painter.setPen(style.pen(style.BACKGROUND))
    painter.setBrush(style.colour(style.DOUBT))
    pixels = scale.x(times)
    _, first_of_each_group = np.unique(pixels // size, return_index=True)
    for x in pixels[first_of_each_group].round().tolist():
        corners = [(x - 0.7 * size, top), (x + 0.7 * size, top), (x, top + size)]
        painter.drawPolygon(QPolygonF([QPointF(*corner) for corner in corners]))
