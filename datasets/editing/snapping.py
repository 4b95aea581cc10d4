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
    """The same in `values[time, line]`."""
    values = values[:, np.isfinite(values).any(axis=0)]
    whole = np.isfinite(values).all(axis=1)
    times, values = times[whole], values[whole]
    found = _features(times, values, target) if values.size else np.empty(0)
    found = found[np.abs(found - time_s) <= _REACH_S]
    if not len(found):
        raise StridemarkError(f"There is no {target} within {_REACH_S} s. Move closer to one.")
    return round(float(found[np.abs(found - time_s).argmin()]), 6)


def _features(times: np.ndarray, values: np.ndarray, target: Target) -> np.ndarray:
    if target == "pressure edge":
        total = values.sum(axis=1)
        return _crossings(times, total - total.min() - _EDGE_SHARE * np.ptp(total))
    line = values[:, np.percentile(np.abs(values - np.median(values, axis=0)), 80, axis=0).argmax()]
    if target == "zero crossing":
        return _crossings(times, line)
    size, centred = 0.08 * np.ptp(line), line - np.median(line)
    peaks = [signal.find_peaks(sign * centred, size, prominence=size)[0] for sign in (1, -1)]
    return times[np.concatenate(peaks)]


def _crossings(times: np.ndarray, line: np.ndarray) -> np.ndarray:
    i = np.flatnonzero(np.diff(line > 0))
    return times[i] + (times[i + 1] - times[i]) * line[i] / (line[i] - line[i + 1])
