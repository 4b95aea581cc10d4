"""Finding the nearest feature of a signal to put a boundary on."""

from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np
from scipy import signal

from stridemark.datasets.analysis.traces import Trace
from stridemark.datasets.errors import StridemarkError

Target = Literal["peak", "zero crossing", "pressure edge"]
_REACH_S = 0.25
"""Further away, the nearest feature would belong to another phase."""
_CONTEXT_S = 1.5
"""Read on each side, so that a whole stride sets the signal's range."""
_EDGE_SHARE = 0.05
"""A pressure edge is where the load passes this share of its range."""
_PEAK_SHARE = 0.08
"""A peak's height and prominence are at least this share of its line's range."""
_LIVELY_PERCENTILE = 80
"""The liveliest line is the one with the highest such percentile of distances from its median."""


def snap(
    traces: Sequence[Trace], time_s: float, target: Target, hidden: Collection[tuple[str, str]] = ()
) -> float:
    """The nearest such feature within a quarter of a second.

    Peaks and zero crossings are those of the first trace's liveliest line that is not `hidden`.
    Pressure edges are where the summed load leaves or reaches its floor.
    """
    if target == "pressure edge":
        traces = [trace for trace in traces if trace.quantity in ("pressure", "force")]
    if not traces:
        raise StridemarkError(f"This side shows no signal with a {target}. Pick its channels.")
    trace = traces[0]
    times, values = trace.samples((time_s - _CONTEXT_S, time_s + _CONTEXT_S))
    if target != "pressure edge":
        values = values[:, [(trace.key, line) not in hidden for line in trace.lines]]
    return nearest_feature(times, values, time_s, target)


def nearest_feature(times: np.ndarray, values: np.ndarray, time_s: float, target: Target) -> float:
    """The time of the nearest such feature in `values[time, line]`, within the same reach."""
    values = values[:, np.isfinite(values).any(axis=0)]
    is_complete = np.isfinite(values).all(axis=1)
    times, values = times[is_complete], values[is_complete]
    candidates = _features(times, values, target) if values.size else np.empty(0)
    candidates = candidates[np.abs(candidates - time_s) <= _REACH_S]
    if not len(candidates):
        raise StridemarkError(f"There is no {target} within {_REACH_S} s. Move closer to one.")
    nearest = np.abs(candidates - time_s).argmin()
    return round(float(candidates[nearest]), 6)


def _features(times: np.ndarray, values: np.ndarray, target: Target) -> np.ndarray:
    if target == "pressure edge":
        total = values.sum(axis=1)
        return _crossings(times, total - total.min() - _EDGE_SHARE * np.ptp(total))
    distances = np.abs(values - np.median(values, axis=0))
    liveliest = np.percentile(distances, _LIVELY_PERCENTILE, axis=0).argmax()
    line = values[:, liveliest]
    if target == "zero crossing":
        return _crossings(times, line)
    size = _PEAK_SHARE * np.ptp(line)
    centred = line - np.median(line)
    peaks = [signal.find_peaks(sign * centred, size, prominence=size)[0] for sign in (1, -1)]
    return times[np.concatenate(peaks)]


def _crossings(times: np.ndarray, line: np.ndarray) -> np.ndarray:
    """The times at which a line passes zero, interpolated between its samples."""
    i = np.flatnonzero(np.diff(line > 0))
    return times[i] + (times[i + 1] - times[i]) * line[i] / (line[i] - line[i + 1])
