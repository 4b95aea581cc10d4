"""A project's strides as a DataFrame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stridemark.datasets.analysis.gait_figures import stance_figures
from stridemark.datasets.analysis.strides import (
    NO_FOOT,
    STRIDE_FIGURES,
    stride_figures,
    with_shares,
)
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import StoredLabels
from stridemark.models.cycles import table
from stridemark.models.edges.plates import CONTACTS
from stridemark.pipeline.cycle_review.kinds import CycleKind, cycle_kinds
from stridemark.pipeline.cycle_review.track_labels import TrackLabels

PLACE = ("recording", "subject", "side", "activity", "start_s", "end_s")
COLUMNS = (*PLACE, *STRIDE_FIGURES, "review")
_OPPOSITE = {"left": "right", "right": "left"}


@dataclass(frozen=True, eq=False)
class Strides:
    """The `whole` strides, and the place of each stretch that is `too_long` to be one."""

    whole: pd.DataFrame
    too_long: pd.DataFrame
    suggestions_left_out: int


def _read(stored: StoredLabels, kind: CycleKind, reviewed_only: bool) -> dict[str, TrackLabels]:
    """The labels of a kind, by side; nothing if no side has any."""
    sides = {
        side: TrackLabels.read(stored, kind, track, reviewed_only)
        for track, side in kind.sides.items()
    }
    if any(len(labels.cycles) or labels.left_out for labels in sides.values()):
        return sides
    return {}


def _swings(stored: StoredLabels, reviewed_only: bool) -> dict[str, TrackLabels]:
    """The swings among the phases; else those that came from one of gaitmap's tables of events."""
    kinds = cycle_kinds(stored.schema)
    phases = kinds.get("phase")
    if phases and phases.phase == "swing":
        sides = _read(stored, phases, reviewed_only)
        if sides:
            return sides
    events = kinds.get("events")
    if events:
        return _read(stored, replace(events, phase="swing"), reviewed_only)
    return {}


def _stances(stored: StoredLabels, reviewed_only: bool) -> dict[str, TrackLabels]:
    plates = cycle_kinds(stored.schema).get(CONTACTS)
    return _read(stored, plates, reviewed_only) if plates else {}


def _of_feet(sides: dict[str, TrackLabels], max_pause_s: float) -> Iterator[pd.DataFrame]:
    feet = {side: labels.footfalls(max_pause_s) for side, labels in sides.items()}
    for side, labels in sides.items():
        foot = feet[side]
        other_foot = feet.get(_OPPOSITE[side], NO_FOOT) if side else NO_FOOT
        reviews = labels.review_of(np.column_stack([foot.stance_starts, foot.swings[:, 1]]))
        rows = pd.DataFrame(
            {
                "side": side,
                "activity": labels.activities.names_at(foot.swings.mean(axis=1)),
                "start_s": foot.stance_starts,
                "end_s": foot.swings[:, 1],
                **stride_figures(foot, other_foot),
                "review": np.take(table.REVIEWS, reviews),
            }
        )
        yield rows[np.isfinite(foot.stance_starts)]


def _of_plates(stances: TrackLabels) -> pd.DataFrame:
    """The strides over floor plates, which have no side: plates do not say which foot it was."""
    figures = with_shares(stance_figures(stances.times))
    starts = stances.times[:, 0]
    rows = pd.DataFrame(
        {
            "side": "",
            "activity": "",
            "start_s": starts,
            "end_s": starts + figures["stride_s"],
            **figures,
            "review": np.take(table.REVIEWS, stances.review_of(stances.times)),
        }
    )
    return rows[np.isfinite(figures["stride_s"])]


def _joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    filled = [part for part in parts if len(part)]
    if not filled:
        return pd.DataFrame(columns=list(COLUMNS))
    return pd.concat(filled, ignore_index=True)[list(COLUMNS)]


def strides_in(
    project: ProjectStore,
    recordings: Sequence[str],
    *,
    include_suggested: bool = False,
    progress: Progress = SILENT,
) -> Strides:
    """The strides by recording, side and time. With no swings, those of floor plates are given."""
    reviewed_only = not include_suggested
    parts = []
    left_out = 0
    for index, name in enumerate(recordings):
        progress.update("Reading strides", index, len(recordings))
        with project.database.transaction(write=False):
            sides = _swings(project.stored_labels(name), reviewed_only)
            plates = {} if sides else _stances(project.stored_labels(name), reviewed_only)
        tables = list(_of_feet(sides, project.schema.max_pause_s))
        tables += [_of_plates(stances) for stances in plates.values()]
        left_out += sum(labels.left_out for labels in (sides | plates).values())
        subject = project.row(name).subject
        parts += [rows.assign(recording=name, subject=subject) for rows in tables]
    rows = _joined(parts)
    is_whole = rows["stride_s"].notna()
    whole = rows[is_whole].reset_index(drop=True)
    too_long = rows[~is_whole][list(PLACE)]
    return Strides(whole, too_long, left_out)
