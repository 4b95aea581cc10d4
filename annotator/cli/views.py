"""Each command's result, laid out for a person."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Final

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
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, int(not tight)))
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
    files = [each for each in result["label_files"] if each["recording"]]
    if 0 < len(files) <= _MOST_FILES:
        keys = ("recording", "added", "replaced", "left_out")
        headings = ("Label file", "Recording", "Added", "Replaced", "Left out")
        out.print()
        table(out, headings, [(Path(f["file"]).name, *map(f.get, keys)) for f in files])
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
        rows = [(c["name"], c["unit"], c["quantity"].replace("_", " ")) for c in stream["channels"]]
        more = [(f"and {len(rows) - _MOST_CHANNELS} more", "", "")] * (len(rows) > _MOST_CHANNELS)
        table(out, ("Channel", "Unit", "Quantity"), rows[:_MOST_CHANNELS] + more)
        for problem in stream["problems"]:
            out.print(f"{stream['name']}: {problem['message']}")
    device = f"Recognised as {result['device']}. " if result["device"] else ""
    column = result["time_column"]
    source = f"the column {column!r}" if column else "the first column"
    out.print(f"{device}Time is from {'the rate' if column is None else source}.")
    if result["labels"]:
        out.print(f"It holds {count(result['labels'], 'label')}.")
    for note in result["notes"]:
        out.print(note)


def synced(out: Console, result: SyncResult) -> None:
    """After `sync`."""
    rows = [
        (
            s["recording"],
            s["to"] or "points",
            f"{s['offset_s']:+.3f} s",
            f"{s['rate_ratio']:.5f}",
            percent(s["confidence"], 0),
        )
        for s in result["synced"]
    ]
    table(out, ("Recording", "Synced to", "Offset", "Rate ratio", "Confidence"), rows)
    for each in result["declined"]:
        out.print(f"{each['recording']} was not synced. {each['reason']}")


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
            *(p["subject"], p["batch"] or "", len(p["recordings"]), duration(p["duration_s"])),
            *(percent(p["reviewed"], 0), percent(p["suggested"], 0), effort(p)),
        )
        for p in result["subjects"]
    ]
    headings = ("Subject", "Batch", "Recordings", "Length", "Reviewed", "To review", "Effort")
    table(out, headings, rows)
    out.print(
        f"{count(len(rows), 'subject')}, {duration(result['duration_s'])}, "
        f"{percent(result['reviewed'], 0)} reviewed, {count(len(result['models']), 'model')}."
    )
    if result["effort"] is not None:
        scored = [batch for batch in result["batches"] if batch["effort"] is not None]
        each = ", ".join(f"batch {b['batch']}: {effort(b)}" for b in scored)
        out.print(f"Effort so far: {effort(result)} ({each}).")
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
            f"{percent(p['reviewed'], 0)} → {percent(p['errors_found'], 0)}"
            for p in result["review_curve"]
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


def scored(out: Console, result: ScoreResult) -> None:
    """After `score`."""
    rates: Final = ("effort", "f1", "miss_rate", "false_discovery_rate")
    counts: Final = ("reference_boundaries", "false_negatives", "false_positives")
    headings = ("Boundaries", "Missed", "False", "Effort", "F1", "Timing")
    groups = {"Subject": result["subjects"], "Activity": result["activities"]}
    for title, group in (groups | {"Task": result["tasks"]}).items():
        if len(group) > 1:
            rows = [
                (name, *(f[c] for c in counts), percent(f["effort"]), percent(f["f1"]), timing(f))
                for name, f in group.items()
            ]
            table(out, (title, *headings), rows)
    share, f1, missed, false = (percent(result[rate]) for rate in rates)
    out.print(
        f"Effort {share} at {result['tolerance_ms']:g} ms: the mean of "
        f"{count(len(result['subjects']), 'subject')}, on {listing(result['headline_tracks'])}."
    )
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
            *(b["batch"], b["trained_on"], len(b["subjects"]), percent(b["effort"])),
            *(percent(b["f1"]), percent(b["last_batch"]["effort"])),
        )
        for b in result["batches"]
    ]
    table(out, ("Batch", "Trained on", "Subjects", "Effort", "F1", "Effort on last batch"), rows)
    efforts = (f"{percent(e)} at {ms} ms" for ms, e in result["effort_by_tolerance_ms"].items())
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
