"""Which `.mot` files belong with which TRC file, as OpenSim and OpenCap name and place them."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.devices import opensim
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.places import MARKERS, PLATE

KINEMATICS = "kinematics"
_ENDING = re.compile(r"[_. -](grf|forces?|ik|kinematics)$", re.IGNORECASE)
_OPENCAP_FOLDERS = {"markerdata", "forcedata", "opensimdata"}
_FOLDERS_BY_KIND = _OPENCAP_FOLDERS | {"preaugmentation", "postaugmentation", "mocap"}
_FOLDERS_BY_KIND |= {"trc", "mot", "markers", "grf", "forces", "ik", "kinematics"}
"""These only sort a session's files by their kind."""


@dataclass
class MarkerTrial:
    """A TRC file and the `.mot` files of the same trial, by the stream that each gives.

    `folders` are those whose names tell it from other trials.
    """

    files: dict[str, Path]
    folders: tuple[str, ...] = ()

    @property
    def markers(self) -> Path:
        """The TRC file."""
        return self.files[MARKERS]

    @property
    def name(self) -> str:
        """The name of its recording."""
        return "-".join([*self.folders, _plain(self.markers).stem])


def _plain(path: Path) -> Path:
    """The absolute path, without the ending of a compressed file."""
    return Path(os.path.normpath(path.absolute()).removesuffix(".gz"))


def is_trc(path: Path) -> bool:
    """Whether a file is named as TRC files are."""
    return _plain(path).suffix.lower() == ".trc"


def _is_mot(path: Path) -> bool:
    return _plain(path).suffix.lower() in (".mot", ".forces")


def _telling(folders: Sequence[str]) -> tuple[str, ...]:
    return tuple(folder for folder in folders if folder.lower() not in _FOLDERS_BY_KIND)


def _session(path: Path) -> tuple[str, ...]:
    """The folders that the files of one session have in common."""
    return _telling(_plain(path).parent.parts)


def _stream_of(mot: Path) -> str:
    """A file that cannot be read counts as forces; the import will say what is wrong with it."""
    if _plain(mot).suffix.lower() == ".forces":
        return PLATE
    try:
        return PLATE if opensim.has_forces(DeviceFile(mot)) else KINEMATICS
    except (StridemarkError, OSError):
        return PLATE


def _named_like(mot: Path, trials: Sequence[MarkerTrial]) -> list[MarkerTrial]:
    """The trials with the file's very name, or else with its name less an ending like `_grf`."""
    stem = _plain(mot).stem.lower()
    for wanted in (stem, _ENDING.sub("", stem)):
        if namesakes := [trial for trial in trials if _plain(trial.markers).stem.lower() == wanted]:
            return namesakes
    return []


def _least_nested(trials: Sequence[MarkerTrial]) -> list[MarkerTrial]:
    """OpenCap keeps earlier stages of a trial's markers in folders below the final file."""
    depths = [len(_plain(trial.markers).parts) for trial in trials]
    return [trial for trial, depth in zip(trials, depths, strict=True) if depth == min(depths)]


def _add_mots(trials: list[MarkerTrial], mots: list[Path], *, across_folders: bool) -> None:
    """Give each file to its trial, where only one trial fits it."""
    by_session: dict[tuple[str, ...], list[MarkerTrial]] = {}
    for trial in trials:
        by_session.setdefault(_session(trial.markers), []).append(trial)
    sessions_with_mots = set(map(_session, mots))
    stems = Counter(_plain(mot).stem.lower() for mot in mots)
    elsewhere = [trial for trial in trials if _session(trial.markers) not in sessions_with_mots]
    for mot in mots:
        if _session(mot) in by_session:
            fitting = _least_nested(_named_like(mot, by_session[_session(mot)]))
        elif across_folders and stems[_plain(mot).stem.lower()] == 1:
            fitting = _named_like(mot, elsewhere)
        else:
            continue
        if len(fitting) == 1:
            fitting[0].files.setdefault(_stream_of(mot), mot)


def _folders_below(root: Path, markers: Path) -> tuple[str, ...]:
    """The telling folders from a root to a file. A session of OpenCap's gives its own name."""
    folders = _plain(markers).parent.relative_to(_plain(root)).parts
    if folders and folders[0].lower() in _OPENCAP_FOLDERS:
        return _telling([_plain(root).name, *folders])
    return _telling(folders)


def tell_apart(trials: Sequence[MarkerTrial]) -> None:
    """Name trials that have the same name after the folders in which their paths differ."""
    by_name: dict[str, list[MarkerTrial]] = {}
    for trial in trials:
        by_name.setdefault(trial.name, []).append(trial)
    for namesakes in by_name.values():
        if len(namesakes) == 1:
            continue
        folders = [_plain(trial.markers).parent for trial in namesakes]
        for trial, folder in zip(namesakes, folders, strict=True):
            differing = [
                place.name
                for place in (*reversed(folder.parents), folder)
                if not all(other.is_relative_to(place) for other in folders)
            ]
            trial.folders += _telling(differing) or tuple(filter(None, differing))


def marker_trials(paths: Sequence[Path], root: Path | None = None) -> list[MarkerTrial]:
    """A trial for each TRC file among some files, which were found in `root` or named one by one.

    A `.mot` file joins the TRC file of its name in its own session. Only files that were named one
    by one are paired from unrelated folders, as those in a root may be two people's.
    """
    paths = list(dict.fromkeys(paths))
    trials = [MarkerTrial({MARKERS: path}) for path in paths if is_trc(path)]
    if not trials:
        return []
    _add_mots(trials, [path for path in paths if _is_mot(path)], across_folders=root is None)
    if root and root not in paths:
        for trial in trials:
            trial.folders = _folders_below(root, trial.markers)
    tell_apart(trials)
    return trials
