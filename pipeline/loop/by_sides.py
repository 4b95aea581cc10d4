"""Suggesting for some subjects with several engines, each for the sides that suit it."""

import uuid
from collections.abc import Mapping, Sequence

from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.combined import untrained_engine_for
from stridemark.models.engine import Engine, Limb, Place
from stridemark.models.offsets import Offsets
from stridemark.models.preprocessing.load import insole_of
from stridemark.models.preprocessing.motion import motion_problem
from stridemark.pipeline.arguments import ProjectLike, opened
from stridemark.pipeline.limbs import subject_limbs
from stridemark.pipeline.loop.choose_engines import METHODS
from stridemark.pipeline.loop.convention import offsets_of
from stridemark.pipeline.loop.engines import make_engine
from stridemark.pipeline.loop.methods import (
    SENSORS,
    Method,
    Sensors,
    engine_of,
    last_methods,
    sensors_of,
    source_of,
    timer_of,
)
from stridemark.pipeline.loop.results import SuggestResult
from stridemark.pipeline.loop.suggest import run_engine
from stridemark.pipeline.loop.suspects import suspects_in
from stridemark.pipeline.workers import Workers

Sides = dict[str, dict[Place, str]]
"""For each subject, the engine of each recording and side; or its `Sensors`, if it has a method."""


def engines_of(sides: Sides, subjects: Sequence[str]) -> set[str]:
    """The engines that any limb of some subjects is given to."""
    return {engine for subject in subjects for engine in sides[subject].values()}


def engine_and_offsets(
    project: ProjectStore, name: str, method: Method | None
) -> tuple[Engine, str, Offsets]:
    """An engine by its name, or else a method with the latest model; and its labels' source."""
    engine, source = make_engine(project, "hhmm" if method else name)
    if method is None or method == "hhmm":
        return engine, source, offsets_of(project, engine, source)
    timer_source = "starter" if method == "starter" else "edges"
    offsets = offsets_of(project, timer_of(method), timer_source)
    return engine_of(method, engine), source_of(method, source), offsets


def _runs(
    assigned: set[str], leg_methods: Mapping[Sensors, Method]
) -> dict[tuple[str, Method | None], set[str]]:
    """For each engine and method to run, in order, which of the names in a `Sides` it serves."""
    methods: dict[str, Method] = {"hhmm": "hhmm"}
    methods.update(leg_methods.items())
    runs: dict[tuple[str, Method | None], set[str]] = {}
    for name in (*SENSORS, *METHODS):
        if name in assigned:
            engine_and_method = ("hhmm", methods[name]) if name in methods else (name, None)
            runs.setdefault(engine_and_method, set()).add(name)
    return runs


def _places_elsewhere(sides: Sides, subjects: Sequence[str], served: set[str]) -> set[Place]:
    """The limbs of some subjects that a run does not serve."""
    places = set()
    for subject in subjects:
        for place, name in sides[subject].items():
            if name not in served:
                places.add(place)
    return places


def suggest_by_sides(
    project: ProjectStore,
    sides: Sides,
    members: Sequence[str],
    clustered: Sequence[str],
    leg_methods: Mapping[Sensors, Method],
    workers: Workers,
    progress: Progress,
) -> SuggestResult:
    """Run each engine on the sides that are given to it, and on each kind of leg its method."""
    batch = uuid.uuid4().hex
    results = []
    for (name, method), served in _runs(engines_of(sides, members), leg_methods).items():
        candidates = [*members, *clustered] if name == "kmeans" else members
        subjects = [
            subject
            for subject in sides
            if subject in candidates and served & engines_of(sides, [subject])
        ]
        elsewhere = _places_elsewhere(sides, subjects, served)
        engine, source, offsets = engine_and_offsets(project, name, method)
        result = run_engine(
            project,
            engine,
            source,
            subjects,
            workers,
            progress,
            elsewhere=elsewhere,
            offsets=offsets,
            run=batch,
        )
        results.append(result)
    sources = [result["engine"] for result in results if result["engine"]]
    suggested = {subject for result in results for subject in result["subjects"]}
    return {
        "engine": " + ".join(sources) or None,
        "subjects": [subject for subject in members if subject in suggested],
        "recordings": sum(result["recordings"] for result in results),
        "labels": sum(result["labels"] for result in results),
        "skipped": [problem for result in results for problem in result["skipped"]],
        "streams": list(dict.fromkeys(name for result in results for name in result["streams"])),
        "suspect": suspects_in(project, project.recordings(members)),
    }


def suggest_as_before(
    project: ProjectLike, subject: str, progress: Progress = SILENT
) -> SuggestResult:
    """Suggest for a subject again with the latest model, by the methods of the last batch."""
    with opened(project) as target, Workers() as workers:
        limbs = subject_limbs(target, subject, blind=True)
        if model_registry.models(target)[-1].preset == "paper":
            engines = dict.fromkeys((limb.place for limb in limbs), "hhmm")
        else:
            engines = {limb.place: engine_with_a_model(limb) for limb in limbs}
        wanted = [sensors for sensors in SENSORS if sensors in engines.values()]
        methods = last_methods(target, wanted, with_a_model=True)
        return suggest_by_sides(
            target, {subject: engines}, [subject], [], methods, workers, progress
        )


def engine_with_a_model(limb: Limb) -> str:
    """A limb's engine once there is a model; or its `Sensors`, if it has a choice of methods."""
    if untrained_engine_for(limb) == "markers":
        return "markers"
    if motion_problem(limb) and insole_of(limb):
        return "edges"
    return sensors_of(limb) or "hhmm"
