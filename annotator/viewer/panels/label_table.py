"""A table of the recording's labels that can be filtered, and jumps to each."""

from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QHeaderView, QLineEdit, QTableView, QVBoxLayout, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count, percent
from stridemark.datasets.analysis.label_arrays import Columns
from stridemark.datasets.labels import STATES

_HEADINGS = ("Start", "Label", "Track", "Length", "State", "Confidence")
_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


def _matching(columns: Columns, track: str, words: list[str]) -> np.ndarray:
    """The rows in which each word is part of the track, label or state, or bounds the length."""
    rows = columns.rows
    keep = np.ones(len(columns), dtype=bool)
    for word in words:
        if word[0] in "<>" and word[1:].replace(".", "", 1).isdecimal():
            longer = rows["end"] - rows["start"] > float(word[1:])
            keep &= longer if word[0] == ">" else ~longer
        elif word not in track.lower():
            names = np.array([word in name.lower() for name in (*columns.names, "")])
            states = np.array([word in state for state in STATES])
            keep &= names[rows["code"]] | states[rows["state"]]
    return np.flatnonzero(keep)


class _Entry(NamedTuple):
    """A line of the table. `row` is the label's record in `columns`."""

    track: str
    columns: Columns
    row: Any


class _Model(QAbstractTableModel):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._tracks: list[tuple[str, Columns]] = []
        self._rows = np.empty((0, 2), dtype=int)
        """For each line, the index of its track and of its label in that track."""

    def fill(self, words: list[str]) -> None:
        self.beginResetModel()
        self._tracks = [
            (track, self._session.state.columns(track)) for track in self._session.tracks()
        ]
        starts = [np.empty(0)]
        addresses = [np.empty((0, 2), dtype=int)]
        for track_index, (track, columns) in enumerate(self._tracks):
            rows = _matching(columns, track, words)
            starts.append(columns.starts[rows])
            addresses.append(np.column_stack([np.full(len(rows), track_index), rows]))
        by_time = np.argsort(np.concatenate(starts), kind="stable")
        self._rows = np.concatenate(addresses)[by_time]
        self.endResetModel()

    def entry(self, line: int) -> _Entry:
        track_index, row_index = self._rows[line]
        track, columns = self._tracks[track_index]
        return _Entry(track, columns, columns.rows[row_index])

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return len(self._rows)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return len(_HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        across = orientation == Qt.Orientation.Horizontal
        return _HEADINGS[section] if across and role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: _Index, role: int = 0) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        track, columns, row = self.entry(index.row())
        cells = (
            self._session.clock(row["start"], 2),
            columns.names[row["code"]],
            track,
            f"{row['end'] - row['start']:.2f} s",
            STATES[row["state"]],
            "" if np.isnan(row["confidence"]) else percent(float(row["confidence"]), 0),
        )
        return cells[index.column()]


class LabelTable(QWidget):
    """The table with its filter. It is filled only while it can be seen."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._model = _Model(session)
        self.filter = QLineEdit(placeholderText="Filter, such as: left swing >0.6")
        self.view = QTableView(showGrid=False, wordWrap=False)
        self._count = style.plain_label()
        self.view.setModel(self._model)
        self.view.setTabKeyNavigation(False)
        self.view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.view.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.view.verticalHeader().hide()
        self.view.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.view.verticalHeader().setDefaultSectionSize(20)
        for column, width in enumerate((62, 62, 88, 58, 74, 80)):
            self.view.setColumnWidth(column, width)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 4, 2, 2)
        for widget in (self.filter, self.view, self._count):
            layout.addWidget(widget)
        self._timer = QTimer(self, singleShot=True, interval=200)
        self._timer.timeout.connect(self._fill)
        session.labels_changed.connect(self._timer.start)
        session.opened.connect(self._fill)
        self.filter.textChanged.connect(self._fill)
        self.filter.returnPressed.connect(self._enter_table)
        self.view.selectionModel().currentRowChanged.connect(self._jump)
        self.view.clicked.connect(self._jump)

    def showEvent(self, event: QShowEvent) -> None:
        """Catch up with the edits made while hidden."""
        self._fill()

    def _fill(self) -> None:
        if self.isVisible():
            position = self.view.verticalScrollBar().value()
            self._model.fill(self.filter.text().lower().split())
            self.view.verticalScrollBar().setValue(position)
            self._count.setText(count(self._model.rowCount(), "label"))

    def _enter_table(self) -> None:
        self.view.setFocus()
        self.view.selectRow(0)

    def _jump(self, index: QModelIndex) -> None:
        session = self._session
        if not index.isValid():
            return
        label_id = int(self._model.entry(index.row()).row["id"])
        if label := session.label(label_id):
            session.select([label], lane=label.track)
            session.centre(label.start_s)
            session.set_cursor(label.start_s)
