"""Daily activities and exercises in turn, after Chapron et al., Sensors 18:268 (2018), 7.2."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridemark.datasets.ble.timing import Batch
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Channel
from stridemark.datasets.spans import Span
from stridemark.pipeline.chains.trained import TrainedChain
from stridemark.pipeline.chains.values import NULL
from stridemark.pipeline.streaming.repetitions import repetitions
from stridemark.pipeline.streaming.windows import Answer, Buffer, LiveChain

DAILY, EXERCISES = "daily", "exercises"
_CLOSED_AFTER_S = 0.6
"""With no sample for so long, a gap has begun and the open window is answered."""
_LEAST_SPREAD = 0.25
"""The least deviation of an exercise's log energy; a few examples understate it."""
_BOUT_KEPT_S = 60.0
"""Of a bout's signal, to find its period from; this bounds the memory."""


@dataclass(frozen=True)
class Rules:
    """The class that turns to exercises, how many deviations of energy an exercise may be off,
    and how many rejections in a row turn back."""

    switch: str = "switch"
    energy_limit: float = 3.0
    patience: int = 3


@dataclass
class _Bout:
    name: str
    span: Span
    values: list[np.ndarray]


class Recogniser:
    """One side's samples in, results out; `report` also gets each result's answer."""

    def __init__(
        self,
        chains: Mapping[str, TrainedChain],
        channels: Mapping[str, tuple[Channel, ...]],
        side: str,
        schema: Schema,
        rules: Rules,
        report: Callable[[dict[str, Any], Answer], None],
    ) -> None:
        self._buffer, self._side, self._rules, self._report = Buffer(channels), side, rules, report
        self._chains = {
            mode: LiveChain(c, self._buffer, side, schema) for mode, c in chains.items()
        }
        self._streams = {stream for chain in self._chains.values() for stream in chain.streams}
        self._mode, self._rejections = DAILY, 0
        self._latest: dict[str, float] = {}
        self._open = False
        self._last: tuple[str, float] = ("", -math.inf)
        self._bout: _Bout | None = None
        self.seconds: dict[str, float] = defaultdict(float)
        self.repetitions: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()

    def push(self, stream: str, batch: Batch) -> None:
        """Take samples, and report what they complete."""
        if stream in self._streams:
            self._buffer.add(stream, batch)
            self._latest[stream], self._open = float(batch[0][-1]), True
            if self._chains[self._mode].is_due():
                self._evaluate(closed=False)

    def tick(self, now_s: float) -> None:
        """Notice a silence, so that a short stretch before it is not kept waiting."""
        if self._latest and now_s > min(self._latest.values()) + _CLOSED_AFTER_S and self._open:
            self._open = False
            self._evaluate(closed=True)
        if self._latest and len(self._latest) < len(self._streams) + (not self._open):
            self._buffer.drop_before(max(self._latest.values()) - _BOUT_KEPT_S)

    def finish(self) -> None:
        """The samples have ended."""
        self._evaluate(closed=True)
        self._end_bout()

    def _evaluate(self, *, closed: bool) -> None:
        mode = None
        while mode != self._mode:
            mode = self._mode
            for answer in self._chains[mode].answers(closed=closed):
                self._take(answer)
                if self._mode != mode:
                    self._chains[self._mode].start(answer.span[1])
                    break
        newest = max(self._latest.values(), default=0.0)
        self._buffer.drop_before(max(self._chains[mode].kept_from, newest - 10 * _BOUT_KEPT_S))

    def _fits(self, answer: Answer) -> bool:
        known = self._chains[EXERCISES].trained.energy.get(answer.name)
        if known is None or answer.name == NULL:
            return answer.name != NULL
        away = abs(math.log(answer.energy + 1e-12) - known[0])
        return away <= self._rules.energy_limit * max(known[1], _LEAST_SPREAD)

    def _take(self, answer: Answer) -> None:
        mode = self._mode
        rejected = mode == EXERCISES and not self._fits(answer)
        self._rejections = self._rejections + 1 if rejected else 0
        if self._rejections >= self._rules.patience:
            self._mode = DAILY
        elif mode == DAILY and answer.name == self._rules.switch and EXERCISES in self._chains:
            self._mode = EXERCISES
        self._count(NULL if rejected else answer.name, answer, mode == EXERCISES)
        self.counts.update(results=1, rejected=rejected, switches=self._mode != mode)
        result = {
            "side": self._side,
            "mode": mode,
            "start_s": answer.span[0],
            "end_s": answer.span[1],
            "label": answer.name,
            "confidence": round(answer.confidence, 3),
            "rejected": rejected,
            "next_mode": self._mode,
        }
        self._report(result, answer)

    def _count(self, name: str, answer: Answer, is_exercise: bool) -> None:
        (start, end), (before, until) = answer.owned, self._last
        if before and before != NULL:  # Its window's end now belongs to this one.
            self.seconds[before] -= max(0.0, until - start)
        if name != NULL:
            self.seconds[name] += end - start
        self._last = (name, end)
        if self._bout and (self._bout.name != name or start > until + 0.01):
            self._bout.span = (self._bout.span[0], min(start, until))
            self._end_bout()
        if is_exercise and name != NULL:
            bout = self._bout = self._bout or _Bout(name, (start, start), [])
            if bout.span[1] - bout.span[0] < _BOUT_KEPT_S:
                times, values = self._buffer.since(self._chains[EXERCISES].streams[0], bout.span[1])
                bout.values.append(np.column_stack([times, values])[times < end - 1e-4])
            bout.span = (bout.span[0], end)

    def _end_bout(self) -> None:
        bout, self._bout = self._bout, None
        if bout:
            rows, count = np.concatenate(bout.values), 1
            if len(rows) > 10:
                rate_hz, window_s = (
                    (len(rows) - 1) / np.ptp(rows[:, 0]),
                    self._chains[EXERCISES].window_s,
                )
                count = repetitions(rows[:, 1:], rate_hz, bout.span[1] - bout.span[0], window_s)
            self.repetitions[bout.name] += count
