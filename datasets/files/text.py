"""Opening users' text files: compression, encoding, separators and numbers."""

import codecs
import csv
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any, TextIO

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.names import escape, unescape

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t,;|"
_HEADER_WITHIN_LINES = 50
_LONGEST_HEADER = 100_000
_SMALL_FILE_BYTES = 1 << 30
_MOST_PACKED = 200
_FREELY_UNPACKED = 32 << 20
_FORMULA = re.compile(r"'*[=+\-@\t\r].", re.DOTALL)


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first four bytes show."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and (start[0] == 0) != (start[1] == 0) and start[0:4].count(0) == 2:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def check_unpacked(path: Path, packed: int, unpacked: int, most: int) -> None:
    """Refuse a file that unpacks beyond a size, or far beyond what any table does."""
    if unpacked > min(most, max(_FREELY_UNPACKED, _MOST_PACKED * packed)):
        raise StridemarkError(
            f"{path} unpacks to more than {_MOST_PACKED} times its size or to more than "
            f"{most:,} bytes, which is the limit. If it is a real table, unpack it first."
        )


class _Unpacking(io.RawIOBase):
    """A gzip file that is refused once it unpacks beyond the limits of `check_unpacked`."""

    def __init__(self, path: Path, raw: IO[bytes], most: int) -> None:
        self._path, self._raw, self._most = path, raw, most
        self._file = gzip.GzipFile(fileobj=raw)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        unpacked = self._file.tell()
        check_unpacked(self._path, self._raw.tell(), unpacked, self._most)
        return count


@contextmanager
def open_text(path: Path, errors: str = "strict") -> Iterator[TextIO]:
    """Open a small text file, gzipped or not; any failure to read it becomes a message."""
    with open_bytes(path, _SMALL_FILE_BYTES) as data:
        yield io.TextIOWrapper(data, encoding_of(data.peek(4)[:4]), errors, newline="")


@contextmanager
def open_bytes(path: Path, most_bytes: int) -> Iterator[io.BufferedReader]:
    """Open a file that may be gzipped; any failure to read it becomes a message."""
    try:
        if path.stat().st_size > most_bytes:
            raise StridemarkError(
                f"{path} has more than {most_bytes:,} bytes, which is the limit. Split it."
            )
        with path.open("rb") as raw:
            packed = raw.peek(2)[:2] == b"\x1f\x8b"
            yield io.BufferedReader(_Unpacking(path, raw, most_bytes)) if packed else raw
    except FileNotFoundError as error:
        raise StridemarkError(f"{path} does not exist. Check the path.") from error
    except UnicodeError as error:
        raise StridemarkError(
            f"{path} is not text in UTF-8 or UTF-16. If it is a table, save it as CSV UTF-8."
        ) from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise StridemarkError(f"{path} is a damaged gzip file ({error}). Copy it again.") from error
    except csv.Error as error:
        raise StridemarkError(f"{path} is not a table: {error}. Check its quotes.") from error
    except OSError as error:
        raise StridemarkError(
            f"Could not read {path}: {error.strerror}. Check the path and its permissions."
        ) from error


def read_text(path: Path) -> str:
    """The whole of a small text file, with every line ending as a line feed."""
    with open_text(path) as file:
        return file.read().replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Header:
    """Where a table's heading row is, and what it says."""

    line: int
    separator: str
    cells: list[str]


def find_header(file: TextIO, fits: Callable[[list[str]], bool]) -> Header | None:
    """Read up to and including the first row that fits, past titles and empty rows."""
    lines = iter(lambda: file.readline(_LONGEST_HEADER), "")
    for number, line in enumerate(islice(lines, _HEADER_WITHIN_LINES), 1):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            cells = [unescape(unguard(cell.strip())) for cell in row]
            if fits(cells):
                return Header(number, separator, cells)
    return None


def first_line(path: Path) -> str:
    """The start of a file, to quote in a message."""
    with open_text(path) as file:
        return repr(file.readline(120).strip())


@dataclass(frozen=True)
class Row:
    """One row of a small table. Required columns have lower-case names."""

    path: Path
    line: int
    cells: dict[str, str]

    def error(self, message: str) -> StridemarkError:
        """An error that points at this row."""
        return StridemarkError(f"{self.path}, line {self.line}: {message}")

    def text(self, column: str) -> str:
        """A cell that must be filled."""
        if not self.cells.get(column):
            raise self.error(f"{column} is empty. Fill it in or delete the row.")
        return self.cells[column]

    def number(self, column: str) -> float:
        """A cell that must hold a finite number; a decimal comma will do."""
        cell = self.text(column)
        try:
            value = float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{column} is {cell!r}. Write a plain number, such as 12.5.")
        return value


def read_rows(path: Path, required: Sequence[str], missing: str = "") -> list[Row]:
    """Read a small table that has at least these columns, in any order and letter case.

    A cell that says `missing` is empty.
    """
    with open_text(path) as file:
        return rows_in(file, path, required, missing)


def rows_in(file: TextIO, path: Path, required: Sequence[str], missing: str = "") -> list[Row]:
    """Read a small table from a file that is open, as `read_rows` does."""
    header = find_header(file, lambda cells: set(required) <= {cell.lower() for cell in cells})
    if header is None:
        raise StridemarkError(
            f"{path} needs a heading row with the columns {listing(required)}; "
            f"it starts with {first_line(path)}. Add or rename the headings."
        )
    names = [cell.lower() if cell.lower() in required else cell for cell in header.cells]
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise StridemarkError(f"{path} has two columns named {repeated[0]!r}. Rename one.")
    reader = csv.reader(file, delimiter=header.separator, skipinitialspace=True, strict=True)
    rows = []
    for raw in reader:
        bare = (cell.strip().strip("\0") for cell in raw)
        cells = ["" if cell == missing else unescape(unguard(cell)) for cell in bare]
        named = {name: cell for name, cell in zip(names, cells, strict=False) if name}
        row = Row(path, header.line + reader.line_num, named)
        if any(cells[len(names) :]):
            raise row.error("there are more cells than headings. Put text in quotes.")
        if any(cells) and cells != header.cells:
            rows.append(row)
    return rows


def guard(cell: str) -> str:
    """Mark text that a spreadsheet would run as a formula; the readers here remove the mark."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def unguard(cell: str) -> str:
    """Text without the mark that `guard` put on it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_rows(
    path: Path, rows: Iterable[Sequence[str | float]], separator: str, missing: str = ""
) -> None:
    """Write a small table in UTF-8, with `missing` in its empty cells.

    Such a table is BIDS's, in which no cell may hold a tab or a line break.
    """
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    for number, row in enumerate(rows):
        is_heading = number == 0
        forbidden = r"[\0\r\n\t]" if missing or is_heading else r"[\0\r]"
        if missing:  # A cell that really says so has its second character escaped.
            forbidden += rf"|(?<=\A{missing[0]}){missing[1]}(?={missing[2:]}\Z)"
        cells = (cell if _is_number(cell) else guard(escape(str(cell), forbidden)) for cell in row)
        writer.writerow([missing if cell == "" else cell for cell in cells])
    with whole_file(path) as file:
        file.write(text.getvalue().encode())


def _is_number(cell: str | float) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"[+-]?[\d.]+(e[+-]?\d+)?", cell))
