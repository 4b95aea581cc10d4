"""What describes a benchmark export: its dataset card, and its Croissant metadata."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from stridemark.datasets.formats.publishing.exporter import Exporter, Names, Receipt

_ORIGINS = {
    "imported": "imported from label files; their origin is that of those files",
    "manual": "made or changed by a person",
    "accepted": "suggested by a model and accepted by a person, singly or in bulk",
    "suggested": "model-labelled, and not reviewed",
}
_TABLES = {
    "recordings": "A row for each stream of each recording, with its file.",
    "splits": "Each subject's split, and its fold from 0 to 4 for cross-validation.",
    "labels": "Half-open ranges in seconds; an event starts and ends at once. `unseen`: some of it "
    "was accepted without a look. `cut`: the ends that are only where the review ended.",
    "reviewed": "Where each track is vouched for, including the absence of labels.",
    "cycles": "Complete cycles, from one swing's start to the next.",
}
_TYPES = {"bool": "sc:Boolean", "string": "sc:Text", "double": "sc:Float", "int64": "sc:Integer"}
_PARQUET = "application/x-parquet"
_TERMS = (
    "citeAs column extract field fileProperty fileObject fileSet format includes isLiveDataset "
    "jsonPath key md5 parentField path recordSet references regex repeated replace separator "
    "source subField transform equivalentProperty samplingRate"
)
_CONTEXT = {
    "@language": "en",
    "@vocab": "https://schema.org/",
    "sc": "https://schema.org/",
    "cr": "http://mlcommons.org/croissant/",
    "rai": "http://mlcommons.org/croissant/RAI/",
    "dct": "http://purl.org/dc/terms/",
    "conformsTo": "dct:conformsTo",
    "data": {"@id": "cr:data", "@type": "@json"},
    "dataType": {"@id": "cr:dataType", "@type": "@vocab"},
    "examples": {"@id": "cr:examples", "@type": "@json"},
    **{term: f"cr:{term}" for term in _TERMS.split()},
}


def plain(text: object) -> str:
    """Users' text, such that Markdown shows it as it is."""
    return re.sub(r"([\\`*<>\[\]|#&]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(str(text).split()))


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(
        f"| {' | '.join(map(plain, row))} |" for row in (headings, ["---"] * len(headings), *rows)
    )


def _channel_list(units: Mapping[str, str | None]) -> str:
    """A signal file's channels with their units. They follow the recording and the time."""
    channels = [(name, unit) for name, unit in list(units.items())[2:] if unit is not None]
    return ", ".join(f"{name} ({unit})" if unit else name for name, unit in channels)


def readme(
    exporter: Exporter, receipts: Sequence[Receipt], splits: Sequence[Mapping[str, Any]]
) -> str:
    """The dataset card."""
    streams = {stream["stream"]: stream for receipt in receipts for stream in receipt["streams"]}
    states = sum((Counter(receipt["states"]) for receipt in receipts), Counter[str]())
    described = [
        (name, f"{stream['rate_hz']:.0f} Hz", _channel_list(stream["columns"]))
        for name, stream in streams.items()
    ]
    sets = [
        (name, ", ".join(row["subject"] for row in splits if row["split"] == name))
        for name in ("train", "validation", "test")
    ]
    seconds = sum(receipt["duration_s"] for receipt in receipts)
    cycles = sum(receipt["cycles"] for receipt in receipts)
    origins = [
        (state, f"{states[state]:,}", text) for state, text in _ORIGINS.items() if states[state]
    ]
    return f"""# {plain(exporter.title)}

Subjects: {len(splits)}. Recordings: {len(receipts)}, {seconds / 3600:.2f} h in all.
Labels: {states.total():,}. Cycles: {cycles:,}.

Licence: {plain(exporter.licence or "not stated")}.

```python
import pandas as pd

recordings = pd.read_parquet("recordings.parquet")
signals = pd.read_parquet(recordings.file[0])
```

## Signals

Each file under `signals/` has `time_s` on its recording's clock, the channels, and `label_`
columns. Lost samples are absent. A label is null where nobody has reviewed it, and empty where
there is none. `label_activity` and `label_phase` are those of the stream's side; a stream with no
side has the activity that the sides agree on.

{_table(("Stream", "Rate", "Channels"), described)}

## Tables

{_table(("File", "Holds"), ((f"{name}.parquet", text) for name, text in _TABLES.items()))}

## Where the labels come from

{_table(("State", "Labels", "Meaning"), origins)}

{exporter.assurance}

## Splits

{_table(("Split", "Subjects"), sets)}

## Scoring

Write a table with the columns `recording`, `track`, `label`, `start_s` and `end_s`, and run
`stridemark score predictions.csv . --split test`. The effort is the false and missed boundaries
over the true ones, within 50 ms, averaged over subjects.

`sha256sum -c SHA256SUMS` checks the files.
"""


def _identifier(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", text)


def _record_set(
    name: str, text: str, source: dict[str, Any], columns: Mapping[str, tuple[str, str]]
) -> dict[str, Any]:
    ids = Names(_identifier, "_")
    fields = []
    for column, (kind, unit) in columns.items():
        field = {
            "@type": "cr:Field",
            "@id": f"{name}/{ids.of(column)}",
            "name": ids.of(column),
            "dataType": kind,
            "source": source | {"extract": {"column": column}},
        }
        if unit:
            field["description"] = f"In {unit}."
        fields.append(field)
    return {
        "@type": "cr:RecordSet",
        "@id": name,
        "name": name,
        "description": text,
        "field": fields,
    }


def croissant(
    exporter: Exporter,
    tables: Mapping[str, Mapping[str, str]],
    streams: Sequence[Mapping[str, Any]],
    sums: Mapping[str, str],
) -> dict[str, Any]:
    """Croissant 1.0: a record set for each table, and for the columns that a stream always has."""
    files: list[dict[str, Any]] = []
    records = []
    for name, columns in tables.items():
        file = f"{name}.parquet"
        files.append(
            {
                "@type": "cr:FileObject",
                "@id": file,
                "name": file,
                "contentUrl": file,
                "encodingFormat": _PARQUET,
                "sha256": sums[file],
            }
        )
        kinds = {column: (_TYPES[kind], "") for column, kind in columns.items()}
        records.append(_record_set(name, _TABLES[name], {"fileObject": {"@id": file}}, kinds))
    ids = Names(_identifier, "_")
    for stream in dict.fromkeys(row["stream"] for row in streams):
        rows = [row for row in streams if row["stream"] == stream]
        name = ids.of(f"signals_{stream}")
        pattern = f"{rows[0]['file'].rpartition('/')[0]}/*.parquet"
        files.append(
            {
                "@type": "cr:FileSet",
                "@id": f"{name}_files",
                "name": f"{name}_files",
                "encodingFormat": _PARQUET,
                "includes": pattern,
            }
        )
        shared = {
            column: unit
            for column, unit in rows[0]["columns"].items()
            if all(column in row["columns"] for row in rows)
        }
        kinds = {
            column: ("sc:Text", "") if unit is None else ("sc:Float", unit)
            for column, unit in shared.items()
        }
        records.append(
            _record_set(
                name, f"The samples of {stream}.", {"fileSet": {"@id": f"{name}_files"}}, kinds
            )
        )
    return {
        "@context": _CONTEXT,
        "@type": "sc:Dataset",
        "conformsTo": "http://mlcommons.org/croissant/1.0",
        "name": exporter.title,
        "description": "Wearable sensor recordings with labels, cycles and splits by subject.",
        "version": "1.0.0",
        **({"license": exporter.licence} if exporter.licence else {}),
        "distribution": files,
        "recordSet": records,
    }
