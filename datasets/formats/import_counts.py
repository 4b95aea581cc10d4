"""Accounting for every label of an import."""

from dataclasses import dataclass, field, fields
from typing import TypedDict, cast

from stridemark.datasets.progress import SILENT, Note


class FileCounts(TypedDict):
    """The fields of `ImportCounts`, as the import returns them."""

    file: str
    recording: str
    added: int
    replaced: int
    unchanged: int
    left_out: int
    suggestions_replaced: int


@dataclass
class ImportCounts:
    """What became of a file's labels in a recording.

    Each label of the file is `added`, `unchanged` as it was there already, or `left_out`.
    `replaced` counts the stored labels that made way, and `suggestions_replaced` the suggestions.
    """

    file: str = ""
    recording: str = ""
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    left_out: int = 0
    suggestions_replaced: int = 0
    note: Note = field(default=SILENT.note, repr=False, compare=False)

    def say(self, message: str) -> None:
        """Note something about the file."""
        self.note(f"{self.file or self.recording}: {message}")

    def leave_out(self, count: int, why: str) -> None:
        """Count labels that are not imported, and say why."""
        if count:
            self.left_out += count
            labels = "labels" if count > 1 else "label"
            self.say(f"left out {count:,} {labels}. {why}")

    def values(self) -> FileCounts:
        """The counts as JSON values."""
        return cast(FileCounts, {f.name: getattr(self, f.name) for f in fields(self) if f.compare})
