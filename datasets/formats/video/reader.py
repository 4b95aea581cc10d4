"""Any frame of a video file, exactly."""

from collections import OrderedDict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, dropwhile
from pathlib import Path

import av
import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.video.frame_index import (
    NoFramesError,
    decoded,
    index_of,
    open_video,
)
from stridemark.datasets.spans import EPSILON_S

_CACHE_BYTES = 96 << 20
_DECODE_RATHER_THAN_SEEK = 12


class VideoReader:
    """Reads any frame exactly, with variable frame rate, B-frames and rotation.

    A read seeks to the keyframe before the frame and decodes forward, keeping what it passes so
    that stepping back is quick. `times` has each frame's start in seconds from the first. One
    thread at a time may read.
    """

    def __init__(self, path: Path, longest_side: int = 1280) -> None:
        self.path = path
        self._longest_side = longest_side
        if not path.is_file():
            raise StridemarkError(f"The video {path} is not there. Relink it.")
        try:
            self._index = index_of(path)
            self._container, self._stream = open_video(path)
        except (av.FFmpegError, NoFramesError) as error:
            raise self._unreadable(error) from error
        self.times = self._index.times
        last_step = self.times[-1] - self.times[-2] if len(self.times) > 1 else 1.0
        self.duration_s = float(self.times[-1] + last_step)
        self._cache: OrderedDict[int, av.VideoFrame] = OrderedDict()
        self._frames: Iterator[tuple[int, av.VideoFrame]] = iter(())
        self._position: int | None = None

    def close(self) -> None:
        """Release the file."""
        self._cache.clear()
        self._frames = iter(())
        self._container.close()

    def index_at(self, time_s: float) -> int | None:
        """The frame whose time covers a moment; None before and after the video."""
        index = int(np.searchsorted(self.times, time_s + EPSILON_S, side="right")) - 1
        return index if index >= 0 and time_s < self.duration_s else None

    def frame(self, index: int) -> np.ndarray:
        """A frame as upright RGB pixels."""
        try:
            frame = self._cache.get(index) or self._decode(index)
            self._remember(index, frame)
            width = frame.width * float(self._stream.sample_aspect_ratio or 1)
            scale = min(1.0, self._longest_side / max(width, frame.height))
            width = round(width * scale / 2) * 2
            height = round(frame.height * scale)
            pixels = frame.reformat(width, height, "rgb24").to_ndarray()
        except av.FFmpegError as error:
            self._position = None
            raise self._unreadable(error) from error
        return np.rot90(pixels, round(frame.rotation / 90))

    def _decode(self, index: int) -> av.VideoFrame:
        keys = self._index.keys
        key = int(np.searchsorted(keys, index, side="right")) - 1
        if self._position is not None and self._position < index:
            same_group = key < 0 or keys[key] <= self._position
            near = same_group or index - self._position <= _DECODE_RATHER_THAN_SEEK
            if near and (frame := self._run_to(index)):
                return frame
        # Some containers land after the keyframe asked for, and an open group of pictures needs
        # the one before it; so go further back until the frame turns up.
        for back in (0, 1, 3, len(keys)):
            from_start = key - back <= 0
            if from_start:  # Some files refuse a seek to their own start.
                self._container.close()
                self._container, self._stream = open_video(self.path)
            else:
                with suppress(av.FFmpegError):
                    self._container.seek(self._index.seeks[key - back], stream=self._stream)
            packets = self._container.demux(self._stream)
            stamps = self._index.stamps
            if stamps is not None:
                self._frames = self._stamped(packets, stamps)
            elif from_start:
                self._frames = enumerate(decoded(packets))
            else:
                self._frames = self._counted(packets, key)
            if frame := self._run_to(index):
                return frame
        raise self._unreadable(f"frame {index} does not decode")

    def _stamped(
        self, packets: Iterator[av.Packet], stamps: np.ndarray
    ) -> Iterator[tuple[int, av.VideoFrame]]:
        last = -1
        for frame in decoded(packets):
            index = int(np.searchsorted(stamps, frame.pts or 0))
            if index < len(stamps) and stamps[index] == frame.pts:
                if index <= last:
                    self._cache.clear()
                    raise self._unreadable(f"its timestamps are out of order near frame {last}")
                last = index
                yield index, frame

    def _counted(
        self, packets: Iterator[av.Packet], latest: int
    ) -> Iterator[tuple[int, av.VideoFrame]]:
        """Numbered frames from the first keyframe that comes, if that is not after the `latest`."""
        first = next((packet for packet in packets if packet.is_keyframe), None)
        if first is None:
            return
        place = self._index.key_of(first)
        if place is None or place > latest:
            return

        def tagged() -> Iterator[av.Packet]:
            for number, packet in enumerate(chain([first], packets)):
                packet.pts = number if packet.size else None
                yield packet

        # Frames that are shown before the key would need the group before it.
        frames = dropwhile(lambda frame: frame.pts != 0, decoded(tagged()))
        yield from enumerate(frames, int(self._index.keys[place]))

    def _run_to(self, index: int) -> av.VideoFrame | None:
        for reached, frame in self._frames:
            self._position = reached
            self._remember(reached, frame)
            if reached >= index:
                return frame if reached == index else None
        self._position = None
        return None

    def _remember(self, index: int, frame: av.VideoFrame) -> None:
        self._cache[index] = frame
        self._cache.move_to_end(index)
        while len(self._cache) > max(2, _CACHE_BYTES // (2 * frame.width * frame.height)):
            self._cache.popitem(last=False)

    def _unreadable(self, cause: object) -> StridemarkError:
        return StridemarkError(
            f"{self.path} cannot be read as a video: {getattr(cause, 'strerror', cause)}. "
            "Copy it again or convert it to MP4, then relink it."
        )
