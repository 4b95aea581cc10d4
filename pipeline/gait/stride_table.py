"""A project's strides as a DataFrame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stridemark.datasets import spans
from stridemark.datasets.analysis.gait_figures import stance_figures
from stridemark.datasets.analysis.strides import (
    NO_FOOT,
    STRIDE_FIGURES,
    Footfalls,
    stride_figures,
    with_shares,
)
from stridemark.datasets.errors import listing
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import OPPOSITE
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import StoredLabels
from stridemark.models.cycles import table
from stridemark.models.edges.plates import CONTACTS
from stridemark.models.paths.strides import NO_IMU
from stridemark.pipeline.cycle_review.kinds import CycleKind, cycle_kinds
from stridemark.pipeline.cycle_review.track_labels import TrackLabels
from stridemark.pipeline.gait.from_contacts import strides_between_contacts
from stridemark.pipeline.gait.spatial import Sensors

PLACE = ("recording", "subject", "side", "activity", "start_s", "end_s")
COLUMNS = (*PLACE, *STRIDE_FIGURES, "review", "turning")
_WHY_NO_LENGTH = "reason"


@dataclass(frozen=True, eq=False)
class Strides:
    """The `whole` strides, and the place of each stretch that is `too_long` to be one."""

    whole: pd.DataFrame
    too_long: pd.DataFrame
    suggestions_left_out: int
    without_length: pd.DataFrame
    """The `recording` of each whole stride that has no length, and the `reason`."""

    @classmethod
    def of(cls, parts: Sequence[pd.DataFrame], suggestions_left_out: int = 0) -> "Strides":
        """Join the rows of some feet, and set apart those that are no strides."""
        filled = [part for part in parts if len(part)]
        rows = pd.DataFrame(columns=[*COLUMNS, _WHY_NO_LENGTH])
        if filled:
            rows = pd.concat(filled, ignore_index=True)
        is_whole = rows["stride_s"].notna()
        whole = rows[is_whole].reset_index(drop=True)
        without_length = whole[whole[_WHY_NO_LENGTH] != ""][["recording", _WHY_NO_LENGTH]]
        too_long = rows[~is_whole][list(PLACE)]
        return cls(whole[list(COLUMNS)], too_long, suggestions_left_out, without_length)


@dataclass(frozen=True, eq=False)
class Foot:
    """One foot's swings, and for each the activity and the review of the stride that it ends."""

    footfalls: Footfalls
    activities: np.ndarray
    reviews: np.ndarray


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


def _foot_of(labels: TrackLabels, max_pause_s: float) -> Foot:
    footfalls = labels.footfalls(max_pause_s)
    reviews = labels.review_of(np.column_stack([footfalls.stance_starts, footfalls.swings[:, 1]]))
    activities = labels.activities.names_at(footfalls.swings.mean(axis=1))
    return Foot(footfalls, activities, np.take(table.REVIEWS, reviews))


def rows_of_feet(
    feet: dict[str, Foot], sensors: Sensors, *, find_turns: bool = True
) -> Iterator[pd.DataFrame]:
    """The strides of each side of one recording."""
    turns = sensors.turns() if feet and find_turns else []
    for side, foot in feet.items():
        footfalls = foot.footfalls
        opposite = feet.get(OPPOSITE[side]) if side in OPPOSITE else None
        paths = sensors.paths(side, footfalls.swings)
        rows = pd.DataFrame(
            {
                "side": side,
                "activity": foot.activities,
                "start_s": footfalls.stance_starts,
                "end_s": footfalls.swings[:, 1],
                **stride_figures(
                    footfalls, opposite.footfalls if opposite else NO_FOOT, paths.figures
                ),
                "review": foot.reviews,
                "turning": spans.inside(footfalls.swings.mean(axis=1), turns),
                _WHY_NO_LENGTH: paths.reasons,
            }
        )
        yield rows[np.isfinite(footfalls.stance_starts)]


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
            "turning": False,
            _WHY_NO_LENGTH: NO_IMU,
        }
    )
    return rows[np.isfinite(figures["stride_s"])]


def strides_in(
    project: ProjectStore,
    recordings: Sequence[str],
    *,
    include_suggested: bool = False,
    find_turns: bool = True,
    progress: Progress = SILENT,
) -> Strides:
    """The strides by recording, side and time. With no swings, plates or contacts give them."""
    reviewed_only = not include_suggested
    max_pause_s = project.schema.max_pause_s
    parts = []
    left_out = 0
    for index, name in enumerate(recordings):
        progress.update("Reading strides", index, len(recordings))
        with project.database.transaction(write=False):
            sides = _swings(project.stored_labels(name), reviewed_only)
            plates = {} if sides else _stances(project.stored_labels(name), reviewed_only)
            contacts = []
            if not sides and not plates:
                contacts = list(strides_between_contacts(project.stored_labels(name)))
            sensors = Sensors.of(project, name)
        feet = {side: _foot_of(labels, max_pause_s) for side, labels in sides.items()}
        tables = list(rows_of_feet(feet, sensors, find_turns=find_turns))
        tables += [_of_plates(stances) for stances in plates.values()]
        for rows in contacts:
            is_wanted = (rows["review"] != "suggested") | include_suggested
            tables.append(rows[is_wanted].assign(**{_WHY_NO_LENGTH: NO_IMU}))
            left_out += int((~is_wanted).sum())
        left_out += sum(labels.left_out for labels in (sides | plates).values())
        subject = project.row(name).subject
        parts += [rows.assign(recording=name, subject=subject) for rows in tables]
    return Strides.of(parts, left_out)


def why_no_length(without_length: pd.DataFrame) -> list[str]:
    """A sentence for each reason that strides have no length."""
    sentences = []
    for reason, rows in without_length.groupby(_WHY_NO_LENGTH, sort=False):
        strides = "1 stride has" if len(rows) == 1 else f"{len(rows):,} strides have"
        names = listing(filter(None, rows["recording"].unique()), 4)
        where = f" in {names}" if rows["recording"].iloc[0] else ""
        sentences.append(f"{strides} no length{where}, as {reason}.")
    return sentences
