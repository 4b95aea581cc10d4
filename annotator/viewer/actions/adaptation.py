"""Adapting the suggestions in the background while the person corrects them."""

from PySide6.QtCore import QObject, QTimer, Signal

from stridemark import pipeline
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.datasets import spans
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.loop.adaptation import Proposal, adopt, propose

_PAUSE_MS = 200
_WIDEST_KEPT_VIEW_S = 60.0
_AROUND_WORK_S = 5.0


class Adaptation(QObject):
    """After a correction, renews that side's suggestions, except for those on screen."""

    adapted = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.enabled = True
        self.jobs = Jobs()
        self._sides: set[str] = set()
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._start)
        session.corrected.connect(self._corrected)
        session.accepted.connect(self._wait)
        session.opened.connect(self._forget)
        session.undone.connect(self._forget)
        self.jobs.failed.connect(lambda message: session.say(message, problem=True))

    def close(self) -> None:
        """Stop."""
        self._forget()
        self.jobs.close()

    def _forget(self) -> None:
        """After an undo, a new step on the history would cost the person their redo."""
        self._sides.clear()
        self._timer.stop()

    def _corrected(self) -> None:
        if self.enabled and self._session.schema.track(self._session.lane).role in (
            "activity",
            "phase",
        ):
            self._sides.add(self._session.side)
            self._wait()

    def _wait(self) -> None:
        if self._sides:
            self._timer.start()

    def _start(self) -> None:
        if self.jobs.busy:
            return self._wait()
        session, sides = self._session, set(self._sides)
        path, name, cursor = session.project.path, session.recording.name, session.cursor

        def work(_: pipeline.Progress) -> Proposal | None:
            with ProjectStore(path) as project:
                return propose(project, name, sides, cursor)

        return self.jobs.start("Adapting", work, lambda proposal: self._finish(proposal, sides))

    def _in_use(self) -> Span:
        session = self._session
        points = [
            session.cursor,
            *(session.range or ()),
            *(t for x in session.selection for t in x.span if x.duration_s < _WIDEST_KEPT_VIEW_S),
        ]
        work = (min(points) - _AROUND_WORK_S, max(points) + _AROUND_WORK_S)
        close = session.view[1] - session.view[0] <= _WIDEST_KEPT_VIEW_S
        return spans.hull([work, session.view]) if close else work

    def _finish(self, proposal: Proposal | None, sides: set[str]) -> None:
        session = self._session
        if not sides <= self._sides:
            return
        if proposal is None:
            self._sides -= sides
            return
        with session.guarded():
            if not session.dragging and adopt(session.project, proposal, self._in_use()):
                self._sides -= sides
                self.adapted.emit()
            self._wait()
