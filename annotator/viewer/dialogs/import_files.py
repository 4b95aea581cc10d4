"""Starting a project, or adding to one, from files chosen in the window."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.dialogs.file_preview import FilePreview
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.datasets import StridemarkError
from stridemark.datasets.formats.study.patterns import names_in
from stridemark.datasets.formats.study.reader import VIDEO_SUFFIXES, Entry
from stridemark.datasets.store.importing.file_records import Origin
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.exchange.import_data import label_counts
from stridemark.pipeline.exchange.import_signals import Item, import_items
from stridemark.pipeline.exchange.inspect_file import hints_of
from stridemark.pipeline.workers import Workers, raise_together

_STREAMS = (
    "sensor",
    "left_foot",
    "right_foot",
    "left_insole",
    "right_insole",
    "wrist",
    "waist",
    "camera",
)


class ImportDialog(QDialog):
    """Takes one recording's signal files and videos, or a study folder."""

    imported = Signal(Path, str)

    def __init__(self, parent: QWidget, project: Path | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Add a recording" if project else "New project")
        self._paths: list[Path] = []
        self._study: Path | None = None
        self.jobs = Jobs()
        self.folder = QLineEdit(str(project or ""), placeholderText="A new folder")
        self.recording, self.subject = QLineEdit(), QLineEdit(placeholderText="as the recording")
        self.task = QLineEdit(placeholderText="such as: walking")
        self.files = QTableWidget(0, 2)
        self.files.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.files.setHorizontalHeaderLabels(["File", "Stream"])
        self.files.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.files.verticalHeader().hide()
        self.preview = FilePreview()
        self.files.currentCellChanged.connect(self._preview_row)
        self.finished.connect(self.preview.jobs.close)
        self.problem, self._bar = style.plain_label(wrap=True), QProgressBar()
        self.problem.setStyleSheet(f"color: {style.PROBLEM}")
        self.ok_button = QPushButton("Import", default=True)
        self.ok_button.clicked.connect(self._start)
        self._lay_out(is_new=project is None)
        self.jobs.failed.connect(self.problem.setText)
        self.jobs.progressed.connect(lambda _, done, total: self._bar.setValue(100 * done // total))
        self.jobs.started.connect(self._show_state)
        self.jobs.ended.connect(self._show_state)
        self.rejected.connect(self.jobs.close)
        self._show_state()
        self.resize(680, 640)

    def _lay_out(self, *, is_new: bool) -> None:
        form = self._form = QFormLayout(self)
        choices = {
            "Signal files and videos…": self._pick_files,
            "A study folder…": self._pick_study,
            "Clear": self._clear,
        }
        form.addRow(_line(*(_button(text, action) for text, action in choices.items())))
        form.addRow(self.files)
        form.addRow(self.preview)
        for title, field in (
            ("Recording", self.recording),
            ("Subject", self.subject),
            ("Task", self.task),
        ):
            form.addRow(title, field)
        if is_new:
            form.addRow("Project", _line(self.folder, _button("Choose…", self._pick_folder)))
        form.addRow(self.problem)
        form.addRow(self._bar)
        form.addRow(_line(_button("Cancel", self.reject), self.ok_button))

    def add_files(self, paths: list[Path]) -> None:
        """List files, each with the stream that its name suggests."""
        if self._study:
            self._clear()
        for path in paths:
            recording, stream = names_in(path)
            choice = QComboBox(editable=True)
            choice.addItems(_STREAMS)
            taken = {self._stream(row) for row in range(len(self._paths))}
            choice.setCurrentText(path.stem if stream in taken else stream)
            self._add_row(path).setCellWidget(len(self._paths) - 1, 1, choice)
            self.recording.setText(self.recording.text() or recording)
            if path.suffix.lower() not in VIDEO_SUFFIXES:
                self.preview.show_file(path)

    def _preview_row(self, row: int) -> None:
        if (
            0 <= row < len(self._paths)
            and not self._study
            and self._paths[row].suffix.lower() not in VIDEO_SUFFIXES
        ):
            self.preview.show_file(self._paths[row])

    def set_study(self, folder: Path) -> None:
        """Take a whole study folder in place of files."""
        self._clear()
        self._study = folder
        self._add_row(folder).setItem(0, 1, QTableWidgetItem("as in recordings.csv"))
        self._show_state()

    def _add_row(self, path: Path) -> QTableWidget:
        self._paths.append(path)
        self.files.setRowCount(len(self._paths))
        self.files.setItem(len(self._paths) - 1, 0, QTableWidgetItem(path.name))
        self.folder.setText(
            self.folder.text() or str(path.with_name(f"{names_in(path)[0]}-project"))
        )
        return self.files

    def _stream(self, row: int) -> str:
        choice = self.files.cellWidget(row, 1)
        return choice.currentText().strip() if isinstance(choice, QComboBox) else ""

    def _clear(self) -> None:
        self._paths, self._study = [], None
        self.files.setRowCount(0)
        self._show_state()

    def _show_state(self) -> None:
        self._bar.setVisible(self.jobs.busy)
        self.ok_button.setEnabled(not self.jobs.busy)
        for field in (self.recording, self.subject, self.task):
            field.setEnabled(self._study is None)

    def _pick_files(self) -> None:
        self.add_files(
            [*map(Path, QFileDialog.getOpenFileNames(self, "Signal files and videos")[0])]
        )

    def _pick_study(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Study folder"):
            self.set_study(Path(folder))

    def _pick_folder(self) -> None:
        self.folder.setText(
            QFileDialog.getExistingDirectory(self, "An empty folder") or self.folder.text()
        )

    def _entry(self) -> Entry:
        name = self.recording.text().strip()
        files = {self._stream(row): path for row, path in enumerate(self._paths)}
        if not name or "" in files or len(files) < len(self._paths):
            raise StridemarkError("Name the recording, and give each file a stream of its own.")
        return Entry(name, self.subject.text().strip() or name, self.task.text().strip(), files)

    def _start(self) -> None:
        target, study = Path(self.folder.text().strip()).expanduser(), self._study
        try:
            if not self._paths or not self.folder.text().strip():
                raise StridemarkError("Choose the files to import, and a folder for the project.")
            entry, options = None if study else self._entry(), self.preview.options()
            hints = hints_of(**options)
        except StridemarkError as error:
            self.problem.setText(str(error))
            return

        def work(progress: pipeline.Progress) -> str:
            if entry:
                done = import_items(target, [Item(entry)], hints, [], Workers(), progress, Origin())
                raise_together(done.failures, "")
                return entry.name
            result = pipeline.import_data(target, study or [], progress=progress, **options)
            progress.note(label_counts(result))
            with ProjectStore(target) as project:
                return project.recordings(result["subjects"] or None)[0]

        self.problem.clear()
        self.jobs.start("Importing", work, lambda name: self._done(target, name))

    def _done(self, project: Path, recording: str) -> None:
        self.accept()
        self.imported.emit(project, recording)


def _button(text: str, action: object) -> QPushButton:
    button = QPushButton(text, autoDefault=False)
    button.clicked.connect(action)
    return button


def _line(*widgets: QWidget) -> QHBoxLayout:
    line = QHBoxLayout()
    for widget in widgets:
        line.addWidget(widget)
    return line
