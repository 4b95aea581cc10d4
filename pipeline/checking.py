"""Verifying a project, and putting a backup in place."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from stridemark.datasets.editing import hierarchy
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.spans import EPSILON_S
from stridemark.datasets.store import backups, registry, restoring, signal_arrays, streams
from stridemark.datasets.store.database import LockedStoreError
from stridemark.datasets.store.history import Journal
from stridemark.datasets.store.project import Project, is_project
from stridemark.datasets.store.sheet import Edit
from stridemark.pipeline.access import PathLike, opened


def _signals(project: Project, name: str, warn: Callable[[str], None]) -> Iterator[str]:
    recording, files = (
        project.recording(name),
        streams.signal_files(project._database, project._row(name).id),
    )
    for stream in recording.streams:
        file = files[stream.name]
        if not file.startswith(signal_arrays.RECORDED) and signal_arrays.digest_of(stream) != file:
            yield (
                f"The samples of {stream.name} in {name} have changed on the disk. Delete "
                f"{project.path / streams.SIGNALS / file}.* and import its source again."
            )
    for video in (video for video in recording.videos if not video.path.is_file()):
        warn(f"The video {video.path} of {name} is missing. Relink it in the viewer.")


def _labels(project: Project, name: str, warn: Callable[[str], None]) -> Iterator[str]:
    sheet = Edit(project._sheet(name), Journal(project._database), "")
    for track in sheet.tracks():
        spec, ranges = sheet.schema.tracks.get(track), sheet.ranges(track)
        if spec is None:
            warn(f"{name} has labels on {track!r}, which stridemark.toml does not list. Add it.")
        elif spec.role and (
            clash := [b for a, b in pairwise(ranges) if b.start_s < a.end_s - EPSILON_S]
        ):
            yield (
                f"Labels overlap on {track} of {name}, first at {clash[0].start_s:g} s. Mend them, "
                "or restore a backup."
            )
        elif spec.role == "phase" and (parent := sheet.schema.track_for("activity", spec.side)):
            stray = [x for x in ranges if hierarchy.unsupported(sheet, parent, x)]
            if stray:
                warn(
                    f"{len(stray)} phases on {track} of {name} lie in no fitting activity, first "
                    f"at {stray[0].start_s:g} s."
                )


def _problems(project: Project, warn: Callable[[str], None], progress: Progress) -> Iterator[str]:
    from stridemark.models.hhmm.model_file import load_model
    from stridemark.pipeline.chains import trained

    project._database.verify()
    names = project.recordings()
    for index, name in enumerate(names):
        progress.update("Checking", index, len(names))
        for part in (_signals, _labels):
            try:
                yield from part(project, name, warn)
            except StridemarkError as error:
                yield str(error)
    files: list[tuple[Callable[[Path], object], Path]] = [
        (load_model, m.path) for m in registry.models(project)
    ]
    for load, path in [
        *files,
        *((trained.TrainedChain.read, path) for _, _, path in trained.stored(project)),
    ]:
        try:
            load(path)
        except StridemarkError as error:
            yield str(error)


def check(project: Project | PathLike, *, progress: Progress = SILENT) -> dict[str, Any]:
    """Read everything and change nothing. `problems` are damage; `warnings` are worth a look."""
    path, warnings = project.path if isinstance(project, Project) else Path(project), list[str]()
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


def restore(
    project: PathLike, backup: str | None = None, *, progress: Progress = SILENT
) -> dict[str, Any]:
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
