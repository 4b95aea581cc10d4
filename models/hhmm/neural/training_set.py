"""Reviewed stretches as training data, augmented anew for each draw."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stridemark.models.hhmm.examples import Reservoir
from stridemark.models.hhmm.hierarchy import Unit
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.augmentation import SINCE, SUBJECT, UNIT, UNTIL, augmented
from stridemark.models.hhmm.neural.features import CONTEXT, Inputs, features, table_of
from stridemark.models.hhmm.neural.states import States
from stridemark.models.rules import Segment

_MARGIN = round(1.3 * CONTEXT)
_FAR = 1e4
"""The frames since a start, or until an end, that is no boundary."""
_WHOLE_PHASE_S = 0.15
"""A phase that is longer than this has a boundary at both ends, even with no neighbour."""


class _Segments(NamedTuple):
    """A limb's segments as arrays. `opens` and `closes` say which of their ends are boundaries."""

    codes: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    opens: np.ndarray
    closes: np.ndarray


class TrainingSet:
    """Five-second pieces with their surroundings, pooled by activity so that rare ones count."""

    def __init__(self) -> None:
        self._pools: dict[str, Reservoir] = {}
        self._codes: dict[Unit, int] = {}
        self.frames = 0
        self._may_mirror = True

    def _as_arrays(self, labelled: Sequence[tuple[Segment, slice]]) -> _Segments:
        starts = np.array([frames.start for _, frames in labelled])
        stops = np.array([frames.stop for _, frames in labelled])
        segments = [segment for segment, _ in labelled]
        codes = [self._codes.setdefault(segment.unit, len(self._codes)) for segment in segments]
        # A label that merely stops, at a gap or where the review does, has no boundary there.
        joined = starts[1:] == stops[:-1]
        is_whole = np.array(
            [bool(segment.phase) and segment.duration_s > _WHOLE_PHASE_S for segment in segments]
        )
        opens = np.r_[False, joined] | is_whole
        closes = np.r_[joined, False] | is_whole
        return _Segments(np.array(codes), starts, stops, opens, closes)

    def add(
        self, inputs: Inputs, labelled: Sequence[tuple[Segment, slice]], subject: int = 0
    ) -> None:
        """Cut a limb's reviewed segments into pieces, each for the activity in its middle."""
        if not labelled:
            return
        if inputs.motion.is_in_body_axes:  # There, a mirror would swap the feet.
            self._may_mirror = False
        segments = self._as_arrays(labelled)
        self.frames += int((segments.stops - segments.starts).sum())
        compute = partial(_example, inputs, segments, subject)
        first = int(segments.starts[0])
        while True:
            upcoming = int(np.searchsorted(segments.stops, first, side="right"))
            if upcoming == len(labelled):
                return
            first = max(first, int(segments.starts[upcoming]))
            middle = first + settings.EXAMPLE_FRAMES // 2
            in_the_middle = max(upcoming, int(np.searchsorted(segments.starts, middle)) - 1)
            segment, _ = labelled[in_the_middle]
            if segment.activity not in self._pools:
                self._pools[segment.activity] = Reservoir(settings.MOST_FRAMES_AN_ACTIVITY)
            stop = first + settings.EXAMPLE_FRAMES
            self._pools[segment.activity].offer(slice(first, stop), compute)
            first = stop

    def _examples_to_draw(
        self, units: np.ndarray, without: Sequence[int]
    ) -> list[list[np.ndarray]]:
        """Each activity's examples, less those in which it has no phases though elsewhere it has.

        The subjects in `without` are left out too, unless an activity has no others.
        """

        def shows_a_unit(example: np.ndarray) -> bool:
            codes = example[::10, UNIT].astype(int)
            return bool((units[codes] >= 0).any())

        has_bare_stretches = (units[:-1] < 0).any()
        pools = []
        for pool in self._pools.values():
            examples = pool.items()
            if has_bare_stretches:
                examples = [example for example in examples if shows_a_unit(example)]
            if examples:
                allowed = [example for example in examples if example[0, SUBJECT] not in without]
                pools.append(allowed or examples)
        return pools

    def draw(
        self,
        states: States,
        count: int,
        random: np.random.Generator,
        without: Sequence[int] = (),
        strength: float = 1.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Features and target columns of about `count` varied frames, less some subjects'."""
        known = states.hierarchy.units
        # Each code's unit, or -1 if the model lacks it. The last entry is for the code -1.
        unit_of_code = np.array(
            [known.index(unit) if unit in known else -1 for unit in self._codes] + [-1]
        )
        pools = self._examples_to_draw(unit_of_code, without)
        weights = np.array([len(pool) for pool in pools]) ** settings.POOL_POWER
        frames_an_example = round(settings.SHARE_OF_AN_EXAMPLE * settings.EXAMPLE_FRAMES)
        examples = math.ceil(count / frames_an_example)
        varied = []
        for pick in random.choice(len(pools), examples, p=weights / weights.sum()):
            example = pools[pick][random.integers(len(pools[pick]))]
            varied.append(augmented(example.T, random, strength, may_mirror=self._may_mirror))
        rows = np.concatenate(varied, axis=1)
        units = unit_of_code[rows[UNIT].astype(int)]
        labelled = np.flatnonzero(units >= 0)
        frames = np.sort(random.choice(labelled, min(count, len(labelled)), replace=False))
        targets = states.of_frames(units[frames], rows[SINCE, frames], rows[UNTIL, frames])
        return features(table_of(rows[:UNIT]), frames), targets


def _example(inputs: Inputs, segments: _Segments, subject: int, frames: slice) -> np.ndarray:
    """The raw signals, then each frame's unit (or -1), its place in the unit, and the subject."""
    first = frames.start - _MARGIN
    last = frames.stop + _MARGIN
    index = np.arange(first, last)
    segment_at = np.maximum(np.searchsorted(segments.starts, index, side="right") - 1, 0)
    start = segments.starts[segment_at]
    stop = segments.stops[segment_at]
    inside = (index >= np.maximum(start, frames.start)) & (index < np.minimum(stop, frames.stop))
    codes = np.where(inside, segments.codes[segment_at], -1)
    since = np.where(segments.opens[segment_at], index - start + 0.5, _FAR)
    until = np.where(segments.closes[segment_at], stop - index - 0.5, _FAR)
    subjects = np.full(len(index), subject)
    return np.vstack([inputs.raw(first, last), codes, since, until, subjects], dtype=np.float32).T
