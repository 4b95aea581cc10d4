"""The templates: like cycles superimposed, with boundaries that move in all of them at once."""

import math

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.cycles import drawing
from stridemark.annotator.viewer.cycles.drawing import GRAB_PX, LINE_PX, Plot
from stridemark.annotator.viewer.cycles.state import CyclesState
from stridemark.annotator.wording import count
from stridemark.datasets import StridemarkError
from stridemark.datasets.editing.snapping import Target, nearest_feature
from stridemark.datasets.errors import listing
from stridemark.models.cycles.curves import PRESSURE
from stridemark.pipeline.cycle_review.templates import Template

_CARD_PX = (300, 215)
_MEMBERS_DRAWN = 24
_SUBJECTS_NAMED = 3


def _title(template: Template, kind: str) -> str:
    what = " ".join(filter(None, (template.side, template.activity))) or kind
    if template.is_turning:
        what += ", turning"
    title = f"{what}: {count(template.cycles, 'cycle')}"
    if template.reviewed:
        title += f", {template.reviewed:,} reviewed"
    return title


def _beside(plot: Plot, time_s: float, width: float, *, before: bool) -> float:
    """Where words start that stand beside a boundary: on the wanted side, if they fit there."""
    x = plot.x(time_s)
    fits_before = x - width >= plot.rect.left()
    fits_after = x + width <= plot.rect.right()
    if fits_before and (before or not fits_after):
        return x - width
    return x


class Templates(QWidget):
    """A page of cards. Keys act on the `boundary` of the `current` one."""

    def __init__(self, state: CyclesState) -> None:
        super().__init__()
        self._state = state
        self.current = self.boundary = 0
        self._pictures: dict[int, QPixmap] = {}
        self._is_dragging = False
        self.setMouseTracking(True)
        state.selection_changed.connect(self._forget)
        state.preview_changed.connect(self.update)
        self._forget()

    def _forget(self) -> None:
        self.groups = self._state.groups
        self.current = max(0, min(self.current, len(self.groups) - 1))
        self._pictures = {}
        self.update()

    @property
    def grid(self) -> tuple[int, int]:
        """Columns and rows of a page; a few templates get more room each."""
        columns = max(1, self.width() // _CARD_PX[0])
        rows = max(1, self.height() // _CARD_PX[1])
        while columns > 2 and (columns - 1) * rows >= len(self.groups):
            columns -= 1
        return columns, rows

    @property
    def page_size(self) -> int:
        """How many cards fit."""
        return self.grid[0] * self.grid[1]

    def cards(self) -> dict[int, QRectF]:
        """Where the page's templates are, by their place in `groups`."""
        first = self.current - self.current % self.page_size
        places = range(first, len(self.groups))
        return dict(zip(places, drawing.cells(QRectF(self.rect()), *self.grid), strict=False))

    def template(self, place: int) -> Template:
        """The template of a card."""
        return self._state.template(self.groups[place])

    def plot(self, place: int) -> Plot:
        """A card's plot; its time is counted from the template's first boundary."""
        times = self.template(place).times
        rect = self.cards()[place].adjusted(2, 2 * LINE_PX, -2, -LINE_PX)
        return Plot(rect, times[0], times[-1])

    def position(self, place: int, boundary: int) -> float:
        """Where a boundary is, or has been dragged to."""
        by_s = self._state.dragged.get((self.groups[place], boundary), 0.0)
        return self.template(place).boundaries[boundary] + by_s

    def step(self, by: int) -> None:
        """Go to another card."""
        self.current = max(0, min(self.current + by, len(self.groups) - 1))
        self.update()

    def move_to(self, time_s: float) -> None:
        """Preview the current boundary there, short of the other one."""
        if self.groups:
            template = self.template(self.current)
            others = [self.position(self.current, b) for b in range(len(template.boundaries))]
            low = others[0] + 0.03 if self.boundary else template.times[0]
            high = others[1] - 0.03 if len(others) > 1 + self.boundary else template.times[-1]
            by_s = float(np.clip(time_s, low, high)) - template.boundaries[self.boundary]
            self._state.drag(self.groups[self.current], self.boundary, round(by_s, 3))

    def nudge(self, frames: int) -> None:
        """The same, by some frames."""
        if self.groups:
            by_s = frames / self._state.sheet.curves.rate_hz
            self.move_to(self.position(self.current, self.boundary) + by_s)

    def snap(self, target: Target) -> None:
        """The same, to the nearest landmark of the median curve."""
        if self.groups:
            template = self.template(self.current)
            name = PRESSURE if target == "pressure edge" else self._state.sheet.curves.main
            if name not in template.members:
                raise StridemarkError("These cycles have no pressure. Snap with P or Z, or drag.")
            median = template.median(name)
            at_s = self.position(self.current, self.boundary)
            self.move_to(nearest_feature(template.times, median[:, None], at_s, target))

    def move_in_all(self) -> None:
        """Preview the current template's drags in the other templates of its activity too."""
        moves = self._state.could_follow(self.groups[self.current]) if self.groups else {}
        if not moves:
            raise StridemarkError(
                "Drag a boundary of a template first. T then moves it in the other templates of "
                "the same activity, if there are any."
            )
        self._state.let_follow(moves)

    def _picture(self, place: int) -> QPixmap:
        """The curves, which do not change while a boundary is dragged."""
        template = self.template(place)
        plot = self.plot(place)
        card = self.cards()[place]
        curves = self._state.sheet.curves
        x = plot.x(template.times)
        picture = QPixmap((card.size() * self.devicePixelRatioF()).toSize())
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        picture.fill(style.colour(style.BACKGROUND))
        with QPainter(picture) as painter:
            painter.setFont(self.font())
            painter.translate(-card.topLeft())
            drawing.write(painter, card, _title(template, self._state.sheet.kind.name))
            subjects = listing(template.subjects, _SUBJECTS_NAMED)
            drawing.write(painter, card.translated(0, LINE_PX - 2), subjects, style.FAINT)
            drawing.draw_axis(painter, plot)
            if len(template.boundaries) > 1:
                painter.fillRect(plot.band(*template.boundaries), style.shade("#E69F00", 0.14))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for name, members in template.members.items():
                colour = drawing.colour_of(name)
                low, median, high = plot.y(template.percentiles[name], curves, name)
                drawing.fill_between(painter, x, low, high, style.colour(colour, 45))
                painter.setPen(style.pen(colour, 1, 45))
                every = math.ceil(len(members) / _MEMBERS_DRAWN)
                drawing.draw_lines(painter, x, plot.y(members[::every], curves, name))
                painter.setPen(style.pen(colour, 2))
                drawing.draw_lines(painter, x, median)
        return picture

    def _draw_boundaries(self, painter: QPainter, place: int) -> None:
        plot = self.plot(place)
        for boundary, was_s in enumerate(self.template(place).boundaries):
            now_s = self.position(place, boundary)
            if now_s == was_s:
                text = self._state.sheet.kind.boundaries[boundary]
                colour = style.DOUBT
            else:
                text = f"{1000 * (now_s - was_s):+.0f} ms"
                colour = style.INVITING
            painter.setPen(style.pen(style.FAINT, dashed=True))
            painter.drawLine(plot.upright(was_s))
            is_current = (place, boundary) == (self.current, self.boundary)
            painter.setPen(style.pen(colour, 3 if is_current else 1))
            painter.drawLine(plot.upright(now_s))
            width = painter.fontMetrics().horizontalAdvance(text) + 10
            left = _beside(plot, now_s, width, before=boundary == 0)
            drawing.write(painter, QRectF(left, plot.rect.top(), width, LINE_PX), text, colour)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Draw the page."""
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), style.colour(style.GUTTER))
            for place, card in self.cards().items():
                if place not in self._pictures:
                    self._pictures[place] = self._picture(place)
                painter.drawPixmap(card.topLeft(), self._pictures[place])
                self._draw_boundaries(painter, place)
                painter.setPen(style.pen(style.CURSOR if place == self.current else style.RULE))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawRect(card)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The cards change their size."""
        self._pictures = {}

    def _under(self, event: QMouseEvent) -> tuple[int | None, int | None]:
        """The place of the card under the pointer, and the boundary within reach."""
        point = event.position()
        for place, card in self.cards().items():
            if card.contains(point):
                return place, self._boundary_near(place, point.x())
        return None, None

    def _boundary_near(self, place: int, x: float) -> int | None:
        plot = self.plot(place)
        boundaries = range(len(self.template(place).boundaries))
        apart_px = [abs(plot.x(self.position(place, boundary)) - x) for boundary in boundaries]
        if min(apart_px) > GRAB_PX:
            return None
        return int(np.argmin(apart_px))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Choose a card, and take hold of a boundary."""
        place, boundary = self._under(event)
        if place is not None:
            self.current = place
        if boundary is not None:
            self.boundary = boundary
        self._is_dragging = boundary is not None and event.button() == Qt.MouseButton.LeftButton
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Preview a drag, or show that one could start here."""
        if self._is_dragging:
            self.move_to(self.plot(self.current).time(event.position().x()))
            return
        _, boundary = self._under(event)
        self.setCursor(drawing.pointer(on_boundary=boundary is not None))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Let go; the move is still only a preview."""
        self._is_dragging = False

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Select a template's members."""
        place, _ = self._under(event)
        if place is not None:
            self._state.select(self._state.members(self.groups[place]))
