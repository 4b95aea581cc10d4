"""Assessing a chain on a project's reviewed labels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypedDict, cast

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation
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
_LEAST_GAP_S = 1e-3
_TESTED_MARGIN_S = 0.1
_REVIEWED_MARGIN_S = 1e-3
"""Reviewed spans are widened a little, or a clip that stands alone would have no boundary."""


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


class _Tested(NamedTuple):
    """One side of a recording, with the predictions for its segments out of fold."""

    sample: Sample
    context: Context
    predictions: Predictions


class _FoldResult(NamedTuple):
    """Each classifier's predictions in a fold, and how many features the last one got."""

    outputs: dict[str, Predictions]
    features: int
    costs: Costs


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

    def compute() -> cache.Entry:
        return dict(_assess(project, selection, method, workers, progress)), {}

    store = cache.Cache(project.path / cache.FOLDER)
    (values, _), cached = store.get(key, compute)
    result = cast(Assessment, values)
    if result["figures"]["skipped"]:  # What failed may work next time.
        (project.path / cache.FOLDER / f"{key()}.npz").unlink(missing_ok=True)
    if result["figures"].get("split") == "label":
        progress.note(_BY_LABEL)
    result["figures"] |= {"chain": selection.chain.name, "cached": cached}
    return result


def _read(project: ProjectStore, selection: Selection, name: str) -> list[object]:
    """The labels that an assessment depends on, less who made them."""
    tracks = ["", *(getattr(component, "track", "") for component in selection.chain.components())]
    sides: list[object] = []
    for context in contexts(project, selection, name):
        task_ranges = context.limb.task_ranges if selection.tasks else ()
        scope = (name, context.limb.recording.subject, context.reviewed(), task_ranges)
        labels = []
        for track in dict.fromkeys(tracks):
            labels.append([(label.span, label.name) for label in context.labels(track)])
        sides.append((scope, labels))
    return sides


def _assess(
    project: ProjectStore,
    selection: Selection,
    method: Method,
    workers: Workers,
    progress: Progress,
) -> Assessment:
    chain = selection.chain
    costs = Costs()
    samples, skipped = gather(selection, workers, progress)
    for sample in samples:
        costs.include(sample.costs)
    figures: AssessResult = {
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
        outputs, features = _cross_validate(chain, tables, folds, costs, workers, progress)
        tested = folds.numbers != splitting.NEVER_TESTED
        results = _per_sample(project, selection, samples, outputs, tested, costs)
        figures = {**figures, **_scored(project, results, method.tolerance_ms)}
        figures |= {"validation": folds.validation, "split": folds.split}
        figures |= {"folds": len(folds.used), "features": features}
        for sample, _, predictions in results:
            owned = predictions.cases.owned.tolist()
            for span, truth, name in zip(
                owned, predictions.cases.truth, predictions.names, strict=True
            ):
                cases.append([sample.recording, sample.track, *span, truth, name])
    elif figures["events"] is None:
        raise metrics.nothing_to_assess(chain)
    figures["stages"] = metrics.cost_figures(chain, costs)
    return {"figures": figures, "cases": cases}


def _fold(chain: Chain, tables: Values, numbers: np.ndarray, fold: int) -> _FoldResult:
    """Train on the labelled rows outside a fold, and predict the rows in it."""
    cases = next(iter(tables.values())).cases
    learn = (numbers != fold) & is_known(cases.truth)
    states = fit(chain, {name: table.take(learn) for name, table in tables.items()})
    test = {name: table.take(numbers == fold) for name, table in tables.items()}
    costs = Costs()
    values = run_nodes(chain, Plan.of(chain).fitted, test, states=states, costs=costs)
    outputs = {name: value for name, value in values.items() if isinstance(value, Predictions)}
    last_classifier = chain.nodes[list(outputs)[-1]]
    features = values[last_classifier.inputs[0]]
    return _FoldResult(outputs, len(features.names), costs)


def _cross_validate(
    chain: Chain,
    tables: Values,
    folds: splitting.Folds,
    costs: Costs,
    workers: Workers,
    progress: Progress,
) -> tuple[dict[str, Predictions], int]:
    """Each classifier's predictions out of fold, and how many features it got on average."""
    cases = next(iter(tables.values())).cases
    outputs: dict[str, Predictions] = {}
    feature_counts = []
    work = partial(_fold, chain, tables, folds.numbers)
    for fold, result in workers.map(work, folds.used, "Testing folds", progress):
        costs.include(result.costs)
        feature_counts.append(result.features)
        in_fold = folds.numbers == fold
        for name, predictions in result.outputs.items():
            if name not in outputs:
                unknown = np.full(len(cases), "", dtype=object)
                outputs[name] = Predictions(unknown, np.zeros(len(cases)), cases)
            outputs[name].names[in_fold] = predictions.names
            outputs[name].confidence[in_fold] = predictions.confidence
    workers.raise_failures("The features are cached for the next try.")
    if not feature_counts:
        raise StridemarkError("There are too few labels to hold any out. Label more.")
    return outputs, round(float(np.mean(feature_counts)))


def _rows_of(predictions: Predictions, rows: np.ndarray) -> Predictions:
    cases = predictions.cases.take(rows)
    return Predictions(predictions.names[rows], predictions.confidence[rows], cases)


def _per_sample(
    project: ProjectStore,
    selection: Selection,
    samples: Sequence[Sample],
    outputs: dict[str, Predictions],
    tested: np.ndarray,
    costs: Costs,
) -> list[_Tested]:
    """Postprocess each recording's predictions on their own."""
    chain = selection.chain
    results = []
    first = 0
    for sample in samples:
        rows = first + np.flatnonzero(tested[first : first + len(sample.cases)])
        first += len(sample.cases)
        if not len(rows):
            continue
        sides = contexts(project, selection, sample.recording)
        [context] = (side for side in sides if side.limb.side == sample.side)
        inputs = {name: _rows_of(predictions, rows) for name, predictions in outputs.items()}
        values = run_nodes(chain, Plan.of(chain).after, inputs, context, costs=costs)
        without_signals = replace(context, limb=context.limb.without_signals())
        predictions = values[chain.last(Predictions) or ""]
        results.append(_Tested(sample, without_signals, predictions))
    return results


def _class_figures(results: Sequence[_Tested]) -> ClassFigures | None:
    truth = np.concatenate([result.predictions.cases.truth for result in results])
    names = np.concatenate([result.predictions.names for result in results])
    known = is_known(truth)
    return metrics.class_figures(truth[known], names[known]) if known.any() else None


def _misnamed(predictions: Predictions) -> list[bool]:
    """For each true label, whether most of its segments were given another class."""
    truth = predictions.cases.truth
    starts, ends = predictions.cases.owned.T
    opens_a_label = (truth[1:] != truth[:-1]) | (starts[1:] > ends[:-1] + _LEAST_GAP_S)
    misnamed = []
    for rows in np.split(np.arange(len(truth)), np.flatnonzero(opens_a_label) + 1):
        if truth[rows[0]] not in ("", IGNORE, NULL):
            share_right = np.mean(predictions.names[rows] == truth[rows])
            misnamed.append(bool(share_right < 0.5))
    return misnamed


def _widened(stretches: Iterable[Sequence[float]], margin_s: float) -> list[spans.Span]:
    return [(start - margin_s, end + margin_s) for start, end in stretches]


def _scored(project: ProjectStore, results: Sequence[_Tested], tolerance_ms: float) -> Validated:
    overall = _class_figures(results)
    if overall is None:
        raise StridemarkError("The test folds hold no labelled segment. Label more, or use kfold.")
    board = Scoreboard(project.schema, tolerance_ms)
    misnamed = []
    for sample, context, predictions in results:
        reviewed = context.reviewed()
        reference = context.labels()
        predicted = labels_of(predictions, sample.track)
        if not any(label.is_event for label in reference):
            tested = _widened(predictions.cases.owned.tolist(), _TESTED_MARGIN_S)
            reviewed = spans.intersect(_widened(reviewed, _REVIEWED_MARGIN_S), tested)
        annotation = Annotation(reference, {sample.track: reviewed})
        board.compare(sample.subject, "", predicted, annotation)
        misnamed += _misnamed(predictions)
    return {
        **overall,
        "subjects": _figures_by(results, lambda sample: sample.subject),
        "recordings": _figures_by(results, lambda sample: sample.recording),
        "effort": board.result()["effort"],
        "to_rename": float(np.mean(misnamed or [False])),
        "tolerance_ms": tolerance_ms,
    }


def _figures_by(
    results: Sequence[_Tested], name_of: Callable[[Sample], str]
) -> dict[str, ClassFigures]:
    members: dict[str, list[_Tested]] = {}
    for result in results:
        members.setdefault(name_of(result.sample), []).append(result)
    figures_of = {}
    for name, group in members.items():
        if figures := _class_figures(group):
            figures_of[name] = figures
    return figures_of
