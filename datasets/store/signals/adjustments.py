"""Changing a stream's clock or calibration, as an edit that can be undone."""

import json
from typing import TYPE_CHECKING

from stridemark.datasets.signals import Clock
from stridemark.datasets.store.project_store import ProjectStore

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
        sql = "SELECT id, clock, calibration FROM adjustments WHERE recording = ? AND stream = ?"
        [(old, knots, matrices)] = database.rows(sql, number, stream) or [(None, None, None)]
        if old is not None:
            edit.journal.remove("adjustments", old)
        knots = json.dumps(clock.knots) if clock else knots
        matrices = json.dumps(calibration.describe()) if calibration else matrices
        edit.journal.add("adjustments", (old, number, stream, knots, matrices))
