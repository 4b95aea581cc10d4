"""Writing Motion-BIDS. Each stream is a tracking system, with its times as a LATENCY channel."""

import re
from collections import Counter
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from stridemark.datasets import units
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.files.text import write_rows
from stridemark.datasets.formats.publishing.card import plain
from stridemark.datasets.formats.publishing.exporter import (
    Exporter,
    Names,
    Outline,
    Receipt,
    copy_video,
    put,
    text_of,
)
from stridemark.datasets.formats.study.label_file import label_rows
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Recording, Stream

FORMAT_VERSION = 1
OURS = "Stridemark"
"""The key in each sidecar under which what BIDS has no place for is kept."""
MISSING = "n/a"
SCHEMA = "code/study.toml"
TYPES = {"acceleration": "ACCEL", "angular_velocity": "GYRO", "magnetic_field": "MAGN"}
UNUSED_TYPES = ("ANGACCEL", "JNTANG", "ORNT", "POS", "VEL")
_EVENT_COLUMNS = {
    "trial_type": "The label.",
    "track": "The lane that it lies on. Phases lie in their side's activities, and those in tasks.",
    "stridemark_state": "imported, manual, accepted from a model, or suggested and not reviewed.",
    "stridemark_source": "The engine and model that suggested it.",
    "stridemark_author": "Who made or accepted it.",
    "stridemark_confidence": "The engine's probability that it is right.",
    "stridemark_start_confidence": "The same for its start.",
    "stridemark_end_confidence": "The same for its end.",
    "stridemark_unseen": "yes if some of it was accepted without being seen.",
    "stridemark_cut": "Which of its ends is only where the review ended: start, end or both.",
}


def _label(text: str) -> str:
    """BIDS allows only letters and digits in names."""
    first, *rest = re.findall("[A-Za-z0-9]+", text) or ["x"]
    return (first + "".join(word[0].upper() + word[1:] for word in rest))[:40]


class BidsExporter(Exporter):
    """A recording is a run of its subject's task."""

    def __init__(self, schema_text: str, title: str = "", licence: str = "") -> None:
        super().__init__(schema_text, title, licence)
        self._subjects = Names(_label, "n")
        self._tasks = Names(_label, "n")
        self._systems = Names(_label, "n")
        self._runs: Counter[tuple[str, str]] = Counter()

    def plan(self, outline: Outline) -> dict[str, str]:
        subject = self._subjects.of(outline.subject)
        task = self._tasks.of(outline.task or "recording")
        self._runs[subject, task] += 1
        start = f"sub-{subject}/motion/sub-{subject}_task-{task}"
        run = f"run-{self._runs[subject, task]}"
        stems = {
            name: f"{start}_tracksys-{self._systems.of(name)}_{run}" for name in outline.streams
        }
        return stems | {"": f"{start}_{run}", "\0order": str(self._runs.total())}

    def write(
        self,
        folder: Path,
        stems: dict[str, str],
        recording: Recording,
        annotation: Annotation,
        note: Note,
    ) -> Receipt:
        videos = []
        for video in recording.videos:
            file = f"sourcedata/{Path(stems[video.name]).name}{video.path.suffix}"
            copy_video(video, folder / file, note)
            videos.append({"name": video.name, "file": file, "clock": video.clock.knots})
        ours = {
            "format_version": FORMAT_VERSION,
            "recording": recording.name,
            "subject": recording.subject,
        }
        ours |= {"task": recording.task, "videos": videos}
        for index, stream in enumerate(recording.streams):
            of_the_stream = {"order": [int(stems["\0order"]), index], "stream": stream.name}
            _write_stream(folder / stems[stream.name], stream, recording.task, ours | of_the_stream)
        if annotation.labels or annotation.reviewed:
            headings, *rows = label_rows(annotation.labels, provenance=True)
            headings = ["trial_type" if name == "label" else name for name in headings]
            rows.sort(key=lambda row: row[0])
            write_rows(folder / f"{stems['']}_events.tsv", [headings, *rows], "\t", MISSING)
            described = {
                name: {
                    "Description": _EVENT_COLUMNS.get(str(name), "From the imported label file.")
                }
                for name in headings[2:]
            }
            reviewed = {
                "Description": "Not a column: where each track is vouched for.",
                "reviewed": annotation.reviewed,
            }
            put(folder / f"{stems['']}_events.json", {**described, OURS: reviewed})  # type: ignore[dict-item]
        return {"participant": stems[""].partition("/")[0]}

    def finish(self, folder: Path, receipts: Sequence[Receipt]) -> None:
        people = dict.fromkeys(receipt["participant"] for receipt in receipts)
        write_rows(
            folder / "participants.tsv", [["participant_id"], *([name] for name in people)], "\t"
        )
        maker = {"Name": OURS, "Version": metadata.version("stridemark")}
        description = {
            "Name": self.title,
            "BIDSVersion": "1.10.0",
            "DatasetType": "raw",
            "GeneratedBy": [maker],
        }
        if self.licence:
            description["License"] = self.licence
        put(folder / "dataset_description.json", description)
        put(folder / SCHEMA, self.schema_text)
        put(
            folder / "README.md",
            f"# {plain(self.title)}\n\nEach wearable is a tracking system. Its LATENCY channel and "
            "the onsets of the "
            "events are seconds on one clock for each run. Pressure and force are MISC channels. "
            "The events hold "
            "the labels, with their track and origin.\n",
        )


def _write_stream(stem: Path, stream: Stream, task: str, ours: dict[str, Any]) -> None:
    rows = [("latency", "n/a", "LATENCY", "n/a", "s")]
    for channel in stream.channels:
        axis = units.axis_of(channel.name) if channel.quantity in TYPES else None
        kind = TYPES[channel.quantity] if axis else "MISC"
        rows.append((channel.name, axis or "n/a", kind, stream.name, channel.unit or "n/a"))
    write_rows(
        Path(f"{stem}_channels.tsv"),
        [("name", "component", "type", "tracked_point", "units"), *rows],
        "\t",
    )
    with whole_file(Path(f"{stem}_motion.tsv")) as file:
        file.writelines(text_of(stream, "\t", "n/a"))
    counts = Counter(row[2] for row in rows)
    duration_s = stream.span[1] - stream.span[0]
    offset = float(stream.clock.to_recording(stream.timestamps[:1])[0] - stream.timestamps[0])
    epoch_s = stream.epoch_s
    if epoch_s:
        epoch_s -= offset
    put(
        Path(f"{stem}_motion.json"),
        {
            "TaskName": task or "recording",
            "SamplingFrequency": round(stream.rate_hz, 3) or 1,
            "SamplingFrequencyEffective": round(len(stream.timestamps) / (duration_s or 1), 3),
            "RecordingDuration": round(duration_s, 6),
            "TrackingSystemName": stream.name,
            "TrackedPointsCount": 1,
            "MotionChannelCount": len(rows),
            "MissingValues": "n/a",
            **{
                f"{kind}ChannelCount": counts[kind]
                for kind in (*TYPES.values(), *UNUSED_TYPES, "LATENCY", "MISC")
            },
            OURS: ours | {"epoch_s": epoch_s},
        },
    )
