"""Stridemark as a program of its own: a napari window with a project, or the start panel."""

import gc
from pathlib import Path
from typing import Any

import napari
from PySide6.QtCore import QTimer

from stridemark.annotator.viewer.napari_window import main_window
from stridemark.annotator.viewer.opening import new_session
from stridemark.annotator.viewer.own_window import OwnWindow
from stridemark.annotator.viewer.workbench import Workbench, workbench_of


def new_viewer(size: tuple[int, int] | None = None) -> Any:
    """A hidden napari window, by default nearly as large as the screen."""
    viewer = napari.Viewer(title="Stridemark", show=False, show_welcome_screen=False)
    viewer.theme = "dark"
    window = main_window(viewer)
    window.statusBar().hide()
    room = window.screen().availableGeometry()
    if size is None:
        size = (min(room.width(), 1920), min(room.height() - 40, 1080))
    window.resize(*size)
    return viewer


def show(viewer: Any, path: Path | None, recording: str | None = None) -> OwnWindow:
    """Fill the window and show it."""
    window = OwnWindow(viewer)
    if path is not None:
        Workbench(viewer, new_session(path, recording))
    else:
        window.show_start()
    main_window(viewer).show()
    return window


def run(
    path: Path | None, recording: str | None, compare: Path | None, tolerance_ms: float
) -> None:
    """Show the window until it is closed."""
    viewer = new_viewer()
    gc.freeze()  # napari collects garbage at each removal of a layer: let that skip the libraries.
    window = show(viewer, path, recording)
    QTimer.singleShot(0, window.catch_errors)  # Once napari has set its own hooks.
    if compare and (bench := workbench_of(viewer)):
        bench.runs.compare(compare, tolerance_ms)
    napari.run()
