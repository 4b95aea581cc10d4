"""Telling what is in a folder that follows no layout."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.bids.reader import is_bids
from stridemark.datasets.formats.devices import sensor_logger, workbooks
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.registry import format_of, is_one_recording
from stridemark.datasets.formats.label_files import registry
from stridemark.datasets.formats.label_files.wdk import is_wdk_folder
from stridemark.datasets.formats.study.reader import INDEX, VIDEO_SUFFIXES
from stridemark.datasets.store.project_store import is_project

_DOCUMENTS = {".md", ".pdf", ".doc", ".docx", ".html", ".png", ".jpg", ".jpeg", ".py", ".m", ".r"}
_DOCUMENTS |= {".ipynb", ".toml", ".ini", ".db", ".log", ".yaml", ".yml", ".xml", ""}


def is_dataset(folder: Path) -> bool:
    """Whether a folder says itself which recordings it holds."""
    return (folder / INDEX).exists() or is_bids(folder) or is_wdk_folder(folder)


def contents_of(path: Path) -> tuple[bool, bool]:
    """Whether it is a label file, and whether it has signals."""
    has_labels, has_more = registry.contents_of(path)
    with suppress(StridemarkError):
        own = format_of(DeviceFile(path)) if has_labels else None
        if own and own not in (workbooks, sensor_logger):
            return False, True
    return has_labels, has_more


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir() or is_one_recording(path):
        return [path]
    inside = [] if is_project(path) else sorted(path.glob("[!.]*"))
    return [
        file
        for each in inside
        if not each.is_symlink() or each.is_file()
        for file in _files_in(each)
    ]


def sorted_out(paths: Sequence[Path]) -> tuple[list[Path], list[Path], list[Path]]:
    """Of files and all in folders: the signals and videos, the label files, and the rest."""
    signals, labels, others = [], [], []
    for file in (file for path in paths for file in _files_in(path)):
        if file.suffix.lower() in VIDEO_SUFFIXES or file.is_dir():
            signals.append(file)
        elif file.suffix.lower() in _DOCUMENTS or file.stem.lower() in ("readme", "license"):
            others.append(file)
        else:
            has_labels, has_more = contents_of(file)
            labels += [file] * has_labels
            signals += [file] * (has_more and not has_labels)
    return signals, labels, others
