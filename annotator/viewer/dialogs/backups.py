"""Choosing a backup to put back."""

import re
from datetime import UTC, datetime
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from stridemark.annotator.viewer import style
from stridemark.annotator.wording import count
from stridemark.datasets.store import backups


def _local_time(folder: Path) -> str:
    stamp = re.search(r"\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d", folder.name)
    if stamp is None:
        return folder.name
    moment = datetime.strptime(stamp[0], "%Y-%m-%dT%H-%M-%S").replace(tzinfo=UTC)
    return f"{moment.astimezone():%a %d %b %Y, %H:%M:%S}"


def _described(folder: Path, was_set_aside: bool) -> str:
    labels = backups.reviewed_labels(folder)
    holds = "damaged" if labels is None else count(labels, "reviewed label")
    text = f"{_local_time(folder)}: {holds}"
    if was_set_aside:
        text += ", kept by a restore"
    return text


class BackupDialog(QDialog):
    """Lists the backups. The signal `chosen` gives the name of the one to restore."""

    chosen = Signal(str)

    def __init__(self, project: Path, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Restore a backup")
        self.choices = QListWidget()
        regular = backups.listed(project)
        aside = backups.set_aside(project)
        texts = {folder: _described(folder, folder in aside) for folder in [*regular, *aside]}
        for folder in sorted(texts, key=lambda folder: folder.name[-26:], reverse=True):
            item = QListWidgetItem(texts[folder], self.choices)
            item.setData(Qt.ItemDataRole.UserRole, folder.name)
        self.choices.setCurrentRow(0)
        how = "All labels go back to that moment. What is there now is kept, and listed here."
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.button(kinds.Ok).setText("Restore")
        buttons.button(kinds.Ok).setEnabled(bool(texts))
        buttons.accepted.connect(self._choose)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(style.plain_label(how if texts else "There is no backup yet.", wrap=True))
        layout.addWidget(self.choices)
        layout.addWidget(buttons)
        self.setMinimumWidth(520)

    def _choose(self) -> None:
        name = self.choices.currentItem().data(Qt.ItemDataRole.UserRole)
        self.accept()
        self.chosen.emit(name)
