"""Where each lane and plot lies on the timeline, and how time maps to pixels."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from PySide6.QtCore import QRectF

from stridemark.annotator.viewer.session import Session
from stridemark.datasets.analysis.traces import Trace
from stridemark.datasets.spans import Span

GUTTER_PX = 124
RULER_PX = 20
_LANE_PX = 20
_SIDE_GAP_PX = 5
_SHORTEST_PLOT_PX = 52


@dataclass(frozen=True)
class Scale:
    """Time to pixels and back, for numbers and arrays alike."""

    view: Span
    left: float
    width: float

    def x(self, time_s: Any) -> Any:
        """The pixel at which a time lies."""
        return self.left + (time_s - self.view[0]) / self.seconds_a_pixel

    def time(self, x: Any) -> Any:
        """The time at a pixel."""
        return self.view[0] + (x - self.left) * self.seconds_a_pixel

    @property
    def seconds_a_pixel(self) -> float:
        """The zoom."""
        return (self.view[1] - self.view[0]) / self.width


@dataclass(frozen=True)
class Row:
    """A lane of labels, or with `trace` a plot. `track` is then the one tinted behind it.

    A lane that is `compared` shows the comparison's labels for the track, and cannot be edited.
    """

    rect: QRectF
    track: str
    trace: Trace | None = None
    compared: bool = False


def _is_shown_enlarged(session: Session, trace: Trace) -> bool:
    is_motion = trace.quantity in ("angular_velocity", "acceleration") and trace.form == "channels"
    return is_motion or session.is_shown(trace)


class _Entry(NamedTuple):
    """A row that has no place yet. See `Row` for its fields."""

    side: str
    track: str
    trace: Trace | None = None
    compared: bool = False


def _gyroscope_first(traces: list[Trace]) -> list[Trace]:
    return sorted(traces, key=lambda trace: trace.quantity != "angular_velocity")


def _lanes_and_traces(session: Session) -> tuple[list[str], list[Trace]]:
    """What the timeline shows: for an enlarged tile, as a strip under the cycles, or as usual."""
    lanes = session.lanes()
    if session.enlarged:
        lanes = [track for track in lanes if session.schema.track(track).role != "task"]
        traces = [trace for trace in session.traces if _is_shown_enlarged(session, trace)]
    elif session.in_cycles and session.lane:
        lanes = [track for track in lanes if track in session.schema.side_tracks(session.lane)]
        traces = session.side_traces(session.side)[:1]
    else:
        traces = [trace for trace in session.traces if session.is_shown(trace)]
    return lanes, _gyroscope_first(traces)


def _tinted_track(session: Session, side: str, side_lanes: list[str]) -> str:
    """The track behind a side's plots: its phases, or its activities if only those have labels."""
    labelled = [track for track in side_lanes if len(session.state.columns(track))]
    by_role = {session.schema.tracks[track].role: track for track in labelled}
    if "phase" in by_role:
        return by_role["phase"]
    if "activity" in by_role:
        return by_role["activity"]
    empty_phase = session.schema.track_for("phase", side)
    return empty_phase if empty_phase and empty_phase in side_lanes else ""


def _entries(session: Session) -> list[_Entry]:
    """The rows from top to bottom: each side's lanes above its plots."""
    lanes, traces = _lanes_and_traces(session)
    sides = {session.side_of(track) for track in lanes} | {trace.stream.side for trace in traces}
    entries = []
    for side in sorted(sides):
        side_lanes = [track for track in lanes if session.side_of(track) == side]
        for track in side_lanes:
            entries.append(_Entry(side, track))
            if (session.recording.name, track) in session.comparison.lanes:
                entries.append(_Entry(side, track, compared=True))
        tinted = _tinted_track(session, side, side_lanes)
        entries += [_Entry(side, tinted, trace) for trace in traces if trace.stream.side == side]
    return entries


def _weight(trace: Trace) -> float:
    return 0.55 if trace.form == "heat map" else 1.0


def _total_weight(entries: list[_Entry]) -> float:
    return sum(_weight(entry.trace) for entry in entries if entry.trace)


def _fixed_px(entries: list[_Entry]) -> int:
    """The height of all but the plots."""
    lanes = [entry for entry in entries if entry.trace is None]
    sides = {entry.side for entry in entries}
    return RULER_PX + len(lanes) * _LANE_PX + len(sides) * _SIDE_GAP_PX


def least_height(session: Session) -> int:
    """The height below which the timeline scrolls."""
    entries = _entries(session)
    return _fixed_px(entries) + round(_total_weight(entries) * _SHORTEST_PLOT_PX)


def lay_out(session: Session, width: int, height: int) -> list[Row]:
    """The rows, with the plots sharing the height that the lanes leave."""
    entries = _entries(session)
    free_px = height - _fixed_px(entries)
    plot_px = max(_SHORTEST_PLOT_PX, free_px / (_total_weight(entries) or 1))
    row_width = max(1, width - GUTTER_PX)
    rows = []
    top = RULER_PX
    for index, entry in enumerate(entries):
        if index > 0 and entry.side != entries[index - 1].side:
            top += _SIDE_GAP_PX
        row_height = int(plot_px * _weight(entry.trace)) if entry.trace else _LANE_PX
        rect = QRectF(GUTTER_PX, top, row_width, row_height)
        rows.append(Row(rect, entry.track, entry.trace, entry.compared))
        top += row_height
    return rows
