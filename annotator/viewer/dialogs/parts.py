"""Small pieces that the dialogs share."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QHBoxLayout, QPushButton, QWidget

from stridemark.datasets.files.atomic import is_free

_MOST_NUMBERED_FOLDERS = 9_999


def button(text: str, action: Callable[[], object]) -> QPushButton:
    """A button that Enter does not press."""
    push_button = QPushButton(text, autoDefault=False)
    push_button.clicked.connect(lambda: action())
    return push_button


def line(*widgets: QWidget) -> QHBoxLayout:
    """Widgets side by side."""
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def free_folder(parent: Path, name: str) -> Path:
    """A folder that is new or empty: `name`, or else `name-2`, `name-3` and so on."""
    folder = parent / name
    number = 1
    while not is_free(folder) and number < _MOST_NUMBERED_FOLDERS:
        number += 1
        folder = parent / f"{name}-{number}"
    return folder


def show_once(dialog: QDialog) -> None:
    """Open a dialog over its window, and free it when it closes."""
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.open()
