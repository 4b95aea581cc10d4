"""What the window offers before a project is open."""

from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QStandardPaths, Qt, Signal
from PySide6.QtWidgets import QFileDialog, QPushButton, QVBoxLayout, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.dialogs.import_files import ImportDialog
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.napari_window import main_window, unwrapped
from stridemark.annotator.viewer.workbench import Workbench, new_session, workbench_of
from stridemark.datasets import StridemarkError
from stridemark.pipeline.loop.demo import sample_project


def sample_folder() -> Path:
    """Where the sample project is kept, with whatever was done to it."""
    cache = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericCacheLocation)
    return Path(cache, "stridemark", "simulated-sample")


def _say(viewer: Any, message: str) -> None:
    if bench := workbench_of(viewer):
        bench.session.say(message)


class StartPanel(QWidget):
    """Start a project from files, open one, or try a sample."""

    about_to_open = Signal()

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer, self._jobs = unwrapped(napari_viewer), Jobs()
        self._message = style.plain_label(wrap=True)
        self.new_button = QPushButton("New project from signals and video…")
        choices = {
            self.new_button: self._new,
            QPushButton("Open a project…"): self._browse,
            QPushButton("Try a simulated recording"): self._sample,
        }
        column = QWidget(maximumWidth=420)
        inner, title = QVBoxLayout(column), style.plain_label("Stridemark")
        title.setStyleSheet("font-size: 22pt")
        inner.addWidget(title)
        inner.addWidget(
            style.plain_label("It suggests the labels, you correct them, it learns.", wrap=True)
        )
        for button, action in choices.items():
            button.setMinimumHeight(34)
            button.clicked.connect(action)
            inner.addWidget(button)
        inner.addWidget(self._message)
        QVBoxLayout(self).addWidget(column, alignment=Qt.AlignmentFlag.AlignCenter)
        self._jobs.failed.connect(self._message.setText)

    def open(self, path: Path, recording: str | None = None) -> None:
        """Show a project, or why it cannot be shown."""
        try:
            session = new_session(path, recording)
        except StridemarkError as error:
            self._message.setText(str(error))
        else:
            self._message.clear()
            self.about_to_open.emit()
            Workbench(self._viewer, session)

    def _new(self) -> None:
        dialog = ImportDialog(main_window(self._viewer))
        dialog.imported.connect(self.open)
        dialog.jobs.noted.connect(partial(_say, self._viewer))
        dialog.open()

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The project's folder"):
            self.open(Path(folder))

    def _sample(self) -> None:
        if not self._jobs.busy:
            self._message.setText("Simulating a subject…")
            self._jobs.start("Simulating", lambda _: sample_project(sample_folder()), self.open)
