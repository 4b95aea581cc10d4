"""The command line's application, and the options that several commands share."""

from pathlib import Path
from typing import Annotated, TypedDict

import typer
from typer import Argument, Option

from stridemark.annotator.cli.help_pages import CommandsByTask
from stridemark.datasets.progress import Progress

app = typer.Typer(
    help="Label wearable recordings: import, suggest, correct, retrain, export.",
    epilog="Start with `stridemark demo`. Each command has its own --help.",
    cls=CommandsByTask,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ProjectPath = Annotated[Path, Argument(metavar="PROJECT", help="The project's folder.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON document.")]
SubjectList = Annotated[
    str | None, Option("--subjects", metavar="A,B", help="Only these subjects. Default: all.")
]
StreamList = Annotated[
    str | None, Option("--streams", metavar="A,B", help="Read only these streams. Default: all.")
]
Preset = Annotated[str, Option(help="The kind of model: default or paper.")]
Tolerance = Annotated[float, Option(help="How far a boundary may be off and still match.")]
Pick = Annotated[
    str,
    Option(
        help="Take subjects in their order, or the most doubtful first.", metavar="order|doubtful"
    ),
]
First = Annotated[int, Option(help="Subjects in a replay's first batch, which only trains.")]
NewFolder = Annotated[Path, Argument(help="A new folder.")]
Batch = Annotated[int, Option(help="Subjects in a batch.")]
Recordings = Annotated[list[str] | None, Option("--recording", help="Only this recording.")]
Jobs = Annotated[int, Option(help="Processes to work in; 0 is one for each core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster, which shares the files.")
]
Rate = Annotated[float | None, Option(help="The sampling rate, if the file does not say.")]
TimeColumn = Annotated[str | None, Option(help="The name or number of the time column.")]
WithoutTurns = Annotated[
    bool, Option("--without-turns", help="Leave turning strides out of the summed-up figures.")
]
Units = Annotated[
    list[str] | None,
    Option("--unit", metavar="WHAT=UNIT", help="Such as acc=g, gyr=deg/s, time=ms or a column's."),
]


def names(text: str | None) -> list[str] | None:
    """A comma-separated option as a list."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def assignments(texts: list[str] | None) -> dict[str, str]:
    """A repeated NAME=VALUE option as a dictionary."""
    values = {}
    for text in texts or []:
        name, _, value = text.partition("=")
        values[name] = value
    return values


class InParallel(TypedDict):
    """The arguments that every long command takes."""

    subjects: list[str] | None
    jobs: int
    scheduler: str | None
    progress: Progress


def in_parallel(
    subjects: str | None, jobs: int, scheduler: str | None, progress: Progress
) -> InParallel:
    """`--subjects`, `--jobs` and `--scheduler` as the pipeline takes them."""
    return {"subjects": names(subjects), "jobs": jobs, "scheduler": scheduler, "progress": progress}
