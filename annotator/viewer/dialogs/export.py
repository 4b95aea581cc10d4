"""Choosing what to export, in which format, and where to."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QWidget,
)

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.dialogs.parts import button, free_folder, line
from stridemark.datasets.files.atomic import is_free

FORMATS = {
    "csv": "Labels as CSV tables",
    "strides": "Strides and their summary as CSV tables",
    "study": "Study folder: signals and labels as text",
    "bids": "Motion-BIDS dataset",
    "benchmark": "Benchmark dataset: Parquet tables, with splits by subject",
    "c3d": "Copies of the imported C3D files, with the gait events",
    "elan": "ELAN files",
    "boris": "BORIS projects",
    "label-studio": "Label Studio tasks",
    "bids-events": "BIDS events tables",
    "wdk": "Wearables Development Toolkit annotations",
}


class ExportDialog(QDialog):
    """Asks for an export. `chosen` gives the folder, and `pipeline.export`'s arguments."""

    chosen = Signal(Path, dict)

    def __init__(self, project: Path, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export")
        self._project = project.resolve()
        self.format = QComboBox()
        self.folder = QLineEdit()
        for name, text in FORMATS.items():
            self.format.addItem(text, name)
        self.suggested = QCheckBox("Include suggestions that nobody has reviewed")
        self.video = QCheckBox("Copy the videos")
        self.anonymise = QCheckBox("Anonymise")
        self.without_turns = QCheckBox("Leave turning strides out of the summary")
        self.title = QLineEdit()
        self.licence = QLineEdit(placeholderText="such as CC-BY-4.0")
        self.problem = style.problem_label()
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.button(kinds.Ok).setText("Export")
        buttons.accepted.connect(self._check)
        buttons.rejected.connect(self.reject)
        form = self._form = QFormLayout(self)
        form.addRow("Format", self.format)
        form.addRow("New folder", line(self.folder, button("Choose…", self._pick)))
        for box in (self.suggested, self.video, self.anonymise, self.without_turns):
            form.addRow("", box)
        form.addRow("Title", self.title)
        form.addRow("Licence", self.licence)
        form.addRow(self.problem)
        form.addRow(buttons)
        self.format.currentIndexChanged.connect(self._follow_format)
        self._follow_format()
        self.setMinimumWidth(560)

    def _follow_format(self) -> None:
        kind = self.format.currentData()
        self.video.setEnabled(kind in ("study", "bids"))
        self.anonymise.setEnabled(kind not in ("strides", "c3d"))
        self._form.setRowVisible(self.without_turns, kind == "strides")
        for field in (self.title, self.licence):
            self._form.setRowVisible(field, kind in ("bids", "benchmark"))
        if not self.folder.isModified():
            self._propose(self._project.parent)

    def _propose(self, parent: Path) -> None:
        name = f"{self._project.name}-{self.format.currentData()}"
        self.folder.setText(str(free_folder(parent, name)))

    def _pick(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Where to put the export"):
            self._propose(Path(folder))
            self.folder.setModified(True)

    def _check(self) -> None:
        folder = Path(self.folder.text().strip()).expanduser()
        if not self.folder.text().strip() or not is_free(folder):
            self.problem.setText("Name a folder that is new or empty.")
            return
        options: dict[str, Any] = {
            "format": self.format.currentData(),
            "include_suggested": self.suggested.isChecked(),
            "include_video": self.video.isEnabled() and self.video.isChecked(),
            "anonymise": self.anonymise.isEnabled() and self.anonymise.isChecked(),
            "title": self.title.text().strip(),
            "licence": self.licence.text().strip(),
        }
        if options["format"] == "strides":
            options["without_turns"] = self.without_turns.isChecked()
        self.accept()
        self.chosen.emit(folder, options)
