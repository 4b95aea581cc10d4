"""Opening each dialog from the workbench, and passing on what is chosen in it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QWidget

from stridemark.annotator.viewer.actions.runs import Runs
from stridemark.annotator.viewer.dialogs.backups import BackupDialog
from stridemark.annotator.viewer.dialogs.export import ExportDialog
from stridemark.annotator.viewer.dialogs.import_files import ImportDialog
from stridemark.annotator.viewer.dialogs.new_label import LabelDialog
from stridemark.annotator.viewer.dialogs.parts import show_once
from stridemark.annotator.viewer.dialogs.question import ask_number
from stridemark.annotator.viewer.dialogs.stream import StreamDialog
from stridemark.annotator.viewer.dialogs.sync import SyncDialog
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.video.cameras import Cameras


class DialogOpener:
    """Has a method for each command that needs a dialog, and keeps the window for chains."""

    def __init__(self, window: QWidget, session: Session, runs: Runs, cameras: Cameras) -> None:
        self._window = window
        self._session = session
        self._runs = runs
        self._cameras = cameras
        self.chains: Any = None

    def new_label(self) -> None:
        """Ask for a new label."""
        show_once(LabelDialog(self._session, self._window))

    def add_recordings(self, paths: Sequence[Path] = ()) -> None:
        """Ask for files to add to this project."""
        dialog = ImportDialog(self._window, self._session.project.path)
        dialog.imported.connect(lambda _, name: self._session.open(name))
        dialog.jobs.noted.connect(self._session.say)
        dialog.add(paths)
        show_once(dialog)

    def correct_stream(self) -> None:
        """Ask for a stream's side, place and units."""
        show_once(StreamDialog(self._session, self._window))

    def ask_matches(self) -> None:
        """Ask how many similar stretches a search returns."""
        if matches := ask_number(self._window, "How many similar stretches?", self._runs.matches):
            self._runs.matches = matches

    def sync(self) -> None:
        """Open the sync window, which leaves the timeline usable."""
        dialog = SyncDialog(self._session, self._window)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.show()

    def show_chains(self) -> None:
        """Open the window for chains, which is slow to load and so made on first use."""
        from stridemark.annotator.viewer.chains.window import ChainWindow

        if self.chains is None:
            self.chains = ChainWindow(self._session, self._window)
        self.chains.show()
        self.chains.activateWindow()

    def compare(self) -> None:
        """Ask which project or export to compare with."""
        if folder := QFileDialog.getExistingDirectory(self._window, "Compare with"):
            self._runs.compare(Path(folder))

    def relink(self) -> None:
        """Ask where a missing video is now, or for one more camera."""
        missing = [camera.video.name for camera in self._cameras.missing]
        title = f"Where is the video of {missing[0]}?" if missing else "Add a video"
        file, _ = QFileDialog.getOpenFileName(self._window, title)
        if file:
            name = missing[0] if missing else Path(file).stem
            self._cameras.relink(name, Path(file))

    def export(self) -> None:
        """Ask what to export, and where to."""

        def start(folder: Path, options: dict[str, Any]) -> None:
            with self._session.guarded():
                self._runs.export(folder, options)

        dialog = ExportDialog(self._session.project.path, self._window)
        dialog.chosen.connect(start)
        show_once(dialog)

    def restore(self) -> None:
        """Ask which backup to put back."""

        def start(backup: str) -> None:
            with self._session.guarded():
                self._runs.restore(backup)

        dialog = BackupDialog(self._session.project.path, self._window)
        dialog.chosen.connect(start)
        show_once(dialog)

    def may_close(self) -> bool:
        """Whether no chain has unsaved changes, or the person lets them go."""
        return self.chains is None or bool(self.chains.may_discard())

    def stop(self) -> None:
        """Close the window for chains."""
        if self.chains is not None:
            self.chains.stop()
