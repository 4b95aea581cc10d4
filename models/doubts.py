"""The places that a person should look at: broken rules, outliers and low confidence.

The outliers are those of Martindale et al., Sensors 19:1820 (2019), section 4.2.4, measured
against the neighbouring cycles so that a change of pace is not one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from stridemark.datasets.analysis.label_arrays import Columns
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.spans import EPSILON_S, Span

CONFIDENT = 0.85
"""A boundary less likely than this to be right is worth a look."""
CONTEXT_S = 30.0
"""Labels further from a place than this do not bear on it."""

_MOST_DOUBTED = 0.08
"""At most this share of a track's boundaries is doubted for its confidence."""
_ALWAYS_SHOWN = 2
"""So many may be doubted however few the track has."""
_FEWEST_TO_BE_UNSURE = 10
"""Fewer labels do not show that an engine is unsure throughout."""
_LONGEST_HOLE_S = CONTEXT_S / 3
_FEWEST_CYCLES = 4
"""A shorter bout has no usual cycle."""
_OUTLIER_WEIGHT = 0.2
"""The weight of a cycle that is just an outlier. It grows in proportion from there."""
_MOST_OUTLIER_WEIGHT = 0.7
_NEIGHBOURS = 9
"""Cycles whose median is the usual one; few enough to follow a change of pace."""
_CYCLE_TIME_OFF = 0.25
"""A cycle this share longer or shorter than usual may hold a wrong swing."""
_SWING_SHARE_OFF = 0.12
"""The same for the swing's share of its cycle, as a difference."""
_BROKEN_RULE = 0.9
"""The severity of a broken rule, from 0 to 1; it is nearly always an error."""


@dataclass(frozen=True, slots=True)
class Doubt:
    """A boundary, or a stretch around `time_s`; `weight` runs from 0 to 1 for the most doubtful."""

    track: str
    time_s: float
    span: Span
    reason: str
    weight: float

    @property
    def is_boundary(self) -> bool:
        """Whether it is about one boundary."""
        return self.span[0] == self.span[1]


def _over(track: str, start: float, end: float, reason: str, weight: float) -> Doubt:
    return Doubt(track, float(start + end) / 2, (float(start), float(end)), reason, float(weight))


def confidence_limit(columns: Columns) -> tuple[float, bool]:
    """The confidence under which a track's doubts are few, and whether most labels are unsure."""
    rows = columns.rows
    at_starts = rows["start_confidence"]
    confidences = np.where(np.isnan(at_starts), rows["confidence"], at_starts)
    confidences = np.sort(confidences[~np.isnan(confidences)])
    most_doubts = max(_ALWAYS_SHOWN, round(_MOST_DOUBTED * len(confidences)))
    limit = CONFIDENT
    if len(confidences) > most_doubts:
        limit = min(CONFIDENT, float(confidences[most_doubts]))
    if len(confidences) < _FEWEST_TO_BE_UNSURE:
        return limit, False
    return limit, bool(np.median(confidences) < CONFIDENT)


def low_confidence(
    track: str, columns: Columns, hints: Columns, span: Span, below: float = CONFIDENT
) -> Iterator[Doubt]:
    """Boundaries that the engine is unsure of, and cycles that it nearly suggested."""
    rows = columns.touching(span)
    unsure: dict[float, float] = {}
    for edge in ("start", "end"):
        low = rows[rows[f"{edge}_confidence"] < below]
        unsure |= dict(zip(low[edge].tolist(), low[f"{edge}_confidence"].tolist(), strict=True))
    for time_s, confidence in unsure.items():
        yield _over(track, time_s, time_s, f"{100 * confidence:.0f} % confident", 1 - confidence)
    whole = rows[(rows["confidence"] < below) & np.isnan(rows["start_confidence"])]
    for row in whole[np.isnan(whole["end_confidence"])]:
        reason = f"{100 * row['confidence']:.0f} % confident"
        yield _over(track, row["start"], row["end"], reason, 1 - row["confidence"])
    nearly = hints.touching(span)
    for row in nearly[~np.isnan(nearly["confidence"])]:
        reason = f"a {hints.names[row['code']]} may be missing ({100 * row['confidence']:.0f} %)"
        yield _over(track, row["start"], row["end"], reason, row["confidence"])


def wrong_for_task(
    track: str, activities: Columns, tasks: Columns, task: str, schema: Schema, span: Span
) -> Iterator[Doubt]:
    """Activities that their task does not list."""
    rows = activities.touching(span)
    around = tasks.touching((rows["start"].min(initial=span[0]), rows["end"].max(initial=span[1])))
    marked = tasks.names_at((rows["start"] + rows["end"]) / 2, around)
    for row, name, marked_task in zip(rows, activities.named(rows), marked, strict=True):
        listed = schema.spec("task", marked_task or task).activities
        if listed and name not in listed:
            reason = f"{name} is not part of {marked_task or task}"
            yield _over(track, row["start"], row["end"], reason, _BROKEN_RULE)


def phase_doubts(
    track: str, phases: Columns, activities: Columns, schema: Schema, span: Span
) -> Iterator[Doubt]:
    """Broken rules and outliers among the phases that touch a span, which needs context."""
    rows = phases.touching(span)
    rows = rows[rows["end"] > rows["start"]]
    if not len(rows):
        return
    start, end = rows["start"], rows["end"]
    names = phases.named(rows)
    parents = activities.touching((start[0], end[-1]))
    within = activities.names_at((start + end) / 2, parents)
    joined = start[1:] - end[:-1] <= EPSILON_S
    is_swing = names == schema.bout_phase
    is_stray, is_in_gait = _places_in_activities(names, within, schema)
    shortest_s = np.array([schema.spec("phase", name).min_duration_s for name in phases.names])
    broken = {
        "{} lies in no activity that has it": is_stray,
        "{} is impossibly short": end - start <= shortest_s[rows["code"]] + EPSILON_S,
        "{} follows itself": np.r_[False, joined & (names[1:] == names[:-1])],
        "a bout starts with {}": is_in_gait & ~is_swing & np.r_[True, ~joined],
        "a bout ends with {}": is_in_gait & ~is_swing & np.r_[~joined, True],
    }
    for reason, mask in broken.items():
        for i in np.flatnonzero(mask):
            yield _over(track, start[i], end[i], reason.format(names[i]), _BROKEN_RULE)
    between = activities.names_at((end[:-1] + start[1:]) / 2, parents)
    is_a_hole = ~joined & (between == within[1:]) & (between == within[:-1]) & ~is_stray[1:]
    for i in np.flatnonzero(is_a_hole):
        if start[i + 1] - end[i] < _LONGEST_HOLE_S:
            yield _over(track, end[i], start[i + 1], f"no phase in this {between[i]}", _BROKEN_RULE)
    yield from _outliers(track, start, end, np.flatnonzero(is_swing), joined, within)


def _places_in_activities(
    names: np.ndarray, within: np.ndarray, schema: Schema
) -> tuple[np.ndarray, np.ndarray]:
    """Which phases lie in an activity that lacks them, and which in one that shows swings."""
    units = set(zip(within, names, strict=True))
    is_stray = np.zeros(len(names), dtype=bool)
    is_in_gait = np.zeros(len(names), dtype=bool)
    for activity, phase in units:
        is_this_unit = (within == activity) & (names == phase)
        if phase not in schema.phases_of(activity):
            is_stray |= is_this_unit
        if (activity, schema.bout_phase) in units:
            is_in_gait |= is_this_unit
    return is_stray, is_in_gait


def _running_median(values: np.ndarray) -> np.ndarray:
    odd_length = len(values) | 1
    return ndimage.median_filter(values, min(_NEIGHBOURS, odd_length), mode="mirror")


def _outliers(
    track: str,
    start: np.ndarray,
    end: np.ndarray,
    swings: np.ndarray,
    joined: np.ndarray,
    within: np.ndarray,
) -> Iterator[Doubt]:
    """The cycles whose time, or whose swing's share of it, is far from their neighbours'.

    A cycle runs from one toe-off to the next in the same bout.
    """
    bout = np.r_[0, np.cumsum(~joined | (within[1:] != within[:-1]))]
    in_one_bout = bout[swings[:-1]] == bout[swings[1:]]
    first = swings[:-1][in_one_bout]
    following = swings[1:][in_one_bout]
    bout_starts = np.flatnonzero(np.diff(bout[first])) + 1
    for cycles in np.split(np.arange(len(first)), bout_starts):
        if len(cycles) < _FEWEST_CYCLES:
            continue
        toe_off = start[first[cycles]]
        next_toe_off = start[following[cycles]]
        time = next_toe_off - toe_off
        share = (end[first[cycles]] - toe_off) / time
        usual_time = _running_median(time)
        usual_share = _running_median(share)
        by_time = np.abs(np.log(time / usual_time)) / np.log1p(_CYCLE_TIME_OFF)
        by_share = np.abs(share - usual_share) / _SWING_SHARE_OFF
        for i in np.flatnonzero(np.maximum(by_time, by_share) > 1):
            reason = (
                f"swing is {100 * share[i]:.0f} % of the cycle, not {100 * usual_share[i]:.0f} %"
            )
            if by_time[i] > 1:
                reason = f"the cycle takes {time[i]:.2f} s, not {usual_time[i]:.2f} s"
            weight = min(_MOST_OUTLIER_WEIGHT, _OUTLIER_WEIGHT * max(by_time[i], by_share[i]))
            yield _over(track, toe_off[i], next_toe_off[i], reason, weight)
