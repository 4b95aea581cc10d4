"""Laying the report out. Every cell and sentence is escaped here, in `_tag`."""

import html
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources

import pandas as pd

from stridemark.datasets.analysis.strides import STRIDE_FIGURES
from stridemark.pipeline.evaluation.auditing.assurance import assurance
from stridemark.pipeline.gait.summary import GROUP, SUMMED_UP, summary_of
from stridemark.pipeline.loop.results import BOUNDARIES_FOR_A_SHARE, StatusResult, Totals
from stridemark.pipeline.report import charts
from stridemark.pipeline.report.tables import ReportTables, outliers, rates

_MOST_ROWS = 25
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="generator" content="Stridemark">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""


def _tag(name: str, text: object) -> str:
    return f"<{name}>{html.escape(str(text))}</{name}>"


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "") -> str:
    lines = ["".join(_tag("th", heading) for heading in headings)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="wide {kind}"><table>{body}</table></div>'


def _figures(*pairs: tuple[str, str]) -> str:
    each = (f"<figure>{svg}{_tag('figcaption', caption)}</figure>" for svg, caption in pairs)
    return f'<div class="figures">{"".join(each)}</div>'


def _spread(values: pd.Series, digits: int = 1) -> str:
    if not len(values):
        return "–"
    return f"{values.mean():,.{digits}f}" + f" ± {values.std():,.{digits}f}" * (len(values) > 1)


def _time(seconds: float) -> str:
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _activities(tables: ReportTables, cycles: pd.DataFrame) -> Iterator[str]:
    yield _tag("h2", "Activities")
    if tables.time.empty:
        yield _tag("p", "No activity has been reviewed yet.")
        return
    sides = tables.time.groupby("subject").side.nunique()

    def row(name: str, time: pd.DataFrame, own: pd.DataFrame) -> tuple[str, ...]:
        seconds = (time.groupby("subject").seconds.sum() / sides).dropna()
        counts = (own.groupby("subject").size() / sides).dropna()
        return (
            name,
            str(len(seconds)),
            _spread(seconds, 0),
            _spread(counts, 0),
            f"{len(own):,}" if len(own) else "–",
        )

    order = tables.time.groupby("activity").seconds.sum().sort_values(ascending=False).index
    rows = [
        row(name, tables.time[tables.time.activity == name], cycles[cycles.activity == name])
        for name in order
    ]
    yield _tag(
        "p",
        "Reviewed labels only. Means and deviations are over subjects, for one side; totals are "
        "over both.",
    )
    yield _table(
        ("Activity", "Subjects", "Reviewed (s)", "Cycles", "All cycles"),
        [*rows, row("All", tables.time, cycles)],
    )


def _cycle_figures(cycles: pd.DataFrame) -> Iterator[str]:
    if cycles.empty:
        return
    cycles = cycles.assign(activity=cycles.activity.replace("", "no activity"))
    groups = {n: cycles[cycles.activity == n] for n in cycles.activity.value_counts().index}
    common = cycles.activity.mode()[0]
    lengths = cycles[cycles.activity == common].groupby(["recording", "side", "bout"]).size()
    pairs = [
        (
            charts.bout_lengths(lengths.to_numpy()),
            f"Bout lengths of {common}, the commonest cyclic activity.",
        ),
        (
            charts.boxes({n: own.duration_s for n, own in groups.items()}, "", "Stride time (s)"),
            "Stride time by activity.",
        ),
    ]
    if swings := {
        n: 100 * own.swing_share.dropna()
        for n, own in groups.items()
        if own.swing_share.notna().any()
    }:
        pairs.append((charts.boxes(swings, "", "Swing (% of stride)"), "Swing share by activity."))
    yield _figures(*pairs)


def _digits(figure: str) -> int:
    return 1 if figure.endswith(("_pct", "_per_min")) else 2


def _number(value: float, digits: int) -> str:
    return "–" if pd.isna(value) else f"{value:.{digits}f}"


def _gait(strides: pd.DataFrame) -> Iterator[str]:
    if strides.empty:
        return
    figures = [name for name in SUMMED_UP if strides[name].fillna(0).any()]
    yield _tag("h2", "Gait figures")
    yield _tag(
        "p",
        f"From {len(strides):,} reviewed strides, each from an initial contact to the same foot's "
        "next: each subject's mean, as mean ± deviation over subjects.",
    )
    means = strides.groupby(["activity", "subject"], sort=False)[figures].mean()
    by_activity = dict(iter(means.groupby("activity", sort=False)))
    rows = [
        (
            STRIDE_FIGURES[name],
            *(_spread(x[name].dropna(), _digits(name)) for x in by_activity.values()),
        )
        for name in figures
    ]
    yield _table(("", *(str(name) or "no activity" for name in by_activity)), rows)
    summary = summary_of(strides).to_dict("records")
    headings = ("Subject", "Side", "Activity", "Strides", *map(STRIDE_FIGURES.__getitem__, figures))
    for statistic, title in (
        ("mean", "Means of each subject and side"),
        ("cv_pct", "Variability: the deviation in percent of the mean"),
        ("asymmetry_pct", "Asymmetry: left less right, in percent of their mean"),
    ):
        listed = []
        for row in summary:
            cells = [
                _number(row[f"{name}_{statistic}"], _digits(name) if statistic == "mean" else 1)
                for name in figures
            ]
            listed.append((*(row[key] for key in GROUP), row["strides"], *cells))
        yield f"<details>{_tag('summary', title)}{_table(headings, listed)}</details>"


def _too_long(stretches: pd.DataFrame) -> Iterator[str]:
    rows = [
        (x["recording"], x["side"], x["activity"], f"{x['start_s']:.2f}", f"{x['end_s']:.2f}")
        for x in stretches.to_dict("records")
    ]
    yield from _listing(
        "Left out of the figures",
        "Stretches too long for one stride, which probably hold a missed swing or a stop",
        ("Recording", "Side", "Activity", "From (s)", "To (s)"),
        rows,
    )


def _rows_of(errors: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """All; then each activity, and its tasks if it has several."""
    yield "All", errors.hits >= 0
    for activity in errors.groupby("activity").hits.sum().sort_values(ascending=False).index:
        yield activity or "no activity", errors.activity == activity
        tasks = sorted(errors[errors.activity == activity].task.unique())
        for task in tasks * (len(tasks) > 1):
            yield (
                f"    in {task or 'no task'}",
                (errors.activity == activity) & (errors.task == task),
            )


def _effort(tables: ReportTables, replayed: str) -> Iterator[str]:
    errors = tables.errors
    yield _tag("h2", "Labelling effort")
    if rates(errors).empty:
        yield _tag(
            "p",
            "No suggestion has been reviewed yet. For labels that were imported, --replay shows "
            "what they would have cost.",
        )
        return
    yield _tag(
        "p",
        f"{replayed or 'From the real corrections'}: suggested boundaries against reviewed ones, "
        "within 50 ms, on "
        f"{', '.join(sorted(errors.track.unique()))}. Percent, as mean ± deviation over subjects.",
    )
    pairs = [
        (
            charts.boxes(
                {b: rates(own).effort for b, own in errors.groupby("batch")}, "Batch", "Effort (%)"
            ),
            "Each batch's effort.",
        )
    ]
    if not tables.on_last.empty:
        models = {n: rates(own).effort for n, own in tables.on_last.groupby("trained_on")}
        pairs.append(
            (
                charts.boxes(models, "Subjects that the model learnt from", "Effort (%)"),
                "Each model on the last batch, with no adaptation.",
            )
        )
    yield _figures(*pairs)
    columns = {"All batches": errors.hits >= 0}
    engines = errors.engine.unique()
    columns |= {f"With {name}": errors.engine == name for name in engines if len(engines) > 1}
    for number, own in errors.groupby("batch"):
        columns[f"Batch {number}\n{', '.join(own.engine.unique())}"] = errors.batch == number
    cells = [
        (name, [rates(errors[rows & chosen]) for chosen in columns.values()])
        for name, rows in _rows_of(errors)
    ]
    titles = {
        "effort": "Effort: boundaries added or removed",
        "f1": "F1",
        "miss_rate": "Miss rate",
        "false_discovery_rate": "False discovery rate",
    }
    for key, title in titles.items():
        yield _tag("h3", title)
        yield _table(
            ["Activity", *columns],
            [(name, *(_spread(each[key]) for each in own)) for name, own in cells],
        )
    yield _tag("h3", "Boundaries")
    totals = ((name, errors[rows]) for name, rows in _rows_of(errors))
    yield _table(
        ["Activity", "Matched", "Missed", "False"],
        [(name, own.hits.sum(), own.missed.sum(), own.false.sum()) for name, own in totals],
    )


def _review_time(status: StatusResult) -> Iterator[str]:
    yield _tag("h2", "Review time")
    if not status["review_time_s"]:
        yield _tag("p", "Nobody has edited labels in this project yet.")
        return

    def row(name: str, each: Totals) -> tuple[str, ...]:
        reviewed = each["duration_s"] * each["reviewed"]
        return (
            name,
            _time(reviewed),
            _time(each["review_time_s"]),
            f"{60 * each['review_time_s'] / reviewed:.0f}" if reviewed else "–",
        )

    yield _tag("p", "The pauses between a person's edits, each counted up to a minute.")
    rows = [
        *(row(f"Batch {batch['batch']}", batch) for batch in status["batches"]),
        row("All", status),
    ]
    yield _table(("", "Reviewed", "Time spent", "Minutes for an hour of data"), rows)


def _listing(
    title: str, text: str, headings: Sequence[str], rows: Sequence[Sequence[object]], kind: str = ""
) -> Iterator[str]:
    yield _tag("h2", title)
    yield _tag("p", f"{text}: {len(rows) or 'none'}.")
    if rows:
        yield _table(headings, rows[:_MOST_ROWS], kind)
    if rest := rows[_MOST_ROWS : 20 * _MOST_ROWS]:
        summary = _tag("summary", f"The next {len(rest)}")
        yield f"<details>{summary}{_table(headings, rest, kind)}</details>"


def render(title: str, status: StatusResult, tables: ReportTables, replayed: str) -> str:
    """The whole page. It has no script and loads nothing."""
    cycles = tables.cycles.assign(
        duration_s=(tables.cycles.end_s - tables.cycles.start_s).astype(float)
    )
    cycles = cycles.assign(swing_share=cycles.swing_s.astype(float) / cycles.duration_s)
    effort = rates(tables.errors).effort
    tiles = {
        "subjects": len(status["subjects"]),
        "recorded": _time(status["duration_s"]),
        "reviewed": f"{min(round(100 * status['reviewed']), 99 + (status['reviewed'] == 1))} %",
        "cycles": f"{len(cycles):,}",
        "effort in a replay" if replayed else "effort": f"{effort.mean():.1f} %"
        if len(effort) and (replayed or status["boundaries"] >= BOUNDARIES_FOR_A_SHARE)
        else "–",
    }
    odd: list[Sequence[object]] = [
        (
            c["recording"],
            c["side"],
            c["activity"],
            f"{c['start_s']:.2f}",
            f"{c['duration_s']:.2f}",
            f"{100 * c['swing_share']:.0f}".replace("nan", "–"),
        )
        for c in outliers(cycles).to_dict("records")
    ]
    parts = [
        _tag("h1", title),
        '<div class="tiles">',
        *(f"<div>{_tag('b', value)}{name}</div>" for name, value in tiles.items()),
        "</div>",
        _tag("p", assurance(status["reviewed"], status["unseen"], status["audit"])),
        *_activities(tables, cycles),
        *_cycle_figures(cycles),
        *_gait(tables.strides),
        *_effort(tables, replayed),
        *_review_time(status),
        *_listing(
            "Data quality",
            "Gaps, missing values, clipping and stuck sensors",
            ("Recording", "Stream", "Problem"),
            tables.quality[["recording", "stream", "message"]].to_numpy().tolist(),
            "text",
        ),
        *_listing(
            "Outliers",
            "Cycles whose time or swing share is over five robust deviations from their subject's "
            "in that activity",
            ("Recording", "Side", "Activity", "At (s)", "Stride (s)", "Swing (%)"),
            odd,
        ),
        *_too_long(tables.too_long),
    ]
    style = (resources.files(__package__) / "report.css").read_text(encoding="utf-8")
    return "\n".join([_HEAD + _tag("title", title), f"<style>{style}</style>", *parts, "</html>\n"])
