"""The timeline's colours, chosen to sit beside napari's dark theme."""

from functools import lru_cache

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPen
from PySide6.QtWidgets import QLabel

BACKGROUND = "#1b1c22"
GUTTER = "#23242b"
ACTIVE = "#39456b"
RULE = "#3a3f4a"
TEXT = "#e6e8eb"
FAINT = "#9aa3af"
CURSOR = "#ffffff"
DOUBT = "#ffd84d"
REVIEWED = "#3fc59a"
UNSEEN = "#7f93c9"
INVITING = "#7ee0a3"
VIDEO = "#9C8CE0"
WRONG = "#ff4d4d"
SUSPECT = "#7a2626"
PROBLEM = "#ff9a7a"
DARK_INK = "#101114"
LIGHT_INK = "#ffffff"
LINES = ("#56B4E9", "#F2F2F2", "#CC79A7", "#009E73", "#F0E442", "#D55E00", "#9C8CE0", "#B5895A")


@lru_cache(maxsize=1024)
def colour(name: str, alpha: int = 255) -> QColor:
    """A colour with an opacity from 0 to 255. The result is shared: do not change it."""
    result = QColor(name)
    result.setAlpha(alpha)
    return result


@lru_cache(maxsize=1024)
def shade(name: str, strength: float) -> QColor:
    """A colour faded into the background. Being opaque, it fills far faster than a clear one."""
    pairs = zip(_rgb(name), _rgb(BACKGROUND), strict=True)
    red, green, blue = (round(back + strength * (front - back)) for front, back in pairs)
    return QColor(red, green, blue)


def _rgb(name: str) -> tuple[int, int, int]:
    return colour(name).red(), colour(name).green(), colour(name).blue()


@lru_cache(maxsize=1024)
def pen(name: str, width: float = 1.0, alpha: int = 255, *, dashed: bool = False) -> QPen:
    """A pen with flat ends. The result is shared: do not change it."""
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    return QPen(colour(name, alpha), width, style, Qt.PenCapStyle.FlatCap)


def ink_on(name: str) -> str:
    """A text colour that can be read on a fill."""
    red, green, blue = _rgb(name)
    brightness = 0.3 * red + 0.59 * green + 0.11 * blue
    return DARK_INK if brightness > 110 else LIGHT_INK


def plain_label(text: str = "", *, wrap: bool = False) -> QLabel:
    """A label that never takes users' text for markup."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    label.setText(text)
    return label


def problem_label() -> QLabel:
    """A label for what went wrong."""
    label = plain_label(wrap=True)
    label.setStyleSheet(f"color: {PROBLEM}")
    return label


def menu_text(text: str) -> str:
    """Users' text for a menu or button, where & and tab have meanings of their own."""
    return text.replace("&", "&&").replace("\t", " ")
