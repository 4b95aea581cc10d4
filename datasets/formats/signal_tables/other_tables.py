"""Tables in workbooks, Parquet files and plain MAT files."""

import csv
import io
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.signal_tables import cells
from stridemark.datasets.formats.signal_tables.parts import names_senders
from stridemark.datasets.formats.signal_tables.table import (
    MOST_BYTES,
    MOST_COLUMNS,
    MOST_WORKBOOK_BYTES,
    Column,
    Table,
    check_size,
)
from stridemark.datasets.formats.signal_tables.text_table import open_text_table
from stridemark.datasets.progress import Note

_MATLAB_REMEDY = (
    "In MATLAB, load it and write its samples with writetable or writematrix as a CSV. For a "
    "Wearables Development Toolkit file, with the toolkit on the path: "
    "writetable(array2table(dataFile.data, 'VariableNames', dataFile.columnNames), 'S1.csv')"
)


def open_table(path: Path, note: Note) -> Table:
    """Open a table of any kind, which its first bytes tell."""
    if not path.is_file():
        raise StridemarkError(
            f"{path} {'is a folder' if path.is_dir() else 'does not exist'}. Check the path."
        )
    check_size(path, "bytes", path.stat().st_size, MOST_BYTES)
    with path.open("rb") as file:
        start = file.read(8)
    readers = {b"PK\x03\x04": _workbook, b"PAR1": _parquet, b"MATLAB ": _matlab}
    reader = next((r for mark, r in readers.items() if start.startswith(mark)), open_text_table)
    return reader(path, note)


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


def workbook_sheets(path: Path, most_rows: int | None = None) -> dict[str, list[Sequence[object]]]:
    """Each sheet's rows, by its title."""
    with _worksheets(path) as sheets:
        for sheet in sheets:
            check_size(path, "columns", sheet.max_column or 0, MOST_COLUMNS)
        return {s.title: list(islice(s.iter_rows(values_only=True), most_rows)) for s in sheets}


def _workbook(path: Path, note: Note) -> Table:
    text = io.StringIO()
    with _worksheets(path) as sheets:
        sheet = max(sheets, key=lambda each: each.max_row or 0)
        check_size(path, "columns", sheet.max_column or 0, MOST_COLUMNS)
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            sheet.iter_rows(values_only=True)
        )
    if len(sheets) > 1:
        note(f"{path} has {len(sheets)} sheets; the longest, {sheet.title!r}, was read.")
    return open_text_table(path, note, iter([text.getvalue().encode()]))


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
    fields = list(file.schema_arrow)
    check_size(path, "columns", len(fields), MOST_COLUMNS)
    check_size(path, "bytes once unpacked", 8 * len(fields) * file.metadata.num_rows, MOST_BYTES)
    columns = [
        cells.column_headed(field.name.replace("__index_level_0__", "index")) for field in fields
    ]
    for column, field in zip(columns, fields, strict=True):
        numeric = pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
        column.holds = (
            "dates" if pa.types.is_timestamp(field.type) else "numbers" if numeric else "text"
        )
        if pa.types.is_duration(field.type):
            column.holds, column.unit = "numbers", field.type.unit
    for column in columns:
        if column.holds == "text" and names_senders(column.name, "text", []):
            column.holds = "senders"
            break
    table = Table(path, columns, iter(()))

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
            return (
                values - table.epoch_s.setdefault(index, float(values[np.isfinite(values)][0]))
            ).round(6)
        return values

    def batches() -> Iterator[np.ndarray]:
        try:
            for batch in file.iter_batches():
                yield np.column_stack([values_of(*each) for each in enumerate(batch.columns)])
        except (pa.ArrowException, OSError) as error:
            raise _damaged(path, "Parquet", error) from error

    table.batches = batches()
    return table


def _arrays(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}_" if len(variables) > 1 else prefix)
        elif (
            not name.startswith("__")
            and np.ndim(value) <= 2
            and np.asarray(value).dtype.kind in "fiu"
        ):
            array = np.atleast_2d(np.asarray(value, dtype=float))
            yield prefix + name, array if len(array) >= array.shape[1] else array.T


def _matlab(path: Path, note: Note) -> Table:
    from scipy.io import loadmat, whosmat

    check_size(path, "bytes", path.stat().st_size, MOST_WORKBOOK_BYTES)
    try:
        size = sum(8 * int(np.prod(shape)) for _, shape, _ in whosmat(path))
    except Exception:  # It cannot list objects; loading them says more.
        size = 0
    check_size(path, "bytes once unpacked", size, MOST_WORKBOOK_BYTES)
    try:
        variables = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy raises many kinds, also for version 7.3, which is HDF5.
        raise StridemarkError(
            f"{path} cannot be read as a MAT file ({error}). {_MATLAB_REMEDY}"
        ) from error
    arrays = dict(_arrays({k: v for k, v in variables.items() if not k.startswith("__")}))
    length = max(map(len, arrays.values()), default=0)
    if length < 2:
        raise StridemarkError(
            f"{path} holds a MATLAB object or table, not plain arrays. {_MATLAB_REMEDY}"
        )
    if other := [name for name, array in arrays.items() if 1 < len(array) < length]:
        note(f"{path}: left out {listing(other)}, which are shorter than the longest array.")
    signals = {name: array for name, array in arrays.items() if len(array) == length}
    columns: list[Column] = []
    for name, array in signals.items():
        endings = (
            [""]
            if array.shape[1] == 1
            else ["_x", "_y", "_z"]
            if array.shape[1] == 3
            else [f"_{i + 1}" for i in range(array.shape[1])]
        )
        columns += [cells.column_headed(name + ending) for ending in endings]
    check_size(path, "columns", len(columns), MOST_COLUMNS)
    rates = [
        f"Sample rate: {a[0, 0]} Hz"
        for n, a in arrays.items()
        if a.size == 1 and n.lower() in ("fs", "rate", "rate_hz", "sample_rate", "sampling_rate")
    ]
    return Table(path, columns, iter([np.hstack(list(signals.values()))]), "\n".join(rates))
