"""The errors that a user can mend."""

import re
import shlex
import sys
from collections.abc import Iterable

from stridemark.datasets.names import Spellings


class StridemarkError(Exception):
    """A mistake in the input or the surroundings; the message gives the cause and the remedy."""


class NewerFormatError(StridemarkError):
    """A file that a later release wrote. It is not damaged, and must be left alone."""


def listing(names: Iterable[str], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    items = list(names)
    shown = ", ".join(items[:most]) or "none"
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def command(*words: object) -> str:
    """A Stridemark command to put in a message, quoted so that it can be pasted on this system."""
    return " ".join(["stridemark", *(_quoted(str(word)) for word in words)])


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:\\/+-]+", word):
        return word
    # Double quotes are the only kind that both cmd and PowerShell know.
    ending_doubled = re.sub(r"\\+$", r"\g<0>\g<0>", word)
    return '"' + ending_doubled.replace('"', '""') + '"'


def newer_format(what: object, version: object, supported: int) -> NewerFormatError:
    """The refusal of a file whose format this release does not know."""
    return NewerFormatError(
        f"{what} was written by a newer version of Stridemark (format version {version}; this one "
        f"reads up to {supported}). Upgrade Stridemark to open it. Nothing was changed."
    )


def chosen_subjects(wanted: Iterable[str] | None, known: Iterable[str], where: object) -> list[str]:
    """The known subjects that are wanted, in their order; all of them for None."""
    names = list(dict.fromkeys(known))
    if wanted is None:
        return names
    if isinstance(wanted, str):
        wanted = [wanted]
    as_known = Spellings(names)
    asked = [as_known(name) for name in wanted]
    if unknown := [name for name in asked if name not in names]:
        raise StridemarkError(
            f"There is no subject {listing(unknown)} in {where}. Choose from: {listing(names)}."
        )
    return [name for name in names if name in asked]


class PhasesAtStake(StridemarkError):
    """An edit of activities was not made, as it would have taken some `cycles` with it."""

    def __init__(self, cycles: int) -> None:
        super().__init__(f"That would remove the phases of {cycles} cycles. Nothing was changed.")
        self.cycles = cycles
