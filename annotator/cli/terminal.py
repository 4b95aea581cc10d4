"""Progress bars, notes and errors on standard error; results on standard output."""

import io
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import typer
from rich import progress as bars
from rich.console import Console
from rich.text import Text

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.names import printable
from stridemark.datasets.progress import Progress

Result = TypeVar("Result")
USER_ERROR = 2
_LOG_EVERY_S = 3.0


def prepare_output() -> None:
    """Let standard output and standard error take any name.

    Windows gives a file or a pipe its old code page, which lacks most letters, so there we write
    UTF-8 unless PYTHONIOENCODING asks for something else. A letter that an encoding lacks is
    printed as its number.
    """
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING"):
            stream.reconfigure(encoding="utf-8")
        stream.reconfigure(errors="backslashreplace")


class _TextConsole(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)


def console(*, stderr: bool = False) -> Console:
    """A console that prints users' text as it is, never as markup or control codes."""
    return _TextConsole(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


class TerminalProgress(Progress):
    """A bar for each step on a terminal, and a line every few seconds in a log."""

    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._steps: dict[str, bars.TaskID] = {}
        self._logged: dict[str, float] = {}
        self.bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )

    def update(self, step: str, done: int, total: int) -> None:
        """Move a step's bar."""
        if step not in self._steps:
            self._steps[step] = self.bars.add_task(step)
        self.bars.update(self._steps[step], completed=done, total=total)
        next_line_at = self._logged.get(step, -math.inf) + _LOG_EVERY_S
        if self.bars.disable and time.monotonic() > next_line_at:
            self._logged[step] = time.monotonic()
            self._console.print(f"{step}: {done + 1} of {total}")

    def note(self, message: str) -> None:
        """Print a note above the bars."""
        self._console.print(message)


@contextmanager
def explained() -> Iterator[None]:
    """Turn a user's mistake into a message and an exit status."""
    try:
        yield
    except (StridemarkError, OSError) as error:
        if isinstance(error, BrokenPipeError):
            raise
        remedy = "" if isinstance(error, StridemarkError) else ". Check the path and the disk."
        console(stderr=True).print(f"Error: {error}{remedy}")
        raise typer.Exit(USER_ERROR) from error


def run(
    work: Callable[[Progress], Result],
    show: Callable[[Console, Result], None],
    as_json: bool,
) -> Result:
    """Do a command's work and print its result."""
    progress = TerminalProgress()
    with explained():
        if progress.bars.disable:
            result = work(progress)
        else:
            with progress.bars:
                result = work(progress)
    print_result(result, show, as_json)
    return result


def print_result(result: Result, show: Callable[[Console, Result], None], as_json: bool) -> None:
    """Print a result as JSON, or laid out for a person."""
    if as_json:
        sys.stdout.write(json.dumps(result, indent=2, allow_nan=False) + "\n")
    else:
        show(console(), result)
