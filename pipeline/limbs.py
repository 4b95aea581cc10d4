"""A project's subjects as the limbs that engines are given."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.models.engine import Limb, limbs_of
from stridemark.pipeline.workers import Workers

Arrange = Callable[[Sequence[Limb]], list[Limb]]
StreamNames = str | Iterable[str] | None


def stream_names(project: ProjectStore, wanted: StreamNames) -> tuple[str, ...]:
    """Some of a project's streams, from a list or with commas between; an error for any other."""
    if wanted is None:
        return ()
    words = wanted.split(",") if isinstance(wanted, str) else wanted
    names = tuple(dict.fromkeys(word.strip() for word in words))
    known: dict[str, None] = {}
    for row in project.rows():
        known |= dict.fromkeys(streams.names(project.database, row.id))
    for name in names or ("",):
        if name not in known:
            raise StridemarkError(
                f"{project.path} has no stream {name!r}. Choose from: {listing(known)}."
            )
    return names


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
    limbs = []
    with project.database.transaction(write=False):
        for name in project.recordings([subject]):
            try:
                recording = project.recording(name)
            except StridemarkError as error:
                failed(f"{name}: {error}")
                continue
            for limb in limbs_of(recording, project.schema, project.annotation(name)):
                if only is None or name in only:
                    limbs.append(limb)
                else:
                    limbs.append(replace(limb, wanted=[]))
    if blind:
        return [replace(limb, known=Annotation([], {})) for limb in limbs]
    return limbs


@dataclass(frozen=True)
class LimbsBySubject(Sequence[list[Limb]]):
    """Each subject's limbs that have no `problem`, loaded only while they are used."""

    project: ProjectStore
    subjects: Sequence[str]
    problem: Callable[[Limb], str | None]
    only: Sequence[str] | None = None
    workers: Workers = field(default_factory=Workers)
    arranged: Arrange = list
    """Makes a subject's limbs into those that are wanted, such as the limbs of some streams."""

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, index: Any) -> Any:
        limbs = subject_limbs(self.project, self.subjects[index], only=self.only)
        return [limb for limb in self.arranged(limbs) if self.problem(limb) is None]

    def map(
        self, read: Callable[[list[Limb]], Any], step: str, progress: Progress
    ) -> Iterator[Any]:
        """Apply a function to each subject's limbs, in the workers."""
        work = partial(
            _read_subject, self.project.path.resolve(), self.problem, self.arranged, read
        )
        for _, result in self.workers.map(work, self.subjects, step, progress):
            yield result
        self.workers.raise_failures("Leave that subject out with --subjects.")


def _read_subject(
    path: Path,
    problem: Callable[[Limb], str | None],
    arranged: Arrange,
    read: Callable[[list[Limb]], Any],
    subject: str,
) -> Any:
    with ProjectStore(path) as project:
        return read(LimbsBySubject(project, [subject], problem, arranged=arranged)[0])
