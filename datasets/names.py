"""Users' names for recordings, subjects, tracks and labels: comparing them, and carrying them
through formats that cannot hold every character."""

import re
import unicodedata
from collections.abc import Iterable

_ESCAPE = re.compile("_x([0-9A-F]{4})_")
_NOT_IN_XML = r"[\x00-\x08\x0b-\x1f\ufffe\uffff]"


def composed(name: str) -> str:
    """The form in which names are compared. macOS writes é as two characters, Windows as one."""
    return unicodedata.normalize("NFC", name)


class Spellings:
    """Gives each name as it was first spelt, however its accents are written now."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self._exact = dict.fromkeys(known)
        self._first = {composed(name): name for name in reversed(self._exact)}

    def __call__(self, name: str) -> str:
        if name in self._exact:
            return name
        return self._first.setdefault(composed(name), name)

    def __contains__(self, name: str) -> bool:
        return composed(name) in self._first


def whole_word(name: str) -> str:
    """A pattern for a composed name that is not part of a longer one: `s1` in `s1_left`."""
    return rf"(?<![^\W_]){re.escape(name)}(?![^\W_])"


def names_another(text: str, name: str) -> bool:
    """Whether a text holds a name with other numbers and not the name itself, as `s10` for `s1`."""
    text = composed(text).casefold()
    name = composed(name).casefold()
    sibling = re.sub(r"\d+", r"\\d+", whole_word(name))
    return bool(re.search(sibling, text)) and not re.search(whole_word(name), text)


def escape(text: str, forbidden: str = r"\x00") -> str:
    """Write as `_x001B_`, as Office does, what matches a pattern and the spaces at either end.

    Letters and digits are never escaped, so that text from other tools is seldom mistaken.
    """
    pattern = rf"{forbidden}|\A\s|\s\Z|_(?=x[0-9A-F]{{4}})"
    return re.sub(pattern, lambda match: f"_x{ord(match[0]):04X}_", text)


def escape_for_xml(text: str, *, attribute: bool = False) -> str:
    """Escape what XML cannot hold. In an attribute, other tools would also lose line breaks."""
    if attribute:
        return escape(text, _NOT_IN_XML + r"|[\t\n]")
    return escape(text, _NOT_IN_XML)


def unescape(text: str) -> str:
    """The inverse of `escape`."""

    def character(match: re.Match[str]) -> str:
        meant = chr(int(match[1], 16))
        return match[0] if meant.isalnum() or "\ud800" <= meant <= "\udfff" else meant

    return _ESCAPE.sub(character, text) if "_x" in text else text


def printable(text: str) -> str:
    """Text for a terminal, which would obey control characters."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
