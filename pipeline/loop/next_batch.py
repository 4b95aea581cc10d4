"""`next`: retraining, choosing the next batch of subjects, and suggesting for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import SCHEMA, ProjectStore
from stridemark.models.edges import PressureEdges
from stridemark.models.engine import Engine
from stridemark.models.hhmm.model_file import preset_named
from stridemark.models.preprocessing.motion import motion_problem
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened, subject_names
from stridemark.pipeline.limbs import LimbsBySubject, subject_limbs
from stridemark.pipeline.loop.engines import make_engine
from stridemark.pipeline.loop.results import NextResult, SuggestResult
from stridemark.pipeline.loop.review_progress import pending_subjects
from stridemark.pipeline.loop.suggest import run_engine
from stridemark.pipeline.loop.train import reviewed_subjects, train
from stridemark.pipeline.workers import Workers

PICKS = ("order", "doubtful")
_SAMPLE_S = 120.0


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
    confidence_of_each = {}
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
        confidence_of_each[subject] = float(np.mean(found)) if found else 0.0
    return sorted(subjects, key=confidence_of_each.__getitem__)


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
        reviewed = reviewed_subjects(target)
        learns = any(LimbsBySubject(target, reviewed, motion_problem))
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
        result: SuggestResult = {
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
        return {**result, "trained": trained, "remaining": len(waiting) - len(able[:batch])}
