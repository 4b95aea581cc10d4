"""`inspect`: what the import would understand of a signal file."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from stridemark.datasets import units as unit_table
from stridemark.datasets.formats.signal_tables.health import problems_of
from stridemark.datasets.formats.signal_tables.reader import read_signals
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.formats.study.patterns import names_in
from stridemark.datasets.progress import SILENT, Progress
from stridemark.pipeline.arguments import PathLike
from stridemark.pipeline.exchange.results import InspectedStream, InspectResult


def hints_of(
    rate_hz: float | None, time_column: str | None, units: Mapping[str, str] | Iterable[str] | None
) -> Hints:
    """Gather a user's hints. Units may be written `acc=g`, or just `g` for what that measures."""
    if not isinstance(units, Mapping):
        pairs = [
            text.rpartition("=")[::2]
            for text in ([units] if isinstance(units, str) else units or [])
        ]
        units = {
            key or unit_table.quantity_of_unit(unit, with_time=True) or unit: unit
            for key, unit in pairs
        }
    return Hints(rate_hz, time_column, units)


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
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        # In a function of its own, which unmaps the scratch files: Windows would keep them.
        return _described(Path(path), hints, Path(scratch))


def _described(path: Path, hints: Hints, scratch: Path) -> InspectResult:
    notes: list[str] = []
    found = read_signals(path, names_in(path)[1], hints, notes.append, scratch)
    streams: list[InspectedStream] = [
        {
            "name": stream.name,
            "samples": len(stream.timestamps),
            "rate_hz": round(stream.rate_hz, 4),
            "duration_s": round(stream.span[1] - stream.span[0], 6),
            "channels": [
                {"name": c.name, "unit": c.unit, "quantity": c.quantity} for c in stream.channels
            ],
            "problems": problems_of(stream),
        }
        for stream in found.streams
    ]
    return {
        "streams": streams,
        "device": found.vendor or None,
        "time_column": found.time_column,
        "notes": notes,
    }
