"""Files of learnt things: a zip of NumPy arrays and one JSON document. Nothing is unpickled."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets.errors import StridemarkError, newer_format

_DOCUMENT = "model.json"
_LARGEST_BYTES = 1_000_000_000
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    MemoryError,
    RecursionError,
    NotImplementedError,
)


def packed(version: int, document: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """The content of a file; the same input always gives the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        text = json.dumps({**document, "format_version": version})
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, array, allow_pickle=False)
    return content.getvalue()


def read(path: Path, version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read a file's document and arrays. Call it inside `explained`."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_BYTES:
            raise ValueError("it is far too large")
        document = json.loads(archive.read(_DOCUMENT))
        if document["format_version"] > version:
            raise newer_format(path, document["format_version"], version)
        arrays = {
            name.removesuffix(".npy"): np.load(archive.open(name), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
    if not all(np.isfinite(array).all() for array in arrays.values() if array.dtype.kind == "f"):
        raise ValueError("it holds values that are not numbers")
    return document, arrays


@contextmanager
def explained(path: Path, what: str, remedy: str) -> Iterator[None]:
    """Turn any failure to make sense of a file into a message."""
    try:
        yield
    except OSError as error:
        raise StridemarkError(f"Could not read {path}: {error.strerror}. {remedy}") from error
    except (*_DAMAGE, AttributeError) as error:
        raise StridemarkError(
            f"{path} is not a Stridemark {what}, or is damaged ({error}). {remedy}"
        ) from error


def check_replaceable(path: Path, load: Callable[[Path], object], what: str) -> None:
    """Refuse to write over anything but an earlier file of the same kind."""
    try:
        if path.is_dir() or (path.exists() and path.stat().st_size):
            load(path)
    except StridemarkError as error:
        raise StridemarkError(
            f"{path} exists and is not a {what}, so it was not replaced. Name another file."
        ) from error
