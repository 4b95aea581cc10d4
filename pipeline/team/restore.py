"""`restore`: putting a backup in place."""

from pathlib import Path

from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store import restoring
from stridemark.pipeline.arguments import PathLike
from stridemark.pipeline.team.results import RestoreResult


def restore(
    project: PathLike, backup: str | None = None, *, progress: Progress = SILENT
) -> RestoreResult:
    """Put back a backup, by default the latest, or something that an earlier restore set aside.

    What was there is `kept`, and `changed` names the files that were replaced. If only the schema
    is missing or invalid and no backup is named, the labels stay as they are.
    """
    done = restoring.restore(Path(project), backup, progress.note)
    return {
        "project": str(project),
        "restored": done.source.name,
        "kept": str(done.kept),
        "changed": done.changed,
    }
