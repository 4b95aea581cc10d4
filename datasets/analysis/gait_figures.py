"""The temporal figures of `cycles`, which run from a toe-off to the same foot's next."""

import numpy as np

from stridemark.datasets.analysis.strides import cadence_per_min, time_in_swing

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
"""The figures that cycles other than strides have, and what they are called there."""
_LONGEST_FLIGHT_S = 0.2


def gait_figures(
    swings: np.ndarray,
    other_swings: np.ndarray,
    goes_on: np.ndarray,
    last_off: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The `FIGURES` of each of `swings[swing, (toe-off, initial contact)]`; NaN where it has none.

    A stride runs to the next toe-off, if the bout `goes_on`. The figures of both feet need exactly
    one contact of the other foot between two of this one. Where the bout does not go on, the next
    toe-off may be known all the same, as `last_off`.
    """
    toe_off, contact = swings.T
    next_off = np.where(goes_on, np.roll(toe_off, -1), np.nan)
    if last_off is not None:
        next_off = np.where(goes_on, next_off, last_off)
    figures = {name: np.full(len(swings), np.nan) for name in FIGURES}
    figures["stride_s"] = next_off - toe_off
    figures["stance_s"] = next_off - contact
    figures["swing_s"] = contact - toe_off
    with np.errstate(divide="ignore", invalid="ignore"):
        figures["cadence_per_min"] = cadence_per_min(figures["stride_s"])
        if len(swings) and len(other_swings):
            figures |= _of_both_feet(contact, next_off, goes_on, other_swings)
    return figures


def _of_both_feet(
    contact: np.ndarray, next_off: np.ndarray, goes_on: np.ndarray, other_swings: np.ndarray
) -> dict[str, np.ndarray]:
    """Step time, symmetry and double support, where the feet land in turn.

    The other foot's contact cuts the time between two of this foot's into two steps, and symmetry
    is the shorter over the longer. Double support is the stance less the other foot's swing in it.
    """
    next_contact = np.where(goes_on, np.roll(contact, -1), np.nan)
    other_contacts = other_swings[:, 1]
    following = np.searchsorted(other_contacts, contact, side="right")
    alternates = goes_on & (np.roll(following, -1) - following == 1)
    other_contact = np.where(alternates, other_contacts.take(following, mode="clip"), np.nan)
    other_step_s = other_contact - contact
    next_step_s = next_contact - other_contact
    single_support_s = time_in_swing(other_swings, contact, next_off)
    # Adding zero turns -0.0 into 0.0.
    double_support_s = (next_off - contact - single_support_s).round(9) + 0.0
    return {
        "step_s": np.roll(next_step_s, 1),
        "symmetry": np.minimum(other_step_s, next_step_s) / np.maximum(other_step_s, next_step_s),
        "double_support_s": np.where(alternates, double_support_s, np.nan),
    }


def stance_figures(stances: np.ndarray) -> dict[str, np.ndarray]:
    """The `FIGURES` of each of `stances[stance, (initial contact, toe-off)]`, which have no side.

    Stances that follow closely are the two feet's in turn, so a stride runs to the next but one.
    """
    contact, toe_off = stances.T
    figures = {name: np.full(len(stances), np.nan) for name in FIGURES}
    figures["stance_s"] = toe_off - contact
    follows = (contact[1:] - toe_off[:-1] < _LONGEST_FLIGHT_S) & (toe_off[1:] > toe_off[:-1])
    steps = np.where(follows, np.diff(contact), np.nan)
    figures["step_s"][1:] = steps
    strides = steps[:-1] + steps[1:]
    figures["stride_s"][:-2] = np.where(strides > figures["stance_s"][:-2], strides, np.nan)
    figures["swing_s"] = figures["stride_s"] - figures["stance_s"]
    figures["cadence_per_min"] = cadence_per_min(figures["stride_s"])
    return figures
