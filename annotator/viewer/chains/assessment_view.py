"""An assessment: its figures, its confusion matrix and its costs."""

from collections.abc import Sequence
from typing import Any, Final

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.comparison import Case, Comparison, Lane
from stridemark.annotator.wording import assessment_lines, cost_table, percent
from stridemark.datasets.labels import Label, join_equal
from stridemark.pipeline.chains.assessment.assess import Assessment
from stridemark.pipeline.chains.values import IGNORE, NULL

_VALIDATIONS = {"Leave a subject out": None, "Hold 30 % out": "holdout", "10 folds": "kfold"}


def comparison_of(cases: Sequence[Sequence[Any]]) -> Comparison:
    """An assessment's predictions as lanes."""
    by_lane: dict[tuple[str, str], list[Sequence[Any]]] = {}
    for recording, track, *rest in cases:
        by_lane.setdefault((recording, track), []).append(rest)
    lanes = {
        key: Lane(
            join_equal(Label(key[1], a, b, said) for a, b, _, said in own if said != NULL),
            [(a, b) for a, b, truth, said in own if truth not in ("", IGNORE, said)],
        )
        for key, own in by_lane.items()
    }
    return Comparison("predicted", lanes)


def _table() -> QTableWidget:
    table = QTableWidget()
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    table.verticalHeader().setDefaultSectionSize(22)
    return table


def _fill(table: QTableWidget, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """The first cell of each row is its heading."""
    table.setRowCount(len(rows))
    table.setColumnCount(len(headings))
    table.setHorizontalHeaderLabels(list(headings))
    table.setVerticalHeaderLabels([str(row[0]) for row in rows])
    for i, row in enumerate(rows):
        for j, cell in enumerate(row[1:]):
            item = QTableWidgetItem(str(cell))
            item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            table.setItem(i, j, item)


class AssessmentView(QWidget):
    """`run` asks for an assessment; a click on a cell of the matrix emits its cases."""

    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._cases: list[list[Any]] = []
        self._classes: list[str] = []
        self._cell = (-1, -1)
        self._chosen: list[Case] = []
        self.validation, self.within = QComboBox(), QCheckBox("Cut windows inside labels")
        self.validation.addItems(list(_VALIDATIONS))
        self.run, self.train = QPushButton("Assess"), QPushButton("Train on all")
        self.headline = style.plain_label(
            "Assess trains and tests the chain fold by fold.", wrap=True
        )
        self.matrix, self.costs = _table(), _table()
        self.matrix.cellClicked.connect(self._pick)
        top, layout = QHBoxLayout(), QVBoxLayout(self)
        for widget in (self.validation, self.within, self.run, self.train):
            top.addWidget(widget)
        layout.addLayout(top)
        layout.addWidget(self.headline)
        layout.addWidget(
            style.plain_label(
                "Rows are true and columns predicted. Click a cell to step through its cases."
            )
        )
        layout.addWidget(self.matrix, 3)
        layout.addWidget(self.costs, 2)

    def method(self) -> str | None:
        """The validation that is chosen."""
        return _VALIDATIONS[self.validation.currentText()]

    def show_result(self, result: Assessment) -> None:
        """Fill the view."""
        figures, self._cases, self._cell = result["figures"], result["cases"], (-1, -1)
        self.headline.setText(" ".join(assessment_lines(figures)))
        headings, rows = cost_table(figures)
        _fill(self.costs, headings[1:], rows)
        self._classes = list(figures.get("classes", ()))
        counts = figures["confusion"]["matrix"] if self._classes else []
        rates: Final = ("precision", "recall", "f1")
        cells = [
            (
                f"{i + 1} {name}",
                *(n or "" for n in counts[i]),
                *(percent(each[r], 0) for r in rates),
            )
            for i, (name, each) in enumerate(figures.get("classes", {}).items())
        ]
        _fill(self.matrix, [*map(str, range(1, len(cells) + 1)), "Prec.", "Recall", "F1"], cells)
        for i, row in enumerate(counts):
            for j, count in enumerate(row):
                if count and (item := self.matrix.item(i, j)):
                    strength = 0.2 + 0.45 * (count / sum(row)) ** 0.5
                    item.setBackground(style.shade(style.LINES[0 if i == j else 5], strength))

    def _pick(self, row: int, column: int) -> None:
        """The same list again for the same cell, so that the next click goes on."""
        if column < len(self._classes) and (row, column) != self._cell:
            pair = [self._classes[row], self._classes[column]]
            self._cell, text = (row, column), f"{pair[0]}, predicted as {pair[1]}."
            self._chosen = [
                Case(r, t, (a, b), text) for r, t, a, b, *own in self._cases if own == pair
            ]
        if column < len(self._classes) and self._chosen:
            self.picked.emit(self._chosen)
