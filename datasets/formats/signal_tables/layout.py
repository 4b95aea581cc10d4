"""Finding a text table's separator, preamble, headings and first row from its opening lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from stridemark.datasets import units
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.text import unguard
from stridemark.datasets.formats.signal_tables import cells
from stridemark.datasets.formats.signal_tables.parts import names_senders
from stridemark.datasets.formats.signal_tables.table import MOST_COLUMNS, Column, check_size

_SEPARATORS = ("\t", ";", "|", ",", " ")
_FOR_EXCEL = re.compile(r'"?sep=.?"?[,;\s]*', re.IGNORECASE)
"""A first line that tells a spreadsheet the separator."""


@dataclass(frozen=True)
class Layout:
    """`skip` lines come before the data. A space as `separator` stands for any run of them."""

    separator: str
    marks: cells.Marks
    skip: int
    preamble: str
    columns: list[Column]
    has_headings: bool


def split(line: str, separator: str) -> list[str]:
    """A line's cells."""
    if separator == " ":
        return line.lstrip("#%/").split()
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        row = line.split(separator)
    return [cell.strip() for cell in row]


def is_data(row: list[str]) -> bool:
    """Whether under half of a row's filled cells are text; of four or more, one more may be."""
    kinds = [kind for kind in map(cells.kind_of, row) if kind]
    text_limit = len(kinds) / 2
    if len(kinds) > 3:
        text_limit += 1
    return bool(kinds) and kinds.count("text") < text_limit


def filled_width(row: list[str]) -> int:
    """How many cells a row has, up to its last that is not empty."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _first_data_line(rows: list[list[str]]) -> int | None:
    """The start of the run of data rows that the sample ends in, past a few broken ones."""
    first, broken = None, 0
    for index in reversed(range(len(rows))):
        row = rows[index]
        if is_data(row) and (len(row) > 1 or first is None or len(rows[first]) == 1):
            first, broken = index, 0
        elif any(row) and first is not None:
            has_numbers = any(cells.kind_of(cell) == "numbers" for cell in row)
            is_headings = not has_numbers and filled_width(row) >= min(2, len(rows[first]))
            broken += 1
            if broken > 2 or (is_headings and row not in rows[:index]):
                break
    return first


def _separator(lines: list[str]) -> str:
    """The first that gives most of the last lines the same number of cells, of data."""
    filled = [line for line in lines if line.strip()][-60:]
    for separator in _SEPARATORS:
        if len(filled) > 30:
            too_few = 0.3 * len(filled)
        elif separator == " ":
            too_few = 1
        else:
            too_few = 0
        rows = (split(line, separator) for line in filled)
        if sum(len(row) > 1 and is_data(row) for row in rows) > too_few:
            return separator
    return ","


def _is_units(row: list[str]) -> bool:
    named = [cell.strip("[]() ") for cell in row if cell]
    known = sum(cell == "-" or bool(units.quantity_of_unit(cell, with_time=True)) for cell in named)
    if known >= max(1, len(named) / 2):
        return True
    return all(re.fullmatch(r"\[.*\]|\(.*\)", cell) for cell in row if cell)


def _could_head(row: list[str], width: int) -> bool:
    """Whether a row is filled widely enough to be headings, or groups above them."""
    if filled_width(row) >= max(1, width - 1, min(width, 2)):
        return True
    return len(row) >= width > 2 and filled_width(row) > 1


def _under_groups(groups: list[str], names: list[str]) -> list[str]:
    """Each name after that of its group, which stands for the empty cells after it too."""
    full_names = []
    group = ""
    for above, name in zip(groups + [""] * len(names), names, strict=False):
        if not name:
            full_names.append("")
            continue
        group = above or group
        full_names.append(f"{group} {name}".strip())
    return full_names


def _headings(above: list[tuple[int, list[str]]], width: int) -> tuple[list[Column], int] | None:
    """The columns that the lines above the data name, and the first line used."""
    fitting: list[tuple[int, list[str]]] = []
    for index, row in reversed(above[-3:]):
        if not _could_head(row, width):
            break
        fitting.insert(0, (index, [unguard(re.sub(r"^(#|//|%)\s*", "", cell)) for cell in row]))
    if not fitting:
        return None
    unit_row: list[str] = []
    if len(fitting) > 1 and _is_units(fitting[-1][1]):
        _, unit_row = fitting.pop()
    first, names = fitting[-1]
    named = [name for name in names if name]
    if len(fitting) > 1 and len(set(named)) < len(named):  # Groups above repeated names.
        first, groups = fitting[-2]
        names = _under_groups(groups, names)
    if len(names) == width + 1 and re.fullmatch(r"\W*(header|column|field)s?\W*", names[0], re.I):
        names = names[1:]
    columns = [cells.column_headed(name) for name in names]
    for column, unit in zip(columns, unit_row, strict=False):
        if unit not in ("", "-", "no_units"):
            column.unit = re.sub(r"^[\[(](.*)[\])]$", r"\1", unit)
    return columns, first


def _has_comma_in_a_number(rows: list[list[str]]) -> bool:
    return any(re.fullmatch(r"-?\d+,\d+", cell) for row in rows for cell in row)


def find_layout(path: Path, lines: list[str]) -> Layout:
    """Understand the opening lines of a file."""
    if lines and _FOR_EXCEL.fullmatch(lines[0]):
        lines = ["", *lines[1:]]
    separator = _separator(lines)
    if separator != " ":
        separator_count = max((line.count(separator) for line in lines[-3:]), default=0)
        check_size(path, "columns", separator_count, MOST_COLUMNS)
    rows = [split(line, separator) for line in lines]
    first = _first_data_line(rows)
    if not any(line.strip() for line in lines):
        raise StridemarkError(f"{path} holds no rows of numbers: it is empty. Export it again.")
    if first is None:
        start = repr(lines[0][:80])
        raise StridemarkError(
            f"{path} holds no rows of numbers, and is in no format that Stridemark knows; it "
            f"starts with {start}. Export the signal as a table with a column for each channel, "
            "such as: time [s],acc_x [m/s^2]"
        )
    data = [row for row in rows[first:] if is_data(row)]
    width = Counter(map(filled_width, data)).most_common(1)[0][0]
    headed = _headings([(i, row) for i, row in enumerate(rows[:first]) if any(row)], width)
    columns, top = headed or ([], first)
    data_width = width if headed else max(map(filled_width, data))
    count = max(data_width, filled_width([column.name for column in columns]))
    check_size(path, "columns", count, MOST_COLUMNS)
    columns = (columns + [Column("") for _ in range(count)])[:count]
    for index, column in enumerate(columns):
        column_cells = [row[index] for row in data if index < len(row)]
        kinds = Counter(filter(None, map(cells.kind_of, column_cells)))
        column.holds = kinds.most_common(1)[0][0] if kinds else "nothing"
        is_first = all(earlier.holds != "senders" for earlier in columns)
        if is_first and names_senders(column.name, column.holds, column_cells):
            column.holds = "senders"
    marks = cells.decimal_marks(cell for row in data for cell in row)
    if not marks.decimal and separator != "," and _has_comma_in_a_number(data):
        marks.decimal = ","
    return Layout(separator, marks, first, "\n".join(lines[:top]), columns, headed is not None)
