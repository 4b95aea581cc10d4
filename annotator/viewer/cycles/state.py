"""What the parts of the cycles view share: the sheet, its order, the selection and the preview."""

import numpy as np
from PySide6.QtCore import QObject, Signal

from stridemark.models.cycles import table
from stridemark.pipeline.cycle_review.actions import template_moves
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.cycle_review.templates import Template, moves_for_all, template_of

SORTS = ("review order", "time", "duration", "group")


class CyclesState(QObject):
    """`order` lists the sheet's rows from the top of the raster. `selected` has a flag for each."""

    changed = Signal()
    selection_changed = Signal()
    preview_changed = Signal()
    preview_lost = Signal()

    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self.sheet = sheet
        self.signal = sheet.curves.main
        self.sort = SORTS[0]
        self.aligned = 0
        self.dragged: dict[tuple[int, int], float] = {}
        """How far each group's boundary has been dragged, and not yet applied."""
        self._following: set[tuple[int, int]] = set()
        """Those of them that only follow another template's."""
        self._templates: dict[int, Template] = {}
        self._groupings = sheet.groupings
        self._keys = sheet.keys()
        self.selected = np.zeros(len(sheet.rows), dtype=bool)
        self.take_in()

    @property
    def rows(self) -> np.ndarray:
        """The rows of the sheet."""
        return self.sheet.rows

    def take_in(self) -> None:
        """Follow a change of the sheet's rows, keeping the selection."""
        keys = self.sheet.keys()
        self.selected = np.isin(keys, self._keys[self.selected])
        self._keys = keys
        self._templates = {}
        if self.dragged and self._groupings != self.sheet.groupings:
            self.drop_preview()
            self.preview_lost.emit()
        self._groupings = self.sheet.groupings
        self._work_out_preview()
        self.arrange()
        self.is_taking_in = True
        self.selection_changed.emit()
        self.is_taking_in = False

    def arrange(self) -> None:
        """Sort anew, after `sort`, `signal` or `aligned` has changed."""
        rows = self.rows
        if self.sort == "time":
            self.order = np.arange(len(rows))
        elif self.sort == "duration":
            if self.sheet.kind.is_events:
                lengths = rows["stride_s"]
            else:
                lengths = np.diff(rows["times"])[:, 0]
            self.order = np.argsort(lengths, kind="stable")
        elif self.sort == "group":
            self.order = np.argsort(rows["group"], kind="stable")
        else:
            self.order = self.sheet.review_order()
        self.changed.emit()

    def select(self, indices: np.ndarray, *, adding: bool = False) -> None:
        """Select some rows by their indices."""
        if adding:
            self.selected = self.selected.copy()
        else:
            self.selected = np.zeros_like(self.selected)
        self.selected[indices] = True
        self.selection_changed.emit()

    def members(self, group: int) -> np.ndarray:
        """The rows of a template."""
        return np.flatnonzero(self.rows["group"] == group)

    @property
    def groups(self) -> list[int]:
        """The groups that have members, the largest first."""
        groups = self.rows["group"]
        return np.unique(groups[groups >= 0]).tolist()

    def template(self, group: int) -> Template:
        """A group's template, which is worked out on first use."""
        if group not in self._templates:
            self._templates[group] = template_of(self.sheet, group)
        return self._templates[group]

    def drag(self, group: int, boundary: int, by_s: float) -> None:
        """Preview a move of a template's boundary."""
        self.dragged[group, boundary] = by_s
        self._following.discard((group, boundary))
        self._work_out_preview()

    @property
    def drags(self) -> dict[tuple[int, int], float]:
        """Those of `dragged` that the person made."""
        return {key: by_s for key, by_s in self.dragged.items() if key not in self._following}

    def could_follow(self, group: int) -> dict[tuple[int, int], float]:
        """The moves that would carry a template's drags over to the others of its activity."""
        drags = self.drags
        moves = {}
        for (dragged, boundary), by_s in drags.items():
            if dragged != group:
                continue
            for other, move_s in moves_for_all(self.sheet, group, boundary, by_s, self.template):
                if (other, boundary) not in drags:
                    moves[other, boundary] = move_s
        return moves

    def let_follow(self, moves: dict[tuple[int, int], float]) -> None:
        """Add to the preview the moves that `could_follow` gave."""
        self.dragged |= moves
        self._following |= moves.keys()
        self._work_out_preview()

    def drop_preview(self) -> None:
        """Forget all drags."""
        self.dragged = {}
        self._following = set()
        self._work_out_preview()

    def _work_out_preview(self) -> None:
        self.preview = np.full((len(self.rows), 2), np.nan)
        for (group, boundary), by_s in self.dragged.items():
            members = self.members(group)
            if len(members):
                following, moves = template_moves(self.sheet, members, boundary, by_s)
                self.preview[following, boundary] = moves
        self.preview_changed.emit()

    def counts(self) -> np.ndarray:
        """How many cycles are suggested, accepted unseen and seen."""
        return np.bincount(self.rows["review"][~self.rows["missed"]], minlength=len(table.REVIEWS))
