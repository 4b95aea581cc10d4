"""Signals on disk: two NumPy files for each stream, named by a digest of their content."""

import hashlib
import io
import math
import mmap
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import PARTIAL, remove, whole_file
from stridemark.datasets.signals import Stream

RECORDED = "recorded-"
"""Starts the name of arrays that were recorded here, which is random and no digest."""

_ABANDONED_AFTER_S = 3600
_BYTES_AT_ONCE = 32 << 20
_MAP_ABOVE_BYTES = 1 << 20
"""Each mapping holds a file descriptor, which hundreds of short recordings would use up."""


def _arrays(stream: Stream) -> list[np.ndarray]:
    return [np.require(array, "<f8", "C") for array in (stream.timestamps, stream.values)]


def _pieces(stream: Stream, array: np.ndarray) -> Iterator[memoryview]:
    rows = max(1, _BYTES_AT_ONCE // max(1, array[:1].nbytes))
    for start in range(0, len(array), rows):
        yield array[start : start + rows].data
        stream.release_pages()


def _take_over(array: np.ndarray, path: Path) -> bool:
    """Link to the file of an array that a reader has spooled, to spare copying it."""
    spooled = getattr(array, "filename", None)
    if not spooled or not isinstance(array.base, mmap.mmap):
        return False
    if not Path(spooled).parent.name.endswith(PARTIAL):
        return False
    try:
        with Path(spooled).open("rb+") as file:
            os.fsync(file.fileno())
        path.parent.mkdir(exist_ok=True)
        Path(spooled).chmod(path.parent.stat().st_mode & 0o666)
        os.link(spooled, path)
    except OSError:
        return False
    return True


def paths_of(folder: Path, digest: str) -> list[Path]:
    """The files of a stream's timestamps and values."""
    return [folder / f"{Path(digest).name}.{part}.npy" for part in ("times", "values")]


def digest_of(stream: Stream) -> str:
    """A name that depends on the samples alone."""
    digest = hashlib.sha256()
    for array in _arrays(stream):
        digest.update(repr(array.shape).encode())
        for piece in _pieces(stream, array):
            digest.update(piece)
    return digest.hexdigest()[:32]


def _content(stream: Stream, array: np.ndarray) -> Iterator[bytes | memoryview]:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    yield header.getvalue()
    yield from _pieces(stream, array)


def _holds(path: Path, content: Iterator[bytes | memoryview]) -> bool:
    try:
        with path.open("rb") as file:
            return all(file.read(len(piece)) == piece for piece in map(bytes, content))
    except OSError:
        return False


def save(folder: Path, digest: str, stream: Stream) -> bool:
    """Store a stream's arrays; False if they were there, to the last byte."""
    written = False
    for path, array in zip(paths_of(folder, digest), _arrays(stream), strict=True):
        if not _holds(path, _content(stream, array)):
            written = True
            if not _take_over(array, path):
                with whole_file(path) as file:
                    file.writelines(_content(stream, array))
    return written


def _load(path: Path, *, as_far_as_it_goes: bool) -> np.ndarray:
    size = path.stat().st_size
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        shape, by_column, kind = np.lib.format.read_array_header_1_0(file)
        if by_column or kind != "<f8" or not 1 <= len(shape) <= 2 or min(shape) < 1:
            raise ValueError("its header is wrong")
        rows = (size - file.tell()) // (8 * math.prod(shape[1:]))
        fewest_rows = 2 if as_far_as_it_goes else shape[0]
        if rows < fewest_rows:
            raise ValueError("it is cut short")
        shape = (min(rows, shape[0]), *shape[1:])
        if size > _MAP_ABOVE_BYTES:
            return np.memmap(path, "<f8", "r", file.tell(), shape)
        return np.frombuffer(file.read(), "<f8", math.prod(shape)).reshape(shape)


def damaged(folder: Path, digest: str, title: str, cause: object) -> StridemarkError:
    """The error for arrays that cannot be trusted."""
    remedy = "Import its source again, with the same options"
    if digest.startswith(RECORDED):
        remedy = "It was recorded here, so put it back from a copy of your own"
    return StridemarkError(
        f"The signal of {title} is missing or damaged ({cause}): {paths_of(folder, digest)[1]}. "
        f"{remedy}; the labels are kept."
    )


def load(folder: Path, digest: str, title: str = "a stream") -> list[np.ndarray]:
    """Map a stream's timestamps and values into memory, read-only.

    What was recorded here has no source to come back from, so whatever is left of it opens.
    """
    recorded = digest.startswith(RECORDED)
    try:
        times, values = (
            _load(path, as_far_as_it_goes=recorded) for path in paths_of(folder, digest)
        )
        if len(times) == len(values):
            return [times, values]
        if not recorded:
            raise ValueError("its times and values differ in length")
        rows = min(len(times), len(values))
        return [times[:rows], values[:rows]]
    except (OSError, ValueError, EOFError, SyntaxError, TokenError) as error:
        raise damaged(folder, digest, title, getattr(error, "strerror", None) or error) from error


def is_intact(digest: str, stream: Stream) -> bool:
    """Whether loaded arrays are what their name says."""
    return digest.startswith(RECORDED) or digest_of(stream) == digest


def remove_abandoned(folder: Path) -> None:
    """Delete drafts left by a process that was killed, sparing those still being written."""
    for draft in folder.glob(f".*{PARTIAL}"):
        with suppress(OSError):
            last_written = max(path.stat().st_mtime for path in [draft, *draft.glob("*")])
            if time.time() - last_written > _ABANDONED_AFTER_S:
                remove(draft)
