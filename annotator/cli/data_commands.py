"""The commands that bring data in, line it up and write it out."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stridemark import pipeline
from stridemark.annotator.cli import views
from stridemark.annotator.cli.options import (
    Batch,
    First,
    Jobs,
    Json,
    NewFolder,
    Preset,
    ProjectPath,
    Rate,
    Recordings,
    Scheduler,
    SubjectList,
    TimeColumn,
    Units,
    WithoutTurns,
    app,
    in_parallel,
    names,
)
from stridemark.annotator.cli.terminal import run
from stridemark.annotator.wording import count
from stridemark.datasets.errors import StridemarkError


@app.command("import")
def import_data(
    project: ProjectPath,
    sources: Annotated[
        list[Path],
        Argument(metavar="SOURCE", help="Folders, signal files, videos or label files."),
    ],
    no_labels: Annotated[bool, Option("--no-labels", help="Leave the label files out.")] = False,
    replace: Annotated[
        bool, Option("--replace", help="Let label files replace any labels where they have some.")
    ] = False,
    subjects: SubjectList = None,
    pattern: Annotated[
        str | None, Option(help="For a folder, such as {subject}/{task}_{stream}.csv")
    ] = None,
    recording: Annotated[str | None, Option(help="Put loose files in this recording.")] = None,
    subject: Annotated[str | None, Option(help="The subject of loose files.")] = None,
    task: Annotated[str | None, Option(help="The task of loose files.")] = None,
    stream: Annotated[
        str | None, Option(help="The stream of a loose file, such as left_foot.")
    ] = None,
    rate_hz: Rate = None,
    time_column: TimeColumn = None,
    units: Units = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Add recordings or labels to a new or existing project."""
    run(
        lambda progress: pipeline.import_data(
            project,
            sources,
            labels=not no_labels,
            replace=replace,
            pattern=pattern,
            recording=recording,
            subject=subject,
            task=task,
            stream=stream,
            rate_hz=rate_hz,
            time_column=time_column,
            units=units,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        views.imported,
        as_json,
    )


@app.command()
def inspect(
    file: Annotated[Path, Argument(help="A signal file.")],
    rate_hz: Rate = None,
    time_column: TimeColumn = None,
    units: Units = None,
    as_json: Json = False,
) -> None:
    """Show what a signal file holds, and what looks wrong in it."""
    run(
        lambda _: pipeline.inspect_file(
            file, rate_hz=rate_hz, time_column=time_column, units=units
        ),
        views.inspected,
        as_json,
    )


def _point(text: str) -> tuple[float, float]:
    try:
        stream_s, recording_s = map(float, text.split("="))
    except ValueError as error:
        raise StridemarkError(
            f"{text!r} is not a pair of times. Write seconds, like 2.5=5.92"
        ) from error
    return stream_s, recording_s


@app.command()
def sync(
    project: ProjectPath,
    stream: Annotated[str, Argument(help="The stream or video to move.")],
    to: Annotated[
        str | None, Option(help="The stream to match. Default: an IMU of its side.")
    ] = None,
    method: Annotated[str, Option(help="auto (the movement itself) or gestures.")] = "auto",
    point: Annotated[
        list[str] | None, Option(metavar="OWN=RECORDING", help="By hand: a pair of times.")
    ] = None,
    recording: Recordings = None,
    subjects: SubjectList = None,
    as_json: Json = False,
) -> None:
    """Put a stream or video on its recording's clock."""
    run(
        lambda progress: pipeline.sync(
            project,
            stream,
            to=to,
            method=method,
            points=sorted(map(_point, point or [])),
            recordings=recording,
            subjects=names(subjects),
            progress=progress,
        ),
        views.synced,
        as_json,
    )


@app.command()
def calibrate(
    project: ProjectPath,
    stream: Annotated[str, Argument(help="The IMU's stream.")],
    session: Annotated[Path, Argument(help="A file of six static positions and three turns.")],
    recording: Recordings = None,
    subjects: SubjectList = None,
    rate_hz: Rate = None,
    time_column: TimeColumn = None,
    units: Units = None,
    as_json: Json = False,
) -> None:
    """Calibrate an IMU, and store that with its stream."""
    run(
        lambda progress: pipeline.calibrate(
            project,
            stream,
            session,
            recordings=recording,
            subjects=names(subjects),
            rate_hz=rate_hz,
            time_column=time_column,
            units=units,
            progress=progress,
        ),
        views.calibrated,
        as_json,
    )


@app.command()
def export(
    project: ProjectPath,
    out: NewFolder,
    export_format: Annotated[
        str,
        Option(
            "--format",
            help="study, bids, benchmark, c3d, elan, boris, label-studio, bids-events, wdk or csv.",
        ),
    ] = "study",
    include_suggested: Annotated[
        bool, Option("--include-suggested", help="Write unreviewed suggestions too.")
    ] = False,
    include_video: Annotated[bool, Option("--include-video", help="Copy the videos too.")] = False,
    anonymise: Annotated[
        bool, Option("--anonymise", help="Number the subjects and authors; drop dates and paths.")
    ] = False,
    title: Annotated[str, Option(help="The dataset's name, for bids and benchmark.")] = "",
    licence: Annotated[str, Option(help="Its licence, such as CC-BY-4.0.")] = "",
    subjects: SubjectList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Write a dataset, or label files, to a new folder."""
    run(
        lambda progress: pipeline.export(
            project,
            out,
            format=export_format,
            include_suggested=include_suggested,
            include_video=include_video,
            anonymise=anonymise,
            title=title,
            licence=licence,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        views.exported,
        as_json,
    )


@app.command()
def report(
    project: ProjectPath,
    out: Annotated[
        Path | None, Argument(metavar="[OUT]", help="Default: report.html in the project.")
    ] = None,
    out_option: Annotated[Path | None, Option("--out", hidden=True)] = None,
    replay: Annotated[bool, Option("--replay", help="Take the effort from a replay.")] = False,
    without_turns: WithoutTurns = False,
    first: First = 20,
    batch: Batch = 10,
    preset: Preset = "default",
    subjects: SubjectList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Write one HTML page on the study and its labelling effort."""
    run(
        lambda progress: pipeline.report(
            project,
            out or out_option,
            replay=replay,
            without_turns=without_turns,
            first=first,
            batch=batch,
            preset=preset,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        lambda console, result: console.print(f"Wrote {result['out']}"),
        as_json,
    )


@app.command()
def stream(
    project: ProjectPath,
    name: Annotated[str, Argument(metavar="STREAM", help="As it is called now.")],
    side: Annotated[str | None, Option(metavar="left|right|none")] = None,
    place: Annotated[str | None, Option(help="Such as foot, insole, shank or wrist.")] = None,
    units: Units = None,
    recordings: Recordings = None,
    subjects: SubjectList = None,
    as_json: Json = False,
) -> None:
    """Correct a stream's side, place or units."""
    run(
        lambda progress: pipeline.correct_stream(
            project,
            name,
            side=side,
            place=place,
            units=units,
            recordings=recordings,
            subjects=names(subjects),
            progress=progress,
        ),
        lambda out, done: out.print(
            f"Corrected {done['stream']} in {count(len(done['recordings']), 'recording')}."
        ),
        as_json,
    )
