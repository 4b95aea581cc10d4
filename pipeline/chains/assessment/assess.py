"""Assessing a chain on a project's reviewed labels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypedDict, cast

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.pipeline import cache
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.chains.assessment import folds as splitting
from stridemark.pipeline.chains.assessment import metrics
from stridemark.pipeline.chains.components.features import FEATURES
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.graph import Chain
from stridemark.pipeline.chains.results import AssessResult, ClassFigures, Validated
from stridemark.pipeline.chains.running import Costs, Plan, Values, fit, run_nodes
from stridemark.pipeline.chains.samples import (
    Sample,
    Selection,
    contexts,
    gather,
    is_known,
    pooled,
    select,
)
from stridemark.pipeline.chains.trained import labels_of
from stridemark.pipeline.chains.values import IGNORE, NULL, Predictions
from stridemark.pipeline.evaluation.metrics import Scoreboard
from stridemark.pipeline.evaluation.score import check_tolerance
from stridemark.pipeline.workers import Workers

_BY_LABEL = (
    "The folds go by label, so a subject is in both training and test. Expect less on new subjects."
)


class Assessment(TypedDict):
    """Each of the `cases` is a recording, track, start, end, true class and predicted class."""

    figures: AssessResult
    cases: list[list[Any]]


@dataclass(frozen=True)
class Method:
    """How to validate."""

    validation: str | None = None
    folds: int = 10
    split: str | None = None
    tolerance_ms: float = 50.0


def assess_chain(
    project: ProjectLike,
    chain: Chain | PathLike = "default",
    *,
    validation: str | None = None,
    folds: int = 10,
    split: str | None = None,
    subjects: Subjects = None,
    tasks: Iterable[str] | None = None,
    track: str | None = None,
    within_labels: bool = False,
    tolerance_ms: float = 50.0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> AssessResult:
    """Train and test a chain fold by fold, by default leaving one subject out."""
    splitting.check(validation, folds, split)
    check_tolerance(tolerance_ms)
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        selection = select(source, Chain.load(chain), subjects, tasks, track, within_labels)
        method = Method(validation, folds, split, tolerance_ms)
        return assessed(source, selection, method, workers, progress)["figures"]


def assessed(
    project: ProjectStore,
    selection: Selection,
    method: Method,
    workers: Workers,
    progress: Progress,
) -> Assessment:
    """The figures and the cases behind them, from the cache if nothing has changed."""

    def key() -> str:
        kinds: list[Any] = [type(component) for component in selection.chain.components()]
        functions = (feature.function for feature in FEATURES.values())
        code = map(cache.code_of, [Method, Scoreboard, *kinds, *functions])
        data = (
            cache.digest(
                streams.stamp(project.database, project.row(name).id),
                _read(project, selection, name),
            )
            for name in selection.recordings
        )
        settings = (selection.chain.toml(), selection.tasks, selection.within_labels, method)
        return cache.digest(sorted(set(code)), settings, project.schema.groupings, *data)

    store = cache.Cache(project.path / cache.FOLDER)
    (values, _), cached = store.get(
        key, lambda: (dict(_assess(project, selection, method, workers, progress)), {})
    )
    result = cast(Assessment, values)
    if result["figures"]["skipped"]:  # What failed may work next time.
        (project.path / cache.FOLDER / f"{key()}.npz").unlink(missing_ok=True)
    if result["figures"].get("split") == "label":
        progress.note(_BY_LABEL)
    result["figures"] |= {"chain": selection.chain.name, "cached": cached}
    return result


def _read(project: ProjectStore, selection: Selection, name: str) -> Any:
    """The labels that an assessment depends on, less who made them."""
    tracks = ["", *(getattr(c, "track", "") for c in selection.chain.components())]
    return [
        (
            (
                name,
                each.limb.recording.subject,
                each.reviewed(),
                selection.tasks and each.limb.task_ranges,
            ),
            [[(x.span, x.name) for x in each.labels(track)] for track in dict.fromkeys(tracks)],
        )
        for each in contexts(project, selection, name)
    ]


def _assess(
    project: ProjectStore,
    selection: Selection,
    method: Method,
    workers: Workers,
    progress: Progress,
) -> Assessment:
    chain, costs = selection.chain, Costs()
    samples, skipped = gather(selection, workers, progress)
    for sample in samples:
        costs.include(sample.costs)
    found: AssessResult = {
        "chain": chain.name,
        "cached": False,
        "stages": [],
        "track": chain.track,
        "within_labels": selection.within_labels,
        "duration_s": sum(sample.duration_s for sample in samples),
        "events": metrics.event_figures(samples),
        "skipped": skipped,
    }
    cases: list[list[Any]] = []
    if chain.last(Predictions):
        tables = pooled(chain, samples)
        folds = splitting.split_up(samples, method.validation, method.folds, method.split)
        outputs, used = _cross_validate(chain, tables, folds.numbers, costs, workers, progress)
        results = _per_sample(project, selection, samples, outputs, folds.numbers >= 0, costs)
        found = {**found, **_scored(project, results, method.tolerance_ms)}
        found |= {"validation": folds.validation, "split": folds.split}
        found |= {"folds": len(set(folds.numbers.tolist()) - {-1}), "features": used}
        cases = [
            [sample.recording, sample.track, *span, truth, name]
            for sample, _, own in results
            for span, truth, name in zip(
                own.cases.owned.tolist(), own.cases.truth, own.names, strict=True
            )
        ]
    elif found["events"] is None:
        raise metrics.nothing_to_assess(chain)
    found["stages"] = metrics.cost_figures(chain, costs)
    return {"figures": found, "cases": cases}


def _fold(
    chain: Chain, tables: Values, numbers: np.ndarray, fold: int
) -> tuple[Values, int, Costs]:
    learn = (numbers != fold) & is_known(next(iter(tables.values())).cases.truth)
    states, costs = fit(chain, {name: table.take(learn) for name, table in tables.items()}), Costs()
    test = {name: table.take(numbers == fold) for name, table in tables.items()}
    values = run_nodes(chain, Plan.of(chain).fitted, test, states=states, costs=costs)
    outputs = {name: value for name, value in values.items() if isinstance(value, Predictions)}
    return outputs, len(values[chain.nodes[list(outputs)[-1]].inputs[0]].names), costs


def _cross_validate(
    chain: Chain,
    tables: Values,
    numbers: np.ndarray,
    costs: Costs,
    workers: Workers,
    progress: Progress,
) -> tuple[dict[str, Predictions], int]:
    """Each classifier's predictions out of fold, and how many features it got on average."""
    cases = next(iter(tables.values())).cases
    outputs: dict[str, Predictions] = {}
    folds, used = sorted(set(numbers.tolist()) - {-1}), []
    work = partial(_fold, chain, tables, numbers)
    for fold, (found, count, own_costs) in workers.map(work, folds, "Testing folds", progress):
        costs.include(own_costs)
        used.append(count)
        for name, own in found.items():
            blank = Predictions(np.full(len(cases), "", dtype=object), np.zeros(len(cases)), cases)
            whole = outputs.setdefault(name, blank)
            whole.names[numbers == fold], whole.confidence[numbers == fold] = (
                own.names,
                own.confidence,
            )
    workers.raise_failures("The features are cached for the next try.")
    if not used:
        raise StridemarkError("There are too few labels to hold any out. Label more.")
    return outputs, round(float(np.mean(used)))


_Result = tuple[Sample, Context, Predictions]


def _per_sample(
    project: ProjectStore,
    selection: Selection,
    samples: Sequence[Sample],
    outputs: dict[str, Predictions],
    tested: np.ndarray,
    costs: Costs,
) -> list[_Result]:
    """Postprocess each recording's predictions on their own."""
    chain, results, first = selection.chain, [], 0
    for sample in samples:
        rows = first + np.flatnonzero(tested[first : first + len(sample.cases)])
        first += len(sample.cases)
        if len(rows):
            [context] = (
                c
                for c in contexts(project, selection, sample.recording)
                if c.limb.side == sample.side
            )
            own = {
                n: Predictions(p.names[rows], p.confidence[rows], p.cases.take(rows))
                for n, p in outputs.items()
            }
            values = run_nodes(chain, Plan.of(chain).after, own, context, costs=costs)
            bare = context.limb.without_signals()
            results.append(
                (sample, replace(context, limb=bare), values[chain.last(Predictions) or ""])
            )
    return results


def _class_figures(results: Sequence[_Result]) -> ClassFigures | None:
    truth = np.concatenate([own.cases.truth for _, _, own in results])
    known, names = is_known(truth), np.concatenate([own.names for _, _, own in results])
    return metrics.class_figures(truth[known], names[known]) if known.any() else None


def _misnamed(own: Predictions) -> list[bool]:
    """For each true label, whether most of its segments were given another class."""
    truth, (starts, ends) = own.cases.truth, own.cases.owned.T
    opens = (truth[1:] != truth[:-1]) | (starts[1:] > ends[:-1] + 1e-3)
    labels = np.split(np.arange(len(truth)), np.flatnonzero(opens) + 1)
    named = (rows for rows in labels if truth[rows[0]] not in ("", IGNORE, NULL))
    return [bool(np.mean(own.names[rows] == truth[rows]) < 0.5) for rows in named]


def _scored(project: ProjectStore, results: Sequence[_Result], tolerance_ms: float) -> Validated:
    overall = _class_figures(results)
    if overall is None:
        raise StridemarkError("The test folds hold no labelled segment. Label more, or use kfold.")
    board, misnamed = Scoreboard(project.schema, tolerance_ms), []
    for sample, context, own in results:
        reviewed, reference = context.reviewed(), context.labels()
        predicted: list[Label] = labels_of(own, sample.track)
        if not any(label.is_event for label in reference):
            tested = [(start - 0.1, end + 0.1) for start, end in own.cases.owned.tolist()]
            # A little wider, or a clip that stands alone would have no boundary.
            reviewed = spans.intersect([(a - 1e-3, b + 1e-3) for a, b in reviewed], tested)
        board.compare(
            sample.subject, "", predicted, Annotation(reference, {sample.track: reviewed})
        )
        misnamed += _misnamed(own)
    return {
        **overall,
        "subjects": _figures_by(results, lambda sample: sample.subject),
        "recordings": _figures_by(results, lambda sample: sample.recording),
        "effort": board.result()["effort"],
        "to_rename": float(np.mean(misnamed or [False])),
        "tolerance_ms": tolerance_ms,
    }


def _figures_by(
    results: Sequence[_Result], name_of: Callable[[Sample], str]
) -> dict[str, ClassFigures]:
    members: dict[str, list[_Result]] = {}
    for result in results:
        members.setdefault(name_of(result[0]), []).append(result)
    return {name: f for name, each in members.items() if (f := _class_figures(each))}
