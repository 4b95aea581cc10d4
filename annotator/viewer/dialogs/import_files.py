"""Starting a project, or adding to one, from files and folders chosen in the window."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import (
    QDialog,
    QFileDialog,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.dialogs.file_preview import FilePreview, units_of
from stridemark.annotator.viewer.dialogs.file_table import FileTable
from stridemark.annotator.viewer.dialogs.parts import button, free_folder, line
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.wording import count
from stridemark.datasets import StridemarkError
from stridemark.datasets.errors import listing
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.formats.study.guessing import guesses
from stridemark.datasets.formats.study.reader import VIDEO_SUFFIXES
from stridemark.datasets.store.importing.file_records import Origin
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.exchange.import_data import label_counts
from stridemark.pipeline.exchange.import_signals import Item, import_items
from stridemark.pipeline.exchange.loose_files import is_dataset, sorted_out
from stridemark.pipeline.workers import Workers, raise_together

_HOW = (
    "Files with the same recording belong together. To correct a cell, click it and type; select "
    "several to fill them at once."
)


class ImportDialog(QDialog):
    """Signal files and videos go into a table. Datasets and label files speak for themselves."""

    imported = Signal(Path, str)

    def __init__(self, parent: QWidget, project: Path | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Add recordings" if project else "New project")
        self._labels_and_datasets: list[Path] = []
        self._unread: list[Path] = []
        self.jobs = Jobs()
        self._reading = Jobs()
        self.folder = QLineEdit(str(project or ""), placeholderText="A new folder")
        self.files = FileTable()
        self.preview = FilePreview()
        self.summary = style.plain_label(wrap=True)
        self.problem = style.problem_label()
        self._bar = QProgressBar()
        self.ok_button = QPushButton("&Import", default=True)
        self._lay_out(is_new=project is None)
        self.ok_button.clicked.connect(self._start)
        self.files.currentCellChanged.connect(self._preview_row)
        self.files.cellChanged.connect(self._preview_row)
        self.jobs.failed.connect(self.problem.setText)
        self.jobs.progressed.connect(lambda _, done, total: self._bar.setValue(100 * done // total))
        self.jobs.started.connect(self._show_state)
        self.jobs.ended.connect(self._show_state)
        self._next = QTimer(self, singleShot=True, interval=0)
        self._next.timeout.connect(self._read_units)
        self._reading.ended.connect(self._next.start)
        for jobs in (self.preview.jobs, self._reading):
            self.finished.connect(jobs.close)
        self.finished.connect(self._unread.clear)
        self.rejected.connect(self.jobs.close)
        self._show_state()
        self.resize(900, 660)

    def _lay_out(self, *, is_new: bool) -> None:
        layout = QVBoxLayout(self)
        choices = {
            "Add a &folder…": self._pick_source,
            "Add fi&les…": self._pick_files,
            "Remove the selected": self._remove,
        }
        layout.addLayout(line(*(button(text, action) for text, action in choices.items())))
        layout.addWidget(self.summary)
        layout.addWidget(self.files, 3)
        layout.addWidget(self.preview, 1)
        if is_new:
            choose = button("Choose…", self._pick_folder)
            layout.addLayout(line(style.plain_label("Keep the project in"), self.folder, choose))
        layout.addWidget(self.problem)
        layout.addWidget(self._bar)
        layout.addLayout(line(button("Cancel", self.reject), self.ok_button))

    def add(self, paths: Sequence[Path]) -> None:
        """Take files, and all that is in folders."""
        passed_over: list[Path] = []
        for folder in paths:
            if not folder.is_dir():
                continue
            if is_dataset(folder):
                self._labels_and_datasets.append(folder)
            else:
                passed_over += self._add_files([folder], root=folder)
        files = [path for path in paths if not path.is_dir()]
        passed_over += self._add_files(files, root=None)
        if paths and not self.folder.text():
            first = paths[0]
            stem = first.name.split(".")[0] if first.is_file() else first.name
            self.folder.setText(str(free_folder(first.parent, f"{stem}-project")))
        if passed_over:
            names = listing((path.name for path in passed_over), 4)
            self.problem.setText(f"Not signals, videos or labels: {names}.")
        else:
            self.problem.clear()
        if self._unread:
            self.files.setCurrentCell(self.files.paths.index(self._unread[0]), 0)
        self._next.start()
        self._show_state()

    def _add_files(self, paths: list[Path], root: Path | None) -> list[Path]:
        """Take the signals, videos and labels among some paths, and return the other files."""
        signals, labels, passed_over = sorted_out(paths)
        self._labels_and_datasets += labels
        self.files.add(guesses(signals, root), root)
        self._unread += [path for path in signals if path.suffix.lower() not in VIDEO_SUFFIXES]
        return passed_over

    def _read_units(self) -> None:
        if self._unread and not (self._reading.busy or self.jobs.busy):
            path = self._unread.pop(0)
            self._reading.start(
                "Reading",
                lambda _: units_of(path),
                lambda units: self.files.show_units(path, units),
            )

    def _preview_row(self, row: int) -> None:
        if 0 <= row < len(self.files.paths):
            path = self.files.paths[row]
            if path.suffix.lower() not in VIDEO_SUFFIXES:
                self.preview.show_file(path, self.files.units(row))

    def _remove(self) -> None:
        rows = {index.row() for index in self.files.selectedIndexes()}
        self.files.remove(list(rows))
        if not rows:
            self._labels_and_datasets = []
        self._show_state()

    def _show_state(self) -> None:
        self._bar.setVisible(self.jobs.busy)
        self.ok_button.setEnabled(not self.jobs.busy)
        for part in (self.files, self.preview):
            part.setVisible(bool(self.files.paths))
        parts = []
        if self.files.paths:
            parts.append(f"{count(len(self.files.paths), 'file')}. {_HOW}")
        if self._labels_and_datasets:
            names = listing((path.name for path in self._labels_and_datasets), 4)
            parts.append(f"Ready to import, with nothing to fill in: {names}.")
        self.summary.setText(" ".join(parts) or "Add a folder of recordings, or single files.")

    def _pick_files(self) -> None:
        files, _ = QFileDialog.getOpenFileNames(self, "Signals, videos and labels")
        self.add([Path(file) for file in files])

    def _pick_source(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "A folder of recordings"):
            self.add([Path(folder)])

    def _pick_folder(self) -> None:
        folder = QFileDialog.getExistingDirectory(self, "An empty folder")
        self.folder.setText(folder or self.folder.text())

    def _start(self) -> None:
        target = Path(self.folder.text().strip()).expanduser()
        labels_and_datasets = list(self._labels_and_datasets)
        try:
            if not (self.files.paths or labels_and_datasets) or not self.folder.text().strip():
                raise StridemarkError("Choose the files to import, and a folder for the project.")
            options = self.preview.options()
            items = [Item(entry) for entry in self.files.entries(**options)]
        except StridemarkError as error:
            self.problem.setText(for_the_window(str(error)))
            return

        def work(progress: pipeline.Progress) -> str:
            names: list[str] = []
            if items:
                done = import_items(target, items, Hints(), [], Workers(), progress, Origin())
                about_the_rest = ""
                if done.named:
                    about_the_rest = f"The other {len(done.named)} recordings are imported."
                raise_together(done.failures, about_the_rest)
                names += done.named
            if labels_and_datasets:
                result = pipeline.import_data(
                    target, labels_and_datasets, progress=progress, **options
                )
                progress.note(label_counts(result))
                with ProjectStore(target) as project:
                    names += project.recordings(result["subjects"] or None)
            return names[0]

        self.problem.clear()
        self.jobs.start("Importing", work, lambda name: self._done(target, name))

    def _done(self, project: Path, recording: str) -> None:
        self.accept()
        self.imported.emit(project, recording)
