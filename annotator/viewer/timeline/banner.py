"""A strip under the timeline, for the one thing that a person should know or do now."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session


class Banner(QFrame):
    """Shows what the session announces, with a button for its command."""

    toggled = Signal(bool)

    def __init__(self, session: Session, actions: dict[str, QAction]) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._actions = actions
        self._command = ""
        self.text = style.plain_label(wrap=True)
        self.button = QPushButton()
        self._close = QPushButton("Hide")
        self.button.setObjectName("go")
        self.setStyleSheet(
            f"#banner {{ background: {style.ACTIVE}; border-radius: 3px }}"
            f"QLabel {{ background: transparent; color: {style.TEXT} }}"
            f"#go {{ background: {style.INVITING}; color: {style.DARK_INK}; font-weight: bold;"
            " padding: 4px 14px }"
        )
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 3, 4, 3)
        layout.addWidget(self.text, 1)
        for button in (self.button, self._close):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            layout.addWidget(button)
        self.button.clicked.connect(self._run)
        self._close.clicked.connect(lambda: self._show("", "", ""))
        session.announced.connect(self._show)
        self.hide()

    def _show(self, text: str, button: str, command: str) -> None:
        self._command = command
        self.text.setText(text)
        self.button.setText(button)
        self.button.setVisible(bool(command))
        self.toggled.emit(bool(text))
        self.setVisible(bool(text))

    def _run(self) -> None:
        action = self._actions[self._command]
        self._show("", "", "")
        action.trigger()
