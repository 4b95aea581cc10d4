"""Strides, each from an initial contact to the same foot's next, and their temporal figures."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TEMPORAL = {
    "stride_s": "Stride time (s)",
    "stance_s": "Stance (s)",
    "swing_s": "Swing (s)",
    "step_s": "Step time (s)",
    "double_support_s": "Double support (s)",
    "flight_s": "Flight (s)",
    "stance_pct": "Stance (%)",
    "swing_pct": "Swing (%)",
    "double_support_pct": "Double support (%)",
    "cadence_per_min": "Cadence (steps/min)",
}
SPATIAL = {
    "length_m": "Stride length (m)",
    "speed_m_s": "Speed (m/s)",
    "height_m": "Climb (m)",
    "turn_deg": "Turn (°)",
}
STRIDE_FIGURES = TEMPORAL | SPATIAL
A_STRIDE_APART_S = 1.5
"""The feet take turns, so they begin and end the same bout up to this far apart."""

_NEIGHBOURS = 4
"""So many strides on each side of one say how long a stride usually takes there."""
_TWO_STRIDES = 1.7
"""A stride of this many times the usual duration holds a missed swing, or a stop."""
_TWO_STRIDES_BY_THE_OTHER_FOOT = 1.3
"""This many times the usual duration is enough if the other foot lands twice in the stride."""


@dataclass(frozen=True, eq=False)
class Footfalls:
    """One foot's `swings[swing, (toe-off, initial contact)]`, in order of time."""

    swings: np.ndarray
    stance_starts: np.ndarray
    """For each swing, the contact that began the stance before it; NaN if that is not known."""


NO_FOOT = Footfalls(np.empty((0, 2)), np.empty(0))


def _usual_durations(durations: np.ndarray) -> np.ndarray:
    """The lower median of each one's neighbours, which a few doubled ones do not raise."""
    padded = np.pad(durations, _NEIGHBOURS, constant_values=np.nan)
    around = sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    neighbours = np.sort(np.delete(around, _NEIGHBOURS, axis=1), axis=1)
    middle = (np.isfinite(neighbours).sum(axis=1) - 1).clip(min=0) // 2
    return neighbours[np.arange(len(durations)), middle]


def spans_a_missed_step(
    starts: np.ndarray, ends: np.ndarray, other_contacts: np.ndarray
) -> np.ndarray:
    """Which of a foot's strides are too long to be one. Those with a NaN end are not.

    A missed swing or stance joins two strides, so the result takes about twice as long as its
    neighbours, and the other foot lands twice in it.
    """
    is_too_long = np.zeros(len(starts), dtype=bool)
    known = np.flatnonzero(np.isfinite(ends - starts))
    if not len(known):
        return is_too_long
    starts, ends = starts[known], ends[known]
    usual = _usual_durations(ends - starts)
    landings = np.searchsorted(other_contacts, ends) - np.searchsorted(other_contacts, starts)
    is_doubled = ends - starts >= _TWO_STRIDES * usual
    is_ordinary = ends - starts < _TWO_STRIDES_BY_THE_OTHER_FOOT * usual
    is_too_long[known] = is_doubled | ((landings >= 2) & ~is_ordinary)
    return is_too_long


def time_in_swing(swings: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How long a foot is in the air within each of some stretches.

    Its time in the air so far rises during each swing and is level between them, so it can be
    interpolated at both ends of a stretch.
    """
    edges = swings.ravel()
    totals = np.r_[0, np.cumsum(swings[:, 1] - swings[:, 0])]
    total_at_edges = np.repeat(totals, 2)[1:-1]
    return np.interp(ends, edges, total_at_edges) - np.interp(starts, edges, total_at_edges)


def _of_both_feet(
    starts: np.ndarray, toe_offs: np.ndarray, ends: np.ndarray, other_foot: Footfalls
) -> dict[str, np.ndarray]:
    """Step time, double support and flight, where the other foot lands just once in the stride.

    In running the other foot also leaves the ground again before the stride ends, so the flight
    is known only if its next swing is.
    """
    following = np.searchsorted(other_foot.swings[:, 1], starts, side="right")
    lands_once = np.searchsorted(other_foot.swings[:, 1], ends, side="right") - following == 1
    other_contacts = other_foot.swings[:, 1].take(following, mode="clip")
    double_support = toe_offs - starts - time_in_swing(other_foot.swings, starts, toe_offs)
    flight = time_in_swing(other_foot.swings, toe_offs, ends)
    is_running = other_contacts > toe_offs
    next_is_known = np.isfinite(
        np.append(other_foot.stance_starts, np.nan).take(following + 1, mode="clip")
    )
    return {
        "step_s": np.where(lands_once, ends - other_contacts, np.nan),
        "double_support_s": np.where(lands_once, double_support.round(9) + 0.0, np.nan),
        "flight_s": np.where(lands_once & (next_is_known | ~is_running), flight.round(9), np.nan),
    }


def cadence_per_min(stride_s: np.ndarray) -> np.ndarray:
    """Steps a minute, at two steps a stride."""
    return 120 / stride_s


def with_shares(figures: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """All the `STRIDE_FIGURES`: these, what follows from them, and NaN for the rest."""
    stride_s = figures["stride_s"]
    complete = {name: figures.get(name, np.full(len(stride_s), np.nan)) for name in STRIDE_FIGURES}
    for part in ("stance", "swing", "double_support"):
        complete[f"{part}_pct"] = 100 * complete[f"{part}_s"] / stride_s
    complete["speed_m_s"] = complete["length_m"] / stride_s
    complete["cadence_per_min"] = cadence_per_min(stride_s)
    return complete


def stride_starts(foot: Footfalls, other_foot: Footfalls) -> np.ndarray:
    """For each swing, the start of the stride that it ends; NaN if there is no such stride."""
    is_too_long = spans_a_missed_step(
        foot.stance_starts, foot.swings[:, 1], other_foot.swings[:, 1]
    )
    return np.where(is_too_long, np.nan, foot.stance_starts)


def stride_figures(
    foot: Footfalls,
    other_foot: Footfalls = NO_FOOT,
    of_paths: Mapping[str, np.ndarray] | None = None,
) -> dict[str, np.ndarray]:
    """For each swing, the `STRIDE_FIGURES` of the stride that it ends; NaN where one is unknown."""
    starts = stride_starts(foot, other_foot)
    toe_offs, ends = foot.swings.T
    figures = {"stride_s": ends - starts, "stance_s": toe_offs - starts, "swing_s": ends - toe_offs}
    figures |= of_paths or {}
    if len(other_foot.swings):
        figures |= _of_both_feet(starts, toe_offs, ends, other_foot)
    is_stride = np.isfinite(starts)
    return with_shares(
        {name: np.where(is_stride, values, np.nan) for name, values in figures.items()}
    )
