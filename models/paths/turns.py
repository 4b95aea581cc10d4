"""Turns: the stretches in which a person's heading swings round, and by how much."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import ANGLE, TURNS, Label
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.paths.heading import turning_rates
from stridemark.models.preprocessing.motion import (
    Motion,
    axes_in_si,
    inertial_streams,
    is_on_a_leg,
    is_on_the_trunk,
    motion_problem,
    read_motion,
    shared_motions,
    source_of,
)
from stridemark.models.second_opinion import swings_among

_READ_AT_HZ = 100.0
_RATE_HZ = 10.0
_SMOOTHING_S = 0.5
"""About a step, so that the feet's taking turns evens out."""
_TURNING_DEG_S = 15.0
_LEAST_PEAK_DEG_S = 25.0
_LEAST_ANGLE_DEG = 45.0
_FADES_S = 0.8
"""A turn begins and ends softly, so its angle is measured from so long before to so long after."""
_NEAR_A_SWING_S = 0.5
_CONTRARY = -0.5
"""Two legs whose rates of turn correlate less than this disagree on which way is up."""
_TO_RIGHT_HANDED = np.array([1, -1, 1], dtype=np.float32)
"""A leg's axes are forward, right and up."""
_UPSIDE_DOWN = "The legs disagree on which way is up, so left and right turns may be swapped."


class Heading(NamedTuple):
    """Which way a person faces, in degrees to the left of the start."""

    times: np.ndarray
    degrees: np.ndarray
    is_ambiguous: bool


def _trunk_of(limb: Limb) -> Limb | None:
    """A recording's gyroscope on the trunk, as a limb of its own."""
    for stream in limb.recording.streams:
        if is_on_the_trunk(stream) and stream.columns("angular_velocity"):
            alone = replace(limb.recording, streams=(stream,))
            return replace(limb, recording=alone, side=stream.side)
    return None


def _has_three_axes(limb: Limb) -> bool:
    gyroscope = source_of(limb, "angular_velocity")
    if gyroscope is None or motion_problem(limb):
        return False
    return len(axes_in_si(gyroscope, "angular_velocity").columns) == 3


def _rates_of_a_leg(motion: Motion) -> np.ndarray:
    felt = motion.values[:, :3] * _TO_RIGHT_HANDED
    turning = motion.values[:, 3:] * _TO_RIGHT_HANDED
    return turning_rates(felt, turning, motion.grid.rate_hz)


def _rates_of_a_trunk(motion: Motion) -> np.ndarray:
    """Its axes are rotated so that the second is the most nearly level, which keeps their hand."""
    gravity = motion.values[::10, :3].mean(axis=0)
    order = np.roll([0, 1, 2], 1 - int(np.abs(gravity).argmin()))
    return turning_rates(motion.values[:, order], motion.values[:, 3 + order], motion.grid.rate_hz)


def _heading(motions: Sequence[Motion], rates: Sequence[np.ndarray]) -> Heading:
    """The mean of the sensors that have samples at each time, smoothed."""
    longest = max(motions, key=lambda motion: len(motion.valid))
    times = longest.grid.times(np.arange(0, len(longest.valid), _READ_AT_HZ / _RATE_HZ))
    changes = np.zeros((len(motions), len(times)))
    sensors = np.zeros(len(times))
    for change, motion, rate in zip(changes, motions, rates, strict=True):
        frames = motion.grid.frames_at(times).clip(max=len(rate) - 1)
        headings = np.cumsum(rate)[frames] / _READ_AT_HZ
        change[1:] = np.diff(headings)
        sensors += motion.valid[frames] & spans.inside(times, [motion.grid.span])
    changes = ndimage.gaussian_filter1d(changes, _SMOOTHING_S * _RATE_HZ, mode="constant")
    sizes = np.linalg.norm(changes, axis=1)
    is_ambiguous = len(motions) == 2 and changes[0] @ changes[1] < _CONTRARY * sizes.prod()
    if is_ambiguous:
        changes[1] *= -1
    degrees = np.cumsum(changes.sum(axis=0) / sensors.clip(min=1))
    return Heading(times, degrees, bool(is_ambiguous))


def heading_of(limbs: Sequence[Limb], motions: Mapping[Limb, Motion]) -> Heading | None:
    """That of one recording: from its legs, whose `motions` are given, or else from its trunk."""
    legs = [motions[limb] for limb in limbs if limb in motions and _has_three_axes(limb)]
    if legs:
        return _heading(legs, [_rates_of_a_leg(motion) for motion in legs])
    trunk = _trunk_of(limbs[0])
    if trunk is None or not _has_three_axes(trunk) or not source_of(trunk, "acceleration"):
        return None
    motion = read_motion(trunk, _READ_AT_HZ)
    return _heading([motion], [_rates_of_a_trunk(motion)])


def turns_of(heading: Heading) -> list[Label]:
    """Each run in which the heading keeps changing one way, if it gets far and fast enough."""
    rates = np.diff(heading.degrees, prepend=heading.degrees[0]) * _RATE_HZ
    runs = sorted([*spans.runs(rates > _TURNING_DEG_S), *spans.runs(rates < -_TURNING_DEG_S)])
    fading = round(_FADES_S * _RATE_HZ)
    turns = []
    for index, (first, stop) in enumerate(runs):
        earliest = (runs[index - 1][1] + first) // 2 if index else 0
        latest = (stop + runs[index + 1][0]) // 2 if index + 1 < len(runs) else len(rates)
        before = heading.degrees[max(first - fading, earliest)]
        after = heading.degrees[min(stop + fading, latest) - 1]
        angle_deg = float(after - before)
        is_brisk = np.abs(rates[first:stop]).max() >= _LEAST_PEAK_DEG_S
        if is_brisk and abs(angle_deg) >= _LEAST_ANGLE_DEG:
            start_s, end_s = heading.times[[first, stop - 1]].round(6).tolist()
            name = "turn_left" if angle_deg > 0 else "turn_right"
            turns.append(Label(TURNS, start_s, end_s, name, extra={ANGLE: f"{angle_deg:.0f}"}))
    return turns


def leg_motions(limbs: Sequence[Limb]) -> dict[Limb, Motion]:
    """Those of a subject's limbs that are legs. The engines and checks have mostly read them."""
    legs = [limb for limb in limbs if is_on_a_leg(limb)]
    return dict(zip(legs, shared_motions(legs, _READ_AT_HZ), strict=True))


def _suggested_turns(
    limbs: Sequence[Limb], motions: Mapping[Limb, Motion], stepping: Sequence[Span] | None
) -> Iterator[Suggestion]:
    """Those of one recording. Where steps are known, a turn needs one: a seated foot turns too."""
    heading = heading_of(limbs, motions)
    if heading is None:
        return
    turns = turns_of(heading)
    if stepping is not None:
        turns = [turn for turn in turns if spans.pieces(turn.span, stepping)]
    if turns or TURNS in limbs[0].schema.tracks:
        notes = [_UPSIDE_DOWN] if turns and heading.is_ambiguous else []
        yield Suggestion(limbs[0], [TURNS], turns, notes=notes)


def _around_swings(limb: Limb, labels: Sequence[Label]) -> list[Span]:
    swings = swings_among(limb, [*labels, *limb.known.labels])
    return [(start - _NEAR_A_SWING_S, end + _NEAR_A_SWING_S) for start, end in swings.tolist()]


def turns_beside(suggestions: Sequence[Suggestion], limbs: Sequence[Limb]) -> Iterator[Suggestion]:
    """The turns of each recording that has been suggested swings. `limbs` are its subject's."""
    stepping: dict[str, list[Span]] = {}
    for suggestion in suggestions:
        limb = suggestion.limb
        if limb.track("phase") in suggestion.tracks:
            around = _around_swings(limb, suggestion.labels)
            stepping.setdefault(limb.recording.name, []).extend(around)
    if not stepping:
        return
    motions = leg_motions(limbs)
    for name, around in stepping.items():
        together = [limb for limb in limbs if limb.recording.name == name]
        yield from _suggested_turns(together, motions, spans.union(around))


@dataclass(frozen=True)
class Turns(Engine):
    """Turns and their angles, from the feet, or else the shanks or the trunk."""

    def problem(self, limb: Limb) -> str | None:
        """A gyroscope with three axes is needed."""
        sensor = limb if is_on_a_leg(limb) else _trunk_of(limb)
        if sensor and _has_three_axes(sensor):
            return None
        return (
            "it has no gyroscope with three axes on a foot, a shank or the trunk. If it has, name "
            "its stream so."
        )

    def streams_read(self, limb: Limb) -> list[Stream]:
        """The IMU nearest to the foot, or that of the trunk."""
        sensor = limb if is_on_a_leg(limb) else _trunk_of(limb)
        return inertial_streams(sensor) if sensor else []

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """One suggestion for each recording, on a track with no side."""
        motions = leg_motions(limbs)
        for _, of_the_recording in groupby(limbs, lambda limb: limb.recording.name):
            together = list(of_the_recording)
            if any(limb.wanted != [] for limb in together):
                around = [span for limb in together for span in _around_swings(limb, [])]
                yield from _suggested_turns(together, motions, spans.union(around) or None)
