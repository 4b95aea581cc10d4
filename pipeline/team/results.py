"""What `split`, `merge`, `check` and `restore` return."""

from typing import TypedDict

from stridemark.pipeline.evaluation.results import Place


class SplitResult(TypedDict):
    """Of `split`: the new project's folder, and what is in it."""

    out: str
    subjects: list[str]
    recordings: int


class MergeResult(TypedDict):
    """Of `merge`."""

    project: str
    other: str
    merged_s: dict[str, float]
    """For each recording that changed, the time over which their labels were taken."""
    conflicts: list[Place]
    skipped: list[str]
    """Their recordings that the project lacks, or has with other signals."""


class CheckResult(TypedDict):
    """Of `check`. It is `ok` if there are no `problems`; `warnings` are no damage."""

    project: str
    ok: bool
    problems: list[str]
    warnings: list[str]
    backups: list[str]
    set_aside: list[str]
    """What earlier restores replaced; `restore` takes these names too."""


class RestoreResult(TypedDict):
    """Of `restore`: the backup's name, where what it replaced is `kept`, and the files changed."""

    project: str
    restored: str
    kept: str
    changed: list[str]
