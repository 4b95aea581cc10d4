"""`train`: fitting a model to the reviewed labels."""

from pathlib import Path

from stridemark.datasets.errors import StridemarkError, command
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models import archive
from stridemark.models.hhmm.model_file import load_model, preset_named, to_bytes
from stridemark.models.preprocessing.motion import motion_problem
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.limbs import LimbsBySubject, subject_limbs
from stridemark.pipeline.loop.engines import load_registered, store_model
from stridemark.pipeline.loop.renamed_models import renamed
from stridemark.pipeline.loop.results import TrainResult
from stridemark.pipeline.loop.suggest import note_skipped
from stridemark.pipeline.workers import Workers


def reviewed_subjects(project: ProjectStore, subjects: Subjects = None) -> list[str]:
    """Those of the subjects who have a reviewed span on an activity or phase track."""
    tracks = [
        track.name
        for track in project.schema.tracks.values()
        if track.role in ("activity", "phase")
    ]
    names = []
    for row in project.rows(subjects):
        if any(project.reviewed(row.name, track) for track in tracks):
            names.append(row.subject)
    return list(dict.fromkeys(names))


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
        by_title = {limb.title: motion_problem(limb) for limb in limbs}
        problems += [f"{title}: {problem}" for title, problem in by_title.items() if problem]
        if None in by_title.values():
            usable.append(name)
    if not usable:
        raise StridemarkError(f"Cannot train on {problems[0]}")
    note_skipped(problems, progress)
    return usable


def _model_to_start_from(
    project: ProjectStore, preset: str, subjects: list[str]
) -> model_registry.RegisteredModel | None:
    """The latest model of a preset, if it has seen nobody but these subjects."""
    earlier = [
        model
        for model in model_registry.models(project)
        if model.preset == preset and model.path.is_file()
    ]
    if earlier and set(earlier[-1].subjects) <= set(subjects):
        return earlier[-1]
    return None


def train(
    project: ProjectLike,
    *,
    preset: str = "default",
    subjects: Subjects = None,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> TrainResult:
    """Train on the reviewed spans and register the model; `out` also writes a portable copy.

    Training starts from the latest model of the same preset, unless that one saw subjects who are
    left out now: a model tested on them would otherwise carry something of them.
    """
    kind = preset_named(preset)
    if out is not None:
        archive.check_replaceable(Path(out), load_model, "model")
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        names = training_subjects(source, subjects, progress)
        warm = _model_to_start_from(source, preset, names)
        previous = None
        if warm:
            try:
                previous, _ = renamed(source, load_registered(source, warm), warm.number)
            except StridemarkError:
                progress.note("The model before cannot be read, so training starts afresh.")
                warm = None
        limbs = LimbsBySubject(source, names, motion_problem, workers=workers)
        model = kind.train(limbs, previous, progress)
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
