"""The Wearables Development Toolkit's annotations and folders, and DaVinci Resolve's markers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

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
    return [Part(partial(_labels, path, lines), len(lines))] * bool(lines)


def _labels(
    path: Path, lines: list[tuple[int, str]], recording: Recording, counts: ImportCounts
) -> list[Label]:
    samples, labels = Samples.of(recording), []
    for number, line in lines:
        match = re.fullmatch(r"(\d{1,15})(?:\s*-\s*(\d{1,15}))?\s*,\s*(.+)", line)
        if match is None:
            raise StridemarkError(
                f"{path}, line {number}: write `8127, label` or `100 - 200, label`."
            )
        start = samples.time_of(int(match[1]) - 1)
        track, end = ("ranges", samples.time_of(int(match[2]))) if match[2] else ("events", start)
        labels.append(imported(path, track, start, end, unescape(match[3])))
    return labels


def write(path: Path, labels: Sequence[Label], recording: Recording, note: Note) -> int:
    """The inverse of `read`."""
    samples, lines = Samples.of(recording), []
    for label in in_order(labels):
        first, last = samples.nearest(label.start_s) + 1, samples.nearest(label.end_s)
        where = str(first) if label.is_event else f"{first} - {max(first, last)}"
        lines.append(f"{where}, {escape(label.name, _NOT_IN_A_LINE)}\n")
    note("The WDK files have times to the sample, and no tracks.")
    start, end = samples.stream.span
    if outside := sum(x.start_s < start - 0.1 or x.end_s > end + 0.1 for x in labels):
        note(f"{outside:,} labels of {recording.name} were moved in to where it has samples.")
    with whole_file(path) as file:
        file.write("".join(lines).encode())
    return len(lines)


def _markers(path: Path) -> list[tuple[int, str, str, int]]:
    """Each marker's frame from 0, colour, name and frames. Timecode starts at hour 1, at 24 fps."""
    found = _MARKER.findall(read_text(path))
    if not found:
        raise StridemarkError(
            f"{path} holds no markers. In Resolve, export Timeline Markers to EDL."
        )
    if any(int(marker[3]) >= 24 for marker in found):
        raise StridemarkError(
            f"{path} has more than 24 frames a second. Set the timeline to {FPS} fps."
        )
    hour = min(1, *(int(marker[0]) for marker in found))
    return [
        (
            (((int(h) - hour) * 60 + int(m)) * 60 + int(s)) * 24 + int(f),
            colour.lower(),
            name,
            int(n),
        )
        for h, m, s, f, colour, name, n in found
    ]


def read_markers(path: Path, clock: Clock | None = None) -> list[Part]:
    """Each marker, named by its colour. One that lasts a single frame is an event."""
    markers = _markers(path)
    entries = max(len(markers), len(re.findall(r"(?m)^\d{3,} ", read_text(path))))

    def labels(recording: Recording, counts: ImportCounts) -> list[Label]:
        counts.leave_out(entries - len(markers), "They are edits, and not markers.")
        counts.say(f"its timeline was taken to run at {FPS} frames a second.")
        at = partial(of_video, Video("", path, clock) if clock else first_video(recording))
        return [
            imported(path, "markers", at(first / FPS), at(last / FPS), colour, {"name": name})
            for first, colour, name, frames in markers
            for last in [first + frames * (frames > 1)]
        ]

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
        """From the synchronisation file, in either form; or else from the green markers."""
        pairs = []
        if self.synchronisation:
            text = read_text(self.synchronisation)
            named = dict(re.findall(r"(?m)^\s*((?:sample|frame)\d+)\s*:\s*(\d+)", text))
            found = re.findall(r"(?m)^\s*(\d+)\s*,\s*(\d+)", text)
            found += [
                (v, named.get(k.replace("sample", "frame")))
                for k, v in named.items()
                if "sample" in k
            ]
            pairs = [
                ((int(frame) - 1) / fps, samples.time_of(int(sample) - 1))
                for sample, frame in found
                if frame
            ]
        elif self.markers:
            green = [
                frame / fps for frame, colour, *_ in _markers(self.markers) if colour == "green"
            ]
            events = [
                x.start_s
                for x in in_order(annotations)
                if re.fullmatch("synchroni[sz]ation", x.name)
            ]
            pairs = list({(green[i], events[i]) for i in (0, -1)}) if green and events else []
        pairs.sort()
        if any(b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(pairs)):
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
        exact = (f for f in files if re.fullmatch(pattern, composed(f.name)))
        loose = (f for f in files if re.fullmatch(pattern, composed(f.name), re.IGNORECASE))
        twins = sum(other.casefold() == name.casefold() for other in names) > 1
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
        groups, members = groupings.setdefault(file.stem, {}), list[str]()
        for _, line in _lines(file):
            if line.startswith("#"):
                members = groups.setdefault(line[1:].strip(), [])
            else:
                members.append(line)
    listed = path / "annotations" / "labels.txt"
    return WdkFolder(
        [line for _, line in _lines(listed)] if listed.is_file() else [], groupings, recordings
    )
