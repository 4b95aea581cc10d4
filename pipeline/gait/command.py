"""`strides`: writing the table of strides, and its summary."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.files.text import write_rows
from stridemark.datasets.progress import SILENT, Progress
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.gait.stride_table import PLACE, Strides, strides_in, why_no_length
from stridemark.pipeline.gait.summary import GROUP, straight, summary_of
from stridemark.pipeline.loop.suspects import suspects_in


class StridesResult(TypedDict):
    """The result of `strides`."""

    out: str
    strides: int
    too_long: int
    """Stretches between two contacts that were left out, as they hold a missed step or a stop."""
    suggestions_left_out: int
    summary: list[dict[str, Any]]
    """The rows of the summary, with None for what is not known."""


def _check_replaceable(path: Path, headings: Sequence[str], content: str) -> None:
    start = ",".join(headings).encode()
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(start)) in (b"", start):
                return
    if path.exists():
        raise StridemarkError(
            f"{path} is not a {content}, so it was not replaced. Name another file."
        )


def _records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    digits = dict.fromkeys(rows.columns, 4) | {"start_s": 6, "end_s": 6}
    rounded = rows.round(digits).astype(object)
    return rounded.where(rounded.notna(), None).to_dict("records")  # type: ignore[return-value]


def _write(path: Path, rows: pd.DataFrame) -> None:
    lines = [list(rows.columns)]
    for record in _records(rows):
        lines.append(["" if cell is None else cell for cell in record.values()])
    write_rows(path, lines, ",")


def say_what_is_left_out(table: Strides, progress: Progress) -> None:
    """Note the swings that are not reviewed, what is no stride, and what has no length."""
    if table.suggestions_left_out:
        progress.note(
            f"{table.suggestions_left_out:,} swings are not reviewed. --include-suggested adds "
            "their strides."
        )
    if len(table.too_long):
        places = [
            f"{row['recording']} {row['side']} at {row['start_s']:.1f} s".lstrip()
            for row in table.too_long.to_dict("records")
        ]
        progress.note(
            f"Left out as too long for one stride, so probably a missed swing or a stop: "
            f"{listing(places, 4)}."
        )
    for sentence in why_no_length(table.without_length):
        progress.note(sentence)


def project_strides(
    project: ProjectLike, include_suggested: bool, subjects: Subjects, progress: Progress
) -> Strides:
    """A project's strides, with notes of what is left out and what is suspect."""
    with opened(project) as source:
        names = source.recordings(subjects)
        table = strides_in(source, names, include_suggested=include_suggested, progress=progress)
        suspects = [suspect["recording"] for suspect in suspects_in(source, names)]
    say_what_is_left_out(table, progress)
    is_unseen = table.whole["review"] != "seen"
    not_seen = set(table.whole["recording"][is_unseen])
    in_the_table = [name for name in dict.fromkeys(suspects) if name in not_seen]
    if in_the_table:
        progress.note(f"The table has strides of suspect recordings: {listing(in_the_table, 4)}.")
    return table


def strides(
    project: ProjectLike,
    out: PathLike,
    *,
    summary: PathLike | None = None,
    include_suggested: bool = False,
    without_turns: bool = False,
    subjects: Subjects = None,
    progress: Progress = SILENT,
) -> StridesResult:
    """Write a table with a row for each stride, from an initial contact to the same foot's next.

    `summary` names a second file, for the mean, variability and asymmetry of each subject, side
    and activity. `without_turns` leaves the turning strides out of that.
    """
    _check_replaceable(Path(out), PLACE, "table of strides")
    if summary is not None:
        if Path(summary).resolve() == Path(out).resolve():
            raise StridemarkError(f"{out} cannot hold the summary too. Name another file for it.")
        _check_replaceable(Path(summary), [*GROUP, "strides"], "summary of strides")
    table = project_strides(project, include_suggested, subjects, progress)
    summed_up = summary_of(straight(table.whole) if without_turns else table.whole)
    if without_turns:
        progress.note(f"The summary leaves out {table.whole['turning'].sum():,} turning strides.")
    _write(Path(out), table.whole)
    if summary is not None:
        _write(Path(summary), summed_up)
    return {
        "out": str(out),
        "strides": len(table.whole),
        "too_long": len(table.too_long),
        "suggestions_left_out": table.suggestions_left_out,
        "summary": _records(summed_up),
    }
