"""`next`: retraining, choosing the next batch of subjects, and suggesting for it."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.engine import Engine
from stridemark.models.hhmm.model_file import preset_named
from stridemark.models.preprocessing.motion import units_problem
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened, subject_names
from stridemark.pipeline.limbs import subject_limbs
from stridemark.pipeline.loop.by_sides import Sides, engines_of, suggest_by_sides
from stridemark.pipeline.loop.choose_engines import METHODS, Choice, waiting_limbs
from stridemark.pipeline.loop.contest import Verdict, choose
from stridemark.pipeline.loop.engines import make_engine
from stridemark.pipeline.loop.methods import (
    SENSORS,
    Sensors,
    last_methods,
)
from stridemark.pipeline.loop.results import NextResult
from stridemark.pipeline.loop.review_progress import awaiting_review, pending_subjects
from stridemark.pipeline.loop.suggest import note_skipped
from stridemark.pipeline.loop.taught import latest_teachers, phase_tracks
from stridemark.pipeline.loop.train import train
from stridemark.pipeline.workers import Workers

PICKS = ("order", "doubtful")
_SAMPLE_S = 120.0
_NEED_A_MODEL = {"hhmm", *SENSORS}


def check_pick(pick: str, preset: str) -> None:
    """Refuse a way of picking that is unknown, or that needs confidences the preset lacks."""
    if pick not in PICKS:
        raise StridemarkError(f"There is no way to pick {pick!r}. Choose from: {listing(PICKS)}.")
    if pick == "doubtful" and preset == "paper":
        raise StridemarkError(
            "The paper preset has no confidence to pick by. Use --preset default."
        )


def most_doubtful_first(
    project: ProjectStore, model: Engine, subjects: Sequence[str], progress: Progress
) -> list[str]:
    """Order subjects by the model's mean confidence on two minutes of each recording."""
    confidences = {}
    for index, subject in enumerate(subjects):
        progress.update("Picking subjects", index, len(subjects))
        limbs = [
            replace(
                limb, wanted=[((sum(limb.span) - _SAMPLE_S) / 2, (sum(limb.span) + _SAMPLE_S) / 2)]
            )
            for limb in subject_limbs(project, subject, blind=True)
            if model.problem(limb) is None
        ]
        found = [
            x.start_confidence
            for s in model.suggest(limbs)
            for x in s.labels
            if x.start_confidence is not None
        ]
        confidences[subject] = float(np.mean(found)) if found else 0.0
    return sorted(subjects, key=confidences.__getitem__)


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
) -> NextResult:
    """Retrain, and suggest labels for the next `batch` subjects who have none.

    Each side gets the best engine for its sensors, as measured on what is reviewed. The preset
    defaults to that of the latest model. Subjects are picked in their `"order"`, or the most
    `"doubtful"` first; `subjects` limits who may be picked.
    """
    if batch < 1:
        raise StridemarkError(f"The batch size is {batch}. Give 1 or more.")
    with opened(project) as target, Workers(jobs, scheduler) as workers:
        target.check_schema()
        latest = model_registry.models(target)[-1:]
        choice = Choice.in_project(target, model_wanted=bool(preset or latest))
        preset = preset or (latest[0].preset if latest else "default")
        preset_named(preset)
        check_pick(pick, preset)
        sides, waiting = _plan(target, choice, subject_names(target, subjects), progress)
        earlier = dict.fromkeys(target.row(name).subject for name in awaiting_review(target))
        if waiting and earlier:
            progress.note(
                f"Suggestions still wait for review in {listing(earlier)}; they teach nothing yet."
            )
        trained = None
        if engines_of(sides, waiting if pick == "doubtful" else waiting[:batch]) & _NEED_A_MODEL:
            trained = train(
                target,
                preset=preset,
                subjects=choice.for_model,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
            if pick == "doubtful" and len(waiting) > batch:
                model, _ = make_engine(target, "hhmm")
                waiting = most_doubtful_first(target, model, waiting, progress)
        members = waiting[:batch]
        if "chain" in engines_of(sides, members):
            from stridemark.pipeline.chains.train import train_chain

            train_chain(
                target, subjects=choice.for_chain, jobs=jobs, scheduler=scheduler, progress=progress
            )
        verdicts = _verdicts(target, engines_of(sides, members), preset, progress)
        # Clusters are named by their number, so all that have any are clustered again together.
        clustered = [subject for subject in sides if subject not in waiting]
        methods = {sensors: verdict.method for sensors, verdict in verdicts.items()}
        result = suggest_by_sides(target, sides, members, clustered, methods, workers, progress)
    reasons = [verdict.reason for verdict in verdicts.values()]
    reasons += [METHODS[name] for name in METHODS if name in engines_of(sides, members)]
    return {
        **result,
        "methods": list(dict.fromkeys(reasons)),
        "trained": trained,
        "remaining": len(waiting) - len(members),
    }


def _verdicts(
    project: ProjectStore, engines: Collection[str], preset: str, progress: Progress
) -> dict[Sensors, Verdict]:
    """The method for each kind of leg in the batch."""
    wanted = [sensors for sensors in SENSORS if sensors in engines]
    if not wanted:
        return {}
    teachers = latest_teachers(project, phase_tracks(project), with_templates=False)
    return {
        sensors: choose(project, teachers, sensors, had, preset, progress)
        for sensors, had in last_methods(project, wanted).items()
    }


def _plan(
    project: ProjectStore, choice: Choice, allowed: Sequence[str], progress: Progress
) -> tuple[Sides, list[str]]:
    """The engines of all subjects who are not done, and those allowed who wait for one."""
    sides: Sides = {}
    waiting, notes, broken = [], [], list[str]()
    for subject in pending_subjects(project):
        limbs = list(waiting_limbs(project, subject, choice, broken.append))
        sides[subject] = {limb.place: engine for limb, engine, _ in limbs}
        if subject in allowed and any(waits for _, _, waits in limbs):
            waiting.append(subject)
            notes += [f"{x.title}: {why}" for x, _, _ in limbs if (why := units_problem(x))]
        elif any(waits for _, _, waits in limbs):
            del sides[subject]
    if broken and not waiting:
        raise StridemarkError(broken[0])
    note_skipped(broken, progress)
    if notes:
        progress.note(f"The IMU is of no use for {notes[0]}")
    return sides, waiting
