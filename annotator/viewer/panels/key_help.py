"""The sheet of keys."""

from html import escape

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QLabel, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.commands import MENUS, key_table
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import shortcut

MOUSE = (
    ("Drag a boundary", "Move it; with Shift, snap"),
    ("Drag on a lane", "Select a stretch, or add"),
    ("Drag a selected label", "Move it"),
    ("Ctrl / Shift + click", "Select several"),
    ("Drag a plot", "Pan; with Shift, select"),
    ("Wheel", "Zoom; with Shift, pan"),
    ("Ctrl + wheel", "Scale a plot"),
    ("Double-click", "Add an event"),
    ("Right-click", "Choose a label"),
)


CYCLES = (
    ("Arrows", "Another template or tile"),
    ("I  O", "First / second boundary"),
    ("T", "Move it in all templates"),
    ("F", "Enlarge the tile"),
    ("Return", "Apply, or accept the page"),
    ("B  V", "Accept tile / selection"),
    ("Shift+V", "Accept the rest"),
    ("Shift + drag", "Lasso in the raster"),
)


def _section(title: str, rows: list[tuple[str, str]]) -> str:
    cells = "".join(
        f'<tr><td style="color:{style.DOUBT};white-space:pre">{escape(shortcut(keys))}   </td>'
        f'<td style="white-space:pre">{escape(text)}</td></tr>'
        for keys, text in rows
    )
    return f'<tr><td colspan="2" style="padding-top:10px"><b>{title}</b></td></tr>{cells}'


def help_html(label_keys: list[tuple[str, str]], columns: int = 3) -> str:
    """The keys as rich text."""
    sections = {title: _section(title, key_table(title)) for title in MENUS}
    sections["Mouse"] = _section("Mouse", list(MOUSE))
    sections["Cycles"] = _section("In the cycles view", list(CYCLES))
    sections["Labels"] = _section("Labels", label_keys[:14]) if label_keys else ""
    layout = [("Review", "Label"), ("Go", "Mouse", "Cycles"), ("Project", "Play", "Labels")]
    tables = []
    for names in layout:
        rows = "".join(sections[name] for name in names)
        tables.append(f"<table>{rows}</table>")
    if columns == 1:
        return "".join(tables)
    cells = "".join(f"<td>{table}</td><td width=36></td>" for table in tables)
    return f"<table align=center><tr>{cells}</tr></table><center>Esc closes this sheet.</center>"


class HelpOverlay(QLabel):
    """Lies over the whole window until a click or a key, which does nothing else."""

    def __init__(self, session: Session, window: QWidget) -> None:
        super().__init__(window)
        self._session = session
        self._window = window
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setStyleSheet(f"background: {style.BACKGROUND}; color: {style.TEXT}")
        window.installEventFilter(self)
        self.hide()

    def toggle(self) -> None:
        """Show or hide."""
        label_keys = []
        for label_set in self._session.schema.labels.values():
            label_keys += [(spec.key, spec.name) for spec in label_set.values() if spec.key]
        self.setText(help_html(sorted(label_keys)))
        self.setGeometry(self._window.rect())
        self.setVisible(not self.isVisible())
        self.raise_()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Close."""
        self.hide()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Keep covering the window."""
        if event.type() == QEvent.Type.Resize:
            self.setGeometry(self._window.rect())
        return False
