"""Collecting rows of unknown number, on disk once they are many."""

import tempfile
from pathlib import Path
from typing import IO

import numpy as np

_IN_MEMORY_BYTES = 64 << 20


class Spool:
    """A long table ends up as a mapped `.npy` file, which a project takes over uncopied."""

    def __init__(self, width: int, folder: Path | None) -> None:
        self._width, self._folder = width, folder
        self._held: list[np.ndarray] = []
        self._file: IO[bytes] | None = None
        self._rows = 0

    def add(self, rows: np.ndarray) -> None:
        """Append rows."""
        self._held.append(np.ascontiguousarray(rows, dtype="<f8"))
        self._rows += len(rows)
        if self._folder and self._rows * self._width * 8 > _IN_MEMORY_BYTES:
            if self._file is None:
                self._file = tempfile.NamedTemporaryFile(dir=self._folder, delete=False)  # noqa: SIM115
                self._write_header(self._file)
            for block in self._held:
                self._file.write(block.data)
            self._held.clear()

    def finish(self) -> np.ndarray:
        """All rows."""
        if self._file is None:
            return np.concatenate([np.empty((0, self._width)), *self._held])
        with self._file as file:
            file.seek(0)
            self._write_header(file)
        return np.load(file.name, mmap_mode="r", allow_pickle=False)

    def _write_header(self, file: IO[bytes]) -> None:
        """NumPy pads the header so that the number of rows can grow in place."""
        header = {"descr": "<f8", "fortran_order": False, "shape": (self._rows, self._width)}
        np.lib.format.write_array_header_1_0(file, header)
