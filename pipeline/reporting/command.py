"""`report`: gathering the tables, and writing the page."""

from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.progress import SILENT, Progress
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened
from stridemark.pipeline.loop.replay import Plan
from stridemark.pipeline.loop.status import status
from stridemark.pipeline.reporting import page, tables
from stridemark.pipeline.reporting.results import ReportResult
from stridemark.pipeline.workers import Workers


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return b'<meta name="generator" content="Stridemark">' in file.read(600)


def report(
    project: ProjectLike,
    out: PathLike | None = None,
    *,
    replay: bool = False,
    without_turns: bool = False,
    first: int = 20,
    batch: int = 10,
    preset: str = "default",
    subjects: Subjects = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> ReportResult:
    """Write one HTML page, by default `report.html` in the project. Its effort is that of the real
    corrections, or with `replay` what the loop would have cost. `without_turns` leaves the turning
    strides out of its gait figures."""
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        path = Path(out) if out is not None else source.path / "report.html"
        if path.is_dir() or (path.exists() and path.stat().st_size and not _is_report(path)):
            raise StridemarkError(
                f"{path} exists and is not a report, so it was not replaced. Name another file."
            )
        plan = Plan(first, batch, preset, "order", subjects) if replay else None
        names = source.recordings(subjects)
        gathered = tables.gather(source, names, plan, workers, progress, without_turns)
        replayed = ""
        if replay:
            replayed = f"From a replay of the {preset} model, first trained on {first} subjects"
        title = source.path.resolve().name
        text = page.render(title, status(source, subjects=subjects), gathered, replayed)
    with whole_file(path) as file:
        file.write(text.encode())
    effort = tables.rates(gathered.errors).effort
    return {
        "out": str(path),
        "cycles": len(gathered.cycles),
        "effort": float(effort.mean() / 100) if len(effort) else None,
    }
