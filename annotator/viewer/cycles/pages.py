"""Pages of tiles: turning them, the current tile, and the time that a look at one takes."""

from collections.abc import Hashable
from typing import Generic, Protocol, TypeVar

from PySide6.QtCore import QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.cycles import drawing
from stridemark.annotator.viewer.session import Session
from stridemark.datasets import StridemarkError
from stridemark.datasets.spans import Span

LEAST_LOOK_S = 0.5
"""No page can have been looked at in less."""
_TICK_MS = 50


class Look(QTimer):
    """Runs for the least time that a look takes.

    It counts the ticks of a timer, and not the clock. Time in which the window hung, while keys
    queued up behind it, then does not pass for a look.
    """

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, interval=_TICK_MS)
        self._ticks_left = 0
        self.timeout.connect(self._tick)

    def begin(self) -> None:
        """Start anew."""
        self._ticks_left = round(1000 * LEAST_LOOK_S / _TICK_MS)
        if self._ticks_left:
            self.start()

    def _tick(self) -> None:
        self._ticks_left -= 1
        if self._ticks_left <= 0:
            self.stop()

    def demand(self) -> None:
        """Refuse a key that comes too soon. The look then starts anew, so holding it is no use."""
        if self.isActive():
            self.begin()
            raise StridemarkError("This has only just come. Look at it, and press Enter again.")


class Place(Protocol):
    """What any tile is."""

    @property
    def key(self) -> Hashable:
        """Tells it from the others, even after edits."""

    @property
    def window(self) -> Span:
        """The time that it shows."""


AnyTile = TypeVar("AnyTile", bound=Place)


class TilePages(QWidget, Generic[AnyTile]):
    """A page holds only what is on screen, since Enter accepts all of it."""

    turned = Signal()
    chosen = Signal()
    tile_px = (190, 108)
    context = 4.0
    """The timeline shows this many times the current tile's width."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.page: list[AnyTile] = []
        self.current: int | None = None
        self.look = Look(self)
        self._earlier: list[list[AnyTile]] = []
        self._cut_off: list[AnyTile] = []
        """What left the page as it shrank, and comes back if it grows."""
        self.setMouseTracking(True)
        session.labels_changed.connect(self.update)
        session.project_changed.connect(self.update)

    def _next_tiles(self, count: int) -> list[AnyTile]:
        """The first of those that wait, and have not `passed`."""
        raise NotImplementedError

    def _open(self, tile: AnyTile) -> None:
        """Open a tile's recording, and select what it is about."""
        raise NotImplementedError

    def _draw(self, painter: QPainter, place: int) -> None:
        raise NotImplementedError

    def title_of(self, tile: AnyTile) -> str:
        """Where and what it is, and why it is shown."""
        raise NotImplementedError

    @property
    def grid(self) -> tuple[int, int]:
        """Columns and rows of a page."""
        return max(1, self.width() // self.tile_px[0]), max(1, self.height() // self.tile_px[1])

    @property
    def number(self) -> int:
        """The number of the page, from 1."""
        return len(self._earlier) + 1

    @property
    def page_size(self) -> int:
        """How many tiles fit."""
        return self.grid[0] * self.grid[1]

    @property
    def passed(self) -> list[Hashable]:
        """The keys of this page's tiles, and of those before it."""
        return [tile.key for page in [*self._earlier, self.page] for tile in page]

    def card(self, place: int) -> QRectF:
        """Where a tile is."""
        return drawing.cells(QRectF(self.rect()), *self.grid)[place]

    def current_tile(self) -> AnyTile:
        """The current tile, for a command that is refused without one."""
        if self.current is None:
            raise StridemarkError("Click a tile first, or go to one with the arrows.")
        return self.page[self.current]

    def turn(self, direction: int = 1) -> None:
        """Show the next page, or the one before."""
        if direction > 0:
            following = self._next_tiles(self.page_size)
            if self.page:
                self._earlier.append(self.page)
            self._show(following)
        elif self._earlier:
            self._show(self._earlier.pop()[: self.page_size])
        else:
            self._show(self.page)

    def start_over(self) -> None:
        """Show the first page of what waits now."""
        self._earlier = []
        self.page = []
        self.turn()

    def _show(self, page: list[AnyTile]) -> None:
        self.page = page
        self._cut_off = []
        self.let_go()
        self.look.begin()
        self.turned.emit()

    def let_go(self) -> None:
        """Have no current tile."""
        self.current = None
        self._session.enlarge("")
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Cut the page, or fill it up."""
        if len(self.page) == self.page_size:
            return
        self.page = self.page + self._cut_off
        if len(self.page) < self.page_size:
            self.page += self._next_tiles(self.page_size - len(self.page))
        self._cut_off = self.page[self.page_size :]
        self.page = self.page[: self.page_size]
        if self.current is not None and self.current >= len(self.page):
            self.let_go()
        self.look.begin()
        self.turned.emit()

    def choose(self, place: int) -> None:
        """Make a tile the current one, and show it on the timeline and in the video."""
        if not self.page:
            return
        self.current = max(0, min(place, len(self.page) - 1))
        self._open(self.page[self.current])
        if self._session.enlarged:
            self._enlarge()
        else:
            self._centre(self.context)
        self._session.rows_changed.emit()
        self.chosen.emit()
        self.update()

    def step(self, by: int) -> None:
        """Go to another tile."""
        self.choose(0 if self.current is None else self.current + by)

    def go_on_from_the_current(self) -> None:
        """Go to the next tile. After the last, an enlarged one gives way to the page."""
        if self._session.enlarged and self.current == len(self.page) - 1:
            self.toggle_enlarged()
        else:
            self.step(1)

    def _centre(self, widths: float) -> None:
        start_s, end_s = self.current_tile().window
        self._session.centre((start_s + end_s) / 2, widths * (end_s - start_s))

    def _enlarge(self) -> None:
        title = self.title_of(self.current_tile())
        self._session.enlarge(f"Tile {(self.current or 0) + 1} of {len(self.page)}: {title}")
        self._centre(max(1, self.context * 0.75))
        self.look.begin()

    def toggle_enlarged(self) -> None:
        """Give the current tile the whole timeline, with all signals, or go back to the page."""
        if self._session.enlarged:
            self._session.enlarge("")
            self.look.begin()
        elif self.page:
            self.step(0)
            self._enlarge()
        self.step(0)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the page, with the labels as they are stored now."""
        with QPainter(self) as painter, self._session.guarded():
            painter.fillRect(self.rect(), style.colour(style.GUTTER))
            for place in range(len(self.page)):
                self._draw(painter, place)
            if not self.page:
                painter.setPen(style.colour(style.FAINT))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No tile is left.")

    def _draw_frame(self, painter: QPainter, place: int, *, is_seen: bool) -> None:
        colour = style.REVIEWED if is_seen else style.RULE
        painter.setPen(style.pen(style.CURSOR if place == self.current else colour))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(self.card(place))


ABOUT_ENLARGED = (
    "Mend it here. Enter accepts this tile and shows the next, the arrows go to another, Space "
    "plays, and F goes back to the page."
)
