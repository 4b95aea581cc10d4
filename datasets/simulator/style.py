"""The strides of each activity, and how simulated people differ in making them."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Gait:
    """The typical stride of an activity. Angles are toes-up, and a shank's are foot-forward.

    Each of `foot_deg` and `shank_deg` holds the angle soon after toe-off, the highest in swing,
    and the angle at initial contact. `load` is the peak in body weights.
    """

    stride_s: float
    swing_share: float
    foot_deg: tuple[float, float, float]
    shank_deg: tuple[float, float, float]
    length_m: float
    lift_m: float
    load: float
    climb_m: float = 0.0
    heel_rise: float = 1.0
    """A factor on how much of the stance the heel is off the ground."""
    trailing_share: float = 0.0
    """How much of the swing the foot goes on tipping toes-down."""


GAITS = {
    "walk": Gait(1.10, 0.39, (-66, 25, 22), (-50, 20, 19), 1.3, 0.02, 1.1),
    "jog": Gait(0.78, 0.58, (-76, 17, 12), (-70, 13, 7), 1.9, 0.06, 1.9, 0, 1.5, 0.12),
    "run": Gait(0.66, 0.65, (-95, 18, 10), (-88, 16, 6), 2.7, 0.18, 2.4, 0, 1.5, 0.2),
    "stairs": Gait(1.15, 0.38, (-40, 2, -2), (-40, -8, -14), 0.6, 0.025, 1.2, 0.34, 0.6, 0.13),
    "jump": Gait(0.70, 0.45, (-38, -12, -16), (-8, -2, -6), 0.0, 0.20, 1.7, 0, 1.7),
}
STAIRS_DOWN = Gait(0.92, 0.41, (-48, -12, -16), (-58, 3, 1), 0.62, 0.015, 1.4, -0.34, 0.75)


def _trait(typical: float, low: float, high: float) -> Any:
    return field(default=typical, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Style:
    """One person in one pair of shoes. Traits with no unit are factors on what is typical."""

    stride_time: float = _trait(1, 0.82, 1.3)
    swing_share: float = _trait(1, 0.88, 1.12)
    amplitude: float = _trait(1, 0.72, 1.25)
    toes_up: float = _trait(1, 0.3, 1.4)
    lift: float = _trait(1, 0.3, 1.8)
    irregularity: float = _trait(1, 0.5, 2.5)

    heel_rise_share: float = _trait(0.4, 0.28, 0.58)
    """How much of the stance the heel is off the ground."""
    fastest_push_s: float = _trait(0.01, -0.005, 0.025)
    """How long before toe-off the foot tips fastest."""
    reversal_s: float = _trait(0.038, 0.022, 0.06)
    """How long after toe-off it starts to tip back."""
    flick: float = _trait(0.5, 0.1, 1.1)
    """The rate of turn just after that, as a share of mid-swing's."""
    reach_share: float = _trait(0.09, 0.04, 0.15)
    """How much of the swing is left when the toes are highest."""
    foot_flat_s: float = _trait(0.11, 0.06, 0.18)
    """From initial contact until the foot is flat."""

    impact: float = _trait(1, 0.15, 2.2)
    ringing_hz: float = _trait(22, 9, 40)
    ringing_s: float = _trait(0.03, 0.012, 0.08)
    wobble: float = _trait(0.4, 0.2, 2.0)
    """The size of the movements out of the sagittal plane, and of those of the loose strap."""

    @classmethod
    def of_someone(cls, random: np.random.Generator, spread: float) -> "Style":
        """With a `spread` of 0 the typical person, and with 1 anyone within the traits' ranges."""
        traits: list[Any] = list(fields(cls))
        values = []
        for trait in traits:
            drawn = random.uniform(*trait.metadata["range"])
            values.append(trait.default + spread * (drawn - trait.default))
        return cls(*values)
