"""Reading Label Studio's exports: JSON, JSON-MIN and CSV."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time
from functools import partial
from pathlib import Path
from typing import Any

from stridemark.datasets.errors import StridemarkError, newer_format
from stridemark.datasets.files.documents import read_json
from stridemark.datasets.files.text import Header, read_text
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import timing
from stridemark.datasets.formats.label_files.parts import Part, imported
from stridemark.datasets.formats.label_files.sheets import Sheet
from stridemark.datasets.labels import Label
from stridemark.datasets.names import unescape
from stridemark.datasets.signals import Recording

FORMAT_VERSION = 1
OURS = "stridemark_format_version"
"""This key marks a task that was written here, whose times are seconds on the recording's clock."""
_DETAILS = {"textarea": "text", "choices": "choices", "rating": "rating", "number": "number"}
_OF_THE_ANNOTATION = {"id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time"}
_UPLOADED = re.compile(r"^[0-9a-f]{8}-")
_OWN_KEYS = re.compile(
    rf'"({OURS}|from_name|annotation_id|annotator|was_cancelled|(timeseries|timeline)labels)"\s*:'
    r'|"labels"\s*:\s*\[[^\[\]{}]*\]\s*,\s*"(start|end)"|"end"\s*:[^{}]{0,80}"labels"\s*:\s*\['
)
_ANNOTATIONS = re.compile(r'"(annotations|completions|predictions)"\s*:\s*\[')
Json = dict[str, Any]


@dataclass(frozen=True)
class _Task:
    """`regions` are those of the annotation that is taken; `passed_over` counts others, by why."""

    data: Json
    regions: list[Json]
    passed_over: Counter[str]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise StridemarkError(
            f"{path} is not a Label Studio export ({error!r}). Export it as JSON."
        ) from error


def _size(regions: list[Json]) -> int:
    return len({r.get("id", id(r)) for r in regions if r.get("type") != "relation"})


def _total(annotations: list[Any]) -> int:
    """How many regions some annotations have. One that is given without them counts as one."""
    return sum(_size(entry["result"]) if isinstance(entry, dict) else 1 for entry in annotations)


def _task(task: Json) -> _Task:
    annotations = task.get("annotations") or task.get("completions") or []
    submitted = [annotation for annotation in annotations if not annotation.get("was_cancelled")]
    submitted.sort(key=lambda annotation: annotation.get("updated_at") or "")
    latest = submitted[-1] if submitted else None
    superseded = [annotation for annotation in annotations if annotation is not latest]
    unsubmitted = [] if submitted else [*task.get("predictions", []), *task.get("drafts", [])]
    passed_over = {
        "They are in a task's other annotations; only the latest is taken.": _total(superseded),
        "They are predictions or drafts. Submit them in Label Studio.": _total(unsubmitted),
    }
    regions = [] if latest is None else latest["result"]
    return _Task(task.get("data", {}), regions, Counter(passed_over))


def _from_rows(rows: list[Json]) -> list[Json]:
    """JSON-MIN has a row for each annotation, with each control's regions under its name."""
    tasks: dict[object, Json] = {}
    for number, row in enumerate(rows):
        controls = {
            key: cell
            for key, cell in row.items()
            if cell and isinstance(cell, list) and isinstance(cell[0], dict)
        }
        regions = []
        for name, values in controls.items():
            for value in values:
                kind = next((key for key in value if key.endswith("labels")), "unlabelled")
                regions.append({"from_name": name, "value": value, "type": kind})
        data = {
            key: cell
            for key, cell in row.items()
            if key not in controls and key not in _OF_THE_ANNOTATION
        }
        task = tasks.setdefault(
            str(row.get("id", f"row {number}")), {"data": data, "annotations": []}
        )
        task["annotations"].append({"result": regions, "updated_at": row.get("updated_at")})
    return list(tasks.values())


def _parts(path: Path, tasks: list[Json]) -> list[Part]:
    parts = []
    for task in map(_task, tasks):
        if int(task.data.get(OURS) or 0) > FORMAT_VERSION:
            raise newer_format(path, task.data[OURS], FORMAT_VERSION)
        texts = (
            value for key, value in task.data.items() if isinstance(value, str) and key != OURS
        )
        mentions = [_UPLOADED.sub("", timing.file_name(text[:2000])) for text in texts if text]
        stated = str(task.data.get("recording", ""))
        name = stated or next(iter(mentions), "")
        title = f"task {name}" if name else ""
        if size := _size(task.regions) + task.passed_over.total():
            read = partial(_labels, path, task, mentions)
            parts.append(Part(read, size, title, mentions=[*filter(None, [stated]), *mentions]))
    return parts


def is_export(path: Path) -> bool:
    """Whether a JSON file has the keys of Label Studio's tasks, or is an export of none."""
    text = read_text(path)
    if re.fullmatch(r"\s*\[\s*\]\s*", text) or _OWN_KEYS.search(text):
        return True
    return bool(_ANNOTATIONS.search(text) and re.search(r'"data"\s*:\s*\{|"result"\s*:\s*\[', text))


def read(path: Path) -> list[Part]:
    """A part for each task; each `from_name` is a track."""
    with _explained(path):
        document = read_json(path)
        tasks = document if isinstance(document, list) else [document]
        is_full = any(task.keys() & {"annotations", "completions", "predictions"} for task in tasks)
        return _parts(path, tasks if is_full else _from_rows(tasks))


def is_csv_export(names: set[str]) -> bool:
    """Whether these headings are those of the CSV export."""
    return {"annotation_id", "annotator", "id"} <= names


def read_csv(sheet: Sheet, header: Header) -> list[Part]:
    """The rows of JSON-MIN, with each control's regions as JSON in a cell."""
    names = {cell.lower(): cell for cell in header.cells}
    with _explained(sheet.path):
        rows = [
            {
                names[key]: json.loads(cell) if cell.startswith("[{") else cell
                for key, cell in row.cells.items()
            }
            for row in sheet.rows(header)
        ]
        return _parts(sheet.path, _from_rows(rows))


def _in_series(path: Path, value: Any, samples: timing.Samples) -> float:
    with suppress(ValueError):
        return samples.of_column(float(value))
    with suppress(ValueError):
        moment = datetime.fromisoformat(value)
        return samples.of_moment(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    with suppress(ValueError):
        of_day = time.fromisoformat(value)
        return samples.of_moment(datetime.combine(datetime(1970, 1, 1), of_day, UTC).timestamp())
    raise StridemarkError(
        f"{path}: the time {value!r} is neither a number nor an ISO date. Label the signal with a "
        "time column of one of those kinds."
    )


def _details(regions: list[Json]) -> dict[object, dict[str, str]]:
    """What was noted or chosen for each region, by its id."""
    by_region: dict[object, dict[str, str]] = {}
    for region in (region for region in regions if "id" in region):
        details = by_region.setdefault(region["id"], {})
        if text := (region.get("meta") or {}).get("text"):
            details["comment"] = "\n".join(text)
        if (kind := region.get("type")) in _DETAILS:
            value = region["value"][_DETAILS[kind]]
            values = value if isinstance(value, list) else [value]
            details[region["from_name"]] = "\n".join(map(str, values))
    return by_region


def _labels(
    path: Path, task: _Task, mentions: list[str], recording: Recording, counts: ImportCounts
) -> list[Label]:
    samples = timing.Samples.of(recording, " ".join(mentions))
    videos = (timing.video_named(recording, mention) for mention in mentions)
    video = next(filter(None, videos), timing.first_video(recording))
    labels = []
    taken = set()
    with _explained(path):
        details = _details(task.regions)
        for region in task.regions:
            kind = region.get("type")
            value = region.get("value", {})
            if kind == "timeserieslabels" and OURS in task.data:
                start = float(value["start"])
                end = float(value["end"])
            elif kind == "timeserieslabels":
                start, end = (_in_series(path, value[key], samples) for key in ("start", "end"))
            elif kind == "labels" and "start" in value and "text" not in value:
                start, end = (timing.of_video(video, float(value[key])) for key in ("start", "end"))
            else:
                continue
            for name in value[kind]:
                track = unescape(region["from_name"])
                extra = details.get(region.get("id"))
                end = start if value.get("instant") else end
                labels.append(imported(path, track, start, end, unescape(str(name)), extra))
                taken.add(region.get("id", id(region)))
        untaken = [region for region in task.regions if region.get("id", id(region)) not in taken]
    kinds = ", ".join(sorted({str(region.get("type")) for region in untaken} - {"relation"}))
    counts.leave_out(_size(untaken), f"They are of the type {kinds}, and not named ranges of time.")
    for why, count in task.passed_over.items():
        counts.leave_out(count, why)
    return labels
