"""The cycles view as a whole: its toolbar, which cycles it shows, and where the keys go."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction, QCursor, QResizeEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QMenu,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.cycles.actions import ON_A_TILE, ONLY_A_PREVIEW, CycleActions
from stridemark.annotator.viewer.cycles.board import Board
from stridemark.annotator.viewer.cycles.bout_actions import BoutActions
from stridemark.annotator.viewer.cycles.bout_tiles import BoutTiles
from stridemark.annotator.viewer.cycles.state import SORTS
from stridemark.annotator.viewer.cycles.tile_curves import extras_of, legend
from stridemark.annotator.viewer.dialogs.new_label import LabelDialog
from stridemark.annotator.viewer.dialogs.parts import show_once
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.dock import action_button
from stridemark.annotator.wording import shortcut
from stridemark.datasets import StridemarkError
from stridemark.datasets.progress import Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.cycle_review.bouts import Bouts, has_bouts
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
_ENDS_A_PREVIEW = {"cycles", "audit", "suggest", "next_batch", "add_data", "restore"}
_WAITING = "The cycles will be here as soon as the work that is running has ended."
_NO_LABELS = shortcut("These recordings have no labels yet. Ctrl+B suggests some.")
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
    project = session.project
    subject = session.recording.subject
    if scope == "This batch":
        batches = model_registry.batches(project)
        batch = batches.get(subject)
        return project.recordings(name for name in project.subjects() if batches.get(name) == batch)
    if scope == "This recording":
        return [session.recording.name]
    return project.recordings([subject] if scope == "This subject" else None)


def _in_words(counts: np.ndarray) -> str:
    suggested, unseen, seen = counts
    words = f"{suggested:,} suggested · {seen:,} seen"
    return f"{words} · {unseen:,} unseen" if unseen else words


def choose_label(
    view: QWidget, session: Session, names: Sequence[str], relabel: Callable[[str], None]
) -> None:
    """Pop up a menu of names. A new activity can be made there, and is then given."""

    def guarded(name: str) -> None:
        with session.guarded():
            relabel(name)

    def add_activity() -> None:
        dialog = LabelDialog(
            session, view.window(), session.schema.usual_track("activity", session.side)
        )
        dialog.named.connect(guarded)
        show_once(dialog)

    menu = QMenu(view.window())
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    for name in names:
        menu.addAction(style.menu_text(name), partial(guarded, name))
    if session.schema.labels.get("activity", {}).keys() <= set(names):
        menu.addSeparator()
        menu.addAction("A new activity…", add_activity)
    menu.popup(QCursor.pos())


class CyclesView(QWidget):
    """It reads its cycles in the background, and follows edits after a short pause.

    It shows a `board`, or for the feet's activities the `bouts`.
    """

    def __init__(
        self, session: Session, editing: Editing, actions: dict[str, QAction], runs: Jobs
    ) -> None:
        super().__init__()
        self._session = session
        self._editing = editing
        self.board: Board | None = None
        self.bouts: BoutTiles | None = None
        self.commands: CycleActions | BoutActions | None = None
        self._runs = runs
        self._picked: dict[str, str] = {}
        """The Show and the Track that were last loaded."""
        self._shown: tuple[object, ...] = ()
        self._notice = style.plain_label(wrap=True)
        self._counts = style.plain_label()
        self.jobs = Jobs()
        self.jobs.failed.connect(self._notice.setText)
        self.jobs.progressed.connect(lambda step, i, n: self._notice.setText(f"{step}: {i} of {n}"))
        for jobs in (self.jobs, runs):
            jobs.ended.connect(self._catch_up_soon)
        self._notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._counts.setTextFormat(Qt.TextFormat.RichText)
        self._counts.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        self._layout.addLayout(self._make_toolbar(actions))
        self._layout.addWidget(self._notice, 1)
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._catch_up)
        for signal in (session.labels_changed, session.project_changed):
            signal.connect(self._timer.start)
        self._fit()
        self.hide()

    def _make_toolbar(self, actions: dict[str, QAction]) -> QHBoxLayout:
        top = QHBoxLayout()
        self.choices: dict[str, QComboBox] = {}
        self._titles = [style.plain_label(title) for title in _CHOICES]
        for label, (title, meaning) in zip(self._titles, _CHOICES.items(), strict=True):
            box = QComboBox()
            self.choices[title] = box
            box.setToolTip(meaning)
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.setMinimumWidth(70)
            box.setMaximumWidth(140)
            box.activated.connect(self._pick if title in ("Show", "Track") else self._arrange)
            top.addWidget(label)
            top.addWidget(box, 9)
        self.choices["Show"].addItems(SCOPES)
        self.choices["Sort"].addItems(SORTS)
        self.both_feet = QCheckBox("Both feet")
        self.both_feet.setChecked(actions["both_feet"].isChecked())
        self.both_feet.setToolTip("A bout's new activity is also the other foot's")
        self.both_feet.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.both_feet.toggled.connect(actions["both_feet"].setChecked)
        actions["both_feet"].toggled.connect(self.both_feet.setChecked)
        self._bout_counts = style.plain_label()
        self._bout_counts.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        top.addWidget(self.both_feet)
        top.addWidget(self._bout_counts, 20)
        top.addStretch(1)
        self.buttons = {name: action_button(text, actions[name]) for name, text in _BUTTONS.items()}
        for button in self.buttons.values():
            top.addWidget(button)
        return top

    @property
    def track(self) -> str | None:
        """The name of the kind of cycle that is shown."""
        return self.choices["Track"].currentText() or None

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Keep the choices and the tabs readable."""
        self._fit()

    def _fit(self) -> None:
        for label, (title, box) in zip(self._titles, self.choices.items(), strict=True):
            applies = title in ("Show", "Track") or self.board is not None
            box.setVisible(applies)
            label.setVisible(applies and self.width() >= _WIDE_PX)
        for widget in (self.both_feet, self._bout_counts):
            widget.setVisible(self.bouts is not None)
        if self.board:
            tabs_px = self.board.pages.tabBar().sizeHint().width()
            self._counts.setFixedWidth(max(0, self.width() * 3 // 4 - tabs_px - 30))

    def _offer(self, title: str, names: Sequence[str]) -> None:
        box = self.choices[title]
        before = box.currentText()
        box.clear()
        box.addItems(list(names))
        box.setCurrentIndex(max(0, box.findText(before)))

    def agrees_to_drop_preview(self) -> bool:
        """Ask, if a template has been dragged; and drop that, if the person agrees."""
        if not (self.board and self.board.state.dragged):
            return True
        question = "A template's move is only a preview, and Enter would apply it. Drop it?"
        if not self._session.ask(question, "Drop it"):
            return False
        self.board.state.drop_preview()
        return True

    def _pick(self) -> None:
        """Follow the person's choice of Show or Track."""
        picked_now = {title: self.choices[title].currentText() for title in self._picked}
        is_same = picked_now == self._picked
        if is_same or self.agrees_to_drop_preview():
            with self._session.guarded():
                self.load()
            return
        for title, was in self._picked.items():
            self.choices[title].setCurrentText(was)

    def _fits(self, project: ProjectStore) -> bool:
        if self.board:
            return self.board.state.sheet.fits(project)
        return self.bouts is not None and self.bouts.bouts.fits(project)

    def load(self, *, retry: bool = True) -> None:
        """Show the chosen cycles, reading them if they are not the ones on the board."""
        project = self._session.project
        schema = self._session.schema
        names = recordings_in(self._session, self.choices["Show"].currentText())
        kinds = {kind.name: kind for kind in kinds_in(project, names)}
        self._offer("Track", list(kinds))
        self._picked = {title: self.choices[title].currentText() for title in ("Show", "Track")}
        kind = kinds.get(self._picked["Track"])
        wanted = (names, kind, schema.tracks, schema.sagittal_axes, project.signal_stamps(names))
        if wanted == self._shown and self.commands and self._fits(project):
            self.commands.refresh()
            self._count()
            return
        has_failed = wanted == self._shown and not self.commands
        if self.jobs.busy or (has_failed and not retry):
            return
        self._put(None)
        if kind is None or (self._runs.busy and not self._shown):
            self._shown = ()
            self._notice.setText(_WAITING if self._runs.busy else _NO_LABELS)
            return
        path = project.path

        def read(progress: Progress) -> Sheet | Bouts:
            with ProjectStore(path) as reopened:
                if has_bouts(kind):
                    return Bouts(reopened, names, progress)
                return Sheet(reopened, names, kind.name, progress).grouped()

        self._shown = wanted
        self._notice.setText("Reading the cycles…")
        self.jobs.start("Reading the cycles", read, self._put)

    def advise(self) -> None:
        """Say what there is to do, once the board has its size."""
        shown = self.board or self.bouts
        if shown and self.commands:
            QTimer.singleShot(100, shown, self.commands.advise)

    def _catch_up_soon(self) -> None:
        QTimer.singleShot(0, self, self._catch_up)

    def _catch_up(self) -> None:
        if self.isVisible() and not (self._session.dragging or self._runs.busy):
            with self._session.guarded():
                self.load(retry=False)

    def _clear(self) -> None:
        if self.board and self.board.state.dragged:
            self.board.state.drop_preview()
            self.board.state.preview_lost.emit()
        self._session.enlarge("")
        self._counts.setParent(self)
        for widget in filter(None, (self.board, self.bouts)):
            widget.hide()
            widget.deleteLater()
        self.board = self.bouts = self.commands = None

    def _put(self, cycles: Sheet | Bouts | None) -> None:
        self._clear()
        self._notice.setVisible(cycles is None)
        session = self._session
        lanes = []
        if cycles:
            lanes = [track for track in session.lanes() if track in cycles.kind.sides]
        if lanes:
            session.select(lane=session.lane if session.lane in lanes else lanes[0])
            session.rows_changed.emit()
        if isinstance(cycles, Bouts):
            self.bouts = BoutTiles(session, cycles)
            self.commands = BoutActions(session, self.bouts)
            self.bouts.turned.connect(self._count)
            self._layout.addWidget(self.bouts, 1)
            self.bouts.start_over()
        elif cycles is not None:
            self._put_board(cycles)
        self._fit()
        self.advise()

    def _put_board(self, sheet: Sheet) -> None:
        self.board = Board(self._session, self._editing, sheet)
        self.commands = CycleActions(self._session, self.board)
        self._layout.addWidget(self.board, 1)
        self.board.pages.setCornerWidget(self._counts)
        self._counts.show()
        self.board.state.changed.connect(self._count)
        self.board.pages.currentChanged.connect(self._count)
        self._offer("Align", sheet.kind.boundaries)
        self._offer("Colour", sheet.curves.names)
        self._arrange()

    def _arrange(self) -> None:
        if self.board:
            state = self.board.state
            state.aligned = self.choices["Align"].currentIndex()
            state.sort = self.choices["Sort"].currentText()
            state.signal = self.choices["Colour"].currentText()
            state.arrange()

    def _count(self) -> None:
        if self.bouts:
            self._bout_counts.setText(f"  Bouts: {_in_words(self.bouts.bouts.counts())}")
        elif self.board:
            sheet = self.board.state.sheet
            extras = extras_of(sheet) if self.board.page is self.board.tiles else {}
            parts = [_in_words(self.board.state.counts())]
            if self.board.page is not self.board.figures:
                parts.append(legend(sheet.curves, extras))
            self._counts.setText("&nbsp; &nbsp;".join(["", *parts]))

    def _with_a_preview(self, name: str, usual: Callable[[], object]) -> None:
        """Undo takes back the preview alone; what would end it asks first."""
        assert self.board
        if name == "undo":
            self.board.state.drop_preview()
            self._session.say("Dropped the preview. Nothing else was undone.")
        elif name == "redo":
            raise StridemarkError(ONLY_A_PREVIEW)
        elif name not in _ENDS_A_PREVIEW or self.agrees_to_drop_preview():
            usual()

    def route(self, name: str, key: str, usual: Callable[[], object]) -> None:
        """Carry out a command as it is meant here. What would act out of sight is refused."""
        commands = self.commands
        if name in ANYWHERE and self.board and self.board.state.dragged:
            self._with_a_preview(name, usual)
        elif name in ANYWHERE:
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
