"""Undo and redo, of what this person did last, wherever in the project that was."""

from stridemark.annotator.viewer.session import Session
from stridemark.datasets import StridemarkError
from stridemark.datasets.store import history


def step_history(session: Session, *, undo: bool) -> None:
    """Take a step, and go to its place. Undoing a run asks first, unless it was just started."""
    project = session.project
    verb = "undo" if undo else "redo"
    edit = history.next_by(project.database, project.author, undo=undo)
    edit = edit or history.next_in(project.database, session.state.row.id, undo=undo)
    if edit is None:
        raise StridemarkError(f"There is nothing to {verb}.")
    name = next(row.name for row in project.rows() if row.id == edit.recording)
    top = history.next_in(project.database, edit.recording, undo=undo)
    assert top is not None
    is_expected = top.kind == "person" or edit.id == session.just_ran
    if undo and not (top.author == project.author and is_expected):
        whose = "" if top.author in ("", project.author) else f" by {top.author}"
        where = f"{top.recordings} recordings" if top.recordings > 1 else name
        if not session.ask(f"Take back “{top.description}”{whose}, in {where}?", "Take it back"):
            return
    changes = project.step(name, undo=undo)
    session.undone.emit()
    if session.state.row.id not in {change.recording for change in changes}:
        session.open(name)
    changes_here = [change for change in changes if change.recording == session.state.row.id]
    change = changes_here[-1] if undo else changes_here[0]  # The others are its follow-ups.
    focus = change.focus
    if focus and (focus[1] < session.view[0] or focus[0] > session.view[1]):
        session.set_cursor(focus[0])
    if not undo and top.kind != "person":
        session.note_run()
    session.say(f"{'Undid' if undo else 'Redid'}: {change.description}.")
