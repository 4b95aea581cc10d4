"""What renaming, merging, deleting and undoing return."""

from typing import TypedDict


class RenameResult(TypedDict):
    """How many `labels` a change to a label or track touched, in how many `recordings`."""

    project: str
    description: str
    labels: int
    recordings: int


class RelistResult(TypedDict):
    """What `relist_labels` returns: whether the schema lacked anything."""

    project: str
    changed: bool


class UndoResult(TypedDict):
    """What `undo` and `redo` return: the edit, and the recordings that it was in."""

    project: str
    description: str
    recordings: list[str]
