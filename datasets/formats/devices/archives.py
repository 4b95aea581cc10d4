"""The files inside a zip archive or a folder, and reading several as one recording."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.files.text import check_unpacked
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.signal_tables.table import MOST_BYTES, check_size

Read = TypeVar("Read")
_MOST_MEMBERS = 1000


def is_zip(file: DeviceFile) -> bool:
    """Whether it starts as an archive does; a workbook does too."""
    return file.start.startswith(b"PK\x03\x04")


def _is_hidden(name: str) -> bool:
    return any(part.startswith(("._", "__MACOSX", ".DS_")) for part in PurePosixPath(name).parts)


def members(file: DeviceFile) -> dict[str, str]:
    """Each member's path, by its path in lower case from the folder that holds all of them."""
    if file.path.is_dir():
        inside = [*file.path.glob("[!.]*"), *file.path.glob("meta/*")]
        names = sorted(p.relative_to(file.path).as_posix() for p in inside if p.is_file())
    elif is_zip(file):
        with zipfile.ZipFile(file.path) as archive:
            names = [
                entry.filename
                for entry in archive.infolist()
                if not (entry.is_dir() or _is_hidden(entry.filename))
            ]
        check_size(file.path, "files", len(names), _MOST_MEMBERS)
    else:
        return {}
    tops = {name.partition("/")[0] + "/" for name in names}
    top = tops.pop() if len(tops) == 1 else ""
    return {name.removeprefix(top).lower(): name for name in names}


def member_start(file: DeviceFile, member: str) -> bytes:
    """The first bytes of a member."""
    if file.path.is_dir():
        return replace(file, path=file.path / member).start
    with zipfile.ZipFile(file.path) as archive, archive.open(member) as content:
        return content.read(2048)


@contextmanager
def unpacked(file: DeviceFile, member: str) -> Iterator[Path]:
    """A member on the disk. Only letters and digits of its name are used, so it stays in place."""
    if file.path.is_dir():
        yield file.path / member
        return
    with (
        zipfile.ZipFile(file.path) as archive,
        tempfile.TemporaryDirectory(dir=file.scratch) as folder,
    ):
        size = sum(entry.file_size for entry in archive.infolist())
        check_unpacked(file.path, file.path.stat().st_size, size, MOST_BYTES)
        path = Path(folder, "_" + re.sub(r"[^\w. -]", "_", PurePosixPath(member).name)[-100:])
        with archive.open(member) as source, path.open("wb") as target:
            shutil.copyfileobj(source, target)  # zipfile stops at the size that is stated.
        yield path


def skipped(error: StridemarkError) -> str:
    """The note for a part of a file that cannot be read: the cause, without the remedy."""
    return f"Skipped {str(error).split('. ')[0].rstrip('.')}."


def read_each(
    file: DeviceFile, names: Iterable[str], read: Callable[[DeviceFile, str], Read]
) -> Iterator[Read]:
    """Read members, given each with its stem. One that is empty or fails is skipped with a note."""
    for name in names:
        with unpacked(file, name) as path:

            def say(message: str, path: Path = path, name: str = name) -> None:
                file.note(message.replace(str(path), f"{file.path}, {name}"))

            member = replace(file, path=path, note=say)
            try:
                if not member.start.strip():
                    raise member.error("is empty.")
                yield read(member, PurePosixPath(name).stem)
            except StridemarkError as error:
                say(skipped(error))


def note_others(file: DeviceFile, used: Iterable[str | None]) -> None:
    """Say which members were not read."""
    if unread := sorted({*members(file).values()} - {*used}):
        file.note(f"{file.path}: left out {listing(unread, 5)}.")
