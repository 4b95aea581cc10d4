"""Bringing study folders, devices' files, videos and label files into a project."""

import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from stridemark.datasets import units as unit_table
from stridemark.datasets.annotations import registry
from stridemark.datasets.annotations.wdk import is_wdk_folder
from stridemark.datasets.bids.reader import BidsDataset, is_bids
from stridemark.datasets.errors import StridemarkError, chosen_subjects, listing
from stridemark.datasets.files import check_finished
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.schema_file import SchemaFile
from stridemark.datasets.signals import Recording
from stridemark.datasets.store.project import Project, is_project
from stridemark.datasets.study.patterns import add_file, entries_by_pattern, names_in
from stridemark.datasets.study.reader import INDEX, Entry, Study
from stridemark.datasets.tables.health import problems_of
from stridemark.datasets.tables.model import Hints
from stridemark.datasets.tables.reader import read_signals
from stridemark.pipeline.access import PathLike, Subjects
from stridemark.pipeline.label_files import import_label_file, wdk_items
from stridemark.pipeline.loading import Item, import_items
from stridemark.pipeline.workers import Workers


def hints_of(
    rate_hz: float | None, time_column: str | None, units: Mapping[str, str] | Iterable[str] | None
) -> Hints:
    """Gather a user's hints. Units may be written `acc=g`, or just `g` for what that measures."""
    if not isinstance(units, Mapping):
        pairs = [
            text.rpartition("=")[::2]
            for text in ([units] if isinstance(units, str) else units or [])
        ]
        units = {
            key or unit_table.quantity_of_unit(unit, with_time=True) or unit: unit
            for key, unit in pairs
        }
    return Hints(rate_hz, time_column, units)


def _study_labels(
    study: Study | BidsDataset, project: Project, recording: Recording
) -> tuple[Recording, Annotation | None]:
    return recording, study.annotation(recording.name, project._schema, recording.span)


def _loose_items(
    files: list[Path],
    target: Path,
    recording: str | None,
    subject: str | None,
    task: str | None,
    stream: str | None,
) -> list[Item]:
    entries: dict[str, Entry] = {}
    for path in files:
        name, own = names_in(path)
        own = name if recording and own in ("camera", "sensor") else own
        name = recording or name
        add_file(entries, Entry(name, subject or name, task or ""), stream or own, path)
    if is_project(target):  # A file added to a recording takes its subject and task.
        with Project(target) as project:
            for entry in entries.values():
                if row := project._find(entry.name):
                    entry.subject, entry.task = subject or row.subject, task or row.task
    return [Item(entry) for entry in entries.values()]


def _with_pattern(source: Path, pattern: str | None) -> tuple[Path, str | None]:
    """A source may hold its pattern, as in `data/{subject}/{task}.csv`."""
    fields = [i for i, part in enumerate(source.parts) if re.search(r"\{\w+\}", part)]
    if fields and not source.exists():
        return Path(*source.parts[: fields[0]]), "/".join(source.parts[fields[0] :])
    return (source.parent if source.name == INDEX else source), pattern


def import_data(
    project: Project | PathLike,
    sources: PathLike | Iterable[PathLike],
    *,
    labels: bool = True,
    subjects: Subjects = None,
    pattern: str | None = None,
    recording: str | None = None,
    subject: str | None = None,
    task: str | None = None,
    stream: str | None = None,
    rate_hz: float | None = None,
    time_column: str | None = None,
    units: Mapping[str, str] | Iterable[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """Create or extend a project from folders, signal files, videos and label files.

    Each recording is stored whole or not at all, and what is there already is left alone, so an
    interrupted import is finished by running it again. `recording`, `subject`, `task` and `stream`
    name loose files, and `pattern` those in a folder; `subjects` picks among them all.
    """
    target = project.path if isinstance(project, Project) else Path(project)
    paths = [Path(sources)] if isinstance(sources, str | os.PathLike) else [*map(Path, sources)]
    hints = hints_of(rate_hz, time_column, units)
    items: list[Item] = []
    schemas: list[SchemaFile] = []
    files: list[Path] = []
    label_files: list[Path] = []
    for path, own_pattern in (_with_pattern(path, pattern) for path in paths):
        if not path.exists():
            raise StridemarkError(f"{path} does not exist. Check the path.")
        check_finished(path)
        if path.is_file():
            (label_files if registry.detect(path) else files).append(path)
        elif own_pattern:
            entries, unfit = entries_by_pattern(path, own_pattern, task or "")
            items += map(Item, entries)
            if unfit:
                progress.note(
                    f"These do not fit the pattern, and were left out: {listing(unfit, 5)}."
                )
        elif not (path / INDEX).exists() and is_bids(path):
            dataset = BidsDataset(path)
            schemas += filter(None, [dataset.schema_file()])
            items += [
                Item(e, partial(_study_labels, dataset) if labels else None)
                for e in dataset.entries.values()
            ]
        elif not (path / INDEX).exists() and is_wdk_folder(path):
            items += [Item(*pair) for pair in wdk_items(path, labels, progress)]
        else:
            study = Study(path)
            schemas += filter(None, [study.schema_file()])
            items += [
                Item(e, partial(_study_labels, study) if labels else None)
                for e in study.entries.values()
            ]
            if labels and (stray := study.stray_label_files()):
                progress.note(
                    f"No recording in {path / INDEX} matches {listing(p.name for p in stray)}. "
                    "Label files are named <recording>.tsv."
                )
    items += _loose_items(files, target, recording, subject, task, stream)
    wanted = chosen_subjects(subjects, (item.entry.subject for item in items), "the sources")
    items = [item for item in items if item.entry.subject in wanted]
    if not items and not label_files:
        raise StridemarkError("There is nothing to import. Name a study folder or a signal file.")
    with Workers(jobs, scheduler) as workers:
        changed = import_items(target, items, hints, schemas, workers, progress) if items else set()
    named = {item.entry.name for item in items}
    if label_files and labels:
        with Project(target) as opened:
            only = recording or (items[0].entry.name if len(items) == 1 else None)
            for path in label_files:
                touched = import_label_file(opened, path, only, progress)
                named |= touched.keys()
                changed |= {name for name, differs in touched.items() if differs}
            wanted = list(
                dict.fromkeys([*wanted, *(opened._row(name).subject for name in sorted(named))])
            )
    counts = {"recordings": len(named), "imported": len(changed), "unchanged": len(named - changed)}
    return {"project": str(target), "subjects": wanted, **counts}


def inspect_file(
    path: PathLike,
    *,
    rate_hz: float | None = None,
    time_column: str | None = None,
    units: Mapping[str, str] | Iterable[str] | None = None,
    progress: Progress = SILENT,
) -> dict[str, Any]:
    """What the import would understand of a signal file, and what looks wrong in it."""
    progress.update("Reading", 0, 1)
    hints = hints_of(rate_hz, time_column, units)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        # In a function of its own, which unmaps the scratch files: Windows would keep them.
        return _described(Path(path), hints, Path(scratch))


def _described(path: Path, hints: Hints, scratch: Path) -> dict[str, Any]:
    notes: list[str] = []
    found = read_signals(path, names_in(path)[1], hints, notes.append, scratch)
    streams = [
        {
            "name": stream.name,
            "samples": len(stream.timestamps),
            "rate_hz": round(stream.rate_hz, 4),
            "duration_s": round(stream.span[1] - stream.span[0], 6),
            "channels": [
                {"name": c.name, "unit": c.unit, "quantity": c.quantity} for c in stream.channels
            ],
            "problems": problems_of(stream),
        }
        for stream in found.streams
    ]
    return {
        "streams": streams,
        "device": found.vendor or None,
        "time_column": found.time_column,
        "notes": notes,
    }
