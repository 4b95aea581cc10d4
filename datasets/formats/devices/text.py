"""Reading the numbers of a text export whose headings its own module has understood."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.series import Series, streams_of
from stridemark.datasets.formats.signal_tables.cells import decimal_marks
from stridemark.datasets.formats.signal_tables.layout import Layout, filled_width, split
from stridemark.datasets.formats.signal_tables.table import MOST_WHOLE_BYTES, Column, check_size
from stridemark.datasets.formats.signal_tables.text_table import blocks_of, table_laid_out
from stridemark.datasets.signals import Stream

_ROWS_AT_ONCE = 20_000
_SAMPLE_ROWS = 400


def decoded(content: bytes) -> str:
    """Decode bytes as UTF-8, or else as Windows-1252."""
    try:
        return content.decode()
    except UnicodeError:
        return content.decode("cp1252", "replace")


def lines_of(file: DeviceFile) -> list[str]:
    """All of a file's lines, below its title."""
    blocks, size = [], 0
    for block in blocks_of(file.path):
        blocks.append(block)
        size += len(block)
        check_size(file.path, "bytes", size, MOST_WHOLE_BYTES)
    return decoded(b"".join(blocks)).replace("\r\n", "\n").split("\n")[file.title_lines :]


def separator_of(line: str) -> str:
    """The separator that a line of headings uses."""
    return next((mark for mark in "\t;" if mark in line), ",")


def cells_in(line: str, separator: str, width: int = 0) -> list[str]:
    """A line's cells, with empty ones added up to a width."""
    cells = split(line, separator)
    return cells + [""] * (width - len(cells))


def headings_in(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones with which a spreadsheet pads it."""
    cells = split(line, separator)
    return cells[: filled_width(cells)]


def filled_on(cells: Sequence[str]) -> list[str]:
    """A row of headings in which each one stands for the empty cells after it too."""
    filled = []
    heading = ""
    for cell in cells:
        if cell:
            heading = cell
        filled.append(heading)
    return filled


def number_in(pattern: str, text: str) -> float | None:
    """The number after a pattern, with either decimal mark."""
    match = re.search(rf"{pattern}\s*(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)", text, re.IGNORECASE)
    return float(match[1].replace(",", ".")) if match else None


def numbers(
    file: DeviceFile, lines: Sequence[str], rows: range, separator: str, names: Sequence[str | None]
) -> np.ndarray:
    """`[row, column]` of some lines. A column whose name is None may hold text, and is NaN."""
    columns = [Column(name or "", holds="text" if name is None else "numbers") for name in names]
    data_lines = lines[rows.start : rows.stop]
    sample = [cell for line in data_lines[:_SAMPLE_ROWS] for cell in split(line, separator)]
    lines_above = file.title_lines + rows.start
    layout = Layout(separator, decimal_marks(sample), lines_above, "", columns, True)

    def blocks() -> Iterator[bytes]:
        for first in range(0, max(1, len(data_lines)), _ROWS_AT_ONCE):
            yield "\n".join([*data_lines[first : first + _ROWS_AT_ONCE], ""]).encode()

    batches = table_laid_out(file.path, layout, set(), blocks(), file.note).batches
    values = np.concatenate([np.empty((0, len(columns))), *batches])
    values[np.isinf(values)] = np.nan
    return values


def timed_streams(
    file: DeviceFile, all_series: Iterable[Series], epoch_s: float | None = None
) -> list[Stream]:
    """The streams of some series, with a note of the rows that have values but no time."""
    all_series = list(all_series)
    untimed_rows: set[int] = set()
    for series in all_series:
        is_untimed = np.isnan(series.times) & np.isfinite(series.values)
        untimed_rows.update(np.flatnonzero(is_untimed).tolist())
    if untimed_rows:
        file.note(f"{file.path}: left out {len(untimed_rows):,} of its rows, which have no time.")
    return streams_of(all_series, epoch_s)
