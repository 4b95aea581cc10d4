"""Tables in workbooks and Parquet files."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.signal_tables import cells
from stridemark.datasets.formats.signal_tables.parts import names_senders
from stridemark.datasets.formats.signal_tables.table import (
    MOST_BYTES,
    MOST_COLUMNS,
    MOST_WORKBOOK_BYTES,
    Table,
    check_size,
)
from stridemark.datasets.formats.signal_tables.text_table import open_text_table
from stridemark.datasets.progress import Note

XLS = b"\xd0\xcf\x11\xe0"


def open_table(path: Path, note: Note) -> Table:
    """Open a table of text or Parquet, which its first bytes tell."""
    if not path.is_file():
        raise StridemarkError(
            f"{path} {'is a folder' if path.is_dir() else 'does not exist'}. Check the path."
        )
    check_size(path, "bytes", path.stat().st_size, MOST_BYTES)
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"PAR1"):
        return _parquet(path, note)
    return open_text_table(path, note)


def _damaged(path: Path, kind: str, error: Exception) -> StridemarkError:
    return StridemarkError(f"{path} cannot be read as {kind} ({error}). Save the table as CSV.")


@contextmanager
def _worksheets(path: Path) -> Iterator[list[Any]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_size(path, "bytes once unpacked", unpacked, MOST_WORKBOOK_BYTES)
        with path.open("rb") as file:
            yield openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    except StridemarkError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip layers raise.
        raise _damaged(path, "a workbook", error) from error


def _old_sheets(path: Path, most_rows: int | None) -> dict[str, list[Sequence[object]]]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return None
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return cell.value

    check_size(path, "bytes", path.stat().st_size, MOST_WORKBOOK_BYTES)
    try:
        book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO())
        return {
            sheet.name: [[*map(value, row)] for row in islice(sheet.get_rows(), most_rows)]
            for sheet in book.sheets()
        }
    except Exception as error:  # xlrd lets through whatever it meets.
        raise _damaged(path, "a workbook", error) from error


def workbook_sheets(path: Path, most_rows: int | None = None) -> dict[str, list[Sequence[object]]]:
    """Each sheet's rows, by its title."""
    with path.open("rb") as file:
        if file.read(len(XLS)) == XLS:
            return _old_sheets(path, most_rows)
    with _worksheets(path) as sheets:
        for sheet in sheets:
            check_size(path, "columns", sheet.max_column or 0, MOST_COLUMNS)
        return {
            sheet.title: list(islice(sheet.iter_rows(values_only=True), most_rows))
            for sheet in sheets
        }


def parquet_rows(path: Path, most_rows: int | None = None) -> list[Sequence[object]]:
    """The headings and rows of a small Parquet file."""
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            cells = file.metadata.num_columns * (most_rows or file.metadata.num_rows)
            check_size(path, "bytes once unpacked", 8 * cells, MOST_WORKBOOK_BYTES)
            batches = file.iter_batches(most_rows or 10_000)
            rows = ([*row.values()] for batch in batches for row in batch.to_pylist())
            return [file.schema_arrow.names, *islice(rows, most_rows)]
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, "Parquet", error) from error


def _parquet(path: Path, note: Note) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(path)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, "Parquet", error) from error
    cell_count = len(file.schema_arrow) * file.metadata.num_rows
    check_size(path, "bytes once unpacked", 8 * cell_count, MOST_BYTES)
    return arrow_table(path, file.schema_arrow, file.iter_batches)


def arrow_table(path: Path, schema: Any, read_batches: Callable[[], Iterable[Any]]) -> Table:
    """A table whose rows come as Arrow's record batches. `path` names it in messages."""
    fields = list(schema)
    check_size(path, "columns", len(fields), MOST_COLUMNS)
    columns = [
        cells.column_headed(field.name.replace("__index_level_0__", "index")) for field in fields
    ]
    for column, field in zip(columns, fields, strict=True):
        if pa.types.is_timestamp(field.type):
            column.holds = "dates"
        elif pa.types.is_duration(field.type):
            column.holds, column.unit = "numbers", field.type.unit
        elif pa.types.is_floating(field.type) or pa.types.is_integer(field.type):
            column.holds = "numbers"
        else:
            column.holds = "text"
    for column in columns:
        if column.holds == "text" and names_senders(column.name, "text", []):
            column.holds = "senders"
            break
    table = Table(path, columns, iter(()))
    table.zoned = {i for i, field in enumerate(fields) if getattr(field.type, "tz", None)}

    def values_of(index: int, array: Any) -> Any:
        if columns[index].holds == "text":
            return np.full(len(array), np.nan)
        if columns[index].holds == "senders":
            return table.sender_codes(array.cast(pa.string()).to_pylist())
        if pa.types.is_temporal(array.type):
            ticks_a_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[array.type.unit]
            array = array.cast(pa.int64())
        values = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if columns[index].holds == "dates" and np.isfinite(values).any():
            values = values / ticks_a_second
            first_s = float(values[np.isfinite(values)][0])
            epoch_s = table.epoch_s.setdefault(index, first_s)
            return (values - epoch_s).round(6)
        return values

    def batches() -> Iterator[np.ndarray]:
        try:
            for batch in read_batches():
                arrays = [values_of(index, array) for index, array in enumerate(batch.columns)]
                yield np.column_stack(arrays)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(path, "Parquet", error) from error

    table.batches = batches()
    return table
