"""The public face of a project."""

import os
from collections.abc import Iterable
from typing import Self

from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Recording
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project_store import ProjectStore


class Project:
    """An open project. Each thread needs its own; any number of processes may have it open."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._store = ProjectStore(path)
        self.path = self._store.path

    @classmethod
    def create(cls, path: str | os.PathLike[str]) -> Self:
        """Make an empty project in a new or empty folder, or open the one that is there.

        A folder that holds only a `stridemark.toml` counts as empty, and keeps that schema.
        """
        ProjectStore.create(path).close()
        return cls(path)

    def close(self) -> None:
        """Release the project. Every edit is stored already; a backup is made if one is due."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Project({str(self.path)!r})"

    def subjects(self) -> list[str]:
        """The subjects, in the order of their import."""
        return self._store.subjects()

    def recordings(self, subjects: Iterable[str] | None = None) -> list[str]:
        """The names of the recordings, of all subjects or of some."""
        return self._store.recordings(subjects)

    def recording(self, name: str) -> Recording:
        """A recording with its signals mapped into memory."""
        return self._store.recording(name)

    def labels(self, recording: str, track: str | None = None) -> list[Label]:
        """A recording's labels, on one track or all, in order of track and time."""
        return self._store.labels(recording, track)

    def reviewed(self, recording: str, track: str) -> list[Span]:
        """The spans of a track that a person vouches for, as (start, end) in seconds."""
        return self._store.reviewed(recording, track)

    def undo(self, recording: str) -> bool:
        """Take back the latest edit of a recording; False if there is none."""
        return self._store.undo(recording)

    def redo(self, recording: str) -> bool:
        """Apply the edit of a recording that was last undone; False if there is none."""
        return self._store.redo(recording)


def store_of(project: Project | ProjectStore) -> ProjectStore:
    """The store behind a project that a user has handed in; the one way past its face."""
    return project._store if isinstance(project, Project) else project  # noqa: SLF001
