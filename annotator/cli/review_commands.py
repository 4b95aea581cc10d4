"""The commands of the review by cycles."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from rich.console import Console
from typer import Argument, Option

from stridemark import pipeline
from stridemark.annotator.cli.options import (
    Json,
    ProjectPath,
    SubjectList,
    WithoutTurns,
    app,
    names,
)
from stridemark.annotator.cli.terminal import run
from stridemark.annotator.cli.views import table
from stridemark.annotator.wording import audit_advice, count
from stridemark.datasets.analysis.gait_figures import FIGURES, OF_ANY_CYCLE
from stridemark.datasets.errors import command
from stridemark.pipeline.evaluation.auditing.assurance import audit_sentence
from stridemark.pipeline.evaluation.results import AuditResult

if TYPE_CHECKING:
    from stridemark.pipeline.cycle_review.command import CyclesResult
    from stridemark.pipeline.gait.command import StridesResult

Track = Annotated[
    str | None, Option(help="This track and the other side's, in place of the phases.")
]


class _Column(NamedTuple):
    title: str
    decimals: int

    def cell(self, value: float | None) -> str:
        return "–" if value is None else f"{value:.{self.decimals}f}"


_SHOWN_OF_STRIDES = {
    "stride_s_mean": _Column("Time (s)", 2),
    "stride_s_cv_pct": _Column("CV (%)", 1),
    "stance_pct_mean": _Column("Stance (%)", 1),
    "length_m_mean": _Column("Length (m)", 2),
    "speed_m_s_mean": _Column("Speed (m/s)", 2),
}
_MOST_ROWS = 20


def _show_strides(out: Console, result: "StridesResult") -> None:
    summary = result["summary"]
    columns = {}
    for key, column in _SHOWN_OF_STRIDES.items():
        if any(row[key] for row in summary):
            columns[key] = column
    rows = []
    for row in summary[:_MOST_ROWS]:
        numbers = [column.cell(row[key]) for key, column in columns.items()]
        rows.append((row["subject"], row["side"], row["activity"], str(row["strides"]), *numbers))
    if rows:
        titles = [column.title for column in columns.values()]
        table(out, ("Subject", "Side", "Activity", "Strides", *titles), rows)
    if len(summary) > _MOST_ROWS:
        out.print(f"These are {_MOST_ROWS} of {len(summary):,} rows; --summary FILE writes all.")
    out.print(f"Wrote {count(result['strides'], 'stride')} to {result['out']}")


@app.command()
def strides(
    project: ProjectPath,
    out: Annotated[Path, Argument(metavar="OUT.csv")],
    summary: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write each subject's mean, variability and asymmetry."),
    ] = None,
    include_suggested: Annotated[
        bool, Option("--include-suggested", help="Also the strides that are not reviewed.")
    ] = False,
    without_turns: WithoutTurns = False,
    subjects: SubjectList = None,
    as_json: Json = False,
) -> None:
    """Write a table of the reviewed strides, with gait figures."""
    run(
        lambda progress: pipeline.strides(
            project,
            out,
            summary=summary,
            without_turns=without_turns,
            include_suggested=include_suggested,
            subjects=names(subjects),
            progress=progress,
        ),
        _show_strides,
        as_json,
    )


def _show_cycles(out: Console, result: "CyclesResult") -> None:
    titles = FIGURES if result["track"] == "phase" else OF_ANY_CYCLE
    medians = result["medians"]
    rows = [
        (title, f"{medians[key]:.3f}") for key, title in titles.items() if medians[key] is not None
    ]
    if rows:
        table(out, ("Figure", "Median"), rows)
    out.print(
        f"Wrote {count(result['cycles'], 'cycle')}, and {count(result['missed'], 'movement')} "
        f"that may lack a label, to {result['out']}"
    )


@app.command()
def cycles(
    project: ProjectPath,
    out: Annotated[Path, Argument(metavar="OUT.csv")],
    include_suggested: Annotated[
        bool, Option("--include-suggested", help="Also the cycles that are not reviewed.")
    ] = False,
    order: Annotated[
        str, Option(metavar="time|review", help="By time, or the most worth a look first.")
    ] = "time",
    track: Track = None,
    subjects: SubjectList = None,
    as_json: Json = False,
) -> None:
    """Write a table of the swings, with how odd each is."""
    run(
        lambda progress: pipeline.cycles(
            project,
            out,
            include_suggested=include_suggested,
            order=order,
            track=track,
            subjects=names(subjects),
            progress=progress,
        ),
        _show_cycles,
        as_json,
    )


@app.command()
def audit(
    project: ProjectPath,
    draw: Annotated[int | None, Option(metavar="N", help="Draw this many more windows.")] = None,
    seed: Annotated[int | None, Option(help="For a draw that can be repeated.")] = None,
    bound: Annotated[float, Option(help="Say how many windows this bound would take.")] = 0.05,
    track: Track = None,
    subjects: SubjectList = None,
    as_json: Json = False,
) -> None:
    """Estimate the errors that are left, from random windows."""

    def show(out: Console, result: AuditResult) -> None:
        from stridemark.pipeline.arguments import opened
        from stridemark.pipeline.evaluation.auditing.command import first_draw

        if draw:
            out.print(f"Drew {count(len(result['windows']), 'window')}.")
        if result["checked"] or not (draw or result["void"]):
            out.print(f"{audit_sentence(result)} {audit_advice(result)}".strip())
        if result["pending"]:
            out.print(f"Press F3 in the viewer to check them: {command('open', project)}")
        elif not result["checked"]:
            with opened(project) as source:
                windows = first_draw(source)
            if windows:
                out.print(f"Draw some windows: {command('audit', project, '--draw', windows)}")

    run(
        lambda progress: pipeline.audit(
            project,
            draw=draw,
            seed=seed,
            bound=bound,
            track=track,
            subjects=names(subjects),
            progress=progress,
        ),
        show,
        as_json,
    )
