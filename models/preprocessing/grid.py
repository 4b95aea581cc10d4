"""Putting jittered, gapped streams on an even time grid."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span

_LONGEST_BRIDGED_GAP_S = 0.3
"""A longer gap could hide a whole swing."""
_FRAMES_AT_ONCE = 200_000
_VALUES_AT_ONCE = 8_000_000
"""Fewer frames are read at once of a stream with hundreds of channels."""
_LONG_GAP_S = 20.0
"""A longer gap gets no frames, so that a pause of days takes no memory."""
_KEPT_OF_A_GAP_S = 5.0
"""So much at each end of a long gap has frames, which is more than any filter or feature needs."""
_ALIASING_FROM = 1.4
"""With more samples than this to a frame, they are smoothed first, against aliasing."""
_SMOOTHING_FRAMES = 0.3


def longest_bridged_s(rate_hz: float) -> float:
    """The longest step between two samples that is not a gap."""
    return max(_LONGEST_BRIDGED_GAP_S, 2.5 / rate_hz)


@dataclass(frozen=True)
class Grid:
    """Evenly spaced frames over a span. Frame `i` stands for `[time(i), time(i + 1))`.

    The middle of a long gap has no frames: before each of `skips` a number of them is left out,
    and `skipped` counts those so far, from 0.
    """

    span: Span
    rate_hz: float
    skips: tuple[int, ...] = ()
    skipped: tuple[int, ...] = (0,)

    @classmethod
    def over(cls, streams: Iterable[Stream], span: Span, rate_hz: float) -> "Grid":
        """A grid that has frames only near the samples of some streams."""
        stretches = (stretch for stream in streams for stretch in stream.stretches(_LONG_GAP_S))
        near = ((start - _KEPT_OF_A_GAP_S, end + _KEPT_OF_A_GAP_S) for start, end in stretches)
        skips, skipped = [], [0]
        for gap in spans.subtract([span], near):
            first, last = (round((time_s - span[0]) * rate_hz) for time_s in gap)
            if gap[1] - gap[0] > _LONG_GAP_S - 2 * _KEPT_OF_A_GAP_S:
                skips.append(first + 1 - skipped[-1])
                skipped.append(skipped[-1] + last - first - 2)
        return cls(span, rate_hz, tuple(skips), tuple(skipped))

    def __len__(self) -> int:
        return self._length

    @cached_property
    def _length(self) -> int:
        return max(1, round((self.span[1] - self.span[0]) * self.rate_hz) - self.skipped[-1])

    def time(self, frame: float) -> float:
        """When a frame, or a fraction of one, starts."""
        if frame >= self._length:
            return self.span[1]
        if frame > 0:
            counted = frame + self.skipped[bisect_right(self.skips, frame)]
            return round(self.span[0] + counted / self.rate_hz, 6)
        return self.span[0]

    def times(self, frames: np.ndarray) -> np.ndarray:
        """When each of some frames starts."""
        if not self.skips:
            return self.span[0] + frames / self.rate_hz
        skipped = np.take(self.skipped, np.searchsorted(self.skips, frames, side="right"))
        return self.span[0] + (frames + skipped) / self.rate_hz

    def frames_at(self, times: np.ndarray) -> np.ndarray:
        """The frame boundary nearest to each time."""
        counted = np.round((times - self.span[0]) * self.rate_hz).astype(np.int64)
        if not self.skips:
            return counted.clip(0, len(self))
        part = np.searchsorted(np.add(self.skips, self.skipped[1:]), counted, side="right")
        last = np.take([*self.skips, len(self)], part)
        return np.clip(counted - np.take(self.skipped, part), 0, last)

    def frame(self, time_s: float) -> int:
        """The frame boundary nearest to one time."""
        if self.skips:
            return int(self.frames_at(np.array([time_s]))[0])
        return min(max(round((time_s - self.span[0]) * self.rate_hz), 0), len(self))

    def frames(self, span: Span) -> slice:
        """The frames of a span."""
        return slice(self.frame(span[0]), self.frame(span[1]))

    def count(self, duration_s: float) -> int:
        """How many frames last this long; at least one."""
        return max(1, round(duration_s * self.rate_hz))


def _interpolated(wanted: np.ndarray, times: np.ndarray, block: np.ndarray) -> np.ndarray:
    """`block[sample, channel]` at other times. One search serves all channels."""
    places = np.interp(wanted, times, np.arange(len(times), dtype=float))
    earlier = places.astype(np.intp)
    share = (places - earlier)[:, None]
    values = block.take(earlier, axis=0)
    change = block.take(earlier + 1, axis=0, mode="clip")
    change -= values
    change *= share
    values += change
    return values


def _on_frames(
    wanted: np.ndarray, times: np.ndarray, block: np.ndarray, samples_a_frame: float
) -> np.ndarray:
    if samples_a_frame > _ALIASING_FROM:
        block = ndimage.gaussian_filter1d(block, _SMOOTHING_FRAMES * samples_a_frame, axis=0)
    return _interpolated(wanted, times, block)


def resample(
    stream: Stream,
    columns: Sequence[int],
    grid: Grid,
    combine: Callable[[np.ndarray], np.ndarray] | None = None,
    width: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Some channels on a grid, and which frames have data.

    With `combine`, the channels are the `width` ones that it makes of each row. Gaps up to
    `longest_bridged_s` are interpolated. A channel that is missing while others are present is
    interpolated however long it is away, or zero if it has no value nearby.
    """
    values = np.zeros((len(grid), width if combine else len(columns)), dtype=np.float32)
    valid = np.zeros(len(grid), dtype=bool)
    samples_a_frame = stream.rate_hz / grid.rate_hz
    step = min(_FRAMES_AT_ONCE, _VALUES_AT_ONCE // len(stream.channels))
    for first in range(0, len(grid), step):
        frames = slice(first, min(first + step, len(grid)))
        wanted = grid.times(np.arange(frames.start, frames.stop))
        rows = slice(stream.index_at(wanted[0] - 1), stream.index_at(wanted[-1] + 1))
        times = np.asarray(stream.clock.to_recording(stream.timestamps[rows]))
        if not len(times):
            continue
        block = stream.read(rows).take(columns, axis=1).astype(float, copy=False)
        if combine:
            block = combine(block).reshape(len(times), width)
        present = np.isfinite(block)
        if present.all():
            values[frames] = _on_frames(wanted, times, block, samples_a_frame)
        else:
            for channel in np.flatnonzero(present.any(axis=0)):
                has_value = present[:, channel]
                column = block[has_value, channel, None]
                values[frames, channel, None] = _on_frames(
                    wanted, times[has_value], column, samples_a_frame
                )
            times = times[present.any(axis=1)]
        valid[frames] = spans.inside(wanted, _covered(times, stream.rate_hz, grid.rate_hz))
        stream.release_pages()
    return values, valid


def _covered(times: np.ndarray, rate_hz: float, frame_rate_hz: float) -> list[Span]:
    """The stretches in which samples follow one another without a gap."""
    if not len(times):
        return []
    breaks = np.flatnonzero(np.diff(times) > longest_bridged_s(rate_hz)).tolist()
    firsts = [0, *(index + 1 for index in breaks)]
    lasts = [*breaks, -1]
    return [
        (times[first] - 0.5 / frame_rate_hz, times[last] + 1 / rate_hz)
        for first, last in zip(firsts, lasts, strict=True)
    ]
