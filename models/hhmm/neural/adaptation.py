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


def _kind_of(before: Segment, after: Segment, swing: str) -> BoundaryKind | None:
    """The kind of the boundary between two segments; None if they are apart, or have no phase.

    Lifting off is the same kind of boundary after rest as after stance, and so is landing.
    """
    if abs(after.start_s - before.end_s) > EPSILON_S or not (before.phase or after.phase):
        return None
    if after.phase == swing:
        return "", swing
    if before.phase == swing:
        return swing, ""
    return before.phase, after.phase


def boundaries_by_kind(segments: Sequence[Segment], swing: str) -> dict[BoundaryKind, np.ndarray]:
    """The times of each kind of boundary. A swing at the edge of what is known counts too."""
    times_by_kind: dict[BoundaryKind, list[float]] = defaultdict(list)
    for before, after in pairwise(segments):
        if swing not in (before.phase, after.phase) and (kind := _kind_of(before, after, swing)):
            times_by_kind[kind].append(after.start_s)
    for segment in segments:
        if swing and segment.phase == swing:
            times_by_kind["", swing].append(segment.start_s)
            times_by_kind[swing, ""].append(segment.end_s)
    return {kind: np.array(times) for kind, times in times_by_kind.items()}


def _after_the_nearest(times: np.ndarray, references: np.ndarray) -> np.ndarray:
    """How much later each time is than the nearest of some references, which are in order."""
    later = np.searchsorted(references, times).clip(0, len(references) - 1)
    earlier = np.maximum(later - 1, 0)
    after_earlier = times - references[earlier]
    after_later = times - references[later]
    return np.where(np.abs(after_earlier) <= np.abs(after_later), after_earlier, after_later)


def corrections(
    decoded: Sequence[Segment], reviewed: Sequence[Segment], swing: str
) -> dict[BoundaryKind, np.ndarray]:
    """For each kind of boundary, how much later than the model's the reviewed ones are."""
    decoded_times = boundaries_by_kind(decoded, swing)
    by_kind = {}
    for kind, reviewed_times in boundaries_by_kind(reviewed, swing).items():
        if kind in decoded_times:
            late_s = _after_the_nearest(reviewed_times, decoded_times[kind])
            by_kind[kind] = late_s[np.abs(late_s) <= settings.MATCH_WITHIN_S]
    return by_kind


def _shrunk_median(late_s: np.ndarray, weights: np.ndarray) -> float:
    """The weighted median m, times m² / (m² + doubt).

    The doubt grows with the variance of the median. So an offset that is large against the scatter
    stays nearly whole, and one that chance could explain nearly vanishes.
    """
    low, median, high = np.quantile(late_s, [0.2, 0.5, 0.8], weights=weights, method="inverted_cdf")
    spread_s = max(high - low, settings.LEAST_SPREAD_S)
    doubt = settings.OFFSET_CAUTION * spread_s**2 / weights.sum()
    return float(median**3 / (median**2 + doubt))


def offsets(
    this_limb: dict[BoundaryKind, np.ndarray], other_limbs: Iterable[dict[BoundaryKind, np.ndarray]]
) -> dict[BoundaryKind, float]:
    """The weighted median correction of each kind, shrunk as far as chance could explain it.

    A limb's own corrections outweigh the subject's others, since sensors and references differ
    between recordings.
    """
    other_limbs = list(other_limbs)
    by_kind = {}
    for kind in set(this_limb).union(*other_limbs):
        here_s = this_limb.get(kind, np.empty(0))
        elsewhere_s = np.concatenate([[], *(limb.get(kind, []) for limb in other_limbs)])
        shared_weight = settings.OTHER_LIMBS_TOTAL_WEIGHT / max(len(elsewhere_s), 1)
        weight_elsewhere = min(settings.OTHER_LIMBS_WEIGHT, shared_weight)
        late_s = np.concatenate([here_s, elsewhere_s])
        weights = np.ones(len(late_s))
        weights[len(here_s) :] = weight_elsewhere
        if len(late_s) >= settings.LEAST_CORRECTIONS:
            by_kind[kind] = round(_shrunk_median(late_s, weights), 2)
    return by_kind


def shifted(
    segments: Sequence[Segment], by_s: dict[BoundaryKind, float], fixed: Sequence[Span], swing: str
) -> list[Segment]:
    """Move boundaries by their offsets, never into or out of a `fixed` span or past others."""
    moved = list(segments)
    for i in range(1, len(moved)):
        before, after = moved[i - 1], moved[i]
        offset_s = by_s.get(_kind_of(before, after, swing) or ("", ""), 0.0)
        has_room = before.duration_s + after.duration_s > 2 * settings.SHORTEST_PHASE_S
        if not offset_s or not has_room:
            continue
        earliest_s = before.start_s + settings.SHORTEST_PHASE_S
        latest_s = after.end_s - settings.SHORTEST_PHASE_S
        time_s = round(min(max(after.start_s + offset_s, earliest_s), latest_s), 4)
        low, high = sorted((time_s, after.start_s))
        if not spans.pieces((low - 0.01, high + 0.01), fixed):
            moved[i - 1] = replace(before, end_s=time_s)
            moved[i] = replace(after, start_s=time_s)
    return moved


def adapted_lengths(
    mean_frames: np.ndarray, units: Sequence[Unit], reviewed: Iterable[Segment], rate_hz: float
) -> np.ndarray:
    """Each phase's mean length, drawn towards the subject's own."""
    totals = mean_frames * settings.MODEL_LENGTHS_WEIGHT
    counts = np.full(len(units), float(settings.MODEL_LENGTHS_WEIGHT))
    for segment in reviewed:
        if segment.phase and segment.unit in units:
            index = units.index(segment.unit)
            totals[index] += segment.duration_s * rate_hz
            counts[index] += 1
    return totals / counts
