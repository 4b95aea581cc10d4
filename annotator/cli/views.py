"""Each command's result, laid out for a person."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stridemark.annotator.wording import count, duration, effort, percent, suspect_lines
from stridemark.datasets.errors import command, listing
from stridemark.datasets.names import printable
from stridemark.pipeline.evaluation.results import Agreement, Figures, ScoreResult
from stridemark.pipeline.exchange.results import (
    CalibrateResult,
    ExportResult,
    ImportResult,
    InspectResult,
    SyncResult,
)
from stridemark.pipeline.loop.results import (
    NameClusterResult,
    NextResult,
    ReplayResult,
    StatusResult,
    SuggestResult,
    Suspect,
    TrainResult,
)

_MOST_FILES = 12

_MOST_CHANNELS = 40


def table(
    out: Console, headings: Sequence[str], rows: Iterable[Sequence[object]], *, tight: bool = False
) -> None:
    """Print rows under their headings, with all but the first column to the right."""
    padding = (0, 0) if tight else (0, 1)
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=padding)
    for index, heading in enumerate(headings):
        grid.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(str(cell))) for cell in row))
    out.print(grid, soft_wrap=False)
    out.print()


def imported(out: Console, result: ImportResult) -> None:
    """After `import`."""
    from stridemark.pipeline.exchange.import_data import label_counts

    known = f" {result['unchanged']} were there already." if result["unchanged"] else ""
    people = count(len(result["subjects"]), "subject")
    out.print(f"Imported {count(result['imported'], 'recording')} of {people}.{known}")
    files = [counts for counts in result["label_files"] if counts["recording"]]
    if 0 < len(files) <= _MOST_FILES:
        keys = ("recording", "added", "replaced", "left_out")
        headings = ("Label file", "Recording", "Added", "Replaced", "Left out")
        out.print()
        rows = [(Path(counts["file"]).name, *map(counts.get, keys)) for counts in files]
        table(out, headings, rows)
    out.print(label_counts(result))
    out.print(f"See what to do next: {command('status', result['project'])}")


def inspected(out: Console, result: InspectResult) -> None:
    """After `inspect`."""
    for stream in result["streams"]:
        title = ", ".join(filter(None, (stream["trial"], stream["name"])))
        out.print(
            f"{title}: {count(stream['samples'], 'sample')} at {stream['rate_hz']:g} Hz, "
            f"{duration(stream['duration_s'])}\n"
        )
        rows = [
            (channel["name"], channel["unit"], channel["quantity"].replace("_", " "))
            for channel in stream["channels"]
        ]
        if len(rows) > _MOST_CHANNELS:
            more = (f"and {len(rows) - _MOST_CHANNELS} more", "", "")
            rows = [*rows[:_MOST_CHANNELS], more]
        table(out, ("Channel", "Unit", "Quantity"), rows)
        for problem in stream["problems"]:
            out.print(f"{stream['name']}: {problem['message']}")
    device = f"Recognised as {result['device']}. " if result["device"] else ""
    column = result["time_column"]
    if column is None:
        source = "the rate"
    elif column:
        source = f"the column {column!r}"
    else:
        source = "the first column"
    out.print(f"{device}Time is from {source}.")
    if result["labels"]:
        out.print(f"It holds {count(result['labels'], 'label')}.")
    for note in result["notes"]:
        out.print(note)


def synced(out: Console, result: SyncResult) -> None:
    """After `sync`."""
    rows = [
        (
            match["recording"],
            match["to"] or "points",
            f"{match['offset_s']:+.3f} s",
            f"{match['rate_ratio']:.5f}",
            percent(match["confidence"], 0),
        )
        for match in result["synced"]
    ]
    table(out, ("Recording", "Synced to", "Offset", "Rate ratio", "Confidence"), rows)
    for declined in result["declined"]:
        out.print(f"{declined['recording']} was not synced. {declined['reason']}")


def calibrated(out: Console, result: CalibrateResult) -> None:
    """After `calibrate`."""
    out.print(
        f"Calibrated {result['stream']} in {count(len(result['recordings']), 'recording')}; the "
        f"static positions are then {result['residual_m_s2']:.3f} m/s² from gravity."
    )


def _suspect(out: Console, suspects: Sequence[Suspect]) -> None:
    if not suspects:
        return
    recordings = count(len({suspect["recording"] for suspect in suspects}), "recording")
    out.print(f"Suspect: {recordings}. Do not accept these unseen.", style="bold red")
    for line in suspect_lines(suspects):
        out.print(f"  {line}")
    out.print()


def status(out: Console, result: StatusResult) -> None:
    """After `status`."""
    _suspect(out, result["suspect"])
    rows = [
        (
            subject["subject"],
            subject["batch"] or "",
            len(subject["recordings"]),
            duration(subject["duration_s"]),
            percent(subject["reviewed"], 0),
            percent(subject["suggested"], 0),
            effort(subject),
        )
        for subject in result["subjects"]
    ]
    headings = ("Subject", "Batch", "Recordings", "Length", "Reviewed", "To review", "Effort")
    table(out, headings, rows)
    out.print(
        f"{count(len(rows), 'subject')}, {duration(result['duration_s'])}, "
        f"{percent(result['reviewed'], 0)} reviewed, {count(len(result['models']), 'model')}."
    )
    if result["effort"] is not None:
        scored = [batch for batch in result["batches"] if batch["effort"] is not None]
        by_batch = ", ".join(f"batch {batch['batch']}: {effort(batch)}" for batch in scored)
        out.print(f"Effort so far: {effort(result)} ({by_batch}).")
    if result["review_time_s"]:
        out.print(f"Time spent reviewing: {duration(result['review_time_s'])}.")
    if result["unseen"] or result["audit"]["subjects"] or result["audit"]["void"]:
        from stridemark.pipeline.evaluation.auditing.assurance import assurance

        out.print(assurance(result["reviewed"], result["unseen"], result["audit"]))
    out.print(result["next_step"])


def trained(out: Console, result: TrainResult) -> None:
    """After `train`."""
    out.print(
        f"Trained model {result['model']} ({result['preset']}) on "
        f"{count(len(result['subjects']), 'subject')}: {listing(result['activities'])}."
    )
    out.print(f"Saved as {result['file']}")


def suggested(out: Console, result: SuggestResult) -> None:
    """After `suggest`."""
    _suspect(out, result["suspect"])
    _suggestions(out, result)


def _suggestions(out: Console, result: SuggestResult) -> None:
    if not result["recordings"]:
        out.print("Nothing to suggest: everything chosen is reviewed.")
        return
    out.print(
        f"{result['engine']} suggested {count(result['labels'], 'label')} in "
        f"{count(result['recordings'], 'recording')} of {listing(result['subjects'])}, "
        f"from {listing(result['streams'], 6)}."
    )


def named(out: Console, result: NameClusterResult) -> None:
    """After `name-cluster`."""
    members = count(result["labels"], "range")
    out.print(f"{members} of {result['cluster']} now wait for review as {result['activity']}.")


def _review_curve(out: Console, result: ScoreResult | ReplayResult) -> None:
    if result["review_curve"]:
        points = (
            f"{percent(point['reviewed'], 0)} → {percent(point['errors_found'], 0)}"
            for point in result["review_curve"]
        )
        out.print(f"Least confident boundaries reviewed → wrong ones found: {', '.join(points)}.")


def advanced(out: Console, result: NextResult) -> None:
    """After `next`."""
    _suspect(out, result["suspect"])
    if result["trained"]:
        trained(out, result["trained"])
    if result["subjects"]:
        _suggestions(out, result)
        for method in result["methods"]:
            out.print(method)
        out.print(f"{count(result['remaining'], 'subject')} left for later batches.")
    else:
        out.print("No batch is left: every subject is reviewed or has suggestions.")


def _score_row(name: str, figures: Figures) -> tuple[object, ...]:
    return (
        name,
        figures["reference_boundaries"],
        figures["false_negatives"],
        figures["false_positives"],
        percent(figures["effort"]),
        percent(figures["f1"]),
        timing(figures),
    )


def scored(out: Console, result: ScoreResult) -> None:
    """After `score`."""
    headings = ("Boundaries", "Missed", "False", "Effort", "F1", "Timing")
    groups = {
        "Subject": result["subjects"],
        "Activity": result["activities"],
        "Task": result["tasks"],
    }
    for title, group in groups.items():
        if len(group) > 1:
            rows = [_score_row(name, figures) for name, figures in group.items()]
            table(out, (title, *headings), rows)
    out.print(
        f"Effort {percent(result['effort'])} at {result['tolerance_ms']:g} ms: the mean of "
        f"{count(len(result['subjects']), 'subject')}, on {listing(result['headline_tracks'])}."
    )
    f1 = percent(result["f1"])
    missed = percent(result["miss_rate"])
    false = percent(result["false_discovery_rate"])
    out.print(f"F1 {f1}, missed {missed}, false {false}, timing error {timing(result)}.")
    _review_curve(out, result)
    if result["unscored"]:
        out.print(f"Not scored, as only the reference has them: {listing(result['unscored'], 5)}.")


def timing(figures: Figures | Agreement) -> str:
    """The timing error of some figures."""
    error = figures["timing_error_ms"]
    return "–" if error is None else f"{error:.0f} ms"


def replayed(out: Console, result: ReplayResult) -> None:
    """After `replay`."""
    rows = [
        (
            batch["batch"],
            batch["trained_on"],
            len(batch["subjects"]),
            percent(batch["effort"]),
            percent(batch["f1"]),
            percent(batch["last_batch"]["effort"]),
        )
        for batch in result["batches"]
    ]
    table(out, ("Batch", "Trained on", "Subjects", "Effort", "F1", "Effort on last batch"), rows)
    efforts = (
        f"{percent(share)} at {ms} ms" for ms, share in result["effort_by_tolerance_ms"].items()
    )
    out.print(f"Effort over all suggested subjects ({result['preset']}): {', '.join(efforts)}.")
    _review_curve(out, result)


def exported(out: Console, result: ExportResult) -> None:
    """After `export`."""
    out.print(
        f"Wrote {count(result['recordings'], 'recording')} and "
        f"{count(result['labels'], 'label')} to {result['out']}"
    )
    if result["aliases"]:
        out.print("Keep this key apart from the export:\n")
        table(out, ("Subject", "Published as"), result["aliases"].items())
    if result["suggestions_left_out"]:
        out.print(
            f"Left out {count(result['suggestions_left_out'], 'unreviewed suggestion')}; "
            "--include-suggested writes them too."
        )
