"""Writing files and folders so that they appear whole or not at all."""

import errno
import hashlib
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.names import composed

PARTIAL = ".partial"
UNFINISHED = "UNFINISHED.txt"
"""Lies in a folder while files are moved into it one by one, and lists them."""
CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini")
"""What Finder and Explorer leave in a folder that looks empty."""
_UNFINISHED_SAYS = "Stridemark was stopped while it put these here. Run the command again."
_LONGEST_STEM, _LONGEST_STEM_BYTES = 100, 180
_IN_USE_ON_WINDOWS = (5, 32, 33, 1224)
_RETRY_AFTER_S = (0.01, 0.05, 0.2, 0.8)
_RESERVED_ON_WINDOWS = {"con", "prn", "aux", "nul"} | {
    f"{device}{number}" for device in ("com", "lpt") for number in range(1, 10)
}


def safe_name(text: str) -> str:
    """Turn any text into one file name, percent-encoding what a file system would interpret."""
    name = "".join(
        character if character.isalnum() or character in " -_.()+," else quote(character, safe="")
        for character in text
    )
    if name.startswith(".") or name.split(".")[0].lower() in _RESERVED_ON_WINDOWS:
        name = f"%{ord(name[0]):02X}{name[1:]}"
    return name


def file_stem(text: str, *, marked: bool = False) -> str:
    """A safe name that leaves room for an ending on any disk.

    A long one is cut short and ends in a digest of the whole, as does one that is `marked` to tell
    it from another.
    """
    name = safe_name(composed(text))
    if name.endswith((".", " ")):  # Windows drops these from a folder's name.
        name = f"{name[:-1]}%{ord(name[-1]):02X}"
    if not marked and len(name) <= _LONGEST_STEM and len(name.encode()) <= _LONGEST_STEM_BYTES:
        return name
    digest = hashlib.sha256(composed(text).encode()).hexdigest()
    ending = f"~{digest[:8]}"
    start = name[: _LONGEST_STEM - len(ending)].encode()
    start = start[: _LONGEST_STEM_BYTES - len(ending)]
    return start.decode(errors="ignore") + ending


def stems_of(text: str) -> list[str]:
    """What a file for some name may be called, by an export or by hand; the surest first."""
    stems = [file_stem(text, marked=True), file_stem(text), safe_name(text), text]
    return list(dict.fromkeys(map(composed, stems)))


def cannot_write(path: Path, cause: object) -> StridemarkError:
    """The error for a write that the system refused."""
    reason = getattr(cause, "strerror", None) or cause
    remedy = "Free some disk space or check the permissions"
    if getattr(cause, "winerror", None) in _IN_USE_ON_WINDOWS:
        remedy = "Close the viewer and any other program that has it open, or check the permissions"
    elif getattr(cause, "errno", None) == errno.ENAMETOOLONG:
        remedy = "Choose a shorter path"
    return StridemarkError(
        f"Could not write {path}: {reason}. What was stored before is intact. "
        f"{remedy}, then try again."
    )


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}{PARTIAL}")


def _rename(draft: Path, path: Path) -> None:
    """Windows refuses while any program has either open, as a virus scanner briefly does."""
    for wait_s in _RETRY_AFTER_S:
        try:
            draft.replace(path)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _IN_USE_ON_WINDOWS:
                raise
        time.sleep(wait_s)
    draft.replace(path)


def _flush_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network drives cannot flush a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Write `path` through a draft that replaces it once every byte is on disk."""
    draft = _draft_beside(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _rename(draft, path)
        _flush_folder(path.parent)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def copy_whole(source: Path, path: Path) -> None:
    """Copy a file, which appears whole or not at all."""
    with source.open("rb") as original, whole_file(path) as file:
        shutil.copyfileobj(original, file)


def _dispensable(folder: Path) -> set[str]:
    """The clutter in a folder, and what a stopped run had moved into it."""
    with suppress(OSError, ValueError):
        first, *names = (folder / UNFINISHED).read_text(encoding="utf-8").splitlines()
        if first == _UNFINISHED_SAYS:
            return {*CLUTTER, *names, UNFINISHED}
    return {*CLUTTER}


def is_free(path: Path) -> bool:
    """Whether a new folder can take this place without replacing anything."""
    if not path.exists():
        return True
    return path.is_dir() and {entry.name for entry in path.iterdir()} <= _dispensable(path)


def check_free(path: Path) -> None:
    """Refuse a place that holds something."""
    if not is_free(path):
        raise StridemarkError(f"{path} already exists and is not empty. Choose a new folder.")


def check_finished(path: Path) -> None:
    """Refuse a folder that a stopped run has filled in part."""
    if UNFINISHED in _dispensable(path):
        raise StridemarkError(f"{path} was not written to the end. Run its export again.")


def remove(path: Path) -> None:
    """Delete a file, or a folder with all that it holds."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


def _empty(folder: Path) -> None:
    dispensable = _dispensable(folder)
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name == UNFINISHED):
        if entry.name in dispensable:
            remove(entry)


def _take_place(draft: Path, path: Path) -> None:
    """Put a draft in place in one step, or file by file if the folder must stay.

    A working directory must stay, as must the root of a disk.
    """
    if path.exists():
        _empty(path)
        with suppress(OSError):
            shutil.copymode(path, draft)
            if not path.samefile(Path.cwd()):
                path.rmdir()
    if not path.exists():
        _rename(draft, path)
        return
    entries = sorted(draft.iterdir())
    listed = "\n".join([_UNFINISHED_SAYS, *(entry.name for entry in entries)])
    with whole_file(draft / UNFINISHED) as file:
        file.write(listed.encode())
    for entry in (draft / UNFINISHED, *entries):
        shutil.move(entry, path / entry.name)
    _flush_folder(path)
    (path / UNFINISHED).unlink()


@contextmanager
def whole_folder(path: Path, draft: Path | None = None) -> Iterator[Path]:
    """Fill a draft folder that takes the free place `path` once it is complete."""
    check_free(path)
    draft = draft or _draft_beside(path.resolve())
    try:
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        yield draft
        check_free(path)
        _take_place(draft, path.resolve())
        _flush_folder(path.resolve().parent)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
