"""`inspect`: what the import would understand of a signal file."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from stridemark.datasets import units as unit_table
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.devices.contract import DeviceFile
from stridemark.datasets.formats.devices.finishing import note_unused
from stridemark.datasets.formats.devices.registry import read_trials
from stridemark.datasets.formats.signal_tables.health import problems_of
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.formats.study.patterns import names_in
from stridemark.datasets.progress import SILENT, Progress
from stridemark.pipeline.arguments import PathLike
from stridemark.pipeline.exchange.loose_files import contents_of
from stridemark.pipeline.exchange.results import InspectedStream, InspectResult


def hints_of(
    rate_hz: float | None, time_column: str | None, units: Mapping[str, str] | Iterable[str] | None
) -> Hints:
    """Gather a user's hints. Units may be written `acc=g`, or just `g` for what that measures."""
    if isinstance(units, Mapping):
        return Hints(rate_hz, time_column, units)
    if isinstance(units, str):
        units = [units]
    unit_of = {}
    for text in units or []:
        what, _, unit = text.rpartition("=")
        what = what or unit_table.quantity_of_unit(unit, with_time=True) or unit
        unit_of[what] = unit
    return Hints(rate_hz, time_column, unit_of)


def inspect_file(
    path: PathLike,
    *,
    rate_hz: float | None = None,
    time_column: str | None = None,
    units: Mapping[str, str] | Iterable[str] | None = None,
    progress: Progress = SILENT,
) -> InspectResult:
    """What the import would understand of a signal file, and what looks wrong in it."""
    progress.update("Reading", 0, 1)
    hints = hints_of(rate_hz, time_column, units)
    if contents_of(Path(path)) == (True, False):
        raise StridemarkError(f"{path} holds labels, not signals. Import it with its recording.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        # In a function of its own, which unmaps the scratch files: Windows would keep them.
        return _described(Path(path), hints, Path(scratch))


def _described(path: Path, hints: Hints, scratch: Path) -> InspectResult:
    notes: list[str] = []
    _, stream_name = names_in(path)
    trials = read_trials(DeviceFile(path, stream_name, hints, notes.append, scratch))
    all_streams = [stream for trial in trials for stream in trial.streams]
    note_unused(hints, all_streams, path, notes.append)
    streams: list[InspectedStream] = [
        {
            "name": stream.name,
            "trial": trial.name if len(trials) > 1 else None,
            "samples": len(stream.timestamps),
            "rate_hz": round(stream.rate_hz, 4),
            "duration_s": round(stream.span[1] - stream.span[0], 6),
            "channels": [
                {"name": channel.name, "unit": channel.unit, "quantity": channel.quantity}
                for channel in stream.channels
            ],
            "problems": problems_of(stream),
        }
        for trial in trials
        for stream in trial.streams
    ]
    return {
        "streams": streams,
        "device": trials[0].device or None,
        "time_column": trials[0].time_column,
        "labels": sum(len(trial.labels) for trial in trials),
        "notes": notes,
    }
