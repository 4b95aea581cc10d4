"""Label Studio's time-series JSON, whose times are in the units of the signal's time column."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from stridemark.datasets.annotations.timing import Timing, imported, own_part
from stridemark.datasets.documents import read_json
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files import whole_file
from stridemark.datasets.labels import Label
from stridemark.datasets.progress import Note


def _seconds(value: Any, timing: Timing) -> float:
    try:
        seconds = float(value) * timing.time_scale_s
    except ValueError:
        moment = datetime.fromisoformat(value)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return round(seconds - (timing.epoch_s or 0), 6)


def read(path: Path, timing: Timing, note: Note) -> list[Label]:
    """The latest annotation of the recording's task; each `from_name` is a track."""
    parts: dict[str, list[Label]] = {}
    try:
        document = read_json(path)
        for task in document if isinstance(document, list) else [document]:
            made = [a for a in task.get("annotations", []) if not a.get("was_cancelled")]
            if len(made) > 1:
                note(f"{path}: a task has {len(made)} annotations; the last was taken.")
            regions = [
                r for a in made[-1:] for r in a["result"] if r.get("type") == "timeserieslabels"
            ]
            parts[" ".join(map(str, task.get("data", {}).values()))[:300] or str(len(parts))] = [
                imported(
                    path,
                    r["from_name"],
                    _seconds(r["value"]["start"], timing),
                    _seconds(r["value"]["end"], timing),
                    str(name),
                )
                for r in regions
                for name in r["value"]["timeserieslabels"]
            ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise StridemarkError(
            f"{path} is not a Label Studio export ({error!r}). Export it as JSON."
        ) from error
    return own_part(path, parts, timing.name)


def write(path: Path, labels: Sequence[Label], timing: Timing, note: Note) -> None:
    """One task with one annotation."""
    regions = []
    for number, label in enumerate(labels):
        start, end = (
            round((t + (timing.epoch_s or 0)) / timing.time_scale_s, 6) for t in label.span
        )
        value = {
            "start": start,
            "end": end,
            "instant": label.is_event,
            "timeserieslabels": [label.name],
        }
        regions.append(
            {
                "id": f"r{number}",
                "from_name": label.track,
                "to_name": "ts",
                "type": "timeserieslabels",
                "value": value,
            }
        )
    tasks = [{"data": {"recording": timing.name}, "annotations": [{"result": regions}]}]
    with whole_file(path) as file:
        file.write(json.dumps(tasks, indent=1, ensure_ascii=False).encode())
