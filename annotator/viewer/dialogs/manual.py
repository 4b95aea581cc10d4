"""The manual, which ships in the package, in a window of its own."""

from importlib import resources
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QKeySequence, QShortcut, QTextDocument
from PySide6.QtWidgets import QHBoxLayout, QListWidget, QTextBrowser, QWidget

from stridemark.annotator.viewer import style

_FIRST = ("viewer", "cycles", "index", "tutorial", "guides", "glossary", "engines", "formats")
_PICTURE_PX = 760


def _title_of(page: Path) -> str:
    first_line = page.read_text("utf-8").split("\n")[0]
    return first_line.lstrip("# ")


class _Page(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> object:
        """Pictures are made to fit."""
        if kind == QTextDocument.ResourceType.ImageResource.value:
            picture = QImage(str(Path(self.searchPaths()[0], "images", QUrl(name).fileName())))
            width = min(picture.width(), _PICTURE_PX)
            return picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        return super().loadResource(kind, name)


class Manual(QWidget):
    """A list of the pages, and the one that is chosen."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Stridemark's manual")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        folder = Path(str(resources.files("stridemark.manual") / "viewer.md")).parent
        order = {name: index for index, name in enumerate(_FIRST)}
        self._files = sorted(
            folder.glob("*.md"), key=lambda file: (order.get(file.stem, 99), file.stem)
        )
        self.pages = QListWidget()
        self.page = _Page(openLinks=False)
        self.pages.setFixedWidth(210)
        self.pages.addItems([_title_of(file) for file in self._files])
        self.page.setSearchPaths([str(folder)])
        self.page.setStyleSheet(f"background: {style.TEXT}; color: {style.DARK_INK}")
        self.pages.currentRowChanged.connect(self._show)
        self.page.anchorClicked.connect(self._follow)
        layout = QHBoxLayout(self)
        layout.addWidget(self.pages)
        layout.addWidget(self.page)
        self.pages.setCurrentRow(0)
        self.pages.setWordWrap(True)
        QShortcut(QKeySequence("Esc"), self).activated.connect(self.close)
        self.resize(1060, 680)

    def _show(self, row: int) -> None:
        self.page.setMarkdown(self._files[row].read_text("utf-8"))

    def _follow(self, link: QUrl) -> None:
        names = [file.name for file in self._files]
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        elif link.fileName() in names:
            self.pages.setCurrentRow(names.index(link.fileName()))
        if heading := link.fragment().replace("-", " "):
            self._scroll_to(heading)

    def _scroll_to(self, heading: str) -> None:
        """Go to the first place where the words are in a heading, if there is one."""
        document = self.page.document()
        match = document.find(heading)
        while not match.isNull() and not match.blockFormat().headingLevel():
            match = document.find(heading, match)
        if not match.isNull():
            top = document.documentLayout().blockBoundingRect(match.block()).top()
            self.page.verticalScrollBar().setValue(int(top))
