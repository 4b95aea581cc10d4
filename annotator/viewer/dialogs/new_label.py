"""Adding a label, its key or a track from the window."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.actions.commands import RESERVED_KEYS
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.datasets import StridemarkError
from stridemark.datasets.editing.new_labels import define_label
from stridemark.datasets.schema.values import Kind


class LabelDialog(QDialog):
    """Naming a label that exists changes its key; naming a new track creates it."""

    named = Signal(str)

    def __init__(self, session: Session, parent: QWidget, track: str = "") -> None:
        super().__init__(parent)
        self.setWindowTitle("New label")
        self._session = session
        self.track = QComboBox(editable=True)
        self.track.setToolTip("Type a new name to add a track")
        self.track.addItems(session.tracks())
        self.kind = QComboBox()
        self.kind.addItems(["ranges", "events"])
        self.name = QLineEdit()
        self.key = QLineEdit(maxLength=1, placeholderText="none")
        self.phases = QLineEdit(placeholderText="none, or such as: swing, stance")
        self.problem = style.problem_label()
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self._store)
        buttons.rejected.connect(self.reject)
        self._form = QFormLayout(self)
        rows = {
            "Label": self.name,
            "Key": self.key,
            "Track": self.track,
            "Holds": self.kind,
            "Phases": self.phases,
        }
        for title, widget in rows.items():
            self._form.addRow(title, widget)
        self._form.addRow(self.problem)
        self._form.addRow(buttons)
        self.track.currentTextChanged.connect(self._show_what_applies)
        self.name.textChanged.connect(self._show_what_applies)
        self.track.setCurrentText(track or session.lane)
        self._show_what_applies()
        self.setMinimumWidth(380)

    def _show_what_applies(self) -> None:
        schema = self._session.schema
        track = self.track.currentText().strip()
        self._form.setRowVisible(self.kind, track not in schema.tracks)
        self._form.setRowVisible(self.phases, schema.track(track).role == "activity")
        if not self.phases.isModified():
            self.phases.setText(", ".join(self._usual_phases(track)))

    def _usual_phases(self, track: str) -> tuple[str, ...]:
        """A foot's new activity is taken to be a kind of gait, so that it keeps its swings."""
        schema = self._session.schema
        is_new = self.name.text().strip() not in schema.labels.get("activity", {})
        gait = schema.activity_for("", schema.bout_phase)
        if is_new and gait and schema.track(track).side:
            return schema.phases_of(gait)
        return ()

    def _store(self) -> None:
        session = self._session
        key = self.key.text().strip()
        track = self.track.currentText().strip()
        try:
            if key.lower() in RESERVED_KEYS:
                free = [letter for letter in "0123456789adghkqrtwxy" if letter not in RESERVED_KEYS]
                raise StridemarkError(f"{key} is a command's key. Try one of: {' '.join(free)}")
            phases = [phase.strip() for phase in self.phases.text().split(",") if phase.strip()]
            kind: Kind = "events" if self.kind.currentText() == "events" else "ranges"
            define_label(session.project, track, self.name.text().strip(), key, kind, phases)
        except StridemarkError as error:
            self.problem.setText(for_the_window(str(error)))
            return
        session.kept_tracks.add(track)
        session.refresh()
        session.rows_changed.emit()
        if not session.in_cycles:
            session.select(session.selection, lane=track, stretch=session.range)
        self.accept()
        self.named.emit(self.name.text().strip())
