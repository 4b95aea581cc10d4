"""Asking before something that is hard to notice or to take back."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from stridemark.annotator.viewer import style


def ask(parent: QWidget, question: str, yes: str) -> bool:
    """Whether the person agrees. Enter and Escape both say no, so that no habit says yes."""
    box = QMessageBox(QMessageBox.Icon.NoIcon, "Stridemark", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    agree = box.addButton(f"&{style.menu_text(yes)}", QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.exec()
    agreed = box.clickedButton() is agree
    box.deleteLater()
    return agreed
