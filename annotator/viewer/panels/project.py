"""The panel of subjects and batches, with their progress and the buttons of the loop."""

import re
from html import escape

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QHBoxLayout,
    QHeaderView,
    QMenu,
    QPushButton,
    QSpinBox,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.runs import Runs
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.panels.job_bar import JobBar
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.wording import count, duration, effort, percent, suspect_lines
from stridemark.datasets.progress import Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.evaluation.auditing.assurance import in_short
from stridemark.pipeline.evaluation.auditing.coverage import coverage_of
from stridemark.pipeline.loop.results import Shares, StatusResult, SubjectStatus, Suspect
from stridemark.pipeline.loop.status import summarise

_RECORDING = Qt.ItemDataRole.UserRole
_SETTLE_MS = 1200


class ProjectPanel(QWidget):
    """The figures are worked out in the background, and after an edit only for its subject."""

    def __init__(
        self, session: Session, runs: Runs, actions: dict[str, QAction], engines: QMenu
    ) -> None:
        super().__init__()
        self._session = session
        self._runs = runs
        self._items: dict[str, QTreeWidgetItem] = {}
        self._subjects: dict[str, QTreeWidgetItem] = {}
        self._figures: dict[str, SubjectStatus] = {}
        self._stale: set[str] | None = None
        self.tree = QTreeWidget()
        self.tree.setUniformRowHeights(True)
        self.tree.setIndentation(12)
        self.tree.setTextElideMode(Qt.TextElideMode.ElideLeft)  # Names differ at their ends.
        self.tree.setHeaderLabels(["Subject", "Batch", "Done", "Effort"])
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.tree.itemClicked.connect(self._open)
        self.tree.itemActivated.connect(self._open)
        self.summary = style.plain_label(wrap=True)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 4, 2, 2)
        layout.addWidget(self.tree, 1)
        layout.addWidget(self.summary)
        self._add_buttons(layout, actions, engines)
        self._counting = Jobs()
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._timer.timeout.connect(self._count)
        session.opened.connect(self._mark_open)
        session.labels_changed.connect(self._subject_changed)
        session.project_changed.connect(self._project_changed)
        self._list_recordings()
        self._count()

    def stop(self) -> None:
        """End the background work."""
        self._timer.stop()
        self._counting.close()

    def _add_buttons(
        self, layout: QVBoxLayout, actions: dict[str, QAction], engines: QMenu
    ) -> None:
        jobs = self._runs.jobs
        suggest = QPushButton("Suggest with")
        train = QPushButton("Train a model")
        self.next_button = QPushButton("Suggest next subjects:")
        suggest.setMenu(engines)
        train.clicked.connect(actions["train"].trigger)
        self.next_button.clicked.connect(actions["next_batch"].trigger)
        size = QSpinBox(minimum=1, maximum=999, value=self._session.batch_size)
        size.setMinimumWidth(84)
        size.setToolTip("Subjects in a batch")
        size.valueChanged.connect(lambda value: setattr(self._session, "batch_size", value))
        self.job_bar = JobBar(jobs, self, wanted=True)
        for left, right in ((suggest, train), (self.next_button, size)):
            line = QHBoxLayout()
            line.addWidget(left, 1)
            line.addWidget(right, stretch=0 if right is size else 1)
            layout.addLayout(line)
        layout.addWidget(self.job_bar)

        def show_state() -> None:
            for control in (suggest, train, self.next_button, size):
                control.setEnabled(not jobs.busy)

        jobs.started.connect(show_state)
        jobs.ended.connect(show_state)

    def _list_recordings(self) -> None:
        rows = self._session.project.rows()
        if [row.name for row in rows] == list(self._items):
            return
        self.tree.clear()
        self._items = {}
        self._subjects = {}
        for row in rows:
            if row.subject not in self._subjects:
                self._subjects[row.subject] = QTreeWidgetItem(self.tree, [row.subject])
                self._subjects[row.subject].setData(0, _RECORDING, row.name)
            self._items[row.name] = QTreeWidgetItem(self._subjects[row.subject])
            _mark(self._items[row.name], row.name, row.subject, [])
            self._items[row.name].setData(0, _RECORDING, row.name)
        self._mark_open()

    def _mark_open(self) -> None:
        if item := self._items.get(self._session.recording.name):
            subject = self._subjects[self._session.recording.subject]
            self.tree.setCurrentItem(item if subject.childCount() > 1 else subject)

    def _open(self, item: QTreeWidgetItem) -> None:
        name = item.data(0, _RECORDING)
        if name != self._session.recording.name:
            with self._session.guarded():
                self._session.open(name)

    def _subject_changed(self) -> None:
        if self._stale is not None:
            self._stale.add(self._session.recording.subject)
        self._timer.start()

    def _project_changed(self) -> None:
        self._list_recordings()
        self._stale = None
        self._timer.start()

    def _count(self) -> None:
        if self._counting.busy:
            self._timer.start()
            return
        path = self._session.project.path
        subjects = self._stale
        self._stale = set()

        def read(_: Progress) -> StatusResult:
            with ProjectStore(path) as project:
                status = pipeline.status(project, subjects=subjects)
                if subjects is not None:  # The audit's line is about them all.
                    status["audit"] = coverage_of(project).figures
                return status

        self._counting.start("Counting", read, self._show)

    def _mark_suspects(self, status: StatusResult) -> None:
        for person in status["subjects"]:
            names = [recording["recording"] for recording in person["recordings"]]
            suspects = [suspect for suspect in status["suspect"] if suspect["recording"] in names]
            _mark(self._subjects.get(person["subject"]), person["subject"], "", suspects)
            for name in names:
                of_recording = [suspect for suspect in suspects if suspect["recording"] == name]
                _mark(self._items.get(name), name, person["subject"], of_recording)

    def _show(self, status: StatusResult) -> None:
        for person in status["subjects"]:
            if person["subject"] in self._subjects:
                self._show_subject(person)
        self._mark_suspects(status)
        self._show_summary(status)

    def _show_subject(self, person: SubjectStatus) -> None:
        self._figures[person["subject"]] = person
        item = self._subjects[person["subject"]]
        item.setText(1, str(person["batch"] or ""))
        item.setText(3, effort(person) if person["boundaries"] else "")
        item.setToolTip(3, "Boundaries added or removed, for those reviewed; a move is both")
        _show_progress_of(item, person)
        for recording in person["recordings"]:
            if recording["recording"] in self._items:
                _show_progress_of(self._items[recording["recording"]], recording)

    def _show_summary(self, status: StatusResult) -> None:
        total = summarise(list(self._figures.values()))
        lines = [
            f"{percent(total['reviewed'], 0)} of {duration(total['duration_s'])} reviewed; "
            f"{count(len(status['models']), 'model')}."
        ]
        if total["unseen"]:
            lines.append(f"{percent(total['unseen'], 0)} unseen. {in_short(status['audit'])}")
        scored = [batch for batch in total["batches"] if batch["effort"] is not None]
        if scored:
            efforts = " → ".join(effort(batch) for batch in scored[-4:])
            lines.append(f"Effort by batch: {efforts}")
        if total["review_time_s"]:
            lines.append(f"Time spent: {duration(total['review_time_s'])}")
        self.summary.setText("\n".join(lines))


def _show_progress_of(item: QTreeWidgetItem, figures: Shares) -> None:
    """Show the reviewed share: green when done, yellow while suggestions wait, else grey."""
    waiting = style.DOUBT if figures["suggested"] else style.FAINT
    item.setText(2, percent(figures["reviewed"], 0))
    item.setForeground(2, style.colour(style.REVIEWED if figures["reviewed"] == 1 else waiting))
    for column in (1, 2, 3):
        item.setTextAlignment(column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)


def _mark(item: QTreeWidgetItem | None, name: str, subject: str, suspects: list[Suspect]) -> None:
    """Name a row, without the subject that it is under. A suspect one has a sign and a colour."""
    if item is None:
        return
    short = re.sub(f"^{re.escape(subject)}[-_ .]+(?=.)", "", name) if subject else name
    lines = [name, *map(for_the_window, suspect_lines(suspects))]
    item.setText(0, f"⚠ {short}" if suspects else short)
    item.setToolTip(0, "".join(f"<p>{escape(line)}</p>" for line in lines))
    colour = style.colour(style.PROBLEM) if suspects else None
    item.setData(0, Qt.ItemDataRole.ForegroundRole, colour)
