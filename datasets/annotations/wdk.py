"""The Wearables Development Toolkit's annotations and folders, and DaVinci Resolve's markers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from stridemark.datasets.annotations.timing import Timing, imported
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files import whole_file
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Clock
from stridemark.datasets.study.reader import VIDEO_SUFFIXES
from stridemark.datasets.text import read_text

FPS = 23.976
"""What the toolkit assumes of a video."""

ANNOTATION = re.compile(r"(\d+)(?:\s*-\s*(\d+))?\s*,\s*([^\d\s+.-][^,]*|\d+[^\d,.eE][^,]*)")
_MARKER = re.compile(
    r"(\d\d):(\d\d):(\d\d)[:;](\d\d)\s+\S+\s*\n.*\|C:ResolveColor(\w+) \|M:(.*?) \|D:"
)


def _lines(path: Path) -> list[tuple[int, str]]:
    return [
        (n, line.strip()) for n, line in enumerate(read_text(path).splitlines(), 1) if line.strip()
    ]


def read(path: Path, timing: Timing, note: Note) -> list[Label]:
    """Events and ranges, whose samples count from 1 with both ends included."""
    labels = []
    for number, line in _lines(path):
        match = re.fullmatch(r"(\d+)(?:\s*-\s*(\d+))?\s*,\s*(.+)", line)
        if match is None:
            raise StridemarkError(
                f"{path}, line {number}: write `8127, label` or `100 - 200, label`."
            )
        start = timing.of_sample(int(match[1]) - 1)
        labels.append(
            imported(
                path,
                "ranges" if match[2] else "events",
                start,
                timing.of_sample(int(match[2])) if match[2] else start,
                match[3],
            )
        )
    return labels


def write(path: Path, labels: Sequence[Label], timing: Timing, note: Note) -> None:
    """The inverse of `read`."""
    lines = []
    for label in in_order(labels):
        first, last = timing.sample_at(label.start_s) + 1, timing.sample_at(label.end_s)
        where = str(first) if label.is_event else f"{first} - {max(first, last)}"
        lines.append(f"{where}, {' '.join(label.name.split())}\n")
    note(f"{path} has times to the sample, and no tracks.")
    with whole_file(path) as file:
        file.write("".join(lines).encode())


def _markers(path: Path) -> list[tuple[int, str, str]]:
    """Each marker's frame from 0, colour and name. Timecode starts at hour 1, at 24 fps."""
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
        ((((int(h) - hour) * 60 + int(m)) * 60 + int(s)) * 24 + int(f), colour.lower(), name)
        for h, m, s, f, colour, name in found
    ]


def read_markers(path: Path, timing: Timing, note: Note) -> list[Label]:
    """An event for each marker, named by its colour."""
    return [
        Label(
            "markers",
            at := timing.of_video(frame / FPS),
            at,
            colour,
            "imported",
            extra={"name": name},
        )
        for frame, colour, name in _markers(path)
    ]


@dataclass(frozen=True)
class WdkRecording:
    """The files that share a name."""

    name: str
    signal: Path | None
    annotations: Path | None
    markers: Path | None
    video: Path | None
    synchronisation: Path | None

    def video_clock(self, timing: Timing, fps: float, annotations: Sequence[Label]) -> Clock:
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
                ((int(frame) - 1) / fps, timing.of_sample(int(sample) - 1))
                for sample, frame in found
                if frame
            ]
        elif self.markers:
            green = [
                frame / fps for frame, colour, _ in _markers(self.markers) if colour == "green"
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
        return next((f for f in files if re.fullmatch(re.escape(name) + fits, f.name, re.I)), None)

    names = {file.name.split(".")[0] for file in (path / "rawdata").glob("[!.]*")}
    names |= {
        file.name.removesuffix("-annotations.txt")
        for file in path.glob("annotations/[!.]*-annotations.txt")
    }
    videos = "-video(" + "|".join(map(re.escape, VIDEO_SUFFIXES)) + ")"
    kinds = [
        ("rawdata", r"\..+"),
        ("annotations", "-annotations.txt"),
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
