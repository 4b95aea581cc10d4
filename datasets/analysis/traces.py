"""Signals as they are plotted: groups of channels, derived signals, and their envelopes."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from stridemark.datasets import units
from stridemark.datasets.markers.movement import derived_streams
from stridemark.datasets.signals import Recording, Stream
from stridemark.datasets.spans import Span

Form = Literal["channels", "magnitude", "total", "filtered", "heat map"]

LOW_PASS_HZ = 6.0
GAP_PERIODS = 2.9
"""A longer step between two samples is a gap; one lost sample is not."""

_BIN = 32
_BINS_A_LEVEL = 16
_ROWS_AT_ONCE = _BIN * 8192
_BUILD_AT_ONCE_ROWS = 1_000_000
_TITLES = {"angular_velocity": "gyroscope", "magnetic_field": "magnetometer"}
_MOST_BINS_AT_THE_TOP = 4096
_SIGMA_IN_PERIODS = 0.1325
"""A Gaussian of this share of the cut-off's period passes half the power at the cut-off."""
_PIECE_ROWS, _PIECES = 500, 60
"""A trace's limits come from about so many pieces of so many rows."""
_LIMIT_PERCENTILES = (0.05, 99.95)
_MARGIN_SHARE = 0.06
_PROBE_S, _PROBES = 2, 30
"""Movement is looked for in so many stretches of so many seconds."""
_MOVING_SHARE = 0.15
"""A trace moves where it changes by more than this share of its range."""
_LEAST_MOVEMENT_SI = {"angular_velocity": 0.5, "acceleration": 1.5}


class _Level(NamedTuple):
    """Each bin's first timestamp, and its lowest and highest values."""

    starts: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(eq=False)
class Trace:
    """Channels of one stream that share a unit, in one form."""

    stream: Stream
    columns: tuple[int, ...]
    form: Form = "channels"
    levels: list[_Level] = field(default_factory=list, repr=False)
    _building: bool = False

    @property
    def quantity(self) -> str:
        """What the channels measure."""
        return self.stream.channels[self.columns[0]].quantity

    @property
    def unit(self) -> str:
        """The unit of the channels."""
        return self.stream.channels[self.columns[0]].unit

    @property
    def title(self) -> str:
        """What it shows, without the stream's name."""
        name = _TITLES.get(self.quantity, self.quantity)
        if name == "other":
            name = self.stream.channels[self.columns[0]].name
            if len(self.columns) > 1:
                name += "…"
        if self.form == "channels":
            return name
        if self.form == "total":
            return "total force" if self.unit == "N" else f"total {name}"
        if self.form == "filtered":
            return f"{name}, under {LOW_PASS_HZ:g} Hz"
        return f"{name} {self.form}"

    @property
    def key(self) -> str:
        """Names the same trace in other recordings."""
        return f"{self.stream.name}/{self.title}/{self.unit}"

    @property
    def lines(self) -> list[str]:
        """The name of each line."""
        if self.form in ("magnitude", "total"):
            return [self.form]
        return [self.stream.channels[column].name for column in self.columns]

    def read(self, first: int, last: int) -> np.ndarray:
        """`[sample, line]` for a range of rows."""
        if self.form != "filtered":
            return self._combine(self.stream.read(slice(first, last)))
        sigma = _SIGMA_IN_PERIODS * self.stream.rate_hz / LOW_PASS_HZ
        margin = int(4 * sigma) + 1
        start = max(0, first - margin)
        raw = self._combine(self.stream.read(slice(start, last + margin)))
        return ndimage.gaussian_filter1d(raw, sigma, axis=0)[first - start : last - start]

    def _combine(self, rows: np.ndarray) -> np.ndarray:
        values = np.asarray(rows)[:, list(self.columns)]
        if self.form == "magnitude":
            return np.sqrt(np.square(values).sum(axis=1, keepdims=True))
        if self.form == "total":
            total = np.nansum(values, axis=1, keepdims=True)
            return np.where(np.isnan(values).all(axis=1, keepdims=True), np.nan, total)
        return values

    def samples(self, span: Span) -> tuple[np.ndarray, np.ndarray]:
        """Times and values over a span, with one more sample at each end."""
        first = max(0, self.stream.index_at(span[0]) - 1)
        last = self.stream.index_at(span[1]) + 1
        times = self.stream.clock.to_recording(np.asarray(self.stream.timestamps[first:last]))
        return times, self.read(first, first + len(times))

    @cached_property
    def limits(self) -> Span:
        """A range of values that fits all but stray ones, from pieces across the stream."""
        count = len(self.stream.values)
        starts = range(0, count, max(_PIECE_ROWS, count // _PIECES))
        pieces = [self.read(start, min(start + _PIECE_ROWS, count)) for start in starts]
        values = np.concatenate(pieces)
        values = values[np.isfinite(values)]
        self.stream.release_pages()
        low, high = np.percentile(values, _LIMIT_PERCENTILES) if len(values) else (0, 0)
        margin = _MARGIN_SHARE * (high - low) or 1.0
        return float(low - margin), float(high + margin)

    def moves(self, span: Span) -> bool:
        """Whether it changes there by a good part of its range, going by a minute's samples."""
        low, high = self.limits
        least = max(_MOVING_SHARE * (high - low), self._least_movement)
        starts = np.linspace(span[0], max(span[0], span[1] - _PROBE_S), _PROBES)
        for start in np.unique(starts):
            _, values = self.samples((start, min(start + _PROBE_S, span[1])))
            inside = values[1:-1]
            if len(inside) and np.nanmax(np.ptp(inside, axis=0), initial=0) > least:
                return True
        return False

    @property
    def _least_movement(self) -> float:
        """The least change that counts, since noise fills the range of a still recording."""
        least = _LEAST_MOVEMENT_SI.get(self.quantity, 0.0)
        return least / (units.si_factor(self.quantity, self.unit) or np.inf)

    def envelope(
        self, edges: np.ndarray, when_ready: Callable[[], None]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The lowest and highest value between each two times: `[column, line]`, NaN in gaps.

        Far out on a long stream, a summary has to be built first. Until it is, the answer is None;
        `when_ready` is then called from another thread.
        """
        own_edges = self.stream.clock.to_own(edges)
        first, last = np.searchsorted(self.stream.timestamps, own_edges[[0, -1]])
        rows_a_column = (last - first) / len(edges)
        if rows_a_column >= _BIN:
            self._summarise(when_ready)
            if not self.levels:
                return None
            depth = int(np.log(rows_a_column / _BIN) / np.log(_BINS_A_LEVEL))
            level = self.levels[min(depth, len(self.levels) - 1)]
        else:
            first = max(0, first - 1)
            times = np.asarray(self.stream.timestamps[first : last + 1])
            values = self.read(first, first + len(times))
            level = _Level(times, values, values)
        gap_s = max(GAP_PERIODS, 1.5 * rows_a_column) / self.stream.rate_hz
        return _per_column(level, own_edges, gap_s)

    def _summarise(self, when_ready: Callable[[], None]) -> None:
        if self._building:
            return
        self._building = True
        if len(self.stream.values) <= _BUILD_AT_ONCE_ROWS:
            self._build(lambda: None)
        else:
            threading.Thread(target=self._build, args=(when_ready,), daemon=True).start()

    def _build(self, when_ready: Callable[[], None]) -> None:
        parts = []
        for first in range(0, len(self.stream.values), _ROWS_AT_ONCE):
            times = np.asarray(self.stream.timestamps[first : first + _ROWS_AT_ONCE])
            values = self.read(first, first + len(times)).astype(np.float32)
            parts.append(_coarser(_Level(times, values, values), _BIN))
            self.stream.release_pages()
        starts, low, high = map(np.concatenate, zip(*parts, strict=True))
        levels = [_Level(starts, low, high)]
        while len(levels[-1].starts) > _MOST_BINS_AT_THE_TOP:
            levels.append(_coarser(levels[-1], _BINS_A_LEVEL))
        self.levels = levels
        when_ready()


def _coarser(level: _Level, size: int) -> _Level:
    starts, low, high = level
    firsts = np.arange(0, len(starts), size)
    return _Level(
        starts[firsts],
        np.fmin.reduceat(low, firsts),
        np.fmax.reduceat(high, firsts),
    )


def _per_column(level: _Level, edges: np.ndarray, gap_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest value of the bins that start between each two edges."""
    starts, low, high = level
    cuts = np.searchsorted(starts, edges)
    lowest, highest = np.full((2, len(edges) - 1, low.shape[1]), np.nan, dtype=np.float32)
    filled = np.flatnonzero(np.diff(cuts))
    if len(filled):
        rows = slice(cuts[0], cuts[-1])
        firsts = cuts[filled] - cuts[0]
        lowest[filled] = np.fmin.reduceat(low[rows], firsts)
        highest[filled] = np.fmax.reduceat(high[rows], firsts)
    # A column between two samples that are no gap apart holds the earlier one.
    empty = np.flatnonzero((np.diff(cuts) == 0) & (cuts[:-1] > 0) & (cuts[:-1] < len(starts)))
    step_s = starts[cuts[empty]] - starts[cuts[empty] - 1]
    held = empty[step_s <= gap_s]
    lowest[held] = low[cuts[held] - 1]
    highest[held] = high[cuts[held] - 1]
    return lowest, highest


def traces_of(recording: Recording, marker_names: Mapping[str, str] | None = None) -> list[Trace]:
    """Everything that can be plotted: the heights and speeds of the feet, then stream by stream."""
    traces = []
    for stream in derived_streams(recording.streams, marker_names or {}):
        traces += [Trace(stream, tuple(stream.columns(name))) for name in ("height", "speed")]
    for stream in recording.streams:
        groups: dict[tuple[str, str], list[int]] = {}
        for index, channel in enumerate(stream.channels):
            groups.setdefault((channel.quantity, channel.unit), []).append(index)
        for (quantity, _), columns in groups.items():
            forms: list[Form] = ["channels", "filtered"]
            if len(columns) > 1 and quantity in ("pressure", "force"):
                forms += ["total", "heat map"]
            elif len(columns) > 1 and quantity != "other":
                forms += ["magnitude"]
            traces += [Trace(stream, tuple(columns), form) for form in forms]
    return traces
