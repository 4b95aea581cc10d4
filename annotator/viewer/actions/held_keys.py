"""Telling the repeats of a held key from new presses, where Qt fails to."""

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QWidget


class HeldKeys(QObject):
    """Keeps from the shortcuts a repeat that Qt takes for a new press.

    X11 sends a repeat as a release and a press with the same time. Qt pairs them only if the
    press is already queued when it reads the release, and so lets one through every second or so.
    """

    def __init__(self, window: QWidget, parent: QObject) -> None:
        super().__init__(parent)
        self._last_release = (0, 0)
        """Its key and its time."""
        window.winId()  # Makes the native window, which sees every key before any widget does.
        window.windowHandle().installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Note each release, and claim a press that comes at the same time."""
        if not isinstance(event, QKeyEvent) or event.isAutoRepeat() or not event.nativeScanCode():
            return False
        key_and_time = (event.key(), event.timestamp())
        if event.type() == QEvent.Type.KeyRelease:
            self._last_release = key_and_time
        elif event.type() == QEvent.Type.ShortcutOverride and key_and_time == self._last_release:
            event.accept()
            return True
        return False
