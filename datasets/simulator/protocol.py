"""What a simulated subject does, and when each foot leaves and meets the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, join_equal
from stridemark.datasets.spans import Span

SIDES = ("left", "right")
Step = tuple[str, str, float]
"""A task, an activity in it, and about how many seconds that lasts."""

PROTOCOL: tuple[Step, ...] = (
    ("walking", "rest", 3),
    ("walking", "walk", 14),
    ("walking", "rest", 3),
    ("jogging", "jog", 8),
    ("running", "run", 7),
    ("running", "rest", 3.5),
    ("climbing", "stairs", 10),
    ("climbing", "rest", 3),
    ("jumping", "jump", 6),
    ("jumping", "rest", 3),
    ("sitting", "walk", 5),
    ("sitting", "rest", 1.5),
    ("sitting", "sit", 6),
    ("sitting", "rest", 2),
    ("cycling", "rest", 1.5),
    ("cycling", "cycle", 9),
    ("cycling", "rest", 2.5),
)


@dataclass(frozen=True)
class Gait:
    """The typical stride of an activity."""

    stride_s: float
    swing_share: float
    toes_down_deg: float
    toes_up_deg: float
    length_m: float
    lift_m: float
    load: float
    climb_m: float = 0.0


GAITS = {
    "walk": Gait(1.10, 0.39, 62, 24, 1.3, 0.10, 1.1),
    "jog": Gait(0.78, 0.58, 74, 16, 1.9, 0.20, 1.9),
    "run": Gait(0.66, 0.67, 92, 10, 2.7, 0.32, 2.4),
    "stairs": Gait(1.30, 0.38, 36, 6, 0.55, 0.12, 1.2, climb_m=0.34),
    "jump": Gait(0.70, 0.45, 38, -14, 0.0, 0.20, 1.7),
}


@dataclass(frozen=True)
class Swing:
    """One foot's time in the air; `amplitude` scales its movement.

    A shuffle is a shift of the foot while standing. It is in no bout, and is labelled rest.
    """

    start_s: float
    end_s: float
    activity: str
    amplitude: float
    shuffle: bool = False


@dataclass
class Performance:
    """One subject's way through a protocol."""

    duration_s: float = 0.0
    tasks: list[Label] = field(default_factory=list)
    swings: dict[str, list[Swing]] = field(default_factory=lambda: {side: [] for side in SIDES})
    simple: list[tuple[Span, str]] = field(default_factory=list)

    def labels(self) -> list[Label]:
        """The true labels of all five tracks."""
        labels = join_equal(self.tasks)
        for side, everything in self.swings.items():
            swings = [swing for swing in everything if not swing.shuffle]
            phases = [(s.start_s, s.end_s, "swing", s.activity) for s in swings]
            phases += [
                (a.end_s, b.start_s, "stance", b.activity)
                for a, b in pairwise(swings)
                if b.start_s - a.end_s < 2
            ]
            busy = [((start, end), activity) for start, end, _, activity in phases] + self.simple
            idle = spans.subtract([(0.0, self.duration_s)], (span for span, _ in busy))
            busy += [(span, "rest") for span in idle]
            labels += join_equal(Label(f"{side}.activity", *s, a, "imported") for s, a in busy)
            labels += [Label(f"{side}.phase", *phase[:3], "imported") for phase in sorted(phases)]
        return labels


def perform(protocol: Sequence[Step], random: np.random.Generator) -> Performance:
    """Time a protocol for a subject with a pace and a style of their own."""
    pace, share, amplitude = random.normal(1, [0.06, 0.04, 0.1])
    result, now = Performance(), 0.0
    for index, (task, activity, about_s) in enumerate(protocol):
        start, end = now, now + about_s * random.uniform(0.9, 1.2)
        if gait := GAITS.get(activity):
            strides = 0
            while now < end:
                stride_s = gait.stride_s * pace * random.normal(1, 0.025)
                for side, lag in zip(SIDES, (0, 0 if activity == "jump" else 0.5), strict=True):
                    off = round(now + lag * stride_s, 3)
                    on = round(
                        off + stride_s * gait.swing_share * share * random.normal(1, 0.03), 3
                    )
                    effort = amplitude * random.normal(1, 0.05) * (1 if strides else 0.7)
                    result.swings[side].append(Swing(off, on, activity, effort))
                now, strides = now + stride_s, strides + 1
            if not any(step[1] in GAITS for step in protocol[index + 1 : index + 2]):
                now = max(now, on) + 0.2
        else:
            now = end
            if activity != "rest":
                result.simple.append(((round(start, 3), round(end, 3)), activity))
            elif end - start > 3 and random.random() < 0.5:
                off, on = start + 1.2, start + 1.2 + random.uniform(0.2, 0.35)
                shuffle = Swing(off, on, "walk", random.uniform(0.15, 0.4), shuffle=True)
                result.swings[SIDES[random.integers(2)]].append(shuffle)
        result.tasks.append(Label("task", round(start, 3), round(now, 3), task, "imported"))
    result.duration_s = round(now, 1) + 0.5
    result.tasks.append(Label("task", round(now, 3), result.duration_s, task, "imported"))
    return result
