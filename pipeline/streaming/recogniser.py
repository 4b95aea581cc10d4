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
"""How much of a bout's signal is kept to find its period from; this bounds the memory."""
_BUFFERED_AT_MOST_S = 10 * _BOUT_KEPT_S
_BOUT_ENDS_AFTER_S = 0.01
"""A longer gap between two answers ends a bout."""
_TOO_FEW_SAMPLES = 10
"""A bout with no more than these counts as one repetition."""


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
    start_s: float
    end_s: float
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
        self._buffer = Buffer(channels)
        self._side = side
        self._rules = rules
        self._report = report
        self._chains = {
            mode: LiveChain(chain, self._buffer, side, schema) for mode, chain in chains.items()
        }
        self._streams = {stream for chain in self._chains.values() for stream in chain.streams}
        self._mode = DAILY
        self._rejections = 0
        self._latest: dict[str, float] = {}
        self._open = False
        self._last_name = ""
        self._last_end_s = -math.inf
        self._bout: _Bout | None = None
        self.seconds: dict[str, float] = defaultdict(float)
        self.repetitions: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()

    def push(self, stream: str, batch: Batch) -> None:
        """Take samples, and report what they complete."""
        if stream in self._streams:
            self._buffer.add(stream, batch)
            times, _ = batch
            self._latest[stream] = float(times[-1])
            self._open = True
            if self._chains[self._mode].is_due():
                self._evaluate(closed=False)

    def tick(self, now_s: float) -> None:
        """Notice a silence, so that a short stretch before it is not kept waiting."""
        if not self._latest:
            return
        if self._open and now_s > min(self._latest.values()) + _CLOSED_AFTER_S:
            self._open = False
            self._evaluate(closed=True)
        lacks_a_stream = len(self._latest) < len(self._streams)
        if lacks_a_stream or not self._open:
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
        keep_from_s = max(self._chains[mode].kept_from, newest - _BUFFERED_AT_MOST_S)
        self._buffer.drop_before(keep_from_s)

    def _fits(self, answer: Answer) -> bool:
        """Whether an answer is an exercise, done with about the energy that it had in training."""
        if answer.name == NULL:
            return False
        trained_energy = self._chains[EXERCISES].trained.energy.get(answer.name)
        if trained_energy is None:
            return True
        mean, deviation = trained_energy
        distance = abs(math.log(answer.energy + 1e-12) - mean)
        return distance <= self._rules.energy_limit * max(deviation, _LEAST_SPREAD)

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
        """Add an answer's time to its class, and continue or end the bout."""
        start, end = answer.owned
        last_end = self._last_end_s
        if self._last_name not in ("", NULL):  # Its window's end now belongs to this one.
            self.seconds[self._last_name] -= max(0.0, last_end - start)
        if name != NULL:
            self.seconds[name] += end - start
        self._last_name = name
        self._last_end_s = end
        if self._bout and (self._bout.name != name or start > last_end + _BOUT_ENDS_AFTER_S):
            self._bout.end_s = min(start, last_end)
            self._end_bout()
        if is_exercise and name != NULL:
            self._extend_bout(name, start, end)

    def _extend_bout(self, name: str, start_s: float, end_s: float) -> None:
        if self._bout is None:
            self._bout = _Bout(name, start_s, start_s, [])
        bout = self._bout
        if bout.end_s - bout.start_s < _BOUT_KEPT_S:
            stream = self._chains[EXERCISES].streams[0]
            times, values = self._buffer.since(stream, bout.end_s)
            rows = np.column_stack([times, values])
            bout.values.append(rows[times < end_s - 1e-4])
        bout.end_s = end_s

    def _end_bout(self) -> None:
        bout = self._bout
        if bout is None:
            return
        self._bout = None
        rows = np.concatenate(bout.values)
        count = 1
        if len(rows) > _TOO_FEW_SAMPLES:
            rate_hz = (len(rows) - 1) / np.ptp(rows[:, 0])
            window_s = self._chains[EXERCISES].window_s
            count = repetitions(rows[:, 1:], rate_hz, bout.end_s - bout.start_s, window_s)
        self.repetitions[bout.name] += count
