"""Results kept in the project's `cache/` folder, under a digest of all that they depend on."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.models import archive

FOLDER = "cache"
_FORMAT_VERSION = 1
_MOST_BYTES = 2 << 30
Entry = tuple[dict[str, Any], dict[str, np.ndarray]]


@cache
def code_of(thing: Any) -> str:
    """What stands for a class or function in a digest, so that changing it renews the results."""
    try:
        return inspect.getsource(inspect.getmodule(thing) or thing)
    except (OSError, TypeError):  # Typed at a prompt, so known only while this program runs.
        return f"{thing.__qualname__} {id(thing)} {hash('salted for each process')}"


@cache
def _release() -> str:
    return metadata.version("stridemark")


def digest(*parts: Any) -> str:
    """A name for some arrays and values."""
    total = hashlib.sha256(_release().encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(np.ascontiguousarray(part).reshape(-1).data)
            total.update(repr(part.shape).encode())
        else:
            total.update(repr(part).encode())
    return total.hexdigest()[:32]


@dataclass(frozen=True)
class Cache:
    """A folder of results. Without one, or if an entry cannot be read or written, it is computed.

    If it `keeps` only so many entries, the oldest go as each new one comes.
    """

    folder: Path | None = None
    keeps: int | None = None

    def get(self, key: Callable[[], str], compute: Callable[[], Entry]) -> tuple[Entry, bool]:
        """An entry, and whether it was there already."""
        if self.folder is None:
            return compute(), False
        path = self.folder / f"{key()}.npz"
        with suppress(StridemarkError), archive.explained(path, "cached result", ""):
            return archive.read(path, _FORMAT_VERSION), True
        entry = compute()
        with suppress(StridemarkError), whole_file(path) as file:
            file.write(archive.packed(_FORMAT_VERSION, *entry))
        if self.keeps:
            self.prune()
        return entry, False

    def prune(self) -> None:
        """Drop the oldest entries beyond the size limit, or beyond the number that it keeps."""
        if self.folder is None:
            return
        with suppress(OSError):
            statuses = {path: path.stat() for path in self.folder.glob("*.npz")}
            newest_first = sorted(statuses, key=lambda path: -statuses[path].st_mtime_ns)
            most_entries = self.keeps or len(statuses)
            total_bytes = 0
            for index, path in enumerate(newest_first):
                total_bytes += statuses[path].st_size
                if total_bytes > _MOST_BYTES or index >= most_entries:
                    path.unlink()
