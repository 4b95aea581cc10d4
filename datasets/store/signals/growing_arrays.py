"""A stream's arrays while it is being recorded: ordinary `.npy` files that grow.

Rows are appended and flushed before the header counts them, so the files open at any moment.
"""

import os
import secrets
from pathlib import Path
from typing import IO

import numpy as np

from stridemark.datasets.files.atomic import cannot_write
from stridemark.datasets.store.signals import signal_arrays


def _write_header(file: IO[bytes], shape: tuple[int, ...]) -> None:
    """NumPy leaves room in the header for the number of rows to grow."""
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)


def _append(path: Path, stored_rows: int, array: np.ndarray) -> None:
    path.parent.mkdir(exist_ok=True)
    row_bytes = 8 * array[:1].size
    with path.open("r+b" if stored_rows else "wb") as file:
        _write_header(file, (stored_rows, *array.shape[1:]))
        file.seek(stored_rows * row_bytes, os.SEEK_CUR)
        file.write(np.require(array, "<f8", "C").tobytes())
        file.flush()
        os.fsync(file.fileno())
        file.seek(0)
        _write_header(file, (stored_rows + len(array), *array.shape[1:]))


class GrowingArrays:
    """A stream's two files. `name` takes the place of a digest, as the content is not known yet."""

    def __init__(self, folder: Path) -> None:
        self.name = f"{signal_arrays.RECORDED}{secrets.token_hex(12)}"
        self._paths = signal_arrays.paths_of(folder, self.name)
        self.rows = 0

    def append(self, times: np.ndarray, values: np.ndarray) -> None:
        """Put samples on the disk."""
        for path, array in zip(self._paths, (times, values), strict=True):
            try:
                _append(path, self.rows, array)
            except OSError as error:
                raise cannot_write(path, error) from error
        self.rows += len(times)
