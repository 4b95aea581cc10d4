"""`next`: retraining, choosing the next batch of subjects, and suggesting for it."""

from collections.abc import Sequence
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
from stridemark.pipeline.loop.choose_engines import METHODS, Choice, waiting_limbs
from stridemark.pipeline.loop.engines import make_engine
from stridemark.pipeline.loop.results import NextResult
from stridemark.pipeline.loop.review_progress import awaiting_review, pending_subjects
from stridemark.pipeline.loop.suggest import note_skipped, run_engine
from stridemark.pipeline.loop.suspects import suspects_in
from stridemark.pipeline.loop.train import train
from stridemark.pipeline.workers import Workers

PICKS = ("order", "doubtful")
_SAMPLE_S = 120.0
_Sides = dict[str, dict[tuple[str, str], str]]
"""For each subject, the engine of each recording and side."""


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

    Each side gets the best engine for its sensors and for what is reviewed. The preset defaults to
    that of the latest model. Subjects are picked in their `"order"`, or the most `"doubtful"`
    first; `subjects` limits who may be picked.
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
        allowed = subject_names(target, subjects)
        sides, waiting = _plan(target, choice, allowed, progress)
        earlier = dict.fromkeys(target.row(name).subject for name in awaiting_review(target))
        if waiting and earlier:
            progress.note(
                f"Suggestions still wait for review in {listing(earlier)}; they teach nothing yet."
            )
        engines: dict[str, tuple[Engine, str]] = {}
        trained = None
        if "hhmm" in _names(sides, waiting if pick == "doubtful" else waiting[:batch]):
            trained = train(
                target,
                preset=preset,
                subjects=choice.for_model,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
            engines["hhmm"] = make_engine(target, "hhmm")
            if pick == "doubtful" and len(waiting) > batch:
                waiting = most_doubtful_first(target, engines["hhmm"][0], waiting, progress)
        members = waiting[:batch]
        if "chain" in _names(sides, members):
            from stridemark.pipeline.chains.train import train_chain

            train_chain(
                target, subjects=choice.for_chain, jobs=jobs, scheduler=scheduler, progress=progress
            )
        results = {}
        for name in _names(sides, members):
            # Clusters are named by their number, so all that have any are clustered again together.
            own = [
                s
                for s in sides
                if name in sides[s].values()
                and (s in members or (name == "kmeans" and s not in waiting))
            ]
            elsewhere = {key for s in own for key, engine in sides[s].items() if engine != name}
            engine, source = engines.get(name) or make_engine(target, name)
            results[name] = run_engine(
                target, engine, source, own, workers, progress, None, elsewhere
            )
        suspect = suspects_in(target, target.recordings(members)) if members else []
    done = list(results.values())
    return {
        "engine": " + ".join(filter(None, (each["engine"] for each in done))) or None,
        "subjects": [s for s in members if any(s in each["subjects"] for each in done)],
        "recordings": sum(each["recordings"] for each in done),
        "labels": sum(each["labels"] for each in done),
        "skipped": [problem for each in done for problem in each["skipped"]],
        "streams": list(dict.fromkeys(name for each in done for name in each["streams"])),
        "suspect": suspect,
        "methods": [METHODS[name] for name in results],
        "trained": trained,
        "remaining": len(waiting) - len(members),
    }


def _plan(
    project: ProjectStore, choice: Choice, allowed: Sequence[str], progress: Progress
) -> tuple[_Sides, list[str]]:
    """The engines of all subjects who are not done, and those allowed who wait for one."""
    sides: _Sides = {}
    waiting, notes, broken = [], [], list[str]()
    for subject in pending_subjects(project):
        limbs = list(waiting_limbs(project, subject, choice, broken.append))
        sides[subject] = {(limb.recording.name, limb.side): engine for limb, engine, _ in limbs}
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


def _names(sides: _Sides, subjects: Sequence[str]) -> list[str]:
    return [name for name in METHODS if any(name in sides[s].values() for s in subjects)]
