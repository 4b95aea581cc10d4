"""Errors that nobody foresaw: each is written to a log, and the person is told."""

import sys
import threading
import traceback
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from PySide6.QtCore import QObject, QStandardPaths, Signal

_LARGEST_LOG_BYTES = 1_000_000


def log_path() -> Path:
    """Where the log is kept."""
    cache = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericCacheLocation)
    return Path(cache, "stridemark", "errors.log")


def _append(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.stat().st_size > _LARGEST_LOG_BYTES:
        path.replace(path.with_suffix(".old.log"))
    with path.open("a", encoding="utf-8", errors="backslashreplace") as log:
        log.write(text)


def logged(error: BaseException, what: str = "Something") -> str:
    """Write an error to the log and the terminal, and return what to tell the person."""
    details = "".join(traceback.format_exception(error))
    if sys.stderr:  # A program that was started with no console has none.
        sys.stderr.write(details)
    heading = f"{datetime.now():%Y-%m-%d %H:%M:%S}, Stridemark {version('stridemark')}"
    where = f"To report it, send {log_path()}"
    try:
        _append(log_path(), f"{heading}\n{details}\n")
    except OSError as failure:
        where = f"It could not be written to {log_path()}: {failure.strerror}"
    return f"{what} failed unexpectedly ({error!r:.120}). The stored labels are unharmed. {where}"


class Mishaps(QObject):
    """Hears of all that is raised and not caught, in any thread, until it is closed."""

    happened = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._hooks = sys.excepthook, threading.excepthook
        sys.excepthook = lambda kind, error, stack: self._tell(error)
        threading.excepthook = lambda failure: self._tell(failure.exc_value)

    def _tell(self, error: BaseException | None) -> None:
        if isinstance(error, Exception):
            self.happened.emit(logged(error))

    def close(self) -> None:
        """Leave errors to whoever had them before."""
        sys.excepthook, threading.excepthook = self._hooks
