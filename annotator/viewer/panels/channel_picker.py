"""Choosing which signals the timeline shows."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from stridemark.annotator.viewer.session import Session
from stridemark.datasets.analysis.traces import Trace

_ON = Qt.CheckState.Checked
_OFF = Qt.CheckState.Unchecked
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
            for trace in session.traces:
                if trace.stream is stream:
                    self._add_plot(group, trace)
        self.blockSignals(False)

    def _add_plot(self, group: QTreeWidgetItem, trace: Trace) -> None:
        session = self._session
        plot = _checkable(group, trace.title, trace.key, session.is_shown(trace))
        if len(trace.lines) > 1 and trace.form != "heat map":
            for line in trace.lines:
                is_shown = (trace.key, line) not in session.hidden_lines
                _checkable(plot, line, trace.key, is_shown)

    def _toggle(self, item: QTreeWidgetItem) -> None:
        session = self._session
        key = item.data(0, _KEY)
        on = item.checkState(0) == _ON
        parent = item.parent()
        is_a_plot = parent is not None and parent.data(0, _KEY) is None
        if is_a_plot:
            session.shown[key] = on
        elif on:
            session.hidden_lines.discard((key, item.text(0)))
        else:
            session.hidden_lines.add((key, item.text(0)))
        session.rows_changed.emit()


def _checkable(parent: QTreeWidgetItem, text: str, key: str, on: bool) -> QTreeWidgetItem:
    item = QTreeWidgetItem(parent, [text])
    item.setData(0, _KEY, key)
    item.setCheckState(0, _ON if on else _OFF)
    return item
