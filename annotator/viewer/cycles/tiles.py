"""The tiles: a page of small plots, of the cycles that are most worth a look.

The current tile is opened on the timeline, and is edited by the timeline's own commands.
"""

import time
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.cycles import drawing
from stridemark.annotator.viewer.cycles.drawing import GRAB_PX, LINE_PX, Plot
from stridemark.annotator.viewer.cycles.state import CyclesState
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import clock
from stridemark.datasets import Label, spans
from stridemark.datasets.spans import Span
from stridemark.models.cycles import table
from stridemark.models.cycles.oddness import WORTH_A_REASON, reason_of
from stridemark.pipeline.cycle_review.sheet import Lane

_TILE_PX = (190, 108)
_CONTEXT = 4.0
"""The timeline shows this many times a tile's width."""


@dataclass(frozen=True)
class Tile:
    """A place, which stays as it is while the labels in it are edited."""

    key: int
    limb: int
    lane: Lane
    window: Span
    span: Span
    own: Span
    reason: str
    is_missed: bool


class Tiles(QWidget):
    """Pages through the selection, or else through all that has not been seen, in review order."""

    turned = Signal()
    chosen = Signal()

    def __init__(self, session: Session, editing: Editing, state: CyclesState) -> None:
        super().__init__()
        self._session, self._editing, self._state = session, editing, state
        self.page: list[Tile] = []
        self.current: int | None = None
        self.boundary, self.turned_at = 0, 0.0
        self.last_page: tuple[int, int] | None = None
        """How many tiles of the page before were corrected, and how many it had."""
        self._earlier: list[list[Tile]] = []
        self._selection = np.empty(0, dtype=int)
        self._drag: tuple[float | None, float, float] | None = None
        """The boundary that is held, if any, and the times at which the drag began and is now."""
        self.setMouseTracking(True)
        for signal in (session.labels_changed, session.project_changed, state.changed):
            signal.connect(self.update)
        state.selection_changed.connect(self._follow_selection)

    @property
    def grid(self) -> tuple[int, int]:
        """Columns and rows of a page."""
        return max(1, self.width() // _TILE_PX[0]), max(1, self.height() // _TILE_PX[1])

    @property
    def number(self) -> int:
        """Of the page, from 1."""
        return len(self._earlier) + 1

    @property
    def page_size(self) -> int:
        """How many tiles fit."""
        return self.grid[0] * self.grid[1]

    def waiting(self) -> np.ndarray:
        """The rows that have not had their tile yet. Seen ones come only if all are."""
        state = self._state
        order, is_open = state.sheet.review_order(), state.rows["review"] != table.SEEN
        wanted = state.selected if state.selected.any() else is_open | state.sheet.began_seen
        passed = [tile.key for page in [*self._earlier, self.page] for tile in page]
        return order[(wanted & ~np.isin(state.sheet.keys(), passed))[order]]

    def _tile(self, index: int, key: int) -> Tile:
        sheet, row = self._state.sheet, self._state.rows[index]
        span: Span = tuple(row["times"].tolist())
        offsets = self._state.offsets(int(np.diff(row["frames"])[0])) / sheet.curves.rate_hz
        window = (span[0] + offsets[0], span[0] + offsets[-1])
        [own] = spans.intersect([tuple(row["own"].tolist())], [window])
        reason = reason_of(row) if row["priority"] >= WORTH_A_REASON or row["missed"] else ""
        return Tile(
            key, row["limb"], sheet.lanes[row["limb"]], window, span, own, reason, row["missed"]
        )

    def _is_corrected(self, tile: Tile) -> bool:
        label = self.label_of(tile)
        if tile.is_missed:
            return label is not None and label.state == "manual"
        return label is None or label.span != tile.span

    def turn(self, direction: int = 1) -> None:
        """Show the next page, or the one before."""
        self.last_page = None
        if direction > 0 and self.page:
            self.last_page = sum(map(self._is_corrected, self.page)), len(self.page)
        if direction > 0:
            keys, chosen = self._state.sheet.keys(), self.waiting()[: self.page_size]
            self._earlier += [self.page] * bool(self.page)
            self.page = [self._tile(index, int(keys[index])) for index in chosen]
        elif self._earlier:
            self.page = self._earlier.pop()[: self.page_size]
        self.current, self.turned_at = None, time.monotonic()
        self.update()
        self.turned.emit()

    def start_over(self) -> None:
        """Show the first page of what waits now."""
        self._earlier, self.page = [], []
        self.turn()

    def _follow_selection(self) -> None:
        keys = self._state.sheet.keys()[self._state.selected]
        is_new = not np.array_equal(keys, self._selection) and not self._state.is_taking_in
        self._selection = keys
        if is_new:
            self.start_over()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """A page holds only what is on screen, since Enter accepts all of it."""
        if len(self.page) != self.page_size:
            self.page = []
            self.turn()

    def plot(self, place: int) -> Plot:
        """A tile's."""
        card = drawing.cells(QRectF(self.rect()), *self.grid)[place]
        return Plot(card.adjusted(1, LINE_PX, -1, -LINE_PX), *self.page[place].window)

    def _labels(self, tile: Tile) -> list[Label]:
        stored, kind = (
            self._session.project.stored_labels(tile.lane.recording),
            self._state.sheet.kind,
        )
        return [x for x in stored.labels(tile.lane.track, tile.window) if kind.is_cycle(x.name)]

    def label_of(self, tile: Tile) -> Label | None:
        """The cycle that a tile is about, as it stands now."""
        middle, reach = sum(tile.span) / 2, (tile.own[1] - tile.own[0]) / 2
        near = [
            x
            for x in self._labels(tile)
            if x.start_s <= tile.span[1] + reach * x.is_event
            and x.end_s >= tile.span[0] - reach * x.is_event
        ]
        return min(near, key=lambda x: abs(sum(x.span) / 2 - middle), default=None)

    def choose(self, place: int) -> None:
        """Make a tile the current one, and show it on the timeline and in the video."""
        if not self.page:
            return
        self.current = max(0, min(place, len(self.page) - 1))
        session, tile = self._session, self.page[self.current]
        if session.recording.name != tile.lane.recording:
            session.open(tile.lane.recording)
        session.hidden_tracks.discard(tile.lane.track)
        session.centre(sum(tile.window) / 2, _CONTEXT * (tile.window[1] - tile.window[0]))
        if label := self.label_of(tile):
            session.select([label], lane=tile.lane.track, edge=label.span[self.boundary])
        else:
            session.select(lane=tile.lane.track, stretch=tile.span)
        session.rows_changed.emit()
        session.set_cursor(session.edge or tile.span[0])
        self.chosen.emit()
        self.update()

    def step(self, by: int) -> None:
        """Go to another tile."""
        self.choose(0 if self.current is None else self.current + by)

    def _draw_tile(self, painter: QPainter, place: int) -> None:
        tile, plot, curves = self.page[place], self.plot(place), self._state.sheet.curves
        card, focus = plot.rect.adjusted(-1, -LINE_PX, 1, LINE_PX), self.label_of(tile)
        stored = self._session.project.stored_labels(tile.lane.recording)
        painter.fillRect(card, style.colour(style.BACKGROUND))
        origin_s = stored.span[0] * (abs(stored.span[0]) > 1e6)
        above = stored.at(stored.schema.usual_track("activity", tile.lane.side), sum(tile.span) / 2)
        named = above if self._state.sheet.kind.phase else focus
        where = (clock(tile.span[0] - origin_s, 1), tile.lane.recording)
        title = " ".join(filter(None, (tile.lane.side, named.name if named else "", *where)))
        drawing.write(painter, card, title, style.FAINT)
        caption = QRectF(plot.rect.bottomLeft(), card.bottomRight())
        if not (tile.is_missed and focus):
            drawing.write(
                painter, caption, tile.reason, drawing.MISSED if tile.is_missed else style.TEXT
            )
        painter.setPen(style.pen(style.FAINT))
        for x in plot.x(np.arange(*tile.window, 10 / curves.rate_hz)):
            painter.drawLine(QLineF(x, plot.rect.bottom() - 2, x, plot.rect.bottom()))
        label_set = stored.schema.track(tile.lane.track).label_set
        for label in self._labels(tile):
            tint = stored.schema.spec(label_set, label.name).color
            painter.fillRect(
                plot.band(*label.span), style.shade(tint, 0.3 if label == focus else 0.1)
            )
        frames = np.arange(*curves.frames_at(tile.limb, np.array(tile.window)))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for name in reversed(curves.judged):
            painter.setPen(style.pen(drawing.colour_of(name)))
            x = plot.x(curves.times_at(tile.limb, frames))
            drawing.draw_lines(painter, x, plot.y(curves[name][frames], curves, name))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        self._draw_marks(painter, place)
        for boundary, time_s in enumerate(focus.span if focus else ()):
            painter.setPen(
                style.pen(style.DOUBT, 1 + 2 * ((place, boundary) == (self.current, self.boundary)))
            )
            if tile.window[0] <= time_s <= tile.window[1]:
                painter.drawLine(plot.upright(time_s))
        if tile.is_missed and not focus:
            painter.setPen(style.pen(drawing.MISSED, dashed=True))
            painter.drawRect(plot.band(tile.span[0] - 0.005, tile.span[1] + 0.005))
        if self._drag and place == self.current:
            painter.setPen(style.pen(style.INVITING, 2))
            for time_s in self._drag[1:] if self._drag[0] is None else self._drag[2:]:
                painter.drawLine(plot.upright(time_s))
        is_seen = spans.covers(stored.seen(tile.lane.track, tile.window), self._judged(tile))
        frame = style.CURSOR if place == self.current else style.REVIEWED if is_seen else style.RULE
        painter.setPen(style.pen(frame))
        painter.drawRect(card)

    def _draw_marks(self, painter: QPainter, place: int) -> None:
        """Over a tile's curves, and under its boundaries."""

    def _judged(self, tile: Tile) -> Span:
        """What must have been seen for a tile to be done."""
        label = self.label_of(tile)
        return label.span if label else tile.span

    def _has_room_for(self, tile: Tile, stretch: Span) -> bool:
        """Whether a drag across some of a tile may add a label."""
        return self.label_of(tile) is None

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the page, with the labels as they are stored now."""
        with QPainter(self) as painter, self._session.guarded():
            painter.fillRect(self.rect(), style.colour(style.GUTTER))
            for place in range(len(self.page)):
                self._draw_tile(painter, place)
            if not self.page:
                painter.setPen(style.colour(style.FAINT))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No tile is left.")

    def _under(self, event: QMouseEvent) -> tuple[int | None, float | None]:
        """The tile, and the time of a boundary."""
        point = event.position()
        for place, tile in enumerate(self.page):
            if (plot := self.plot(place)).rect.adjusted(0, -LINE_PX, 0, LINE_PX).contains(point):
                edges = [time_s for label in self._labels(tile) for time_s in label.span]
                edge = min(edges, key=lambda t: abs(plot.x(t) - point.x()), default=None)
                return place, edge if edge is not None and abs(
                    plot.x(edge) - point.x()
                ) <= GRAB_PX else None
        return None, None

    def _time_at(self, event: QMouseEvent) -> float:
        plot = self.plot(self.current or 0)
        return round(float(np.clip(plot.time(event.position().x()), plot.first_s, plot.last_s)), 4)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Choose a tile, and take hold of a boundary or start a new label."""
        place, edge = self._under(event)
        if place is not None and event.button() == Qt.MouseButton.LeftButton:
            focus = self.label_of(self.page[place])
            self.boundary = (
                focus.span.index(edge) if focus and edge in focus.span else self.boundary
            )
            with self._session.guarded():
                self.choose(place)
                self._drag = edge, self._time_at(event), self._time_at(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Preview a drag, or show that one could start here."""
        if self._drag:
            self._drag = *self._drag[:2], self._time_at(event)
            return self.update()
        on_one = self._under(event)[1] is not None
        return self.setCursor(Qt.CursorShape.SplitHCursor if on_one else Qt.CursorShape.ArrowCursor)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Store the drag."""
        drag, self._drag, session = self._drag, None, self._session
        self.update()
        if drag is None or self.current is None:
            return
        edge, from_s, to_s = drag
        stretch = (min(from_s, to_s), max(from_s, to_s))
        moved_px = abs(self.plot(self.current).x(to_s) - self.plot(self.current).x(from_s))
        with session.guarded():
            if edge is not None and moved_px >= 2:
                session.select(edge=edge)
                self._editing.move_edge(to_s)
            elif moved_px > GRAB_PX and self._has_room_for(self.page[self.current], stretch):
                session.select(stretch=stretch)
                self.add()

    def add(self) -> None:
        """Label the stretch that is selected in the current tile."""
        kind, session = self._state.sheet.kind, self._session
        if kind.phase:
            self._editing.label(session.lane, kind.phase)
        else:
            self._editing.add_usual()
        self.choose(self.current or 0)
