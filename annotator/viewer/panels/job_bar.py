"""The progress of background work, with a button that cancels it."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from stridemark.annotator.viewer.jobs import Jobs


class JobBar(QWidget):
    """A bar that shows only while work runs, and while it is `wanted`."""

    def __init__(self, jobs: Jobs, parent: QWidget, *, wanted: bool) -> None:
        super().__init__(parent)
        self._jobs = jobs
        self.bar = QProgressBar()
        self.cancel_button = QPushButton("Cancel")
        self.cancel_button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.cancel_button.clicked.connect(jobs.cancel)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.bar, 1)
        layout.addWidget(self.cancel_button)
        jobs.started.connect(self._start)
        jobs.progressed.connect(self._show_progress)
        jobs.ended.connect(self.hide)
        self.set_wanted(wanted)

    def set_wanted(self, wanted: bool) -> None:
        """Let it show, or keep it away."""
        self._wanted = wanted
        self.setVisible(wanted and self._jobs.busy)

    def _start(self, title: str) -> None:
        self._show_progress(title, 0, 1)
        self.setVisible(self._wanted)

    def _show_progress(self, step: str, done: int, total: int) -> None:
        self.bar.setRange(0, total)
        self.bar.setValue(done)
        self.bar.setFormat(step)
