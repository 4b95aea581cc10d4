"""What `napari.yaml` offers to any napari: a reader, dock widgets and sample data."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from stridemark.datasets.store.project_store import DATABASE, SCHEMA, is_project

_NO_LAYERS: list[Any] = [(None,)]
"""Tells napari that the reader succeeded, and has added its layers itself."""


def project_folder(path: str | list[str]) -> Path:
    """The folder that a path stands for, if it is one of a project's own files."""
    first = Path(path if isinstance(path, str) else path[0])
    return first.parent if first.name in (SCHEMA, DATABASE) else first


def _show(folder: Path) -> None:
    import napari

    from stridemark.annotator.viewer.napari_window import unwrapped
    from stridemark.annotator.viewer.opening import new_session
    from stridemark.annotator.viewer.workbench import Workbench

    session = new_session(folder)
    viewer = napari.current_viewer() or napari.Viewer()
    Workbench(unwrapped(viewer), session)


def get_reader(path: str | list[str]) -> Callable[[Any], list[Any]] | None:
    """A reader for a project's folder or its `stridemark.toml`; None for anything else."""
    return _read if is_project(project_folder(path)) else None


def _read(path: str | list[str]) -> list[Any]:
    _show(project_folder(path))
    return _NO_LAYERS


def open_sample() -> list[Any]:
    """Open a simulated recording with suggestions to review."""
    from stridemark.annotator.viewer.panels.start import sample_folder
    from stridemark.pipeline.simulated.demo import sample_project

    _show(sample_project(sample_folder()))
    # napari insists on one layer from a sample, so this empty one carries the warning.
    return [([], {"name": "This data is simulated", "visible": False}, "points")]


def keys_widget() -> Any:
    """The sheet of keys, to keep beside the timeline."""
    from PySide6.QtWidgets import QTextBrowser

    from stridemark.annotator.viewer.panels.key_help import help_html

    sheet = QTextBrowser()
    sheet.setHtml(help_html([], columns=1))
    sheet.setMinimumWidth(380)
    return sheet
