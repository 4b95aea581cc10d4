"""The temporal figures of `cycles`, which run from a toe-off to the same foot's next."""

import numpy as np

from stridemark.datasets.analysis.strides import time_in_swing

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
_LONGEST_FLIGHT_S = 0.2


def gait_figures(
    own: np.ndarray, other: np.ndarray, goes_on: np.ndarray, last_off: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """The `FIGURES` of each of `own[swing, (toe-off, initial contact)]`; NaN where there is none.

    A stride runs to the next toe-off, if the bout `goes_on`. The figures of both feet need exactly
    one contact of the `other` foot between two of this one. Where the bout does not go on, the next
    toe-off may be known all the same, as `last_off`.
    """
    toe_off, contact = own.T
    next_off, next_contact = (np.where(goes_on, np.roll(x, -1), np.nan) for x in own.T)
    if last_off is not None:
        next_off = np.where(goes_on, next_off, last_off)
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
            single = time_in_swing(other, contact, next_off)
            both = (found["stance_s"] - single).round(9) + 0.0
            found["double_support_s"] = np.where(alternates, both, np.nan)
    return found


def stance_figures(stances: np.ndarray) -> dict[str, np.ndarray]:
    """The `FIGURES` of each of `stances[stance, (initial contact, toe-off)]`, which have no side.

    Stances that follow closely are the two feet's in turn, so a stride runs to the next but one.
    """
    contact, toe_off = stances.T
    found = {name: np.full(len(stances), np.nan) for name in FIGURES}
    found["stance_s"] = toe_off - contact
    follows = (contact[1:] - toe_off[:-1] < _LONGEST_FLIGHT_S) & (toe_off[1:] > toe_off[:-1])
    steps = np.where(follows, np.diff(contact), np.nan)
    found["step_s"][1:] = steps
    strides = steps[:-1] + steps[1:]
    found["stride_s"][:-2] = np.where(strides > found["stance_s"][:-2], strides, np.nan)
    found["swing_s"] = found["stride_s"] - found["stance_s"]
    found["cadence_per_min"] = 120 / found["stride_s"]
    return found
