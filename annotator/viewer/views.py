"""Switching between the timeline and the two views that lie over it: the cycles and the audit."""

from functools import partial
from typing import Any

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from stridemark.annotator.viewer.actions import auditing
from stridemark.annotator.viewer.actions.editing import Editing
from stridemark.annotator.viewer.dialogs.question import ask_number
from stridemark.annotator.viewer.docks import Docks
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.viewer.timeline.dock import Timeline


class Views:
    """Imports and makes each view on first use, and shows at most one of them."""

    def __init__(
        self,
        window: QWidget,
        session: Session,
        editing: Editing,
        timeline: Timeline,
        docks: Docks,
        actions: dict[str, QAction],
        jobs: Jobs,
    ) -> None:
        self._window = window
        self._session = session
        self._editing = editing
        self._timeline = timeline
        self._docks = docks
        self._actions = actions
        self._jobs = jobs
        self.cycles: Any = None
        self.audit: Any = None
        self.shown: Any = None
        """The view that is over the timeline, or None."""
        self._before_the_audit: Any = None

    def toggle_cycles(self) -> None:
        """Go to the cycles view, or back to the timeline."""
        from stridemark.annotator.viewer.cycles.view import CyclesView

        if self.cycles is None:
            self.cycles = CyclesView(self._session, self._editing, self._actions, self._jobs)
        self._show(None if self._session.in_cycles else self.cycles)

    def toggle_audit(self) -> None:
        """Check an audit's windows, or leave the rest for later."""
        from stridemark.annotator.viewer.cycles.audit_view import AuditView

        session = self._session
        previous = self.shown
        if previous is not None and previous is self.audit:
            self._leave_the_audit()
            return
        count = auditing.windows_to_draw(session, partial(ask_number, self._window))
        if count is None:
            return
        if self.audit is None:
            self.audit = AuditView(session, self._editing, self._actions)
            self.audit.finished.connect(lambda: session.run_guarded(self._leave_the_audit))
        self._before_the_audit = previous
        self._show(self.audit)
        session.announce()
        track = previous.track if previous is not None else None
        self.audit.load(count, track)

    def may_close(self) -> bool:
        """Whether no template's preview is open, or the person lets it go."""
        return self.cycles is None or bool(self.cycles.agrees_to_drop_preview())

    def stop(self) -> None:
        """End the views' background work."""
        for view in (self.cycles, self.audit):
            if view is not None:
                view.jobs.close()

    def _leave_the_audit(self) -> None:
        self._show(self._before_the_audit)
        auditing.announce_result(self._session)

    def _show(self, view: Any) -> None:
        """Put a view over the timeline; with None, the timeline gets the window back."""
        session = self._session
        session.enlarge("")
        leaving = self.shown
        self.shown = view
        session.in_cycles = view is not None
        session.audited = None
        self._docks.show_side(False)  # First, or the window would grow.
        if leaving is not None:
            self._timeline.share_with(leaving, False)
        if view is not None:
            self._timeline.share_with(view, True)
        self._docks.place_timeline()
        self._docks.show_side(not session.in_cycles)
        session.rows_changed.emit()
        session.say("")
        if view is not None and view is self.cycles:
            self.cycles.load()
            self.cycles.advise()
