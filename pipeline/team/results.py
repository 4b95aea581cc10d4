"""What `split`, `merge`, `check` and `restore` return."""

from typing import TypedDict

from stridemark.pipeline.evaluation.results import Place


class SplitResult(TypedDict):
    """What `split` returns: the new project's folder, and what is in it."""

    out: str
    subjects: list[str]
    recordings: int


class MergeResult(TypedDict):
    """What `merge` returns."""

    project: str
    other: str
    merged_s: dict[str, float]
    """For each recording that changed, the time over which their labels were taken."""
    conflicts: list[Place]
    skipped: list[str]
    """Their recordings that the project lacks, or has with other signals."""


class CheckResult(TypedDict):
    """What `check` returns. It is `ok` without `problems`; `warnings` are no damage."""

    project: str
    ok: bool
    problems: list[str]
    warnings: list[str]
    backups: list[str]
    set_aside: list[str]
    """What earlier restores replaced; `restore` takes these names too."""


class RestoreResult(TypedDict):
    """A restored backup's name, where what it replaced is `kept`, and the files changed."""

    project: str
    restored: str
    kept: str
    changed: list[str]
