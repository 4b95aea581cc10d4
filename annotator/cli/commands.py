"""The commands of the loop. The work is done by `stridemark.pipeline`."""

import os
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from stridemark import pipeline
from stridemark.annotator.cli import views
from stridemark.annotator.cli.options import (
    Batch,
    First,
    Jobs,
    Json,
    Pick,
    Preset,
    ProjectPath,
    Recordings,
    Scheduler,
    StreamList,
    SubjectList,
    Tolerance,
    app,
    assignments,
    in_parallel,
    names,
)
from stridemark.annotator.cli.terminal import console, explained, run
from stridemark.annotator.display import display_problem
from stridemark.datasets.errors import command


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"stridemark {metadata.version('stridemark')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    author: Annotated[str | None, Option(help="Who makes the edits. Default: your login.")] = None,
) -> None:
    if author:
        os.environ["STRIDEMARK_AUTHOR"] = author


@app.command()
def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to build the project.")] = Path(
        "stridemark-demo"
    ),
    no_gui: Annotated[bool, Option("--no-gui", help="Do not open the viewer.")] = False,
    as_json: Json = False,
) -> None:
    """Run the loop on a simulated study and open the viewer."""
    run(lambda progress: pipeline.demo(folder, progress=progress), views.status, as_json)
    if no_gui:
        return
    if problem := display_problem():
        later = command("open", folder)
        console(stderr=True).print(f"The viewer was not opened. {problem} Then run: {later}")
    else:
        open_project(folder)


@app.command()
def status(project: ProjectPath, subjects: SubjectList = None, as_json: Json = False) -> None:
    """Show progress, the effort so far and what to do next."""
    run(lambda _: pipeline.status(project, subjects=names(subjects)), views.status, as_json)


@app.command()
def train(
    project: ProjectPath,
    preset: Preset = "default",
    out: Annotated[Path | None, Option(help="Also write the model to this file.")] = None,
    subjects: SubjectList = None,
    streams: StreamList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train a model on the reviewed labels."""
    run(
        lambda progress: pipeline.train(
            project,
            preset=preset,
            streams=streams,
            out=out,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        views.trained,
        as_json,
    )


@app.command()
def suggest(
    project: ProjectPath,
    engine: Annotated[
        str,
        Option(
            help="hhmm, edges, starter, markers, back, turns, peaks, cyclicity, dtw, kmeans, "
            "chain, or a plug-in."
        ),
    ] = "hhmm",
    model: Annotated[
        Path | None, Option(help="A trained model or chain. Default: the latest.")
    ] = None,
    like: Annotated[
        str | None, Option(metavar="RECORDING:SIDE:START-END", help="dtw: the stretch to look for.")
    ] = None,
    count: Annotated[
        int | None, Option(help="dtw: matches. kmeans: show only so many examples a cluster.")
    ] = None,
    setting: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Any setting of the engine.")
    ] = None,
    recording: Recordings = None,
    subjects: SubjectList = None,
    streams: StreamList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Suggest labels with an engine of your choice."""
    options = {"like": like, "count": count} | assignments(setting)
    settings = {name: value for name, value in options.items() if value is not None}
    run(
        lambda progress: pipeline.suggest(
            project,
            engine,
            recordings=recording or None,
            streams=streams,
            model=model,
            settings=settings,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        views.suggested,
        as_json,
    )


@app.command()
def name_cluster(
    project: ProjectPath,
    cluster: Annotated[str, Argument(help="Its number.")],
    activity: Annotated[str, Argument(help="What it is.")],
    subjects: SubjectList = None,
    as_json: Json = False,
) -> None:
    """Turn a cluster from kmeans into suggestions of an activity."""
    run(
        lambda _: pipeline.name_cluster(project, cluster, activity, subjects=names(subjects)),
        views.named,
        as_json,
    )


@app.command("open")
def open_project(
    project: Annotated[
        Path | None, Argument(metavar="[PROJECT]", help="The project's folder.")
    ] = None,
    recording: Annotated[str | None, Option(help="Start on this recording.")] = None,
    compare: Annotated[
        Path | None, Option(metavar="OTHER", help="Step through where its labels differ.")
    ] = None,
    tolerance_ms: Tolerance = 50,
) -> None:
    """Review and correct labels in the viewer."""
    with explained():
        from stridemark.annotator.launch import open_viewer

        open_viewer(project, recording, compare, tolerance_ms)


@app.command("next")
def next_batch(
    project: ProjectPath,
    batch: Batch = 10,
    pick: Pick = "order",
    preset: Annotated[
        str | None, Option(help="default or paper. Default: as the latest model.")
    ] = None,
    subjects: SubjectList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Learn from what is reviewed, and suggest the next subjects."""
    run(
        lambda progress: pipeline.next_batch(
            project,
            batch=batch,
            pick=pick,
            preset=preset,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        views.advanced,
        as_json,
    )


@app.command()
def replay(
    project: ProjectPath,
    first: First = 20,
    batch: Batch = 10,
    pick: Pick = "order",
    preset: Preset = "default",
    tolerance_ms: Tolerance = 50,
    subjects: SubjectList = None,
    streams: StreamList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Replay the loop on a labelled project; changes nothing."""
    run(
        lambda progress: pipeline.replay(
            project,
            first=first,
            batch=batch,
            pick=pick,
            preset=preset,
            tolerance_ms=tolerance_ms,
            streams=streams,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        views.replayed,
        as_json,
    )


@app.command()
def score(
    predicted: Annotated[Path, Argument(help="A project, an export, or a table of labels.")],
    reference: Annotated[Path, Argument(help="A project or export with reviewed labels.")],
    split: Annotated[str | None, Option(help="Of a benchmark: train, validation or test.")] = None,
    tolerance_ms: Tolerance = 50,
    subjects: SubjectList = None,
    as_json: Json = False,
) -> None:
    """Score labels against a reference."""
    run(
        lambda progress: pipeline.score(
            predicted,
            reference,
            split=split,
            tolerance_ms=tolerance_ms,
            subjects=names(subjects),
            progress=progress,
        ),
        views.scored,
        as_json,
    )
