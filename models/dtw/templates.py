"""What is searched for: a movement, matched by warping; or a bout or posture, by its windows.

Warping a long bout would line up its strides one by one, and prefers stillness to a stride out
of step. So what is steady is compared by what its windows are like.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans
from stridemark.models.dtw.warping import barycentre, best_matches, claim
from stridemark.models.preprocessing.motion import Motion, is_on_a_leg
from stridemark.models.preprocessing.windows import describe

RATE_HZ = 50.0
_WINDOW = 75
"""So many frames are described as one window."""
_HOP = 25
"""A window starts every so many frames."""
_BOUT = 250
"""From so many frames on, an example is a bout or a posture, unless its posture changes."""
_LONGEST_WARPED = 1000
_STILL = 0.03
"""A deviation, in g or the like, under which even a short example is a posture."""
_POSTURE_CHANGE = 0.25
_CONTEXT_FROM = 100
_CONTEXT = 50
"""A slow movement is known by where it starts and ends, so a second on each side is matched too."""


class Match(NamedTuple):
    """Frames that resemble a template. An `unlikeness` of 1 is about as unlike as can be."""

    unlikeness: float
    first: int
    end: int


def _is_steady(values: np.ndarray) -> bool:
    """Whether an example is a posture or a bout, and not one movement."""
    fifth = max(1, len(values) // 5)
    change = np.linalg.norm(values[:fifth, :3].mean(axis=0) - values[-fifth:, :3].mean(axis=0))
    is_still = len(values) >= _WINDOW and values.std(axis=0).max() < _STILL
    is_bout = len(values) >= _BOUT and change < _POSTURE_CHANGE
    return bool(is_still or is_bout or len(values) > _LONGEST_WARPED)


def _windows(values: np.ndarray, on_a_leg: bool) -> np.ndarray:
    """`[window, feature]`, weighted so that distances are root mean squares of the features."""
    starts = np.arange(0, max(len(values) - _HOP, 0) + 1, _HOP) - _HOP
    table, weights = describe(values, starts, _WINDOW, on_a_leg=on_a_leg)
    return table * weights / np.sqrt(np.square(weights).sum())


@dataclass(frozen=True, eq=False)
class Movement:
    """A shape, of which `context` frames at each end are not part of a match."""

    values: np.ndarray
    context: int = 0

    @property
    def channels(self) -> int:
        """How many channels a signal must have to be searched."""
        return self.values.shape[1]

    def matches(self, values: np.ndarray, usable: np.ndarray) -> Iterator[Match]:
        """The matches, best first. An unlikeness of 1 is that of a flat line at the mean."""
        size = float(np.linalg.norm(self.values - self.values.mean(axis=0))) + 1e-9
        for distance, first, last in best_matches(self.values, values, usable):
            if last - first > 2 * self.context:
                yield Match(distance / size, first + self.context, last - self.context)


@dataclass(frozen=True, eq=False)
class Bout:
    """The mean description of some windows, and how many hops a match lasts."""

    usual: np.ndarray
    hops: int
    channels: int
    on_a_leg: bool

    def matches(self, values: np.ndarray, usable: np.ndarray) -> Iterator[Match]:
        """The matches, best first. Every window of one has to be alike, not only their mean."""
        candidates: list[Match] = []
        for first, last in spans.runs(usable):
            count = (last - first) // _HOP
            if count < self.hops:
                continue
            windows = _windows(values[first:last], self.on_a_leg)[:count]
            squared_distances = np.square(windows - self.usual).sum(axis=1)
            means = np.convolve(squared_distances, np.ones(self.hops) / self.hops, "valid")
            for hop, unlikeness in enumerate(np.sqrt(means).tolist()):
                start = first + _HOP * hop
                candidates.append(Match(unlikeness, start, start + _HOP * self.hops))
        taken: list[int] = []
        return (match for match in sorted(candidates) if claim(taken, match.first, match.end))


def template_like(motion: Motion, frames: slice) -> Movement | Bout:
    """The template for matches that are about as long as one example."""
    values = motion.values[frames]
    if _is_steady(values):
        on_a_leg = is_on_a_leg(motion.limb)
        usual = _windows(values, on_a_leg).mean(axis=0)
        return Bout(usual, len(values) // _HOP, values.shape[1], on_a_leg)
    wider = slice(frames.start - _CONTEXT, frames.stop + _CONTEXT)
    has_room = wider.start >= 0 and wider.stop <= len(motion.valid) and motion.valid[wider].all()
    if len(values) >= _CONTEXT_FROM and has_room:
        return Movement(motion.values[wider], _CONTEXT)
    return Movement(values)


def template_of(examples: Sequence[np.ndarray], on_a_leg: bool) -> Movement | Bout:
    """The average of a label's examples. A bout is matched in pieces, as its length varies."""
    moving = [values for values in examples if not _is_steady(values)]
    if len(moving) > len(examples) / 2:
        return Movement(barycentre(moving))
    usual = np.mean([_windows(values, on_a_leg).mean(axis=0) for values in examples], axis=0)
    return Bout(usual, 1, examples[0].shape[1], on_a_leg)
