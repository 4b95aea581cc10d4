"""The commands for working together, and for keeping a project safe."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from typer import Argument, Option

from stridemark import pipeline
from stridemark.annotator.cli.options import (
    Json,
    NewFolder,
    ProjectPath,
    SubjectList,
    Tolerance,
    app,
    names,
)
from stridemark.annotator.cli.terminal import run
from stridemark.annotator.cli.views import table, timing
from stridemark.annotator.wording import clock, count, duration, percent
from stridemark.datasets.errors import command, listing
from stridemark.pipeline.evaluation.results import AgreeResult, Place
from stridemark.pipeline.team.results import CheckResult, MergeResult, RestoreResult, SplitResult

_MOST_PLACES = 15
_DAMAGED = 1


def _places(
    out: Console, places: Sequence[Place], noun: str, open_arguments: Sequence[object]
) -> None:
    rows = [
        (
            place["recording"],
            place["track"],
            clock(place["start_s"]),
            f"{place['end_s'] - place['start_s']:.3f} s",
            listing(place["ours"], 2),
            listing(place["theirs"], 2),
        )
        for place in places[:_MOST_PLACES]
    ]
    if rows:
        table(out, ("Recording", "Track", "At", "For", "Ours", "Theirs"), rows)
    text = f"{count(len(places), noun)}."
    if rows:
        text += f" To step through them: {command('open', *open_arguments)}"
    out.print(text)


@app.command()
def split(
    project: ProjectPath,
    out: NewFolder,
    subjects: SubjectList = None,
    blank: Annotated[
        bool, Option("--blank", help="Leave the labels out, for a second opinion.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Copy some subjects into a small project for a colleague."""

    def show(console: Console, result: SplitResult) -> None:
        back = command("agree" if blank else "merge", project, out)
        console.print(f"Copied {listing(result['subjects'])}. When it comes back: {back}")

    run(
        lambda progress: pipeline.split(
            project, out, subjects=names(subjects), blank=blank, progress=progress
        ),
        show,
        as_json,
    )


@app.command()
def merge(
    project: ProjectPath,
    other: Annotated[Path, Argument(help="The colleague's project.")],
    as_json: Json = False,
) -> None:
    """Take in a colleague's reviewed labels; conflicts keep yours."""

    def show(out: Console, result: MergeResult) -> None:
        taken = result["merged_s"]
        out.print(
            f"Took labels for {duration(sum(taken.values()))} in {count(len(taken), 'recording')}."
        )
        open_arguments = [project, "--compare", other, "--tolerance-ms", 0]
        _places(out, result["conflicts"], "conflict", open_arguments)

    run(lambda progress: pipeline.merge(project, other, progress=progress), show, as_json)


@app.command()
def agree(
    ours: Annotated[Path, Argument(help="A project or export.")],
    theirs: Annotated[Path, Argument(help="Another, of the same recordings.")],
    tolerance_ms: Tolerance = 50,
    subjects: SubjectList = None,
    as_json: Json = False,
) -> None:
    """Measure how far two people's labels agree."""

    def show(out: Console, result: AgreeResult) -> None:
        rows = [
            (
                track,
                "–" if agreement["kappa"] is None else f"{agreement['kappa']:.3f}",
                percent(agreement["f1"]),
                timing(agreement),
            )
            for track, agreement in result["tracks"].items()
        ]
        table(out, ("Track", "Kappa", "Boundary F1", "Timing"), rows)
        _places(out, result["disagreements"], "disagreement", [ours, "--compare", theirs])

    run(
        lambda progress: pipeline.agree(
            ours, theirs, tolerance_ms=tolerance_ms, subjects=names(subjects), progress=progress
        ),
        show,
        as_json,
    )


def _checked(out: Console, result: CheckResult) -> None:
    for line in (*result["problems"], *result["warnings"]):
        out.print(line)
    verdict = "The project is sound" if result["ok"] else count(len(result["problems"]), "problem")
    out.print(f"{verdict}. Backups, in UTC: {listing(reversed(result['backups']), 4)}.")
    if result["set_aside"]:
        out.print(f"Set aside by restore: {listing(reversed(result['set_aside']), 4)}.")


@app.command()
def check(project: ProjectPath, as_json: Json = False) -> None:
    """Verify the labels, signals and models. Exit status 1 means damage."""
    result = run(lambda progress: pipeline.check(project, progress=progress), _checked, as_json)
    if not result["ok"]:
        raise typer.Exit(_DAMAGED)


@app.command()
def restore(
    project: ProjectPath,
    backup: Annotated[
        str | None, Argument(help="Its name, or the start of it. Default: the latest.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Put back a backup, or what an earlier restore set aside."""

    def show(out: Console, done: RestoreResult) -> None:
        if not done["changed"]:
            out.print(f"Nothing was changed: the project is as it was in {done['restored']}.")
            return
        back = command("restore", project, Path(done["kept"]).name)
        out.print(f"Restored {' and '.join(done['changed'])} from {done['restored']}.")
        out.print(f"What was there is in {done['kept']}. To take it back: {back}")

    run(lambda progress: pipeline.restore(project, backup, progress=progress), show, as_json)
