"""What the window remembers for a person between runs: recent projects, and their place in each.

It is kept with the person's own settings, so that colleagues who share a project do not share it.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings

from stridemark.datasets.store.project_store import is_project

_FORMAT_VERSION = 1
_MOST_RECENT = 8


def _settings() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "stridemark", "viewer")


def _read(key: str) -> dict[str, Any]:
    """The stored values, or none if they are missing, damaged or of another version."""
    try:
        values = json.loads(str(_settings().value(key, "{}")))
    except ValueError:
        return {}
    is_ours = isinstance(values, dict) and values.get("format_version") == _FORMAT_VERSION
    return values if is_ours else {}


def _write(key: str, values: dict[str, Any]) -> None:
    _settings().setValue(key, json.dumps({"format_version": _FORMAT_VERSION, **values}))


def _key(project: Path) -> str:
    digest = hashlib.sha256(bytes(project.resolve())).hexdigest()
    return f"places/{digest[:16]}"


def recent_projects() -> list[Path]:
    """The recent projects that still exist, the latest first."""
    paths = [Path(path) for path in _read("recent").get("paths", [])]
    return [path for path in paths if is_project(path)]


def note_opened(project: Path) -> None:
    """Put a project first among the recent ones."""
    paths = dict.fromkeys(map(str, [project.resolve(), *recent_projects()]))
    _write("recent", {"paths": list(paths)[:_MOST_RECENT]})


def place_in(project: Path) -> dict[str, Any]:
    """What `keep_place` was last given."""
    return _read(_key(project))


def keep_place(project: Path, place: dict[str, Any]) -> None:
    """Remember where the person is."""
    _write(_key(project), place)
