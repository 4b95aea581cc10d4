"""What looks wrong in a stream: gaps, missing values, clipping and stuck sensors."""

from collections import Counter
from typing import TypedDict

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import listing
from stridemark.datasets.signals import Stream

_ROWS_AT_ONCE = 200_000
_STUCK_S = 2.0
_GAP_PERIODS = 1.9
_CLIPPED_RUN = 2
_NEAR_THE_RANGE = 0.9
"""A held extreme is clipping only if it reaches this share of the channel's largest size."""


class Problem(TypedDict):
    """Its `kind` is gaps, missing, clipping or stuck; `channels` are those that have it."""

    kind: str
    channels: list[str]
    message: str


def _timing(stream: Stream) -> list[Problem]:
    steps = np.diff(stream.timestamps)
    gaps = steps[steps > _GAP_PERIODS / stream.rate_hz]
    if not len(gaps):
        return []
    lost = max(0.0, 1 - len(stream.timestamps) / stream.rate_hz / (stream.span[1] - stream.span[0]))
    message = (
        f"Gaps: {len(gaps)}, the longest {gaps.max():.3g} s; "
        f"{100 * lost:.1f} % of the samples are missing."
    )
    return [{"kind": "gaps", "channels": [], "message": message}]


def _clipped_count(values: np.ndarray, held: np.ndarray, low: float, high: float) -> int:
    """How many of a channel's samples repeat the one before at its lowest or highest value."""
    at_limit = np.isin(values[1:], (low, high)) & held & (low < high)
    largest = np.abs(values[1:][at_limit]).max(initial=0)
    if largest > _NEAR_THE_RANGE * max(high, -low):
        return int(at_limit.sum())
    return 0


def problems_of(stream: Stream) -> list[Problem]:
    """What looks wrong in a stream."""
    starts = range(0, len(stream.values), _ROWS_AT_ONCE)

    def block(start: int) -> np.ndarray:
        stream.release_pages()
        return np.array(stream.values[start : start + _ROWS_AT_ONCE])

    low = np.fmin.reduce([np.fmin.reduce(block(start)) for start in starts])
    high = np.fmax.reduce([np.fmax.reduce(block(start)) for start in starts])
    inertial = stream.columns("acceleration", "angular_velocity")
    counts: dict[str, Counter[int]] = {kind: Counter() for kind in ("missing", "clipping", "stuck")}
    for values in map(block, starts):
        counts["missing"].update(dict(enumerate(np.isnan(values).sum(axis=0).tolist())))
        for i in inertial:
            held = np.diff(values[:, i]) == 0
            longest = max((last - first for first, last in spans.runs(held)), default=0)
            if longest >= _STUCK_S * stream.rate_hz:
                counts["stuck"][i] += 1
            counts["clipping"][i] += _clipped_count(values[:, i], held, low[i], high[i])
    for i in stream.columns("pressure", "force"):
        if low[i] == high[i]:
            counts["stuck"][i] += 1
    texts = {
        "missing": "Values are missing in",
        "clipping": "The range is clipped in",
        "stuck": "The sensor is stuck in",
    }
    problems = _timing(stream)
    for kind, text in texts.items():
        least = _CLIPPED_RUN + 1 if kind == "clipping" else 1
        if names := [
            channel.name for i, channel in enumerate(stream.channels) if counts[kind][i] >= least
        ]:
            problems.append(
                {"kind": kind, "channels": names, "message": f"{text} {listing(names, 6)}."}
            )
    return problems
