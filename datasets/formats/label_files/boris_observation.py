"""A BORIS observation, and how its times map onto a recording.

BORIS adds the observation's time offset to every event. The clips in one player follow each other,
and its time runs on over them.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import timing
from stridemark.datasets.formats.label_files.parts import imported
from stridemark.datasets.labels import Label
from stridemark.datasets.names import composed
from stridemark.datasets.signals import Recording, Video
from stridemark.datasets.spans import Span

NOBODY = "No focal subject"
_LENGTHS_AGREE_WITHIN_S = 0.5


@dataclass(frozen=True)
class Event:
    """A point, a state, or the start or stop of one; `where` names it in messages."""

    where: str
    start_s: float
    end_s: float
    subject: str
    behavior: str
    category: str = ""
    modifiers: str = ""
    comment: str = ""
    comment_stop: str = ""


@dataclass(frozen=True)
class Clip:
    """A media file. `created_s` is given if BORIS counted from the moment of its creation.

    `coded` is from the first to the last time at which an event starts in it.
    """

    name: str
    length_s: float | None = None
    created_s: float | None = None
    coded: Span = (0.0, 0.0)


@dataclass(frozen=True)
class Observation:
    """`players` has each one's clips, and how much later than the first's it starts.

    `total_s` is the length of the first player's clips, if some of them may be unnamed.
    """

    events: list[Event]
    offset_s: float = 0.0
    players: list[tuple[list[Clip], float]] = field(default_factory=list)
    total_s: float | None = None
    tracks: Mapping[str, str] = field(default_factory=dict)


def modifiers_of(sets: Iterable[str]) -> str:
    """An event's modifiers as BORIS joins them; it writes None for a set with no choice."""
    choices = [choice or "None" for choice in sets]
    while choices and choices[-1] == "None":
        choices.pop()
    return "|".join(choices)


def paired(marks: Iterable[tuple[Event, str]]) -> list[Event]:
    """Points and states from events that are a POINT, a START, a STOP, or EITHER of those two."""
    events = []
    running: dict[tuple[str, ...], Event] = {}
    for event, status in marks:
        key = tuple(map(composed, (event.subject, event.behavior, event.modifiers)))
        if status == "POINT":
            events.append(event)
        elif key in running and status in ("STOP", "EITHER"):
            events.append(replace(running.pop(key), end_s=event.end_s, comment_stop=event.comment))
        elif key not in running and status in ("START", "EITHER"):
            running[key] = event
        else:
            raise _unpaired(event, f"has a {status} that pairs with nothing")
    for event in running.values():
        raise _unpaired(event, "starts and never stops")
    return events


def _unpaired(event: Event, what: str) -> StridemarkError:
    return StridemarkError(
        f"{event.where}: {event.behavior!r} {what}. Fix unpaired events in BORIS."
    )


def labels_of(
    path: Path, observation: Observation, recording: Recording, counts: ImportCounts
) -> list[Label]:
    """A track for each subject and category, with modifiers and comments as further columns."""
    if observation.offset_s:
        counts.say(f"BORIS's time offset of {observation.offset_s:g} s was taken off.")
    on_clock = _clock(path, observation, recording, counts)
    labels = []
    for event in observation.events:
        subject = observation.tracks.get(event.subject, event.subject)
        track = ".".join(filter(None, (subject, event.category))) or "behavior"
        start = on_clock(event.start_s - observation.offset_s, False)
        is_point = event.end_s == event.start_s
        end = start if is_point else on_clock(event.end_s - observation.offset_s, True)
        extra = {key: getattr(event, key) for key in ("modifiers", "comment", "comment_stop")}
        labels.append(imported(path, track, start, end, event.behavior, extra))
    return labels


def _clock(
    path: Path, observation: Observation, recording: Recording, counts: ImportCounts
) -> Callable[[float, bool], float]:
    """A function from a time without the offset, and whether it ends, to the recording's clock."""
    for clips, later_s in observation.players:
        if any(timing.video_named(recording, clip.name) for clip in clips):
            chain = _chain(path, clips, observation.total_s, recording, counts)
            return lambda time_s, is_end: chain(time_s - later_s, is_end)
    samples = timing.Samples.of(recording)
    video = timing.first_video(recording)
    first_s = min((event.start_s for event in observation.events), default=0.0)
    if min(first_s, samples.stream.epoch_s or 0) > timing.A_DATE_ABOVE_S and not video:
        counts.say("its times are dates, and were matched with those of the signals.")
        return lambda time_s, _: samples.of_moment(time_s + observation.offset_s)
    if named := [
        timing.file_name(clip.name) for clips, _ in observation.players[:1] for clip in clips
    ]:
        whose = f"its video {video.name}" if video else "its signals"
        counts.say(
            f"{recording.name} has no video {listing(named, 3)}, so BORIS's times were taken for "
            f"those of {whose}."
        )
    return lambda time_s, _: timing.of_video(video, time_s)


def _length_s(path: Path, clip: Clip, video: Video | None) -> float:
    if clip.length_s is not None:
        return clip.length_s
    if video and (measured := timing.length_of(video)):
        return measured.duration_s
    raise StridemarkError(
        f"{path}: times run on over several clips, and the length of {clip.name} is not known. "
        "Import that video first, or import the .boris project."
    )


def _complete(
    path: Path, clips: list[Clip], total_s: float, recording: Recording, counts: ImportCounts
) -> list[Clip]:
    """An aggregated export names only the clips with events; the total tells if any is missing."""
    measured = {video: timing.length_of(video) for video in recording.videos}
    lengths = {video: length.duration_s for video, length in measured.items() if length}
    named = [timing.video_named(recording, clip.name) for clip in clips]
    named_lengths = [lengths.get(video, 0.0) if video else 0.0 for video in named]
    if abs(sum(named_lengths) - total_s) <= _LENGTHS_AGREE_WITHIN_S:
        return clips
    is_whole = abs(sum(lengths.values()) - total_s) <= _LENGTHS_AGREE_WITHIN_S
    if is_whole and [video for video in lengths if video in named] == named:
        return [Clip(str(video.path), length) for video, length in lengths.items()]
    reaches = pairwise(accumulate(named_lengths, initial=0.0))
    fits = (
        start <= clip.coded[0] and clip.coded[1] <= end
        for clip, (start, end) in zip(clips, reaches, strict=True)
    )
    if all(fits) or named_lengths == [0]:
        counts.say(
            f"its media last {total_s:g} s. The clips that it names were taken for the first."
        )
        return clips
    raise StridemarkError(
        f"{path}: times run on over {total_s:g} s of clips, which the videos of {recording.name} "
        "do not add up to. Import every clip first, or import the .boris project."
    )


def _chain(
    path: Path, clips: list[Clip], total_s: float | None, recording: Recording, counts: ImportCounts
) -> Callable[[float, bool], float]:
    clips = clips if total_s is None else _complete(path, clips, total_s, recording, counts)
    if all(clip.created_s is not None for clip in clips):
        clips = sorted(clips, key=lambda clip: clip.created_s or 0)
    videos = [timing.video_named(recording, clip.name) for clip in clips]
    starts = [clip.created_s for clip in clips if clip.created_s is not None]
    if len(starts) < len(clips):
        lengths = (
            _length_s(path, clip, video) for clip, video in zip(clips[:-1], videos, strict=False)
        )
        starts = [round(start, 6) for start in accumulate(lengths, initial=0.0)]
    unsynced = [i for i, video in enumerate(videos) if i and video and not video.clock.knots]
    if unsynced:
        names = listing(timing.file_name(clips[index].name) for index in unsynced)
        counts.say(f"{names} is not synced, so it was taken to follow the clip before it at once.")

    def on_clock(time_s: float, is_end: bool) -> float:
        bisect = bisect_left if is_end else bisect_right
        index = max(0, bisect(starts, round(time_s, 6)) - 1)
        while index in unsynced:
            index -= 1
        if videos[index] is None:
            raise StridemarkError(
                f"{path} has events in {clips[index].name}, which is no video of {recording.name}. "
                "Import and sync that clip first."
            )
        return timing.of_video(videos[index], time_s - starts[index])

    return on_clock
