"""What the checks look at: one limb's signals and labels, each worked out when first needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import Grid
from stridemark.models.preprocessing.load import insole_of, relative_load
from stridemark.models.preprocessing.motion import Motion, source_of
from stridemark.models.second_opinion import swings_among

RATE_HZ = 100.0
_STEP_RAD_S = 1.0
"""A leg's smoothed rate of turn peaks above this in a step."""
_STEP_SMOOTHING_S = 0.55
"""Twice over, this joins the push-off, the swing and the landing into one peak."""
_SHORTEST_STRIDE_S = 0.5
_UNLOADING = 0.2
"""The least fall of the load, in usual ranges, that counts as a beat of a rhythm."""
_LOAD_SMOOTHING_S = 0.2


def _peaks(values: np.ndarray, within: int, lowest: float) -> np.ndarray:
    """The frames that are the highest of so many around them, and at least so high."""
    is_peak = (values == ndimage.maximum_filter1d(values, within)) & (values >= lowest)
    return np.array([(first + last) // 2 for first, last in spans.runs(is_peak)], dtype=int)


@dataclass(frozen=True, eq=False)
class Evidence:
    """`labels` are the limb's as they will stand, and `read` the streams that its engine used.

    It has a `motion` if it has a gyroscope on a foot or shank.
    """

    limb: Limb
    labels: Sequence[Label]
    read: Sequence[Stream]
    motion: Motion | None

    @cached_property
    def gyroscope(self) -> Stream | None:
        """The stream with the leg's gyroscope, if the engine used it."""
        stream = source_of(self.limb, "angular_velocity")
        return stream if self.motion and stream in self.read else None

    @cached_property
    def insole(self) -> Stream | None:
        """The stream with the foot's load, if the engine used it."""
        stream = insole_of(self.limb)
        return stream if stream in self.read else None

    @cached_property
    def grid(self) -> Grid:
        """The frames that the motion and the load share."""
        if self.motion:
            return self.motion.grid
        return Grid.over(self.limb.streams, self.limb.span, RATE_HZ)

    @cached_property
    def speed(self) -> np.ndarray:
        """The size of the leg's rate of turn in each frame."""
        assert self.motion is not None
        return np.sqrt(np.square(self.motion.values[:, 3:]) @ np.ones(3, dtype=np.float32))

    @cached_property
    def load(self) -> np.ndarray | None:
        """Each frame's load over the unloaded level, as a share of a stance's; NaN in gaps."""
        return relative_load(self.limb, self.grid)

    @cached_property
    def swings(self) -> np.ndarray:
        """`[swing, (toe-off, initial contact)]`."""
        return swings_among(self.limb, self.labels)

    @cached_property
    def bouts(self) -> list[Label]:
        """The labels on the activity track."""
        track = self.limb.track("activity")
        return [label for label in self.labels if label.track == track]

    @cached_property
    def without_steps(self) -> list[Span]:
        """Where the activity is one in which the foot may move and not swing, as in cycling."""
        schema = self.limb.schema
        return spans.union(
            bout.span
            for bout in self.bouts
            if bout.name != schema.rest_activity
            and schema.bout_phase not in schema.phases_of(bout.name)
        )

    @cached_property
    def steps_s(self) -> np.ndarray:
        """When the leg moves most in each step, by the gyroscope alone."""
        size = self.grid.count(_STEP_SMOOTHING_S / 1.4)
        movement = ndimage.uniform_filter1d(ndimage.uniform_filter1d(self.speed, size), size)
        frames = _peaks(movement, self.grid.count(2 * _SHORTEST_STRIDE_S), _STEP_RAD_S)
        return self._outside_other_activities(self.grid.times(frames))

    @cached_property
    def unloadings_s(self) -> np.ndarray:
        """When the load is lowest between two peaks, however far it falls."""
        if self.load is None:
            return np.empty(0)
        load = ndimage.uniform_filter1d(
            np.nan_to_num(self.load), self.grid.count(_LOAD_SMOOTHING_S)
        )
        half = self.grid.count(0.3)
        before = ndimage.maximum_filter1d(load, 2 * half + 1, origin=half)
        after = ndimage.maximum_filter1d(load, 2 * half + 1, origin=-half)
        depth = np.minimum(before, after) - load
        frames = _peaks(-load, self.grid.count(1.6 * _SHORTEST_STRIDE_S), -np.inf)
        frames = frames[(depth[frames] >= _UNLOADING) & np.isfinite(self.load[frames])]
        return self._outside_other_activities(self.grid.times(frames))

    def _outside_other_activities(self, times: np.ndarray) -> np.ndarray:
        return times[~spans.inside(times, self.without_steps)]
