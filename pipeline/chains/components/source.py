"""Where a chain starts: a side's streams as one evenly sampled signal."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from stridemark.datasets import units
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.signals import Stream
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.grid import longest_bridged_s
from stridemark.pipeline.chains.component import Component, Names, NotNegative
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.values import Signal, matching

_SENSORS = {"acceleration": "acc", "angular_velocity": "gyr", "magnetic_field": "mag"}
_RATE_TOLERANCE = 0.1
"""The share by which a steady stream's rate may be off."""
_JITTER_PERIODS = 0.3
_LEAST_ON_TIME = 0.95
"""The share of a steady stream's steps that are a whole number of periods, within the jitter."""
_SMOOTHED_ABOVE = 1.4
"""A stream that is so many times faster than the chain is smoothed, against aliasing."""
_SMOOTHING_PERIODS = 0.3


class Column(NamedTuple):
    """Where a channel is stored."""

    stream: Stream
    position: int


class _Samples(NamedTuple):
    """What was read of one stream. `channels` are keyed by their place in the signal."""

    times: np.ndarray
    channels: dict[int, np.ndarray]


_Columns = dict[str, Column]


def _channel_names(stream: Stream) -> dict[str, int]:
    """`acc_x` and the like for an IMU's axes, in that order; other channels keep their names."""
    axes: dict[str, int] = {}
    others: dict[str, int] = {}
    for index, channel in enumerate(stream.channels):
        sensor = _SENSORS.get(channel.quantity)
        axis = units.axis_of(channel.name)
        if sensor and axis and f"{sensor}_{axis}" not in axes:
            axes[f"{sensor}_{axis}"] = index
        else:
            others[channel.name.replace(" ", "_")] = index
    others = {name: index for name, index in others.items() if name not in axes}
    return dict(sorted(axes.items())) | others


def _lacks_gyroscope(stream: Stream) -> bool:
    return not stream.columns("angular_velocity")


def _is_steady(periods: np.ndarray) -> bool:
    """Whether the steps between samples, in periods, are close to whole numbers from 1."""
    if not len(periods):
        return True
    whole = periods.round()
    if whole.min() < 1:
        return False
    keeps_the_rate = abs(periods.sum() / whole.sum() - 1) < _RATE_TOLERANCE
    on_time = np.abs(periods - whole) < _JITTER_PERIODS
    return bool(keeps_the_rate and np.mean(on_time) > _LEAST_ON_TIME)


def _filled(times: np.ndarray, rate_hz: float) -> np.ndarray:
    """The samples' own times with lost ones filled in; if they keep no such rate, even ones."""
    periods = np.diff(times) * rate_hz
    if _is_steady(periods):
        slots = np.r_[0, np.cumsum(periods.round())]
        return np.interp(np.arange(slots[-1] + 1), slots, times)
    count = int((times[-1] - times[0]) * rate_hz) + 1
    return times[0] + np.arange(count) / rate_hz


def _shared_times(parts: list[_Samples], longest_s: float) -> np.ndarray:
    """The first stream's times, less those that lie in a longer gap of another, or outside it."""
    times = parts[0].times
    for part in parts[1:]:
        padded = np.r_[-np.inf, part.times, np.inf]
        after = np.searchsorted(part.times, times)
        is_bridged = np.diff(padded)[after] <= longest_s
        is_on_a_sample = padded[after + 1] == times
        times = times[is_bridged | is_on_a_sample]
    return times


def _runs(times: np.ndarray, rate_hz: float, longest_s: float) -> list[np.ndarray]:
    """The times of each stretch between two gaps, with lost samples filled in."""
    after_gaps = np.flatnonzero(np.diff(times) > longest_s) + 1
    edges = [0, *after_gaps, len(times)]
    return [_filled(times[first:last], rate_hz) for first, last in pairwise(edges) if last > first]


class Source(Component):
    """Channels of a side's streams, or of the `streams` named. Lost samples are interpolated,
    and gaps over 0.3 s stay gaps. A `rate_hz` of 0 takes the first recording's."""

    stage = "source"
    channels: Names = ("*acc_?", "*gyr_?")
    streams: Names = ()
    rate_hz: NotNegative = 0.0
    si_units: bool = True

    def columns(self, limb: Limb) -> _Columns:
        """The chosen channels; those of a later stream that clash start with its name."""
        named = []
        for name in self.streams:
            named += [stream for stream in limb.recording.streams if stream.name == name]
        if len(named) < len(self.streams):
            raise StridemarkError(f"It lacks one of the streams {listing(self.streams)}.")
        streams = named or sorted(limb.streams, key=_lacks_gyroscope)
        columns: _Columns = {}
        for stream in streams:
            indices = _channel_names(stream)
            place = stream.name
            if stream.side and not named:
                place = stream.name[len(stream.side) + 1 :]
            prefix = f"{place}." if indices.keys() & columns.keys() else ""
            columns |= {prefix + name: Column(stream, index) for name, index in indices.items()}
        names = list(columns)
        wanted = [names[index] for index in matching(names, self.channels)]
        return {name: columns[name] for name in wanted}

    def settled(self, limb: Limb) -> "Source":
        """With the channels and rate of one recording, so that all others give the same."""
        columns = self.columns(limb)
        first = next(iter(columns.values()))
        rate_hz = self.rate_hz or float(f"{first.stream.rate_hz:.3g}")
        if not rate_hz:
            raise StridemarkError("It has too few samples.")
        return replace(self, channels=tuple(columns), rate_hz=rate_hz)

    def run(self, context: Context) -> Signal:
        columns = self.columns(context.limb)
        rate_hz = self.rate_hz or self.settled(context.limb).rate_hz
        longest_s = longest_bridged_s(rate_hz)
        streams = dict.fromkeys(column.stream for column in columns.values())
        parts = [self._read(stream, columns, rate_hz) for stream in streams]
        runs = _runs(_shared_times(parts, longest_s), rate_hz, longest_s)
        times = np.concatenate([*runs, []])
        values = np.zeros((len(times), len(columns)))
        if len(times):
            for part in parts:
                for index, channel in part.channels.items():
                    values[:, index] = np.interp(times, part.times, channel)
        breaks = np.cumsum([len(run) for run in runs[:-1]], dtype=int).tolist()
        return Signal(values, tuple(columns), times, rate_hz, tuple(breaks))

    def _read(self, stream: Stream, columns: _Columns, rate_hz: float) -> _Samples:
        """A stream's share of the columns, without the samples that lack a value."""
        positions = {
            index: column.position
            for index, column in enumerate(columns.values())
            if column.stream is stream
        }
        block = stream.read()[:, list(positions.values())]
        present = np.isfinite(block).all(axis=1)
        times = np.asarray(stream.times)[present]
        block = block[present]
        stream.release_pages()
        if stream.rate_hz > _SMOOTHED_ABOVE * rate_hz:
            sigma = _SMOOTHING_PERIODS * stream.rate_hz / rate_hz
            block = ndimage.gaussian_filter1d(block, sigma, axis=0)
        channels = [stream.channels[position] for position in positions.values()]
        if self.si_units:
            block = block * [
                units.si_factor(channel.quantity, channel.unit) or 1.0 for channel in channels
            ]
        return _Samples(times, dict(zip(positions, block.T, strict=True)))

    def cost(self, output: Signal, *inputs: Any) -> tuple[float, int]:
        return 0.0, 2 * len(output.names)
