"""`train`: fitting a model to the reviewed labels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models import archive
from stridemark.models.chosen_streams import limbs_to_learn_from, on_streams
from stridemark.models.hhmm.model_file import Model, load_model, preset_named, to_bytes
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.preprocessing.motion import motion_problem
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.limbs import (
    Arrange,
    LimbsBySubject,
    StreamNames,
    stream_names,
    subject_limbs,
)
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


def teaching_limbs(preset: str, streams: Sequence[str]) -> Arrange:
    """What a preset learns from. The paper's model cannot tell the feet apart in one stream."""
    return partial(on_streams if preset == "paper" else limbs_to_learn_from, names=streams)


def on_its_streams(model: Model, streams: Sequence[str]) -> Model:
    """A model that remembers the streams it was given, if it can."""
    if streams and isinstance(model, NeuralModel):
        return replace(model, streams=tuple(streams))
    return model


def training_subjects(
    project: ProjectStore,
    subjects: Subjects,
    progress: Progress,
    arranged: Arrange = limbs_to_learn_from,
) -> list[str]:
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
        failures: list[str] = []
        limbs = arranged(subject_limbs(project, name, failed=failures.append))
        if not limbs and not failures:
            failures.append(f"{name}: none of their recordings has the chosen streams.")
        problems += failures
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
    streams: StreamNames = None,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> TrainResult:
    """Train on the reviewed spans and register the model; `out` also writes a portable copy.

    Training starts from the latest model of the same preset, unless that one saw subjects who are
    left out now: a model tested on them would otherwise carry something of them. With `streams`,
    the model learns from those alone, and reads only them; one with no side serves both feet.
    """
    kind = preset_named(preset)
    if out is not None:
        archive.check_replaceable(Path(out), load_model, "model")
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        chosen_streams = stream_names(source, streams)
        arranged = teaching_limbs(preset, chosen_streams)
        names = training_subjects(source, subjects, progress, arranged)
        warm = _model_to_start_from(source, preset, names)
        previous = None
        if warm:
            try:
                previous, _ = renamed(source, load_registered(source, warm), warm.number)
            except StridemarkError:
                progress.note("The model before cannot be read, so training starts afresh.")
                warm = None
        if isinstance(previous, NeuralModel) and set(previous.streams) != set(chosen_streams):
            previous = warm = None
        limbs = LimbsBySubject(source, names, motion_problem, workers=workers, arranged=arranged)
        model = on_its_streams(kind.train(limbs, previous, progress), chosen_streams)
        if isinstance(model, NeuralModel) and model.streams:
            progress.note(f"This model reads {listing(model.streams)}, and no other stream.")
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
