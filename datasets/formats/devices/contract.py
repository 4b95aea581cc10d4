"""What a format is given, and what it returns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.text import encoding_of, open_bytes
from stridemark.datasets.formats.places import UNNAMED
from stridemark.datasets.formats.signal_tables.rates import check_rate
from stridemark.datasets.formats.signal_tables.table import MOST_BYTES, Hints
from stridemark.datasets.labels import Label
from stridemark.datasets.progress import SILENT, Note
from stridemark.datasets.signals import Stream

_OPENING_BYTES = 1 << 16


@dataclass(frozen=True)
class DeviceFile:
    """A file or folder to be read, with what the user said of it.

    Tell `note` of all that is guessed or left out. `stream` is the name that the user gave it, and
    large arrays can be kept in the folder `scratch`.
    """

    path: Path
    stream: str = UNNAMED
    hints: Hints = field(default_factory=Hints)
    note: Note = SILENT.note
    scratch: Path | None = None
    trial: str | None = None
    title_lines: int = 0
    """The lines that someone has put above a text export."""

    @cached_property
    def start(self) -> bytes:
        """The first bytes; none for a folder."""
        if self.path.is_dir():
            return b""
        with open_bytes(self.path, MOST_BYTES) as file:
            return file.read(_OPENING_BYTES)

    @cached_property
    def opening(self) -> str:
        """The first bytes as text, with line feeds and without a title."""
        text = self.start.decode(encoding_of(self.start[:4]), "replace")
        if "\ufffd" in text[:-3] and encoding_of(self.start[:4]) == "utf-8-sig":
            text = self.start.decode("cp1252", "replace")
        return re.sub(r"\r\n?", "\n", text).split("\n", self.title_lines)[-1]

    def wants(self, trial: str) -> bool:
        """Whether a trial is to be read; a format may spare itself the others."""
        return self.trial in (None, trial)

    def states_rate(self, rate_hz: float | None, times: np.ndarray, part: str = "") -> None:
        """Give the rate that the file states for some times in seconds; a contradiction is noted.

        `part` names the sensor or section, in a file that has several.
        """
        check_rate(f"{self.path}, {part}" if part else self.path, rate_hz, times, self.note)

    def error(self, cause_and_remedy: str) -> StridemarkError:
        """An error whose message starts with the file's path."""
        return StridemarkError(f"{self.path} {cause_and_remedy}")


@dataclass(frozen=True)
class Trial:
    """One recording's streams, and its labels on the streams' clock.

    It needs a `name` if its file holds several. Streams are named `left_…` or `right_…` if the file
    gives their side.
    """

    streams: Sequence[Stream]
    labels: Sequence[Label] = ()
    name: str = ""
    time_column: str | None = None
    device: str = ""
    """The device's name, if it is not the format's."""
