"""Syncing a stream or video from the window, with an overlay of before and after."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QComboBox, QDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from stridemark.annotator.viewer import style
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import percent, shortcut
from stridemark.datasets import StridemarkError
from stridemark.datasets.progress import Progress
from stridemark.datasets.signals import Stream, Video
from stridemark.datasets.store.signals.adjustments import adjust
from stridemark.datasets.sync import methods
from stridemark.datasets.sync.intensity import Curve, activity, video_activity
from stridemark.pipeline.exchange.sync import align, reference_for, source_named

_SHOWN_S = 1800.0
_HOW = (
    "By hand: put the cursor where the stream or video shows a moment and press “It is shown "
    "here”, then where that moment belongs and press “It belongs here”. Two pairs or more also "
    "correct drift."
)


def _curve(source: Stream | Video, progress: Progress) -> Curve:
    """How lively a source is over its own time, scaled to about one."""
    if isinstance(source, Video):
        times, values = video_activity(source.path, progress)
    else:
        start = float(source.timestamps[0])
        times, values = activity(source, (start, start + _SHOWN_S))
    values = np.nan_to_num(values - np.nanpercentile(values, 5))
    return times, values / (np.percentile(values, 99) or 1)


class SyncDialog(QDialog):
    """Stays open beside the timeline, whose cursor picks the points."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Sync")
        self._session = session
        self._recording = session.recording
        self.jobs = Jobs()
        self._pairs: list[tuple[float, float]] = []
        self._shown_at: float | None = None
        self._alignment: methods.Alignment | None = None
        self._curves: dict[str, Curve] = {}
        self.source = QComboBox()
        self.reference = QComboBox()
        signals = [stream.name for stream in self._recording.streams]
        videos = [video.name for video in self._recording.videos]
        self.source.addItems([*videos, *reversed(signals)])
        self.reference.addItems(signals)
        self.message = style.plain_label(_HOW, wrap=True)
        actions = {
            "Match the movement": lambda: self._search("auto"),
            "Find three jumps or claps": lambda: self._search("gestures"),
            "It is shown here": self._mark_shown,
            "It belongs here": self._mark_true,
            "Close": self.reject,
            "Apply": self._apply,
        }
        self.buttons = {text: QPushButton(text, autoDefault=False) for text in actions}
        for text, action in actions.items():
            self.buttons[text].clicked.connect(action)
        self._plots = pg.GraphicsLayoutWidget()
        self._plots.setBackground(style.BACKGROUND)
        self.before = self._plots.addPlot(row=0, col=0, title="Before")
        self.after = self._plots.addPlot(row=1, col=0, title="After")
        self.after.setXLink(self.before)
        self._lay_out()
        self.source.currentTextChanged.connect(self._reset)
        self.jobs.failed.connect(self.message.setText)
        self.finished.connect(self.jobs.close)
        session.opened.connect(self.reject)
        self._reset()
        self.resize(760, 480)

    def _lay_out(self) -> None:
        match, gestures, shown, belongs, close, apply = self.buttons.values()
        layout = QVBoxLayout(self)
        chooser = [
            style.plain_label("Move"),
            self.source,
            style.plain_label("onto"),
            self.reference,
        ]
        for widgets in (
            chooser,
            [match, gestures, shown, belongs],
            [self._plots],
            [self.message],
            [close, apply],
        ):
            line = QHBoxLayout()
            for widget in widgets:
                line.addWidget(widget, stretch=1 if isinstance(widget, QComboBox) else 0)
            layout.addLayout(line, stretch=1 if self._plots in widgets else 0)
        for plot in (self.before, self.after):
            plot.hideAxis("left")
            plot.setMouseEnabled(y=False)
            plot.setMenuEnabled(False)
            plot.setDownsampling(auto=True, mode="peak")
        self.after.setLabel("bottom", "seconds; the moved one is yellow")

    def _source(self) -> Stream | Video:
        return source_named(self._recording, self.source.currentText())

    def _reset(self) -> None:
        self._pairs = []
        self._shown_at = None
        self._alignment = None
        self.buttons["Apply"].setEnabled(False)
        if any(stream is not self._source() for stream in self._recording.streams):
            self.reference.setCurrentText(reference_for(self._recording, self._source(), None).name)

    def _run(self, find: Callable[[Stream | Video, Progress], methods.Alignment]) -> None:
        source = self._source()
        reference = source_named(self._recording, self.reference.currentText())

        def work(progress: Progress) -> methods.Alignment:
            alignment = find(source, progress)
            for synced in (source, reference):
                if synced.name not in self._curves:
                    self._curves[synced.name] = _curve(synced, progress)
            return alignment

        try:
            self.jobs.start(
                "Syncing", work, lambda alignment: self._show(alignment, source, reference)
            )
            self.message.setText("Working…")
        except StridemarkError as error:
            self.message.setText(str(error))

    def _search(self, method: str) -> None:
        name = self.reference.currentText()
        marker_names = self._session.schema.markers

        def find(source: Stream | Video, progress: Progress) -> methods.Alignment:
            reference = reference_for(self._recording, source, name)
            return align(source, reference, method, progress, marker_names)

        self._run(find)

    def _mark_shown(self) -> None:
        source_times = self._source().clock.to_own(np.array([self._session.cursor]))
        self._shown_at = float(source_times[0])
        self.message.setText(
            "Now put the cursor where that moment belongs, and press “It belongs here”."
        )

    def _mark_true(self) -> None:
        if self._shown_at is None:
            self.message.setText(_HOW)
            return
        pairs = [*self._pairs, (self._shown_at, self._session.cursor)]
        self._shown_at = None
        try:
            alignment = methods.by_points(sorted(pairs))
        except StridemarkError as error:
            self.message.setText(str(error))
            return
        self._pairs = pairs
        self._run(lambda *_: alignment)

    def _show(
        self, alignment: methods.Alignment, source: Stream | Video, reference: Stream | Video
    ) -> None:
        if source.name != self.source.currentText():
            return
        self._alignment = alignment
        fixed_s, fixed = self._curves[reference.name]
        moved_s, moved = self._curves[source.name]
        for plot, clock in ((self.before, source.clock), (self.after, alignment.clock)):
            plot.clear()
            plot.plot(reference.clock.to_recording(fixed_s), fixed, pen=style.LINES[0])
            plot.plot(clock.to_recording(moved_s), moved, pen=style.DOUBT)
        self.before.setXRange(*reference.clock.to_recording(fixed_s[[0, -1]]))
        self.buttons["Apply"].setEnabled(True)
        self.message.setText(
            f"Offset {alignment.offset_s:+.3f} s, rate ratio {alignment.rate_ratio:.5f}, "
            f"confidence {percent(alignment.confidence, 0)}. Zoom with the wheel to check it."
        )

    def _apply(self) -> None:
        session = self._session
        name = self.source.currentText()
        if self._alignment is not None:
            with session.guarded():
                adjust(session.project, self._recording.name, name, clock=self._alignment.clock)
                session.say(f"Synced {name}. {shortcut('Ctrl+Z')} takes it back.")
