"""Reading a text table in blocks: with Arrow while all is well, and cell by cell where not."""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.text import encoding_of, open_bytes
from stridemark.datasets.formats.signal_tables import cells
from stridemark.datasets.formats.signal_tables.layout import Layout, find_layout, is_data, split
from stridemark.datasets.formats.signal_tables.table import (
    DAY_CODE_S,
    MOST_BYTES,
    Table,
    check_size,
)
from stridemark.datasets.progress import Note

_BLOCK_BYTES = 4 << 20
_LONGEST_LINE = 1 << 20
_SAMPLE_LINES = 400
_THREADS = 2
_JUDGED_LINES = 2000
_FEW_LINES = 5
_QUOTED = 60
"""The characters of a line that a message shows."""
_KEPT_AS_TEXT = ("dates", "times", "senders")
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19]|^[^\n]*\0")
"""Text may be padded with zeros, but not in its first line, and has no other control codes."""
_NO_DATE = np.iinfo(np.int64).min


def blocks_of(path: Path) -> Iterator[bytes]:
    """The file as whole lines that end in a line feed; UTF-16 and UTF-32 become UTF-8."""
    with open_bytes(path, MOST_BYTES) as file:
        block = file.read(_BLOCK_BYTES)
        rest = b""
        encoding = encoding_of(block[:4])
        decoder = None if encoding == "utf-8-sig" else codecs.getincrementaldecoder(encoding)()
        block = block.removeprefix(codecs.BOM_UTF8)
        old_mac = b"\r" in block[:_LONGEST_LINE] and b"\n" not in block[:_LONGEST_LINE]
        while block:
            block = decoder.decode(block).encode() if decoder else block
            block = block.replace(b"\r", b"\n") if old_mac else block
            cut = block.rfind(b"\n") + 1
            unended_bytes = len(block) - cut if cut else len(rest) + len(block)
            check_size(path, "bytes in a line", unended_bytes, _LONGEST_LINE)
            if cut:
                yield b"".join((rest, memoryview(block)[:cut]))
            rest = block[cut:] if cut else rest + block
            block = file.read(_BLOCK_BYTES)
        if rest:
            yield rest


def _decoded(path: Path, lines: list[bytes], note: Note) -> list[str]:
    try:
        return [line.decode().rstrip("\r") for line in lines]
    except UnicodeError:
        text = [line.decode("cp1252", "replace").rstrip("\r") for line in lines]
    if re.search(r"[^\x00-\x7f°²³µ©]", "".join(text)):
        note(
            f"{path} is not UTF-8; its headings were read as Windows-1252. If they look wrong, "
            "save it as CSV UTF-8."
        )
    return text


def open_text_table(path: Path, note: Note, blocks: Iterator[bytes] | None = None) -> Table:
    """Find a table's layout, and get ready to read it."""
    blocks = blocks_of(path) if blocks is None else blocks
    opening = next(blocks, b"")
    if len(opening) < _BLOCK_BYTES // 2:
        opening += next(blocks, b"")
    if opening[:4096].count(b"\0") > 8 and _CONTROLS.search(opening[:4096]):
        raise StridemarkError(
            f"{path} is not a table: it is binary. Export it as CSV from its own software."
        )
    lines = opening.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    layout = find_layout(path, [line.replace("\0", "") for line in _decoded(path, lines, note)])
    data = opening[sum(len(line) + 1 for line in lines[: layout.skip]) :]
    headings = {line.strip() for line in lines[: layout.skip]}
    return table_laid_out(path, layout, headings, chain([data], blocks), note)


def table_laid_out(
    path: Path, layout: Layout, headings: set[bytes], data: Iterator[bytes], note: Note
) -> Table:
    """The table of some blocks of rows; a row that repeats one of the `headings` is passed over."""
    table = Table(
        path, layout.columns, iter(()), layout.preamble, layout.skip + 1, layout.has_headings
    )
    table.batches = _Parser(table, layout, headings, note).batches(data)
    return table


class _Parser:
    def __init__(self, table: Table, layout: Layout, headings: set[bytes], note: Note) -> None:
        self._table, self._layout, self._headings, self._note = table, layout, headings, note
        self._origins_ns: dict[int, int] = {}
        self._remarks: dict[int, str] = {}

    def batches(self, blocks: Iterator[bytes]) -> Iterator[np.ndarray]:
        pending: deque[Future[Any]] = deque()
        line = self._table.first_line
        with ThreadPoolExecutor(_THREADS) as pool:
            for block, is_last in _with_end(blocks):
                pending.append(pool.submit(self._parse, block, line, is_last))
                line += block.count(b"\n")
                while pending and (is_last or len(pending) > _THREADS):
                    yield self._with_texts(*pending.popleft().result())
        if self._remarks:
            first = min(self._remarks)
            self._note(
                f"{self._table.path}: passed over the text between its rows, such as "
                f"{self._remarks[first]!r} in line {first}; {len(self._remarks):,} in all."
            )

    def _parse(self, block: bytes, line: int, is_last: bool) -> tuple[np.ndarray, dict[int, Any]]:
        """The numbers, and the cells of the columns that hold dates, times or senders."""
        try:
            return self._fast(block)
        except (pa.ArrowInvalid, UnicodeError):
            return self._careful(block, line, is_last)

    def _fast(self, block: bytes) -> tuple[np.ndarray, dict[int, Any]]:
        layout, columns = self._layout, self._layout.columns
        if layout.separator == " ":
            block = re.sub(rb"(?m)^ +| +(?=\r?$)", b"", re.sub(rb"[ \t]+", b" ", block))
        first_line = block[: block.find(b"\n")].decode(errors="replace")
        width = max(len(columns), len(split(first_line, layout.separator)))
        kinds = [
            pa.float64() if column.holds in ("numbers", "nothing") else pa.string()
            for column in columns
        ]
        kinds += [pa.null()] * (width - len(columns))
        names = [str(index) for index in range(width)]
        parsed = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=layout.separator),
            csv.ConvertOptions(
                column_types=dict(zip(names, kinds, strict=True)),
                null_values=cells.MISSING,
                strings_can_be_null=True,
                decimal_point=layout.marks.decimal or ".",
            ),
        )
        values = np.empty((parsed.num_rows, len(columns)))
        texts = {}
        for index, column in enumerate(columns):
            values[:, index] = parsed[index].to_numpy() if kinds[index] == pa.float64() else np.nan
            if column.holds in _KEPT_AS_TEXT:
                texts[index] = parsed[index].to_pylist()
        return values, texts

    def _careful(
        self, block: bytes, first: int, is_last: bool
    ) -> tuple[np.ndarray, dict[int, Any]]:
        layout = self._layout
        path = self._table.path
        width = len(self._layout.columns)
        end = block.find(b"\n", len(block.rstrip()))  # Tabs that end the last row are its cells.
        lines = block[: len(block) if end < 0 else end].split(b"\n")
        if not layout.marks.decimal:  # The first rows may have held only whole numbers.
            marked = (raw.decode(errors="replace") for raw in lines if b"," in raw or b"." in raw)
            marked_cells = (cell for line in marked for cell in split(line, layout.separator))
            layout.marks.decimal = cells.decimal_marks(marked_cells).decimal
        rows: list[list[float]] = []
        texts: dict[int, Any] = {
            i: [] for i, column in enumerate(layout.columns) if column.holds in _KEPT_AS_TEXT
        }
        for number, raw in enumerate(lines, first):
            row = split(raw.decode(errors="replace").strip("\r\0\x1a"), layout.separator)
            is_comment = raw.startswith((b"#", b"//", b";")) and len(row) < width
            if not any(row) or raw.strip() in self._headings:
                continue
            if is_comment or self._is_a_remark(row):
                self._remarks[number] = " ".join(row).strip()[:_QUOTED]
                continue
            if any(row[width:]):
                self._refuse_if_foreign(row, number, lines)
                raise StridemarkError(
                    f"{path}, line {number}: there are more cells than the {width} columns. "
                    "Give every column a heading, or mend the row."
                )
            at_end = is_last and number == first + len(lines) - 1
            if at_end and self._is_cut_short(row, lines):
                self._note(f"{path}: the last row, line {number}, is cut short and was left out.")
                continue
            row += [""] * (width - len(row))
            try:
                rows.append([self._number(row[i], i, number) for i in range(width)])
            except StridemarkError:
                self._refuse_if_foreign(row, number, lines)
                raise
            for index, column_cells in texts.items():
                column_cells.append(row[index] or None)
        return np.array(rows, dtype=float).reshape(-1, width), texts

    def _is_a_remark(self, row: list[str]) -> bool:
        """Whether a row of a table with headings is only some words, such as `Paused`."""
        if not self._layout.has_headings or len(self._layout.columns) < 2:
            return False
        is_words = cells.kind_of(row[0]) == "text" and row[0][0].isalpha()
        return is_words and not any(row[1:])

    def _is_foreign(self, row: list[str]) -> bool:
        """Whether a row is of another kind than the table's, and not one with a mistake in it."""
        columns = self._layout.columns
        misfits = sum(
            column.holds == "numbers" and cells.kind_of(cell) == "text"
            for column, cell in zip(columns, row, strict=False)
        )
        is_wider = any(row[len(columns) :])
        if not self._layout.has_headings and self._layout.preamble.strip():
            return bool(misfits) or is_wider
        return (misfits > 1 or is_wider) and not is_data(row)

    def _is_mostly_text(self, lines: list[bytes]) -> bool:
        """Whether so much of a file is text that its few rows of numbers are no table."""
        below = [raw.decode(errors="replace") for raw in lines[:_JUDGED_LINES]]
        rows = [split(line, self._layout.separator) for line in below if line.strip()]
        rows_of_numbers = sum(
            is_data(row) and len(row) >= len(self._layout.columns) for row in rows
        )
        other_lines = len(rows) - rows_of_numbers + self._layout.preamble.count("\n")
        return other_lines > max(_FEW_LINES, rows_of_numbers / 2)

    def _refuse_if_foreign(self, row: list[str], line: int, lines: list[bytes]) -> None:
        if self._is_foreign(row) or self._is_mostly_text(lines):
            quoted = " ".join(row).strip()[:_QUOTED]
            raise StridemarkError(
                f"{self._table.path} is not one table, nor in a layout that Stridemark knows: line "
                f"{line}, {quoted!r}, does not fit the rows of numbers. Save each table as a file "
                "of its own, with a column for each channel."
            )

    def _is_cut_short(self, last_row: list[str], lines: list[bytes]) -> bool:
        """Whether the last row has fewer cells than the table, and than the line just before it."""
        if len(last_row) >= len(self._layout.columns):
            return False
        if len(lines) < 2:
            return True
        row_before = split(lines[-2].decode(errors="replace"), self._layout.separator)
        return len(last_row) < len(row_before)

    def _number(self, cell: str, index: int, line: int) -> float:
        column = self._layout.columns[index]
        if column.holds not in ("numbers", "nothing"):
            return np.nan
        value = cells.number(cell, self._layout.marks)
        if value is None and column.holds == "numbers":
            raise StridemarkError(
                f"{self._table.path}, line {line}: {column.name or f'column {index + 1}'} is "
                f"{cell!r}. Write a plain number, or leave the cell empty for a missing value."
            )
        if value is None:
            self._table.late_text.add(index)
        return np.nan if value is None else value

    def _with_texts(self, values: np.ndarray, texts: dict[int, Any]) -> np.ndarray:
        if not len(values):
            return values
        for index, column_cells in texts.items():
            if (holds := self._layout.columns[index].holds) == "senders":
                values[:, index] = self._table.sender_codes(column_cells)
                continue
            if holds == "times":
                days = cells.day_codes(column_cells, self._table.days)
                values[:, index] = cells.seconds_of_day(column_cells) + DAY_CODE_S * days
                continue
            if cells.has_zone(column_cells[0]):
                self._table.zoned.add(index)
            stamps = cells.dates_ns(column_cells)
            known = stamps != _NO_DATE
            if known.any():
                origin = self._origins_ns.setdefault(index, int(stamps[known][0]))
                self._table.epoch_s[index] = origin / 1e9
                values[known, index] = (stamps[known] - origin) / 1e9
        return values


def _with_end(blocks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each block and whether it is the last; a final piece of a line joins the block before it."""
    held = next(blocks)
    for block in blocks:
        if block.endswith(b"\n"):
            yield held, False
            held = b""
        held += block
    yield held, True
