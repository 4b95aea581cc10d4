"""BORIS's own project files, which are the form that it opens and imports observations from."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.files.documents import read_json
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import boris_tables, timing
from stridemark.datasets.formats.label_files.boris_observation import (
    Clip,
    Event,
    Observation,
    labels_of,
    modifiers_of,
    paired,
)
from stridemark.datasets.formats.label_files.parts import Part, in_lanes, lane_name
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.names import escape, unescape
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Recording, Video

_PROJECT_VERSION = "7.0"
_DATE = "1970-01-01T00:00:00"
_NOT_IN_NAMES = r"[\x00-\x1f|]"
_MORE_OF = "More of the track "
"""Starts the description of a subject for labels that overlap others of their name."""


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise StridemarkError(
            f"{path} is not a sound BORIS project ({error!r}). Save it again in BORIS."
        ) from error


def read(path: Path) -> list[Part]:
    """A part for each observation that has events."""
    with _explained(path):
        project = read_json(path)
        states = {
            behavior["code"]
            for behavior in project["behaviors_conf"].values()
            if "state" in behavior["type"].lower()
        }
        parts = []
        for name, observation in project["observations"].items():
            if not observation["events"]:
                continue
            # A state is listed twice, at its start and at its stop.
            size = math.ceil(
                sum(0.5 if event[2] in states else 1 for event in observation["events"])
            )
            clip_names = [clip.name for clips, _ in _players(observation) for clip in clips]
            labels = partial(_labels, path, project, name, states)
            parts.append(
                Part(labels, size, f"observation {name}", mentions=[unescape(name), *clip_names])
            )
        return parts


def _players(observation: dict[str, Any]) -> list[tuple[list[Clip], float]]:
    media = observation.get("media_info", {})
    lengths = media.get("length", {})
    later = media.get("offset", {})
    dated = observation.get("media_creation_date_as_offset")
    created = media.get("media_creation_time", {}) if dated else {}

    def clip(name: str) -> Clip:
        length = float(lengths[name]) if name in lengths else None
        moment = float(created[name]) if name in created else None
        return Clip(str(name), length, moment)

    players = []
    for player, names in sorted(dict(observation.get("file") or {}).items()):
        if not names:
            continue
        clips = [clip(name) for name in names]
        stated_s = float(later.get(player, 0))
        players.append((clips, 0.0 if player == "1" else stated_s))
    return players


def _marks(
    rows: list[list[Any]], where: str, categories: dict[str, str], states: set[str]
) -> Iterator[tuple[Event, str]]:
    """An observation's events in order of time, each with its status as `paired` takes it."""
    in_time_order = sorted(rows, key=lambda row: float(row[0]))
    for time_s, subject, code, modifiers, comment, *_ in in_time_order:
        event = Event(
            f"{where} at {time_s} s",
            float(time_s),
            float(time_s),
            unescape(subject),
            unescape(code),
            categories.get(code, ""),
            modifiers_of(modifiers.split("|")),
            str(comment),
        )
        yield event, "EITHER" if code in states else "POINT"


def _labels(
    path: Path,
    project: dict[str, Any],
    name: str,
    states: set[str],
    recording: Recording,
    counts: ImportCounts,
) -> list[Label]:
    with _explained(path):
        stored = project["observations"][name]
        where = f"{path}, observation {name}"
        categories = {
            behavior["code"]: str(behavior.get("category") or "")
            for behavior in project["behaviors_conf"].values()
        }
        timed = [
            event
            for event in stored["events"]
            if event[0] not in (None, "NA") and math.isfinite(float(event[0]))
        ]
        counts.leave_out(len(stored["events"]) - len(timed), "They have no time, as in pictures.")
        if unknown := {event[2] for event in timed} - categories.keys():
            counts.say(f"{min(unknown)!r} is not in the ethogram, and was taken for a point event.")
        marks = _marks(timed, where, categories, states)
        tracks = {
            unescape(subject["name"]): unescape(subject["description"].removeprefix(_MORE_OF))
            for subject in project.get("subjects_conf", {}).values()
            if subject.get("description", "").startswith(_MORE_OF)
        }
        offset_s = float(stored.get("time offset") or 0)
        observation = Observation(paired(marks), offset_s, _players(stored), None, tracks)
    return labels_of(path, observation, recording, counts)


def _numbered(entries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {str(number): entry for number, entry in enumerate(entries)}


def _modifiers(label: Label) -> list[str]:
    text = (label.extra or {}).get("modifiers", "")
    return text.split("|") if text else []


def _behavior(name: str, labels: list[Label]) -> dict[str, Any]:
    of_each_label = [_modifiers(label) for label in labels]
    sets = []
    for index in range(max(map(len, of_each_label))):
        values = {modifiers[index] for modifiers in of_each_label if len(modifiers) > index}
        values.discard("None")
        sets.append(
            {"name": f"set {index + 1}", "description": "", "type": 0, "values": sorted(values)}
        )
    return {
        "type": "Point event" if all(label.is_event for label in labels) else "State event",
        "code": escape(name, _NOT_IN_NAMES),
        **dict.fromkeys(("key", "description", "color", "category", "excluded", "coding map"), ""),
        "modifiers": _numbered(sets),
    }


def _media(video: Video | None, note: Note) -> dict[str, Any]:
    measured = timing.length_of(video) if video else None
    if not video or not measured:
        if video:
            note(f"The video {video.path} cannot be read, so its observation is a live one.")
        return {"type": "LIVE", "file": {}, "scan_sampling_time": 0}
    name = video.path.resolve().as_posix()
    facts = {
        "length": round(measured.duration_s, 3),
        "fps": round(measured.rate_hz, 3),
        "hasVideo": True,
        "hasAudio": False,
    }
    media_info: dict[str, Any] = {key: {name: value} for key, value in facts.items()}
    media_info["offset"] = {"1": 0.0}
    files = {str(player): [name] if player == 1 else [] for player in range(1, 9)}
    return {"type": "MEDIA", "file": files, "media_info": media_info}


def write(path: Path, labels: Sequence[Label], recording: Recording, note: Note) -> int:
    """A project with one observation, whose subjects are the tracks; and its table of events."""
    video = timing.first_video(recording)
    ordered = in_order(labels)
    named: dict[str, list[Label]] = {}
    for label in ordered:
        named.setdefault(label.name, []).append(label)
    ethogram = {name: _behavior(name, of_a_name) for name, of_a_name in named.items()}
    tracks = {label.track: escape(label.track, _NOT_IN_NAMES) for label in ordered}
    times = [
        [round(timing.in_video(video, time_s), 3) for time_s in label.span] for label in ordered
    ]
    lanes = in_lanes(
        ((label.track, label.name), start, end)
        for label, (start, end) in zip(ordered, times, strict=True)
    )
    subjects = {}
    events: list[list[Any]] = []
    for label, (start, end), lane in zip(ordered, times, lanes, strict=True):
        behavior = ethogram[label.name]
        extra = label.extra or {}
        subject = lane_name(tracks[label.track], lane, tracks.values())
        subjects[subject] = _MORE_OF + tracks[label.track] if lane else ""
        set_count = len(behavior["modifiers"])
        modifiers = (_modifiers(label) + ["None"] * set_count)[:set_count]
        what = [subject, behavior["code"], "|".join(modifiers)]
        events.append([start, *what, extra.get("comment", "")])
        if behavior["type"] == "State event":
            events.append([end, *what, extra.get("comment_stop", "")])
    observation = {
        **_media(video, note),
        "date": _DATE,
        "description": "",
        "time offset": 0.0,
        "observation time interval": [0, 0],
        "independent_variables": {},
        "close_behaviors_between_videos": False,
        "events": sorted(events, key=lambda event: event[0]),
    }
    project = {
        "project_format_version": _PROJECT_VERSION,
        "project_name": path.stem,
        "project_date": _DATE,
        "project_description": "Written by Stridemark. Each subject is a track.",
        "time_format": "hh:mm:ss",
        "subjects_conf": _numbered(
            [
                {"key": "", "name": name, "description": description}
                for name, description in subjects.items()
            ]
        ),
        "behaviors_conf": _numbered(list(ethogram.values())),
        "observations": {escape(recording.name, _NOT_IN_NAMES): observation},
        **{key: [] for key in ("behavioral_categories", "behaviors_coding_map")},
        **{
            key: {}
            for key in (
                "behavioral_categories_config",
                "independent_variables",
                "coding_map",
                "converters",
            )
        },
    }
    with whole_file(path) as file:  # In ASCII, as BORIS reads it in the system's own encoding.
        file.write(json.dumps(project).encode())
    boris_tables.write(path.with_suffix(".tsv"), labels, recording)
    note("Open a .boris file in BORIS, or import its observation. Times are to the millisecond.")
    return len(labels)
