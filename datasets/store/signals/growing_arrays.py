"""A stream's arrays while it is being recorded: ordinary `.npy` files that grow.

Rows are appended and flushed before the header counts them, so the files open at any moment.
"""

import os
import secrets
from pathlib import Path

import numpy as np

from stridemark.datasets.files.atomic import cannot_write
from stridemark.datasets.store.signals import signal_arrays


class GrowingArrays:
    """`name` takes the place of a digest, since the content is not known yet."""

    def __init__(self, folder: Path) -> None:
        self.name = f"{signal_arrays.RECORDED}{secrets.token_hex(12)}"
        self._paths = signal_arrays.paths_of(folder, self.name)
        self.rows = 0

    def append(self, times: np.ndarray, values: np.ndarray) -> None:
        """Put samples on the disk."""
        for path, array in zip(self._paths, (times, values), strict=True):
            try:
                path.parent.mkdir(exist_ok=True)
                with path.open("r+b" if self.rows else "wb") as file:
                    header = {
                        "descr": "<f8",
                        "fortran_order": False,
                        "shape": (self.rows, *array.shape[1:]),
                    }
                    np.lib.format.write_array_header_1_0(file, header)  # It leaves room to grow.
                    file.seek(self.rows * 8 * array[:1].size, os.SEEK_CUR)
                    file.write(np.require(array, "<f8", "C").tobytes())
                    file.flush()
                    os.fsync(file.fileno())
                    file.seek(0)
                    shape = (self.rows + len(array), *array.shape[1:])
                    np.lib.format.write_array_header_1_0(file, header | {"shape": shape})
            except OSError as error:
                raise cannot_write(path, error) from error
        self.rows += len(times)
