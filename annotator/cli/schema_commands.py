"""The commands that rename, merge and delete labels and tracks, and that take edits back."""

from collections.abc import Callable
from typing import Annotated

import typer
from rich.console import Console
from typer import Argument, Option

from stridemark import pipeline
from stridemark.annotator.cli.options import Json, ProjectPath, app
from stridemark.annotator.cli.terminal import run
from stridemark.annotator.wording import count
from stridemark.datasets.errors import command, listing
from stridemark.pipeline.editing.results import RelistResult, RenameResult, UndoResult

labels = typer.Typer(help="Rename, merge or delete a label everywhere.", no_args_is_help=True)
tracks = typer.Typer(help="Rename, merge or delete a track everywhere.", no_args_is_help=True)
app.add_typer(labels, name="label")
app.add_typer(tracks, name="track")

Old = Annotated[str, Argument(metavar="NAME", help="The one to change.")]
New = Annotated[str, Argument(metavar="NEW", help="Its new name.")]
Into = Annotated[str, Argument(metavar="INTO", help="The one that stays.")]
Track = Annotated[str | None, Option(help="A track that has it, if several kinds do.")]
Recording = Annotated[str | None, Option(help="In this recording. Default: the latest in any.")]


def _change(work: Callable[[], RenameResult], as_json: bool) -> None:
    def show(out: Console, done: RenameResult) -> None:
        where = f"{count(done['labels'], 'label')} in {count(done['recordings'], 'recording')}"
        out.print(f"{done['description']}: {where}.")
        out.print(f"To take it back: {command('undo', done['project'])}")

    run(lambda _: work(), show, as_json)


@labels.command("rename")
def rename_label(
    project: ProjectPath, old: Old, new: New, track: Track = None, as_json: Json = False
) -> None:
    """Rename a label. Models and chains follow."""
    _change(lambda: pipeline.rename_label(project, old, new, track=track), as_json)


@labels.command("merge")
def merge_labels(
    project: ProjectPath, old: Old, into: Into, track: Track = None, as_json: Json = False
) -> None:
    """Make one label of two."""
    _change(lambda: pipeline.merge_labels(project, old, into, track=track), as_json)


@labels.command("delete")
def delete_label(
    project: ProjectPath, name: Old, track: Track = None, as_json: Json = False
) -> None:
    """Delete a label. An activity takes its phases along."""
    _change(lambda: pipeline.delete_label(project, name, track=track), as_json)


@labels.command("relist")
def relist_labels(project: ProjectPath, as_json: Json = False) -> None:
    """Put back in stridemark.toml every track and label that is in use."""

    def show(out: Console, done: RelistResult) -> None:
        out.print(
            f"stridemark.toml {'now lists' if done['changed'] else 'lists'} all that is in use."
        )

    run(lambda _: pipeline.relist_labels(project), show, as_json)


@tracks.command("rename")
def rename_track(project: ProjectPath, old: Old, new: New, as_json: Json = False) -> None:
    """Rename a track. It keeps its role and side."""
    _change(lambda: pipeline.rename_track(project, old, new), as_json)


@tracks.command("merge")
def merge_tracks(project: ProjectPath, old: Old, into: Into, as_json: Json = False) -> None:
    """Move a track's labels to another."""
    _change(lambda: pipeline.merge_tracks(project, old, into), as_json)


@tracks.command("delete")
def delete_track(project: ProjectPath, name: Old, as_json: Json = False) -> None:
    """Delete a track with its labels."""
    _change(lambda: pipeline.delete_track(project, name), as_json)


def _stepped(verb: str) -> Callable[[Console, UndoResult], None]:
    return lambda out, done: out.print(
        f"{verb}: {done['description']}, in {listing(sorted(done['recordings']), 4)}."
    )


@app.command()
def undo(project: ProjectPath, recording: Recording = None, as_json: Json = False) -> None:
    """Take back the latest edit, import, run or renaming."""
    run(lambda _: pipeline.undo(project, recording=recording), _stepped("Undid"), as_json)


@app.command()
def redo(project: ProjectPath, recording: Recording = None, as_json: Json = False) -> None:
    """Apply again what was last undone."""
    run(lambda _: pipeline.redo(project, recording=recording), _stepped("Redid"), as_json)
