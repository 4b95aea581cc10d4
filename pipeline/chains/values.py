"""The five kinds of value that flow through a chain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing

NULL = "NULL"
"""The class of a reviewed place that has no label. An unknown class is the empty string."""
IGNORE = "ignore"
"""A label whose segments are neither learnt from nor scored."""


def matching(names: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """The indices of the names that fit some patterns, in the patterns' order."""
    indices: list[int] = []
    for pattern in patterns:
        fitting = [
            i for i, name in enumerate(names) if name == pattern or fnmatchcase(name, pattern)
        ]
        has_wildcard = "*" in pattern or "?" in pattern
        if not fitting and not has_wildcard:
            raise StridemarkError(f"There is no channel {pattern}. Choose from: {listing(names)}.")
        indices += fitting
    if not indices:
        raise StridemarkError(f"No channel fits {listing(patterns)}. There are: {listing(names)}.")
    return list(dict.fromkeys(indices))


def sensors_of(names: Sequence[str]) -> dict[str, list[int]]:
    """The channels of each sensor, which is what comes before the last underscore in a name."""
    sensors: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        sensors.setdefault(name.rpartition("_")[0] or name, []).append(index)
    return sensors


@dataclass(frozen=True, eq=False)
class Signal:
    """`values[sample, channel]` with none missing. `breaks` are the samples that follow a gap."""

    values: np.ndarray
    names: tuple[str, ...]
    times: np.ndarray
    rate_hz: float
    breaks: tuple[int, ...] = ()

    def runs(self) -> Iterator[tuple[int, int]]:
        """The stretches without a gap, as half-open ranges of samples."""
        return pairwise((0, *self.breaks, len(self.times)))

    def with_values(self, values: np.ndarray, names: Sequence[str] | None = None) -> "Signal":
        """Other values at the same times."""
        return replace(self, values=values, names=tuple(names or self.names))

    def count(self, duration_s: float) -> int:
        """How many samples last this long; at least one."""
        return max(1, round(duration_s * self.rate_hz))


def runs_of(signal: Signal, samples: np.ndarray) -> np.ndarray:
    """The run that each of some samples lies in."""
    runs = np.array(list(signal.runs()))
    return runs[np.searchsorted(signal.breaks, samples, side="right")]


@dataclass(frozen=True, eq=False)
class Events:
    """Moments in order of time, each with its true class if a labeller has given it one."""

    times: np.ndarray
    truth: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Cases:
    """What stays with each segment down the chain.

    `spans[case]` is its start and end, and `owned[case]` the stretch or moment that its prediction
    stands for. `energy` is the variance of the first sensor.
    """

    spans: np.ndarray
    owned: np.ndarray
    truth: np.ndarray
    energy: np.ndarray

    def __len__(self) -> int:
        return len(self.truth)

    def take(self, rows: np.ndarray) -> "Cases":
        """Some of the cases."""
        return Cases(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["Cases"]) -> "Cases":
        """Several sets in a row."""
        columns = {}
        for field in fields(cls):
            columns[field.name] = np.concatenate([getattr(part, field.name) for part in parts])
        return cls(**columns)


@dataclass(frozen=True, eq=False)
class Segments:
    """Stretches of a signal; `bounds[segment]` is a half-open range of samples."""

    signal: Signal
    bounds: np.ndarray
    cases: Cases

    @classmethod
    def cut(
        cls, signal: Signal, bounds: np.ndarray, owned: np.ndarray, truth: np.ndarray | None = None
    ) -> "Segments":
        """Segments whose predictions will stand for the `owned` spans of time."""
        first, last = bounds.T
        spans = np.column_stack([signal.times[first], signal.times[last - 1] + 1 / signal.rate_hz])
        axes = next(iter(sensors_of(signal.names).values()))
        sensor = signal.values[:, axes[:3]]
        energy = np.array([sensor[start:end].var(axis=0).sum() for start, end in bounds.tolist()])
        known = np.full(len(bounds), "", dtype=object) if truth is None else truth
        return cls(signal, bounds, Cases(spans.round(6), owned.round(6), known, energy))

    def with_truth(self, truth: Sequence[str] | np.ndarray) -> "Segments":
        """The same segments with other true classes."""
        return replace(self, cases=replace(self.cases, truth=np.array(truth, dtype=object)))


@dataclass(frozen=True, eq=False)
class Features:
    """`values[segment, feature]`."""

    values: np.ndarray
    names: tuple[str, ...]
    cases: Cases

    def take(self, rows: np.ndarray) -> "Features":
        """Some of the rows."""
        return Features(self.values[rows], self.names, self.cases.take(rows))

    @classmethod
    def joined(cls, parts: Sequence["Features"]) -> "Features":
        """Several tables in a row."""
        parts = [part for part in parts if len(part.cases)] or parts[:1]
        if len({part.names for part in parts}) > 1:
            raise StridemarkError("The recordings give different features. Set `bins` above 0.")
        values = np.concatenate([part.values for part in parts])
        return cls(values, parts[0].names, Cases.joined([part.cases for part in parts]))


@dataclass(frozen=True, eq=False)
class Predictions:
    """A class for each segment, and the share of the classifier's vote that it got."""

    names: np.ndarray
    confidence: np.ndarray
    cases: Cases


Value = Signal | Events | Segments | Features | Predictions


def bytes_sent(value: Value) -> int:
    """What a device would transmit: 2 bytes a sample, 4 a feature, 8 a time, 1 a class."""
    match value:
        case Signal():
            return 2 * value.values.size
        case Events():
            return 8 * len(value.times)
        case Segments():
            return 2 * int(np.diff(value.bounds).sum()) * len(value.signal.names)
        case Features():
            return 4 * value.values.size
        case Predictions():
            return 9 * len(value.names)
