"""The labels that can be given, with their colours and keys; renaming, merging and deleting."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QIcon, QPixmap
from PySide6.QtWidgets import (
    QGridLayout,
    QHeaderView,
    QInputDialog,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.actions.runs import Runs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count, shortcut
from stridemark.datasets import StridemarkError
from stridemark.pipeline.editing.results import RenameResult

_LABEL = Qt.ItemDataRole.UserRole


def _swatch(colour: str) -> QIcon:
    picture = QPixmap(12, 12)
    picture.fill(style.colour(colour))
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)  # Otherwise Qt tints it.
    return icon


class Palette(QWidget):
    """A double-click gives the label to what is selected on the timeline."""

    def __init__(self, session: Session, editing: Editing, runs: Runs, new: QAction) -> None:
        super().__init__()
        self._session = session
        self._editing = editing
        self._runs = runs
        self.tree = QTreeWidget()
        self.tree.setIndentation(10)
        self.tree.setToolTip("Double-click to label the selection")
        self.tree.setHeaderLabels(["Label", "Key"])
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.tree.itemActivated.connect(partial(self._guarded, self._apply))
        layout = QGridLayout(self)
        layout.setContentsMargins(2, 4, 2, 2)
        layout.addWidget(self.tree, 0, 0, 1, 2)
        actions: dict[str, Callable[[], object]] = {
            "New label or key…": new.trigger,
            "Rename…": self._rename,
            "Merge into…": self._merge,
            "Delete…": self._delete,
        }
        self.buttons = {text: QPushButton(text) for text in actions}
        for index, (text, action) in enumerate(actions.items()):
            self.buttons[text].clicked.connect(partial(self._guarded, action))
            layout.addWidget(self.buttons[text], 1 + index // 2, index % 2)
        session.rows_changed.connect(self._fill)
        self._fill()

    def _guarded(self, action: Callable[[], object], *_: object) -> None:
        with self._session.guarded():
            action()

    def _fill(self) -> None:
        schema = self._session.schema
        self.tree.clear()
        sets = dict.fromkeys(schema.tracks[track].label_set for track in self._session.tracks())
        for label_set in sorted(sets, key=lambda name: (name != "phase", name == "task")):
            group = QTreeWidgetItem(self.tree, [label_set])
            group.setFlags(Qt.ItemFlag.ItemIsEnabled)
            group.setExpanded(True)
            for name, spec in schema.labels.get(label_set, {}).items():
                item = QTreeWidgetItem(group, [name, spec.key])
                item.setIcon(0, _swatch(spec.color))
                item.setData(0, _LABEL, label_set)

    def _current_label(self) -> tuple[str, str]:
        """The label, and a track that has it: on the active side if possible."""
        session = self._session
        item = self.tree.currentItem()
        if item is None or item.data(0, _LABEL) is None:
            raise StridemarkError("Click a label in the palette first.")
        label_set = item.data(0, _LABEL)
        tracks = [
            track
            for track in session.tracks()
            if session.schema.track(track).label_set == label_set
        ]
        nearest = min(tracks, key=lambda track: session.side_of(track) != session.side)
        return item.text(0), nearest

    def _apply(self) -> None:
        name, track = self._current_label()
        if not (self._session.selection or self._session.range):
            raise StridemarkError(f"Select a label or a stretch on the timeline to make it {name}.")
        self._editing.label(track, name)

    def _change(self, work: Callable[..., RenameResult], *names: str, track: str) -> None:
        def tell(done: RenameResult) -> None:
            where = f"{count(done['labels'], 'label')} in {count(done['recordings'], 'recording')}"
            self._session.say(
                f"{done['description']}: {where}. {shortcut('Ctrl+Z')} takes it back."
            )

        path = self._session.project.path
        self._runs.start("Changing labels", lambda _: work(path, *names, track=track), tell)

    def _rename(self) -> None:
        name, track = self._current_label()
        new, agreed = QInputDialog.getText(
            self, "Rename", "New name, in all recordings:", text=name
        )
        if agreed and new.strip() != name:
            self._change(pipeline.rename_label, name, new.strip(), track=track)

    def _merge(self) -> None:
        name, track = self._current_label()
        others = [choice for choice in self._session.schema.choices(track) if choice != name]
        if not others:
            raise StridemarkError(f"There is no other label to merge {name} into.")
        into, agreed = QInputDialog.getItem(self, "Merge", "It becomes:", others, editable=False)
        if agreed:
            self._change(pipeline.merge_labels, name, into, track=track)

    def _delete(self) -> None:
        name, track = self._current_label()
        if self._session.ask(f"Delete every {name}, in all recordings?", "Delete"):
            self._change(pipeline.delete_label, name, track=track)
