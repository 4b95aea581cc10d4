"""Notes and errors for someone at a Python prompt: warnings, and arguments in place of flags."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import Progress

_AS_ARGUMENTS = {
    r"--unit (\w+)=([\w/^]+) --unit (\w+)=([\w/^]+)": r'units={"\1": "\2", "\3": "\4"}',
    r"--unit (\w+)=([\w/^]+)": r'units={"\1": "\2"}',
    r"--unit\b": "units=",
    r"--rate-hz\b": "rate_hz=",
    r"--time-column\b": "time_column=",
    r"--include-suggested\b": "include_suggested=True",
    r"Import it (again )?with": "Give it",
}
_NOTES_WITH_AN_ERROR = 3
_CALLER = 4
"""How far up the stack the user's line is: past the generator, `contextlib` and our function."""


class StridemarkWarning(UserWarning):
    """Something was guessed or left out, or a result is suspect."""


def for_python(message: str) -> str:
    """A message with each of the command line's flags as the argument that does the same."""
    for flag, argument in _AS_ARGUMENTS.items():
        message = re.sub(flag, argument, message)
    return message


class Notes(Progress):
    """Keeps each note once."""

    def __init__(self) -> None:
        self.messages: dict[str, None] = {}

    def note(self, message: str) -> None:
        """Keep it for later."""
        self.messages[message] = None


@contextmanager
def as_warnings() -> Iterator[Notes]:
    """Gather notes, and warn of them at the end, from the line that called our function."""
    notes = Notes()
    try:
        yield notes
    except StridemarkError as error:
        so_far = list(notes.messages)[-_NOTES_WITH_AN_ERROR:]  # One of them may be its cause.
        error.args = (for_python("\n".join([str(error), *so_far])),)
        raise
    for message in notes.messages:
        warnings.warn(for_python(message), StridemarkWarning, stacklevel=_CALLER)
