"""What the report says, as tables."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from stridemark.datasets import spans
from stridemark.datasets.analysis.cycles import Cycle, cycles_of
from stridemark.datasets.formats.signal_tables.health import problems_of
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.progress import Progress
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Recording
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.hhmm.model_file import load_model
from stridemark.pipeline.evaluation.metrics import RATES, Counts, Scoreboard, Tally
from stridemark.pipeline.gait.stride_table import COLUMNS, PLACE, strides_in
from stridemark.pipeline.loop.replay import (
    Plan,
    Predictions,
    predict_blind,
    replay_batches,
    scoreboard_of,
)
from stridemark.pipeline.loop.status import corrections
from stridemark.pipeline.workers import Workers

_OWNER = ["subject", "recording"]
_COUNTS = list(Counts._fields)
_COLUMNS = {
    "time": [*_OWNER, "side", "activity", "seconds"],
    "cycles": [*_OWNER, *(field.name for field in fields(Cycle))],
    "strides": list(COLUMNS),
    "too_long": list(PLACE),
    "without_length": ["recording", "reason"],
    "quality": [*_OWNER, "stream", "message"],
    "errors": [*_COUNTS, "engine"],
}
_TOLERANCE_MS = 50
_DEVIATIONS_A_MAD = 1.4826
"""The standard deviation of a normal distribution, over its median absolute deviation."""
_LEAST_DEVIATION = 0.02
_OUTLYING_DEVIATIONS = 5

_Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class ReportTables:
    """The report's tables.

    `errors` counts boundaries by batch and engine, and `on_last` by model on the last batch.
    `strides` are marked as `turning` only if those are to be left out.
    """

    time: pd.DataFrame
    cycles: pd.DataFrame
    strides: pd.DataFrame
    too_long: pd.DataFrame
    without_length: pd.DataFrame
    quality: pd.DataFrame
    errors: pd.DataFrame
    on_last: pd.DataFrame


def _counts(board: Scoreboard) -> _Rows:
    return [counts._asdict() for counts in board.counts()]


def _time_rows(annotation: Annotation, schema: Schema) -> _Rows:
    """How long each side spends in each activity."""
    rows = []
    for track in schema.tracks.values():
        if track.role != "activity":
            continue
        labels = annotation.track(track.name)
        for activity in dict.fromkeys(label.name for label in labels):
            seconds = spans.total(label.span for label in labels if label.name == activity)
            rows.append({"side": track.side, "activity": activity, "seconds": seconds})
    return rows


def _quality_rows(recording: Recording) -> _Rows:
    rows = []
    for stream in recording.streams:
        for problem in problems_of(stream):
            rows.append({"stream": stream.name, "message": problem["message"]})
    return rows


def _error_rows(board: Scoreboard, originals: Sequence[Label]) -> _Rows:
    """A board's counts, each with the engine that made most of the suggestions on its track."""
    uses = Counter((label.track, re.sub(r" \(.*", "", label.source)) for label in originals)
    engine_of = {}
    for (track, engine), _ in reversed(uses.most_common()):  # The commonest is written last.
        engine_of[track] = engine
    any_engine = next(iter(engine_of.values()), "")
    return [row | {"engine": engine_of.get(row["track"]) or any_engine} for row in _counts(board)]


def _of_recording(path: Path, find_turns: bool, name: str) -> dict[str, list[Any]]:
    """One recording's rows of each table."""
    with ProjectStore(path) as project:
        schema = project.schema
        entry = project.row(name)
        recording = project.recording(name)
        annotation = project.annotation(name).reviewed_only()
        originals, final = corrections(project, entry)
        strides = strides_in(project, [name], find_turns=find_turns)
    board = Scoreboard(schema)
    board.compare(entry.subject, entry.task, originals, final)
    owner = {"subject": entry.subject, "recording": name}
    return {
        "time": [owner | row for row in _time_rows(annotation, schema)],
        "cycles": [owner | asdict(cycle) for cycle in cycles_of(annotation, schema, entry.task)],
        "strides": strides.whole.to_dict("records"),
        "too_long": strides.too_long.to_dict("records"),
        "without_length": strides.without_length.to_dict("records"),
        "quality": [owner | row for row in _quality_rows(recording)],
        "errors": _error_rows(board, originals),
    }


def _headline(project: ProjectStore, errors: pd.DataFrame) -> pd.DataFrame:
    board = Scoreboard(project.schema)
    board.add_counts(errors[_COUNTS].to_numpy().tolist())
    return errors[errors.track.isin(board.headline_tracks())]


def _scored(project: ProjectStore, predictions: Predictions, **columns: Any) -> _Rows:
    """The counts of some predictions, each with some further columns."""
    board = scoreboard_of(project, predictions, _TOLERANCE_MS)
    return [row | columns for row in _counts(board)]


def _models_on_last(
    project: ProjectStore, errors: pd.DataFrame, workers: Workers, progress: Progress
) -> _Rows:
    """Every stored model that has seen nobody of the last corrected batch, on that batch."""
    last_batch = list(errors[errors.batch == errors.batch.max()].subject.unique())
    if not last_batch:
        return []
    latest_by_size = {
        len(model.subjects): model
        for model in model_registry.models(project)
        if model.path.is_file() and set(model.subjects).isdisjoint(last_batch)
    }
    rows = []
    for size, model in latest_by_size.items():
        predictions = predict_blind(project, load_model(model.path), last_batch, workers, progress)
        rows += _scored(project, predictions, trained_on=size)
    return rows


def gather(
    project: ProjectStore,
    names: Sequence[str],
    replay: Plan | None,
    workers: Workers,
    progress: Progress,
    without_turns: bool = False,
) -> ReportTables:
    """Read some recordings. With a plan, the errors are those of a replay."""
    work = partial(_of_recording, project.path.resolve(), without_turns)
    parts = [part for _, part in workers.map(work, names, "Reading", progress)]
    tables = {}
    for key, columns in _COLUMNS.items():
        rows = [row for part in parts for row in part[key]]
        tables[key] = pd.DataFrame(rows, columns=columns)
    for message in workers.take_failures():
        tables["quality"].loc[len(tables["quality"])] = ["", "", "", message]
    on_last: _Rows = []
    if replay:
        replayed = []
        for turn in replay_batches(project, replay, workers, progress):
            replayed += _scored(project, turn.predictions, engine="hhmm", batch=turn.batch)
            on_last += _scored(project, turn.on_last_batch, trained_on=turn.trained_on)
        errors = pd.DataFrame(replayed, columns=[*_COUNTS, "engine", "batch"])
    else:
        batches = model_registry.batches(project)
        numbers = [batches.get(subject, 1) for subject in tables["errors"].subject]
        errors = tables["errors"].assign(batch=numbers)
        on_last = _models_on_last(project, errors, workers, progress)
    last_table = pd.DataFrame(on_last, columns=[*_COUNTS, "trained_on"])
    return ReportTables(
        tables["time"],
        tables["cycles"],
        tables["strides"],
        tables["too_long"],
        tables["without_length"],
        tables["quality"],
        _headline(project, errors),
        _headline(project, last_table),
    )


def rates(errors: pd.DataFrame) -> pd.DataFrame:
    """Each subject's rates in percent, for those with a true boundary."""
    totals = errors.groupby("subject")[["hits", "false", "missed"]].sum()
    scored = {}
    for subject, (hits, false, missed) in zip(
        totals.index, totals.to_numpy().tolist(), strict=True
    ):
        figures = Tally(hits, false, missed).figures()
        if figures["effort"] is not None:
            scored[subject] = figures
    return 100 * pd.DataFrame(list(scored.values()), index=list(scored), columns=list(RATES))


def outliers(cycles: pd.DataFrame) -> pd.DataFrame:
    """Cycles over five robust deviations from their subject's activity, the furthest first."""
    measures = cycles[["duration_s", "swing_share"]]
    groups = [cycles.subject, cycles.activity]
    medians = measures.groupby(groups).transform("median")
    distances = (measures - medians).abs()
    median_distances = distances.groupby(groups).transform("median")
    robust_deviation = (_DEVIATIONS_A_MAD * median_distances).clip(lower=_LEAST_DEVIATION)
    scored = cycles.assign(deviations=(distances / robust_deviation).max(axis=1))
    outlying = scored[scored.deviations > _OUTLYING_DEVIATIONS]
    return outlying.sort_values("deviations", ascending=False, kind="stable")
