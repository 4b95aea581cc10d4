"""What every reader of label files returns, and what the writers share."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Recording


@dataclass(frozen=True)
class Part:
    """A file's labels for one recording: an observation, a task, some rows, or all of it.

    It may state its `recording` or `subject`, or only have `mentions`, such as the names of media
    files. `title` names it in messages, and `size` is its number of labels. Parts that are
    `sheets` of a workbook may all be for one recording.
    """

    read: Callable[[Recording, ImportCounts], list[Label]]
    size: int
    title: str = ""
    recording: str = ""
    subject: str = ""
    mentions: Sequence[str] = ()
    sheets: bool = False


def imported(
    path: Path,
    track: str,
    start_s: float,
    end_s: float,
    name: str,
    extra: Mapping[str, str] | None = None,
) -> Label:
    """A label from a file, with those of its further columns that are filled."""
    if not -math.inf < start_s <= end_s < math.inf:
        raise StridemarkError(f"{path}: {name!r} runs from {start_s} to {end_s} s. Mend its times.")
    if not track or not name:
        raise StridemarkError(f"{path}: the label at {start_s} s lacks a name or track. Give one.")
    filled = {key: value for key, value in (extra or {}).items() if value}
    return Label(track, round(start_s, 9), round(end_s, 9), name, "imported", extra=filled or None)


def in_lanes(spans: Iterable[tuple[object, float, float]]) -> list[int]:
    """For keyed spans in order of time, a lane from 0 such that none with one key overlap."""
    ends: dict[object, list[float]] = {}
    lanes = []
    for key, start, end in spans:
        lane_ends = ends.setdefault(key, [])
        lane = next(
            (lane for lane, taken in enumerate(lane_ends) if taken <= start), len(lane_ends)
        )
        if lane == len(lane_ends):
            lane_ends.append(end)
        else:
            lane_ends[lane] = end
        lanes.append(lane)
    return lanes


def lane_name(name: str, lane: int, taken: Iterable[str]) -> str:
    """The name of a track's further lane, which no track has."""
    further = f"{name} #{lane + 1}" if lane else name
    while lane and further in taken:
        further += "#"
    return further
