"""Choosing which signals the timeline shows."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from stridemark.annotator.viewer.session import Session

_ON, _OFF = Qt.CheckState.Checked, Qt.CheckState.Unchecked
_KEY = Qt.ItemDataRole.UserRole


class ChannelPicker(QTreeWidget):
    """Streams, their plots, and each plot's lines. Choices carry over to other recordings."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setHeaderHidden(True)
        self.setIndentation(14)
        self._session = session
        session.opened.connect(self._fill)
        self.itemChanged.connect(self._toggle)
        self._fill()

    def _fill(self) -> None:
        session = self._session
        self.blockSignals(True)
        self.clear()
        for stream in session.recording.streams:
            group = QTreeWidgetItem(self, [f"{stream.name}  ({stream.rate_hz:.4g} Hz)"])
            group.setExpanded(True)
            for trace in (trace for trace in session.traces if trace.stream is stream):
                plot = _checkable(group, trace.title, trace.key, session.is_shown(trace))
                for line in (
                    trace.lines if len(trace.lines) > 1 and trace.form != "heat map" else []
                ):
                    _checkable(plot, line, trace.key, (trace.key, line) not in session.hidden_lines)
        self.blockSignals(False)

    def _toggle(self, item: QTreeWidgetItem) -> None:
        session, key, on = self._session, item.data(0, _KEY), item.checkState(0) == _ON
        if (parent := item.parent()) and parent.data(0, _KEY) is None:
            session.shown[key] = on
        else:
            (session.hidden_lines.discard if on else session.hidden_lines.add)((key, item.text(0)))
        session.rows_changed.emit()


def _checkable(parent: QTreeWidgetItem, text: str, key: str, on: bool) -> QTreeWidgetItem:
    item = QTreeWidgetItem(parent, [text])
    item.setData(0, _KEY, key)
    item.setCheckState(0, _ON if on else _OFF)
    return item
