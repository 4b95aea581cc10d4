"""Laying the report out. Every cell and sentence is escaped here, in `_tag`."""

import html
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources

import pandas as pd

from stridemark.datasets.analysis.strides import STRIDE_FIGURES
from stridemark.pipeline.evaluation.auditing.assurance import assurance
from stridemark.pipeline.gait.stride_table import why_no_length
from stridemark.pipeline.gait.summary import GROUP, SUMMED_UP, straight, summary_of
from stridemark.pipeline.loop.results import BOUNDARIES_FOR_A_SHARE, StatusResult, Totals
from stridemark.pipeline.reporting import charts
from stridemark.pipeline.reporting.tables import ReportTables, outliers, rates

_MOST_ROWS = 25
_MOST_ROWS_UNFOLDED = 20 * _MOST_ROWS
_LONGEST_IN_MINUTES_S = 6000
_RATE_TITLES = {
    "effort": "Effort: boundaries added or removed",
    "f1": "F1",
    "miss_rate": "Miss rate",
    "false_discovery_rate": "False discovery rate",
}
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="generator" content="Stridemark">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""


def _tag(name: str, text: object) -> str:
    return f"<{name}>{html.escape(str(text))}</{name}>"


def _row(cell_tag: str, cells: Sequence[object]) -> str:
    content = "".join(_tag(cell_tag, cell) for cell in cells)
    return f"<tr>{content}</tr>"


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "") -> str:
    body = _row("th", headings) + "".join(_row("td", row) for row in rows)
    return f'<div class="wide {kind}"><table>{body}</table></div>'


def _figure(svg: str, caption: str) -> str:
    return f"<figure>{svg}{_tag('figcaption', caption)}</figure>"


def _side_by_side(figures: Sequence[str]) -> str:
    return f'<div class="figures">{"".join(figures)}</div>'


def _spread(values: pd.Series, digits: int = 1) -> str:
    """The mean of some values, with their deviation if there are several."""
    if not len(values):
        return "–"
    mean = f"{values.mean():,.{digits}f}"
    if len(values) == 1:
        return mean
    return f"{mean} ± {values.std():,.{digits}f}"


def _time(seconds: float) -> str:
    if seconds < _LONGEST_IN_MINUTES_S:
        return f"{seconds / 60:.1f} min"
    return f"{seconds / 3600:.1f} h"


def _activities(tables: ReportTables, cycles: pd.DataFrame) -> Iterator[str]:
    yield _tag("h2", "Activities")
    if tables.time.empty:
        yield _tag("p", "No activity has been reviewed yet.")
        return
    sides = tables.time.groupby("subject").side.nunique()

    def row(name: str, time: pd.DataFrame, its_cycles: pd.DataFrame) -> tuple[str, ...]:
        seconds = (time.groupby("subject").seconds.sum() / sides).dropna()
        counts = (its_cycles.groupby("subject").size() / sides).dropna()
        return (
            name,
            str(len(seconds)),
            _spread(seconds, 0),
            _spread(counts, 0),
            f"{len(its_cycles):,}" if len(its_cycles) else "–",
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
    commonest_first = cycles.activity.value_counts().index
    by_activity = {name: cycles[cycles.activity == name] for name in commonest_first}
    common = cycles.activity.mode()[0]
    lengths = by_activity[common].groupby(["recording", "side", "bout"]).size()
    stride_times = {name: group.duration_s for name, group in by_activity.items()}
    swing_shares = {
        name: 100 * group.swing_share.dropna()
        for name, group in by_activity.items()
        if group.swing_share.notna().any()
    }
    chart = charts.bout_lengths(lengths.to_numpy())
    figures = [_figure(chart, f"Bout lengths of {common}, the commonest cyclic activity.")]
    chart = charts.boxes(stride_times, "", "Stride time (s)")
    figures.append(_figure(chart, "Stride time by activity."))
    if swing_shares:
        chart = charts.boxes(swing_shares, "", "Swing (% of stride)")
        figures.append(_figure(chart, "Swing share by activity."))
    yield _side_by_side(figures)


def _digits(figure: str) -> int:
    return 1 if figure.endswith(("_pct", "_per_min")) else 2


def _number(value: float, digits: int) -> str:
    return "–" if pd.isna(value) else f"{value:.{digits}f}"


def _gait(tables: ReportTables) -> Iterator[str]:
    strides = straight(tables.strides)
    if strides.empty:
        return
    figures = [name for name in SUMMED_UP if strides[name].fillna(0).any()]
    yield _tag("h2", "Gait figures")
    yield _tag(
        "p",
        f"From {len(strides):,} reviewed strides, each from an initial contact to the same foot's "
        "next: each subject's mean, as mean ± deviation over subjects.",
    )
    if turning := len(tables.strides) - len(strides):
        yield _tag("p", f"{turning:,} turning strides are left out.")
    for sentence in why_no_length(tables.without_length):
        yield _tag("p", sentence)
    means = strides.groupby(["activity", "subject"], sort=False)[figures].mean()
    by_activity = dict(iter(means.groupby("activity", sort=False)))
    rows = []
    for name in figures:
        cells = [_spread(group[name].dropna(), _digits(name)) for group in by_activity.values()]
        rows.append((STRIDE_FIGURES[name], *cells))
    activities = [str(name) or "no activity" for name in by_activity]
    yield _table(("", *activities), rows)
    yield from _gait_by_subject(strides, figures)


def _gait_by_subject(strides: pd.DataFrame, figures: Sequence[str]) -> Iterator[str]:
    """A folded table for each statistic of some figures."""
    summary = summary_of(strides).to_dict("records")
    titles = [STRIDE_FIGURES[name] for name in figures]
    headings = ("Subject", "Side", "Activity", "Strides", *titles)
    for statistic, title in (
        ("mean", "Means of each subject and side"),
        ("cv_pct", "Variability: the deviation in percent of the mean"),
        ("asymmetry_pct", "Asymmetry: left less right, in percent of their mean"),
    ):
        listed = []
        for row in summary:
            cells = [row[key] for key in (*GROUP, "strides")]
            for name in figures:
                digits = _digits(name) if statistic == "mean" else 1
                cells.append(_number(row[f"{name}_{statistic}"], digits))
            listed.append(cells)
        yield f"<details>{_tag('summary', title)}{_table(headings, listed)}</details>"


def _too_long(stretches: pd.DataFrame) -> Iterator[str]:
    rows = [
        (
            row["recording"],
            row["side"],
            row["activity"],
            f"{row['start_s']:.2f}",
            f"{row['end_s']:.2f}",
        )
        for row in stretches.to_dict("records")
    ]
    yield from _listing(
        "Left out of the figures",
        "Stretches too long for one stride, which probably hold a missed swing or a stop",
        ("Recording", "Side", "Activity", "From (s)", "To (s)"),
        rows,
    )


def _everything(errors: pd.DataFrame) -> pd.Series:
    return pd.Series(True, index=errors.index)


def _rows_of(errors: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """Each row's heading and which errors it counts: all, each activity, its tasks if several."""
    yield "All", _everything(errors)
    commonest_first = errors.groupby("activity").hits.sum().sort_values(ascending=False).index
    for activity in commonest_first:
        in_activity = errors.activity == activity
        yield activity or "no activity", in_activity
        tasks = sorted(errors[in_activity].task.unique())
        if len(tasks) > 1:
            for task in tasks:
                yield f"    in {task or 'no task'}", in_activity & (errors.task == task)


def _columns_of(errors: pd.DataFrame) -> dict[str, pd.Series]:
    """Each column's heading and which errors it counts: all, each engine if several, each batch."""
    columns = {"All batches": _everything(errors)}
    engines = errors.engine.unique()
    if len(engines) > 1:
        for engine in engines:
            columns[f"With {engine}"] = errors.engine == engine
    for number, batch in errors.groupby("batch"):
        its_engines = ", ".join(batch.engine.unique())
        columns[f"Batch {number}\n{its_engines}"] = errors.batch == number
    return columns


def _effort_figures(tables: ReportTables) -> str:
    by_batch = {number: rates(batch).effort for number, batch in tables.errors.groupby("batch")}
    chart = charts.boxes(by_batch, "Batch", "Effort (%)")
    figures = [_figure(chart, "Each batch's effort.")]
    if not tables.on_last.empty:
        models = tables.on_last.groupby("trained_on")
        by_model = {trained_on: rates(errors).effort for trained_on, errors in models}
        chart = charts.boxes(by_model, "Subjects that the model learnt from", "Effort (%)")
        figures.append(_figure(chart, "Each model on the last batch, with no adaptation."))
    return _side_by_side(figures)


def _rate_tables(errors: pd.DataFrame) -> Iterator[str]:
    columns = _columns_of(errors)
    rates_by_row = []
    for heading, in_row in _rows_of(errors):
        cells = [rates(errors[in_row & in_column]) for in_column in columns.values()]
        rates_by_row.append((heading, cells))
    for rate, title in _RATE_TITLES.items():
        rows = []
        for heading, cells in rates_by_row:
            spreads = [_spread(cell[rate]) for cell in cells]
            rows.append((heading, *spreads))
        yield _tag("h3", title)
        yield _table(["Activity", *columns], rows)


def _boundary_table(errors: pd.DataFrame) -> str:
    rows = []
    for heading, in_row in _rows_of(errors):
        counted = errors[in_row]
        rows.append((heading, counted.hits.sum(), counted.missed.sum(), counted.false.sum()))
    return _table(["Activity", "Matched", "Missed", "False"], rows)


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
    yield _effort_figures(tables)
    yield from _rate_tables(errors)
    yield _tag("h3", "Boundaries")
    yield _boundary_table(errors)


def _review_time(status: StatusResult) -> Iterator[str]:
    yield _tag("h2", "Review time")
    if not status["review_time_s"]:
        yield _tag("p", "Nobody has edited labels in this project yet.")
        return

    def row(name: str, totals: Totals) -> tuple[str, ...]:
        reviewed = totals["duration_s"] * totals["reviewed"]
        return (
            name,
            _time(reviewed),
            _time(totals["review_time_s"]),
            f"{60 * totals['review_time_s'] / reviewed:.0f}" if reviewed else "–",
        )

    yield _tag("p", "The pauses between a person's edits, each counted up to a minute.")
    rows = [row(f"Batch {batch['batch']}", batch) for batch in status["batches"]]
    rows.append(row("All", status))
    yield _table(("", "Reviewed", "Time spent", "Minutes for an hour of data"), rows)


def _listing(
    title: str, text: str, headings: Sequence[str], rows: Sequence[Sequence[object]], kind: str = ""
) -> Iterator[str]:
    yield _tag("h2", title)
    yield _tag("p", f"{text}: {len(rows) or 'none'}.")
    if rows:
        yield _table(headings, rows[:_MOST_ROWS], kind)
    if rest := rows[_MOST_ROWS:_MOST_ROWS_UNFOLDED]:
        summary = _tag("summary", f"The next {len(rest)}")
        yield f"<details>{summary}{_table(headings, rest, kind)}</details>"


def _with_durations(cycles: pd.DataFrame) -> pd.DataFrame:
    """Add each cycle's `duration_s` and `swing_share`."""
    duration_s = (cycles.end_s - cycles.start_s).astype(float)
    swing_share = cycles.swing_s.astype(float) / duration_s
    return cycles.assign(duration_s=duration_s, swing_share=swing_share)


def _tiles(status: StatusResult, tables: ReportTables, replayed: str) -> Iterator[str]:
    """The headline figures. The reviewed share reads 100 % only if it is all."""
    reviewed_pct = 100 if status["reviewed"] == 1 else min(round(100 * status["reviewed"]), 99)
    effort_name = "effort in a replay" if replayed else "effort"
    efforts = rates(tables.errors).effort
    effort = "–"
    if len(efforts) and (replayed or status["boundaries"] >= BOUNDARIES_FOR_A_SHARE):
        effort = f"{efforts.mean():.1f} %"
    tiles = {
        "subjects": len(status["subjects"]),
        "recorded": _time(status["duration_s"]),
        "reviewed": f"{reviewed_pct} %",
        "cycles": f"{len(tables.cycles):,}",
        effort_name: effort,
    }
    yield '<div class="tiles">'
    for name, value in tiles.items():
        yield f"<div>{_tag('b', value)}{name}</div>"
    yield "</div>"


def _outlier_rows(cycles: pd.DataFrame) -> list[Sequence[object]]:
    return [
        (
            cycle["recording"],
            cycle["side"],
            cycle["activity"],
            f"{cycle['start_s']:.2f}",
            f"{cycle['duration_s']:.2f}",
            _number(100 * cycle["swing_share"], 0),
        )
        for cycle in outliers(cycles).to_dict("records")
    ]


def render(title: str, status: StatusResult, tables: ReportTables, replayed: str) -> str:
    """The whole page. It has no script and loads nothing."""
    cycles = _with_durations(tables.cycles)
    parts = [
        _tag("h1", title),
        *_tiles(status, tables, replayed),
        _tag("p", assurance(status["reviewed"], status["unseen"], status["audit"])),
        *_activities(tables, cycles),
        *_cycle_figures(cycles),
        *_gait(tables),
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
            _outlier_rows(cycles),
        ),
        *_too_long(tables.too_long),
    ]
    style = (resources.files(__package__) / "report.css").read_text(encoding="utf-8")
    return "\n".join([_HEAD + _tag("title", title), f"<style>{style}</style>", *parts, "</html>\n"])
