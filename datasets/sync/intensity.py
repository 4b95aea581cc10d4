"""How lively a stream or a video is over time, in a way that does not depend on mounting."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span

Curve = tuple[np.ndarray, np.ndarray]
"""Any times and values to plot, such as an `Intensity`."""

QUANTITIES = ("acceleration", "angular_velocity")
_ROWS_AT_ONCE = 500_000
_FEWEST_VALUES = 10


class Intensity(NamedTuple):
    """How lively something is at each of some times, with nothing missing."""

    times: np.ndarray
    values: np.ndarray


def activity(
    stream: Stream, span: Span = (-np.inf, np.inf), quantity: str | None = None
) -> Intensity:
    """The size of a quantity's vector on the stream's own clock; without an IMU, of all slopes."""
    quantity = quantity or next((name for name in QUANTITIES if stream.columns(name)), None)
    columns = stream.columns(quantity)[:3] if quantity else list(range(len(stream.channels)))
    first, last = np.searchsorted(stream.timestamps, span)
    parts = [np.empty(0)]
    for start in range(first, last, _ROWS_AT_ONCE):
        block = stream.read(slice(start, min(start + _ROWS_AT_ONCE, last)))[:, columns]
        if not quantity:
            block = np.nan_to_num(np.diff(block, axis=0, prepend=block[:1]))
        parts.append(np.linalg.norm(block, axis=1))
    values = np.concatenate(parts)
    known = np.isfinite(values)
    if known.sum() < _FEWEST_VALUES:
        raise StridemarkError(f"{stream.name} has too few samples to match. Sync it by points.")
    times = np.asarray(stream.timestamps[first:last])
    return Intensity(times[known], values[known])


def video_activity(path: Path, progress: Progress = SILENT) -> Intensity:
    """How fast the picture changes between each two frames, in seconds from the first."""
    from stridemark.datasets.formats.video.reader import VideoReader

    reader = VideoReader(path, longest_side=96)
    try:
        changes = []
        before = reader.frame(0).mean(axis=2)
        for index in range(1, len(reader.times)):
            if index % 100 == 1:
                progress.update("Reading the video", index, len(reader.times))
            frame = reader.frame(index).mean(axis=2)
            changes.append(np.abs(frame - before).mean())
            before = frame
    finally:
        reader.close()
    if len(changes) < _FEWEST_VALUES:
        raise StridemarkError(f"{path} has too few frames to match. Sync it by points.")
    middles = (reader.times[1:] + reader.times[:-1]) / 2
    return Intensity(middles, np.array(changes) / np.diff(reader.times))
