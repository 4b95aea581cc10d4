"""The doubts of all recordings that wait for review, as one queue."""

from dataclasses import dataclass
from typing import NamedTuple

from stridemark.annotator.viewer.session import Session
from stridemark.datasets import spans
from stridemark.datasets.spans import Span
from stridemark.models.doubts import Doubt
from stridemark.pipeline.loop.review_progress import awaiting_review
from stridemark.pipeline.loop.review_state import ReviewState

_STAYS_ABOVE = 0.7
"""The open recording keeps its turn while its worst doubt has this share of the worst of all."""
_NEAR_S = 0.1


@dataclass(frozen=True)
class Queued:
    """A doubt, and the recording that it is in."""

    recording: str
    doubt: Doubt


class _Known(NamedTuple):
    """A recording's doubts, with what they were worked out from."""

    fingerprint: str
    reviewed_too: bool
    doubts: list[Doubt]


class DoubtQueue:
    """Knows which doubts have been shown. One that lies inside a shown one was shown with it."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._others: dict[str, _Known] = {}
        self._shown: dict[tuple[str, str], list[Span]] = {}
        self.visited: list[Queued] = []

    def _doubts_of(self, name: str) -> list[Doubt]:
        session = self._session
        reviewed_too = session.reviewed_doubts
        if name == session.recording.name:
            return session.state.doubts(reviewed_too=reviewed_too)
        fingerprint = session.project.fingerprint(name)
        known = self._others.get(name)
        if known is None or known.fingerprint != fingerprint or known.reviewed_too != reviewed_too:
            doubts = ReviewState(session.project, name).doubts(reviewed_too=reviewed_too)
            known = _Known(fingerprint, reviewed_too, doubts)
            self._others[name] = known
        return known.doubts

    def all(self) -> list[Queued]:
        """Every open doubt, the open recording's first."""
        session = self._session
        others = session.project.recordings() if session.reviewed_doubts else []
        names = dict.fromkeys([session.recording.name, *awaiting_review(session.project), *others])
        return [Queued(name, doubt) for name in names for doubt in self._doubts_of(name)]

    def is_shown(self, queued: Queued) -> bool:
        """Whether the person has been taken there."""
        shown = self._shown.get((queued.recording, self._session.side_of(queued.doubt.track)), [])
        return spans.covers(shown, (queued.doubt.time_s, queued.doubt.time_s))

    def unshown(self) -> list[Queued]:
        """The doubts that are still to be shown."""
        return [queued for queued in self.all() if not self.is_shown(queued)]

    def pick(self, among: list[Queued], by_time: bool) -> Queued:
        """The next in time; or the most doubtful, without changing the recording for little."""
        session = self._session
        here = [queued for queued in among if queued.recording == session.recording.name]
        if by_time:
            later = [queued for queued in here if queued.doubt.time_s >= session.cursor]
            return (later or here or among)[0]
        worst = max(among, key=lambda queued: queued.doubt.weight)
        worst_here = max(here or among, key=lambda queued: queued.doubt.weight)
        if worst_here.doubt.weight >= _STAYS_ABOVE * worst.doubt.weight:
            return worst_here
        return worst

    def note_shown(self, queued: Queued) -> None:
        """Remember a visit."""
        key = (queued.recording, self._session.side_of(queued.doubt.track))
        around = (queued.doubt.span[0] - _NEAR_S, queued.doubt.span[1] + _NEAR_S)
        self._shown[key] = spans.union([*self._shown.get(key, []), around])
        self.visited.append(queued)
