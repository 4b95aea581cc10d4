"""Where each lane and plot lies on the timeline, and how time maps to pixels."""

from dataclasses import dataclass
from typing import Any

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
        """Where a time is."""
        return self.left + (time_s - self.view[0]) / self.seconds_a_pixel

    def time(self, x: Any) -> Any:
        """What time it is there."""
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


def _entries(session: Session) -> list[tuple[str, str, Trace | None]]:
    """(side, track, trace) from top to bottom: each side's lanes above its plots."""
    lanes = session.lanes()
    traces = sorted(
        filter(session.is_shown, session.traces), key=lambda t: t.quantity != "angular_velocity"
    )
    if session.enlarged:
        lanes = [track for track in lanes if session.schema.track(track).role != "task"]
        traces = [trace for trace in session.traces if _is_shown_enlarged(session, trace)]
        traces.sort(key=lambda trace: trace.quantity != "angular_velocity")
    elif session.in_cycles and session.lane:
        lanes = [track for track in lanes if track in session.schema.side_tracks(session.lane)]
        traces = session.side_traces(session.side)[:1]
    entries: list[tuple[str, str, Trace | None]] = []
    for side in sorted({*map(session.side_of, lanes), *(trace.stream.side for trace in traces)}):
        own = [track for track in lanes if session.side_of(track) == side]
        roles = {session.schema.tracks[t].role: t for t in own if len(session.state.columns(t))}
        empty_phase = session.schema.track_for("phase", side)
        tinted = (
            roles.get("phase")
            or roles.get("activity")
            or (empty_phase if empty_phase in own else "")
        )
        for track in own:
            compared = (session.recording.name, track) in session.comparison.lanes
            entries += [(side, track, None)] * (1 + compared)
        entries += [(side, tinted or "", trace) for trace in traces if trace.stream.side == side]
    return entries


def _weight(trace: Trace) -> float:
    return 0.55 if trace.form == "heat map" else 1.0


def _fixed_px(entries: list[tuple[str, str, Trace | None]]) -> int:
    lanes = sum(trace is None for _, _, trace in entries)
    return RULER_PX + lanes * _LANE_PX + _SIDE_GAP_PX * len({side for side, _, _ in entries})


def least_height(session: Session) -> int:
    """The height below which the timeline scrolls."""
    entries = _entries(session)
    plots = sum(_weight(trace) for _, _, trace in entries if trace)
    return _fixed_px(entries) + round(plots * _SHORTEST_PLOT_PX)


def lay_out(session: Session, width: int, height: int) -> list[Row]:
    """The rows, with the plots sharing the height that the lanes leave."""
    entries = _entries(session)
    weights = sum(_weight(trace) for _, _, trace in entries if trace)
    unit = max(_SHORTEST_PLOT_PX, (height - _fixed_px(entries)) / (weights or 1))
    rows: list[Row] = []
    top, last_side = RULER_PX, entries[0][0] if entries else ""
    for side, track, trace in entries:
        top += _SIDE_GAP_PX * (side != last_side)
        size = int(unit * _weight(trace)) if trace else _LANE_PX
        again = bool(rows) and not trace and (rows[-1].track, rows[-1].trace) == (track, None)
        rows.append(
            Row(QRectF(GUTTER_PX, top, max(1, width - GUTTER_PX), size), track, trace, again)
        )
        top, last_side = top + size, side
    return rows
