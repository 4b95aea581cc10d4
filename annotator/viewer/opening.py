"""Opening a project where the person left it, and saying what there is to do in a recording."""

from contextlib import suppress
from pathlib import Path

from stridemark.annotator.viewer import memory
from stridemark.annotator.viewer.session import Session
from stridemark.datasets import StridemarkError
from stridemark.datasets.store.project import Project, store_of
from stridemark.pipeline.loop.review_progress import first_to_review
from stridemark.pipeline.loop.status import recording_progress

_UNSURE = (
    "The model is unsure of most boundaries here, so only the worst are marked. It would help to "
    "correct three strides or more on each foot, or to review a subject and suggest the next."
)
_HOW_TO_REVIEW = "F2 reviews by cycles, the quickest way. Enter goes through the doubts here."
_KEYS = "F1 shows all keys."


def new_session(path: Path, recording: str | None = None) -> Session:
    """Open a project on a recording: by default where the person left, or on what waits first."""
    project = Project(path)
    place = memory.place_in(path)
    try:
        if not recording and place.get("recording") in project.recordings():
            recording = place["recording"]
        session = Session(project, recording or first_to_review(store_of(project)))
    except StridemarkError:
        project.close()
        raise
    with suppress(KeyError, TypeError, ValueError):  # It is only a convenience.
        session.return_to(place)
    memory.note_opened(path)
    return session


class Greeter:
    """Says what there is to do in each recording. It warns only once of an unsure model."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._said_unsure = False

    def greet(self) -> None:
        """Say what there is to do in the open recording."""
        session = self._session
        progress = recording_progress(session.project, session.state.row)
        if not progress["reviewed"] and self._is_blank():
            session.say(_KEYS)
            session.announce(
                "This recording has no labels yet.", "Suggest labels", "next_batch", self._is_blank
            )
            return
        if session.state.is_unsure and not self._said_unsure:
            self._said_unsure = True
            session.announce(_UNSURE, holds=lambda: session.state.is_unsure)
        session.say(f"{_HOW_TO_REVIEW} {_KEYS}" if progress["suggested"] else _KEYS)

    def _is_blank(self) -> bool:
        session = self._session
        tracks = [track for track in session.tracks() if session.schema.track(track).role != "task"]
        return not any(len(session.state.columns(track)) for track in tracks)
