"""Which frames a video file has, when each is shown, and where decoding can start.

Most files stamp each packet with the time of its frame. AVI, WMV and MPEG program streams may not,
so stamps are tried first, and a file whose stamps are wrong is decoded once to count its frames.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer

_TRIED_FRAMES = 24
_ONLY_DECODING_TIMES = ("avi", "asf")
_FEW_STAMPS = "mpeg"
"""A program stream: FFmpeg guesses most stamps, and differently after a seek."""
_RATE_AGREES = 0.1
"""Its stamps may sit a few frames off, so its stated rate is taken if they are this close."""
_RESTART_S = 1.0


class Mark(NamedTuple):
    """What tells a packet from all others."""

    decoding_time: int | None
    position: int | None
    checksum: int


class NoFramesError(Exception):
    """The file opens, but its frames cannot be placed in time."""


@dataclass(frozen=True)
class FrameIndex:
    """`times` are seconds from the first frame. Decoding can start at each of `keys`, which are
    frames' numbers, after a seek to its place in `seeks`.

    A frame is known by its place in `stamps`; if those are None, by counting from a key, whose
    packet has that key's place in `marks`.
    """

    times: np.ndarray
    keys: np.ndarray
    seeks: list[int]
    stamps: np.ndarray | None = None
    marks: tuple[Mark, ...] = ()

    def key_of(self, packet: av.Packet) -> int | None:
        """Which key a packet is. Its checksum tells, unless the picture stands still."""
        mark = mark_of(packet)
        alike = [place for place, known in enumerate(self.marks) if known.checksum == mark.checksum]
        return next(
            (place for place in alike if len(alike) == 1 or self.marks[place] == mark), None
        )


def open_video(path: Path) -> tuple[InputContainer, av.VideoStream]:
    """A file and its first stream of pictures."""
    # A playlist under a video's name must not make the viewer fetch anything.
    options = {"protocol_whitelist": "file"}
    container = av.open(str(path.resolve()), container_options=options, metadata_errors="ignore")
    if not container.streams.video:
        container.close()
        raise NoFramesError("it holds no pictures")
    container.streams.video[0].thread_type = "AUTO"
    return container, container.streams.video[0]


def mark_of(packet: av.Packet) -> Mark:
    """A packet's mark."""
    return Mark(packet.dts, packet.pos, zlib.crc32(bytes(packet)))


def decoded(packets: Iterator[av.Packet]) -> Iterator[av.VideoFrame]:
    """The frames of some packets. Those before the first frame may lack what they refer to."""
    started = False
    for packet in packets:
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            if started:
                raise
            continue
        started |= bool(frames)
        yield from frames


def _by_stamps(path: Path) -> FrameIndex | None:
    container, stream = open_video(path)
    with container:
        if container.format.name == _FEW_STAMPS:
            return None
        shown = (
            packet for packet in container.demux(stream) if packet.size and not packet.is_discard
        )
        packets = [(packet.pts, packet.is_keyframe) for packet in shown]
        tick_s = float(stream.time_base or 0)
        reorders = stream.codec_context.has_b_frames
        may_lack_stamps = reorders and container.format.name in _ONLY_DECODING_TIMES
    listed = [stamp for stamp, _ in packets if stamp is not None]
    stamps = np.unique(listed)
    if not len(stamps) or len(stamps) < len(packets) or (may_lack_stamps and listed == [*stamps]):
        return None
    container, stream = open_video(path)
    with container:
        frames = [
            (frame.pts, frame.dts)
            for frame in islice(decoded(container.demux(stream)), _TRIED_FRAMES)
        ]
    tried = [stamp for stamp, _ in frames]
    if (
        may_lack_stamps
        and len(
            {
                shown_at - decoded_at
                for shown_at, decoded_at in frames
                if shown_at is not None and decoded_at is not None
            }
        )
        > 1
    ):
        return None
    stamps = stamps[stamps >= (tried[0] or 0)] if tried else stamps
    if not tried or tried != stamps[:_TRIED_FRAMES].tolist():
        return None
    seeks = sorted(
        stamp for stamp, is_key in packets if is_key and stamp is not None and stamp >= stamps[0]
    )
    return FrameIndex((stamps - stamps[0]) * tick_s, np.searchsorted(stamps, seeks), seeks, stamps)


def _by_counting(path: Path) -> FrameIndex:
    container, stream = open_video(path)
    stream.codec_context.options = {"skip_loop_filter": "all"}  # The pictures are not looked at.
    key_packets: dict[int, Mark] = {}
    stated: dict[int | None, int | None] = {}

    def numbered() -> Iterator[av.Packet]:
        for number, packet in enumerate(container.demux(stream)):
            if packet.is_keyframe and packet.dts is not None:
                key_packets[number] = mark_of(packet)
            stated[number] = packet.pts
            packet.pts = number if packet.size else None
            yield packet

    with container:
        frames = [(frame.pts, frame.dts) for frame in decoded(numbered())]
        tick_s = float(stream.time_base or 0)
        rate = stream.codec_context.framerate or stream.guessed_rate
        is_even = container.format.name == _FEW_STAMPS
    if is_even:
        frames = [(number, stated.get(number)) for number, _ in frames]
    times = _shown_at([due for _, due in frames], tick_s, float(rate or 0))
    if is_even and rate and abs(times[-1] * rate - len(times) + 1) < _RATE_AGREES * len(times):
        times = (np.arange(len(times)) / float(rate)).round(9)
    keys = {
        place: key_packets.pop(number)
        for place, (number, _) in enumerate(frames)
        if number in key_packets
    }
    seeks = [mark.decoding_time or 0 for mark in keys.values()]
    return FrameIndex(times, np.array(list(keys), dtype=int), seeks, None, tuple(keys.values()))


def _shown_at(due: list[int | None], tick_s: float, rate_hz: float) -> np.ndarray:
    """A frame is due when the packet that lets it out is. Between those of which that is known
    they are spread evenly, and beyond them or over a restart they go on at their usual pace."""
    if not due:
        raise NoFramesError("none of its pictures decodes")
    if all(stamp is None for stamp in due):
        raise NoFramesError("it does not say when its frames are shown")
    times = np.array(due, dtype=float) * tick_s
    stamped = np.flatnonzero(np.isfinite(times))
    for run in np.split(stamped, np.flatnonzero(np.diff(times[stamped]) < -_RESTART_S) + 1):
        times[run] = np.sort(times[run])
    apart = np.diff(stamped)
    steps = np.full(len(times) - 1, np.nan)
    steps[stamped[0] : stamped[-1]] = np.repeat(np.diff(times[stamped]) / apart, apart)
    known = steps > 0
    if not known.any() and not rate_hz:
        raise NoFramesError("it does not say when its frames are shown")
    usual_s = float(np.median(steps[known])) if known.any() else 1 / rate_hz
    return np.r_[0, np.cumsum(np.where(known, steps, usual_s))].round(9)


@lru_cache(maxsize=32)
def _index(path: Path, *_version: int) -> FrameIndex:
    return _by_stamps(path) or _by_counting(path)


def index_of(path: Path) -> FrameIndex:
    """A file's index, which is kept while the file stays the same."""
    status = path.stat()
    return _index(path.resolve(), status.st_size, status.st_mtime_ns)
