"""Components that turn segments into a table of features."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.pipeline import cache
from stridemark.pipeline.chains.component import Component, Count, Limit, Names
from stridemark.pipeline.chains.components.features import FEATURES, Feature, Windows
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.values import Features, Segments, matching, runs_of, sensors_of

_VALUES_AT_ONCE = 200_000
_FEWEST_SAMPLES = 4


def _batches(
    values: np.ndarray, starts: np.ndarray, lengths: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows and `[segment, channel, sample]` of segments of one length at a time, in batches
    that stay in the processor's cache."""
    for length in np.unique(lengths).tolist():
        rows = np.flatnonzero(lengths == length)
        views = sliding_window_view(values, length, 1)
        count = 1 + len(rows) * length * len(values) // _VALUES_AT_ONCE
        for batch in np.array_split(rows, count):
            if len(batch):
                yield batch, np.ascontiguousarray(views[:, starts[batch]].swapaxes(0, 1))


def _pairs(channels: list[str], sensors: dict[str, list[int]]) -> dict[str, list[int]]:
    """Every two channels of one sensor, by a name such as `acc_x~acc_y`."""
    pairs = {}
    for axes in sensors.values():
        for first, second in combinations(axes, 2):
            pairs[f"{channels[first]}~{channels[second]}"] = [first, second]
    return pairs


class Extract(Component):
    """Feature functions of some channels. `average` adds their mean over each sensor.
    `parts` are shares of the segment between which to compute them, such as [0, 0.5, 1]; shares
    below 0 and above 1 reach before and after it."""

    stage = "features"
    features: Names = ("mean", "std")
    channels: Names = ("*",)
    parts: tuple[float, ...] = (0.0, 1.0)
    average: bool = False
    quantiles: Count = 3
    bins: Limit = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.features or set(self.features) - FEATURES.keys():
            unknown = listing(name for name in self.features if name not in FEATURES)
            raise StridemarkError(
                f"There is no feature {unknown}. Choose from: {listing(FEATURES, 99)}."
            )
        if len(self.parts) < 2 or min(np.diff(self.parts)) <= 0:
            raise StridemarkError(f"parts is {list(self.parts)}. Give two or more rising shares.")

    def run(self, segments: Segments, context: Context) -> Features:
        signal = segments.signal

        def key() -> str:
            code = [cache.code_of(FEATURES[name].function) for name in self.features]
            data = (signal.values, signal.names, signal.rate_hz, signal.breaks, segments.bounds)
            return cache.digest(self, cache.code_of(Extract), code, *data)

        (document, arrays), _ = context.cache.get(key, lambda: self._table(segments))
        return Features(arrays["values"], tuple(document["names"]), segments.cases)

    def _table(self, segments: Segments) -> cache.Entry:
        signal = segments.signal
        first, last = segments.bounds.T
        indices = matching(signal.names, self.channels)
        values = np.ascontiguousarray(signal.values.T[indices])
        channels = [signal.names[index] for index in indices]
        run_starts, run_ends = runs_of(signal, first).T
        names: list[str] = []
        blocks = [np.empty((len(first), 0))]
        for low, high in pairwise(self.parts):
            starts = first + np.round(low * (last - first)).astype(int)
            ends = first + np.round(high * (last - first)).astype(int)
            starts = starts.clip(run_starts, run_ends - _FEWEST_SAMPLES)
            lengths = (ends.clip(max=run_ends) - starts).clip(_FEWEST_SAMPLES)
            part_names, block = self._part(values, channels, signal.rate_hz, starts, lengths)
            suffix = "" if (low, high) == (0, 1) else f"@{low:g}:{high:g}"
            names += [name + suffix for name in part_names]
            blocks.append(block)
        table = np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)
        return {"names": names}, {"values": table}

    def _part(
        self,
        values: np.ndarray,
        channels: list[str],
        rate_hz: float,
        starts: np.ndarray,
        lengths: np.ndarray,
    ) -> tuple[list[str], np.ndarray]:
        """The names and the table of the features of one part of every segment."""
        names: list[str] = []
        table = np.empty((len(starts), 0))
        for rows, samples in _batches(values, starts, lengths):
            windows = Windows(samples, rate_hz, self.quantiles, self.bins)
            columns = dict(self._columns(windows, channels))
            if not names:
                names = list(columns)
                table = np.empty((len(starts), len(columns)))
            if len(columns) != len(names):
                raise StridemarkError("The segments differ in length. Set `bins` above 0.")
            table[rows] = np.array(list(columns.values())).T.reshape(len(rows), -1)
        return names, table

    def _columns(self, windows: Windows, channels: list[str]) -> Iterator[tuple[str, np.ndarray]]:
        """Each column's name and values. A feature with several values gives numbered columns."""
        sensors = sensors_of(channels)
        for name in self.features:
            results = self._results(FEATURES[name], windows, channels, sensors)
            for title, result in results.items():
                if result.ndim == 1:
                    yield f"{title}.{name}", result
                else:
                    for number, column in enumerate(result.T, 1):
                        yield f"{title}.{name}_{number}", column

    def _results(
        self, feature: Feature, windows: Windows, channels: list[str], sensors: dict[str, list[int]]
    ) -> dict[str, np.ndarray]:
        """A feature's values for each channel, pair of channels or sensor, as its scope says."""
        if feature.scope == "channel":
            result = feature.function(windows)
            results = dict(zip(channels, result.swapaxes(0, 1), strict=True))
            if self.average:
                for sensor, axes in sensors.items():
                    results[f"{sensor}_average"] = result[:, axes].mean(axis=1)
            return results
        groups = _pairs(channels, sensors) if feature.scope == "pair" else sensors
        return {
            title: feature.function(Windows(windows.x[:, axes], windows.rate_hz))
            for title, axes in groups.items()
        }

    def cost(self, output: Features, *inputs: Segments) -> tuple[float, int]:
        segments = inputs[0]
        lengths = np.diff(segments.bounds) * np.ptp(self.parts)
        longest = lengths.max(initial=2)
        channels = len(matching(segments.signal.names, self.channels))
        features = [FEATURES[name] for name in self.features]
        per_value = sum(feature.operations for feature in features)
        if any(feature.spectral for feature in features):
            per_value += 2.5 * np.log2(longest + 1)  # For the transform, which they share.
        return per_value * lengths.sum() * channels, int(4 * (longest + len(output.names)))


class Join(Component):
    """The features of two tables of the same segments, side by side."""

    stage = "features"

    def run(self, first: Features, second: Features) -> Features:
        if not np.array_equal(first.cases.spans, second.cases.spans):
            raise StridemarkError("Its inputs have different segments. Take both from one.")
        new = [i for i, name in enumerate(second.names) if name not in first.names]
        names = first.names + tuple(second.names[i] for i in new)
        return Features(np.hstack([first.values, second.values[:, new]]), names, first.cases)

    def cost(self, output: Features, *inputs: Any) -> tuple[float, int]:
        return 0, 0
