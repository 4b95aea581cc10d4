"""Asking before something that is hard to notice or to take back."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QInputDialog, QLabel, QMessageBox, QWidget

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


def ask_number(parent: QWidget, question: str, usual: int) -> int | None:
    """Ask for a count; None if the person would rather not give one."""
    dialog = QInputDialog(parent)
    dialog.setWindowTitle("How many")
    dialog.setIntRange(1, 100_000)
    dialog.setIntValue(usual)
    dialog.setLabelText(question)
    for label in dialog.findChildren(QLabel):
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setWordWrap(True)
    number = dialog.intValue() if dialog.exec() else None
    dialog.deleteLater()
    return number
