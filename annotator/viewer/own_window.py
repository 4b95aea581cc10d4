"""Stridemark's own window: napari's, without what makes no sense here, and with a File menu."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QDropEvent, QKeySequence
from PySide6.QtWidgets import QFileDialog, QMenu

from stridemark.annotator.viewer import memory, napari_window, style
from stridemark.annotator.viewer.dialogs.manual import Manual
from stridemark.annotator.viewer.mishaps import Mishaps
from stridemark.annotator.viewer.panels.start import StartPanel
from stridemark.annotator.viewer.plugin import project_folder
from stridemark.annotator.viewer.workbench import workbench_of
from stridemark.datasets.store.project_store import is_project

_DRAGS = (QEvent.Type.DragEnter, QEvent.Type.DragMove, QEvent.Type.Drop)


class OwnWindow(QObject):
    """Opening or dropping a project shows it, and doing so with any other file imports it."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._window = napari_window.main_window(viewer)
        super().__init__(self._window)
        for widget in napari_window.strip(viewer):
            widget.installEventFilter(self)
        self.start = StartPanel(viewer)
        self.start.setParent(self._window)
        self.start.hide()
        self._arrangement: napari_window.Arrangement | None = None
        self.start.about_to_open.connect(self._leave_start)
        self._add_menus()

    def catch_errors(self) -> Mishaps:
        """From now on, an error that nobody foresaw is a message, and the window goes on."""
        mishaps = Mishaps(self)
        mishaps.happened.connect(self._show_error)
        return mishaps

    def _show_error(self, message: str) -> None:
        if bench := workbench_of(self._viewer):
            bench.session.dragging = False
            bench.session.say(message, problem=True)
            return
        if self._arrangement is None:  # It was on the way from one project to the next.
            self.show_start()
        self.start.message.setText(message)

    def _add_menus(self) -> None:
        file_menu = self._window.menuBar().addMenu("&File")
        help_menu = self._window.menuBar().addMenu("&Help")
        self._recent = QMenu("Recent projects", file_menu)
        self._recent.aboutToShow.connect(self._list_recent)
        file_menu.addAction("New project…", QKeySequence("Ctrl+N"), lambda: self.start.new())
        file_menu.addAction("Open a project…", QKeySequence("Ctrl+Shift+O"), self.start.browse)
        file_menu.addMenu(self._recent)
        file_menu.addAction("Open files…", QKeySequence("Ctrl+O"), self._ask_files)
        file_menu.addSeparator()
        file_menu.addAction("Quit", QKeySequence("Ctrl+Q"), self._window.close)
        help_menu.addAction("Manual", QKeySequence("Shift+F1"), lambda: Manual(self._window).show())
        help_menu.addAction("Keys", self._show_keys)
        help_menu.addAction("Python console", partial(napari_window.toggle_console, self._viewer))

    def _show_keys(self) -> None:
        if bench := workbench_of(self._viewer):
            bench.toggle_help()

    def _list_recent(self) -> None:
        self._recent.clear()
        for path in memory.recent_projects():
            self._recent.addAction(style.menu_text(str(path)), partial(self.start.open, path))

    def show_start(self) -> None:
        """Fill the window with the ways to begin."""
        self._arrangement = napari_window.Arrangement(self._viewer)
        self._arrangement.fill_window(self.start, "Start")
        self.start.show()
        self.start.new_button.setFocus()

    def _leave_start(self) -> None:
        if self._arrangement:
            self._arrangement.restore()
            self._arrangement = None
            self.start.setParent(self._window)
            self.start.hide()

    def _ask_files(self) -> None:
        files, _ = QFileDialog.getOpenFileNames(self._window, "Signals, videos and labels")
        self.take([Path(file) for file in files])

    def take(self, paths: Sequence[Path]) -> None:
        """Open a project, or import files: into the open project if there is one."""
        if not paths:
            return
        bench = workbench_of(self._viewer)
        folder = project_folder(str(paths[0]))
        if is_project(folder):
            self.start.open(folder)
        elif bench:
            bench.dialogs.add_recordings(paths)
        else:
            self.start.new(paths)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Take drops before napari tries to make layers of them."""
        if event.type() not in _DRAGS or not isinstance(event, QDropEvent):
            return False
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
            if event.type() == QEvent.Type.Drop:
                self.take(paths)
        return bool(paths)
