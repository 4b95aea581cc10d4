"""The files to import, with what was guessed of each, in cells that can be corrected."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import (
    QCompleter,
    QHeaderView,
    QLineEdit,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from stridemark.datasets import StridemarkError
from stridemark.datasets.formats.places import PLACES
from stridemark.datasets.formats.study.guessing import Guess
from stridemark.datasets.formats.study.reader import Entry
from stridemark.pipeline.exchange.inspect_file import hints_of

COLUMNS = ("File", "Subject", "Recording", "Task", "Side", "Place", "Units")
FILE, SUBJECT, RECORDING, TASK, SIDE, PLACE, UNITS = range(len(COLUMNS))
_READ = Qt.ItemDataRole.UserRole


class _Completing(QStyledItemDelegate):
    def createEditor(
        self, parent: QWidget, option: Any, index: QModelIndex | QPersistentModelIndex
    ) -> QWidget:
        editor = QLineEdit(parent)
        words = {SIDE: ("left", "right"), PLACE: PLACES}.get(index.column(), ())
        editor.setCompleter(QCompleter(list(words), editor))
        editor.completer().setCompletionMode(QCompleter.CompletionMode.InlineCompletion)
        return editor


class FileTable(QTableWidget):
    """What is typed into one of several selected cells of a column goes into them all."""

    def __init__(self) -> None:
        super().__init__(0, len(COLUMNS))
        self.paths: list[Path] = []
        self.setHorizontalHeaderLabels(list(COLUMNS))
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setMinimumSectionSize(70)
        self.horizontalHeader().setStretchLastSection(True)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(24)
        self.setTabKeyNavigation(False)
        self.setItemDelegate(_Completing(self))
        self.itemChanged.connect(self._spread)

    def text(self, row: int, column: int) -> str:
        """A cell, without blanks around it."""
        item = self.item(row, column)
        return item.text().strip() if item else ""

    def add(self, guesses: Sequence[Guess], root: Path | None) -> None:
        """List the files that are not listed yet."""
        self.blockSignals(True)
        for guess in guesses:
            if guess.path in self.paths:
                continue
            row = len(self.paths)
            path = guess.path
            self.paths.append(path)
            self.setRowCount(row + 1)
            name = path.relative_to(root).as_posix() if root and root != path else path.name
            cells = (name, guess.subject, guess.recording, "", guess.side, guess.place, "")
            for column, text in enumerate(cells):
                item = QTableWidgetItem(text)
                if column == FILE:
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                self.setItem(row, column, item)
        self.blockSignals(False)

    def remove(self, rows: Sequence[int]) -> None:
        """Take some rows out."""
        for row in sorted(rows, reverse=True):
            del self.paths[row]
            self.removeRow(row)

    def show_units(self, path: Path, units: str) -> None:
        """Fill in the units that a file was read with, unless the person has typed some."""
        item = self.item(self.paths.index(path), UNITS) if path in self.paths else None
        if item and not item.text():
            self.blockSignals(True)
            item.setText(units)
            item.setData(_READ, units.split())
            self.blockSignals(False)

    def units(self, row: int) -> list[str]:
        """The units that the person has changed in a row."""
        item = self.item(row, UNITS)
        if item is None:
            return []
        read = item.data(_READ) or []
        return [word for word in self.text(row, UNITS).split() if word not in read]

    def _spread(self, changed: QTableWidgetItem) -> None:
        if not changed.isSelected():
            return
        for item in self.selectedItems():
            if item.column() == changed.column() and item.text() != changed.text():
                self.blockSignals(True)
                item.setText(changed.text())
                self.blockSignals(False)

    def entries(self, rate_hz: float | None, time_column: str | None) -> list[Entry]:
        """The recordings; an error that names the file, if a row cannot be right."""
        by_recording: dict[str, Entry] = {}
        for row, path in enumerate(self.paths):
            subject = self.text(row, SUBJECT)
            name = self.text(row, RECORDING)
            task = self.text(row, TASK)
            side = self.text(row, SIDE)
            place = self.text(row, PLACE)
            if not name or side.lower() not in ("", "left", "right"):
                raise StridemarkError(
                    f"{path.name} needs a recording, and a side that is left, right or empty."
                )
            entry = by_recording.setdefault(name, Entry(name, subject or name, task))
            stream = replace(Guess(path, subject, name), side=side.lower(), place=place).stream
            if stream in entry.files:
                raise StridemarkError(
                    f"{path.name} and {entry.files[stream].name} have the same recording, side "
                    "and place. Change one of them."
                )
            if entry.subject != (subject or name) or (task and entry.task not in ("", task)):
                raise StridemarkError(f"The files of {name} differ in their subject or task.")
            entry.task = entry.task or task
            entry.files[stream] = path
            entry.hints[stream] = hints_of(rate_hz, time_column, self.units(row))
        return list(by_recording.values())
