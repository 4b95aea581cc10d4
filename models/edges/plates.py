"""Force plates in a floor, which see a stance now and then, and no swings."""

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.load import Load

_EMPTY_S = 1.5
"""No swing lasts this long: a plate that is empty for longer has nobody on it."""
_LOADED = 0.03
"""The share of the peak force at which a foot is on the plate: about the usual 20 N."""
_STANCE_S = (0.1, 2.5)


def _above_empty(load: Load) -> np.ndarray:
    return load.total - np.percentile(load.total[load.valid], 10)


def is_plate(stream: Stream, load: Load) -> bool:
    """Whether a stream of force belongs to no side and is mostly empty between its contacts."""
    if stream.side or stream.columns("pressure") or not load.valid.any():
        return False
    empty = [b - a for a, b in spans.runs(_above_empty(load) < 2 * _LOADED)]
    long = sum(frames for frames in empty if frames > load.grid.count(_EMPTY_S))
    return len(empty) <= 2 or long > sum(empty) / 2


def are_several(limb: Limb) -> bool:
    """Whether there are several plates with no side, as under a treadmill's two belts."""
    return (
        not limb.side
        and sum(bool(s.columns("force")) and "plate" in s.name for s in limb.streams) > 1
    )


def stances(load: Load) -> list[Span]:
    """From each initial contact on a plate to the toe-off."""
    above, grid = _above_empty(load), load.grid
    return [
        (grid.time(first), grid.time(last))
        for first, last in spans.runs(load.valid & (above > _LOADED))
        if _STANCE_S[0] <= (last - first) / grid.rate_hz <= _STANCE_S[1]
        and above[first:last].max() > 0.4
    ]
