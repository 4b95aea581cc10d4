"""The commands that move the cursor, the view and the selection."""

from stridemark.annotator.viewer.session import Session
from stridemark.datasets import StridemarkError, spans
from stridemark.datasets.spans import EPSILON_S


class Navigation:
    """Keyboard movement."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def _next_edge(self, after_s: float, direction: int) -> float | None:
        """The active track's nearest boundary in a direction. It looks nearby first."""
        session = self._session
        start = after_s + direction * EPSILON_S
        for reach_s in (10.0, float("inf")):
            low, high = sorted((start, start + direction * reach_s))
            edges = session.edges(session.lane, (low, high))
            if len(edges):
                return float(edges[0] if direction > 0 else edges[-1])
        return None

    def step_boundary(self, direction: int) -> None:
        """Select the next or previous boundary of the active track, with the label after it."""
        session = self._session
        edge = self._next_edge(session.cursor, direction)
        if edge is None:
            raise StridemarkError(f"{session.lane} has no boundary that way.")
        label = session.label_at(session.lane, edge)
        session.select([label] if label else [], edge=edge)
        session.set_cursor(edge)

    def extend(self, direction: int) -> None:
        """Add the neighbouring label to the selection."""
        session = self._session
        selected = [label.span for label in session.selection if label.track == session.lane]
        start, end = spans.hull(selected or [(session.cursor, session.cursor)])
        edge = self._next_edge(end if direction > 0 else start, direction)
        if edge is not None:
            reached = session.labels_in(session.lane, (min(start, edge), max(end, edge)))
            event = session.label_at(session.lane, edge)
            if event and event.is_event:
                reached.append(event)
            by_id = {label.id: label for label in [*session.selection, *reached]}
            session.select(by_id.values())
            session.set_cursor(edge)

    def step_lane(self, direction: int) -> None:
        """Make the lane above or below active."""
        session = self._session
        lanes = self._session.lanes()
        if lanes:
            index = lanes.index(session.lane) + direction if session.lane in lanes else 0
            session.select(lane=lanes[index % len(lanes)], stretch=session.range)

    def select_in_view(self) -> None:
        """Select the active track's labels on screen."""
        self._session.select(self._session.labels_in(self._session.lane, self._session.view))

    def glide(self, direction: int) -> None:
        """Move the cursor by a hundredth of the view."""
        session = self._session
        step = direction * session.view_s / 100
        session.set_cursor(round(session.cursor + step, 4))

    def page(self, direction: int) -> None:
        """Turn the page, keeping a tenth of it."""
        session = self._session
        before = self._session.view[0]
        session.pan(0.9 * direction)
        session.set_cursor(session.cursor + session.view[0] - before, reveal=False)

    def go_to_end(self, direction: int) -> None:
        """Put the cursor at the recording's start or end."""
        start, end = self._session.span
        self._session.set_cursor(end if direction > 0 else start)

    def zoom(self, factor: float) -> None:
        """Zoom about the cursor if it is on screen, else about the middle."""
        session = self._session
        visible = session.view[0] <= session.cursor <= session.view[1]
        session.zoom(factor, session.cursor if visible else sum(session.view) / 2)

    def fit(self) -> None:
        """Fit the selection; with none, the whole recording."""
        session = self._session
        selected = [label.span for label in session.selection]
        start, end = spans.hull(selected or [session.range or session.span])
        margin = max(0.15 * (end - start), 0.5)
        session.set_view(start - margin, end + margin)

    def step_recording(self, direction: int) -> None:
        """Open the next or previous recording."""
        session = self._session
        names = session.project.recordings()
        index = names.index(session.recording.name) + direction
        if not 0 <= index < len(names):
            raise StridemarkError(f"This is the {'last' if direction > 0 else 'first'} recording.")
        session.open(names[index])
