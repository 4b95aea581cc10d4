"""Telling what is in a folder that follows no layout."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.bids.reader import is_bids
from stridemark.datasets.formats.devices import sensor_logger, workbooks
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.registry import format_of, is_one_recording
from stridemark.datasets.formats.label_files import registry
from stridemark.datasets.formats.label_files.wdk import is_wdk_folder
from stridemark.datasets.formats.study.marker_trials import MarkerTrial, is_trc, marker_trials
from stridemark.datasets.formats.study.reader import INDEX, VIDEO_SUFFIXES
from stridemark.datasets.progress import Note
from stridemark.datasets.store.project_store import is_project

_DOCUMENTS = {".md", ".pdf", ".doc", ".docx", ".html", ".png", ".jpg", ".jpeg", ".py", ".m", ".r"}
_DOCUMENTS |= {".ipynb", ".toml", ".ini", ".db", ".log", ".yaml", ".yml", ".xml", ""}


def is_dataset(folder: Path) -> bool:
    """Whether a folder says itself which recordings it holds."""
    return (folder / INDEX).exists() or is_bids(folder) or is_wdk_folder(folder)


def contents_of(path: Path) -> tuple[bool, bool]:
    """Whether it is a label file, and whether it has signals."""
    has_labels, has_signals = registry.contents_of(path)
    with suppress(StridemarkError):
        device_format = format_of(DeviceFile(path)) if has_labels else None
        if device_format and device_format not in (workbooks, sensor_logger):
            return False, True
    return has_labels, has_signals


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir() or is_one_recording(path):
        return [path]
    if is_project(path):
        return []
    files = []
    for child in sorted(path.glob("[!.]*")):
        if not child.is_symlink() or child.is_file():
            files += _files_in(child)
    return files


def sorted_out(paths: Sequence[Path]) -> tuple[list[Path], list[Path], list[Path]]:
    """Sort files, and all in folders, into signals and videos, label files, and the rest."""
    signals, labels, others = [], [], []
    for file in (file for path in paths for file in _files_in(path)):
        if file.suffix.lower() in VIDEO_SUFFIXES or file.is_dir():
            signals.append(file)
        elif file.suffix.lower() in _DOCUMENTS or file.stem.lower() in ("readme", "license"):
            others.append(file)
        else:
            has_labels, has_signals = contents_of(file)
            if has_labels:
                labels.append(file)
            elif has_signals:
                signals.append(file)
    return signals, labels, others


def marker_trials_in(folder: Path, note: Note) -> list[MarkerTrial]:
    """The trials of the TRC files in a folder and below it, with a note of the other files."""
    if not any(map(is_trc, folder.rglob("[!.]*"))):
        return []
    files = _files_in(folder)
    trials = marker_trials(files, folder)
    taken = {path for trial in trials for path in trial.files.values()}
    others = [
        path.relative_to(folder).as_posix()
        for path in files
        if path not in taken and path.suffix.lower() not in _DOCUMENTS
    ]
    if trials and others:
        note(
            f"These in {folder} belong to no TRC file, and were left out: {listing(others, 5)}. "
            "To add one, import it with --recording."
        )
    return trials
