"""What the viewer's parts share: the open recording, the view, the cursor and the selection."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from stridemark.annotator.viewer.comparison import Comparison
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.wording import clock, count
from stridemark.datasets import Label, StridemarkError, spans
from stridemark.datasets.analysis.traces import Trace, traces_of
from stridemark.datasets.editing.editor import ScreenEditor
from stridemark.datasets.editing.snapping import Target
from stridemark.datasets.errors import PhasesAtStake
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store import backups, history
from stridemark.datasets.store.history import Change
from stridemark.datasets.store.project import Project, store_of
from stridemark.datasets.store.signals import streams
from stridemark.pipeline.loop.review_progress import side_states
from stridemark.pipeline.loop.review_state import ReviewState

PAGE_S = 12.0
_NARROWEST_S = 0.05
_WATCH_MS = 700
_TAKE_BACK = ("undo", "redo", "reopen", "restore")
_EPOCH_CLOCK_S = 1e6
"""A recording that starts later than this counts its time from an epoch."""
_ROLES_FROM_THE_TOP = ("task", "activity", "phase", "")
Result = TypeVar("Result")


class _Position(NamedTuple):
    view: Span
    cursor: float


class Session(QObject):
    """The state of one viewer.

    `lane` is the active track. The person has selected some of: `selection` (labels), `edge` (a
    boundary on the active track) and `range` (a stretch of time).
    """

    opened = Signal()
    labels_changed = Signal()
    project_changed = Signal()
    corrected = Signal()
    accepted = Signal()
    undone = Signal()
    rows_changed = Signal()
    view_changed = Signal()
    cursor_moved = Signal()
    selection_changed = Signal()
    said = Signal(str, bool)
    announced = Signal(str, str, str)
    enlarged_changed = Signal()

    def __init__(self, project: Project, recording: str) -> None:
        super().__init__()
        self.console_project = project
        self.project = store_of(project)
        self.shown: dict[str, bool] = {}
        self.hidden_lines: set[tuple[str, str]] = set()
        self.hidden_tracks: set[str] = set()
        self.kept_tracks: set[str] = set()
        self.gains: dict[str, float] = {}
        self.snap_target: Target = "peak"
        self.reviewed_doubts = False
        self.dragging = False
        self.in_cycles = False
        """Whether the cycles view is open, above a timeline of only the active side."""
        self.enlarged = ""
        """What the tile is called that has the whole timeline, if one has."""
        self.both_feet = True
        """Whether a foot's new activity is also the other's."""
        self.batch_size = 10
        self._announced_command = ""
        self._announcement_holds: Callable[[], bool] = lambda: True
        self.audited: tuple[str, str, Span] | None = None
        """The recording, track and stretch of the audit's current window."""
        self.lane = ""
        self.comparison = Comparison()
        self._places: dict[str, _Position] = {}
        self.just_ran: int | None = None
        """The edit of a run that this window started, until the person does something else."""
        self.ask: Callable[[str, str], bool] = lambda question, yes: False
        self.lanes_on_screen: Callable[[], list[str]] = self.lanes
        self._load(recording)
        self._version = self.project.database.data_version
        self.project.listeners.append(self._follow)
        self._watch = QTimer(self, interval=_WATCH_MS)
        self._watch.timeout.connect(self.refresh)
        self._watch.start()
        self.labels_changed.connect(self.drop_outdated_announcement)
        self._edited = False
        self._backups = QTimer(self, interval=int(1000 * backups.EVERY_S))
        self._backups.timeout.connect(self._back_up)
        self._backups.start()

    def _back_up(self) -> None:
        if self._edited:
            self._edited = False
            threading.Thread(target=backups.back_up_if_due, args=(self.project.path, 0)).start()

    def close(self) -> None:
        """Stop following the project, and close it."""
        self._watch.stop()
        self._backups.stop()
        self.project.listeners.remove(self._follow)
        if self._edited:
            backups.back_up_if_due(self.project.path, 0)
        self.project.close()

    def open(self, recording: str) -> None:
        """Switch to another recording; coming back returns to the same place."""
        self._places[self.recording.name] = _Position(self.view, self.cursor)
        self._load(recording)
        self.opened.emit()
        for signal in (self.rows_changed, self.labels_changed, self.selection_changed):
            signal.emit()
        self.view_changed.emit()
        self.cursor_moved.emit()

    def compare(self, comparison: Comparison) -> None:
        """Show other labels under the project's own."""
        self.comparison = comparison
        self.rows_changed.emit()

    def _load(self, name: str) -> None:
        recording = self.project.recording(name)
        state = ReviewState(self.project, name)
        self.recording = recording
        self.state = state
        self.editor = ScreenEditor(
            self.project,
            name,
            view=lambda: self.view,
            both_feet=lambda: self.both_feet,
            is_shown=lambda track: track in self.lanes_on_screen(),
        )
        self.span = state.row.span
        self._streams = streams.stamp(self.project.database, state.row.id)
        self.traces = traces_of(recording, self.schema.markers)
        self.selection: list[Label] = []
        self.edge: float | None = None
        self.range: Span | None = None
        opening = self._opening_position()
        position = self._places.get(name, opening)
        self.cursor = position.cursor
        self.view = self._fitted(*position.view)
        self._first_view = opening.view
        tracks = self.tracks()
        if self.lane not in tracks:
            ranked = sorted(tracks, key=lambda track: self.schema.tracks[track].role != "phase")
            self.lane = ranked[0] if ranked else ""

    def _opening_position(self) -> _Position:
        """A page that starts a second before the first stretch that is not reviewed."""
        sides = side_states(self.project, self.state.row).values()
        starts = [side.unreviewed[0][0] for side in sides if side.unreviewed]
        start = min(starts, default=self.span[0])
        return _Position(self._fitted(start - 1, start - 1 + PAGE_S), start)

    @property
    def schema(self) -> Schema:
        """The project's tracks and labels."""
        return self.state.schema

    @property
    def side(self) -> str:
        """The side of the active track."""
        return self.side_of(self.lane)

    def side_of(self, track: str) -> str:
        """The side that a track belongs to, by the schema or else by its name."""
        if side := self.schema.track(track).side:
            return side
        prefix = track.partition(".")[0]
        return prefix if prefix in ("left", "right") else ""

    def tracks(self) -> list[str]:
        """The tracks that belong in this recording, from top to bottom."""
        sides = {stream.side for stream in self.recording.streams}
        if sides != {""}:
            sides.discard("")

        def belongs(name: str) -> bool:
            track = self.schema.tracks[name]
            if track.hide_when_empty and name not in self.kept_tracks:
                return any(len(self.state.columns(name, layer)) for layer in ("labels", "hints"))
            side = self.side_of(name)
            if track.role in ("task", "") and not side:
                return True
            return side in sides or len(self.state.columns(name)) > 0

        def order(name: str) -> tuple[str, int]:
            return self.side_of(name), _ROLES_FROM_THE_TOP.index(self.schema.tracks[name].role)

        return sorted(filter(belongs, self.schema.tracks), key=order)

    def lanes(self) -> list[str]:
        """The recording's tracks that are not hidden."""
        return [track for track in self.tracks() if track not in self.hidden_tracks]

    def is_shown(self, trace: Trace) -> bool:
        """Whether a trace is plotted.

        Unless the person has chosen otherwise, each side shows its gyroscope, and its pressure or
        acceleration; and the height and speed of its heel and toe in place of all the markers.
        """
        if trace.key in self.shown:
            return self.shown[trace.key]
        if trace.quantity in ("height", "speed"):
            return True
        if trace.quantity == "other" and any(peer.quantity == "speed" for peer in self.traces):
            return False
        if trace.quantity in ("pressure", "force"):
            best_form = "heat map" if len(trace.columns) > 3 else "channels"
            return trace.form == best_form
        if trace.form != "channels":
            return False
        side = trace.stream.side
        measured = {peer.quantity for peer in self.traces if peer.stream.side == side}
        wanted = {"angular_velocity"}
        if not measured & {"pressure", "force"}:
            wanted.add("acceleration")
        has_nothing_better = not measured & {*wanted, "pressure"}
        return trace.quantity in wanted or has_nothing_better

    def side_traces(self, side: str) -> list[Trace]:
        """A side's traces: those on screen first, and among them the gyroscope."""
        traces = [trace for trace in self.traces if trace.stream.side == side] or self.traces
        return sorted(
            traces,
            key=lambda trace: (not self.is_shown(trace), trace.quantity != "angular_velocity"),
        )

    @property
    def sample_s(self) -> float:
        """The time between two samples of the active side's main signal."""
        return 1 / self.side_traces(self.side)[0].stream.rate_hz

    def clock(self, time_s: float, digits: int = 3) -> str:
        """A time for display; clocks that count from an epoch are shown from the start."""
        return clock(time_s - self.origin_s, digits)

    @property
    def origin_s(self) -> float:
        """The time that is displayed as zero."""
        return self.span[0] if abs(self.span[0]) > _EPOCH_CLOCK_S else 0.0

    @property
    def view_s(self) -> float:
        """The width of the view."""
        return self.view[1] - self.view[0]

    def _fitted(self, start: float, end: float) -> Span:
        width = min(max(end - start, _NARROWEST_S), self.span[1] - self.span[0])
        start = min(max(start, self.span[0]), self.span[1] - width)
        return float(start), float(start + width)

    def set_view(self, start: float, end: float) -> None:
        """Show a stretch, kept inside the recording."""
        view = self._fitted(start, end)
        if view != self.view:
            self.view = view
            self.view_changed.emit()

    def pan(self, widths: float) -> None:
        """Move the view by a share of its width."""
        step = widths * self.view_s
        self.set_view(self.view[0] + step, self.view[1] + step)

    def zoom(self, factor: float, about_s: float) -> None:
        """Scale the view's width, keeping one time where it is."""
        factor = max(factor, _NARROWEST_S / self.view_s)
        start = about_s + (self.view[0] - about_s) * factor
        end = about_s + (self.view[1] - about_s) * factor
        self.set_view(start, end)

    def centre(self, time_s: float, width_s: float | None = None) -> None:
        """Put a time in the middle of the view."""
        half = (width_s or self.view_s) / 2
        self.set_view(time_s - half, time_s + half)

    def set_cursor(self, time_s: float, *, reveal: bool = True) -> None:
        """Move the cursor, and the view with it if it would leave the screen."""
        self.cursor = min(max(float(time_s), self.span[0]), self.span[1])
        if reveal and not self.view[0] <= self.cursor <= self.view[1]:
            self.centre(self.cursor)
        self.cursor_moved.emit()

    def select(
        self,
        labels: Iterable[Label] = (),
        *,
        lane: str | None = None,
        edge: float | None = None,
        stretch: Span | None = None,
    ) -> None:
        """Replace the selection."""
        self.selection = list(labels)
        self.edge = edge
        self.range = stretch
        self.lane = lane or self.lane
        self.selection_changed.emit()

    def labels_in(self, track: str, span: Span) -> list[Label]:
        """The stored labels that overlap a span."""
        inner = (span[0] + EPSILON_S, max(span[1] - EPSILON_S, span[0] + 2 * EPSILON_S))
        return self.project.stored_labels(self.recording.name).labels(track, inner)

    def label(self, label_id: int | None) -> Label | None:
        """A stored label by its id."""
        return self.project.stored_labels(self.recording.name).label(label_id)

    def label_at(self, track: str, time_s: float, reach_s: float = EPSILON_S) -> Label | None:
        """The event within reach of a time, or else the range over it."""
        rows = self.state.columns(track).touching((time_s - reach_s, time_s + reach_s))
        events = rows[rows["start"] == rows["end"]]
        if len(events):
            farthest_first = np.argsort(-np.abs(events["start"] - time_s))
            return self.label(int(events["id"][farthest_first[-1]]))
        just_after_s = time_s + EPSILON_S
        ranges = rows[(rows["start"] <= just_after_s) & (rows["end"] > just_after_s)]
        return self.label(int(ranges["id"][-1])) if len(ranges) else None

    def edges(self, track: str, span: Span) -> np.ndarray:
        """The distinct starts and ends of a track's labels within a span."""
        rows = self.state.columns(track).touching(span)
        times = np.unique(np.concatenate([rows["start"], rows["end"]]))
        return times[(times >= span[0]) & (times <= span[1])]

    def say(self, message: str, *, problem: bool = False) -> None:
        """Show a line under the timeline."""
        self.said.emit(for_the_window(message), problem)

    def announce(
        self,
        text: str = "",
        button: str = "",
        command: str = "",
        holds: Callable[[], bool] = lambda: True,
    ) -> None:
        """Show a strip under the timeline, with a button for a command; no text hides it.

        It goes when it no longer `holds`, or when its command is run.
        """
        self._announced_command = command
        self._announcement_holds = holds
        self.announced.emit(text, button, command)

    def drop_outdated_announcement(self) -> None:
        """Hide the strip, if its cause has gone."""
        if not self._announcement_holds():
            self.announce()

    def begin_command(self, name: str) -> None:
        """Hide an offer that a command takes up, or whose cause it takes back."""
        if self._announced_command and name in (self._announced_command, *_TAKE_BACK):
            self.announce()

    def enlarge(self, title: str) -> None:
        """Give a tile the whole timeline; with no title, give the room back."""
        if title != self.enlarged:
            self.enlarged = title
            self.enlarged_changed.emit()
            self.rows_changed.emit()

    def asking_first(self, edit: Callable[[], Result]) -> Result:
        """Make an edit. If it takes along cycles that it does not name, the person must agree."""
        try:
            with self.project.sparing_phases():
                return edit()
        except PhasesAtStake as stake:
            what = count(stake.cycles, self.schema.bout_phase or "phase")
        question = (
            f"This also removes {what}, which would no longer lie in an activity that has phases. "
            "Shift+L gives an activity phases."
        )
        if not self.ask(question, f"Remove {what}"):
            raise StridemarkError("Nothing was changed.")
        return edit()

    def note_run(self) -> None:
        """Let one undo take back, without asking, what this window has just run."""
        latest = history.next_by(self.project.database, self.project.author, undo=True)
        self.just_ran = latest.id if latest else None

    def is_in_view(self, span: Span) -> bool:
        """Whether all of a stretch is on screen."""
        return spans.covers([self.view], span)

    def place(self) -> dict[str, Any]:
        """Where the person is and what they look at, as JSON values."""
        return {
            "recording": self.recording.name,
            "view": self.view,
            "cursor": self.cursor,
            "shown": self.shown,
            "gains": self.gains,
            "hidden_lines": sorted(self.hidden_lines),
            "hidden_tracks": sorted(self.hidden_tracks),
            "batch_size": self.batch_size,
        }

    def return_to(self, place: dict[str, Any]) -> None:
        """Go back to what `place` returned. This is done before there is a window."""
        shown = dict(place["shown"])
        self.gains = dict(place["gains"])
        self.shown = shown
        self.hidden_lines = {(key, line) for key, line in place["hidden_lines"]}
        self.hidden_tracks = set(place["hidden_tracks"])
        self.batch_size = max(1, int(place.get("batch_size", self.batch_size)))
        if place["recording"] == self.recording.name:
            view = self._fitted(*place["view"])
            self.cursor = float(place["cursor"])
            self.view = view

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Show a user's mistake, or a failed write, as a line under the timeline."""
        try:
            yield
        except StridemarkError as error:
            self.say(str(error), problem=True)

    def run_guarded(self, action: Callable[[], object]) -> None:
        """Call an action under `guarded`."""
        with self.guarded():
            action()

    def refresh(self) -> None:
        """Take in what other programs and background work have stored."""
        if self.dragging:
            return
        with self.guarded():
            version = self.project.database.data_version
            if version == self._version and self.project.schema == self.schema:
                return
            self._version = version
            stamp = streams.stamp(self.project.database, self.state.row.id)
            if stamp[0] != self._streams[0]:
                self.open(self.recording.name)
            elif stamp != self._streams:
                self._streams = stamp
                self._grow()
            elif self.state.is_stale():
                before = self.tracks(), self.schema
                self.state.reload()
                self._labels_changed(before)
            self.project_changed.emit()

    def _grow(self) -> None:
        """Take in a recording in progress, and keep up with its end if that is in view."""
        following = self.view[1] >= self.span[1] - EPSILON_S or self.view == self._first_view
        width = PAGE_S if self.view == self.span else self.view_s
        before = (self.tracks(), self.schema)
        name = self.recording.name
        self.recording = self.project.recording(name)
        self.state.row = self.project.row(name)
        self.span = self.state.row.span
        self.traces = traces_of(self.recording, self.schema.markers)
        self.state.reload()
        self._labels_changed(before)
        self.rows_changed.emit()
        if following and not (self.selection or self.range):
            self.set_view(self.span[1] - width, self.span[1])

    def _follow(self, change: Change) -> None:
        self._edited = True
        self.just_ran = None
        if change.recording == self.state.row.id and change.adjusts_streams:
            self.open(self.recording.name)
        elif change.recording == self.state.row.id:
            before = self.tracks(), self.schema
            self.state.apply(change)
            self._labels_changed(before)
        else:
            self.project_changed.emit()

    def _labels_changed(self, before: tuple[list[str], Schema]) -> None:
        if self.lane not in self.tracks():
            self.lane = next(iter(self.tracks()), "")
        if (self.tracks(), self.schema) != before:
            self.rows_changed.emit()
        stored = self.project.stored_labels(self.recording.name)
        as_stored = [stored.label(label.id) for label in self.selection]
        self.selection = [label for label in as_stored if label]
        if self.edge is not None and not len(self.edges(self.lane, (self.edge, self.edge))):
            self.edge = None
        self.labels_changed.emit()
        self.selection_changed.emit()
