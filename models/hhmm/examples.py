"""Choosing training examples from the reviewed spans, within a fixed amount of memory."""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

from stridemark.datasets import spans
from stridemark.models.hhmm.hierarchy import reviewed_segments
from stridemark.models.preprocessing.motion import Motion
from stridemark.models.rules import Segment


def usable_segments(motion: Motion, shortest: int) -> Iterator[tuple[Segment, slice]]:
    """Reviewed segments with their frames: phases with no gap, and activities between gaps."""
    for segment in reviewed_segments(motion.limb):
        frames = motion.grid.frames(segment.span)
        valid = motion.valid[frames]
        if segment.phase and not valid.all():
            continue
        for first, last in spans.runs(valid):
            if last - first >= shortest:
                yield segment, slice(frames.start + first, frames.start + last)


class Reservoir:
    """A seeded random sample of examples that add up to about `capacity` frames.

    An example longer than a tenth of that loses its middle, and keeps its start and end.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._random = np.random.default_rng(0)
        self._heap: list[tuple[float, np.ndarray]] = []
        self._frames = 0

    def offer(self, frames: slice, compute: Callable[[slice], np.ndarray]) -> None:
        """Consider an example, computing it only if it is kept."""
        rank = self._random.random()
        if self._frames >= self._capacity and rank < self._heap[0][0]:
            return
        half = self._capacity // 20
        parts = [frames]
        if frames.stop - frames.start > 2 * half:
            parts = [
                slice(frames.start, frames.start + half),
                slice(frames.stop - half, frames.stop),
            ]
        example = np.concatenate([compute(part) for part in parts])
        heapq.heappush(self._heap, (rank, example))
        self._frames += len(example)
        while self._frames - len(self._heap[0][1]) >= self._capacity:
            self._frames -= len(heapq.heappop(self._heap)[1])

    def items(self) -> list[np.ndarray]:
        """The examples kept."""
        return [example for _, example in self._heap]
