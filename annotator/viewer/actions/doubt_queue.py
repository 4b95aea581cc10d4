"""The doubts of all recordings that wait for review, as one queue."""

from dataclasses import dataclass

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


class DoubtQueue:
    """Knows which doubts have been shown. One that lies inside a shown one was shown with it."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._others: dict[str, tuple[tuple[str, bool], list[Doubt]]] = {}
        self._shown: dict[tuple[str, str], list[Span]] = {}
        self.visited: list[Queued] = []

    def _of(self, name: str) -> list[Doubt]:
        session, too = self._session, self._session.reviewed_doubts
        if name == session.recording.name:
            return session.state.doubts(reviewed_too=too)
        stamp = (session.project.fingerprint(name), too)
        if name not in self._others or self._others[name][0] != stamp:
            self._others[name] = stamp, ReviewState(session.project, name).doubts(reviewed_too=too)
        return self._others[name][1]

    def all(self) -> list[Queued]:
        """Every open doubt, the open recording's first."""
        session = self._session
        others = session.project.recordings() if session.reviewed_doubts else []
        names = dict.fromkeys([session.recording.name, *awaiting_review(session.project), *others])
        return [Queued(name, doubt) for name in names for doubt in self._of(name)]

    def is_shown(self, each: Queued) -> bool:
        """Whether the person has been taken there."""
        shown = self._shown.get((each.recording, self._session.side_of(each.doubt.track)), [])
        return spans.covers(shown, (each.doubt.time_s, each.doubt.time_s))

    def unshown(self) -> list[Queued]:
        """Those that are still to be shown."""
        return [each for each in self.all() if not self.is_shown(each)]

    def pick(self, among: list[Queued], by_time: bool) -> Queued:
        """The next in time; or the most doubtful, without changing the recording for little."""
        session = self._session
        here = [each for each in among if each.recording == session.recording.name]
        if by_time:
            later = [each for each in here if each.doubt.time_s >= session.cursor]
            return (later or here or among)[0]
        worst, own = (max(x, key=lambda each: each.doubt.weight) for x in (among, here or among))
        return own if own.doubt.weight >= _STAYS_ABOVE * worst.doubt.weight else worst

    def note_shown(self, each: Queued) -> None:
        """Remember a visit."""
        key = (each.recording, self._session.side_of(each.doubt.track))
        around = (each.doubt.span[0] - _NEAR_S, each.doubt.span[1] + _NEAR_S)
        self._shown[key] = spans.union([*self._shown.get(key, []), around])
        self.visited.append(each)
