"""What the parts of the cycles view share: the sheet, its order, the selection and the preview."""

import numpy as np
from PySide6.QtCore import QObject, Signal

from stridemark.models.cycles import table
from stridemark.pipeline.cycle_review.actions import template_moves
from stridemark.pipeline.cycle_review.sheet import Sheet

SORTS = ("review order", "time", "duration", "group")
_BEFORE, _AFTER = 0.9, 1.1
"""How much is shown on each side of a cycle, in its usual length."""
_LONGEST_FRAMES = 450


class CyclesState(QObject):
    """`order` lists the sheet's rows from the top of the raster. `selected` has a flag for each."""

    changed = Signal()
    selection_changed = Signal()
    preview_changed = Signal()

    def __init__(self, sheet: Sheet) -> None:
        super().__init__()
        self.sheet, self.signal, self.sort, self.aligned = sheet, sheet.curves.main, SORTS[0], 0
        self.dragged: dict[tuple[int, int], float] = {}
        """How far each group's boundary has been dragged, and not yet applied."""
        self._keys = sheet.keys()
        self.selected = np.zeros(len(sheet.rows), dtype=bool)
        self.take_in()

    @property
    def rows(self) -> np.ndarray:
        """The sheet's."""
        return self.sheet.rows

    def take_in(self) -> None:
        """Follow a change of the sheet's rows, keeping the selection."""
        keys, cycles = self.sheet.keys(), self.rows["frames"][~self.rows["missed"]]
        self.selected, self._keys = np.isin(keys, self._keys[self.selected]), keys
        lengths = np.diff(cycles[:, 0]) if self.sheet.kind.is_events else np.diff(cycles).ravel()
        self.usual_frames = int(np.clip(np.median(lengths) if len(lengths) else 40, 10, 200))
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
            lengths = (
                rows["stride_s"] if self.sheet.kind.is_events else np.diff(rows["times"])[:, 0]
            )
            self.order = np.argsort(lengths, kind="stable")
        elif self.sort == "group":
            self.order = np.argsort(rows["group"], kind="stable")
        else:
            self.order = self.sheet.review_order()
        self.changed.emit()

    def offsets(self, length: int | None = None) -> np.ndarray:
        """The frames that are shown, counted from the start of a cycle of some length."""
        usual, is_events = self.usual_frames, self.sheet.kind.is_events
        length = 0 if is_events else usual if length is None else min(length, _LONGEST_FRAMES)
        return np.arange(-int(_BEFORE * usual), length + int(_AFTER * usual) + 1)

    def select(self, chosen: np.ndarray, *, adding: bool = False) -> None:
        """Select some rows by their indices."""
        self.selected = self.selected & adding
        self.selected[chosen] = True
        self.selection_changed.emit()

    def members(self, group: int) -> np.ndarray:
        """The rows of a template."""
        return np.flatnonzero(self.rows["group"] == group)

    def drag(self, group: int, boundary: int, by_s: float) -> None:
        """Preview a move of a template's boundary."""
        self.dragged[group, boundary] = by_s
        self._work_out_preview()

    def drop_preview(self) -> None:
        """Forget all drags."""
        self.dragged = {}
        self._work_out_preview()

    def _work_out_preview(self) -> None:
        self.preview = np.full((len(self.rows), 2), np.nan)
        for (group, boundary), by_s in self.dragged.items():
            if len(members := self.members(group)):
                following, moves = template_moves(self.sheet, members, boundary, by_s)
                self.preview[following, boundary] = moves
        self.preview_changed.emit()

    def counts(self) -> np.ndarray:
        """How many cycles are suggested, accepted unseen and seen."""
        return np.bincount(self.rows["review"][~self.rows["missed"]], minlength=len(table.REVIEWS))
