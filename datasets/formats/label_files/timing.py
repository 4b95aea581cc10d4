"""The clocks that label files count in: a recording's samples, time columns and videos."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.names import composed, whole_word
from stridemark.datasets.signals import Recording, Stream, Video

A_DATE_ABOVE_S = 1e8


def file_name(reference: str) -> str:
    """The last part of a URL, or of a path from any system."""
    return composed(re.split(r"[\\/]|\?d=", unquote(reference))[-1].partition("?")[0])


def of_video(video: Video | None, time_s: float) -> float:
    """A time in a video, on the recording's clock. Without a video, they are the same."""
    if video:
        time_s = float(video.clock.to_recording(np.array([time_s]))[0])
    return round(time_s, 6)


def in_video(video: Video | None, time_s: float) -> float:
    """The inverse of `of_video`."""
    return float(video.clock.to_own(np.array([time_s]))[0]) if video else time_s


class VideoLength(NamedTuple):
    """How long a video lasts, and its mean number of frames a second."""

    duration_s: float
    rate_hz: float


def length_of(video: Video) -> VideoLength | None:
    """A video's length and rate, if it can be read."""
    from stridemark.datasets.formats.video.reader import VideoReader

    try:
        reader = VideoReader(video.path)
    except StridemarkError:
        return None
    reader.close()
    return VideoLength(reader.duration_s, len(reader.times) / reader.duration_s)


def first_video(recording: Recording) -> Video | None:
    """The video that a label file means unless it says otherwise."""
    return next(iter(recording.videos), None)


def video_named(recording: Recording, reference: str) -> Video | None:
    """The video that a file refers to. A converted copy, with another ending, will do."""
    wanted = PurePosixPath(file_name(reference).casefold())
    names = {
        video: PurePosixPath(composed(video.path.name).casefold()) for video in recording.videos
    }
    same = [video for video, name in names.items() if name == wanted]
    if len(same) > 1:  # Cameras give their files the same names, in folders of their own.
        folder = file_name(re.sub(r"[\\/][^\\/]*$", "", reference))
        same = [video for video in same if composed(video.path.parent.name) == folder] or same
    if not same:
        same = [video for video, name in names.items() if name.stem == wanted.stem]
    return same[0] if same else None


@dataclass(frozen=True)
class Samples:
    """One stream's samples and time column, on the recording's clock."""

    stream: Stream

    @classmethod
    def of(cls, recording: Recording, hint: str = "") -> "Samples":
        """The samples of the stream or the side that a text names, or else of the first stream."""
        streams = sorted(recording.streams, key=lambda stream: -len(stream.name))
        named = [s for s in streams if re.search(whole_word(composed(s.name)), hint, re.I)]
        sided = [s for s in recording.streams if s.side == hint.lower() != ""]
        return cls([*named, *sided, *recording.streams][0])

    def _on_clock(self, stream_s: float) -> float:
        return float(self.stream.clock.to_recording(np.array([stream_s]))[0])

    def time_of(self, index: float) -> float:
        """The time of a sample counted from 0; past the last, the samples go on evenly."""
        times = self.stream.timestamps
        last = len(self.stream.timestamps) - 1
        inside = int(min(max(index, 0), last))
        beyond_s = (index - inside) * (times[-1] - times[0]) / last
        return round(self._on_clock(times[inside] + beyond_s), 9)

    def nearest(self, time_s: float) -> int:
        """The sample nearest to a time, or the one past the last for the recording's end."""
        later = self.stream.index_at(time_s)
        return min((max(later - 1, 0), later), key=lambda i: abs(self.time_of(i) - time_s))

    def of_moment(self, seconds: float) -> float:
        """A time on the signal file's own clock, such as Unix time."""
        return round(self._on_clock(seconds - (self.stream.epoch_s or 0)), 6)

    def of_column(self, value: float) -> float:
        """A number in the units of the time column. For a column of dates it is Unix ms."""
        seconds = value * self.stream.tick_s
        epoch_s = self.stream.epoch_s or 0
        in_ms = epoch_s > A_DATE_ABOVE_S and abs(seconds / 1000 - epoch_s) < abs(seconds - epoch_s)
        return self.of_moment(seconds / 1000 if in_ms and seconds > 100 * epoch_s else seconds)
