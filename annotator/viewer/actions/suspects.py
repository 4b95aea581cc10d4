"""Suspect recordings in the window: going to one, and asking before one is accepted unseen."""

from collections.abc import Sequence

from stridemark.annotator.viewer.session import PAGE_S, Session
from stridemark.annotator.viewer.wording import for_the_window
from stridemark.annotator.wording import suspect_lines
from stridemark.pipeline.loop.suspects import SuspectStretch, as_suspects

_MOST_REASONS = 3


def agrees_to_accept(session: Session, stretches: Sequence[SuspectStretch], question: str) -> bool:
    """Say why some stretches are suspect, and ask; with none, there is nothing to ask."""
    if not stretches:
        return True
    reasons = map(for_the_window, suspect_lines(as_suspects(stretches), _MOST_REASONS))
    text = "\n\n".join(["These suggestions are suspect.", *reasons, question])
    return session.ask(text, "Accept all the same")


def go_to(session: Session, stretch: SuspectStretch) -> None:
    """Show the start of a suspect stretch."""
    if stretch.recording != session.recording.name:
        session.open(stretch.recording)
    start_s = stretch.span[0]
    session.set_view(start_s - PAGE_S / 4, start_s + 3 * PAGE_S / 4)
    session.set_cursor(start_s)
    if stretch.track in session.lanes():
        session.select(lane=stretch.track)
