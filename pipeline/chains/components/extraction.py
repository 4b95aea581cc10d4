"""Components that turn segments into a table of features."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.pipeline import cache
from stridemark.pipeline.chains.component import Component, Count, Limit, Names
from stridemark.pipeline.chains.components.features import FEATURES, Windows
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.values import Features, Segments, matching, runs_of, sensors_of

_VALUES_AT_ONCE = 200_000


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
        signal, (first, last) = segments.signal, segments.bounds.T
        chosen = matching(signal.names, self.channels)
        values, own = (
            np.ascontiguousarray(signal.values.T[chosen]),
            [signal.names[i] for i in chosen],
        )
        runs = runs_of(signal, first)
        names: list[str] = []
        blocks = [np.empty((len(first), 0))]
        for low, high in pairwise(self.parts):
            starts, ends = (first + np.round(s * (last - first)).astype(int) for s in (low, high))
            starts = starts.clip(runs[:, 0], runs[:, 1] - 4)
            lengths = (ends.clip(max=runs[:, 1]) - starts).clip(4)
            found, block = self._part(values, own, signal.rate_hz, starts, lengths)
            part = f"@{low:g}:{high:g}" * ((low, high) != (0, 1))
            names += [name + part for name in found]
            blocks.append(block)
        return {"names": names}, {"values": np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)}

    def _part(
        self,
        values: np.ndarray,
        channels: list[str],
        rate_hz: float,
        starts: np.ndarray,
        lengths: np.ndarray,
    ) -> tuple[list[str], np.ndarray]:
        """Segments of one length go together, in batches that stay in the processor's cache."""
        names: list[str] = []
        table = np.empty((len(starts), 0))
        for length in np.unique(lengths).tolist():
            rows, views = np.flatnonzero(lengths == length), sliding_window_view(values, length, 1)
            for batch in np.array_split(
                rows, 1 + len(rows) * length * len(values) // _VALUES_AT_ONCE
            ):
                if len(batch):
                    x = np.ascontiguousarray(views[:, starts[batch]].swapaxes(0, 1))
                    columns = dict(
                        self._columns(Windows(x, rate_hz, self.quantiles, self.bins), channels)
                    )
                    if not names:
                        names, table = list(columns), np.empty((len(starts), len(columns)))
                    if len(columns) != len(names):
                        raise StridemarkError("The segments differ in length. Set `bins` above 0.")
                    table[batch] = np.array(list(columns.values())).T.reshape(len(batch), -1)
        return names, table

    def _columns(self, windows: Windows, channels: list[str]) -> Iterator[tuple[str, np.ndarray]]:
        sensors = sensors_of(channels)
        for name in self.features:
            function, scope = FEATURES[name].function, FEATURES[name].scope
            if scope == "channel":
                result = function(windows)
                found = dict(zip(channels, result.swapaxes(0, 1), strict=True))
                if self.average:
                    found |= {
                        f"{s}_average": result[:, own].mean(axis=1) for s, own in sensors.items()
                    }
            else:
                pairs = (pair for own in sensors.values() for pair in combinations(own, 2))
                sets = {f"{channels[a]}~{channels[b]}": [a, b] for a, b in pairs}
                found = {
                    title: function(Windows(windows.x[:, own], windows.rate_hz))
                    for title, own in (sets if scope == "pair" else sensors).items()
                }
            for title, result in found.items():
                if result.ndim == 1:
                    yield f"{title}.{name}", result
                else:
                    yield from ((f"{title}.{name}_{i}", one) for i, one in enumerate(result.T, 1))

    def cost(self, output: Features, *inputs: Segments) -> tuple[float, int]:
        signal, lengths = inputs[0].signal, np.diff(inputs[0].bounds) * np.ptp(self.parts)
        longest, channels = lengths.max(initial=2), len(matching(signal.names, self.channels))
        chosen = [FEATURES[name] for name in self.features]
        transform = 2.5 * np.log2(longest + 1) * any(each.spectral for each in chosen)
        each_value = transform + sum(each.operations for each in chosen)
        return each_value * lengths.sum() * channels, int(4 * (longest + len(output.names)))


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
