"""The temporal figures of each stride, from the swings of both feet."""

import numpy as np

FIGURES = {
    "stride_s": "Stride time (s)",
    "stance_s": "Stance time (s)",
    "swing_s": "Swing time (s)",
    "step_s": "Step time (s)",
    "double_support_s": "Double support (s)",
    "cadence_per_min": "Cadence (steps/min)",
    "symmetry": "Step symmetry",
}
OF_ANY_CYCLE = {
    "stride_s": "Cycle time (s)",
    "swing_s": "Duration (s)",
    "stance_s": "Pause (s)",
    "cadence_per_min": "Cycles a minute",
}
"""Those that cycles other than strides have, and what they are called there."""


def _time_in_swing(swings: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How long a foot has swung in all, up to each time."""
    total = np.r_[0, np.cumsum(swings[:, 1] - swings[:, 0])]
    return np.interp(times, swings.ravel(), np.repeat(total, 2)[1:-1])


def gait_figures(own: np.ndarray, other: np.ndarray, goes_on: np.ndarray) -> dict[str, np.ndarray]:
    """The `FIGURES` of each of `own[swing, (toe-off, initial contact)]`; NaN where there is none.

    A stride runs to the next toe-off, if the bout `goes_on`. The figures of both feet need exactly
    one contact of the `other` foot between two of this one.
    """
    toe_off, contact = own.T
    next_off, next_contact = (np.where(goes_on, np.roll(x, -1), np.nan) for x in own.T)
    found = {name: np.full(len(own), np.nan) for name in FIGURES}
    found["stride_s"], found["stance_s"] = next_off - toe_off, next_off - contact
    found["swing_s"] = contact - toe_off
    with np.errstate(divide="ignore", invalid="ignore"):
        found["cadence_per_min"] = 120 / found["stride_s"]
        if len(own) and len(other):
            first = np.searchsorted(other[:, 1], contact, side="right")
            alternates = goes_on & (np.roll(first, -1) - first == 1)
            between = np.where(alternates, other[np.minimum(first, len(other) - 1), 1], np.nan)
            steps = np.array([between - contact, next_contact - between])
            found["step_s"] = np.roll(steps[1], 1)
            found["symmetry"] = steps.min(axis=0) / steps.max(axis=0)
            single = _time_in_swing(other, next_off) - _time_in_swing(other, contact)
            both = (found["stance_s"] - single).round(9) + 0.0
            found["double_support_s"] = np.where(alternates, both, np.nan)
    return found
