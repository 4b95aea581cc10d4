"""Strides as a DataFrame, from a project or from swings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stridemark.datasets.analysis.strides import Footfalls
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.signals import Recording
from stridemark.pipeline.arguments import ProjectLike, Subjects
from stridemark.pipeline.gait.command import project_strides, say_what_is_left_out
from stridemark.pipeline.gait.spatial import Sensors
from stridemark.pipeline.gait.stride_table import Foot, Strides, rows_of_feet
from stridemark.pipeline.notebook.labels import (
    by_recording,
    has_swings,
    labels_in,
    subject_in,
    text_in,
)
from stridemark.pipeline.notebook.notes import as_warnings
from stridemark.pipeline.notebook.signals import Signals, Units, recording_of


def _foot_of(rows: pd.DataFrame, max_pause_s: float) -> Foot:
    """One side's swings. A pause up to some length between two of them is a stance."""
    rows = rows.sort_values("toe_off_s")
    swings = np.reshape([label.span for label in labels_in(rows)], (-1, 2))
    contacts_before = np.r_[np.nan, swings[:-1, 1]]
    pauses_s = swings[:, 0] - contacts_before
    is_stance = (pauses_s > 0) & (pauses_s <= max_pause_s)
    footfalls = Footfalls(swings, np.where(is_stance, contacts_before, np.nan))
    activities = rows["activity"].map(text_in) if "activity" in rows else [""] * len(rows)
    return Foot(footfalls, np.array(activities), np.full(len(rows), "suggested"))


def _of_swings(swings: pd.DataFrame, recording: Recording | None) -> Iterator[pd.DataFrame]:
    if not has_swings(swings):
        raise StridemarkError(
            "Strides need swings, as from detect_gait. For those of a project, give its path."
        )
    if recording is not None and len(by_recording(swings)) > 1:
        raise StridemarkError("The swings are of several recordings. Give those of the signals.")
    sensors = Sensors(recording, SchemaFile.gait().schema())
    max_pause_s = sensors.schema.max_pause_s
    for name, rows in by_recording(swings).items():
        sides = rows.groupby(rows["side"].map(text_in))
        feet = {str(side): _foot_of(of_the_side, max_pause_s) for side, of_the_side in sides}
        for strides in rows_of_feet(feet, sensors):
            yield strides.assign(recording=name, subject=subject_in(rows, name))


def stride_table(
    source: ProjectLike | pd.DataFrame,
    signals: Signals | None = None,
    *,
    include_suggested: bool = False,
    subjects: Subjects = None,
    rate_hz: float | None = None,
    units: Units = None,
) -> pd.DataFrame:
    """The table of `strides`: a row for each, from an initial contact to the same foot's next.

    `source` is a project, or the swings from `detect_gait`. Of a project it has the reviewed
    strides, and with `include_suggested` all. Swings get lengths, speeds and turns only with their
    `signals`, as `detect_gait` takes them.
    """
    with as_warnings() as notes:
        if not isinstance(source, pd.DataFrame):
            return project_strides(source, include_suggested, subjects, notes).whole
        recording = None if signals is None else recording_of(signals, rate_hz, units, notes.note)
        strides = Strides.of(list(_of_swings(source, recording)))
        say_what_is_left_out(strides, notes)
        return strides.whole
