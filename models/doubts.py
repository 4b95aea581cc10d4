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

_MOST_DOUBTED, _ALWAYS_SHOWN = 0.08, 2
"""The share of a track's boundaries that is doubted for its confidence at most, and a number."""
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
    values = np.sort(
        np.where(np.isnan(rows["start_confidence"]), rows["confidence"], rows["start_confidence"])
    )
    values = values[~np.isnan(values)]
    most = max(_ALWAYS_SHOWN, round(_MOST_DOUBTED * len(values)))
    limit = min(CONFIDENT, float(values[most])) if len(values) > most else CONFIDENT
    return limit, len(values) >= 10 and bool(np.median(values) < CONFIDENT)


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
    for row, name, own_task in zip(rows, activities.named(rows), marked, strict=True):
        listed = schema.spec("task", own_task or task).activities
        if listed and name not in listed:
            reason = f"{name} is not part of {own_task or task}"
            yield _over(track, row["start"], row["end"], reason, _BROKEN_RULE)


def phase_doubts(
    track: str, phases: Columns, activities: Columns, schema: Schema, span: Span
) -> Iterator[Doubt]:
    """Broken rules and outliers among the phases that touch a span, which needs context."""
    rows = phases.touching(span)
    rows = rows[rows["end"] > rows["start"]]
    if not len(rows):
        return
    start, end, names = rows["start"], rows["end"], phases.named(rows)
    parents = activities.touching((start[0], end[-1]))
    within = activities.names_at((start + end) / 2, parents)
    joined = start[1:] - end[:-1] <= EPSILON_S
    is_swing = names == schema.bout_phase
    pairs = set(zip(within, names, strict=True))
    stray = np.zeros(len(rows), dtype=bool)
    gait = np.zeros(len(rows), dtype=bool)
    for activity, phase in pairs:
        here = (within == activity) & (names == phase)
        stray |= here & (phase not in schema.phases_of(activity))
        gait |= here & ((activity, schema.bout_phase) in pairs)
    shortest = np.array([schema.spec("phase", n).min_duration_s for n in phases.names])[
        rows["code"]
    ]
    broken = {
        "{} lies in no activity that has it": stray,
        "{} is impossibly short": end - start <= shortest + EPSILON_S,
        "{} follows itself": np.r_[False, joined & (names[1:] == names[:-1])],
        "a bout starts with {}": gait & ~is_swing & np.r_[True, ~joined],
        "a bout ends with {}": gait & ~is_swing & np.r_[~joined, True],
    }
    for reason, mask in broken.items():
        for i in np.flatnonzero(mask):
            yield _over(track, start[i], end[i], reason.format(names[i]), _BROKEN_RULE)
    holes = activities.names_at((end[:-1] + start[1:]) / 2, parents)
    for i in np.flatnonzero(~joined & (holes == within[1:]) & (holes == within[:-1]) & ~stray[1:]):
        if start[i + 1] - end[i] < CONTEXT_S / 3:
            yield _over(track, end[i], start[i + 1], f"no phase in this {holes[i]}", _BROKEN_RULE)
    yield from _outliers(track, start, end, np.flatnonzero(is_swing), joined, within)


def _outliers(
    track: str,
    start: np.ndarray,
    end: np.ndarray,
    swings: np.ndarray,
    joined: np.ndarray,
    within: np.ndarray,
) -> Iterator[Doubt]:
    bout = np.r_[0, np.cumsum(~joined | (within[1:] != within[:-1]))]
    whole = bout[swings[:-1]] == bout[swings[1:]]
    first, following = swings[:-1][whole], swings[1:][whole]
    for cycles in np.split(np.arange(len(first)), np.flatnonzero(np.diff(bout[first])) + 1):
        if len(cycles) < 4:
            continue
        off, until = start[first[cycles]], start[following[cycles]]
        time, share = until - off, (end[first[cycles]] - off) / (until - off)
        usual_time, usual_share = (
            ndimage.median_filter(x, min(_NEIGHBOURS, len(x) | 1), mode="mirror")
            for x in (time, share)
        )
        by_time = np.abs(np.log(time / usual_time)) / np.log1p(_CYCLE_TIME_OFF)
        by_share = np.abs(share - usual_share) / _SWING_SHARE_OFF
        for i in np.flatnonzero(np.maximum(by_time, by_share) > 1):
            reason = (
                f"swing is {100 * share[i]:.0f} % of the cycle, not {100 * usual_share[i]:.0f} %"
            )
            if by_time[i] > 1:
                reason = f"the cycle takes {time[i]:.2f} s, not {usual_time[i]:.2f} s"
            weight = min(0.7, 0.2 * max(by_time[i], by_share[i]))
            yield _over(track, off[i], until[i], reason, weight)
