"""Telling what is in a folder that follows no layout."""

from collections.abc import Sequence
from pathlib import Path

from stridemark.datasets.formats.bids.reader import is_bids
from stridemark.datasets.formats.label_files import registry
from stridemark.datasets.formats.label_files.wdk import is_wdk_folder
from stridemark.datasets.formats.study.reader import INDEX, VIDEO_SUFFIXES
from stridemark.datasets.store.project_store import is_project

_DOCUMENTS = {".md", ".pdf", ".doc", ".docx", ".html", ".png", ".jpg", ".jpeg", ".py", ".m", ".r"}
_DOCUMENTS |= {".ipynb", ".toml", ".ini", ".db", ".log", ".yaml", ".yml", ".xml", ""}


def is_dataset(folder: Path) -> bool:
    """Whether a folder says itself which recordings it holds."""
    return (folder / INDEX).exists() or is_bids(folder) or is_wdk_folder(folder)


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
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
        if file.suffix.lower() in VIDEO_SUFFIXES:
            signals.append(file)
        elif file.suffix.lower() in _DOCUMENTS or file.stem.lower() in ("readme", "license"):
            others.append(file)
        else:
            has_labels, has_more = registry.contents_of(file)
            labels += [file] * has_labels
            signals += [file] * (has_more and not has_labels)
    return signals, labels, others
