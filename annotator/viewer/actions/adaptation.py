"""Adapting the suggestions in the background while the person corrects them, and saying so."""

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from stridemark import pipeline
from stridemark.annotator.viewer.jobs import Jobs
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import count
from stridemark.datasets import StridemarkError, spans
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.loop.adaptation import Proposal, Renewal, adopt, propose, take_back

_PAUSE_MS = 200
_LEAST_CORRECTIONS = 3
"""Of different places on one side of a recording; one correction is not a convention."""
_AROUND_WORK_S = 0.7
_WIDEST_KEPT_LABEL_S = 5.0
_NOT_ADAPTING = (
    "These suggestions do not follow your corrections so far. A template moves them all at once."
)


def described(renewal: Renewal) -> str:
    """What moved, and by how much."""
    parts = []
    for (side, kind), by_s in renewal.moved_s.items():
        what, usual_ms = count(len(by_s), f"{side} {kind}".strip()), 1000 * np.median(np.abs(by_s))
        way = " later" if min(by_s) > 0 else " earlier" if max(by_s) < 0 else ""
        parts.append(f"{what} moved {usual_ms:.0f} ms{way}")
    parts += [f"{count(renewal.added, 'label')} added"] * bool(renewal.added)
    parts += [f"{count(renewal.removed, 'label')} removed"] * bool(renewal.removed)
    return ", ".join(parts)


class Adaptation(QObject):
    """After a few corrections, renews that side's suggestions, except the one being worked on."""

    adapted = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.enabled = True
        self.jobs = Jobs()
        self._places: dict[tuple[str, str], set[int]] = {}
        self._waiting: dict[tuple[str, str], float] = {}
        """The recordings and sides to renew, each with the time of its latest correction."""
        self._declined: set[str] = set()
        self._has_advised = False
        self._latest: Renewal | None = None
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._start)
        session.corrected.connect(self._corrected)
        session.accepted.connect(self._wait)
        session.undone.connect(self._forget)
        self.jobs.failed.connect(lambda message: session.say(message, problem=True))

    def close(self) -> None:
        """Stop."""
        self._forget()
        self.jobs.close()

    def _forget(self) -> None:
        """After an undo, a new step on the history would cost the person their redo."""
        self._waiting.clear()
        self._timer.stop()
        if self._latest:
            self._latest = None
            self._session.announce()

    def take_back(self) -> None:
        """Put back what was last renewed, and leave that recording's suggestions alone."""
        if self._latest is None:
            raise StridemarkError("Nothing has been learnt from your corrections yet.")
        name = self._latest.before[0].limb.recording.name
        take_back(self._session.project, self._latest)
        self._declined.add(name)
        self._forget()
        self._session.say(f"The suggestions of {name} are as they were, and will stay so.")

    def _corrected(self) -> None:
        session = self._session
        key = (session.recording.name, session.side)
        has_role = session.schema.track(session.lane).role in ("activity", "phase")
        if self.enabled and has_role and key[0] not in self._declined and not session.in_cycles:
            self._places.setdefault(key, set()).add(round(session.cursor / _AROUND_WORK_S))
            if len(self._places[key]) >= _LEAST_CORRECTIONS:
                self._waiting[key] = session.cursor
                self._wait()

    def _wait(self) -> None:
        if self._waiting:
            self._timer.start()

    def _start(self) -> None:
        if self.jobs.busy or not self._waiting:
            return self._wait()
        key, near_s = next(iter(self._waiting.items()))
        path = self._session.project.path

        def work(_: pipeline.Progress) -> Proposal | None:
            with ProjectStore(path) as project:
                return propose(project, key[0], {key[1]}, near_s)

        return self.jobs.start("Adapting", work, lambda proposal: self._finish(proposal, key))

    def _in_use(self) -> Span:
        session = self._session
        near = (x.span for x in session.selection if x.duration_s < _WIDEST_KEPT_LABEL_S)
        start, end = spans.hull(
            [(session.cursor, session.cursor), *filter(None, [session.range]), *near]
        )
        return start - _AROUND_WORK_S, end + _AROUND_WORK_S

    def _finish(self, proposal: Proposal | None, key: tuple[str, str]) -> None:
        session = self._session
        if key not in self._waiting:
            return
        with session.guarded():
            keep = self._in_use() if key[0] == session.recording.name else (0.0, 0.0)
            renewal = proposal and not session.dragging and adopt(session.project, proposal, keep)
            if renewal or proposal is None:
                del self._waiting[key]
            if proposal is None and not (session.audited or self._has_advised):
                self._has_advised = True
                session.announce(_NOT_ADAPTING, "Review by cycles (F2)", "cycles")
            if renewal and (what := described(renewal)):
                self._latest = renewal
                text = f"Learnt from your corrections in {key[0]}: {what}."
                session.announce(text, "Take that back (Shift+Z)", "unlearn")
                self.adapted.emit()
            self._wait()
