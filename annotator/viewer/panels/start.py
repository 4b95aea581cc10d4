"""What the window offers before a project is open."""

from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from PySide6.QtCore import QStandardPaths, Qt, Signal
from PySide6.QtWidgets import QFileDialog, QPushButton, QVBoxLayout, QWidget

from stridemark import pipeline
from stridemark.annotator.viewer import memory, style
from stridemark.annotator.viewer.dialogs.backups import BackupDialog
from stridemark.annotator.viewer.dialogs.import_files import ImportDialog
from stridemark.annotator.viewer.dialogs.parts import show_once
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.napari_window import main_window, unwrapped
from stridemark.annotator.viewer.opening import new_session
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.viewer.workbench import Workbench, workbench_of
from stridemark.datasets import StridemarkError
from stridemark.datasets.errors import NewerFormatError
from stridemark.datasets.store import backups
from stridemark.datasets.store.database import LockedStoreError
from stridemark.pipeline.simulated.demo import sample_project


def sample_folder() -> Path:
    """Where the sample project is kept, with whatever was done to it."""
    cache = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericCacheLocation)
    return Path(cache, "stridemark", "simulated-sample")


def _say(viewer: Any, message: str, problem: bool = True) -> None:
    if bench := workbench_of(viewer):
        bench.session.say(message, problem=problem)


class StartPanel(QWidget):
    """Start a project from files, open one, or try a sample."""

    about_to_open = Signal()

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self._viewer = unwrapped(napari_viewer)
        self._jobs = Jobs()
        self.message = style.plain_label(wrap=True)
        self.new_button = QPushButton("New project from signals and video…")
        choices: dict[QPushButton, Callable[[], None]] = {
            self.new_button: self.new,
            QPushButton("Open a project…"): self.browse,
            QPushButton("Try a simulated recording"): self._sample,
        }
        column = QWidget(minimumWidth=400, maximumWidth=420)
        inner = QVBoxLayout(column)
        title = style.plain_label("Stridemark")
        title.setStyleSheet("font-size: 22pt")
        inner.addWidget(title)
        inner.addWidget(
            style.plain_label("It suggests the labels, you correct them, it learns.", wrap=True)
        )
        for button, action in choices.items():
            button.setMinimumHeight(34)
            button.setAutoDefault(True)
            button.clicked.connect(lambda _=False, action=action: action())
            inner.addWidget(button)
        recent = memory.recent_projects()[:5]
        if recent:
            inner.addSpacing(12)
            inner.addWidget(style.plain_label("Recent projects"))
        for path in recent:
            button = QPushButton(style.menu_text(path.name), autoDefault=True)
            button.setToolTip(f"<p>{escape(str(path))}</p>")
            button.clicked.connect(lambda _=False, path=path: self.open(path))
            inner.addWidget(button)
        inner.addWidget(self.message)
        QVBoxLayout(self).addWidget(column, alignment=Qt.AlignmentFlag.AlignCenter)
        self._jobs.failed.connect(self.message.setText)

    def open(self, path: Path, recording: str | None = None) -> None:
        """Show a project, or why it cannot be shown."""
        try:
            session = new_session(path, recording)
        except StridemarkError as error:
            self.message.setText(for_the_window(str(error)))
            _say(self._viewer, str(error))
            if backups.listed(path) and not isinstance(error, LockedStoreError | NewerFormatError):
                self._offer_backups(path)
            return
        bench = workbench_of(self._viewer)
        if bench and not bench.may_close():
            session.close()
            return
        self.message.clear()
        self.about_to_open.emit()
        Workbench(self._viewer, session)

    def _offer_backups(self, path: Path) -> None:
        def restore(name: str) -> None:
            self._jobs.start(
                "Restoring", lambda _: pipeline.restore(path, name), lambda _: self.open(path)
            )

        dialog = BackupDialog(path, main_window(self._viewer))
        dialog.setWindowTitle(f"{path.name} cannot be opened. Restore a backup?")
        dialog.chosen.connect(restore)
        show_once(dialog)

    def new(self, paths: Sequence[Path] = ()) -> None:
        """Ask for the files of a new project."""
        dialog = ImportDialog(main_window(self._viewer))
        dialog.imported.connect(self.open)
        dialog.jobs.noted.connect(partial(_say, self._viewer, problem=False))
        dialog.add(paths)
        show_once(dialog)

    def browse(self) -> None:
        """Ask for a project to open."""
        window = main_window(self._viewer)
        if folder := QFileDialog.getExistingDirectory(window, "The project's folder"):
            self.open(Path(folder))

    def _sample(self) -> None:
        if not self._jobs.busy:
            self.message.setText("Simulating a subject…")
            self._jobs.start("Simulating", lambda _: sample_project(sample_folder()), self.open)
