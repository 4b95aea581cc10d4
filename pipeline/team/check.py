"""`check`: verifying a project's store, signals, labels and models."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from stridemark.datasets import spans
from stridemark.datasets.editing import hierarchy
from stridemark.datasets.errors import StridemarkError, command
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Clock
from stridemark.datasets.spans import EPSILON_S
from stridemark.datasets.store import backups, consistency, model_registry
from stridemark.datasets.store.database import LockedStoreError
from stridemark.datasets.store.history import Journal
from stridemark.datasets.store.project_store import ProjectStore, is_project
from stridemark.datasets.store.signals import signal_arrays, streams
from stridemark.datasets.store.stored_labels import Edit
from stridemark.pipeline.arguments import ProjectLike, opened, path_of
from stridemark.pipeline.loop.engines import load_registered
from stridemark.pipeline.team.results import CheckResult

_A_GAP_S = 3600.0
_TOLERATED_LOSS_S = 1.0
_MOST_LENGTH_PER_COVERED = 1000


class _LearntFile(NamedTuple):
    """A model or a trained chain. A later file of the same `kind` takes its place."""

    kind: str
    path: Path
    load: Callable[[], object]


def _signals(project: ProjectStore, name: str, warn: Callable[[str], None]) -> Iterator[str]:
    recording = project.recording(name)
    number = project.row(name).id
    files = streams.signal_files(project.database, number)
    stored = streams.own_spans(project.database, number)
    for stream in recording.streams:
        file = files[stream.name]
        title = f"{stream.name} in {name}"
        if not signal_arrays.is_intact(file, stream):
            cause = "its samples have changed on the disk"
            yield str(signal_arrays.damaged(project.path / streams.SIGNALS, file, title, cause))
            continue
        _, stored_end_s = stored[stream.name]
        _, end_s = replace(stream, clock=Clock()).span
        lost_s = stored_end_s - end_s
        if lost_s > _TOLERATED_LOSS_S:
            warn(f"{title} has lost its last {lost_s:.0f} s. Only a copy of your own has them.")
    stretches = (span for stream in recording.streams for span in stream.stretches(_A_GAP_S))
    covered_s = spans.total(stretches)
    length_s = recording.span[1] - recording.span[0]
    if length_s > max(_A_GAP_S, _MOST_LENGTH_PER_COVERED * covered_s):
        warn(
            f"{name} has samples for {covered_s:,.0f} s of its {length_s:,.0f} s. If that is no "
            "real gap, mend the times in its source and import it under a new name."
        )
    for video in recording.videos:
        if video.path.is_file():
            continue
        relink = command(
            "import", project.path, "VIDEO", "--recording", name, "--stream", video.name
        )
        warn(f"The video {video.path} is missing. Relink it in the viewer, or with: {relink}")


def _labels(project: ProjectStore, name: str, warn: Callable[[str], None]) -> Iterator[str]:
    stored = Edit(project.stored_labels(name), Journal(project.database), "")
    for track in stored.tracks():
        spec = stored.schema.tracks.get(track)
        ranges = stored.ranges(track)
        if spec is None or not spec.role:
            continue
        overlapping = [
            label for before, label in pairwise(ranges) if label.start_s < before.end_s - EPSILON_S
        ]
        if overlapping:
            yield (
                f"Labels overlap on {track} of {name}, first at {overlapping[0].start_s:g} s. "
                "Delete one in the viewer, or put back a backup: "
                f"{command('restore', project.path)}"
            )
        elif spec.role == "phase" and (parent := stored.schema.track_for("activity", spec.side)):
            stray = [phase for phase in ranges if hierarchy.unsupported(stored, parent, phase)]
            if stray:
                warn(
                    f"{len(stray)} phases on {track} of {name} lie in no fitting activity, first "
                    f"at {stray[0].start_s:g} s. Label the activity there, or delete them."
                )


def _learnt(project: ProjectStore, warn: Callable[[str], None]) -> Iterator[str]:
    """Damage to models and chains. Only the latest model and chain of each name are needed."""
    from stridemark.pipeline.chains import trained

    files = [
        _LearntFile("", model.path, partial(load_registered, project, model))
        for model in model_registry.models(project)
    ]
    for _, name, path in trained.stored(project):
        read = partial(trained.read_stored, project, name, path)
        files.append(_LearntFile(f"chain {name}", path, read))
    latest = {file.kind: file.path for file in files}.values()
    loaders = {file.path: file.load for file in files}
    for path, load in loaders.items():
        try:
            load()
        except StridemarkError as error:
            if path in latest and path.exists():
                yield str(error)
            elif path in latest:
                warn(str(error))
            elif path.exists():
                warn(f"{path} cannot be read, but a later one has taken its place. Delete it.")


def _problems(
    project: ProjectStore, warn: Callable[[str], None], progress: Progress
) -> Iterator[str]:
    project.database.verify()
    yield from consistency.disagreements(project.database, project.schema)
    names = project.recordings()
    for index, name in enumerate(names):
        progress.update("Checking", index, len(names))
        for part in (_signals, _labels):
            try:
                yield from part(project, name, warn)
            except StridemarkError as error:
                yield str(error)
    yield from _learnt(project, warn)


def check(project: ProjectLike, *, progress: Progress = SILENT) -> CheckResult:
    """Read everything and change nothing. `problems` are damage; `warnings` are worth a look."""
    path = path_of(project)
    warnings: list[str] = []
    saved = [backup.name for backup in backups.listed(path)]
    try:
        with opened(project) as source:
            problems = list(_problems(source, warnings.append, progress))
    except StridemarkError as error:
        if isinstance(error, LockedStoreError) or not (is_project(path) or saved):
            raise
        problems = [str(error)]
    return {
        "project": str(path),
        "ok": not problems,
        "problems": problems,
        "warnings": warnings,
        "backups": saved,
        "set_aside": [folder.name for folder in backups.set_aside(path)],
    }
