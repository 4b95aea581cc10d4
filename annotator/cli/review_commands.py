"""The commands of the review by cycles."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.console import Console
from typer import Argument, Option

from stridemark import pipeline
from stridemark.annotator.cli.options import Json, ProjectPath, SubjectList, app, names
from stridemark.annotator.cli.terminal import run
from stridemark.annotator.cli.views import table
from stridemark.annotator.wording import audit_advice, count
from stridemark.datasets.analysis.gait_figures import FIGURES, OF_ANY_CYCLE
from stridemark.datasets.errors import command
from stridemark.pipeline.evaluation.auditing.assurance import audit_sentence
from stridemark.pipeline.evaluation.results import AuditResult

if TYPE_CHECKING:
    from stridemark.pipeline.cycle_review.command import CyclesResult

Track = Annotated[
    str | None, Option(help="This track and the other side's, in place of the phases.")
]


def _show_cycles(out: Console, result: "CyclesResult") -> None:
    titles, medians = FIGURES if result["track"] == "phase" else OF_ANY_CYCLE, result["medians"]
    known = [(title, f"{medians[k]:.3f}") for k, title in titles.items() if medians[k] is not None]
    if known:
        table(out, ("Figure", "Median"), known)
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
    """Write a table of the reviewed strides, with gait figures."""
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
