"""`next`: retraining, choosing the next batch of subjects, and suggesting for it."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.markers.names import has_markers
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.chosen_streams import shared_imu
from stridemark.models.engine import Engine, Limb
from stridemark.models.hhmm.model_file import preset_named
from stridemark.models.markers.engine import FromMarkers
from stridemark.models.preprocessing.motion import units_problem
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened, subject_names
from stridemark.pipeline.limbs import subject_limbs
from stridemark.pipeline.loop.by_sides import Sides, engines_of, suggest_by_sides
from stridemark.pipeline.loop.choose_engines import BESIDE, METHODS, Choice, assignments
from stridemark.pipeline.loop.contest import Verdict, choose
from stridemark.pipeline.loop.engines import make_engine
from stridemark.pipeline.loop.methods import SENSORS, Sensors, last_methods
from stridemark.pipeline.loop.results import NextResult
from stridemark.pipeline.loop.review_progress import awaiting_review, pending_subjects
from stridemark.pipeline.loop.suggest import note_skipped
from stridemark.pipeline.loop.taught import latest_teachers, phase_tracks
from stridemark.pipeline.loop.train import train
from stridemark.pipeline.workers import Workers

PICKS = ("order", "doubtful")
_SAMPLE_S = 120.0
_NEED_A_MODEL = {"hhmm", *SENSORS}
_NEEDS_ITS_OWN_MODEL = (
    "Recordings with no sensor on the legs were left out, as they need a model of their own. Ask "
    "for them with --subjects, or train and suggest with --streams."
)


def check_pick(pick: str, preset: str) -> None:
    """Refuse a way of picking that is unknown, or that needs confidences the preset lacks."""
    if pick not in PICKS:
        raise StridemarkError(f"There is no way to pick {pick!r}. Choose from: {listing(PICKS)}.")
    if pick == "doubtful" and preset == "paper":
        raise StridemarkError(
            "The paper preset has no confidence to pick by. Use --preset default."
        )


def _only_the_middle(limb: Limb) -> Limb:
    """A limb of which only a sample in the middle is to be labelled."""
    twice_the_middle_s = sum(limb.span)
    start_s = (twice_the_middle_s - _SAMPLE_S) / 2
    end_s = (twice_the_middle_s + _SAMPLE_S) / 2
    return replace(limb, wanted=[(start_s, end_s)])


def _mean_confidence(project: ProjectStore, model: Engine, subject: str) -> float:
    limbs = subject_limbs(project, subject, blind=True)
    samples = [_only_the_middle(limb) for limb in limbs if model.problem(limb) is None]
    confidences = []
    for suggestion in model.suggest(samples):
        for label in suggestion.labels:
            if label.start_confidence is not None:
                confidences.append(label.start_confidence)
    return float(np.mean(confidences)) if confidences else 0.0


def most_doubtful_first(
    project: ProjectStore, model: Engine, subjects: Sequence[str], progress: Progress
) -> list[str]:
    """Order subjects by the model's mean confidence on two minutes of each recording."""
    confidences = {}
    for index, subject in enumerate(subjects):
        progress.update("Picking subjects", index, len(subjects))
        confidences[subject] = _mean_confidence(project, model, subject)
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
        models = model_registry.models(target)
        choice = Choice.in_project(target, model_wanted=bool(preset or models))
        if not preset:
            preset = models[-1].preset if models else "default"
        preset_named(preset)
        check_pick(pick, preset)
        sides, waiting = _plan(target, choice, subject_names(target, subjects), progress)
        earlier = dict.fromkeys(target.row(name).subject for name in awaiting_review(target))
        if waiting and earlier:
            progress.note(
                f"Suggestions still wait for review in {listing(earlier)}; they teach nothing yet."
            )
        trained = None
        candidates = waiting if pick == "doubtful" else waiting[:batch]
        if engines_of(sides, candidates) & _NEED_A_MODEL:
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
            if BESIDE in engines_of(sides, waiting[:batch]):
                progress.note(_NEEDS_ITS_OWN_MODEL)
        elif BESIDE in engines_of(sides, waiting[:batch]):
            streams = _streams_that_wait(target, waiting[:batch], choice)
            teachers = [subject for stream in streams for subject in choice.beside[stream]]
            trained = train(
                target,
                subjects=list(dict.fromkeys(teachers)),
                streams=streams,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
            sides = _given_to_the_model(sides)
        members = waiting[:batch]
        engines = engines_of(sides, members)
        if "chain" in engines:
            from stridemark.pipeline.chains.train import train_chain

            train_chain(
                target, subjects=choice.for_chain, jobs=jobs, scheduler=scheduler, progress=progress
            )
        verdicts = _verdicts(target, engines, preset, progress)
        # Clusters are named by their number, so all that have any are clustered again together.
        clustered = [subject for subject in sides if subject not in waiting]
        methods = {sensors: verdict.method for sensors, verdict in verdicts.items()}
        result = suggest_by_sides(target, sides, members, clustered, methods, workers, progress)
    reasons = [verdict.reason for verdict in verdicts.values()]
    reasons += [METHODS[name] for name in METHODS if name in engines]
    return {
        **result,
        "methods": list(dict.fromkeys(reasons)),
        "trained": trained,
        "remaining": len(waiting) - len(members),
    }


def _streams_that_wait(project: ProjectStore, subjects: Sequence[str], choice: Choice) -> list[str]:
    """Those with no side that some subjects have, and that reviewed swings can teach."""
    names: set[str] = set()
    for subject in subjects:
        for limb in subject_limbs(project, subject, blind=True):
            names.update(stream.name for stream in shared_imu(limb))
    return sorted(names & choice.beside.keys())


def _given_to_the_model(sides: Sides) -> Sides:
    return {
        subject: {place: "hhmm" if name == BESIDE else name for place, name in engines.items()}
        for subject, engines in sides.items()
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
    waiting = []
    notes = []
    broken: list[str] = []
    for subject in pending_subjects(project):
        assigned = list(assignments(project, subject, choice, broken.append))
        waits = any(assignment.waits for assignment in assigned)
        if waits and subject not in allowed:
            continue
        sides[subject] = {assignment.limb.place: assignment.engine for assignment in assigned}
        if not waits:
            continue
        waiting.append(subject)
        for assignment in assigned:
            if problem := units_problem(assignment.limb):
                notes.append(f"The IMU is of no use for {assignment.limb.title}: {problem}")
            has_any = any(map(has_markers, assignment.limb.streams))
            if has_any and (problem := FromMarkers().problem(assignment.limb)):
                notes.append(f"The markers are of no use for {assignment.limb.title}: {problem}")
    if broken and not waiting:
        raise StridemarkError(broken[0])
    note_skipped(broken, progress)
    if notes:
        progress.note(notes[0])
    return sides, waiting
