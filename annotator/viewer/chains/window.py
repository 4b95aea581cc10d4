"""Joins the three views of a chain, and stays open beside the timeline."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.comparing import show_case, step_case
from stridemark.annotator.viewer.chains.assessment_view import AssessmentView, comparison_of
from stridemark.annotator.viewer.chains.graph_editor import GraphEditor
from stridemark.annotator.viewer.chains.segments_view import SegmentsView
from stridemark.annotator.viewer.comparison import Case, Comparison
from stridemark.annotator.viewer.dialogs.question import ask
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.datasets import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.files.text import read_text
from stridemark.datasets.progress import Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.chains import Chain
from stridemark.pipeline.chains.assessment.assess import Assessment, Method, assessed
from stridemark.pipeline.chains.assessment.segment_shapes import chain_of_labels, shapes_of
from stridemark.pipeline.chains.graph import built_in
from stridemark.pipeline.chains.samples import Selection, select
from stridemark.pipeline.workers import Workers

_FILES = "Chains (*.toml)"


class ChainWindow(QWidget):
    """Closing only hides it, so a chain that is being drawn is kept until the project closes."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self._session = session
        self._path = session.project.path
        self.jobs = Jobs()
        self._file: Path | None = None
        self._text = ""
        self._saved = Chain()
        self._predictions = Comparison()
        self.editor = GraphEditor()
        self.segments = SegmentsView()
        self.assessment = AssessmentView()
        self.choice = QComboBox()
        self.tasks = QLineEdit(placeholderText="Only these tasks: a, b")
        self.choice.addItems(built_in())
        self.segments.source.addItem("The chain's segments")
        without_sides = (
            track.role or track.name.removeprefix(f"{session.side_of(track.name)}.")
            for track in session.schema.tracks.values()
        )
        for track in dict.fromkeys(without_sides):
            self.segments.source.addItem(f"Each label of {track}", track)
        self.tabs = QTabWidget()
        self.message = style.plain_label(wrap=True)
        self.tabs.addTab(self.editor, "Graph")
        self.tabs.addTab(self.segments, "Segments")
        self.tabs.addTab(self.assessment, "Assessment")
        self._lay_out()
        self.choice.textActivated.connect(lambda name: self._guarded(lambda: self.load(name)))
        self.segments.picked.connect(lambda case: self._guarded(lambda: show_case(session, case)))
        self.assessment.picked.connect(lambda cases: self._guarded(lambda: self._step(cases)))
        self.jobs.progressed.connect(self._progressed)
        for signal in (self.jobs.failed, self.jobs.noted):
            signal.connect(self.message.setText)
        self.load("default")
        self.resize(1180, 680)

    def _lay_out(self) -> None:
        opening = QPushButton("Open…")
        saving = QPushButton("Save as…")
        undo = QPushButton("Undo")
        cancel = QPushButton("Cancel")
        actions: dict[QPushButton, Callable[[], None]] = {
            opening: self._ask_open,
            saving: self._ask_save,
            undo: lambda: self.editor.step(-1),
            cancel: self.jobs.cancel,
            self.segments.cut: self._cut,
            self.assessment.run: self._assess,
            self.assessment.train: self._train,
        }
        for button, action in actions.items():
            button.clicked.connect(lambda _=False, action=action: self._guarded(action))
        top = QHBoxLayout()
        bottom = QHBoxLayout()
        layout = QVBoxLayout(self)
        for widget in (self.choice, opening, saving, undo, self.tasks):
            top.addWidget(widget, stretch=0 if isinstance(widget, QPushButton) else 1)
        bottom.addWidget(self.message, 1)
        bottom.addWidget(cancel)
        layout.addLayout(top)
        layout.addWidget(self.tabs, 1)
        layout.addLayout(bottom)
        cancel.hide()
        self.jobs.started.connect(cancel.show)
        self.jobs.ended.connect(cancel.hide)
        self.jobs.ended.connect(self.message.clear)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except StridemarkError as error:
            self.message.setText(for_the_window(str(error)))

    def _progressed(self, step: str, done: int, total: int) -> None:
        self.message.setText(f"{step}: {done + 1} of {total}")

    def may_discard(self) -> bool:
        """Whether the chain is as it was saved, or the person lets its changes go."""

        def plain(chain: Chain) -> dict[str, object]:
            return {name: (node.component, node.inputs) for name, node in chain.nodes.items()}

        with suppress(StridemarkError):
            if not self._saved.nodes or plain(self.editor.chain()) == plain(self._saved):
                return True
        self.show()
        return ask(self, "The chain has changes that are not saved. Discard them?", "Discard")

    def load(self, source: str | Path) -> None:
        """Show a built-in chain or a file."""
        chain = Chain.load(source)
        if self.may_discard():
            self._file = Path(source) if isinstance(source, Path) else None
            self._text = read_text(self._file) if self._file else ""
            self._show(chain)
            self.editor.load(chain)
            self.message.setText(chain.description)

    def save(self, path: Path) -> None:
        """Write the chain as it is drawn."""
        self._text = self.editor.chain().toml(self._text)
        with whole_file(path) as file:
            file.write(self._text.encode())
        chain = Chain.load(path)
        self._file = path
        self._show(chain)
        self.editor.load(chain)
        self.message.setText(f"Saved as {path}")

    def _show(self, chain: Chain) -> None:
        self._saved = chain
        self.choice.setPlaceholderText(chain.name)
        self.choice.setCurrentIndex(-1 if self._file else self.choice.findText(chain.name))
        self.setWindowTitle(f"{chain.name} · Chains")

    def _ask_open(self) -> None:
        start_at = str(self._file or self._path)
        file, _ = QFileDialog.getOpenFileName(self, "Open a chain", start_at, _FILES)
        if file:
            self.load(Path(file))

    def _ask_save(self) -> None:
        self.editor.chain()  # This refuses a node that is not connected, before the dialog opens.
        proposal = self._file or self._path / f"my-{self._saved.name}.toml"
        file, _ = QFileDialog.getSaveFileName(self, "Save the chain", str(proposal), _FILES)
        if file:
            self.save(Path(file))

    def _tasks(self) -> list[str]:
        return [task.strip() for task in self.tasks.text().split(",") if task.strip()]

    def _start(
        self,
        chain: Chain,
        work: Callable[[ProjectStore, Selection, Progress], Any],
        then: Callable[[Any], None],
    ) -> None:
        tasks = self._tasks()
        within = self.assessment.within.isChecked()

        def job(progress: Progress) -> Any:
            with ProjectStore(self._path) as project:
                selection = select(project, chain, None, tasks, None, within)
                return work(project, selection, progress)

        self.jobs.start(chain.name, job, then)

    def _cut(self) -> None:
        track = self.segments.source.currentData()
        chain = chain_of_labels(track) if track else self.editor.chain()
        self._start(chain, shapes_of, self.segments.show_shapes)

    def _assess(self) -> None:
        method = Method(self.assessment.method())

        def work(project: ProjectStore, selection: Selection, progress: Progress) -> Assessment:
            return assessed(project, selection, method, Workers(), progress)

        self._start(self.editor.chain(), work, self._assessed)

    def _assessed(self, result: Assessment) -> None:
        self.assessment.show_result(result)
        self._predictions = comparison_of(result["cases"])
        self._session.compare(self._predictions)
        tested = [recording for recording, _ in self._predictions.lanes]
        if tested and self._session.recording.name not in tested:
            self._guarded(lambda: self._session.open(tested[0]))

    def _step(self, cases: list[Case]) -> None:
        if cases != self._predictions.cases:
            self._predictions.cases = cases
            self._predictions.index = -1
        self._session.compare(self._predictions)
        step_case(self._session, 1)

    def _train(self) -> None:
        chain = self.editor.chain()
        tasks = self._tasks()
        within = self.assessment.within.isChecked()
        self.jobs.start(
            "Training",
            lambda progress: pipeline.train_chain(
                self._path, chain, tasks=tasks, within_labels=within, progress=progress
            ),
            lambda done: self.message.setText(
                f"Saved as {done['file']}. It is now among the engines under Suggest with."
            ),
        )

    def stop(self) -> None:
        """End the work, before the project closes."""
        self.jobs.close()
        self.editor.scene.selectionChanged.disconnect()
        self.close()
        self.deleteLater()
