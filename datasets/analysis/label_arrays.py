"""A track's labels as arrays, for work that must not slow with their number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridemark.datasets.labels import STATES
from stridemark.datasets.spans import Span

FIELDS = "id, start_s, end_s, confidence, start_confidence, end_confidence, name, state"
_ROW = np.dtype(
    [
        ("id", "i8"),
        ("start", "f8"),
        ("end", "f8"),
        ("confidence", "f4"),
        ("start_confidence", "f4"),
        ("end_confidence", "f4"),
        ("code", "i4"),
        ("state", "i4"),
    ]
)


@dataclass(frozen=True, eq=False)
class Columns:
    """Labels in order of time. `code` indexes `names`, `state` indexes `STATES`.

    A confidence that is not known is NaN.
    """

    rows: np.ndarray
    starts: np.ndarray
    names: tuple[str, ...]
    longest_s: float

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]], names: Sequence[str] = ()) -> "Columns":
        """Build the arrays from rows with the `FIELDS`. The `names` keep their codes."""
        codes = {name: code for code, name in enumerate(names)}
        table = np.array(
            [
                (*row[:6], codes.setdefault(row[6], len(codes)), STATES.index(row[7]))
                for row in rows
            ],
            dtype=_ROW,
        )
        longest = float((table["end"] - table["start"]).max(initial=0))
        return cls(table, table["start"].copy(), tuple(codes), longest)

    def __len__(self) -> int:
        return len(self.rows)

    def near(self, span: Span) -> np.ndarray:
        """A view of rows that holds all that touch a span, and perhaps some before it."""
        first = np.searchsorted(self.starts, span[0] - self.longest_s - 1e-6)
        last = np.searchsorted(self.starts, span[1], side="right")
        return self.rows[first:last]

    def touching(self, span: Span) -> np.ndarray:
        """The rows that overlap or touch a span."""
        rows = self.near(span)
        return rows[rows["end"] >= span[0]]

    def named(self, rows: np.ndarray) -> np.ndarray:
        """The name of each of some rows."""
        return np.array([*self.names, ""], dtype=object)[rows["code"]]

    def spans_of(self, name: str, rows: np.ndarray | None = None) -> np.ndarray:
        """`[label, (start, end)]` of those with one name, among some rows or all."""
        rows = self.rows if rows is None else rows
        rows = rows[self.named(rows) == name]
        return np.column_stack([rows["start"], rows["end"]])

    def names_at(self, times: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """The name of the range over each time, among some rows or all; empty where none is."""
        rows = self.rows if rows is None else rows
        rows = rows[rows["end"] > rows["start"]]
        index = np.searchsorted(rows["start"], times, side="right") - 1
        ends = np.append(rows["end"], -np.inf)[index]
        return np.where(times < ends, np.append(self.named(rows), "")[index], "")

    def replaced(self, starting_in: Span, rows: Sequence[Sequence[Any]]) -> "Columns":
        """A copy in which new rows replace the labels that start in a span, ends included."""
        low, high = starting_in
        new = Columns.of([row for row in rows if low <= row[1] <= high], self.names)
        first = np.searchsorted(self.starts, low)
        last = np.searchsorted(self.starts, high, "right")
        raw = f"V{_ROW.itemsize}"  # NumPy copies plain bytes many times faster than fields.
        parts = (self.rows[:first], new.rows, self.rows[last:])
        return Columns(
            np.concatenate([part.view(raw) for part in parts]).view(_ROW),
            np.concatenate([self.starts[:first], new.starts, self.starts[last:]]),
            new.names,
            max(self.longest_s, new.longest_s),
        )
