"""The `chain` commands, and their results laid out for a person."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from typer import Argument, Option

from stridemark import pipeline
from stridemark.annotator.cli.options import (
    Jobs,
    Json,
    ProjectPath,
    Scheduler,
    SubjectList,
    Tolerance,
    app,
    in_parallel,
    names,
)
from stridemark.annotator.cli.terminal import explained, run
from stridemark.annotator.cli.views import table
from stridemark.annotator.wording import assessment_lines, cost_table, count, percent
from stridemark.datasets.errors import listing

if TYPE_CHECKING:  # Importing the chains takes a while.
    from stridemark.pipeline.chains.results import AssessResult, TrainChainResult

chain_app = typer.Typer(
    help="Assess, train and export recognition chains.", no_args_is_help=True, rich_markup_mode=None
)
app.add_typer(chain_app, name="chain")

ChainName = Annotated[
    str,
    Argument(
        metavar="CHAIN",
        help="A TOML file, or default, goalkeeper, bao-intille, hip-rehab, chapron-daily "
        "or chapron-exercises.",
    ),
]
Tasks = Annotated[str | None, Option(metavar="A,B", help="Only these tasks. Default: all.")]
Track = Annotated[str | None, Option(help="The track of the classes. Default: the activities.")]
Within = Annotated[bool, Option("--within-labels", help="Cut windows inside labelled ranges.")]


def _classes(out: Console, result: "AssessResult") -> None:
    """Each class's rates, and the confusion matrix with the classes by number."""
    rows = []
    for number, (name, rates) in enumerate(result["classes"].items(), 1):
        shares = (rates["precision"], rates["recall"], rates["f1"])
        rows.append((f"{number} {name}", rates["segments"], *map(percent, shares)))
    table(out, ("Class", "Segments", "Precision", "Recall", "F1"), rows)
    numbers = [str(number) for number in range(1, len(rows) + 1)]
    matrix = []
    for number, counts in enumerate(result["confusion"]["matrix"], 1):
        cells = [segments or "·" for segments in counts]
        matrix.append((number, *cells))
    table(out, ("True \\ said", *numbers), matrix, tight=True)


def _assessed(out: Console, result: "AssessResult") -> None:
    if "confusion" in result:
        _classes(out, result)
    table(out, *cost_table(result))
    for line in assessment_lines(result):
        out.print(line)


@chain_app.command()
def assess(
    project: ProjectPath,
    chain: ChainName = "default",
    validation: Annotated[
        str | None, Option(metavar="loso|holdout|kfold", help="Default: leave one subject out.")
    ] = None,
    folds: Annotated[int, Option(help="For kfold.")] = 10,
    split: Annotated[
        str | None, Option(metavar="subject|label", help="Default: subject, if there are enough.")
    ] = None,
    tasks: Tasks = None,
    track: Track = None,
    within_labels: Within = False,
    tolerance_ms: Tolerance = 50,
    subjects: SubjectList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Measure a chain on the reviewed labels."""
    run(
        lambda progress: pipeline.assess_chain(
            project,
            chain,
            validation=validation,
            folds=folds,
            split=split,
            tasks=names(tasks),
            track=track,
            within_labels=within_labels,
            tolerance_ms=tolerance_ms,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        _assessed,
        as_json,
    )


def _trained(out: Console, result: "TrainChainResult") -> None:
    out.print(
        f"Trained {result['chain']} on {count(result['segments'], 'segment')} of "
        f"{count(len(result['subjects']), 'subject')}: {listing(result['classes'])}."
    )
    out.print(f"Saved as {result['file']}")


@chain_app.command()
def train(
    project: ProjectPath,
    chain: ChainName = "default",
    out: Annotated[Path | None, Option(help="Also write the trained chain to this file.")] = None,
    tasks: Tasks = None,
    track: Track = None,
    within_labels: Within = False,
    subjects: SubjectList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train a chain, for `suggest --engine chain` and `live`."""
    run(
        lambda progress: pipeline.train_chain(
            project,
            chain,
            out=out,
            tasks=names(tasks),
            track=track,
            within_labels=within_labels,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        _trained,
        as_json,
    )


@chain_app.command()
def features(
    project: ProjectPath,
    chain: ChainName,
    out: Annotated[Path, Argument(help="A new .csv, .parquet or .arff file.")],
    tasks: Tasks = None,
    track: Track = None,
    within_labels: Within = False,
    subjects: SubjectList = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Write a chain's features for other tools."""
    run(
        lambda progress: pipeline.chain_features(
            project,
            chain,
            out,
            tasks=names(tasks),
            track=track,
            within_labels=within_labels,
            **in_parallel(subjects, jobs, scheduler, progress),
        ),
        lambda console, done: console.print(
            f"Wrote {count(done['features'], 'feature')} of {count(done['segments'], 'segment')} "
            f"to {done['out']}"
        ),
        as_json,
    )


@chain_app.command()
def show(chain: ChainName = "default") -> None:
    """Print a chain as TOML, to start your own from."""
    with explained():
        from stridemark.pipeline.chains import Chain

        typer.echo(Chain.load(chain).toml(), nl=False)
