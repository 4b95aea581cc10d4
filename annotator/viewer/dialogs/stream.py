"""Correcting a stream's side, place and units."""

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QWidget,
)

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.wording import count
from stridemark.datasets import StridemarkError
from stridemark.datasets.formats.places import PLACES
from stridemark.datasets.progress import Progress
from stridemark.pipeline.exchange.correct_stream import SIDES, place_of

_SHORT = {"acceleration": "acc", "angular_velocity": "gyr"}


class _Notes(Progress):
    def __init__(self, session: Session) -> None:
        self._session = session

    def note(self, message: str) -> None:
        self._session.announce(for_the_window(message))


class StreamDialog(QDialog):
    """A form that starts with what the chosen stream has now."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Correct a stream")
        self._session = session
        self._streams = session.recording.streams
        self.stream = QComboBox()
        self.side = QComboBox()
        self.place = QComboBox(editable=True)
        self.units = QLineEdit()
        self.everywhere = QCheckBox("In every recording that has it")
        self.problem = style.problem_label()
        self.stream.addItems([stream.name for stream in self._streams])
        self.side.addItems(SIDES)
        self.place.addItems(PLACES)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self._store)
        buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        fields = {
            "Stream": self.stream,
            "Side": self.side,
            "Place": self.place,
            "Units": self.units,
        }
        for title, field in fields.items():
            form.addRow(title, field)
        for widget in (self.everywhere, self.problem, buttons):
            form.addRow(widget)
        self.stream.currentIndexChanged.connect(self._show)
        self._show(0)
        self.setMinimumWidth(380)

    def _show(self, index: int) -> None:
        stream = self._streams[index]
        units = {
            _SHORT[channel.quantity]: channel.unit
            for channel in stream.channels
            if channel.quantity in _SHORT
        }
        self._stated = [f"{key}={unit.replace(' ', '') or '?'}" for key, unit in units.items()]
        self.side.setCurrentText(stream.side or "none")
        self.place.setCurrentText(place_of(stream))
        self.units.setText(" ".join(self._stated))

    def _store(self) -> None:
        session = self._session
        try:
            done = pipeline.correct_stream(
                session.project,
                self.stream.currentText(),
                side=self.side.currentText(),
                place=self.place.currentText(),
                units=[word for word in self.units.text().split() if word not in self._stated],
                recordings=None if self.everywhere.isChecked() else [session.recording.name],
                progress=_Notes(session),
            )
        except StridemarkError as error:
            self.problem.setText(for_the_window(str(error)))
            return
        session.say(f"Corrected {done['stream']} in {count(len(done['recordings']), 'recording')}.")
        self.accept()
