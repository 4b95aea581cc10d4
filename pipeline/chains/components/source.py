"""Where a chain starts: a side's streams as one evenly sampled signal."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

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
_Columns = dict[str, tuple[Stream, int]]


def _own_names(stream: Stream) -> dict[str, int]:
    """`acc_x` and the like for an IMU's axes, in that order; other channels keep their names."""
    axes: dict[str, int] = {}
    others: dict[str, int] = {}
    for index, channel in enumerate(stream.channels):
        sensor, axis = _SENSORS.get(channel.quantity), units.axis_of(channel.name)
        if sensor and axis and f"{sensor}_{axis}" not in axes:
            axes[f"{sensor}_{axis}"] = index
        else:
            others[channel.name.replace(" ", "_")] = index
    return dict(sorted(axes.items())) | {k: v for k, v in others.items() if k not in axes}


def _filled(times: np.ndarray, rate_hz: float) -> np.ndarray:
    """The samples' own times with lost ones filled in; if they keep no such rate, even ones."""
    periods = np.diff(times) * rate_hz
    whole = periods.round()
    steady = len(times) < 2 or (whole.min() >= 1 and abs(periods.sum() / whole.sum() - 1) < 0.1)
    if steady and (len(times) < 2 or np.mean(np.abs(periods - whole) < 0.3) > 0.95):
        slots = np.r_[0, np.cumsum(whole)]
        return np.interp(np.arange(slots[-1] + 1), slots, times)
    return times[0] + np.arange(int((times[-1] - times[0]) * rate_hz) + 1) / rate_hz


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
        named = [s for name in self.streams for s in limb.recording.streams if s.name == name]
        if len(named) < len(self.streams):
            raise StridemarkError(f"It lacks one of the streams {listing(self.streams)}.")
        found: _Columns = {}
        for stream in named or sorted(
            limb.streams, key=lambda s: not s.columns("angular_velocity")
        ):
            own = _own_names(stream)
            place = (
                stream.name[len(stream.side) + 1 :] if stream.side and not named else stream.name
            )
            prefix = f"{place}." if own.keys() & found.keys() else ""
            found |= {prefix + name: (stream, index) for name, index in own.items()}
        names = list(found)
        return {names[i]: found[names[i]] for i in matching(names, self.channels)}

    def settled(self, limb: Limb) -> "Source":
        """With the channels and rate of one recording, so that all others give the same."""
        columns = self.columns(limb)
        rate_hz = self.rate_hz or float(f"{next(iter(columns.values()))[0].rate_hz:.3g}")
        if not rate_hz:
            raise StridemarkError("It has too few samples.")
        return replace(self, channels=tuple(columns), rate_hz=rate_hz)

    def run(self, context: Context) -> Signal:
        columns, rate_hz = (
            self.columns(context.limb),
            self.rate_hz or self.settled(context.limb).rate_hz,
        )
        longest = longest_bridged_s(rate_hz)
        parts = [
            self._read(s, columns, rate_hz) for s in dict.fromkeys(s for s, _ in columns.values())
        ]
        lead = parts[0][0]
        for other, _ in parts[1:]:
            padded = np.r_[-np.inf, other, np.inf]
            after = np.searchsorted(other, lead)
            lead = lead[(np.diff(padded)[after] <= longest) | (padded[after + 1] == lead)]
        edges = [0, *(np.flatnonzero(np.diff(lead) > longest) + 1), len(lead)]
        runs = [_filled(lead[a:b], rate_hz) for a, b in pairwise(edges) if b > a]
        times = np.concatenate([*runs, []])
        values = np.zeros((len(times), len(columns)))
        for own_times, channels in parts if len(times) else []:
            for index, column in channels.items():
                values[:, index] = np.interp(times, own_times, column)
        breaks = np.cumsum([len(run) for run in runs[:-1]], dtype=int).tolist()
        return Signal(values, tuple(columns), times, rate_hz, tuple(breaks))

    def _read(
        self, stream: Stream, columns: _Columns, rate_hz: float
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        own = {i: column for i, (each, column) in enumerate(columns.values()) if each is stream}
        block = stream.read()[:, list(own.values())]
        present = np.isfinite(block).all(axis=1)
        times, block = np.asarray(stream.times)[present], block[present]
        stream.release_pages()
        if stream.rate_hz > 1.4 * rate_hz:  # Against aliasing.
            block = ndimage.gaussian_filter1d(block, 0.3 * stream.rate_hz / rate_hz, axis=0)
        channels = [stream.channels[column] for column in own.values()]
        if self.si_units:
            block = block * [units.si_factor(c.quantity, c.unit) or 1.0 for c in channels]
        return times, dict(zip(own, block.T, strict=True))

    def cost(self, output: Signal, *inputs: Any) -> tuple[float, int]:
        return 0.0, 2 * len(output.names)
