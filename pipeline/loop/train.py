"""The steps that learn and suggest."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import SCHEMA, ProjectStore
from stridemark.models import archive
from stridemark.models.edges import PressureEdges
from stridemark.models.hhmm.model_file import load_model, preset_named, to_bytes
from stridemark.models.preprocessing.motion import motion_problem
from stridemark.pipeline.access import (
    LimbsBySubject,
    PathLike,
    ProjectLike,
    Subjects,
    opened,
    pending_subjects,
    subject_limbs,
    subject_names,
)
from stridemark.pipeline.loop.engines import load_registered, make_engine, store_model
from stridemark.pipeline.loop.next_batch import check_pick, most_doubtful_first
from stridemark.pipeline.loop.renamed_models import renamed
from stridemark.pipeline.loop.suggest import note_skipped, run_engine
from stridemark.pipeline.workers import Workers


def reviewed_subjects(project: ProjectStore, subjects: Subjects = None) -> list[str]:
    """Those of the subjects who have a reviewed span on an activity or phase track."""
    tracks = [t.name for t in project.schema.tracks.values() if t.role in ("activity", "phase")]
    rows = project.rows(subjects)
    reviewed_ones = (r for r in rows if any(project.reviewed(r.name, track) for track in tracks))
    return list(dict.fromkeys(row.subject for row in reviewed_ones))


def training_subjects(project: ProjectStore, subjects: Subjects, progress: Progress) -> list[str]:
    """The subjects that a model can learn from; an error that says why, if there are none."""
    project.check_schema()
    names = reviewed_subjects(project, subjects)
    if not names:
        raise StridemarkError(
            f"{project.path} has no reviewed labels to train on. Import a study with labels, or "
            f"label a few strides or review suggestions in: {command('open', project.path)}"
        )
    usable: list[str] = []
    problems: list[str] = []
    for name in names:
        limbs = subject_limbs(project, name, failed=problems.append)
        found = {limb.title: motion_problem(limb) for limb in limbs}
        problems += [f"{title}: {problem}" for title, problem in found.items() if problem]
        usable += [name] if None in found.values() else []
    if not usable:
        raise StridemarkError(f"Cannot train on {problems[0]}")
    note_skipped(problems, progress)
    return usable


def train(
    project: ProjectLike,
    *,
    preset: str = "default",
    subjects: Subjects = None,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Train on the reviewed spans and register the model; `out` also writes a portable copy.

    Training starts from the latest model of the same preset, unless that one saw subjects who are
    left out now: a model tested on them would otherwise carry something of them.
    """
    kind = preset_named(preset)
    if out is not None:
        archive.check_replaceable(Path(out), load_model, "model")
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        names = training_subjects(source, subjects, progress)
        earlier = [
            m for m in model_registry.models(source) if m.preset == preset and m.path.is_file()
        ]
        warm = earlier[-1] if earlier and set(earlier[-1].subjects) <= set(names) else None
        try:
            previous = (
                renamed(source, load_registered(source, warm), warm.number)[0] if warm else None
            )
        except StridemarkError:
            progress.note("The model before cannot be read, so training starts afresh.")
            previous = warm = None
        model = kind.train(
            LimbsBySubject(source, names, motion_problem, workers=workers), previous, progress
        )
        content = to_bytes(model)
        path = store_model(source, content)
        if out is not None:
            with whole_file(Path(out)) as file:
                file.write(content)
        entry = model_registry.register(source, path, preset, names)
    return {
        "model": entry.number,
        "preset": preset,
        "file": str(out or path),
        "subjects": names,
        "activities": list(dict.fromkeys(activity for activity, _ in model.hierarchy.units)),
        "warm_start": warm.number if warm else None,
    }


def suggest(
    project: ProjectLike,
    engine: str = "hhmm",
    *,
    subjects: Subjects = None,
    recordings: Iterable[str] | None = None,
    model: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Fill the unreviewed spans with an engine's labels, replacing earlier suggestions there.

    `settings` go to the engine; docs/engines.md lists them.
    """
    with opened(project) as target, Workers(jobs, scheduler) as workers:
        names, only = subject_names(target, subjects), None
        if recordings is not None:
            only = [recordings] if isinstance(recordings, str) else list(recordings)
            owners = {target.row(name).subject for name in only}
            names = [name for name in names if name in owners]
        made, source = make_engine(target, engine, model, settings)
        return run_engine(target, made, source, names, workers, progress, only)


def next_batch(
    project: ProjectLike,
    *,
    batch: int = 10,
    preset: str | None = None,
    pick: str = "order",
    subjects: Subjects = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Retrain, and suggest labels for the next `batch` subjects who have none.

    While nothing is reviewed, the batch is labelled from pressure. The preset defaults to that of
    the latest model. Subjects are picked in their `"order"`, or the most `"doubtful"` first;
    `subjects` limits who may be picked.
    """
    if batch < 1:
        raise StridemarkError(f"The batch size is {batch}. Give 1 or more.")
    with opened(project) as target, Workers(jobs, scheduler) as workers:
        target.check_schema()
        latest = model_registry.models(target)[-1:]
        preset = preset or (latest[0].preset if latest else "default")
        preset_named(preset)
        check_pick(pick, preset)
        allowed = subject_names(target, subjects)
        waiting = [name for name in pending_subjects(target) if name in allowed]
        reviewed_ones = reviewed_subjects(target)
        learns = any(LimbsBySubject(target, reviewed_ones, motion_problem))
        problem = motion_problem if learns else PressureEdges().problem
        able = [n for n in waiting if None in map(problem, subject_limbs(target, n))]
        if waiting and not able:
            found = (problem(limb) for name in waiting for limb in subject_limbs(target, name))
            if in_schema := next((text for text in found if text and SCHEMA in text), None):
                raise StridemarkError(f"Nothing can be suggested: {in_schema}")
            lack = "gyroscope" if learns else "pressure, and nothing is reviewed to learn from"
            raise StridemarkError(
                f"The remaining subjects ({listing(waiting, 4)}) have no {lack}. Label a few "
                f"strides in `{command('open', target.path)}`, or pick an engine with "
                "`suggest`."
            )
        result: dict[str, Any] = {
            "engine": None,
            "subjects": [],
            "recordings": 0,
            "labels": 0,
            "skipped": [],
        }
        trained = (
            train(target, preset=preset, jobs=jobs, scheduler=scheduler, progress=progress)
            if able and learns
            else None
        )
        if able:
            engine = make_engine(target, "hhmm" if learns else "edges")
            if learns and pick == "doubtful" and len(able) > batch:
                able = most_doubtful_first(target, engine[0], able, progress)
            result = run_engine(target, *engine, able[:batch], workers, progress)
        return result | {"trained": trained, "remaining": len(waiting) - len(able[:batch])}
