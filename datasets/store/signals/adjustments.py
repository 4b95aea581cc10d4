"""Changing a stream's clock, calibration, name or units, as an edit that can be undone."""

import json
from collections.abc import Sequence
from dataclasses import asdict

from stridemark.datasets.signals import Calibration, Channel, Clock
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.signals import streams


def adjust(
    project: ProjectStore,
    recording: str,
    stream: str,
    *,
    clock: Clock | None = None,
    calibration: Calibration | None = None,
) -> None:
    """Set a stream's clock or calibration, and keep the other. The samples never change."""
    database = project.database
    description = f"Sync {stream}" if clock else f"Calibrate {stream}"
    with project.edit(recording, description) as edit:
        number = project.row(recording).id
        stream = streams.imported_name(database, number, stream)
        sql = "SELECT id, clock, calibration FROM adjustments WHERE recording = ? AND stream = ?"
        row_id, knots, matrices = None, None, None
        if rows := database.rows(sql, number, stream):
            [(row_id, knots, matrices)] = rows
            edit.journal.remove("adjustments", row_id)
        if clock:
            knots = json.dumps(clock.knots)
        if calibration:
            matrices = json.dumps(calibration.describe())
        edit.journal.add("adjustments", (row_id, number, stream, knots, matrices))


def correct(
    project: ProjectStore, recording: str, stream: str, name: str, channels: Sequence[Channel]
) -> None:
    """Give a stream another name and other channels."""
    database = project.database
    with project.edit(recording, f"Correct {stream}") as edit:
        number = project.row(recording).id
        stream = streams.imported_name(database, number, stream)
        sql = "SELECT id FROM corrections WHERE recording = ? AND stream = ?"
        row_id = database.value(sql, number, stream)
        if row_id is not None:
            edit.journal.remove("corrections", row_id)
        described = json.dumps([asdict(channel) for channel in channels])
        edit.journal.add("corrections", (row_id, number, stream, name, described))
