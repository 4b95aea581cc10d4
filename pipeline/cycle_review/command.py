"""`cycles`: writing the sheet of cycles as a table."""

from pathlib import Path
from typing import TypedDict

import numpy as np

from stridemark.datasets.analysis.gait_figures import FIGURES
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.text import write_rows
from stridemark.datasets.progress import SILENT, Progress
from stridemark.models.cycles import table
from stridemark.models.cycles.oddness import WORTH_A_REASON, reason_of
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.cycle_review.sheet import Sheet

_PLACE = ("recording", "subject", "side", "activity", "kind", "swing_start_s", "swing_end_s")
_NUMBERS = (*FIGURES, "confidence", "oddness", "priority")
_HEADINGS = (*_PLACE, *_NUMBERS, "reason", "review")


class CyclesResult(TypedDict):
    """The result of `cycles`."""

    out: str
    track: str
    cycles: int
    missed: int
    """Movements that may lack their label."""
    suggestions_left_out: int
    medians: dict[str, float | None]
    """The median of each gait figure."""


def _is_empty_or_a_table_of_cycles(path: Path) -> bool:
    start = ",".join(_PLACE).encode()
    with path.open("rb") as file:
        return file.read(len(start)) in (b"", start)


def _cells(values: np.ndarray, digits: int) -> list[float | str]:
    rounded = values.astype(float).round(digits).tolist()
    return ["" if np.isnan(value) else value for value in rounded]


def _columns(sheet: Sheet, rows: np.ndarray) -> list[list[float | str]]:
    lanes = [sheet.lanes[index] for index in rows["limb"]]
    reasons = np.where(rows["priority"] >= WORTH_A_REASON, reason_of(rows), "")
    return [
        [lane.recording for lane in lanes],
        [lane.subject for lane in lanes],
        [lane.side for lane in lanes],
        [sheet.activities[code] for code in rows["activity"]],
        np.where(rows["missed"], "missed", "cycle").tolist(),
        *(_cells(times, 6) for times in rows["times"].T),
        *(_cells(rows[name], 4) for name in _NUMBERS),
        reasons.tolist(),
        np.take(table.REVIEWS, rows["review"]).tolist(),
    ]


def _median(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(np.median(known)), 4) if len(known) else None


def cycles(
    project: ProjectLike,
    out: PathLike,
    *,
    include_suggested: bool = False,
    order: str = "time",
    track: str | None = None,
    subjects: Subjects = None,
    progress: Progress = SILENT,
) -> CyclesResult:
    """Write a table with a row for each swing, and for each movement that may lack its label.

    The `order` is `time`, or `review` for the most worth a look first. With `track`, the rows are
    the labels of that track and of its twin on the other side.
    """
    path = Path(out)
    if order not in ("time", "review"):
        raise StridemarkError(f"There is no order {order!r}. Choose from: time, review.")
    if path.is_dir() or (path.exists() and not _is_empty_or_a_table_of_cycles(path)):
        raise StridemarkError(
            f"{path} is not a table of cycles, so it was not replaced. Name another file."
        )
    with opened(project) as source:
        names = source.recordings(subjects)
        sheet = Sheet(source, names, track, progress, reviewed_only=not include_suggested)
    rows = sheet.rows[sheet.review_order()] if order == "review" else sheet.rows
    lines = zip(*_columns(sheet, rows), strict=True)
    write_rows(path, [_HEADINGS, *lines], ",")
    if sheet.left_out:
        progress.note(f"{sheet.left_out:,} cycles are not reviewed. --include-suggested adds them.")
    return {
        "out": str(path),
        "track": sheet.kind.name,
        "cycles": int((~rows["missed"]).sum()),
        "missed": int(rows["missed"].sum()),
        "suggestions_left_out": sheet.left_out,
        "medians": {name: _median(rows[name]) for name in FIGURES},
    }
