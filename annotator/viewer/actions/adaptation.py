"""Adapting the suggestions in the background while the person corrects them, and saying so."""

from typing import NamedTuple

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
"""How many places must be corrected on one side of a recording; one is not a convention."""
_AROUND_WORK_S = 0.7
_WIDEST_KEPT_LABEL_S = 5.0
_NOT_ADAPTING = (
    "These suggestions do not follow your corrections so far. A template moves them all at once."
)


class _Side(NamedTuple):
    recording: str
    side: str


def described(renewal: Renewal) -> str:
    """What moved, and by how much."""
    parts = []
    for (side, kind), moves_s in renewal.moved_s.items():
        what = count(len(moves_s), f"{side} {kind}".strip())
        usual_ms = 1000 * np.median(np.abs(moves_s))
        part = f"{what} moved {usual_ms:.0f} ms"
        if min(moves_s) > 0:
            part += " later"
        elif max(moves_s) < 0:
            part += " earlier"
        parts.append(part)
    if renewal.added:
        parts.append(f"{count(renewal.added, 'label')} added")
    if renewal.removed:
        parts.append(f"{count(renewal.removed, 'label')} removed")
    return ", ".join(parts)


class Adaptation(QObject):
    """After a few corrections, renews that side's suggestions, except the one being worked on."""

    adapted = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.enabled = True
        self.jobs = Jobs()
        self._places: dict[_Side, set[int]] = {}
        self._waiting: dict[_Side, float] = {}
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
        """Drop what waits: after an undo, a new edit would cost the person their redo."""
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
        key = _Side(session.recording.name, session.side)
        if not self.enabled or key.recording in self._declined or session.in_cycles:
            return
        if session.schema.track(session.lane).role not in ("activity", "phase"):
            return
        places = self._places.setdefault(key, set())
        places.add(round(session.cursor / _AROUND_WORK_S))
        if len(places) >= _LEAST_CORRECTIONS:
            self._waiting[key] = session.cursor
            self._wait()

    def _wait(self) -> None:
        if self._waiting:
            self._timer.start()

    def _start(self) -> None:
        if self.jobs.busy or not self._waiting:
            self._wait()
            return
        key, near_s = next(iter(self._waiting.items()))
        path = self._session.project.path

        def work(_: pipeline.Progress) -> Proposal | None:
            with ProjectStore(path) as project:
                return propose(project, key.recording, {key.side}, near_s)

        self.jobs.start("Adapting", work, lambda proposal: self._finish(proposal, key))

    def _in_use(self) -> Span:
        """The time around the cursor and the selection, which is left as it is."""
        session = self._session
        in_use = [(session.cursor, session.cursor)]
        if session.range:
            in_use.append(session.range)
        in_use += [
            label.span for label in session.selection if label.duration_s < _WIDEST_KEPT_LABEL_S
        ]
        start, end = spans.hull(in_use)
        return start - _AROUND_WORK_S, end + _AROUND_WORK_S

    def _finish(self, proposal: Proposal | None, key: _Side) -> None:
        session = self._session
        if key not in self._waiting:
            return
        with session.guarded():
            if proposal is None:
                del self._waiting[key]
                self._advise_a_template()
            elif not session.dragging:
                self._adopt(proposal, key)
            self._wait()

    def _advise_a_template(self) -> None:
        if not (self._session.audited or self._has_advised):
            self._has_advised = True
            self._session.announce(_NOT_ADAPTING, "Review by cycles (F2)", "cycles")

    def _adopt(self, proposal: Proposal, key: _Side) -> None:
        """Store a proposal and announce it. If it cannot be stored, the side goes on waiting."""
        session = self._session
        keep = self._in_use() if key.recording == session.recording.name else (0.0, 0.0)
        renewal = adopt(session.project, proposal, keep)
        if not renewal:
            return
        del self._waiting[key]
        if what := described(renewal):
            self._latest = renewal
            text = f"Learnt from your corrections in {key.recording}: {what}."
            session.announce(text, "Take that back (Shift+Z)", "unlearn")
            self.adapted.emit()
