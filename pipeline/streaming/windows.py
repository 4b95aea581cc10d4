"""Running a trained chain on samples as they come, with the answers it would give offline."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stridemark.datasets.ble.timing import Batch
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Channel, Recording, Stream
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import longest_bridged_s
from stridemark.pipeline.chains.components.extraction import Extract
from stridemark.pipeline.chains.components.postprocessing import Majority
from stridemark.pipeline.chains.components.segmentation import EventSegments, SlidingWindow
from stridemark.pipeline.chains.components.source import Source
from stridemark.pipeline.chains.trained import TrainedChain

_EVENTS_EVERY_S = 0.25
_SLACK_SAMPLES = 1.5
"""Times that are this close count as the same."""
_LEAST_SHARE_OF_TIME = 0.85
"""Of the time that an answer needs, if the samples that it needs have come."""


@dataclass(frozen=True)
class Answer:
    """A segment's class, and the time that it stands for."""

    name: str
    confidence: float
    span: Span
    owned: Span
    energy: float


class _Wait(NamedTuple):
    """How much signal must have come, from when on, before the chain is run again."""

    since_s: float
    needed_s: float


class Buffer:
    """The latest samples of each stream."""

    def __init__(self, channels: Mapping[str, tuple[Channel, ...]]) -> None:
        self._channels = channels
        self._parts: dict[str, list[Batch]] = {
            name: [(np.empty(0), np.empty((0, len(stream_channels))))]
            for name, stream_channels in channels.items()
        }

    def add(self, stream: str, batch: Batch) -> None:
        """Append samples."""
        self._parts[stream].append(batch)

    def since(self, stream: str, time_s: float) -> Batch:
        """A stream's samples from some time on."""
        parts = self._parts[stream]
        times = np.concatenate([part_times for part_times, _ in parts])
        values = np.concatenate([part_values for _, part_values in parts])
        parts[:] = [(times, values)]
        first = np.searchsorted(times, time_s - EPSILON_S)
        return times[first:], values[first:]

    def drop_before(self, time_s: float) -> None:
        """Forget what is older."""
        self._parts = {name: [self.since(name, time_s)] for name in self._parts}

    def limb(self, side: str, schema: Schema, since_s: float) -> Limb:
        """The samples from some time on, as a chain takes them."""
        streams = (
            Stream(name, *self.since(name, since_s), channels)
            for name, channels in self._channels.items()
        )
        return Limb(Recording("live", "", "", tuple(streams)), side, schema, Annotation([], {}))


class LiveChain:
    """Runs the chain over the last few windows whenever another may be complete.

    What it is given always starts where a window did, so the windows fall where they would offline.
    A chain that looks beyond its window is answered that much later.
    """

    def __init__(self, trained: TrainedChain, buffer: Buffer, side: str, schema: Schema) -> None:
        self.trained = trained
        self._buffer = buffer
        self._side = side
        self._schema = schema
        parts = list(trained.chain.components())
        source = next(part for part in parts if isinstance(part, Source))
        columns = source.columns(buffer.limb(side, schema, 0))
        self.streams = list(dict.fromkeys(stream.name for stream, _ in columns.values()))
        self._rate_hz = source.rate_hz
        cutter = next(
            (part for part in parts if isinstance(part, SlidingWindow | EventSegments)), None
        )
        if cutter is None:
            raise StridemarkError("It cuts segments by their labels. Use windows or events.")
        self._slides = isinstance(cutter, SlidingWindow)
        if isinstance(cutter, SlidingWindow):
            self.window_s = cutter.window_s
            self._step_s = cutter.window_s * (1 - cutter.overlap)
        else:
            self.window_s = cutter.before_s + cutter.after_s
            self._step_s = _EVENTS_EVERY_S
        shares = [share for part in parts if isinstance(part, Extract) for share in part.parts]
        votes_s = self._step_s * sum(part.reach for part in parts if isinstance(part, Majority))
        settle_s = max(getattr(part, "min_distance_s", 0.0) for part in parts)
        self._ahead_s = (max([1, *shares]) - 1) * self.window_s + votes_s + settle_s
        self._behind_s = (1 - min([0, *shares])) * self.window_s + votes_s + settle_s
        self.start(-math.inf)

    def start(self, time_s: float) -> None:
        """Begin with a window at this time."""
        self.kept_from = time_s
        self._answered = -math.inf
        self._starts: deque[float] = deque()
        self._wait = _Wait(time_s, self.window_s + self._ahead_s)

    def is_due(self) -> bool:
        """Whether enough has come, by count or by time, for another answer."""
        since_s, needed_s = self._wait
        for stream in self.streams:
            times, _ = self._buffer.since(stream, since_s)
            if len(times) < 2:
                return False
            first_s = since_s if since_s > -math.inf else times[0]
            length_s = times[-1] - first_s + _SLACK_SAMPLES / self._rate_hz
            has_the_samples = len(times) >= round(needed_s * self._rate_hz)
            least_s = needed_s * _LEAST_SHARE_OF_TIME if has_the_samples else needed_s
            if length_s < least_s:
                return False
        return True

    def answers(self, *, closed: bool) -> Iterator[Answer]:
        """The new answers. If the samples have `closed` for now, also those cut short by it."""
        limb = self._buffer.limb(self._side, self._schema, self.kept_from)
        timestamps = [
            stream.timestamps for stream in limb.recording.streams if stream.name in self.streams
        ]
        if min(map(len, timestamps)) < 2:
            return
        newest_s = min(float(times[-1]) for times in timestamps)
        predictions = self.trained.predict(limb, growing=not closed)
        cases = predictions.cases
        run_s = self._start_of_last_run(timestamps[0])
        slack_s = _SLACK_SAMPLES / self._rate_hz
        for index, (start, end) in enumerate(cases.spans.tolist()):
            is_before_a_gap = start < run_s - EPSILON_S
            is_complete = end + self._ahead_s < newest_s + slack_s
            is_new = start > self._answered + slack_s
            if is_new and (closed or is_before_a_gap or is_complete):
                self._answered = start
                self._starts.append(start)
                self._wait = _Wait(end - 0.5 / self._rate_hz, self._step_s + self._ahead_s)
                yield Answer(
                    name=predictions.names[index],
                    confidence=float(predictions.confidence[index]),
                    span=(start, end),
                    owned=tuple(cases.owned[index].tolist()),
                    energy=float(cases.energy[index]),
                )
        self._move_on(run_s, newest_s)

    def _start_of_last_run(self, times: np.ndarray) -> float:
        """The time of the first sample after the last gap."""
        gaps = np.flatnonzero(np.diff(times) > longest_bridged_s(self._rate_hz))
        first = gaps[-1] + 1 if len(gaps) else 0
        return float(times[first])

    def _move_on(self, run_s: float, newest_s: float) -> None:
        """Advance `kept_from` past the samples that no later answer needs."""
        if not self._slides:
            needed_from_s = newest_s - self._behind_s - self.window_s - self._ahead_s - 1
            self.kept_from = max(run_s, needed_from_s)
            self._wait = _Wait(newest_s, self._step_s)
        elif self._answered < run_s - EPSILON_S:
            self.start(run_s)
        else:
            while self._can_drop_first_window(run_s):
                self._starts.popleft()
            self.kept_from = self._starts[0]

    def _can_drop_first_window(self, run_s: float) -> bool:
        """Whether it lies before the last gap, or the next one reaches back far enough."""
        if self._starts[0] < run_s - EPSILON_S:
            return True
        return len(self._starts) > 1 and self._starts[1] < self._answered - self._behind_s
