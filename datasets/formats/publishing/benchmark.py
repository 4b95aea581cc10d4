"""The benchmark format: Parquet tables that pandas alone can load."""

import hashlib
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from stridemark.datasets.analysis.cycles import cycles_of
from stridemark.datasets.errors import StridemarkError, newer_format
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.files.documents import read_json
from stridemark.datasets.formats.publishing import card
from stridemark.datasets.formats.publishing.exporter import (
    Exporter,
    Names,
    Outline,
    Receipt,
    blocks_of,
    put,
)
from stridemark.datasets.formats.publishing.sample_labels import SampleLabels
from stridemark.datasets.labels import CUT, UNSEEN, Annotation, Label
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Recording, Stream

FORMAT_VERSION = 1
MANIFEST = "benchmark.json"
_PARTS = "parts"
_TEXT = pa.string()
_NUMBER = pa.float64()
_WHOLE = pa.int64()
_OWNER = {"recording": _TEXT, "subject": _TEXT}
_SPAN = {"start_s": _NUMBER, "end_s": _NUMBER}
TABLES = {
    "recordings": {**_OWNER, "task": _TEXT, "split": _TEXT, "stream": _TEXT, "file": _TEXT}
    | {"rate_hz": _NUMBER, "samples": _WHOLE},
    "splits": {"subject": _TEXT, "split": _TEXT, "fold": _WHOLE},
    "labels": {**_OWNER, "track": _TEXT, **_SPAN}
    | dict.fromkeys(("label", "state", "source", "author"), _TEXT)
    | {"confidence": _NUMBER, "unseen": pa.bool_(), "cut": _TEXT},
    "reviewed": {**_OWNER, "track": _TEXT, **_SPAN},
    "cycles": {
        **_OWNER,
        **dict.fromkeys(("side", "activity", "task"), _TEXT),
        "bout": _WHOLE,
        **_SPAN,
    }
    | dict.fromkeys(("duration_s", "swing_s", "swing_share"), _NUMBER),
}


def splits_of(subjects: Sequence[str]) -> list[dict[str, Any]]:
    """Subjects are dealt into five folds in the order of their names' digests. The first is the
    test set, and the second the validation set if any are left to train on."""
    ranked = sorted(subjects, key=lambda name: hashlib.sha256(name.encode()).digest())
    names = ["test", "validation"][: len(ranked) - 1] + ["train"] * 5
    folds = {subject: index % 5 for index, subject in enumerate(ranked)}
    return [
        {"subject": subject, "split": names[folds[subject]], "fold": folds[subject]}
        for subject in subjects
    ]


def _table(name: str, rows: list[dict[str, Any]]) -> pa.Table:
    return pa.Table.from_pylist(rows, pa.schema(TABLES[name]))


def _label_row(label: Label) -> dict[str, Any]:
    marks = label.extra or {}
    fields = ("track", "start_s", "end_s", "state", "source", "author", "confidence")
    row = {field: getattr(label, field) for field in fields}
    return row | {"label": label.name, "unseen": UNSEEN in marks, "cut": marks.get(CUT, "")}


def _save(path: Path, table: pa.Table) -> None:
    with whole_file(path) as file:
        parquet.write_table(table, file)


class BenchmarkExporter(Exporter):
    """A folder for each stream, with a file for each recording, beside tables of the whole."""

    def plan(self, outline: Outline) -> dict[str, str]:
        stem = self.files.of(outline.name)
        if stem.startswith("_"):  # Readers of a folder skip such files.
            stem = self.files.of(f"r{outline.name}", outline.name)
        stems = {
            stream: f"signals/{self.files.of(stream)}/{stem}.parquet" for stream in outline.streams
        }
        return stems | {"": stem}

    def write(
        self,
        folder: Path,
        stems: dict[str, str],
        recording: Recording,
        annotation: Annotation,
        note: Note,
    ) -> Receipt:
        owner = {"recording": recording.name, "subject": recording.subject}
        cycles = [asdict(cycle) for cycle in cycles_of(annotation, self.schema, recording.task)]
        for cycle in cycles:
            cycle["duration_s"] = round(cycle["end_s"] - cycle["start_s"], 9)
            swing_s = cycle["swing_s"]
            cycle["swing_share"] = swing_s / cycle["duration_s"] if swing_s else swing_s
        rows = {
            "labels": [_label_row(label) for label in annotation.labels],
            "reviewed": [
                {"track": track, "start_s": start, "end_s": end}
                for track, stretches in annotation.reviewed.items()
                for start, end in stretches
            ],
            "cycles": cycles,
        }
        for name, table_rows in rows.items():
            table = _table(name, [owner | row for row in table_rows])
            _save(folder / _PARTS / f"{stems['']}.{name}", table)
        per_sample = SampleLabels(annotation, self.schema, recording)
        streams = []
        for stream in recording.streams:
            file = stems[stream.name]
            columns = _write_signals(folder / file, recording.name, stream, per_sample)
            streams.append(
                {
                    **owner,
                    "task": recording.task,
                    "stream": stream.name,
                    "file": file,
                    "rate_hz": round(stream.rate_hz, 3),
                    "samples": len(stream.timestamps),
                    "columns": columns,
                }
            )
        return {
            "stem": stems[""],
            "streams": streams,
            "duration_s": recording.span[1] - recording.span[0],
            "states": Counter(label.state for label in annotation.labels),
            "cycles": len(cycles),
        }

    def finish(self, folder: Path, receipts: Sequence[Receipt]) -> None:
        streams = [stream for receipt in receipts for stream in receipt["streams"]]
        splits = splits_of(list(dict.fromkeys(stream["subject"] for stream in streams)))
        split_of = {row["subject"]: row["split"] for row in splits}
        _save(folder / "splits.parquet", _table("splits", splits))
        recordings = [stream | {"split": split_of[stream["subject"]]} for stream in streams]
        _save(folder / "recordings.parquet", _table("recordings", recordings))
        for name in ("labels", "reviewed", "cycles"):
            schema = pa.schema(TABLES[name])
            with (
                whole_file(folder / f"{name}.parquet") as file,
                parquet.ParquetWriter(file, schema) as writer,
            ):
                for receipt in receipts:
                    writer.write_table(
                        parquet.read_table(folder / _PARTS / f"{receipt['stem']}.{name}")
                    )
        put(folder / "study.toml", self.schema_text)
        put(folder / MANIFEST, {"format_version": FORMAT_VERSION})
        put(folder / "README.md", card.readme(self, receipts, splits))
        files = sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
        sums = {
            name: _sha256(folder / name)
            for name in files
            if not name.startswith((f"{_PARTS}/", ".", "croissant", "SHA"))
        }
        columns = {
            name: {key: str(kind) for key, kind in fields.items()}
            for name, fields in TABLES.items()
        }
        put(folder / "croissant.json", card.croissant(self, columns, streams, sums))
        sums["croissant.json"] = _sha256(folder / "croissant.json")
        put(
            folder / "SHA256SUMS",
            "".join(f"{digest}  {name}\n" for name, digest in sorted(sums.items())),
        )
        shutil.rmtree(folder / _PARTS)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write_signals(
    path: Path, recording: str, stream: Stream, labels: SampleLabels
) -> dict[str, str]:
    """Write a stream with its labels, and return each column's unit; None is text."""
    names = Names(str, "_")
    units: dict[str, Any] = {names.of("recording"): None, names.of("time_s"): "s"}
    label_columns = [names.of(name) for name in labels.at(stream.side, np.empty(0))]
    units |= {
        names.of(channel.name, index): channel.unit for index, channel in enumerate(stream.channels)
    }
    units |= dict.fromkeys(label_columns)
    schema = pa.schema(
        [
            pa.field(name, _TEXT)
            if unit is None
            else pa.field(name, _NUMBER, metadata={"unit": unit})
            for name, unit in units.items()
        ]
    )
    texts = [name for name, unit in units.items() if unit is None]  # On numbers it is slow.
    with (
        whole_file(path) as file,
        parquet.ParquetWriter(
            file,
            schema,
            compression="zstd",
            use_dictionary=texts,
            write_statistics=["recording", "time_s"],
        ) as writer,
    ):
        for times, values in blocks_of(stream):
            columns = [pa.repeat(recording, len(times)), times, *np.ascontiguousarray(values.T)]
            writer.write_table(
                pa.table([*columns, *labels.at(stream.side, times).values()], schema=schema)
            )
    return units


def read_table(path: Path) -> list[dict[str, Any]]:
    """The rows of a Parquet file."""
    try:
        return parquet.read_table(path).to_pylist()
    except (OSError, pa.ArrowException) as error:
        raise StridemarkError(
            f"{path} is missing, or is no Parquet table ({error}). Copy it again."
        ) from error


def read_benchmark(folder: Path) -> tuple[list[dict[str, Any]], dict[str, Annotation]]:
    """The rows of an export's recordings, and each recording's labels."""
    try:
        if (version := read_json(folder / MANIFEST)["format_version"]) > FORMAT_VERSION:
            raise newer_format(folder, version, FORMAT_VERSION)
        rows = read_table(folder / "recordings.parquet")
        annotations = {row["recording"]: Annotation([], {}) for row in rows}
        for row in read_table(folder / "labels.parquet"):
            annotations[row["recording"]].labels.append(
                Label(row["track"], row["start_s"], row["end_s"], row["label"], row["state"])
            )
        for row in read_table(folder / "reviewed.parquet"):
            annotations[row["recording"]].reviewed.setdefault(row["track"], []).append(
                (row["start_s"], row["end_s"])
            )
    except (ValueError, KeyError, TypeError) as error:
        raise StridemarkError(
            f"{folder} is not a whole export ({error!r}). Copy it again."
        ) from error
    return rows, annotations
