"""Stepping through an audit's windows on the timeline."""

from collections.abc import Callable

from PySide6.QtCore import QTimer

from stridemark import pipeline
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import audit_advice
from stridemark.datasets import spans
from stridemark.datasets.editing.editor import mark_spans
from stridemark.datasets.store.audits import Window
from stridemark.pipeline.evaluation.auditing.assurance import audit_sentence
from stridemark.pipeline.evaluation.auditing.state import is_under_way, pending_windows

_FIRST_DRAW = 100
_BESIDE = 0.15
"""Of a window's length is shown on each side."""


class Auditing:
    """While a window is `current`, Enter says that it is right as it now stands."""

    def __init__(self, session: Session, ask_number: Callable[[str, int], int | None]) -> None:
        self._session, self._ask_number = session, ask_number
        self.current: Window | None = None
        session.undone.connect(self._follow_undo)

    def has_windows(self) -> bool:
        """Whether any wait to be checked, after an offer to draw some."""
        project = self._session.project
        if not is_under_way(project):
            result = pipeline.audit(project)
            so_far = f"{audit_sentence(result)} {audit_advice(result)}\n\n"
            question = "How many random windows, of a few seconds each, will you check?"
            has_news = result["void"] or result["checked"]
            number = self._ask_number(
                so_far * bool(has_news) + question, result["more_windows"] or _FIRST_DRAW
            )
            if not number:
                return False
            pipeline.audit(project, draw=number)
        return True

    def _follow_undo(self) -> None:
        if self.current:
            QTimer.singleShot(0, self._session, self.go_on)  # After the undo has gone to its place.

    def stop(self) -> None:
        """Leave the rest for later."""
        self.current = self._session.audited = None
        self._session.selection_changed.emit()
        self._session.announce()

    def go_on(self) -> None:
        """Show the first window that waits, or else the result."""
        session, pending = self._session, pending_windows(self._session.project)
        if pending:
            self._show(pending[0])
            return session.announce(
                f"Audit, {len(pending):,} to go: in the bright part of {pending[0].place[1]}, mend "
                "what is missing, false or over 50 ms off. Then press Enter.",
                "Pause (F3)",
                "audit",
            )
        self.stop()
        result = pipeline.audit(session.project)
        session.say("To move templates again, press U in the cycles view. F3 draws more windows.")
        step = ("Export…", "export") if result["more_windows"] == 0 else ("Draw more (F3)", "audit")
        return session.announce(f"{audit_sentence(result)} {audit_advice(result)}", *step)

    def _show(self, window: Window) -> None:
        session, (name, track), (start, end) = self._session, window.place, window.span
        if name != session.recording.name:
            session.open(name)
        self.current, session.audited = window, (name, track, window.span)
        session.hidden_tracks -= set(session.schema.side_tracks(track))
        session.rows_changed.emit()
        beside_s = max(0.3, _BESIDE * (end - start))
        session.set_view(start - beside_s, end + beside_s)
        session.select(lane=track)
        session.set_cursor(start)
        session.say("")

    def accept(self) -> None:
        """Count the current window as checked, if it is on screen, and go to the next."""
        session, window = self._session, self.current
        assert window is not None
        (name, track), [span] = (
            window.place,
            spans.intersect([window.span], [session.project.row(window.place[0]).span]),
        )
        if (
            name != session.recording.name
            or not session.is_in_view(span)
            or track not in session.lanes_on_screen()
        ):
            self._show(window)
            return session.say("The window was out of sight. Here it is; Enter accepts it.")
        mark_spans(session.project, name, {track: [window.span]}, on=True)
        return self.go_on()
