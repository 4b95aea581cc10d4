"""The tiles: a page of small plots, of the cycles that are most worth a look.

The current tile is opened on the timeline, and is edited by the timeline's own commands.
"""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.cycles import drawing, tile_curves
from stridemark.annotator.viewer.cycles.drawing import GRAB_PX, LINE_PX, Plot
from stridemark.annotator.viewer.cycles.pages import TilePages
from stridemark.annotator.viewer.cycles.state import CyclesState
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import clock
from stridemark.datasets import Label, spans
from stridemark.datasets.labels import TURNS
from stridemark.datasets.spans import Span
from stridemark.models.cycles import table
from stridemark.pipeline.cycle_review.reasons import reason_for
from stridemark.pipeline.cycle_review.sheet import Lane
from stridemark.pipeline.cycle_review.templates import Template, usual_group


@dataclass(frozen=True)
class Tile:
    """A place, which stays as it is while the labels in it are edited."""

    key: int
    limb: int
    lane: Lane
    window: Span
    """The time that it shows."""
    span: Span
    """The cycle's label or movement, as it was when the page was made."""
    stretch: Span
    """The time that accepting it reviews: halfway to the neighbouring cycles."""
    reason: str
    is_missed: bool
    template: Template | None = None


@dataclass
class _Drag:
    edge_s: float | None
    """The boundary that is held, if any."""
    from_s: float
    to_s: float


class Tiles(TilePages[Tile]):
    """Pages through the selection, or else through all that has not been seen, in review order."""

    def __init__(self, session: Session, editing: Editing, state: CyclesState) -> None:
        super().__init__(session)
        self._editing = editing
        self._state = state
        self.boundary = 0
        self.last_page: tuple[int, int] | None = None
        """How many tiles of the page before were corrected, and how many it had."""
        self._selection = np.empty(0, dtype=int)
        self._drag: _Drag | None = None
        state.changed.connect(self.update)
        state.selection_changed.connect(self._follow_selection)

    def waiting(self) -> np.ndarray:
        """The rows that have not had their tile yet. Seen ones come only if all are."""
        state = self._state
        if state.selected.any():
            is_wanted = state.selected
        else:
            is_wanted = (state.rows["review"] != table.SEEN) | state.sheet.began_seen
        has_passed = np.isin(state.sheet.keys(), np.array(self.passed))
        is_waiting = is_wanted & ~has_passed
        order = state.sheet.review_order()
        return order[is_waiting[order]]

    def _next_tiles(self, count: int) -> list[Tile]:
        keys = self._state.sheet.keys()
        return [self._tile(index, int(keys[index])) for index in self.waiting()[:count]]

    def _tile(self, index: int, key: int) -> Tile:
        sheet, row = self._state.sheet, self._state.rows[index]
        span: Span = tuple(row["times"].tolist())
        offsets = sheet.offsets(int(np.diff(row["frames"])[0])) / sheet.curves.rate_hz
        window = (span[0] + offsets[0], span[0] + offsets[-1])
        [stretch] = spans.intersect([tuple(row["own"].tolist())], [window])
        group = usual_group(sheet, index)
        return Tile(
            key=key,
            limb=row["limb"],
            lane=sheet.lanes[row["limb"]],
            window=window,
            span=span,
            stretch=stretch,
            reason=reason_for(sheet, index),
            is_missed=row["missed"],
            template=None if group is None else self._state.template(group),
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
            corrected = sum(self._is_corrected(tile) for tile in self.page)
            self.last_page = (corrected, len(self.page))
        super().turn(direction)

    def _follow_selection(self) -> None:
        keys = self._state.sheet.keys()[self._state.selected]
        is_new = not np.array_equal(keys, self._selection) and not self._state.is_taking_in
        self._selection = keys
        if is_new:
            self.start_over()

    def plot(self, place: int) -> Plot:
        """The part of a tile in which its curves are drawn."""
        return Plot(self.card(place).adjusted(1, LINE_PX, -1, -LINE_PX), *self.page[place].window)

    def _labels(self, tile: Tile) -> list[Label]:
        stored = self._session.project.stored_labels(tile.lane.recording)
        labels = stored.labels(tile.lane.track, tile.window)
        return [label for label in labels if self._state.sheet.kind.is_cycle(label.name)]

    def label_of(self, tile: Tile) -> Label | None:
        """The cycle that a tile is about, as it stands now."""
        start_s, end_s = tile.span
        middle_s = (start_s + end_s) / 2
        reach_s = (tile.stretch[1] - tile.stretch[0]) / 2
        if tile.is_missed:  # A neighbour that only laps over its edge is not its label.
            start_s, end_s = (start_s + middle_s) / 2, (end_s + middle_s) / 2
        near = []
        for label in self._labels(tile):
            slack_s = reach_s if label.is_event else 0
            if label.start_s <= end_s + slack_s and label.end_s >= start_s - slack_s:
                near.append(label)
        return min(near, key=lambda x: abs(sum(x.span) / 2 - middle_s), default=None)

    def _open(self, tile: Tile) -> None:
        session = self._session
        if session.recording.name != tile.lane.recording:
            session.open(tile.lane.recording)
        session.hidden_tracks.discard(tile.lane.track)
        if label := self.label_of(tile):
            session.select([label], lane=tile.lane.track, edge=label.span[self.boundary])
        else:
            session.select(lane=tile.lane.track, stretch=tile.span)
        session.set_cursor(session.edge or tile.span[0])

    def _heading(self, tile: Tile) -> str:
        stored = self._session.project.stored_labels(tile.lane.recording)
        named = self.label_of(tile)
        if self._state.sheet.kind.phase:
            activities = stored.schema.usual_track("activity", tile.lane.side)
            named = stored.at(activities, sum(tile.span) / 2)
        time = clock(tile.span[0] - drawing.origin_of(stored.span), 1)
        what = named.name if named else ""
        if self._state.sheet.kind.phase and stored.at(TURNS, sum(tile.span) / 2):
            what += ", turning"
        parts = (tile.lane.side, what, time, tile.lane.recording)
        return " ".join(filter(None, parts))

    def title_of(self, tile: Tile) -> str:
        """Where and what it is, and why it is shown."""
        return " · ".join(filter(None, (self._heading(tile), tile.reason)))

    def _other_foots_swings(self, tile: Tile) -> list[Span]:
        kind = self._state.sheet.kind
        if not (kind.phase and tile.lane.side):
            return []
        stored = self._session.project.stored_labels(tile.lane.recording)
        tracks = (track for track, side in kind.sides.items() if side not in ("", tile.lane.side))
        labels = (label for track in tracks for label in stored.labels(track, tile.window))
        return [label.span for label in labels if label.name == kind.phase]

    def _draw(self, painter: QPainter, place: int) -> None:
        tile = self.page[place]
        plot = self.plot(place)
        card = self.card(place)
        curves = self._state.sheet.curves
        focus = self.label_of(tile)
        stored = self._session.project.stored_labels(tile.lane.recording)
        painter.fillRect(card, style.colour(style.BACKGROUND))
        drawing.write(painter, card, self._heading(tile), style.FAINT)
        if not (tile.is_missed and focus):
            caption = QRectF(plot.rect.bottomLeft(), card.bottomRight())
            colour = drawing.MISSED if tile.is_missed else style.TEXT
            drawing.write(painter, caption, tile.reason, colour)
        label_set = stored.schema.track(tile.lane.track).label_set
        for label in self._labels(tile):
            tint = stored.schema.spec(label_set, label.name).color
            strength = 0.3 if label == focus else 0.1
            painter.fillRect(plot.band(*label.span), style.shade(tint, strength))
        if tile.template:
            tile_curves.draw_template(
                painter, plot, curves, tile.template, focus.span if focus else tile.span
            )
        tile_curves.draw_signals(painter, plot, curves, tile.limb)
        tile_curves.draw_other_foot(painter, plot, self._other_foots_swings(tile))
        self._draw_marks(painter, place)
        self._draw_boundaries(painter, place, focus)
        is_seen = spans.covers(stored.seen(tile.lane.track, tile.window), self._judged(tile))
        self._draw_frame(painter, place, is_seen=is_seen)

    def _draw_boundaries(self, painter: QPainter, place: int, focus: Label | None) -> None:
        tile = self.page[place]
        plot = self.plot(place)
        for boundary, time_s in enumerate(focus.span if focus else ()):
            is_current = (place, boundary) == (self.current, self.boundary)
            painter.setPen(style.pen(style.DOUBT, 3 if is_current else 1))
            if tile.window[0] <= time_s <= tile.window[1]:
                painter.drawLine(plot.upright(time_s))
        if tile.is_missed and not focus:
            painter.setPen(style.pen(drawing.MISSED, dashed=True))
            painter.drawRect(plot.band(tile.span[0] - 0.005, tile.span[1] + 0.005))
        if self._drag and place == self.current:
            painter.setPen(style.pen(style.INVITING, 2))
            painter.drawLine(plot.upright(self._drag.to_s))
            if self._drag.edge_s is None:
                painter.drawLine(plot.upright(self._drag.from_s))

    def _draw_marks(self, painter: QPainter, place: int) -> None:
        """For subclasses: draw over a tile's curves, and under its boundaries."""

    def _judged(self, tile: Tile) -> Span:
        """What must have been seen for a tile to be done."""
        label = self.label_of(tile)
        return label.span if label else tile.span

    def _has_room_for(self, tile: Tile, stretch: Span) -> bool:
        """Whether a drag across some of a tile may add a label."""
        return self.label_of(tile) is None

    def _under(self, event: QMouseEvent) -> tuple[int | None, float | None]:
        """The place of the tile under the pointer, and the time of a boundary within reach."""
        point = event.position()
        for place in range(len(self.page)):
            if self.plot(place).rect.adjusted(0, -LINE_PX, 0, LINE_PX).contains(point):
                return place, self._edge_near(place, point.x())
        return None, None

    def _edge_near(self, place: int, x: float) -> float | None:
        plot = self.plot(place)
        edges = [time_s for label in self._labels(self.page[place]) for time_s in label.span]
        in_reach = [time_s for time_s in edges if abs(plot.x(time_s) - x) <= GRAB_PX]
        return min(in_reach, key=lambda time_s: abs(plot.x(time_s) - x), default=None)

    def _time_at(self, event: QMouseEvent) -> float:
        plot = self.plot(self.current or 0)
        time_s = np.clip(plot.time(event.position().x()), plot.first_s, plot.last_s)
        return round(float(time_s), 4)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Choose a tile, and take hold of a boundary or start a new label."""
        place, edge_s = self._under(event)
        if place is None or event.button() != Qt.MouseButton.LeftButton:
            return
        focus = self.label_of(self.page[place])
        if focus and edge_s in focus.span:
            self.boundary = focus.span.index(edge_s)
        with self._session.guarded():
            self.choose(place)
            time_s = self._time_at(event)
            self._drag = _Drag(edge_s, from_s=time_s, to_s=time_s)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Preview a drag, or show that one could start here."""
        if self._drag:
            self._drag.to_s = self._time_at(event)
            self.update()
            return
        _, edge_s = self._under(event)
        self.setCursor(drawing.pointer(on_boundary=edge_s is not None))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Store the drag."""
        drag = self._drag
        self._drag = None
        self.update()
        if drag is None or self.current is None:
            return
        session = self._session
        plot = self.plot(self.current)
        stretch = (min(drag.from_s, drag.to_s), max(drag.from_s, drag.to_s))
        moved_px = abs(plot.x(drag.to_s) - plot.x(drag.from_s))
        with session.guarded():
            if drag.edge_s is not None and moved_px >= 2:
                session.select(edge=drag.edge_s)
                self._editing.move_edge(drag.to_s)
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
