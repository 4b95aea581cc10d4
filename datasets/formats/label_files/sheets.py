"""Tables of labels, whether they are text, the sheets of a workbook or Parquet."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from stridemark.datasets.files.text import Header, Row, find_header, open_text, rows_in
from stridemark.datasets.formats.signal_tables.other_tables import (
    XLS,
    parquet_rows,
    workbook_sheets,
)

_OPENING_ROWS = 60
_OPENING_CHARACTERS = 200_000


@dataclass(frozen=True)
class Sheet:
    """A table as text. `path` names it in messages, and `title` is its name in a workbook."""

    path: Path
    text: str
    title: str = ""

    def header(self, fits: Callable[[list[str]], object]) -> Header | None:
        """The first row whose cells fit."""
        return find_header(io.StringIO(self.text, newline=""), lambda cells: bool(fits(cells)))

    def rows(self, header: Header, missing: str = "") -> list[Row]:
        """The rows under a header, by their columns' names in lower case."""
        names = list(dict.fromkeys(cell.lower() for cell in header.cells if cell))
        try:
            return rows_in(io.StringIO(self.text, newline=""), self.path, names, missing)
        except csv.Error as error:
            raise Row(self.path, header.line, {}).error(
                f"{error} below. Check the quotes."
            ) from None

    def above(self, header: Header) -> list[list[str]]:
        """The cells of the lines before a header."""
        lines = io.StringIO(self.text, newline="").readlines()[: header.line - 1]
        return [
            [cell.strip() for cell in row] for row in csv.reader(lines, delimiter=header.separator)
        ]


def _as_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(rows)
    return text.getvalue()


def sheets_of(path: Path, *, opening: bool = False) -> list[Sheet]:
    """A file's tables, or just their `opening`, which tells what they hold."""
    with path.open("rb") as file:
        start = file.read(4)
    most = _OPENING_ROWS if opening else None
    if start == b"PAR1":
        return [Sheet(path, _as_text(parquet_rows(path, most)))]
    if start in (b"PK\x03\x04", XLS):
        by_title = workbook_sheets(path, most)
        return [
            Sheet(
                Path(f"{path}, sheet {title}") if len(by_title) > 1 else path, _as_text(rows), title
            )
            for title, rows in by_title.items()
        ]
    with open_text(path, "replace" if opening else "strict") as text:
        return [Sheet(path, text.read(_OPENING_CHARACTERS if opening else -1))]
