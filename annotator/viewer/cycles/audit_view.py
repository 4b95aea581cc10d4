"""The audit in the window: pages of tiles, and what the keys do there."""

import math
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.cycles import actions as cycle_actions
from stridemark.annotator.viewer.cycles.audit_tiles import AuditTiles
from stridemark.annotator.viewer.cycles.pages import ABOUT_ENLARGED
from stridemark.annotator.viewer.cycles.state import CyclesState
from stridemark.annotator.viewer.cycles.tile_curves import FRAMES_A_TICK, extras_of, legend
from stridemark.annotator.viewer.cycles.tiles import Tile
from stridemark.annotator.viewer.cycles.view import ANYWHERE, choose_label
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.dock import action_button
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.wording import count
from stridemark.datasets import StridemarkError
from stridemark.datasets.editing import bulk
from stridemark.datasets.editing.editor import mark_spans
from stridemark.datasets.progress import Progress
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.cycle_review.actions import names_for
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.evaluation.auditing.state import pending_windows

_BUTTONS = {"accept": "This page is right (↵)", "audit": "Pause (F3)"}
_LEAST_RATE_HZ = 25.0
"""So that the strides show in the windows of long activities too."""
_WOULD_VOID_IT = {"suggest", "next_batch"}


class AuditView(QWidget):
    """Enter says that each window on the page is right as it now stands."""

    finished = Signal()

    def __init__(self, session: Session, editing: Editing, actions: dict[str, QAction]) -> None:
        super().__init__()
        self._session = session
        self._editing = editing
        self._sheet: Sheet | None = None
        self.tiles: AuditTiles | None = None
        self.heading = style.plain_label()
        self._legend = style.plain_label()
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._legend.setTextFormat(Qt.TextFormat.RichText)
        self._notice = style.plain_label(wrap=True)
        self._notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.jobs = Jobs()
        self.jobs.failed.connect(lambda text: self._notice.setText(for_the_window(text)))
        self.jobs.progressed.connect(lambda step, i, n: self._notice.setText(f"{step}: {i} of {n}"))
        top = QHBoxLayout()
        top.addWidget(self.heading, 1)
        top.addWidget(self._legend)
        for name, text in _BUTTONS.items():
            top.addWidget(action_button(text, actions[name]))
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)
        self._layout.addLayout(top)
        self._layout.addWidget(self._notice, 1)
        session.undone.connect(lambda: QTimer.singleShot(0, self, self._follow_undo))
        self.hide()

    def load(self, draw: int, track: str | None) -> None:
        """Draw some more windows, perhaps none, and read the signals of all that wait."""
        path = self._session.project.path

        def read(progress: Progress) -> Sheet:
            with ProjectStore(path) as project:
                if draw:
                    pipeline.audit(project, draw=draw, track=track, progress=progress)
                places = [window.place for window in pending_windows(project)]
                if not places:
                    raise StridemarkError("All these windows have been seen. F3 gives the result.")
                names = list(dict.fromkeys(name for name, _ in places))
                return Sheet(project, names, places[0][1], progress, least_rate_hz=_LEAST_RATE_HZ)

        if not self.jobs.busy:
            self._put(None)
            self.jobs.start("Reading the windows", read, self._put)

    def _put(self, sheet: Sheet | None) -> None:
        if self.tiles:
            self.tiles.hide()
            self.tiles.deleteLater()
        self.tiles = None
        self._sheet = sheet
        self._notice.setVisible(sheet is None)
        if sheet is None:
            self.heading.setText("Audit")
            self._notice.setText("Reading the windows…")
            return
        state = CyclesState(sheet)
        self.tiles = AuditTiles(self._session, self._editing, state)
        state.setParent(self.tiles)
        self._layout.addWidget(self.tiles, 1)
        self._legend.setText(f"{legend(sheet.curves, extras_of(sheet))}&nbsp;")
        self.tiles.chosen.connect(self._advise)
        self.tiles.turned.connect(self._advise)
        self.tiles.turn()

    def _advise(self) -> None:
        assert self.tiles and self._sheet
        screens = math.ceil(self.tiles.pending / self.tiles.page_size)
        self.heading.setText(
            f" Audit of the track {self._sheet.kind.name}: {count(self.tiles.pending, 'window')} "
            f"to go, on {count(screens, 'screen')}"
        )
        if self._session.enlarged:
            self._session.say(ABOUT_ENLARGED)
        elif self.isVisible():
            tick_ms = 1000 * FRAMES_A_TICK / self._sheet.curves.rate_hz
            self._session.say(
                f"Drag a boundary that is over 50 ms off; ticks are {tick_ms:.0f} ms apart. Del "
                "removes a false label; drag across a missed one. F enlarges. Enter accepts the "
                "page."
            )

    def _follow_undo(self) -> None:
        if self.tiles and self.isVisible():
            self.tiles.turn()

    def _current(self) -> Tile:
        assert self.tiles
        return self.tiles.current_tile()

    def _mark_checked(self, tiles: list[Tile]) -> None:
        windows: dict[str, dict[str, list[Span]]] = {}
        for tile in tiles:
            tracks = windows.setdefault(tile.lane.recording, {})
            tracks.setdefault(tile.lane.track, []).append(tile.stretch)
        with self._session.project.together():
            for name, tracks in windows.items():
                mark_spans(self._session.project, name, tracks, on=True)

    def _accept_page(self) -> None:
        assert self.tiles
        self.tiles.look.demand()
        if self._session.enlarged:
            self._accept_tile()
            return
        self._mark_checked(self.tiles.page)
        self.tiles.turn()
        if not self.tiles.page:
            self.finished.emit()

    def _accept_tile(self) -> None:
        assert self.tiles
        self._mark_checked([self._current()])
        self.tiles.go_on_from_the_current()

    def _escape(self) -> None:
        assert self.tiles
        if self._session.enlarged:
            self.tiles.toggle_enlarged()
        self._advise()

    def _choose_boundary(self, boundary: int) -> None:
        assert self.tiles
        self.tiles.boundary = boundary
        self.tiles.step(0)

    def _relabel(self, name: str) -> None:
        """For a swing, that sets the activity in its window."""
        assert self.tiles and self._sheet
        tile = self._current()
        if self.tiles.label_of(tile) is None:
            raise StridemarkError("This tile has no label. Drag across a missed one to add it.")
        if not self._sheet.kind.phase:
            self._editing.label(tile.lane.track, name)
            return

        def relabel() -> None:
            with self._session.project.edit(tile.lane.recording, f"Relabel as {name}") as edit:
                bulk.set_activity(edit, tile.lane.track, [tile.stretch], name)
                bulk.accept(edit, tile.lane.track, [tile.stretch], unseen=False)

        self._session.asking_first(relabel)
        self._session.say(f"Relabelled as {name}.")

    def _names(self) -> list[str]:
        assert self._sheet
        self._current()
        return names_for(self._session.project, self._sheet)

    def _label_with_key(self, key: str) -> None:
        assert self._sheet
        schema = self._session.schema
        label_set = schema.track(self._current().lane.track).label_set
        specs = schema.labels.get("activity" if self._sheet.kind.phase else label_set, {})
        name = next((x.name for x in specs.values() if x.key.lower() == key.lower()), None)
        if name is None:
            raise StridemarkError("To add a missed label, drag across it. L relabels.")
        self._relabel(name)

    def _handlers(self, tiles: AuditTiles, key: str) -> dict[str, Callable[[], object]]:
        columns, _ = tiles.grid
        return {
            "accept": self._accept_page,
            "accept_bout": self._accept_tile,
            "boundary_back": partial(tiles.step, -1),
            "boundary_on": partial(tiles.step, 1),
            "lane_back": partial(tiles.step, -columns),
            "lane_on": partial(tiles.step, columns),
            "mark_in": partial(self._choose_boundary, 0),
            "mark_out": partial(self._choose_boundary, 1),
            "label": partial(self._label_with_key, key),
            "add_missed": partial(self._label_with_key, "Ins"),
            "choose": lambda: choose_label(self, self._session, self._names(), self._relabel),
            "escape": self._escape,
            "fit": tiles.toggle_enlarged,
        }

    def route(self, name: str, key: str, usual: Callable[[], object]) -> None:
        """Carry out a command as it is meant here. What would act out of sight is refused."""
        if name in ANYWHERE - _WOULD_VOID_IT:
            usual()
        elif self.tiles is None:
            raise StridemarkError("There are no windows here yet. F3 leaves the audit.")
        elif handler := self._handlers(self.tiles, key).get(name):
            handler()
        elif name in cycle_actions.ON_A_TILE:
            if self.tiles.label_of(self._current()) is None:
                raise StridemarkError("This tile has no label. Drag across a missed one to add it.")
            usual()
        else:
            raise StridemarkError("That is not done in an audit. F3 pauses it.")
