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
        total.update(repr(part.shape if isinstance(part, np.ndarray) else part).encode())
    return total.hexdigest()[:32]


@dataclass(frozen=True)
class Cache:
    """Keeps nothing without a folder. An entry that cannot be read or written is computed.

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
        """Drop the oldest entries beyond the size limit."""
        with suppress(OSError):
            found = [(p.stat(), p) for p in (self.folder.glob("*.npz") if self.folder else [])]
            size = 0
            for index, (status, path) in enumerate(sorted(found, key=lambda f: -f[0].st_mtime_ns)):
                if (size := size + status.st_size) > _MOST_BYTES or index >= (
                    self.keeps or len(found)
                ):
                    path.unlink()
