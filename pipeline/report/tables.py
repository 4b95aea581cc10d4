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
from stridemark.datasets.progress import Progress
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.hhmm.model_file import load_model
from stridemark.pipeline.evaluation.metrics import RATES, Scoreboard, Tally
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
_COUNTS = ["subject", "track", "activity", "task", "hits", "false", "missed"]
_COLUMNS = {
    "time": [*_OWNER, "side", "activity", "seconds"],
    "cycles": [*_OWNER, *(field.name for field in fields(Cycle))],
    "strides": list(COLUMNS),
    "too_long": list(PLACE),
    "quality": [*_OWNER, "stream", "message"],
    "errors": [*_COUNTS, "engine"],
}


@dataclass(frozen=True)
class ReportTables:
    """`errors` counts boundaries by batch and engine, and `on_last` by model on the last batch."""

    time: pd.DataFrame
    cycles: pd.DataFrame
    strides: pd.DataFrame
    too_long: pd.DataFrame
    quality: pd.DataFrame
    errors: pd.DataFrame
    on_last: pd.DataFrame


def _counts(board: Scoreboard) -> list[dict[str, Any]]:
    return [dict(zip(_COUNTS, row, strict=True)) for row in board.counts()]


def _of_recording(path: Path, name: str) -> dict[str, list[Any]]:
    with ProjectStore(path) as project:
        schema, row, recording = project.schema, project.row(name), project.recording(name)
        annotation, owner = (
            project.annotation(name).reviewed_only(),
            {"subject": row.subject, "recording": name},
        )
        originals, final = corrections(project, row)
        strides = strides_in(project, [name])
    board = Scoreboard(schema)
    board.compare(row.subject, row.task, originals, final)
    engines = Counter((x.track, re.sub(r" \(.*", "", x.source)) for x in originals)
    engine_of = {track: engine for (track, engine), _ in reversed(engines.most_common())}
    tracks = [track for track in schema.tracks.values() if track.role == "activity"]
    return {
        "time": [
            owner
            | {
                "side": track.side,
                "activity": activity,
                "seconds": spans.total(x.span for x in own if x.name == activity),
            }
            for track in tracks
            for own in [annotation.track(track.name)]
            for activity in dict.fromkeys(label.name for label in own)
        ],
        "cycles": [owner | asdict(cycle) for cycle in cycles_of(annotation, schema, row.task)],
        "strides": strides.whole.to_dict("records"),
        "too_long": strides.too_long.to_dict("records"),
        "quality": [
            owner | {"stream": s.name, "message": p["message"]}
            for s in recording.streams
            for p in problems_of(s)
        ],
        "errors": [
            each | {"engine": engine_of.get(each["track"]) or next(iter(engine_of.values()), "")}
            for each in _counts(board)
        ],
    }


def _headline(project: ProjectStore, errors: pd.DataFrame) -> pd.DataFrame:
    board = Scoreboard(project.schema)
    board.add_counts(errors[_COUNTS].to_numpy().tolist())
    return errors[errors.track.isin(board.headline_tracks())]


def _scored(project: ProjectStore, predictions: Predictions, **more: Any) -> list[dict[str, Any]]:
    return [row | more for row in _counts(scoreboard_of(project, predictions, 50))]


def _models_on_last(
    project: ProjectStore, errors: pd.DataFrame, workers: Workers, progress: Progress
) -> list[dict[str, Any]]:
    """Every stored model that has seen nobody of the last corrected batch, on that batch."""
    last = list(errors[errors.batch == errors.batch.max()].subject.unique())
    unseen = {
        len(m.subjects): m
        for m in model_registry.models(project)
        if last and m.path.is_file() and not set(m.subjects) & set(last)
    }
    return [
        row
        for count, model in unseen.items()
        for row in _scored(
            project,
            predict_blind(project, load_model(model.path), last, workers, progress),
            trained_on=count,
        )
    ]


def gather(
    project: ProjectStore,
    names: Sequence[str],
    replay: Plan | None,
    workers: Workers,
    progress: Progress,
) -> ReportTables:
    """Read some recordings. With a plan, the errors are those of a replay."""
    parts = [
        part
        for _, part in workers.map(
            partial(_of_recording, project.path.resolve()), names, "Reading", progress
        )
    ]
    tables = {
        key: pd.DataFrame([row for part in parts for row in part[key]], columns=own)
        for key, own in _COLUMNS.items()
    }
    for message in workers.take_failures():
        tables["quality"].loc[len(tables["quality"])] = ["", "", "", message]
    on_last: list[dict[str, Any]] = []
    if replay:
        rows = []
        for number, (trained_on, _, own, last) in enumerate(
            replay_batches(project, replay, workers, progress), 2
        ):
            rows += _scored(project, own, engine="hhmm", batch=number)
            on_last += _scored(project, last, trained_on=trained_on)
        errors = pd.DataFrame(rows, columns=[*_COUNTS, "engine", "batch"])
    else:
        batches = model_registry.batches(project)
        errors = tables["errors"].assign(
            batch=[batches.get(name, 1) for name in tables["errors"].subject]
        )
        on_last = _models_on_last(project, errors, workers, progress)
    last_table = pd.DataFrame(on_last, columns=[*_COUNTS, "trained_on"])
    return ReportTables(
        tables["time"],
        tables["cycles"],
        tables["strides"],
        tables["too_long"],
        tables["quality"],
        _headline(project, errors),
        _headline(project, last_table),
    )


def rates(errors: pd.DataFrame) -> pd.DataFrame:
    """Each subject's rates in percent, for those with a true boundary."""
    own = errors.groupby("subject")[["hits", "false", "missed"]].sum()
    each = {
        subject: Tally(*counts).figures()
        for subject, counts in zip(own.index, own.to_numpy().tolist(), strict=True)
    }
    scored = {
        subject: figures for subject, figures in each.items() if figures["effort"] is not None
    }
    return 100 * pd.DataFrame(list(scored.values()), index=list(scored), columns=list(RATES))


def outliers(cycles: pd.DataFrame) -> pd.DataFrame:
    """Cycles over five robust deviations from their subject's activity, the furthest first."""
    measures = cycles[["duration_s", "swing_share"]]
    groups = [cycles.subject, cycles.activity]
    away = (measures - measures.groupby(groups).transform("median")).abs()
    spread = (1.4826 * away.groupby(groups).transform("median")).clip(lower=0.02)
    scored = cycles.assign(deviations=(away / spread).max(axis=1))
    return scored[scored.deviations > 5].sort_values("deviations", ascending=False, kind="stable")
