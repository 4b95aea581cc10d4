"""One sheet on screen: its raster beside its templates, tiles and figures."""

from itertools import product

import numpy as np
import shiboken6
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QTabWidget, QWidget

from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.cycles.figures import Figures
from stridemark.annotator.viewer.cycles.pages import ABOUT_ENLARGED
from stridemark.annotator.viewer.cycles.raster import Raster
from stridemark.annotator.viewer.cycles.state import CyclesState
from stridemark.annotator.viewer.cycles.templates import Templates
from stridemark.annotator.viewer.cycles.tiles import Tiles
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count
from stridemark.models.cycles.oddness import WORTH_A_REASON
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.cycle_review.templates import groups_like


class Board(QWidget):
    """It says under the timeline what can be done on the page that is open."""

    def __init__(self, session: Session, editing: Editing, sheet: Sheet) -> None:
        super().__init__()
        self._session = session
        self.state = CyclesState(sheet)
        self.state.setParent(self)
        self.raster = Raster(self.state)
        self.templates = Templates(self.state)
        self.tiles = Tiles(session, editing, self.state)
        self.figures = Figures(self.state)
        self.pages = QTabWidget()
        self.pages.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for page, title in (
            (self.templates, "Templates"),
            (self.tiles, "Tiles"),
            (self.figures, "Figures"),
        ):
            self.pages.addTab(page, title)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.raster, 1)
        layout.addWidget(self.pages, 3)
        self.pages.currentChanged.connect(self._turned_to)
        self.tiles.chosen.connect(self.advise)
        self.tiles.turned.connect(self.advise)
        self.state.preview_changed.connect(self._say_preview)
        self.state.preview_changed.connect(session.drop_outdated_announcement)
        self.state.preview_lost.connect(self._say_preview_lost)
        self.state.selection_changed.connect(self._show_selection)

    @property
    def page(self) -> QWidget:
        """The page that is open."""
        return self.pages.currentWidget()

    def _show_selection(self) -> None:
        if (
            self.state.selected.any()
            and not self.state.is_taking_in
            and self.page is self.templates
        ):
            self.pages.setCurrentWidget(self.tiles)

    def _turned_to(self) -> None:
        self.tiles.look.begin()
        self.advise()
        if self.state.dragged and self.page is not self.templates:
            self.state.drop_preview()
            self._session.say(
                "The template's move was only a preview, and was dropped.", problem=True
            )

    def _say_preview(self) -> None:
        state = self.state
        if not state.dragged:
            return
        moving = int(np.isfinite(state.preview).sum())
        templates = count(len({group for group, _ in state.dragged}), "template")
        self._session.say(
            f"This would move {moving:,} suggested boundaries in {templates}, drawn green in the "
            "raster; reviewed ones stay. Enter applies it, and Esc drops it."
        )
        if self._could_move_in_all():
            activity = self.templates.template(self.templates.current).activity
            others = f"the other templates of {activity}" if activity else "the other templates"
            offer = f"If that is your convention, it can move in {others} too."
            self._session.announce(offer, "Move it in all (T)", "take", self._could_move_in_all)

    def _could_move_in_all(self) -> bool:
        """Whether the current template has a drag that a like template has not."""
        if not (shiboken6.isValid(self) and self.state.dragged and self.templates.groups):
            return False
        group = self.templates.groups[self.templates.current]
        boundaries = [boundary for dragged, boundary in self.state.drags if dragged == group]
        others = groups_like(self.state.sheet, group)
        return any(key not in self.state.dragged for key in product(others, boundaries))

    def _say_preview_lost(self) -> None:
        self._session.announce("The labels changed meanwhile, so the preview was dropped.")

    def advise(self) -> None:
        """Say what there is to do on the open page."""
        state, tiles = self.state, self.tiles
        if not self._session.in_cycles:
            return
        if self._session.enlarged:
            self._session.say(ABOUT_ENLARGED)
        elif self.page is self.templates and state.dragged:
            self._say_preview()
        elif self.page is self.templates:
            shown = self.templates.cards()
            self._session.say(
                f"Templates {min(shown, default=-1) + 1}–{max(shown, default=-1) + 1} of "
                f"{len(self.templates.groups)}. Drag a yellow boundary that is off; P, Z and E "
                "snap it to a peak, zero or pressure edge. Enter goes on."
            )
        elif self.page is self.figures and not state.selected.any():
            self._session.say(
                "Bars count cycles, on a root scale, under each foot's median. Drag across some to "
                "select them."
            )
        elif state.selected.any() and not (self.page is tiles and tiles.current is not None):
            enter = "accepts only this page" if self.page is tiles else "shows their tiles"
            self._session.say(
                f"{count(int(state.selected.sum()), 'cycle')} selected: V accepts, L relabels, "
                f"Del deletes, and Esc lets go. Enter {enter}."
            )
        else:
            so_far = ""
            if tiles.last_page and tiles.last_page[0]:
                so_far = " You corrected {} of the last {}.".format(*tiles.last_page)
            elif tiles.last_page:
                so_far = " The last needed no change."
                priorities = state.rows["priority"][tiles.waiting()]
                if not (priorities > WORTH_A_REASON).any():
                    so_far += " Shift+V accepts the rest."
            self._session.say(
                f"Page {tiles.number}. Drag a wrong boundary; Del removes a cycle, its label's "
                f"key adds one, F enlarges it. Enter accepts the page. "
                f"{len(tiles.waiting()):,} follow.{so_far}"
            )
