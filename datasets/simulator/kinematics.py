"""How a simulated foot and shank move.

Each movement adds a lobe to a velocity: a bump of a given shape whose area is the angle or the
distance covered. Lobes may overlap, so any sequence of strides gives a smooth path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from stridemark.datasets.simulator.protocol import Performance, Swing
from stridemark.datasets.simulator.style import Style
from stridemark.datasets.spans import Span

_Numbers = Sequence[float] | np.ndarray
_BELL = np.sin(np.linspace(0, np.pi, 17)) ** 2
_LANDS_FAST = (0, 0.25, 0.64, 0.87, 0.97, 1, 0.99, 0.93, 0.76, 0.34, 0)
"""The forward speed over a swing: the foot brakes harder than it starts."""


@dataclass(frozen=True, eq=False)
class Pose:
    """A leg over time, in metres and radians.

    `forward`, `across` and `up` are the sole's travel. `pitch` is toes-up, and `shank` is the
    same angle of the shank. `shock` is the size of the vibration after an impact. `load` is in body
    weights, and `roll` runs from 0 with the load on the heel to 1 on the toes.
    """

    times: np.ndarray
    forward: np.ndarray
    across: np.ndarray
    up: np.ndarray
    pitch: np.ndarray
    shank: np.ndarray
    heading: np.ndarray
    lean: np.ndarray
    shock: np.ndarray
    load: np.ndarray
    roll: np.ndarray


class _Path:
    """One coordinate, built up from the lobes of its velocity."""

    def __init__(self, times: np.ndarray) -> None:
        self._times = times
        self._steps = np.zeros(len(times))

    def move(self, by: float, knots: _Numbers, heights: _Numbers) -> None:
        """Add a lobe through some times and heights."""
        step_s = self._times[1]
        first = max(0, math.ceil(knots[0] / step_s))
        last = max(0, math.ceil(knots[-1] / step_s))
        rows = slice(first, last)
        lobe = np.interp(self._times[rows], np.maximum.accumulate(knots), heights)
        self._steps[rows] += by * lobe / (lobe.sum() + 1e-12)

    def glide(self, by: float, start: float, end: float, shape: _Numbers = _BELL) -> None:
        """Add a lobe whose heights are evenly spaced."""
        knots = start + (end - start) / (len(shape) - 1) * np.arange(len(shape))
        self.move(by, knots, shape)

    def sway(self, by: float, start: float, end: float, turn: float = 0.5) -> None:
        """Go there, and after a share of the time come back."""
        middle = start + turn * (end - start)
        self.glide(by, start, middle)
        self.glide(-by, middle, end)

    def values(self, smoothing_s: float = 0.007) -> np.ndarray:
        """The coordinate at each time."""
        return ndimage.gaussian_filter1d(np.cumsum(self._steps), smoothing_s / self._times[1])


class _Habit(NamedTuple):
    """What is arbitrary about a stride, as standard normal numbers."""

    push_off: float
    swing_shape: np.ndarray
    early_start: float
    toe_off: float
    late_stop: float
    braking: float
    heading_sway: np.ndarray
    lean_sway: np.ndarray
    across_sway: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> "_Habit":
        return cls(
            push_off=draws[0],
            swing_shape=draws[1:6],
            early_start=draws[6],
            toe_off=draws[7],
            late_stop=draws[8],
            braking=draws[9],
            heading_sway=draws[10:12],
            lean_sway=draws[12:14],
            across_sway=draws[14:16],
        )


class _Leg:
    def __init__(self, times: np.ndarray, style: Style, random: np.random.Generator) -> None:
        self.times, self.style, self.random = times, style, random
        self.forward = _Path(times)
        self.across = _Path(times)
        self.up = _Path(times)
        self.pitch, self.shank, self.heading, self.lean = (_Path(times) for _ in range(4))
        self.shock = np.zeros(len(times))
        # A person's strides resemble each other, also in what is arbitrary about them.
        self._habit = random.normal(0, 1, 16)

    def stride(self, swing: Swing, before_s: float, after_s: float) -> None:
        """One swing, between stances of these lengths."""
        style, gait = self.style, swing.gait
        off, on = swing.start_s, swing.end_s
        air = on - off
        size = swing.amplitude
        variation = self.random.normal(0, 0.25 / min(size, 1), len(self._habit))
        habit = _Habit.of(self._habit + variation)
        self._tip_foot(swing, before_s, after_s, habit)
        self._tip_shank(swing, before_s, after_s, habit)
        length = gait.length_m * (min(size, 1) ** 0.5 if gait.climb_m else size)
        start = off - air * (0.14 + 0.07 * np.tanh(habit.early_start))
        end = on + 0.005 + 0.04 * np.tanh(habit.late_stop)
        speeds = _LANDS_FAST if habit.braking > -0.8 else _BELL
        self.forward.glide(length, start, end, speeds)
        self.up.sway(gait.lift_m * style.lift * size**0.5, off - 0.03, on + 0.03, 0.4)
        early, late = (-0.12, 0.05) if gait.climb_m > 0 else (0.0, -0.2)
        self.up.glide(gait.climb_m, off - 0.04 + early * air, on - late * air)
        turn = np.radians(swing.turn_deg)
        lead = self.random.uniform(0, 0.25)  # The foot starts to turn on its ball.
        on_ground = self.random.uniform(0.3, 1)
        turns_on_in_stance = self.random.random() < 0.3
        if not turns_on_in_stance:
            on_ground = 0.0
        self.heading.glide(turn, off - lead * before_s, on + 0.04)
        self.heading.glide(on_ground * turn, on + 0.25 * after_s, on + 0.85 * after_s)
        self.across.glide(0.15 * turn * self.random.normal(), start, end)
        for path, extent, sways in (
            (self.heading, 0.08, habit.heading_sway),
            (self.lean, 0.07 + 0.1 * abs(turn), habit.lean_sway),
            (self.across, 0.012, habit.across_sway),
        ):
            path.sway(extent * style.wobble * sways[0], off - 0.25 * before_s, off + 0.5 * air)
            path.sway(extent * style.wobble * sways[1], off + 0.3 * air, on + 0.1, 0.7)
        impact_s = on + self.random.uniform(-0.02, 0.02)
        self.strike(impact_s, gait.load * style.impact * size**0.5)
        self.strike(off + 0.01, 0.12 * abs(habit.toe_off) * size)

    def _tip_foot(self, swing: Swing, before_s: float, after_s: float, habit: _Habit) -> None:
        """Pitch the foot: toes down as it pushes off, up in the swing, flat after landing."""
        style, off, on = self.style, swing.start_s, swing.end_s
        air = on - off
        trails = swing.gait.trailing_share * np.exp(0.4 * np.tanh(habit.toe_off))
        low, high, landing = np.radians(swing.gait.foot_deg) * swing.amplitude
        if landing > 0:
            toes_up_size = min(1, swing.amplitude + 0.2)
            high = high * style.toes_up * toes_up_size
            landing = landing * style.toes_up * toes_up_size
        rises = off - min(0.85, style.heel_rise_share * swing.gait.heel_rise) * before_s
        fastest = off - style.fastest_push_s * (air / 0.42) ** 0.5
        reverses = off + style.reversal_s + trails * air
        third = (fastest - rises) / 3
        knots = [
            rises,
            rises + third,
            fastest - third,
            fastest - third / 3,
            fastest,
            reverses + 0.01,
        ]
        self.pitch.move(low, knots, [0, 0.12, 0.45 + 0.1 * np.tanh(habit.push_off), 0.9, 1, 0])
        reach_share = style.reach_share
        if landing < 0:  # It lands on its toes.
            reach_share += 0.12
        highest = on - air * reach_share * (air / 0.42)
        shares = np.array([0, 0.07, 0.2, 0.4, 0.6, 0.8, 0.92, 1])
        flick = style.flick * (0.3 if trails else 1)
        heights = np.array([0, flick, 0.5 + 0.4 * flick, 1, 1, 0.8, 0.45, 0])
        heights[2:7] *= np.exp(0.17 * habit.swing_shape)
        knots = reverses - 0.01 + shares * (highest + 0.015 - reverses)
        self.pitch.move(high - low, knots, heights)
        self.pitch.glide(landing - high, highest - 0.01, on + 0.03)
        flat = min(style.foot_flat_s, 0.4 * after_s)
        self.pitch.glide(-landing, on - 0.015, on + 1.2 * flat, (0, 0.9, 1, 0.6, 0.25, 0.07, 0))

    def _tip_shank(self, swing: Swing, before_s: float, after_s: float, habit: _Habit) -> None:
        """Pitch the shank: back over the stance, forward through the swing, then upright again."""
        style, off, on = self.style, swing.start_s, swing.end_s
        air = on - off
        runs = swing.gait.swing_share > 0.5
        low, high, landing = np.radians(swing.gait.shank_deg) * swing.amplitude**0.8
        fastest = off - style.fastest_push_s + 0.015
        reversal_share = 0.07 + 3 * style.reversal_s
        reach_share = 0.6 * style.reach_share - 0.075
        if runs:
            reversal_share += 0.15
            reach_share += 0.12
        reverses = off + air * reversal_share
        knots = [off - 0.7 * before_s, off - 0.45 * before_s, off - 0.22 * before_s]
        knots += [fastest - 0.04, fastest, (fastest + reverses) / 2, reverses + 0.01]
        self.shank.move(low, knots, [0, 0.18, 0.42, 0.92, 1, 0.6, 0])
        highest = on + 0.03 - air * reach_share
        heights = np.array([0, 0.5, 0.82, 0.97, 1, 0.72, 0])
        heights[1:6] *= np.exp(0.12 * habit.swing_shape)
        self.shank.glide(high - low, reverses - 0.01, highest + 0.01, heights)
        self.shank.glide(landing - high, highest - 0.01, highest + 0.08)
        dip = on + 0.03 + min(0.7 * style.foot_flat_s, 0.2 * after_s)
        knots = [on + 0.03, dip, dip + 0.1 * after_s, on + 0.45 * after_s, on + 0.65 * after_s]
        self.shank.move(-landing, knots, [0, 1, 0.5, 0.2, 0])

    def strike(self, time_s: float, size: float) -> None:
        """An impact, which rings on in the shoe and the strap."""
        rows = slice(*np.searchsorted(self.times, [time_s, time_s + 5 * self.style.ringing_s]))
        since = self.times[rows] - time_s
        self.shock[rows] += size * np.exp(-since / self.style.ringing_s) * np.tanh(since / 0.008)

    def fidget(self, span: Span, kind: str) -> None:
        """A movement that is no step."""
        size = self.random.uniform(0.2, 1)
        sign = self.random.choice([-1, 1])
        self.shank.sway(0.12 * size * sign, span[0] - 0.3, span[1] + 0.3)
        self.lean.sway(self.random.normal(0, 0.04), *span)
        if kind == "shuffle":
            self.forward.glide(0.06 * size * sign, *span)
            self.pitch.sway(-0.08 * size, *span)
        elif kind == "pivot":
            self.heading.glide(1.8 * size**2 * sign, *span)
            self.pitch.sway(self.random.normal(0, 0.07), *span)
        elif kind != "weight shift":
            self.pitch.sway(size * (0.3 if kind == "toe tap" else -0.4), *span)
        if kind != "weight shift":
            self.strike(span[1], 0.15 * size * self.style.impact)

    def sit(self, span: Span) -> None:
        """The shank tips forward as the body goes down and comes up, and lies anyhow between."""
        seated = self.random.uniform(-0.3, 0.4)
        for time_s, sign in zip(span, (1, -1), strict=True):
            self.shank.sway(-self.random.uniform(0.15, 0.4), time_s - 0.8, time_s + 0.8)
            self.shank.glide(sign * seated, time_s + sign * 0.9 - 0.5, time_s + sign * 0.9 + 0.5)
            self.pitch.glide(sign * max(seated, 0) / 2, time_s + sign - 0.5, time_s + sign + 0.5)


def _through(knots: list[tuple[float, float]], times: np.ndarray) -> np.ndarray:
    """A smooth curve through knots, less any that a quick stride has overtaken."""
    padded = [(-10, knots[0][1]), *knots, (times[-1] + 10, knots[-1][1])]
    knot_times, heights = np.array(padded).T
    is_later = np.r_[True, knot_times[1:] > np.maximum.accumulate(knot_times)[:-1] + 1e-3]
    return PchipInterpolator(knot_times[is_later], heights[is_later])(times)


def _usual_stance_s(swing: Swing) -> float:
    return (swing.end_s - swing.start_s) * (1 / swing.gait.swing_share - 1)


def _during(span: Span, times: np.ndarray, margin_s: float, ramp_s: float) -> np.ndarray:
    """A weight that is 1 within a span, and ramps to 0 at a margin before and after it."""
    start, end = span
    inside_s = np.minimum(times - start + margin_s, end - times + margin_s)
    return np.clip(inside_s / ramp_s, 0, 1)


def _contact(performance: Performance, side: str, times: np.ndarray) -> tuple[np.ndarray, ...]:
    """The load on a foot, and where along the sole it lies."""
    load, roll = [(-5.0, 0.5)], [(-5.0, 0.5)]
    for swing in performance.swings[side]:
        gait = swing.gait
        off = swing.start_s
        on = swing.end_s
        ground = _usual_stance_s(swing)
        has_stood = off - load[-1][0] > 1
        load += [(off - 0.4 * ground, 0.5 if has_stood else gait.load)]
        load += [(off - 0.2 * ground, gait.load), (off + 0.01, 0), (on - 0.01, 0)]
        load += [(on + 0.15 * ground, gait.load), (on + 0.45 * ground, 0.7 * gait.load)]
        lands_on_toes = gait.foot_deg[2] < 0
        roll += [(off - 0.45 * ground, 0.5), (off, 1), (on, 0.9 if lands_on_toes else 0.0)]
        roll += [(on + 0.3 * ground, 0.5)]
    weight = _through(load, times)
    for (start, end), _ in performance.fidgets[side]:
        weight *= 1 - 0.97 * _during((start, end), times, 0.2, 0.25)
    return weight, _through(roll, times)


def pose_of(
    performance: Performance, side: str, rate_hz: float, random: np.random.Generator
) -> Pose:
    """Move one leg through a performance."""
    times = np.arange(round(performance.duration_s * rate_hz)) / rate_hz
    leg = _Leg(times, performance.style, random)
    swings = performance.swings[side]
    events_s = [time_s for swing in swings for time_s in (swing.start_s, swing.end_s)]
    stances = np.diff([-np.inf, *events_s, np.inf])[::2]
    for swing, before_s, after_s in zip(swings, stances, stances[1:], strict=False):
        longest = 1.3 * _usual_stance_s(swing)
        leg.stride(swing, min(before_s, longest), min(after_s, longest))
    for span, kind in performance.fidgets[side]:
        leg.fidget(span, kind)
    for span, activity in performance.simple:
        if activity != "cycle":
            leg.sit(span)
    forward = leg.forward.values(0.012)
    up = leg.up.values(0.012)
    pitch = leg.pitch.values()
    shank = leg.shank.values(0.012)
    load, roll = _contact(performance, side, times)
    for (start, end), activity in performance.simple:
        on_seat = _during((start, end), times, 0.1, 0.3)
        load += on_seat * (0.1 - load)
        if activity == "cycle":
            pedal_hz = 1.2 / performance.style.stride_time**1.5
            crank = 2 * np.pi * pedal_hz * (times - start)
            if side == "right":
                crank += np.pi
            on_seat = ndimage.gaussian_filter1d(on_seat, 0.08 * rate_hz)
            forward += on_seat * 0.17 * np.sin(crank)
            up += on_seat * (0.2 + 0.17 * np.cos(crank))
            pitch += on_seat * 0.35 * performance.style.amplitude * (np.sin(crank - 0.6) - 0.5)
            shank += on_seat * 0.35 * (np.sin(crank - 0.4) - 1)
            load += on_seat * 0.1 * (1 + np.sin(crank))
    across, heading, lean = (path.values() for path in (leg.across, leg.heading, leg.lean))
    return Pose(times, forward, across, up, pitch, shank, heading, lean, leg.shock, load, roll)
