"""What the window asks before an audit, and says after one."""

from collections.abc import Callable

from stridemark import pipeline
from stridemark.annotator.viewer.session import Session
from stridemark.annotator.wording import audit_advice, count
from stridemark.datasets import StridemarkError
from stridemark.pipeline.evaluation.auditing.assurance import audit_sentence
from stridemark.pipeline.evaluation.auditing.command import first_draw
from stridemark.pipeline.evaluation.auditing.state import is_under_way, pending_windows

_QUESTION = "How many random windows will you check? Each is about a stride, and 20 fit a screen."


def windows_to_draw(session: Session, ask_number: Callable[[str, int], int | None]) -> int | None:
    """Ask how many windows to draw: 0 while some wait, None if the person declines."""
    project = session.project
    if is_under_way(project):
        return 0
    usual = first_draw(project)
    if not usual:
        raise StridemarkError(
            "There is nothing to audit: no label is only suggested, or accepted unseen."
        )
    result = pipeline.audit(project)
    if not (result["void"] or result["checked"]):
        return ask_number(_QUESTION, usual)
    if result["more_windows"] and (result["covered"] == 1 or result["effort_upper"] is None):
        usual = result["more_windows"]
    return ask_number(f"{audit_sentence(result)} {audit_advice(result)}\n\n{_QUESTION}", usual)


def mention_if_unfinished(session: Session) -> None:
    """Offer to go on with an audit."""
    if is_under_way(session.project):
        waiting = count(len(pending_windows(session.project)), "window")
        session.announce(f"An audit is unfinished, with {waiting} to go.", "Go on (F3)", "audit")


def announce_result(session: Session) -> None:
    """Say what the audit shows so far, and offer the next step."""
    result = pipeline.audit(session.project)
    text = f"{audit_sentence(result)} {audit_advice(result)}"
    if result["pending"]:
        session.announce(audit_sentence(result), "Go on (F3)", "audit")
    elif result["more_windows"] == 0 and result["covered"] == 1:
        session.announce(text, "Export…", "export")
    else:
        session.announce(text, "Draw more (F3)", "audit")
