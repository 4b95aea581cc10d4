"""The arguments that most commands share: a project or its path, and a choice of subjects."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stridemark.datasets.progress import Progress as Progress
from stridemark.datasets.store.project import Project, store_of
from stridemark.datasets.store.project_store import ProjectStore

PathLike = str | os.PathLike[str]
ProjectLike = Project | ProjectStore | PathLike
Subjects = Iterable[str] | None


@contextmanager
def opened(project: ProjectLike) -> Iterator[ProjectStore]:
    """A project's store, closed afterwards if it was opened here."""
    if isinstance(project, Project | ProjectStore):
        yield store_of(project)
    else:
        with ProjectStore(project) as store:
            yield store


def path_of(project: ProjectLike) -> Path:
    """A project's folder, which need not exist yet."""
    return project.path if isinstance(project, Project | ProjectStore) else Path(project)


def subject_names(project: ProjectStore, subjects: Subjects) -> list[str]:
    """The chosen subjects, or all, in the project's order."""
    return list(dict.fromkeys(row.subject for row in project.rows(subjects)))
