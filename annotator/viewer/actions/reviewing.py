"""The review flow: going to doubtful places, and accepting what is right."""

from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count, shortcut
from stridemark.datasets import StridemarkError, spans
from stridemark.datasets.editing.editor import mark_spans
from stridemark.datasets.spans import Span
from stridemark.models.doubts import Doubt
from stridemark.pipeline.loop.review_progress import awaiting_review, side_states

_WIDEST_FOR_A_DOUBT_S = 20.0
_AROUND_A_BOUNDARY_S = 0.1


class Reviewing:
    """Walks the queue of doubts, the most doubtful first unless `by_time` is set."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.by_time = False
        self._visited: list[Doubt] = []
        session.opened.connect(self._visited.clear)

    def next_doubt(self) -> None:
        """Go to the next doubtful place; after the last, start again with those passed over."""
        session = self._session
        doubts = session.state.doubts(reviewed_too=session.reviewed_doubts)
        if not doubts:
            session.select()
            self._go_on("No doubtful place is left.")
            return
        seen = {(doubt.track, doubt.time_s) for doubt in self._visited}
        fresh = [doubt for doubt in doubts if (doubt.track, doubt.time_s) not in seen]
        if not fresh:
            self._visited.clear()
        queue = fresh or doubts
        later = [doubt for doubt in queue if doubt.time_s >= session.cursor] or queue
        doubt = later[0] if self.by_time else max(queue, key=lambda d: d.weight)
        self._visited.append(doubt)
        self._show(doubt, f" {count(len(doubts), 'doubtful place')} left.")

    def previous_doubt(self) -> None:
        """Go back to the place before."""
        if len(self._visited) < 2:
            raise StridemarkError("This is the first doubtful place that you visited.")
        self._visited.pop()
        self._show(self._visited[-1], "")

    def _show(self, doubt: Doubt, suffix: str) -> None:
        session = self._session
        width, length = session.view[1] - session.view[0], doubt.span[1] - doubt.span[0]
        session.centre(
            doubt.time_s, max(8.0 if width > _WIDEST_FOR_A_DOUBT_S else width, 1.5 * length)
        )
        labels = session.labels_in(doubt.track, doubt.span)
        exact = [label for label in labels if spans.covers([doubt.span], label.span)]
        if doubt.is_boundary:
            session.select(labels[-1:], lane=doubt.track, edge=doubt.time_s)
        elif len(exact) == 1:
            session.select(exact, lane=doubt.track)
        else:  # A hole or a missing cycle is selected as a stretch, ready for a label's key.
            session.select(lane=doubt.track, stretch=doubt.span)
        session.set_cursor(doubt.span[0])
        session.say(f"{doubt.track}: {doubt.reason}.{suffix}")

    def _selected(self) -> dict[str, list[Span]]:
        session = self._session
        chosen: dict[str, list[Span]] = {}
        if session.edge is not None:
            around = (session.edge - _AROUND_A_BOUNDARY_S, session.edge + _AROUND_A_BOUNDARY_S)
            return {session.lane: [around]}
        if session.range:
            return {session.lane: [session.range]}
        for label in session.selection:
            pad = _AROUND_A_BOUNDARY_S * label.is_event
            chosen.setdefault(label.track, []).append((label.start_s - pad, label.end_s + pad))
        return chosen

    def accept_and_advance(self) -> None:
        """Accept the selection and go to the next doubt; with none, the view, and turn the page."""
        if chosen := self._selected():
            mark_spans(self._session.project, self._session.recording.name, chosen, on=True)
            self._session.accepted.emit()
            self.next_doubt()
        else:
            self.accept_view()
            self._go_on("Accepted.")

    def accept_view(self) -> None:
        """Accept all that is on screen."""
        self._accept(self._session.view, self._session.lanes(), "all in view")

    def accept_recording(self) -> None:
        """Accept the whole recording."""
        self._accept(self._session.span, self._session.lanes(), "the whole recording")

    def accept_bout(self) -> None:
        """Accept the bout under the cursor on the active side, or else the next one in view."""
        session = self._session
        sides = (
            [session.side]
            if session.side
            else [*dict.fromkeys(map(session.side_of, session.lanes()))]
        )
        track = next(filter(None, (session.schema.track_for("activity", s) for s in sides)), None)
        columns = session.state.columns(track)
        moving = columns.rows[columns.named(columns.rows) != session.schema.rest_activity]
        bouts = spans.union(moving[["start", "end"]].tolist())
        ahead = [
            b
            for b in bouts
            if b[1] > session.cursor and b[0] < max(session.view[1], session.cursor)
        ]
        if track is None or not ahead:
            raise StridemarkError("There is no bout at the cursor. Click in one first.")
        start, end = ahead[0]  # A little more, so that its own ends count as reviewed.
        self._accept(
            (start - _AROUND_A_BOUNDARY_S, end + _AROUND_A_BOUNDARY_S), [track], "the bout"
        )

    def _accept(self, span: Span, tracks: list[str], what: str) -> None:
        if not tracks:
            raise StridemarkError("Every track is hidden. Show one in the layer list first.")
        self._session.editor.mark_reviewed(*span, tracks)
        self._session.say(f"Accepted {what}.")
        self._session.accepted.emit()

    def reopen(self) -> None:
        """Mark the selection, or else the view, as not reviewed."""
        session = self._session
        chosen = self._selected() or {track: [session.view] for track in session.lanes()}
        mark_spans(session.project, session.recording.name, chosen, on=False)
        session.say("Marked as not reviewed.")

    def _go_on(self, message: str) -> None:
        """Show the next stretch that is not reviewed, here or in a recording with suggestions."""
        session, project = self._session, self._session.project
        left = spans.union(
            s for side in side_states(project, session.state.row).values() for s in side.unreviewed
        )
        if left:
            later = spans.intersect(left, [(session.view[0], session.span[1])]) or left
            width = session.view[1] - session.view[0]
            session.set_view(later[0][0] - 0.1 * width, later[0][0] + 0.9 * width)
            session.set_cursor(later[0][0])
            session.say(f"{message} Enter accepts all in view and moves on.")
            return
        if waiting := next(awaiting_review(project), None):
            finished = session.recording.name
            session.open(waiting)
            session.say(f"{finished} is reviewed. This is {waiting}; N finds its doubts.")
            return
        session.say(
            shortcut("Every suggestion is reviewed. Ctrl+B retrains and suggests the next batch.")
        )
