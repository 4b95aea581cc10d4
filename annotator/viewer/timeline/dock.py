"""The timeline dock: a toolbar, the canvas, the overview and a line for messages."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QComboBox,
    QFrame,
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.panels.job_bar import JobBar
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.banner import Banner
from stridemark.annotator.viewer.timeline.canvas import Canvas
from stridemark.annotator.viewer.timeline.foot_path import FootPath
from stridemark.annotator.viewer.timeline.overview import Overview
from stridemark.annotator.viewer.timeline.suspect_strip import SuspectStrip
from stridemark.annotator.viewer.video.cameras import Cameras
from stridemark.annotator.viewer.video.playback import SPEEDS, Playback
from stridemark.annotator.wording import percent
from stridemark.datasets import Label

_STRIP_PX = 120
_UNLIMITED_PX = 1 << 20
_BUTTONS = {
    "play": "Play",
    "loop": "Loop",
    "relink": "Relink video…",
    "cycles": "Review by cycles (F2)",
    "next_doubt": "Next doubt (N)",
    "accept": "Accept, go on (↵)",
    "accept_view": "Accept view (V)",
    "undo": "Undo",
    "help": "Keys (F1)",
}


class Timeline(QWidget):
    """Puts the parts together; the buttons trigger the same actions as the keys."""

    def __init__(
        self,
        session: Session,
        editing: Editing,
        playback: Playback,
        cameras: Cameras,
        actions: dict[str, QAction],
        jobs: Jobs,
    ) -> None:
        super().__init__()
        self._session = session
        self._playback = playback
        self._cameras = cameras
        self.canvas = Canvas(session, editing)
        self.overview = Overview(session)
        self.foot_path = FootPath(session)
        self.buttons = {name: action_button(text, actions[name]) for name, text in _BUTTONS.items()}
        self.banner = Banner(session, actions)
        self.suspect_strip = SuspectStrip(session)
        self.job_bar = JobBar(jobs, self, wanted=False)
        self._tile_title = style.plain_label()
        self._tile_title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._shared: QWidget | None = None
        self._speed = QComboBox()
        self._speed.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._speed.setToolTip("Speed (< and >)")
        self._speed.addItems([f"{speed:g}×" for speed in SPEEDS])
        self._speed.activated.connect(playback.set_speed)
        self._time = style.plain_label()
        self._details = style.plain_label()
        self.message = style.plain_label(wrap=True)
        self._details.setStyleSheet(f"color: {style.FAINT}")
        for label in (self._time, self.message, self._details):
            label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._time.setFixedHeight(22)
        self._details.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setWidget(self.canvas)
        self._about_selection = ""
        self._lay_out()
        self.setFocusProxy(self.canvas)
        for signal in (session.cursor_moved, cameras.shown):
            signal.connect(self._show_time)
        for signal in (playback.changed, cameras.changed):
            signal.connect(self._show_controls)
        session.selection_changed.connect(self._show_selection)
        session.said.connect(self._show_message)
        session.enlarged_changed.connect(self._share_the_room)
        session.lanes_on_screen = self._lanes_on_screen
        self.canvas.pointed.connect(self._show_pointed)
        cameras.changed.connect(self._show_extents)
        self._show_controls()
        self._show_time()

    def _lanes_on_screen(self) -> list[str]:
        top = self._scroll.verticalScrollBar().value()
        bottom = top + self._scroll.viewport().height()
        lanes = (row for row in self.canvas.rows if row.trace is None and not row.compared)
        return [row.track for row in lanes if top <= row.rect.center().y() <= bottom]

    def _show_pointed(self, text: str) -> None:
        self._details.setText(text or self._about_selection)

    def _show_extents(self) -> None:
        frames = {camera.video.name: camera.frame_times() for camera in self._cameras.cameras}
        self.canvas.show_videos(
            {name: (times[0], times[-1]) for name, times in frames.items() if len(times)}
        )

    def _lay_out(self) -> None:
        play, loop, relink, *others = self.buttons.values()
        self._toolbar = QWidget()
        top = QHBoxLayout(self._toolbar)
        bottom = QHBoxLayout()
        layout = QVBoxLayout(self)
        top.setContentsMargins(0, 0, 0, 0)
        self._layout = layout
        for widget in (play, self._speed, loop, self._time, relink, *others):
            top.addWidget(widget, stretch=1 if widget is self._time else 0)
        bottom.addWidget(self.message, 5)
        bottom.addWidget(self._details, 3)
        bottom.addWidget(self.job_bar, 3)
        layout.setContentsMargins(2, 0, 4, 0)
        layout.setSpacing(3)
        layout.addWidget(self.suspect_strip)
        layout.addWidget(self._toolbar)
        layout.addWidget(self._tile_title)
        middle = QHBoxLayout()
        middle.addWidget(self._scroll, 1)
        middle.addWidget(self.foot_path)
        layout.addLayout(middle, 1)
        self._tile_title.hide()
        layout.addWidget(self.overview)
        layout.addWidget(self.banner)
        layout.addLayout(bottom)
        self.banner.setMinimumHeight(self.overview.height())
        self.banner.toggled.connect(self.overview.setHidden)  # So that no lane moves.

    def share_with(self, view: QWidget, shown: bool) -> None:
        """Shrink to a strip under the cycles view, or take all the room back."""
        if self._layout.indexOf(view) < 0:
            self._layout.insertWidget(1, view, 20)
        view.hide()
        self._shared = view if shown else None
        self._toolbar.setHidden(shown)
        self._details.setHidden(shown)
        self.job_bar.set_wanted(shown)
        self._share_the_room()

    def _share_the_room(self) -> None:
        """An enlarged tile takes the room of its view."""
        title = self._session.enlarged
        is_a_strip = self._shared is not None and not title
        if self._shared is not None:
            self._shared.setVisible(is_a_strip)
        self._tile_title.setText(f" {title}")
        self._tile_title.setVisible(bool(title))
        self._scroll.setMinimumHeight(_STRIP_PX if is_a_strip else 0)
        self._scroll.setMaximumHeight(_STRIP_PX if is_a_strip else _UNLIMITED_PX)
        self._layout.activate()  # So that the window knows at once what room it needs.

    def _show_controls(self) -> None:
        playback = self._playback
        self.buttons["play"].setText("Pause" if playback.playing else "Play")
        self.buttons["loop"].setText("Looping" if playback.loop else "Loop")
        self.buttons["relink"].setVisible(bool(self._cameras.missing))
        self._speed.setCurrentIndex(SPEEDS.index(playback.speed))

    def _show_time(self) -> None:
        session = self._session
        lead = self._cameras.lead
        frame = f"   frame {lead.index}" if lead and lead.index is not None else ""
        self._time.setText(f"  {session.clock(session.cursor)}{frame}   {session.recording.name}")

    def _show_selection(self) -> None:
        session = self._session
        self._about_selection = _selection_text(session)
        self._details.setText(self._about_selection)
        lane = self.canvas.lane_rect(session.lane)
        if lane and not session.dragging:
            self._scroll.ensureVisible(0, int(lane.center().y()), 0, int(lane.height() / 2))

    def drop_problem(self) -> None:
        """Take a complaint away; the person has gone on."""
        if self.message.styleSheet():
            self._show_message("", False)

    def _show_message(self, message: str, problem: bool) -> None:
        if problem != bool(self.message.styleSheet()):
            self.message.setStyleSheet(f"color: {style.PROBLEM}" if problem else "")
        self.message.setText(message)


def _selection_text(session: Session) -> str:
    """A line about what is selected. For a stretch it gives the keys that would label it."""
    if session.range:
        specs = session.schema.choices(session.lane).values()
        keys = [f"{spec.key} {spec.name}" for spec in specs if spec.key]
        choices = ", ".join([*keys[:4], "L for all"])
        return f"{session.range[1] - session.range[0]:.3f} s: {choices}"
    if len(session.selection) == 1:
        return _label_text(session.selection[0])
    if session.selection:
        return f"{len(session.selection):,} labels selected"
    return ""


def _label_text(label: Label) -> str:
    origin = label.source if label.state == "suggested" else label.author
    state = f"{label.state} by {origin}" if origin else label.state
    extras = [f"{key} {value}" for key, value in (label.extra or {}).items()]
    parts = [label.name, f"{label.duration_s:.3f} s", state, *extras[:2]]
    if label.state == "suggested" and label.confidence is not None:
        parts.append(percent(label.confidence, 0))
    return " · ".join(parts)


def action_button(text: str, action: QAction) -> QPushButton:
    """A button that does what a command's keys do."""
    button = QPushButton(text)
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    keys = action.shortcut().toString()
    button.setToolTip(f"{action.text()} ({keys})" if keys else action.text())
    button.clicked.connect(action.trigger)
    return button
