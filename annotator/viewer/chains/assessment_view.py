"""An assessment: its figures, its confusion matrix and its costs."""

from collections.abc import Sequence
from typing import Any, Final, NamedTuple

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


class _Prediction(NamedTuple):
    """One of an assessment's cases."""

    recording: str
    track: str
    start_s: float
    end_s: float
    truth: str
    predicted: str


def comparison_of(cases: Sequence[Sequence[Any]]) -> Comparison:
    """An assessment's predictions as lanes."""
    by_lane: dict[tuple[str, str], list[_Prediction]] = {}
    for case in cases:
        prediction = _Prediction(*case)
        by_lane.setdefault((prediction.recording, prediction.track), []).append(prediction)
    lanes = {key: _lane_of(predictions) for key, predictions in by_lane.items()}
    return Comparison("predicted", lanes)


def _lane_of(predictions: list[_Prediction]) -> Lane:
    labels = []
    wrong = []
    for case in predictions:
        if case.predicted != NULL:
            labels.append(Label(case.track, case.start_s, case.end_s, case.predicted))
        if case.truth not in ("", IGNORE, case.predicted):
            wrong.append((case.start_s, case.end_s))
    return Lane(join_equal(labels), wrong)


def _table() -> QTableWidget:
    table = QTableWidget()
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    table.verticalHeader().setDefaultSectionSize(22)
    return table


def _fill(table: QTableWidget, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Fill a table. The first cell of each row is its heading."""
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
        self._cell_cases: list[Case] = []
        self.validation = QComboBox()
        self.within = QCheckBox("Cut windows inside labels")
        self.validation.addItems(list(_VALIDATIONS))
        self.run = QPushButton("Assess")
        self.train = QPushButton("Train on all")
        self.headline = style.plain_label(
            "Assess trains and tests the chain fold by fold.", wrap=True
        )
        self.matrix = _table()
        self.costs = _table()
        self.matrix.cellClicked.connect(self._pick)
        top = QHBoxLayout()
        layout = QVBoxLayout(self)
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
        figures = result["figures"]
        self._cases = result["cases"]
        self._cell = (-1, -1)
        self.headline.setText(" ".join(assessment_lines(figures)))
        headings, rows = cost_table(figures)
        _fill(self.costs, headings[1:], rows)
        self._classes = list(figures.get("classes", ()))
        counts = figures["confusion"]["matrix"] if self._classes else []
        rates: Final = ("precision", "recall", "f1")
        matrix_rows = []
        for index, (name, scores) in enumerate(figures.get("classes", {}).items()):
            count_cells = [count or "" for count in counts[index]]
            rate_cells = [percent(scores[rate], 0) for rate in rates]
            matrix_rows.append([f"{index + 1} {name}", *count_cells, *rate_cells])
        numbers = [str(index + 1) for index in range(len(matrix_rows))]
        _fill(self.matrix, [*numbers, "Prec.", "Recall", "F1"], matrix_rows)
        self._shade(counts)

    def _shade(self, counts: Sequence[Sequence[int]]) -> None:
        """Colour each cell by its share of its row: blue on the diagonal, and red elsewhere."""
        for true_class, row in enumerate(counts):
            for predicted_class, count in enumerate(row):
                item = self.matrix.item(true_class, predicted_class)
                if count and item:
                    colour = style.LINES[0] if true_class == predicted_class else style.LINES[5]
                    strength = 0.2 + 0.45 * (count / sum(row)) ** 0.5
                    item.setBackground(style.shade(colour, strength))

    def _pick(self, row: int, column: int) -> None:
        """Emit a cell's cases: the same list for the same cell, so that the next click goes on."""
        if column >= len(self._classes):
            return
        if (row, column) != self._cell:
            self._cell = (row, column)
            self._cell_cases = self._cases_of(self._classes[row], self._classes[column])
        if self._cell_cases:
            self.picked.emit(self._cell_cases)

    def _cases_of(self, truth: str, predicted: str) -> list[Case]:
        text = f"{truth}, predicted as {predicted}."
        predictions = (_Prediction(*case) for case in self._cases)
        return [
            Case(case.recording, case.track, (case.start_s, case.end_s), text)
            for case in predictions
            if case.truth == truth and case.predicted == predicted
        ]
