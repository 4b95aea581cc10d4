"""Long work in the background, with progress and cancel."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from PySide6.QtCore import QObject, Signal

from stridemark.annotator.viewer.mishaps import logged
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.datasets import StridemarkError
from stridemark.datasets.progress import Progress

Result = TypeVar("Result")


class _Cancelled(Exception):
    pass


class _Outcome(NamedTuple):
    """What a piece of work hands to the window's thread. `problem` is empty if it succeeded."""

    then: Callable[[Any], None]
    result: Any
    problem: str


class _Reporter(Progress):
    def __init__(self, jobs: "Jobs") -> None:
        self._jobs = jobs
        self.cancelled = False
        self.notes: list[str] = []

    def update(self, step: str, done: int, total: int) -> None:
        if self.cancelled:
            raise _Cancelled
        self._jobs.progressed.emit(step, done, total)

    def note(self, message: str) -> None:
        self.notes.append(message)


class Jobs(QObject):
    """Runs one piece of work at a time. The work opens the project for itself."""

    started = Signal(str)
    progressed = Signal(str, int, int)
    ended = Signal()
    failed = Signal(str)
    noted = Signal(str)
    _finished = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._thread: threading.Thread | None = None
        self._reporter = _Reporter(self)
        self._closed = False
        self._finished.connect(self._finish)

    @property
    def busy(self) -> bool:
        """Whether work is running, or its result has yet to be handed over."""
        return self._thread is not None

    def start(
        self, title: str, work: Callable[[Progress], Result], then: Callable[[Result], object]
    ) -> None:
        """Run `work` in a thread, and hand its result to `then` in the window's thread."""
        if self.busy:
            raise StridemarkError("Other work is still running. Wait for it, or cancel it.")
        self._reporter = _Reporter(self)
        self._thread = threading.Thread(target=self._run, args=(title, work, then), daemon=True)
        self._thread.start()
        self.started.emit(title)

    def cancel(self) -> None:
        """Stop at the next step."""
        self._reporter.cancelled = True

    def close(self) -> None:
        """Cancel, give the work a moment to stop, and drop its result."""
        self._closed = True
        self.cancel()
        if self._thread:
            self._thread.join(3)

    def _run(
        self, title: str, work: Callable[[Progress], Any], then: Callable[[Any], None]
    ) -> None:
        result = None
        problem = ""
        try:
            result = work(self._reporter)
        except _Cancelled:
            problem = f"{title} was cancelled. What it had finished is kept."
        except (StridemarkError, OSError) as error:
            problem = str(error)
        except Exception as error:
            problem = logged(error, title)
        with suppress(RuntimeError):  # The window may be gone.
            self._finished.emit(_Outcome(then, result, problem))

    def _finish(self, outcome: _Outcome) -> None:
        then, result, problem = outcome
        self._thread = None
        notes = self._reporter.notes
        if self._closed:
            return
        self.ended.emit()
        if problem:
            self.failed.emit(" ".join(map(for_the_window, [problem, *notes])))
            return
        then(result)
        if notes:
            self.noted.emit(" ".join(map(for_the_window, notes)))
