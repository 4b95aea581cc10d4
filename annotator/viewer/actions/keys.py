"""The commands as menus and shortcuts in napari's window."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QApplication,
    QLineEdit,
    QMainWindow,
    QMenu,
    QWidget,
)

from stridemark.annotator.viewer.actions.commands import (
    MENUS,
    RESERVED_KEYS,
    STARTS_A_GROUP,
    Command,
    commands_in,
)
from stridemark.annotator.viewer.actions.held_keys import HeldKeys
from stridemark.annotator.viewer.session import Session

_K = Qt.Key
_WIDGETS_OWN_KEYS = {
    *(_K.Key_Up, _K.Key_Down, _K.Key_Left, _K.Key_Right, _K.Key_PageUp, _K.Key_PageDown),
    *(_K.Key_Home, _K.Key_End, _K.Key_Return, _K.Key_Enter, _K.Key_Space),
}


_ONCE_A_PRESS = {"accept", "accept_bout", "accept_view", "accept_all", "delete", "merge"}
"""Held down, these would go on past what the person has seen."""


class Keys(QObject):
    """Shortcuts belong to the window: napari's own key bindings lose digits to the active layer."""

    def __init__(
        self,
        window: QMainWindow,
        session: Session,
        run: Callable[[Command], None],
        label_with_key: Callable[[str], None],
    ) -> None:
        super().__init__(window)
        self._window = window
        self._session = session
        self._label_with_key = label_with_key
        self.panels: QWidget | None = None
        self.lists: list[QWidget] = []
        """In these, letters search, and no plain key reaches the timeline."""
        self.actions: dict[str, QAction] = {}
        self.menus: dict[str, QMenu] = {}
        self._label_actions: list[QAction] = []
        napari_help = window.menuBar().actions()[-1]
        for title in MENUS:
            menu = QMenu(title, window)
            self.menus[title] = menu
            window.menuBar().insertMenu(napari_help, menu)
            for command in commands_in(title):
                if command.name in STARTS_A_GROUP:
                    menu.addSeparator()
                action = menu.addAction(command.text)
                self.actions[command.name] = action
                action.setShortcuts([QKeySequence(key) for key in command.keys])
                action.triggered.connect(partial(_call, run, command))
                action.setAutoRepeat(command.name not in _ONCE_A_PRESS)
                window.addAction(action)
        session.rows_changed.connect(self._bind_labels)
        self._bind_labels()
        window.installEventFilter(self)
        HeldKeys(window, self)

    def add_switch(
        self, menu: str, text: str, apply: Callable[[bool], None], on: bool = False
    ) -> QAction:
        """Add a setting to a menu."""
        action = self.menus[menu].addAction(text)
        action.setCheckable(True)
        action.setChecked(on)
        action.toggled.connect(apply)
        return action

    def close(self) -> None:
        """Take the menus and shortcuts out of the window."""
        self._window.removeEventFilter(self)
        for action in [*self.actions.values(), *self._label_actions]:
            action.setShortcuts([])  # It lives on for a moment, and must not pass for napari's.
            self._window.removeAction(action)
        for menu in self.menus.values():
            self._window.menuBar().removeAction(menu.menuAction())
            menu.deleteLater()
        self.deleteLater()

    def _bind_labels(self) -> None:
        for action in self._label_actions:
            self._window.removeAction(action)
            action.deleteLater()
        specs = [
            spec for choices in self._session.schema.labels.values() for spec in choices.values()
        ]
        self._label_actions = []
        for key in {spec.key.lower() for spec in specs if spec.key} - RESERVED_KEYS:
            action = QAction(self, shortcut=QKeySequence(key), autoRepeat=False)
            action.triggered.connect(partial(_call, self._label_with_key, key))
            self._window.addAction(action)
            self._label_actions.append(action)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Leave the arrows, Return and Space to a list, field or button in our panels."""
        if event.type() != QEvent.Type.ShortcutOverride or not isinstance(event, QKeyEvent):
            return False
        focus = QApplication.focusWidget()
        steers = self._is_a_panels_control(focus) and _is_steering(event)
        searches = focus in self.lists and _is_typing(event)
        if steers or searches:
            event.accept()
            return True
        return False

    def _is_a_panels_control(self, widget: QWidget | None) -> bool:
        if not isinstance(
            widget, QAbstractItemView | QLineEdit | QAbstractButton | QAbstractSpinBox
        ):
            return False
        return self.panels is not None and self.panels.isAncestorOf(widget)


def _is_steering(event: QKeyEvent) -> bool:
    is_plain = not event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
    return is_plain and event.key() in _WIDGETS_OWN_KEYS


def _is_typing(event: QKeyEvent) -> bool:
    if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
        return False
    return event.key() <= _K.Key_AsciiTilde or event.key() in (_K.Key_Delete, _K.Key_Backspace)


def _call(function: Callable[..., None], argument: object, *_checked: object) -> None:
    function(argument)
