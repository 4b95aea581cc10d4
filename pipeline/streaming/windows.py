"""Running a trained chain on samples as they come, with the answers it would give offline."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Answer:
    """A segment's class, and the time that it stands for."""

    name: str
    confidence: float
    span: Span
    owned: Span
    energy: float


class Buffer:
    """The latest samples of each stream."""

    def __init__(self, channels: Mapping[str, tuple[Channel, ...]]) -> None:
        self._channels = channels
        self._parts: dict[str, list[Batch]] = {
            name: [(np.empty(0), np.empty((0, len(own))))] for name, own in channels.items()
        }

    def add(self, stream: str, batch: Batch) -> None:
        """Append samples."""
        self._parts[stream].append(batch)

    def since(self, stream: str, time_s: float) -> Batch:
        """A stream's samples from some time on."""
        parts = self._parts[stream]
        parts[:] = [(np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts]))]
        first = np.searchsorted(parts[0][0], time_s - EPSILON_S)
        return parts[0][0][first:], parts[0][1][first:]

    def drop_before(self, time_s: float) -> None:
        """Forget what is older."""
        self._parts = {name: [self.since(name, time_s)] for name in self._parts}

    def limb(self, side: str, schema: Schema, since_s: float) -> Limb:
        """The samples from some time on, as a chain takes them."""
        streams = (
            Stream(name, *self.since(name, since_s), own) for name, own in self._channels.items()
        )
        return Limb(Recording("live", "", "", tuple(streams)), side, schema, Annotation([], {}))


class LiveChain:
    """Runs the chain over the last few windows whenever another may be complete.

    What it is given always starts where a window did, so the windows fall where they would offline.
    A chain that looks beyond its window is answered that much later.
    """

    def __init__(self, trained: TrainedChain, buffer: Buffer, side: str, schema: Schema) -> None:
        self.trained, self._buffer, self._side, self._schema = trained, buffer, side, schema
        parts = list(trained.chain.components())
        source = next(part for part in parts if isinstance(part, Source))
        columns = source.columns(buffer.limb(side, schema, 0))
        self.streams = list(dict.fromkeys(stream.name for stream, _ in columns.values()))
        self._rate_hz = source.rate_hz
        cutter = next((p for p in parts if isinstance(p, SlidingWindow | EventSegments)), None)
        if cutter is None:
            raise StridemarkError("It cuts segments by their labels. Use windows or events.")
        self._slides = isinstance(cutter, SlidingWindow)
        if isinstance(cutter, SlidingWindow):
            self.window_s, self._step_s = cutter.window_s, cutter.window_s * (1 - cutter.overlap)
        else:
            self.window_s, self._step_s = cutter.before_s + cutter.after_s, _EVENTS_EVERY_S
        shares = [share for part in parts if isinstance(part, Extract) for share in part.parts]
        votes_s = self._step_s * sum(p.reach for p in parts if isinstance(p, Majority))
        settle_s = max(getattr(part, "min_distance_s", 0.0) for part in parts)
        self._ahead_s = (max([1, *shares]) - 1) * self.window_s + votes_s + settle_s
        self._behind_s = (1 - min([0, *shares])) * self.window_s + votes_s + settle_s
        self.start(-math.inf)

    def start(self, time_s: float) -> None:
        """Begin with a window at this time."""
        self.kept_from, self._answered = time_s, -math.inf
        self._starts: deque[float] = deque()
        self._wait: tuple[float, float] = (time_s, self.window_s + self._ahead_s)

    def is_due(self) -> bool:
        """Whether enough has come, by count or by time, for another answer."""
        since_s, needed_s = self._wait
        for stream in self.streams:
            times, _ = self._buffer.since(stream, since_s)
            if len(times) < 2:
                return False
            length_s = (
                times[-1] - (since_s if since_s > -math.inf else times[0]) + 1.5 / self._rate_hz
            )
            if length_s < needed_s * (0.85 if len(times) >= round(needed_s * self._rate_hz) else 1):
                return False
        return True

    def answers(self, *, closed: bool) -> Iterator[Answer]:
        """The new answers. If the samples have `closed` for now, also those cut short by it."""
        limb = self._buffer.limb(self._side, self._schema, self.kept_from)
        own = [s.timestamps for s in limb.recording.streams if s.name in self.streams]
        if min(map(len, own)) < 2:
            return
        newest, found = (
            min(float(times[-1]) for times in own),
            self.trained.predict(limb, growing=not closed),
        )
        gaps = np.flatnonzero(np.diff(own[0]) > longest_bridged_s(self._rate_hz))
        run_s = float(own[0][gaps[-1] + 1 if len(gaps) else 0])
        for i, (start, end) in enumerate(found.cases.spans.tolist()):
            settled = (
                closed
                or start < run_s - EPSILON_S
                or end + self._ahead_s < newest + 1.5 / self._rate_hz
            )
            if settled and start > self._answered + 1.5 / self._rate_hz:
                self._answered = start
                self._starts.append(start)
                self._wait = (end - 0.5 / self._rate_hz, self._step_s + self._ahead_s)
                owned = tuple(found.cases.owned[i].tolist())
                yield Answer(
                    found.names[i],
                    float(found.confidence[i]),
                    (start, end),
                    owned,
                    float(found.cases.energy[i]),
                )
        self._move_on(run_s, newest)

    def _move_on(self, run_s: float, newest: float) -> None:
        if not self._slides:
            self.kept_from = max(run_s, newest - self._behind_s - self.window_s - self._ahead_s - 1)
            self._wait = (newest, self._step_s)
        elif self._answered < run_s - EPSILON_S:
            self.start(run_s)
        else:
            while self._starts[0] < run_s - EPSILON_S or (
                len(self._starts) > 1 and self._starts[1] < self._answered - self._behind_s
            ):
                self._starts.popleft()
            self.kept_from = self._starts[0]
