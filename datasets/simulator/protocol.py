"""What a simulated subject does, and when each foot leaves and meets the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, join_equal
from stridemark.datasets.simulator.style import GAITS, STAIRS_DOWN, Gait, Style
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
FIDGETS = ("shuffle", "heel raise", "toe tap", "pivot", "weight shift")


@dataclass(frozen=True)
class Swing:
    """One foot's time in the air; `amplitude` scales its movement, and it turns by `turn_deg`."""

    start_s: float
    end_s: float
    activity: str
    gait: Gait
    amplitude: float
    turn_deg: float = 0.0


@dataclass
class Performance:
    """One subject's way through a protocol.

    `fidgets` are what each foot does while its owner stands or sits. They are labelled as rest.
    """

    style: Style
    duration_s: float = 0.0
    tasks: list[Label] = field(default_factory=list)
    swings: dict[str, list[Swing]] = field(default_factory=lambda: {side: [] for side in SIDES})
    fidgets: dict[str, list[tuple[Span, str]]] = field(
        default_factory=lambda: {side: [] for side in SIDES}
    )
    simple: list[tuple[Span, str]] = field(default_factory=list)

    def labels(self) -> list[Label]:
        """The true labels of all five tracks."""
        labels = join_equal(self.tasks)
        for side, swings in self.swings.items():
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


def perform(
    protocol: Sequence[Step], random: np.random.Generator, *, anyone: bool = False
) -> Performance:
    """Time a protocol for a healthy subject on a straight path, with a style of their own.

    `anyone` may instead be slow, shuffle or limp, and turns, fidgets and goes down stairs too.
    """
    result, now = Performance(Style.of_someone(random, 1 if anyone else 0.3)), 0.0
    for index, (task, activity, about_s) in enumerate(protocol):
        start, end = now, now + about_s * random.uniform(0.9, 1.2)
        if activity in GAITS:
            stops = not any(step[1] in GAITS for step in protocol[index + 1 : index + 2])
            now = _bout(result, activity, (start, end), stops, anyone, random)
        else:
            now = end
            if activity != "rest":
                result.simple.append(((round(start, 3), round(end, 3)), activity))
            if anyone and activity != "cycle":
                _fidget(result, (start, end), random)
            elif activity == "rest" and end - start > 3 and random.random() < 0.5:
                shuffle = (start + 1.2, start + 1.2 + random.uniform(0.2, 0.35))
                result.fidgets[SIDES[random.integers(2)]].append((shuffle, "shuffle"))
        result.tasks.append(Label("task", round(start, 3), round(now, 3), task, "imported"))
    result.duration_s = round(now, 1) + 0.5
    result.tasks.append(Label("task", round(now, 3), result.duration_s, task, "imported"))
    return result


def _fidget(result: Performance, span: Span, random: np.random.Generator) -> None:
    now = span[0] + 0.6 + random.exponential(1.0)
    while (end := now + random.uniform(0.25, 1.1)) < span[1] - 0.6:
        kind = FIDGETS[random.integers(len(FIDGETS))]
        result.fidgets[SIDES[random.integers(2)]].append(((now, end), kind))
        now = end + 0.3 + random.exponential(1.0)


def _anyones_gait(activity: str, random: np.random.Generator) -> tuple[Gait, float]:
    """A variant of an activity's stride, and a factor on the size of its movement."""
    gait = GAITS[activity]
    if activity == "stairs":
        gait = STAIRS_DOWN if random.random() < 0.5 else gait
        foot = np.add(gait.foot_deg, random.normal(0, 5) + random.normal(0, 1.5, 3))
        climb_m = gait.climb_m * random.uniform(0.8, 1.15)
        stride_s = gait.stride_s * random.uniform(0.75, 1.15)
        return replace(gait, stride_s=stride_s, foot_deg=tuple(foot), climb_m=climb_m), 1.0
    if activity == "run":
        gait = GAITS["jog"] if random.random() < 0.6 else gait
        quicker, shorter = random.uniform([0.78, 0.55], 1)
        return replace(gait, stride_s=gait.stride_s * quicker, length_m=gait.length_m * shorter), 1
    kind = random.random() if activity == "walk" else 1.0
    if kind < 0.25:  # Slow.
        slower = random.uniform(1.1, 1.7)
        share = gait.swing_share * slower**-0.4
        return replace(gait, stride_s=gait.stride_s * slower, swing_share=share), slower**-0.7
    if kind < 0.37:  # Shuffling.
        return replace(gait, swing_share=random.uniform(0.27, 0.36)), random.uniform(0.3, 0.6)
    return gait, 1.0


def _bout(
    result: Performance,
    activity: str,
    span: Span,
    stops: bool,
    anyone: bool,
    random: np.random.Generator,
) -> float:
    """Add the swings of both feet, and return when the next activity can start."""
    style, (now, end) = result.style, span
    gait, size = _anyones_gait(activity, random) if anyone else (GAITS[activity], 1.0)
    walks = anyone and activity == "walk"
    limp = random.uniform(-0.3, 0.3) if walks and random.random() < 0.25 else 0.0
    landed = {side: own[-1].end_s if own else -np.inf for side, own in result.swings.items()}
    stands = now - max(landed.values()) > 0.15
    order = SIDES[:: random.choice([1, -1]) if anyone and stands else 1]
    if anyone and not stands:
        order = tuple(sorted(SIDES, key=landed.__getitem__))
    pace = gait.stride_s * style.stride_time ** (0.4 if gait.swing_share > 0.5 else 1)
    turn: list[float] = []
    steps, is_last = 0, False
    while not is_last:
        side, sign = order[steps % 2], (1, -1)[steps % 2]
        noise = random.normal(1, style.irregularity * np.array([0.025, 0.03, 0.05]))
        stride_s, amplitude = pace * noise[0], style.amplitude * size * noise[2] * (1 + sign * limp)
        air_s = stride_s * gait.swing_share * style.swing_share * noise[1] * (1 - sign * limp / 2)
        if walks and steps > 2 and not turn and random.random() < 0.1:
            count = random.integers(2, 6)
            turn = list(random.choice([-1, 1]) * random.uniform(0.4, 1.2, count) * 300 / count)
        turn_deg = turn.pop() if turn else walks * random.normal(0, 6)
        if abs(turn_deg) > 25:
            amplitude *= random.uniform(0.15, 0.9)
            air_s, stride_s = np.array([air_s, stride_s]) * random.uniform([0.7, 0.9], 1.25)
        follows_s = (sign < 0) * stride_s if activity == "jump" else stride_s / 2
        is_last = now + follows_s >= end and (sign < 0 or (anyone and activity != "jump"))
        if (stands and steps == 0) or (stops and is_last):  # Half a stride from or to standing.
            amplitude *= random.uniform(0.25, 0.8) if anyone else 0.7
            air_s *= random.uniform(0.75, 1.15) if anyone else 1
        off = round(max(now, landed[side] + 0.15), 3)
        landed[side] = round(off + air_s, 3)
        result.swings[side].append(Swing(off, landed[side], activity, gait, amplitude, turn_deg))
        now, steps = off + max(follows_s, walks * (air_s + 0.04)), steps + 1
    return max(now, *landed.values()) + 0.2 if stops else now
