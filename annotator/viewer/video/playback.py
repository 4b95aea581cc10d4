"""Playing by the wall clock, looping, and stepping by frame or sample."""

import time

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal

from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.video.cameras import Cameras
from stridemark.datasets import spans
from stridemark.datasets.spans import EPSILON_S, Span

SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
_TICK_MS = 30
_AROUND_A_POINT_S = 0.5


class Playback(QObject):
    """Moves the cursor; the cameras follow it as fast as they can."""

    changed = Signal()

    def __init__(self, session: Session, cameras: Cameras) -> None:
        super().__init__()
        self._session = session
        self._cameras = cameras
        self.speed = 1.0
        self.loop: Span | None = None
        self._ticked = 0.0
        self._timer = QTimer(self, interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        session.opened.connect(self.pause)

    @property
    def playing(self) -> bool:
        """Whether the cursor is running."""
        return self._timer.isActive()

    def toggle(self) -> None:
        """Play or pause."""
        if self.playing:
            self.pause()
            return
        session = self._session
        if session.cursor >= session.span[1]:
            session.set_cursor(session.span[0])
        self._ticked = time.monotonic()
        self._timer.start()
        self.changed.emit()

    def pause(self) -> None:
        """Stop, and end any loop."""
        self._timer.stop()
        self.loop = None
        self.changed.emit()

    def toggle_loop(self) -> None:
        """Play the selection, or else the view, over and over."""
        session = self._session
        was_looping = self.loop is not None
        self.pause()
        if was_looping:
            return
        if session.edge is not None:
            start = end = session.edge
        elif session.selection:
            start, end = spans.hull(label.span for label in session.selection)
        else:
            start, end = session.range or session.view
        if start == end:
            start -= _AROUND_A_POINT_S
            end += _AROUND_A_POINT_S
        self.loop = (max(start, session.span[0]), min(end, session.span[1]))
        session.set_cursor(self.loop[0])
        self.toggle()

    def set_speed(self, index: int) -> None:
        """Choose one of the `SPEEDS`."""
        self.speed = SPEEDS[min(max(index, 0), len(SPEEDS) - 1)]
        self.changed.emit()

    def change_speed(self, steps: int) -> None:
        """Go faster or slower."""
        self.set_speed(SPEEDS.index(self.speed) + steps)

    def step(self, direction: int) -> None:
        """Go to the next or previous video frame; outside any video, by one sample."""
        session = self._session
        lead = self._cameras.lead
        self.pause()
        times = lead.frame_times() if lead else np.empty(0)
        index = int(np.searchsorted(times, session.cursor + EPSILON_S, side="right")) - 1
        has_that_frame = 0 <= index + direction < len(times)
        if has_that_frame and times[0] - 0.1 < session.cursor < times[-1] + 0.1:
            session.set_cursor(times[index + direction])
        else:
            session.set_cursor(round(session.cursor + direction * session.sample_s, 6))

    def _tick(self) -> None:
        session = self._session
        now = time.monotonic()
        time_s = session.cursor + (now - self._ticked) * self.speed
        self._ticked = now
        if self.loop:
            time_s = self.loop[0] + (time_s - self.loop[0]) % (self.loop[1] - self.loop[0])
        elif time_s >= session.span[1]:
            self.pause()
        if not session.view[0] <= time_s <= session.view[1] and not session.dragging:
            width = session.view_s
            session.set_view(time_s - 0.05 * width, time_s + 0.95 * width)
        session.set_cursor(time_s, reveal=False)
