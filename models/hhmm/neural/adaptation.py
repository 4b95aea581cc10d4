"""Learning from one subject's reviewed spans, for the suggestions on the rest."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.models.hhmm.hierarchy import Unit
from stridemark.models.hhmm.neural import settings
from stridemark.models.rules import Segment

BoundaryKind = tuple[str, str]
"""A kind of boundary: the phases before and after it."""


def _kind_of(a: Segment, b: Segment, swing: str) -> BoundaryKind | None:
    """Lifting off is the same kind of boundary after rest as after stance, and so is landing."""
    if abs(b.start_s - a.end_s) > EPSILON_S or not (a.phase or b.phase):
        return None
    return (
        ("", swing) if b.phase == swing else (swing, "") if a.phase == swing else (a.phase, b.phase)
    )


def boundaries_by_kind(segments: Sequence[Segment], swing: str) -> dict[BoundaryKind, np.ndarray]:
    """The times of each kind of boundary. A swing at the edge of what is known counts too."""
    found: dict[BoundaryKind, list[float]] = defaultdict(list)
    for a, b in pairwise(segments):
        if swing not in (a.phase, b.phase) and (turn := _kind_of(a, b, swing)):
            found[turn].append(b.start_s)
    for segment in segments:
        if swing and segment.phase == swing:
            found["", swing].append(segment.start_s)
            found[swing, ""].append(segment.end_s)
    return {turn: np.array(times) for turn, times in found.items()}


def corrections(
    decoded: Sequence[Segment], reviewed: Sequence[Segment], swing: str
) -> dict[BoundaryKind, np.ndarray]:
    """For each kind of boundary, how much later than the model's the reviewed ones are."""
    ours, found = boundaries_by_kind(decoded, swing), {}
    for turn, theirs in boundaries_by_kind(reviewed, swing).items():
        if turn in ours:
            later = np.searchsorted(ours[turn], theirs).clip(0, len(ours[turn]) - 1)
            both = theirs[:, None] - ours[turn][np.column_stack([np.maximum(later - 1, 0), later])]
            nearest = both[np.arange(len(both)), np.abs(both).argmin(axis=1)]
            found[turn] = nearest[np.abs(nearest) <= settings.MATCH_WITHIN_S]
    return found


def offsets(
    own: dict[BoundaryKind, np.ndarray], others: Iterable[dict[BoundaryKind, np.ndarray]]
) -> dict[BoundaryKind, float]:
    """The weighted median correction, shrunk as far as chance could explain it.

    A limb's own corrections outweigh the subject's others, since sensors and references differ
    between recordings.
    """
    others = list(others)
    result = {}
    for turn in {*own, *(turn for other in others for turn in other)}:
        mine = own.get(turn, np.empty(0))
        theirs = np.concatenate([[], *(other.get(turn, []) for other in others)])
        each = min(settings.OTHER_LIMBS_WEIGHT, 4 / max(len(theirs), 1))
        values = np.concatenate([mine, theirs])
        weights = np.concatenate([np.ones(len(mine)), np.full(len(theirs), each)])
        if len(values) >= settings.LEAST_CORRECTIONS:
            low, middle, high = np.quantile(
                values, [0.2, 0.5, 0.8], weights=weights, method="inverted_cdf"
            )
            doubt = (
                settings.OFFSET_CAUTION
                * max(high - low, settings.LEAST_SPREAD_S) ** 2
                / weights.sum()
            )
            result[turn] = round(float(middle**3 / (middle**2 + doubt)), 2)
    return result


def shifted(
    segments: Sequence[Segment], by_s: dict[BoundaryKind, float], fixed: Sequence[Span], swing: str
) -> list[Segment]:
    """Move boundaries by their offsets, never into or out of a `fixed` span or past others."""
    moved = list(segments)
    for i in range(1, len(moved)):
        a, b = moved[i - 1], moved[i]
        offset = by_s.get(_kind_of(a, b, swing) or ("", ""), 0.0)
        if offset and a.duration_s + b.duration_s > 2 * settings.SHORTEST_PHASE_S:
            time_s = round(
                min(
                    max(b.start_s + offset, a.start_s + settings.SHORTEST_PHASE_S),
                    b.end_s - settings.SHORTEST_PHASE_S,
                ),
                4,
            )
            low, high = sorted((time_s, b.start_s))
            if not spans.pieces((low - 0.01, high + 0.01), fixed):
                moved[i - 1], moved[i] = replace(a, end_s=time_s), replace(b, start_s=time_s)
    return moved


def adapted_lengths(
    mean_frames: np.ndarray, units: Sequence[Unit], reviewed: Iterable[Segment], rate_hz: float
) -> np.ndarray:
    """Each phase's mean length, drawn towards the subject's own."""
    totals, counts = (
        mean_frames * settings.MODEL_LENGTHS_WEIGHT,
        np.full(len(units), float(settings.MODEL_LENGTHS_WEIGHT)),
    )
    for segment in reviewed:
        if segment.phase and (unit := (segment.activity, segment.phase)) in units:
            totals[units.index(unit)] += segment.duration_s * rate_hz
            counts[units.index(unit)] += 1
    return totals / counts
