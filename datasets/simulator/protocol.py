"""What a simulated subject does, and when each foot leaves and meets the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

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
_LONGEST_STANCE_S = 2


class _Phase(NamedTuple):
    start_s: float
    end_s: float
    name: str
    activity: str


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
            phases = [
                _Phase(swing.start_s, swing.end_s, "swing", swing.activity) for swing in swings
            ]
            for before, after in pairwise(swings):
                if after.start_s - before.end_s < _LONGEST_STANCE_S:
                    phases.append(_Phase(before.end_s, after.start_s, "stance", after.activity))
            busy = [((phase.start_s, phase.end_s), phase.activity) for phase in phases]
            busy += self.simple
            idle = spans.subtract([(0.0, self.duration_s)], (span for span, _ in busy))
            busy += [(span, "rest") for span in idle]
            labels += join_equal(
                Label(f"{side}.activity", *span, activity, "imported") for span, activity in busy
            )
            labels += [
                Label(f"{side}.phase", phase.start_s, phase.end_s, phase.name, "imported")
                for phase in sorted(phases)
            ]
        return labels


def perform(
    protocol: Sequence[Step], random: np.random.Generator, *, anyone: bool = False
) -> Performance:
    """Time a protocol for a healthy subject on a straight path, with a style of their own.

    `anyone` may instead be slow, shuffle or limp, and turns, fidgets and goes down stairs too.
    """
    performance = Performance(Style.of_someone(random, 1 if anyone else 0.3))
    now = 0.0
    for index, (task, activity, about_s) in enumerate(protocol):
        start = now
        end = now + about_s * random.uniform(0.9, 1.2)
        if activity in GAITS:
            stops = not any(step[1] in GAITS for step in protocol[index + 1 : index + 2])
            now = _bout(performance, activity, (start, end), stops, anyone, random)
        else:
            now = end
            if activity != "rest":
                performance.simple.append(((round(start, 3), round(end, 3)), activity))
            if anyone and activity != "cycle":
                _fidget(performance, (start, end), random)
            elif activity == "rest" and end - start > 3 and random.random() < 0.5:
                shuffle = (start + 1.2, start + 1.2 + random.uniform(0.2, 0.35))
                performance.fidgets[SIDES[random.integers(2)]].append((shuffle, "shuffle"))
        performance.tasks.append(Label("task", round(start, 3), round(now, 3), task, "imported"))
    performance.duration_s = round(now, 1) + 0.5
    performance.tasks.append(Label("task", round(now, 3), performance.duration_s, task, "imported"))
    return performance


def _fidget(performance: Performance, span: Span, random: np.random.Generator) -> None:
    now = span[0] + 0.6 + random.exponential(1.0)
    while True:
        end = now + random.uniform(0.25, 1.1)
        if end >= span[1] - 0.6:
            return
        kind = FIDGETS[random.integers(len(FIDGETS))]
        side = SIDES[random.integers(2)]
        performance.fidgets[side].append(((now, end), kind))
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


def _turn(random: np.random.Generator) -> list[float]:
    """The degrees that each step of a turn adds, all to one side."""
    count = random.integers(2, 6)
    direction = random.choice([-1, 1])
    return list(direction * random.uniform(0.4, 1.2, count) * 300 / count)


def _bout(
    performance: Performance,
    activity: str,
    span: Span,
    stops: bool,
    anyone: bool,
    random: np.random.Generator,
) -> float:
    """Add the swings of both feet, and return when the next activity can start."""
    style, (now, end) = performance.style, span
    gait, size = _anyones_gait(activity, random) if anyone else (GAITS[activity], 1.0)
    walks = anyone and activity == "walk"
    limp = random.uniform(-0.3, 0.3) if walks and random.random() < 0.25 else 0.0
    landed = {
        side: swings[-1].end_s if swings else -np.inf for side, swings in performance.swings.items()
    }
    stands = now - max(landed.values()) > 0.15
    order: tuple[str, ...] = SIDES
    if anyone and stands:
        order = SIDES[:: random.choice([1, -1])]
    elif anyone:
        order = tuple(sorted(SIDES, key=landed.__getitem__))
    pace = gait.stride_s * style.stride_time ** (0.4 if gait.swing_share > 0.5 else 1)
    turn: list[float] = []
    steps, is_last = 0, False
    while not is_last:
        side = order[steps % 2]
        is_second_foot = steps % 2 == 1
        side_limp = -limp if is_second_foot else limp
        spreads = style.irregularity * np.array([0.025, 0.03, 0.05])
        stride_noise, air_noise, size_noise = random.normal(1, spreads)
        stride_s = pace * stride_noise
        amplitude = style.amplitude * size * size_noise * (1 + side_limp)
        air_s = stride_s * gait.swing_share * style.swing_share * air_noise * (1 - side_limp / 2)
        if walks and steps > 2 and not turn and random.random() < 0.1:
            turn = _turn(random)
        if turn:
            turn_deg = turn.pop()
        else:
            veer_deg = random.normal(
                0, 6
            )  # It is drawn for every gait, which later draws depend on.
            turn_deg = veer_deg if walks else 0.0
        if abs(turn_deg) > 25:
            amplitude *= random.uniform(0.15, 0.9)
            air_s, stride_s = np.array([air_s, stride_s]) * random.uniform([0.7, 0.9], 1.25)
        if activity != "jump":
            follows_s = stride_s / 2
        elif is_second_foot:
            follows_s = stride_s
        else:  # In a jump, both feet leave the ground together.
            follows_s = 0.0
        may_end = is_second_foot or (anyone and activity != "jump")
        is_last = now + follows_s >= end and may_end
        if (stands and steps == 0) or (stops and is_last):  # Half a stride from or to standing.
            amplitude *= random.uniform(0.25, 0.8) if anyone else 0.7
            air_s *= random.uniform(0.75, 1.15) if anyone else 1
        off = round(max(now, landed[side] + 0.15), 3)
        landed[side] = round(off + air_s, 3)
        performance.swings[side].append(
            Swing(off, landed[side], activity, gait, amplitude, turn_deg)
        )
        if walks:  # One foot lands before the other leaves.
            follows_s = max(follows_s, air_s + 0.04)
        now = off + follows_s
        steps += 1
    return max(now, *landed.values()) + 0.2 if stops else now
