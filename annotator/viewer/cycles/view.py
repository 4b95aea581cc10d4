"""The cycles view as a whole: its toolbar, which cycles it shows, and where the keys go."""

from collections.abc import Callable, Sequence
from functools import partial
from html import escape

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction, QCursor, QResizeEvent
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QMenu, QSizePolicy, QVBoxLayout, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.cycles.actions import ON_A_TILE, CycleActions
from stridemark.annotator.viewer.cycles.board import Board
from stridemark.annotator.viewer.cycles.drawing import colour_of
from stridemark.annotator.viewer.cycles.state import SORTS
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.dock import action_button
from stridemark.datasets import StridemarkError
from stridemark.datasets.progress import Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.cycle_review.sheet import Sheet, kinds_in

SCOPES = ("This batch", "This subject", "This recording", "All recordings")
_BUTTONS = {
    "accept": "Go on (↵)",
    "accept_all": "Accept the rest…",
    "audit": "Audit (F3)",
    "cycles": "Timeline (F2)",
}
ANYWHERE = {
    *("undo", "redo", "cycles", "audit", "help", "save", "cancel", "export", "report", "train"),
    *("play", "loop", "frame_back", "frame_on", "speed_back", "speed_on", "zoom_back", "zoom_on"),
    *("suggest", "next_batch", "chains", "new_label", "add_data", "restore"),
}
_PAUSE_MS = 500
_CHOICES = {
    "Show": "Whose cycles are shown",
    "Track": "The track whose labels are the cycles",
    "Align": "The boundary on which the rows are aligned",
    "Colour": "The signal that colours the raster",
    "Sort": "The order of the rows",
}
_WIDE_PX = 1250
"""In a narrower view, as beside a video, the choices need the room of their titles."""


def recordings_in(session: Session, scope: str) -> list[str]:
    """Those around the open one. Subjects who were never suggested make a batch of their own."""
    project, subject = session.project, session.recording.subject
    if scope == "This batch":
        batches = model_registry.batches(project)
        return project.recordings(
            s for s in project.subjects() if batches.get(s) == batches.get(subject)
        )
    if scope == "This recording":
        return [session.recording.name]
    return project.recordings([subject] if scope == "This subject" else None)


def choose_label(
    view: QWidget, session: Session, names: Sequence[str], relabel: Callable[[str], None]
) -> None:
    """Pop up a menu of names."""

    def guarded(name: str) -> None:
        with session.guarded():
            relabel(name)

    menu = QMenu(view.window())
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    for name in names:
        menu.addAction(style.menu_text(name), partial(guarded, name))
    menu.popup(QCursor.pos())


class CyclesView(QWidget):
    """It reads its sheet in the background, and follows edits after a short pause."""

    def __init__(self, session: Session, editing: Editing, actions: dict[str, QAction]) -> None:
        super().__init__()
        self._session, self._editing = session, editing
        self.board: Board | None = None
        self.commands: CycleActions | None = None
        self._shown: tuple[object, ...] = ()
        self._notice, self._counts = style.plain_label(wrap=True), style.plain_label()
        self.jobs = Jobs()
        self.jobs.failed.connect(self._notice.setText)
        self.jobs.progressed.connect(lambda step, i, n: self._notice.setText(f"{step}: {i} of {n}"))
        self.jobs.ended.connect(lambda: QTimer.singleShot(0, self, self._catch_up))
        self._notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._counts.setTextFormat(Qt.TextFormat.RichText)
        self._counts.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._counts.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        top, self._layout = QHBoxLayout(), QVBoxLayout(self)
        self.choices: dict[str, QComboBox] = {}
        self._titles = [style.plain_label(title) for title in _CHOICES]
        for label, (title, meaning) in zip(self._titles, _CHOICES.items(), strict=True):
            box = self.choices[title] = QComboBox()
            box.setToolTip(meaning)
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.setMinimumWidth(70)
            box.setMaximumWidth(140)
            box.activated.connect(self.load if title in ("Show", "Track") else self._arrange)
            top.addWidget(label)
            top.addWidget(box, 9)
        self.choices["Show"].addItems(SCOPES)
        self.choices["Sort"].addItems(SORTS)
        top.addStretch(1)
        self.buttons = {name: action_button(text, actions[name]) for name, text in _BUTTONS.items()}
        for button in self.buttons.values():
            top.addWidget(button)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        self._layout.addLayout(top)
        self._layout.addWidget(self._notice, 1)
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._catch_up)
        for signal in (session.labels_changed, session.project_changed):
            signal.connect(self._timer.start)
        self.hide()

    @property
    def track(self) -> str | None:
        """The name of the kind of cycle that is shown."""
        return self.choices["Track"].currentText() or None

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Keep the choices and the tabs readable."""
        self._fit()

    def _fit(self) -> None:
        for label in self._titles:
            label.setVisible(self.width() >= _WIDE_PX)
        if self.board:
            tabs_px = self.board.pages.tabBar().sizeHint().width()
            self._counts.setFixedWidth(max(0, self.width() * 3 // 4 - tabs_px - 30))

    def _offer(self, title: str, names: Sequence[str]) -> None:
        box, before = self.choices[title], self.choices[title].currentText()
        box.clear()
        box.addItems(list(names))
        box.setCurrentIndex(max(0, box.findText(before)))

    def load(self) -> None:
        """Show the chosen cycles, reading them if they are not the ones on the board."""
        project, names = (
            self._session.project,
            recordings_in(self._session, self.choices["Show"].currentText()),
        )
        self._offer("Track", [kind.name for kind in kinds_in(project, names)])
        track, path = self.choices["Track"].currentText(), project.path
        wanted = (names, track, self._session.schema, project.signal_stamps(names))
        if (
            wanted == self._shown
            and self.board
            and self.commands
            and self.board.state.sheet.fits(project)
        ):
            self.commands.refresh()
            return None
        if self.jobs.busy:
            return None

        def read(progress: Progress) -> Sheet:
            with ProjectStore(path) as own:
                return Sheet(own, names, track or None, progress).grouped()

        self._put(None)
        self._shown = wanted
        self._notice.setText("Reading the cycles…")
        return self.jobs.start("Reading the cycles", read, self._put)

    def advise(self) -> None:
        """Say what there is to do, once the board has its size."""
        if self.board:
            QTimer.singleShot(100, self.board, self.board.advise)

    def _catch_up(self) -> None:
        if self.isVisible() and self.board and not self._session.dragging:
            with self._session.guarded():
                self.load()

    def _put(self, sheet: Sheet | None) -> None:
        if self.board:
            self._counts.setParent(self)
            self.board.hide()
            self.board.deleteLater()
        self.board = self.commands = None
        self._notice.setVisible(sheet is None)
        if sheet is None:
            return
        if own := [t for t in self._session.lanes() if t in sheet.kind.sides]:
            self._session.select(lane=self._session.lane if self._session.lane in own else own[0])
            self._session.rows_changed.emit()
        self.board = Board(self._session, self._editing, sheet)
        self.commands = CycleActions(self._session, self.board)
        self._layout.addWidget(self.board, 1)
        self.board.pages.setCornerWidget(self._counts)
        self._fit()
        self._counts.show()
        self.board.state.changed.connect(self._count)
        self._offer("Align", sheet.kind.boundaries)
        self._offer("Colour", sheet.curves.names)
        self._arrange()
        self.advise()

    def _arrange(self) -> None:
        if self.board:
            state = self.board.state
            state.aligned, state.sort = (
                self.choices["Align"].currentIndex(),
                self.choices["Sort"].currentText(),
            )
            state.signal = self.choices["Colour"].currentText()
            state.arrange()

    def _count(self) -> None:
        if self.board:
            waiting, unseen, seen = self.board.state.counts()
            names = self.board.state.sheet.curves.judged
            legend = (f'<font color="{colour_of(n)}">― {escape(n)}</font>' for n in names)
            counts = f"{waiting:,} suggested · {seen:,} seen · {unseen:,} accepted unseen"
            self._counts.setText("&nbsp; &nbsp;".join([*legend, "", counts, ""]))

    def route(self, name: str, key: str, usual: Callable[[], object]) -> None:
        """Carry out a command as it is meant here. What would act out of sight is refused."""
        commands = self.commands
        if name in ANYWHERE:
            usual()
        elif commands is None:
            raise StridemarkError("There are no cycles here yet. F2 goes back to the timeline.")
        elif name == "label":
            commands.label_with_key(key)
        elif name == "choose":
            choose_label(self, self._session, commands.names(), commands.relabel)
        elif handler := commands.handler(name):
            handler()
        elif name in ON_A_TILE and commands.has_tile:
            usual()
        elif name in ON_A_TILE:
            raise StridemarkError("Click a tile first, or go to one with the arrows.")
        else:
            raise StridemarkError("That is done on the timeline; F2 goes there.")
