"""The loop replayed on a labelled project, with its labels standing in for the person."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Label
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.chosen_streams import on_streams
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.hhmm.model_file import preset_named
from stridemark.models.offsets import with_offsets
from stridemark.models.preprocessing.motion import motion_problem
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened
from stridemark.pipeline.evaluation.metrics import RATES, Scoreboard
from stridemark.pipeline.evaluation.results import Rates, Scores
from stridemark.pipeline.evaluation.score import check_tolerance
from stridemark.pipeline.limbs import LimbsBySubject, StreamNames, stream_names, subject_limbs
from stridemark.pipeline.loop.contest import choose
from stridemark.pipeline.loop.convention import offsets_taught_by
from stridemark.pipeline.loop.methods import (
    SENSORS,
    Method,
    Sensors,
    engine_of,
    first_method,
    sensors_of,
    timer_of,
)
from stridemark.pipeline.loop.next_batch import check_pick, most_doubtful_first
from stridemark.pipeline.loop.renamed_models import as_trained
from stridemark.pipeline.loop.results import ReplayedBatch, ReplayFigures, ReplayResult
from stridemark.pipeline.loop.taught import phase_tracks
from stridemark.pipeline.loop.train import on_its_streams, teaching_limbs, training_subjects
from stridemark.pipeline.workers import Workers

_ALSO_AT_MS = (50.0, 100.0)
Predictions = dict[str, list[Label]]


def _blind(path: Path, engine: Engine, subject: str) -> Predictions:
    with ProjectStore(path) as project:
        limbs = subject_limbs(project, subject, blind=True)
    predictions = {limb.recording.name: list(limb.tasks) for limb in limbs}
    suited = [limb for limb in limbs if engine.problem(limb) is None]
    for suggestion in engine.suggest(suited):
        predictions[suggestion.limb.recording.name] += suggestion.labels
    return predictions


def predict_blind(
    project: ProjectStore,
    engine: Engine,
    subjects: Sequence[str],
    workers: Workers | None = None,
    progress: Progress = SILENT,
) -> Predictions:
    """What an engine would suggest for each recording, had only its tasks been labelled."""
    workers = workers or Workers()
    work = partial(_blind, project.path.resolve(), engine)
    predictions: Predictions = {}
    for _, of_a_subject in workers.map(work, subjects, "Suggesting", progress):
        predictions |= of_a_subject
    workers.raise_failures("Leave that subject out with --subjects.")
    return predictions


def scoreboard_of(
    project: ProjectStore, predictions: Predictions, tolerance_ms: float
) -> Scoreboard:
    """Compare predictions with the project's reviewed labels."""
    board = Scoreboard(project.schema, tolerance_ms)
    for name, labels in predictions.items():
        row = project.row(name)
        board.compare(row.subject, row.task, labels, project.annotation(name))
    return board


def score_predictions(
    project: ProjectStore, predictions: Predictions, tolerance_ms: float
) -> Scores:
    """The figures of predictions against the project's reviewed labels."""
    return scoreboard_of(project, predictions, tolerance_ms).result()


@dataclass(frozen=True)
class Plan:
    """How a replay goes through the subjects."""

    first: int
    batch: int
    preset: str
    pick: str
    subjects: Subjects
    streams: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        preset_named(self.preset)
        check_pick(self.pick, self.preset)
        if self.first < 1 or self.batch < 1:
            raise StridemarkError(
                f"--first is {self.first} and --batch is {self.batch}. Both must be 1 or more."
            )


@dataclass(frozen=True)
class _BySensors(Engine):
    """Gives each leg to the engine for its sensors, and any other limb to the model."""

    model: Engine
    engines: dict[Sensors, Engine]
    streams: Sequence[str]

    def _engine_for(self, limb: Limb) -> Engine:
        sensors = sensors_of(limb)
        return self.engines.get(sensors, self.model) if sensors else self.model

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        by_engine: dict[int, list[Limb]] = {}
        for limb in on_streams(limbs, self.streams):
            engine = self._engine_for(limb)
            if engine.problem(limb) is None:
                by_engine.setdefault(id(engine), []).append(limb)
        for its_limbs in by_engine.values():
            yield from self._engine_for(its_limbs[0]).suggest(its_limbs)


def _as_next_would(
    project: ProjectStore,
    model: Engine,
    teachers: Sequence[str],
    methods: dict[Sensors, Method],
    streams: Sequence[str],
) -> Engine:
    engines = {}
    for sensors, method in methods.items():
        engines[sensors] = engine_of(method, model)
        if method != "hhmm":
            offsets = offsets_taught_by(
                project, teachers, timer_of(method), phase_tracks(project), streams=streams
            )
            engines[sensors] = with_offsets(engines[sensors], offsets)
    return _BySensors(model, engines, streams)


class Turn(NamedTuple):
    """One turn of the loop in a replay."""

    batch: int
    trained_on: int
    """How many subjects its model has learnt from."""
    subjects: list[str]
    predictions: Predictions
    on_last_batch: Predictions
    """What the same engines predict for the last batch."""


def _first_methods(
    project: ProjectStore, subjects: Sequence[str], streams: Sequence[str]
) -> dict[Sensors, Method]:
    """The method of a first batch, for each kind of leg that some subjects have."""
    present = set()
    for subject in subjects:
        for limb in on_streams(subject_limbs(project, subject, blind=True), streams):
            present.add(sensors_of(limb))
    return {sensors: first_method(sensors) for sensors in SENSORS if sensors in present}


def replay_batches(
    project: ProjectStore, plan: Plan, workers: Workers, progress: Progress
) -> Iterator[Turn]:
    """Train and predict for each batch after the first, which is taken as labelled."""
    arranged = teaching_limbs(plan.preset, plan.streams)
    names = training_subjects(project, plan.subjects, progress, arranged)
    if len(names) <= plan.first:
        raise StridemarkError(
            f"{project.path} has {len(names)} labelled subjects, so none is left to suggest "
            f"after the first {plan.first}. Lower --first, or label more subjects."
        )
    starts = range(plan.first, len(names), plan.batch)
    last_start = starts[-1]
    methods = _first_methods(project, names, plan.streams)
    model = None
    for index, start in enumerate(starts):
        progress.update("Replaying batches", index, len(starts))
        training_limbs = LimbsBySubject(
            project, names[:start], motion_problem, workers=workers, arranged=arranged
        )
        model = preset_named(plan.preset).train(training_limbs, model, progress)
        trained = as_trained(model, on_its_streams(model, plan.streams))
        if plan.pick == "doubtful" and start + plan.batch < last_start:
            waiting = slice(start, last_start)
            names[waiting] = most_doubtful_first(project, trained, names[waiting], progress)
        members = names[start : start + plan.batch]
        teachers = names[:start][::-1]
        for sensors, had in methods.items():
            methods[sensors] = choose(project, teachers, sensors, had, plan.preset, progress).method
        engine = _as_next_would(project, trained, teachers, methods, plan.streams)
        predictions = predict_blind(project, engine, members, workers, progress)
        if start == last_start:
            on_last_batch = predictions
        else:
            on_last_batch = predict_blind(project, engine, names[last_start:], workers, progress)
        yield Turn(index + 2, start, members, predictions, on_last_batch)


def _figures(project: ProjectStore, predictions: Predictions, tolerance_ms: float) -> ReplayFigures:
    results = {
        tolerance: score_predictions(project, predictions, tolerance)
        for tolerance in sorted({tolerance_ms, *_ALSO_AT_MS})
    }
    main = results[tolerance_ms]
    return {
        **cast(Rates, {rate: main[rate] for rate in RATES}),
        "effort_by_tolerance_ms": {f"{ms:g}": result["effort"] for ms, result in results.items()},
        "review_curve": main["review_curve"],
        "effort_by_subject": {
            name: figures["effort"] for name, figures in main["subjects"].items()
        },
    }


def replay(
    project: ProjectLike,
    *,
    first: int = 20,
    batch: int = 10,
    preset: str = "default",
    pick: str = "order",
    tolerance_ms: float = 50.0,
    subjects: Subjects = None,
    streams: StreamNames = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> ReplayResult:
    """Train on the `first` subjects, suggest a batch, add its labels, and so on; change nothing.

    Each batch reports its own effort, and that of its model on the last batch, which no model has
    seen: figure 6 of Martindale et al., Sensors 19:1820 (2019). With `streams`, no others are read.
    """
    check_tolerance(tolerance_ms)
    plan = Plan(first, batch, preset, pick, subjects)
    batches: list[ReplayedBatch] = []
    everything: Predictions = {}
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        plan = replace(plan, streams=stream_names(source, streams))
        for turn in replay_batches(source, plan, workers, progress):
            everything |= turn.predictions
            batches.append(
                {
                    "batch": turn.batch,
                    "trained_on": turn.trained_on,
                    "subjects": turn.subjects,
                    **_figures(source, turn.predictions, tolerance_ms),
                    "last_batch": _figures(source, turn.on_last_batch, tolerance_ms),
                }
            )
        return {
            **_figures(source, everything, tolerance_ms),
            "preset": preset,
            "pick": pick,
            "tolerance_ms": tolerance_ms,
            "first": first,
            "batch": batch,
            "batches": batches,
        }
