"""Where the panels, the timeline and the video lie in napari's window, and how large they are."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QTabWidget, QWidget

from stridemark.annotator.viewer.napari_window import (
    Arrangement,
    bypass_opengl,
    main_window,
    on_canvas_resized,
)
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.video.cameras import Cameras

_SETTLE_MS = 30


class Panel(NamedTuple):
    """A tab at the side, and the part of it that gets the keyboard."""

    widget: QWidget
    focus: QWidget


class Docks(QObject):
    """Docks the panels and the timeline, and sizes them as the window and the videos change."""

    def __init__(
        self,
        parent: QObject,
        viewer: Any,
        session: Session,
        cameras: Cameras,
        *,
        timeline: QWidget,
        overlay: QWidget,
        panels: dict[str, Panel],
        actions: Iterable[QAction],
    ) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._window = main_window(viewer)
        self._session = session
        self._cameras = cameras
        self._timeline = timeline
        self._panels = panels
        self._is_stopped = False
        self.tabs = QTabWidget()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for title, panel in panels.items():
            self.tabs.addTab(panel.widget, title)

        self._arrangement = Arrangement(viewer)
        self._side_dock = self._arrangement.dock(self.tabs, "Stridemark", "left")
        self._timeline_dock = self._arrangement.dock(timeline, "Timeline", "bottom")
        for widget in (timeline, overlay):  # The overlay must be able to cover the timeline.
            bypass_opengl(widget)
        self._arrangement.arrange_side(self._side_dock)
        self._arrangement.take_keys(actions)

        self._settle = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._settle.timeout.connect(self._resize)
        self._refit = QTimer(self, singleShot=True, interval=0)  # After napari has seen the size.
        self._refit.timeout.connect(self._fit_video)
        on_canvas_resized(viewer, self._fit_video_soon)
        cameras.changed.connect(self.place_timeline)
        session.enlarged_changed.connect(self._resize)

    def panel_has_focus(self) -> bool:
        """Whether the keyboard is in one of the panels."""
        return self.tabs.isAncestorOf(self._window.focusWidget())

    def show_panel(self, title: str) -> None:
        """Bring up a panel, and give it the keyboard."""
        panel = self._panels[title]
        self.tabs.setCurrentWidget(panel.widget)
        panel.focus.setFocus()

    def show_side(self, shown: bool) -> None:
        """Show or hide the panels, with napari's layer list."""
        self._arrangement.show_side(self._side_dock, shown)

    def place_timeline(self) -> None:
        """Put the timeline under the video, beside it, or in its place."""
        with_video = len(self._cameras.missing) < len(self._cameras.cameras)
        has_moved = self._arrangement.place_timeline(
            self._timeline_dock, with_video=with_video, beside=self._session.in_cycles
        )
        if has_moved:
            self.resize_soon()
            self._timeline.setFocus()
        self._fit_video()

    def resize_soon(self) -> None:
        """Size the docks once the window has settled."""
        self._settle.start()

    def stop(self) -> None:
        """Stop following the window's size."""
        self._is_stopped = True
        self._settle.stop()

    def restore(self) -> None:
        """Give napari its window back."""
        self._arrangement.restore()

    def _resize(self) -> None:
        large_video = bool(self._session.enlarged)
        self._arrangement.size_timeline(self._timeline_dock, large_video=large_video)
        self._arrangement.size_side(self._side_dock)
        if not self.panel_has_focus():
            self._timeline.setFocus()

    def _fit_video_soon(self) -> None:
        self._refit.start()

    def _fit_video(self) -> None:
        if not self._is_stopped and self._cameras.lead:
            self._viewer.fit_to_view(margin=0.01)
