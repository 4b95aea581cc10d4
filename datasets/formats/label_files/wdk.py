"""The Wearables Development Toolkit's annotations and folders, and DaVinci Resolve's markers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.files.text import read_text
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files.parts import Part, imported
from stridemark.datasets.formats.label_files.timing import Samples, first_video, of_video
from stridemark.datasets.formats.study.reader import VIDEO_SUFFIXES
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.names import composed, escape, unescape
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Clock, Recording, Video

FPS = 23.976
"""What the toolkit assumes of a video."""

ENDING = "-annotations.txt"
UNSEEN_ENDING = "-unseen.txt"
_TIMECODE_FPS = 24
_NOT_IN_A_LINE = r"[\x00-\x1f\x85\u2028\u2029]"
_ANNOTATION = re.compile(r"(\d+)(?:\s*-\s*(\d+))?\s*,\s*([^\d\s+.-][^,]*|\d+[^\d,.eE][^,]*)")
_MARKER = re.compile(
    r"(\d\d):(\d\d):(\d\d)[:;](\d\d)\s+\S+\s*\n.*\|C:ResolveColor(\w+) \|M:(.*?) \|D:(\d+)"
)


def _lines(path: Path) -> list[tuple[int, str]]:
    return [
        (n, line.strip()) for n, line in enumerate(read_text(path).splitlines(), 1) if line.strip()
    ]


def is_annotations(text: str) -> bool:
    """Whether a file starts as the toolkit's annotations do."""
    lines = [line.strip() for line in text[:4000].splitlines()[:3] if line.strip()]
    return bool(lines) and all(map(_ANNOTATION.fullmatch, lines))


def read(path: Path) -> list[Part]:
    """Events and ranges, whose samples count from 1 with both ends included."""
    lines = _lines(path)
    if not lines:
        return []
    return [Part(partial(_labels, path, lines), len(lines))]


def _labels(
    path: Path, lines: list[tuple[int, str]], recording: Recording, counts: ImportCounts
) -> list[Label]:
    samples = Samples.of(recording)
    labels = []
    for number, line in lines:
        match = re.fullmatch(r"(\d{1,15})(?:\s*-\s*(\d{1,15}))?\s*,\s*(.+)", line)
        if match is None:
            raise StridemarkError(
                f"{path}, line {number}: write `8127, label` or `100 - 200, label`."
            )
        start = samples.time_of(int(match[1]) - 1)
        if match[2]:
            track = "ranges"
            end = samples.time_of(int(match[2]))
        else:
            track, end = "events", start
        labels.append(imported(path, track, start, end, unescape(match[3])))
    return labels


def write(path: Path, labels: Sequence[Label], recording: Recording, note: Note) -> int:
    """The inverse of `read`."""
    samples = Samples.of(recording)
    lines = []
    for label in in_order(labels):
        first = samples.nearest(label.start_s) + 1
        last = samples.nearest(label.end_s)
        where = str(first) if label.is_event else f"{first} - {max(first, last)}"
        lines.append(f"{where}, {escape(label.name, _NOT_IN_A_LINE)}\n")
    note("The WDK files have times to the sample, and no tracks.")
    start, end = samples.stream.span
    if outside := sum(label.start_s < start - 0.1 or label.end_s > end + 0.1 for label in labels):
        note(f"{outside:,} labels of {recording.name} were moved in to where it has samples.")
    with whole_file(path) as file:
        file.write("".join(lines).encode())
    return len(lines)


class _Marker(NamedTuple):
    """`frame` counts from 0, and `length` is in frames."""

    frame: int
    colour: str
    name: str
    length: int


def _markers(path: Path) -> list[_Marker]:
    """The markers of an EDL file. Its timecode starts at hour 1, and counts 24 frames a second."""
    matches = _MARKER.findall(read_text(path))
    if not matches:
        raise StridemarkError(
            f"{path} holds no markers. In Resolve, export Timeline Markers to EDL."
        )
    first_hour = min(1, *(int(hours) for hours, *_ in matches))
    markers = []
    for hours, minutes, seconds, frames, colour, name, length in matches:
        if int(frames) >= _TIMECODE_FPS:
            raise StridemarkError(
                f"{path} has more than 24 frames a second. Set the timeline to {FPS} fps."
            )
        whole_seconds = (int(hours) - first_hour) * 3600 + int(minutes) * 60 + int(seconds)
        frame = whole_seconds * _TIMECODE_FPS + int(frames)
        markers.append(_Marker(frame, colour.lower(), name, int(length)))
    return markers


def read_markers(path: Path, clock: Clock | None = None) -> list[Part]:
    """Each marker, named by its colour. One that lasts a single frame is an event."""
    markers = _markers(path)
    entries = max(len(markers), len(re.findall(r"(?m)^\d{3,} ", read_text(path))))

    def labels(recording: Recording, counts: ImportCounts) -> list[Label]:
        counts.leave_out(entries - len(markers), "They are edits, and not markers.")
        counts.say(f"its timeline was taken to run at {FPS} frames a second.")
        video = Video("", path, clock) if clock else first_video(recording)
        marked = []
        for marker in markers:
            last_frame = marker.frame + marker.length if marker.length > 1 else marker.frame
            start = of_video(video, marker.frame / FPS)
            end = of_video(video, last_frame / FPS)
            marked.append(
                imported(path, "markers", start, end, marker.colour, {"name": marker.name})
            )
        return marked

    return [Part(labels, entries)]


@dataclass(frozen=True)
class WdkRecording:
    """The files that share a name."""

    name: str
    signal: Path | None
    annotations: Path | None
    markers: Path | None
    video: Path | None
    synchronisation: Path | None

    def video_clock(self, samples: Samples, fps: float, annotations: Sequence[Label]) -> Clock:
        """The video's clock, from either form of synchronisation file or the green markers."""
        pairs = []
        if self.synchronisation:
            text = read_text(self.synchronisation)
            named = dict(re.findall(r"(?m)^\s*((?:sample|frame)\d+)\s*:\s*(\d+)", text))
            stated = re.findall(r"(?m)^\s*(\d+)\s*,\s*(\d+)", text)
            stated += [
                (number, named.get(key.replace("sample", "frame")))
                for key, number in named.items()
                if "sample" in key
            ]
            pairs = [
                ((int(frame) - 1) / fps, samples.time_of(int(sample) - 1))
                for sample, frame in stated
                if frame
            ]
        elif self.markers:
            green = [
                marker.frame / fps for marker in _markers(self.markers) if marker.colour == "green"
            ]
            events = [
                label.start_s
                for label in in_order(annotations)
                if re.fullmatch("synchroni[sz]ation", label.name)
            ]
            pairs = list({(green[i], events[i]) for i in (0, -1)}) if green and events else []
        pairs.sort()
        if any(
            later[0] <= earlier[0] or later[1] <= earlier[1] for earlier, later in pairwise(pairs)
        ):
            raise StridemarkError(
                f"{self.synchronisation or self.markers}: samples and frames must both rise. Mend "
                "it."
            )
        return Clock(tuple(pairs))


@dataclass(frozen=True)
class WdkFolder:
    """The toolkit's data folder: its labels, their groupings, and its recordings."""

    labels: list[str]
    groupings: dict[str, dict[str, list[str]]]
    recordings: list[WdkRecording]


def is_wdk_folder(path: Path) -> bool:
    """Whether a folder is laid out as the toolkit's."""
    return (path / "rawdata").is_dir() and (path / "annotations").is_dir()


def read_wdk_folder(path: Path) -> WdkFolder:
    """Find a folder's files, and read the small ones."""

    def first(folder: str, name: str, fits: str) -> Path | None:
        files = sorted((path / folder).glob("*"), key=lambda file: file.suffix == ".mat")
        pattern = f"{re.escape(name)}(?i:{fits})"
        exact = (file for file in files if re.fullmatch(pattern, composed(file.name)))
        loose = (
            file for file in files if re.fullmatch(pattern, composed(file.name), re.IGNORECASE)
        )
        twins = sum(known_name.casefold() == name.casefold() for known_name in names) > 1
        return next(exact, None) or (None if twins else next(loose, None))

    raw = (path / "rawdata").glob("[!.]*")
    names = {composed(Path(file.name.removesuffix(".gz")).stem) for file in raw}
    known = {name.casefold() for name in names}
    labelled = (
        composed(f.name).removesuffix(ENDING) for f in path.glob(f"annotations/[!.]*{ENDING}")
    )
    names |= {name for name in labelled if name.casefold() not in known}
    videos = "-video(" + "|".join(map(re.escape, VIDEO_SUFFIXES)) + ")"
    kinds = [
        ("rawdata", r"\.\w+(\.gz)?"),
        ("annotations", re.escape(ENDING)),
        ("markers", "-markers.edl"),
        ("videos", videos),
        ("videos", "-synchroni[sz]ation.txt"),
    ]
    recordings = [
        WdkRecording(name, *(first(folder, name, fits) for folder, fits in kinds))
        for name in sorted(names)
    ]
    groupings: dict[str, dict[str, list[str]]] = {}
    for file in sorted(path.glob("labeling/[!.]*.txt")):
        groups = groupings.setdefault(file.stem, {})
        members: list[str] = []
        for _, line in _lines(file):
            if line.startswith("#"):
                members = groups.setdefault(line[1:].strip(), [])
            else:
                members.append(line)
    listed = path / "annotations" / "labels.txt"
    labels = [line for _, line in _lines(listed)] if listed.is_file() else []
    return WdkFolder(labels, groupings, recordings)
