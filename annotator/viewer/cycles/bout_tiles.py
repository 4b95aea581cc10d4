"""Bouts as tiles: both feet's signals under their activities, with some time around the bout."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.cycles import drawing
from stridemark.annotator.viewer.cycles.drawing import GRAB_PX, LINE_PX, Plot
from stridemark.annotator.viewer.cycles.pages import TilePages
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import clock
from stridemark.datasets import spans
from stridemark.datasets.spans import Span
from stridemark.pipeline.cycle_review.bouts import Bout, Bouts

_BESIDE_S = 4.0
"""Shown on each side of a bout: a few strides, to compare it with."""
_SIDE_PX = 16


@dataclass(frozen=True)
class BoutTile:
    """A place, which stays as it is while the labels in it are edited."""

    bout: Bout
    limbs: dict[str, int]
    """Which limb of the curves each track belongs to."""

    @property
    def key(self) -> tuple[str, str, float]:
        """Tells it from the others."""
        return self.bout.recording, next(iter(self.bout.stretches)), self.bout.span[0]

    @property
    def window(self) -> Span:
        """The time that it shows."""
        return self.bout.span[0] - _BESIDE_S, self.bout.span[1] + _BESIDE_S


class BoutTiles(TilePages[BoutTile]):
    """A click picks a tile and its foot. A drag picks a stretch, to be named instead."""

    tile_px = (330, 165)
    context = 2.0

    def __init__(self, session: Session, bouts: Bouts) -> None:
        super().__init__(session)
        self.bouts = bouts
        self._clicked_track = ""
        self._dragged_from_s: float | None = None
        session.selection_changed.connect(self.update)

    def waiting(self) -> list[BoutTile]:
        """The bouts that have not had their tile yet."""
        limbs: dict[str, dict[str, int]] = {}
        for limb, lane in enumerate(self.bouts.lanes):
            limbs.setdefault(lane.recording, {})[lane.track] = limb
        passed = set(self.passed)
        tiles = (BoutTile(bout, limbs[bout.recording]) for bout in self.bouts.waiting())
        return [tile for tile in tiles if tile.key not in passed]

    def _next_tiles(self, count: int) -> list[BoutTile]:
        return self.waiting()[:count]

    def _open(self, tile: BoutTile) -> None:
        session, bout = self._session, tile.bout
        if session.recording.name != bout.recording:
            session.open(bout.recording)
        track = self._clicked_track or next(iter(bout.stretches))
        self._clicked_track = ""
        session.hidden_tracks.discard(track)
        label = session.label_at(track, sum(bout.span) / 2)
        session.select([label] if label else [], lane=track)
        session.set_cursor(bout.span[0])

    def _heading(self, tile: BoutTile) -> str:
        bout = tile.bout
        stored = self._session.project.stored_labels(bout.recording)
        labels = (x for track, span in bout.stretches.items() for x in stored.ranges(track, span))
        names = ", ".join(dict.fromkeys(label.name for label in labels)) or "no label"
        length_s = bout.span[1] - bout.span[0]
        whole = f" of {bout.whole_s:.0f} s" if bout.whole_s > length_s + 1 else ""
        return f"{names}, {length_s:.1f} s{whole}"

    def _where(self, tile: BoutTile) -> str:
        span = self._session.project.stored_labels(tile.bout.recording).span
        return f"{clock(tile.bout.span[0] - drawing.origin_of(span), 0)} {tile.bout.recording}"

    def title_of(self, tile: BoutTile) -> str:
        """Where and what it is, and why it is shown."""
        return " · ".join(filter(None, (tile.bout.name, self._where(tile), tile.bout.reason)))

    def plots(self, place: int) -> dict[str, Plot]:
        """One for each foot, by track."""
        tile = self.page[place]
        area = self.card(place).adjusted(_SIDE_PX, LINE_PX, -1, -LINE_PX)
        height = area.height() / len(tile.limbs)
        return {
            track: Plot(
                QRectF(area.left(), area.top() + row * height, area.width(), height - 2),
                *tile.window,
            )
            for row, track in enumerate(tile.limbs)
        }

    def _draw_foot(self, painter: QPainter, tile: BoutTile, track: str, plot: Plot) -> None:
        curves, limb = self.bouts.curves, tile.limbs[track]
        stored = self._session.project.stored_labels(tile.bout.recording)
        labels = stored.ranges(track, tile.window)
        for label in labels:
            tint = stored.schema.spec("activity", label.name).color
            band = plot.band(*label.span)
            painter.fillRect(band, style.shade(tint, 0.38))
            if band.width() > painter.fontMetrics().horizontalAdvance(label.name) + 10:
                drawing.write(painter, band.translated(0, -2), label.name, style.FAINT)
        frames = np.arange(*curves.frames_at(limb, np.array(tile.window)))
        x = plot.x(curves.times_at(limb, frames))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(style.pen(drawing.colour_of(curves.main)))
        drawing.draw_lines(painter, x, plot.y(curves[curves.main][frames], curves, curves.main))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        margin = QRectF(
            plot.rect.left() - _SIDE_PX, plot.rect.center().y() - LINE_PX / 2, 20, LINE_PX
        )
        drawing.write(painter, margin, self.bouts.lanes[limb].side[:1].upper(), style.FAINT)
        if track in tile.bout.stretches:
            painter.setPen(style.pen(style.DOUBT))
            painter.drawRect(plot.band(*tile.bout.stretches[track]).adjusted(0, 0, 0, -1))

    def _draw(self, painter: QPainter, place: int) -> None:
        session = self._session
        tile = self.page[place]
        card = self.card(place)
        stored = session.project.stored_labels(tile.bout.recording)
        is_seen = all(
            spans.covers(stored.seen(track, span), span)
            for track, span in tile.bout.stretches.items()
        )
        painter.fillRect(card, style.colour(style.BACKGROUND))
        reason = "" if is_seen else tile.bout.reason
        drawing.write(painter, card, "; ".join(filter(None, (self._heading(tile), reason))))
        drawing.write(
            painter, card.translated(0, card.height() - LINE_PX), self._where(tile), style.FAINT
        )
        for track, plot in self.plots(place).items():
            self._draw_foot(painter, tile, track, plot)
            if (
                place == self.current
                and session.range
                and (session.both_feet or track == session.lane)
            ):
                painter.fillRect(plot.band(*session.range), style.colour(style.CURSOR, 70))
        self._draw_frame(painter, place, is_seen=is_seen)

    def _time_at(self, event: QMouseEvent) -> float:
        plot = next(iter(self.plots(self.current or 0).values()))
        time_s = np.clip(plot.time(event.position().x()), plot.first_s, plot.last_s)
        return round(float(np.clip(time_s, *self._session.span)), 3)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Choose a tile, and the foot under the pointer."""
        point = event.position()
        places = (place for place in range(len(self.page)) if self.card(place).contains(point))
        place = next(places, None)
        if place is None or event.button() != Qt.MouseButton.LeftButton:
            return
        tracks = (track for track, plot in self.plots(place).items() if plot.rect.contains(point))
        self._clicked_track = next(tracks, "")
        with self._session.guarded():
            self.choose(place)
            self._dragged_from_s = self._time_at(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Select a stretch."""
        if self._dragged_from_s is None or self.current is None:
            return
        start_s, end_s = sorted((self._dragged_from_s, self._time_at(event)))
        plot = next(iter(self.plots(self.current).values()))
        if plot.x(end_s) - plot.x(start_s) > GRAB_PX:
            self._session.select(stretch=(start_s, end_s))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Let go."""
        self._dragged_from_s = None
        self.chosen.emit()
