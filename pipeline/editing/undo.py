"""`undo` and `redo`, of the latest edit in a recording or in the whole project."""

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.store import history
from stridemark.pipeline.arguments import ProjectLike, opened
from stridemark.pipeline.editing.results import UndoResult


def _step(project: ProjectLike, recording: str | None, *, undo: bool) -> UndoResult:
    with opened(project) as target:
        names = {row.id: row.name for row in target.rows()}
        if not recording:
            next_id = history.next_in_project(target.database, undo=undo)
            recording = names.get(next_id) if next_id else None
        changes = target.step(recording, undo=undo) if recording else []
        if not changes:
            raise StridemarkError(f"There is nothing to {'undo' if undo else 'redo'}.")
        return {
            "project": str(target.path),
            "description": changes[-1 if undo else 0].description,
            "recordings": list(dict.fromkeys(names[change.recording] for change in changes)),
        }


def undo(project: ProjectLike, *, recording: str | None = None) -> UndoResult:
    """Take back the latest edit, import, run or renaming: of the project, or of one recording."""
    return _step(project, recording, undo=True)


def redo(project: ProjectLike, *, recording: str | None = None) -> UndoResult:
    """Apply again what was last undone."""
    return _step(project, recording, undo=False)
