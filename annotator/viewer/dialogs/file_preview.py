"""A signal file's first lines and what was understood of them, with fields for what was not."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QPlainTextEdit, QVBoxLayout, QWidget

from stridemark import pipeline
from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.wording import count, duration
from stridemark.datasets import StridemarkError
from stridemark.datasets.errors import listing
from stridemark.datasets.files.text import open_text
from stridemark.pipeline.exchange.results import InspectResult

_READ_AHEAD_BYTES = 30_000_000
_SHORT = {
    "acceleration": "acc",
    "angular_velocity": "gyr",
    "pressure": "pressure",
    "force": "force",
}


def _first_lines(path: Path) -> str:
    try:
        with open_text(path) as file:
            return "\n".join(file.read(20_000).splitlines()[:20])
    except StridemarkError:
        return "(not plain text)"


def units_of(path: Path) -> str:
    """A file's units as the import would take them, such as "acc=g gyr=?"; none for a large one."""
    if path.stat().st_size > _READ_AHEAD_BYTES:
        return ""
    units = {}
    for stream in pipeline.inspect_file(path)["streams"]:
        for channel in stream["channels"]:
            if channel["quantity"] in _SHORT:
                units[_SHORT[channel["quantity"]]] = channel["unit"].replace(" ", "") or "?"
    return " ".join(f"{quantity}={unit}" for quantity, unit in units.items())


class FilePreview(QWidget):
    """The file is read again in the background whenever a field changes."""

    def __init__(self) -> None:
        super().__init__()
        self._path: Path | None = None
        self.jobs = Jobs()
        self.lines = QPlainTextEdit(readOnly=True, lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self.rate = QLineEdit(placeholderText="Rate in Hz, for files with no time")
        self.time_column = QLineEdit(placeholderText="Time column, if it is not found")
        self._units: list[str] = []
        self.understood = style.plain_label("Choose a file to see how it will be read.", wrap=True)
        self._timer = QTimer(self, singleShot=True, interval=300)
        self._timer.timeout.connect(self._read)
        self.jobs.failed.connect(self.understood.setText)
        layout = QVBoxLayout(self)
        fields = QHBoxLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        for field in (self.rate, self.time_column):
            field.textChanged.connect(lambda _: self._timer.start())
            fields.addWidget(field)
        layout.addWidget(self.lines)
        layout.addLayout(fields)
        layout.addWidget(self.understood)

    def options(self) -> dict[str, Any]:
        """The fields, as the import takes them."""
        typed_rate = self.rate.text().replace(",", ".")
        try:
            rate_hz = float(typed_rate) if typed_rate.strip() else None
        except ValueError as error:
            raise StridemarkError(f"The rate is {self.rate.text()!r}. Give a number.") from error
        column = self.time_column.text().strip() or None
        return {"rate_hz": rate_hz, "time_column": column}

    def show_file(self, path: Path, units: list[str]) -> None:
        """Preview a file, with the units that the person gave."""
        self._path = path
        self._units = units
        self.lines.setPlainText(_first_lines(path))
        self._timer.start()

    def _read(self) -> None:
        path = self._path
        if self.jobs.busy:
            self._timer.start()
        elif path is not None:
            try:
                options = self.options() | {"units": self._units}
            except StridemarkError as error:
                self.understood.setText(str(error))
            else:
                self.jobs.start(
                    "Reading", lambda _: pipeline.inspect_file(path, **options), self._show
                )

    def _show(self, result: InspectResult) -> None:
        lines = []
        for stream in result["streams"]:
            channels = (
                f"{channel['name']} [{channel['unit'] or '?'}]" for channel in stream["channels"]
            )
            lines.append(
                f"{count(stream['samples'], 'sample')} at {stream['rate_hz']:g} Hz, "
                f"{duration(stream['duration_s'])}: {listing(channels, 7)}."
            )
            lines += [problem["message"] for problem in stream["problems"]]
        lines += result["notes"]
        self.understood.setText("\n".join(map(for_the_window, lines[:5])))
