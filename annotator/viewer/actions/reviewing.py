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
        fresh = [each for each in everything if not self.queue.is_shown(each)]
        if fresh:
            self._visit(self.queue.pick(fresh, self.by_time), len(fresh) - 1)
        elif everything:
            order = {each: index for index, each in enumerate(self.queue.visited)}
            self._visit(min(everything, key=lambda each: order.get(each, -1)), 0)
        else:
            self._go_on("No doubtful place is left.")

    def _visit(self, each: Queued, left: int) -> None:
        self.queue.note_shown(each)
        more = f"{left:,} more in this batch" if left else "This is the last"
        self._show(each, f" Mend it or press Enter. {more}.")

    def previous_doubt(self) -> None:
        """Go back to the place before."""
        if len(self.queue.visited) < 2:
            raise StridemarkError("This is the first doubtful place that you visited.")
        self.queue.visited.pop()
        self._show(self.queue.visited[-1], "")

    def _show(self, each: Queued, suffix: str) -> None:
        session, doubt = self._session, each.doubt
        self._page_s = self._page_s or session.view[1] - session.view[0]
        if each.recording != session.recording.name:
            session.open(each.recording)
        if doubt.track in session.hidden_tracks:
            session.hidden_tracks.discard(doubt.track)
            session.rows_changed.emit()
        session.centre(doubt.time_s, max(_DOUBT_VIEW_S, 1.4 * (doubt.span[1] - doubt.span[0])))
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
        """Accept the selection, or else the page; then show the next doubt, or else the next page.

        While doubts wait to be shown, a page is not accepted: it is the next doubt's turn.
        """
        session, chosen, unshown = self._session, self._selected(), self.queue.unshown()
        inside = [
            each
            for each in unshown
            if each.recording == session.recording.name
            and any(
                each.doubt.track in session.schema.side_tracks(track)
                and spans.covers(spans.union(own), (each.doubt.time_s, each.doubt.time_s))
                for track, own in chosen.items()
            )
        ]
        if inside:
            return self._visit(self.queue.pick(inside, self.by_time), len(unshown) - 1)
        if chosen:
            on_screen = session.lanes_on_screen()
            seen = {
                t: spans.intersect(own, [session.view])
                for t, own in chosen.items()
                if t in on_screen
            }
            if not self._mark(seen):
                return None
        elif not unshown and self._page_s is None and self._is_a_page():
            if not self._mark({track: [session.view] for track in session.lanes_on_screen()}):
                return None
            return self._go_on("Accepted.")
        if unshown := self.queue.unshown():
            return self._visit(self.queue.pick(unshown, self.by_time), len(unshown) - 1)
        return self._go_on("The doubts are done; now for the rest." if self._page_s else "")

    def _is_a_page(self) -> bool:
        return self._session.view[1] - self._session.view[0] <= _WIDEST_PAGE_S

    def accept_view(self) -> None:
        """Accept all that is on screen."""
        self._accept(self._session.view, self._session.lanes_on_screen(), "all in view")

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
        if self._mark({track: [span] for track in tracks}, in_bulk=True):
            self._session.say(f"Accepted {what}.")

    def _mark(self, chosen: dict[str, list[Span]], *, in_bulk: bool = False) -> bool:
        """Mark as reviewed; False if a lane must be shown first, or the person would rather not."""
        session, name = self._session, self._session.recording.name
        together = {own for track in chosen for own in session.schema.side_tracks(track)}
        if hidden := [
            t for t in sorted(together & session.hidden_tracks) if session.state.columns(t)
        ]:
            session.hidden_tracks -= set(hidden)
            session.rows_changed.emit()
            session.say(f"{hidden[0]} was hidden, but goes with its side. Look again.")
            return False
        if name not in self.vouches_for_blank and _has_unlabelled_movement(session, chosen):
            question = (
                "The signals move here, but have no label. Accepting says that nothing happens, "
                "and a model would learn that. Accept it all the same?"
            )
            if not session.ask(question, "Accept as empty"):
                session.say(shortcut("Nothing was accepted. Ctrl+B suggests labels."))
                return False
            self.vouches_for_blank.add(name)
        seen = session.view if self._is_a_page() else (0.0, 0.0)
        suspect = self._suspect_and_unseen(chosen, (0.0, 0.0) if in_bulk else seen)
        if not agrees_to_accept(session, suspect, "Accept them as they are?"):
            session.say("Nothing was accepted.")
            return False
        mark_spans(session.project, name, chosen, on=True, seen=seen)
        session.accepted.emit()
        return True

    def _suspect_and_unseen(
        self, chosen: dict[str, list[Span]], seen: Span
    ) -> list[SuspectStretch]:
        session = self._session
        stretches = suspect_stretches(session.project, [session.recording.name])
        reached = []
        for track, accepted in chosen.items():
            unseen = spans.subtract(accepted, [seen, *session.state.reviewed[track]])
            reached += overlapping(stretches, session.side_of(track), spans.without_slivers(unseen))
        return reached

    def reopen(self) -> None:
        """Mark the selection, or else the view, as not reviewed."""
        session = self._session
        chosen = self._selected() or {track: [session.view] for track in session.lanes_on_screen()}
        chosen = {track: spans.intersect(own, [session.view]) for track, own in chosen.items()}
        mark_spans(session.project, session.recording.name, chosen, on=False)
        session.say("Marked as not reviewed.")

    def _go_on(self, message: str) -> None:
        """Show the next stretch that is not reviewed, here or in a recording with suggestions."""
        session, project = self._session, self._session.project
        width, self._page_s = self._page_s or session.view[1] - session.view[0], None
        width = width if width <= _WIDEST_PAGE_S else PAGE_S
        session.select()
        left = {
            side: own.unreviewed for side, own in side_states(project, session.state.row).items()
        }
        ahead = [(session.view[0], session.span[1])]
        later = {side: spans.intersect(own, ahead) for side, own in left.items()}
        starts = {
            side: own[0][0] for side, own in (later if any(later.values()) else left).items() if own
        }
        if starts:
            side = min(starts, key=starts.__getitem__)
            session.set_view(starts[side] - 0.1 * width, starts[side] + 0.9 * width)
            session.set_cursor(starts[side])
            own = [track for track in session.lanes() if session.side_of(track) == side]
            if own and not set(own) & set(session.lanes_on_screen()):
                session.select(lane=own[-1])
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


def _has_unlabelled_movement(session: Session, chosen: dict[str, list[Span]]) -> bool:
    """Whether a side's signals move where it has no label at all, and is not yet reviewed."""
    for track in (
        track for track in chosen if session.schema.track(track).role in ("activity", "phase")
    ):
        side, blank = (
            session.side_of(track),
            spans.subtract(chosen[track], session.state.reviewed[track]),
        )
        for own in session.tracks():
            if session.side_of(own) == side and session.schema.track(own).role != "task":
                rows = session.state.columns(own).touching(
                    spans.hull(chosen[track] or [session.view])
                )
                blank = spans.subtract(blank, rows[["start", "end"]].tolist())
        if any(
            end - start > 0.5 and session.side_traces(side)[0].moves((start, end))
            for start, end in blank
        ):
            return True
    return False
