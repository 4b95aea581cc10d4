"""An audit's windows as tiles."""

from dataclasses import replace

from PySide6.QtGui import QMouseEvent, QPainter, QResizeEvent

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.cycles.tiles import Tile, Tiles
from stridemark.datasets import Label, spans
from stridemark.datasets.spans import Span
from stridemark.datasets.store.audits import Window
from stridemark.pipeline.evaluation.auditing.state import pending_windows

_BESIDE = 0.1
"""Of a window's length is shown, dimmed, on each side."""
_NARROWEST_S = 1.2


class AuditTiles(Tiles):
    """The first windows that wait, in the order of their drawing.

    A tile's `stretch` is its window, and its `span` the moment whose label is the current one.
    """

    pending = 0
    """How many windows wait, with those of the page."""

    @property
    def grid(self) -> tuple[int, int]:
        """Columns and rows of a page."""
        return 5, 4

    def _tile_of(self, window: Window, limb: int) -> Tile:
        start_s, end_s = window.span
        length_s = end_s - start_s
        beside_s = max(_BESIDE * length_s, (_NARROWEST_S - length_s) / 2)
        shown = (start_s - beside_s, end_s + beside_s)
        middle_s = (start_s + end_s) / 2
        lane = self._state.sheet.lanes[limb]
        return Tile(0, limb, lane, shown, (middle_s, middle_s), window.span, "", is_missed=False)

    def turn(self, direction: int = 1) -> None:
        """Show those that wait now. A window leaves the page only once it is checked."""
        lanes = self._state.sheet.lanes
        limbs = {(lane.recording, lane.track): limb for limb, lane in enumerate(lanes)}
        windows = pending_windows(self._session.project)
        pending = [window for window in windows if window.place in limbs]
        self.pending = len(pending)
        self._session.audited = None
        shown = pending[: self.page_size]
        self._show([self._tile_of(window, limbs[window.place]) for window in shown])

    def resizeEvent(self, event: QResizeEvent) -> None:
        """A page is the same at any size."""

    def _labels(self, tile: Tile) -> list[Label]:
        if self._state.sheet.kind.phase:
            return super()._labels(tile)
        stored = self._session.project.stored_labels(tile.lane.recording)
        return stored.labels(tile.lane.track, tile.window)

    def label_of(self, tile: Tile) -> Label | None:
        """Of the labels that reach into the window, the nearest to where it was last clicked."""
        start_s, end_s = tile.stretch
        inside = [x for x in self._labels(tile) if x.start_s < end_s and x.end_s > start_s]
        at_s = tile.span[0]
        return min(inside, key=lambda x: max(x.start_s - at_s, at_s - x.end_s), default=None)

    def _judged(self, tile: Tile) -> Span:
        return tile.stretch

    def _has_room_for(self, tile: Tile, stretch: Span) -> bool:
        taken = (x.span for x in self._labels(tile) if self._state.sheet.kind.is_cycle(x.name))
        return not spans.intersect([stretch], taken)

    def _open(self, tile: Tile) -> None:
        """Also dim all but the window on the timeline."""
        super()._open(tile)
        self._session.audited = (tile.lane.recording, tile.lane.track, tile.stretch)
        if self.label_of(tile) is None:
            self._session.select(lane=tile.lane.track)

    def _draw_marks(self, painter: QPainter, place: int) -> None:
        tile = self.page[place]
        plot = self.plot(place)
        for stretch in spans.subtract([tile.window], [tile.stretch]):
            painter.fillRect(plot.band(*stretch), style.colour(style.GUTTER, 190))
        painter.setPen(style.pen(style.DOUBT))
        for label in self._labels(tile):
            for time_s in label.span:
                if tile.stretch[0] <= time_s <= tile.stretch[1]:
                    painter.drawLine(plot.upright(time_s))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """A window may hold several labels; the click picks one."""
        place, _ = self._under(event)
        if place is not None:
            time_s = float(self.plot(place).time(event.position().x()))
            self.page[place] = replace(self.page[place], span=(time_s, time_s))
        super().mousePressEvent(event)
