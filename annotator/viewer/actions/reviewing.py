"""The review flow: going to doubtful places, and accepting what is right."""

from stridemark.annotator.viewer.actions.doubt_queue import DoubtQueue, Queued
from stridemark.annotator.viewer.actions.suspects import agrees_to_accept
from stridemark.annotator.viewer.session import PAGE_S, Session
from stridemark.annotator.wording import shortcut
from stridemark.datasets import StridemarkError, spans
from stridemark.datasets.editing.editor import mark_spans
from stridemark.datasets.spans import Span
from stridemark.pipeline.loop.review_progress import awaiting_review, pending_subjects, side_states
from stridemark.pipeline.loop.suspects import SuspectStretch, overlapping, suspect_stretches

_DOUBT_VIEW_S = 2.5
"""At this width 50 ms is about 20 pixels, and the strides on each side are still in view."""
_WIDEST_PAGE_S = 60.0
_AROUND_A_BOUNDARY_S = 0.1
_SHORTEST_BLANK_S = 0.5
_NO_TIME = (0.0, 0.0)
_Stretches = dict[str, list[Span]]
"""Stretches of time, by track."""


class Reviewing:
    """Walks the batch's doubts, the most doubtful first unless `by_time` is set, then its pages.

    Enter accepts only what it has shown: never a doubt that was not visited, or a lane that is
    scrolled away.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self.by_time = False
        self.queue = DoubtQueue(session)
        self._page_s: float | None = None
        self.vouches_for_blank: set[str] = set()
        """The recordings in which the person has agreed to accept unlabelled movement."""

    def next_doubt(self) -> None:
        """Go to the next doubtful place; after the last, start again with those passed over."""
        everything = self.queue.all()
        fresh = [queued for queued in everything if not self.queue.is_shown(queued)]
        if fresh:
            self._visit(self.queue.pick(fresh, self.by_time), len(fresh) - 1)
        elif everything:
            order = {queued: index for index, queued in enumerate(self.queue.visited)}
            self._visit(min(everything, key=lambda queued: order.get(queued, -1)), 0)
        else:
            self._go_on("No doubtful place is left.")

    def _visit(self, queued: Queued, remaining: int) -> None:
        self.queue.note_shown(queued)
        more = f"{remaining:,} more in this batch" if remaining else "This is the last"
        self._show(queued, f" Mend it or press Enter. {more}.")

    def previous_doubt(self) -> None:
        """Go back to the place before."""
        if len(self.queue.visited) < 2:
            raise StridemarkError("This is the first doubtful place that you visited.")
        self.queue.visited.pop()
        self._show(self.queue.visited[-1], "")

    def _show(self, queued: Queued, suffix: str) -> None:
        session = self._session
        doubt = queued.doubt
        self._page_s = self._page_s or session.view_s
        if queued.recording != session.recording.name:
            session.open(queued.recording)
        if doubt.track in session.hidden_tracks:
            session.hidden_tracks.discard(doubt.track)
            session.rows_changed.emit()
        width_s = max(_DOUBT_VIEW_S, 1.4 * (doubt.span[1] - doubt.span[0]))
        session.centre(doubt.time_s, width_s)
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

    def _selected(self) -> _Stretches:
        """The time that is selected. A boundary or an event stands for a little around it."""
        session = self._session
        if session.edge is not None:
            return {session.lane: [_padded((session.edge, session.edge))]}
        if session.range:
            return {session.lane: [session.range]}
        selected: _Stretches = {}
        for label in session.selection:
            span = _padded(label.span) if label.is_event else label.span
            selected.setdefault(label.track, []).append(span)
        return selected

    def accept_and_advance(self) -> None:
        """Accept the selection, or else the page; then show the next doubt, or else the next page.

        While doubts wait to be shown, a page is not accepted: it is the next doubt's turn.
        """
        session = self._session
        selected = self._selected()
        unshown = self.queue.unshown()
        inside = [queued for queued in unshown if self._lies_in(queued, selected)]
        if inside:
            self._visit(self.queue.pick(inside, self.by_time), len(unshown) - 1)
            return
        if selected:
            on_screen = session.lanes_on_screen()
            seen = {
                track: spans.intersect(stretches, [session.view])
                for track, stretches in selected.items()
                if track in on_screen
            }
            if not self._mark(seen):
                return
        elif not unshown and self._page_s is None and self._is_a_page():
            if self._mark(self._whole_view()):
                self._go_on("Accepted.")
            return
        unshown = self.queue.unshown()
        if unshown:
            self._visit(self.queue.pick(unshown, self.by_time), len(unshown) - 1)
        else:
            self._go_on("The doubts are done; now for the rest." if self._page_s else "")

    def _lies_in(self, queued: Queued, selected: _Stretches) -> bool:
        """Whether a doubt is in a selected stretch, on a track of the same side."""
        session = self._session
        if queued.recording != session.recording.name:
            return False
        moment = (queued.doubt.time_s, queued.doubt.time_s)
        for track, stretches in selected.items():
            is_same_side = queued.doubt.track in session.schema.side_tracks(track)
            if is_same_side and spans.covers(spans.union(stretches), moment):
                return True
        return False

    def _whole_view(self) -> _Stretches:
        return {track: [self._session.view] for track in self._session.lanes_on_screen()}

    def _is_a_page(self) -> bool:
        return self._session.view_s <= _WIDEST_PAGE_S

    def accept_view(self) -> None:
        """Accept all that is on screen."""
        self._accept(self._session.view, self._session.lanes_on_screen(), "all in view")

    def accept_recording(self) -> None:
        """Accept the whole recording."""
        self._accept(self._session.span, self._session.lanes(), "the whole recording")

    def accept_bout(self) -> None:
        """Accept the bout under the cursor on the active side, or else the next one in view."""
        session = self._session
        track = self._activity_track()
        columns = session.state.columns(track)
        moving = columns.rows[columns.named(columns.rows) != session.schema.rest_activity]
        bouts = spans.union(moving[["start", "end"]].tolist())
        latest_s = max(session.view[1], session.cursor)
        ahead = [(start, end) for start, end in bouts if end > session.cursor and start < latest_s]
        if track is None or not ahead:
            raise StridemarkError("There is no bout at the cursor. Click in one first.")
        # A little more, so that its own ends count as reviewed.
        self._accept(_padded(ahead[0]), [track], "the bout")

    def _activity_track(self) -> str | None:
        """The active side's track of activities; with no active side, that of the first lane's."""
        session = self._session
        if session.side:
            sides = [session.side]
        else:
            sides = [session.side_of(lane) for lane in session.lanes()]
        for side in sides:
            if track := session.schema.track_for("activity", side):
                return track
        return None

    def _accept(self, span: Span, tracks: list[str], what: str) -> None:
        if not tracks:
            raise StridemarkError("Every track is hidden. Show one in the layer list first.")
        if self._mark({track: [span] for track in tracks}, in_bulk=True):
            self._session.say(f"Accepted {what}.")

    def _mark(self, stretches: _Stretches, *, in_bulk: bool = False) -> bool:
        """Mark as reviewed; False if a lane must be shown first, or the person would rather not."""
        session = self._session
        name = self._session.recording.name
        together = {peer for track in stretches for peer in session.schema.side_tracks(track)}
        hidden = sorted(together & session.hidden_tracks)
        hidden = [track for track in hidden if session.state.columns(track)]
        if hidden:
            session.hidden_tracks -= set(hidden)
            session.rows_changed.emit()
            session.say(f"{hidden[0]} was hidden, but goes with its side. Look again.")
            return False
        if name not in self.vouches_for_blank and _has_unlabelled_movement(session, stretches):
            question = (
                "The signals move here, but have no label. Accepting says that nothing happens, "
                "and a model would learn that. Accept it all the same?"
            )
            if not session.ask(question, "Accept as empty"):
                session.say(shortcut("Nothing was accepted. Ctrl+B suggests labels."))
                return False
            self.vouches_for_blank.add(name)
        seen = session.view if self._is_a_page() else _NO_TIME
        suspect = self._suspect_and_unseen(stretches, _NO_TIME if in_bulk else seen)
        if not agrees_to_accept(session, suspect, "Accept them as they are?"):
            session.say("Nothing was accepted.")
            return False
        mark_spans(session.project, name, stretches, on=True, seen=seen)
        session.accepted.emit()
        return True

    def _suspect_and_unseen(self, to_accept: _Stretches, seen: Span) -> list[SuspectStretch]:
        session = self._session
        suspect = suspect_stretches(session.project, [session.recording.name])
        reached = []
        for track, accepted in to_accept.items():
            unseen = spans.subtract(accepted, [seen, *session.state.reviewed[track]])
            reached += overlapping(suspect, session.side_of(track), spans.without_slivers(unseen))
        return reached

    def reopen(self) -> None:
        """Mark the selection, or else the view, as not reviewed."""
        session = self._session
        selected = self._selected() or self._whole_view()
        in_view = {
            track: spans.intersect(stretches, [session.view])
            for track, stretches in selected.items()
        }
        mark_spans(session.project, session.recording.name, in_view, on=False)
        session.say("Marked as not reviewed.")

    def _unreviewed_starts(self) -> dict[str, float]:
        """Where each side's next unreviewed stretch starts: from the view on, or else anywhere."""
        session = self._session
        states = side_states(session.project, session.state.row)
        anywhere = {side: state.unreviewed for side, state in states.items()}
        ahead = [(session.view[0], session.span[1])]
        later = {side: spans.intersect(stretches, ahead) for side, stretches in anywhere.items()}
        unreviewed = later if any(later.values()) else anywhere
        return {side: stretches[0][0] for side, stretches in unreviewed.items() if stretches}

    def _go_on(self, message: str) -> None:
        """Show the next stretch that is not reviewed, here or in a recording with suggestions."""
        session = self._session
        project = self._session.project
        width_s = self._page_s or session.view_s
        self._page_s = None
        if width_s > _WIDEST_PAGE_S:
            width_s = PAGE_S
        session.select()
        starts = self._unreviewed_starts()
        if starts:
            side = min(starts, key=lambda side: starts[side])
            start_s = starts[side]
            session.set_view(start_s - 0.1 * width_s, start_s + 0.9 * width_s)
            session.set_cursor(start_s)
            side_lanes = [track for track in session.lanes() if session.side_of(track) == side]
            if side_lanes and not set(side_lanes) & set(session.lanes_on_screen()):
                session.select(lane=side_lanes[-1])
            session.say(f"{message} Enter accepts this page and turns it.".strip())
        elif waiting := next(awaiting_review(project), None):
            finished = session.recording.name
            session.open(waiting)
            session.say(f"{finished} is reviewed. This is {waiting}; Enter accepts this page.")
        else:
            session.say("Every suggestion is reviewed.")
            if pending_subjects(project):
                session.announce(
                    "This batch is reviewed.", "Learn from it, and suggest the next", "next_batch"
                )
            else:
                session.announce("Everything is reviewed.", "Export…", "export")


def _padded(span: Span) -> Span:
    return span[0] - _AROUND_A_BOUNDARY_S, span[1] + _AROUND_A_BOUNDARY_S


def _has_unlabelled_movement(session: Session, to_accept: _Stretches) -> bool:
    """Whether a side's signals move where it has no label at all, and is not yet reviewed."""
    for track, stretches in to_accept.items():
        if session.schema.track(track).role not in ("activity", "phase"):
            continue
        side = session.side_of(track)
        for start, end in _blank_parts(session, track, stretches):
            if end - start > _SHORTEST_BLANK_S and session.side_traces(side)[0].moves((start, end)):
                return True
    return False


def _blank_parts(session: Session, track: str, stretches: list[Span]) -> list[Span]:
    """The parts of stretches that are not reviewed, and where the side has no label but a task."""
    side = session.side_of(track)
    extent = spans.hull(stretches or [session.view])
    blank = spans.subtract(stretches, session.state.reviewed[track])
    for peer in session.tracks():
        if session.side_of(peer) == side and session.schema.track(peer).role != "task":
            rows = session.state.columns(peer).touching(extent)
            blank = spans.subtract(blank, rows[["start", "end"]].tolist())
    return blank
