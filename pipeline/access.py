"""Getting at a project and its subjects, for the steps of the loop."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import Progress
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project import Project, store_of
from stridemark.datasets.store.project_store import ProjectStore, RecordingRow
from stridemark.datasets.store.signals import streams
from stridemark.models.engine import Limb, limbs_of
from stridemark.pipeline.workers import Workers

PathLike = str | os.PathLike[str]
ProjectLike = Project | ProjectStore | PathLike
Subjects = Iterable[str] | None


@dataclass(frozen=True)
class SideState:
    """What a side's signals cover, what of that is not reviewed, and what is not even suggested."""

    span: Span
    unreviewed: list[Span]
    blank: list[Span]


@contextmanager
def opened(project: ProjectLike) -> Iterator[ProjectStore]:
    """A project's store, closed afterwards if it was opened here."""
    if isinstance(project, Project | ProjectStore):
        yield store_of(project)
    else:
        with ProjectStore(project) as ours:
            yield ours


def path_of(project: ProjectLike) -> Path:
    """A project's folder, which need not exist yet."""
    return project.path if isinstance(project, Project | ProjectStore) else Path(project)


def subject_names(project: ProjectStore, subjects: Subjects) -> list[str]:
    """The chosen subjects, or all, in the project's order."""
    return list(dict.fromkeys(row.subject for row in project.rows(subjects)))


def subject_limbs(
    project: ProjectStore,
    subject: str,
    *,
    blind: bool = False,
    only: Sequence[str] | None = None,
    failed: Callable[[str], None] = lambda message: None,
) -> list[Limb]:
    """All limbs of a subject; if `blind`, as they were before anyone labelled them.

    With `only`, those of other recordings are there as context, and get no suggestions. A recording
    whose signals cannot be opened is left out, and `failed` is told why.
    """
    schema, limbs = project.schema, []
    for name in project.recordings([subject]):
        try:
            recording = project.recording(name)
        except StridemarkError as error:
            failed(f"{name}: {error}")
            continue
        own = limbs_of(recording, schema, project.annotation(name))
        limbs += [
            limb if only is None or name in only else replace(limb, wanted=[]) for limb in own
        ]
    return [replace(limb, known=Annotation([], {})) for limb in limbs] if blind else limbs


@dataclass(frozen=True)
class LimbsBySubject(Sequence[list[Limb]]):
    """Each subject's limbs that have no `problem`, loaded only while they are used."""

    project: ProjectStore
    subjects: Sequence[str]
    problem: Callable[[Limb], str | None]
    only: Sequence[str] | None = None
    workers: Workers = field(default_factory=Workers)

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, index: Any) -> Any:
        limbs = subject_limbs(self.project, self.subjects[index], only=self.only)
        return [limb for limb in limbs if self.problem(limb) is None]

    def map(
        self, read: Callable[[list[Limb]], Any], step: str, progress: Progress
    ) -> Iterator[Any]:
        """Apply a function to each subject's limbs, in the workers."""
        work = partial(_read_subject, self.project.path.resolve(), self.problem, read)
        yield from (result for _, result in self.workers.map(work, self.subjects, step, progress))
        self.workers.raise_failures("Leave that subject out with --subjects.")


def _read_subject(
    path: Path,
    problem: Callable[[Limb], str | None],
    read: Callable[[list[Limb]], Any],
    subject: str,
) -> Any:
    with ProjectStore(path) as project:
        return read(LimbsBySubject(project, [subject], problem)[0])


def side_states(project: ProjectStore, row: RecordingRow) -> dict[str, SideState]:
    """How far each side of a recording has come. Streams without a side count only when alone."""
    stored, covered = project.stored_labels(row.name), streams.side_spans(project.database, row.id)
    states = {}
    for side in sorted(covered.keys() - {""} or covered):
        unreviewed: list[Span] = []
        blank: list[Span] = []
        activity = stored.schema.track_for("activity", side)
        for track in stored.schema.side_tracks(activity) if activity else [""]:
            left = spans.subtract([covered[side]], stored.spans(track))
            unreviewed += left
            blank += spans.subtract(left, stored.spans(track, kind="suggested"))
        states[side] = SideState(covered[side], *map(spans.without_slivers, (unreviewed, blank)))
    return states


def pending_subjects(project: ProjectStore) -> list[str]:
    """The subjects with stretches that are neither reviewed nor suggested."""
    waiting = (r for r in project.rows() if any(s.blank for s in side_states(project, r).values()))
    return list(dict.fromkeys(row.subject for row in waiting))


def awaiting_review(project: ProjectStore) -> Iterator[str]:
    """The recordings that hold suggestions which nobody has reviewed."""
    for row in project.rows():
        if any(side.unreviewed != side.blank for side in side_states(project, row).values()):
            yield row.name


def first_to_review(project: ProjectStore) -> str:
    """The recording to open a project on."""
    found = next(awaiting_review(project), None) or next(iter(project.recordings()), None)
    if found is None:
        raise StridemarkError(
            f"{project.path} has no recordings yet. Add some: stridemark import PROJECT SOURCE"
        )
    return found
