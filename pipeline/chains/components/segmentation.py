"""Components that find events in a signal, and that cut it into segments."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import signal as dsp

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.pipeline.chains.component import Component, NotNegative, Positive, Share
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.values import Events, Segments, Signal, runs_of

_FEWEST_SAMPLES = 4


class _Detector(Component):
    stage = "detection"
    min_height: float = 0.8
    min_distance_s: Positive = 0.5

    def _peaks(self, values: np.ndarray, distance: int) -> Iterable[int]:
        raise NotImplementedError

    def run(self, signal: Signal) -> Events:
        if len(signal.names) != 1:
            raise StridemarkError(
                f"It needs one channel, and got {listing(signal.names)}. Put `select` before it."
            )
        distance = signal.count(self.min_distance_s)
        peaks = []
        for first, last in signal.runs():
            peaks += [first + peak for peak in self._peaks(signal.values[first:last, 0], distance)]
        return Events(signal.times[peaks])


class SimplePeaks(_Detector):
    """Peaks in one pass, as a device would find them: a sample above `min_height` is one
    when `min_distance_s` goes by without a higher."""

    def _peaks(self, values: np.ndarray, distance: int) -> Iterator[int]:
        best = None
        for index in np.flatnonzero(values >= self.min_height).tolist():
            if best is not None and index - best >= distance:
                yield best
                best = None
            if best is None or values[index] > values[best]:
                best = index
        if best is not None:
            yield best

    def cost(self, output: Events, *inputs: Signal) -> tuple[float, int]:
        return 3 * len(inputs[0].times), 12


class FindPeaks(_Detector):
    """Local maxima, the highest first, as MATLAB's and SciPy's peak finders choose them."""

    def _peaks(self, values: np.ndarray, distance: int) -> Iterable[int]:
        return dsp.find_peaks(values, self.min_height, distance=distance)[0].tolist()

    def cost(self, output: Events, *inputs: Signal) -> tuple[float, int]:
        count = len(inputs[0].times)
        return 3 * count + count / 3 * np.log2(count + 2), 2 * count


class _Cutter(Component):
    stage = "segmentation"

    def cost(self, output: Segments, *inputs: Any) -> tuple[float, int]:
        lengths = np.diff(output.bounds)
        return len(lengths), 2 * int(lengths.max(initial=0)) * len(output.signal.names)


def _pieces(signal: Signal, span: Span) -> Iterator[tuple[int, int]]:
    """The samples of a span, run by run."""
    first, last = np.searchsorted(signal.times, np.subtract(span, EPSILON_S)).tolist()
    breaks = [sample for sample in signal.breaks if first < sample < last]
    return pairwise([first, *breaks, last])


def _around(signal: Signal, times: np.ndarray, before_s: float, after_s: float) -> np.ndarray:
    """Bounds around some moments, cut at gaps; empty for a moment with no sample near."""
    if not len(signal.times):
        return np.zeros((len(times), 2), dtype=int)
    nearest = np.searchsorted(signal.times, times - 0.5 / signal.rate_hz).clip(
        0, len(signal.times) - 1
    )
    runs = runs_of(signal, nearest)
    reach = [-round(before_s * signal.rate_hz), round(after_s * signal.rate_hz)]
    bounds = (nearest[:, None] + reach).clip(runs[:, :1], runs[:, 1:])
    has_a_sample = np.abs(signal.times[nearest] - times) < 2 / signal.rate_hz
    return np.where(has_a_sample[:, None], bounds, 0)


def _usable(signal: Signal, bounds: Any, owned: Any, truth: np.ndarray | None = None) -> Segments:
    """The segments that have enough samples."""
    bounds = np.reshape(bounds, (-1, 2)).astype(int)
    owned = np.reshape(owned, (-1, 2))
    keep = np.diff(bounds)[:, 0] >= _FEWEST_SAMPLES
    return Segments.cut(signal, bounds[keep], owned[keep], None if truth is None else truth[keep])


class SlidingWindow(_Cutter):
    """Overlapping windows. Between two gaps, a stretch of half a window or more gives one."""

    window_s: Positive = 2.0
    overlap: Share = 0.5

    def _stretches(self, signal: Signal, context: Context) -> Iterator[tuple[int, int, Span]]:
        """The ranges of samples to cut windows from, each with the span of its label."""
        if context.within_labels:
            for label in context.labels():
                if not label.is_event:
                    for first, last in _pieces(signal, label.span):
                        yield first, last, label.span
            return
        size = signal.count(self.window_s)
        for first, last in signal.runs():
            will_grow = context.growing and last == len(signal.times)
            fewest = size if will_grow else size / 2
            if last - first >= fewest:
                yield first, last, (-np.inf, np.inf)

    def run(self, signal: Signal, context: Context) -> Segments:
        size = signal.count(self.window_s)
        step = signal.count(self.window_s * (1 - self.overlap))
        bounds: list[list[int]] = []
        owned: list[Span] = []
        for first, last, span in self._stretches(signal, context):
            if last <= first:
                continue
            starts = np.arange(first, max(last - size, first) + 1, step)
            bounds += [[start, min(start + size, last)] for start in starts.tolist()]
            # Each window stands for the time that is nearer to its middle than to another's.
            ends = np.array([signal.times[first], signal.times[last - 1] + 1 / signal.rate_hz])
            ends = np.where(np.abs(ends - span) < 1.5 / signal.rate_hz, span, ends)
            seams = signal.times[starts[1:] + (size - step) // 2]
            owned += pairwise([ends[0], *seams.tolist(), ends[1]])
        return _usable(signal, bounds, owned)


class EventSegments(_Cutter):
    """A segment around each event, which takes over the event's class."""

    before_s: NotNegative = 1.0
    after_s: NotNegative = 0.15

    def run(self, signal: Signal, events: Events) -> Segments:
        bounds = _around(signal, events.times, self.before_s, self.after_s)
        return _usable(signal, bounds, np.repeat(events.times, 2), events.truth)


class LabelSegments(_Cutter):
    """A segment for each reviewed range of a track, and around each event. With `cycle_from`,
    such as "swing", one from each start of that label to the next within `longest_cycle_s`."""

    track: str = ""
    cycle_from: str = ""
    longest_cycle_s: Positive = 2.5
    before_s: NotNegative = 1.0
    after_s: NotNegative = 0.15

    def run(self, signal: Signal, context: Context) -> Segments:
        labels = context.labels(self.track)
        owned = [label.span for label in labels]
        names = [label.name for label in labels]
        if self.cycle_from:
            starts = (label.start_s for label in labels if label.name == self.cycle_from)
            owned = [
                (start, end)
                for start, end in pairwise(starts)
                if end - start <= self.longest_cycle_s
            ]
            names = [self.cycle_from] * len(owned)
        start_times = np.array([start for start, _ in owned])
        bounds = _around(signal, start_times, self.before_s, self.after_s)
        for index, span in enumerate(owned):
            if span[1] > span[0]:
                bounds[index] = max(_pieces(signal, span), key=lambda piece: piece[1] - piece[0])
        return _usable(signal, bounds, owned, np.array(names, dtype=object))
