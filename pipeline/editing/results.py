"""What renaming, merging, deleting and undoing return."""

from typing import TypedDict


class RenameResult(TypedDict):
    """Of a change to a label or track: how many `labels` it touched, in how many `recordings`."""

    project: str
    description: str
    labels: int
    recordings: int


class RelistResult(TypedDict):
    """Of `relist_labels`: whether the schema lacked anything."""

    project: str
    changed: bool


class UndoResult(TypedDict):
    """Of `undo` and `redo`: the edit, and the recordings that it was in."""

    project: str
    description: str
    recordings: list[str]
