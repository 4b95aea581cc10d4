"""Changing a stream's clock, calibration, name or units, as an edit that can be undone."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from stridemark.datasets.signals import Channel, Clock
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams

if TYPE_CHECKING:
    from stridemark.datasets.signals import Calibration


def adjust(
    project: ProjectStore,
    recording: str,
    stream: str,
    *,
    clock: Clock | None = None,
    calibration: "Calibration | None" = None,
) -> None:
    """Set one of the two and keep the other. The stored samples are never touched."""
    database = project.database
    with project.edit(recording, f"{'Sync' if clock else 'Calibrate'} {stream}") as edit:
        number = project.row(recording).id
        stream = streams.imported_name(database, number, stream)
        sql = "SELECT id, clock, calibration FROM adjustments WHERE recording = ? AND stream = ?"
        [(old, knots, matrices)] = database.rows(sql, number, stream) or [(None, None, None)]
        if old is not None:
            edit.journal.remove("adjustments", old)
        knots = json.dumps(clock.knots) if clock else knots
        matrices = json.dumps(calibration.describe()) if calibration else matrices
        edit.journal.add("adjustments", (old, number, stream, knots, matrices))


def correct(
    project: ProjectStore, recording: str, stream: str, name: str, channels: Sequence[Channel]
) -> None:
    """Give a stream another name and other channels."""
    database = project.database
    with project.edit(recording, f"Correct {stream}") as edit:
        number = project.row(recording).id
        stream = streams.imported_name(database, number, stream)
        sql = "SELECT id FROM corrections WHERE recording = ? AND stream = ?"
        if (old := database.value(sql, number, stream)) is not None:
            edit.journal.remove("corrections", old)
        edit.journal.add(
            "corrections", (old, number, stream, name, json.dumps([*map(asdict, channels)]))
        )
