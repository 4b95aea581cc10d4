"""Bringing study folders, devices' files, videos and label files into a project."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, chosen_subjects, listing
from stridemark.datasets.files.atomic import check_finished
from stridemark.datasets.formats.bids.reader import BidsDataset, is_bids
from stridemark.datasets.formats.devices.registry import is_one_recording
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files.wdk import is_wdk_folder
from stridemark.datasets.formats.study.guessing import subject_of
from stridemark.datasets.formats.study.marker_trials import MarkerTrial, marker_trials, tell_apart
from stridemark.datasets.formats.study.patterns import add_file, entries_by_pattern, names_in
from stridemark.datasets.formats.study.reader import INDEX, Entry, Study
from stridemark.datasets.progress import SILENT, Note, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.signals import Recording
from stridemark.datasets.store.importing.file_records import Origin
from stridemark.datasets.store.project_store import ProjectStore, is_project
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened, path_of
from stridemark.pipeline.exchange.import_labels import (
    LabelImport,
    is_companion,
    label_files_in,
    wdk_items,
)
from stridemark.pipeline.exchange.import_signals import (
    Item,
    LabelledRecording,
    Outcome,
    import_items,
)
from stridemark.pipeline.exchange.inspect_file import hints_of
from stridemark.pipeline.exchange.loose_files import contents_of, marker_trials_in
from stridemark.pipeline.exchange.results import ImportResult
from stridemark.pipeline.workers import Workers, raise_together


def _study_labels(
    study: Study | BidsDataset, project: ProjectStore, recording: Recording, counts: ImportCounts
) -> LabelledRecording:
    path = study.label_file(recording.name)
    counts.file = str(path or "")
    annotation = study.annotation(recording.name, project.schema, recording.span, counts)
    return LabelledRecording(recording, annotation, path)


@dataclass
class _Sources:
    """What the paths of an import turn out to be."""

    items: list[Item] = field(default_factory=list)
    schemas: list[SchemaFile] = field(default_factory=list)
    signal_files: list[Path] = field(default_factory=list)
    label_files: list[Path] = field(default_factory=list)
    trials: list[MarkerTrial] = field(default_factory=list)

    def add(self, path: Path, pattern: str | None, task: str, labels: bool, note: Note) -> None:
        if not path.exists():
            raise StridemarkError(f"{path} does not exist. Check the path.")
        check_finished(path)
        if is_companion(path):
            note(f"{path} is only for Label Studio, and was passed over.")
        elif path.is_file():
            has_labels, has_signals = contents_of(path)
            if has_labels:
                self.label_files.append(path)
            if has_signals:
                self.signal_files.append(path)
        elif pattern:
            entries, unfit = entries_by_pattern(path, pattern, task)
            self.items += map(Item, entries)
            if unfit:
                note(f"These do not fit the pattern, and were left out: {listing(unfit, 5)}.")
        elif (path / INDEX).exists():
            study = Study(path)
            self._add_study(study, labels)
            if labels and (stray := study.stray_label_files()):
                note(
                    f"No recording in {path / INDEX} matches {listing(p.name for p in stray)}. "
                    "Label files are named <recording>.tsv."
                )
        elif is_bids(path):
            self._add_study(BidsDataset(path), labels)
        elif is_wdk_folder(path):
            self.items += wdk_items(path, labels, note)
        elif is_one_recording(path):
            self.signal_files.append(path)
        elif label_files := label_files_in(path):
            self.label_files += label_files
        elif trials := marker_trials_in(path, note):
            self.trials += trials
        else:
            Study(path)  # It says what a folder needs.

    def _add_study(self, study: Study | BidsDataset, labels: bool) -> None:
        if schema_file := study.schema_file():
            self.schemas.append(schema_file)
        labeller = partial(_study_labels, study) if labels else None
        self.items += [Item(entry, labeller) for entry in study.entries.values()]


def _loose_items(
    contents: _Sources,
    target: Path,
    recording: str | None,
    subject: str | None,
    task: str | None,
    stream: str | None,
) -> list[Item]:
    entries: dict[str, Entry] = {}
    named_trials = [] if stream else marker_trials(contents.signal_files)
    trials = [*contents.trials, *named_trials]
    tell_apart(trials)
    for trial in trials:
        name = recording or trial.name
        is_in_a_folder = trial in contents.trials and not recording
        likely_subject = subject_of(trial) if is_in_a_folder else name
        for trial_stream, path in trial.files.items():
            add_file(
                entries, Entry(name, subject or likely_subject, task or ""), trial_stream, path
            )
    in_trials = {path for trial in named_trials for path in trial.files.values()}
    for path in contents.signal_files:
        if path in in_trials:
            continue
        name, stream_in_name = names_in(path)
        if recording and stream_in_name in ("camera", "sensor"):
            stream_in_name = name
        name = recording or name
        entry = Entry(name, subject or name, task or "")
        add_file(entries, entry, stream or stream_in_name, path)
    if is_project(target):  # A file added to a recording takes its subject and task.
        with ProjectStore(target) as project:
            for entry in entries.values():
                if row := project.find(entry.name):
                    entry.subject = subject or row.subject
                    entry.task = task or row.task
    return [Item(entry) for entry in entries.values()]


def _with_pattern(source: Path, pattern: str | None) -> tuple[Path, str | None]:
    """A source may hold its pattern, as in `data/{subject}/{task}.csv`."""
    fields = [i for i, part in enumerate(source.parts) if re.search(r"\{\w+\}", part)]
    if fields and not source.exists():
        folder = Path(*source.parts[: fields[0]])
        return folder, "/".join(source.parts[fields[0] :])
    if source.name == INDEX:
        return source.parent, pattern
    return source, pattern


def import_data(
    project: ProjectLike,
    sources: PathLike | Iterable[PathLike],
    *,
    labels: bool = True,
    replace: bool = False,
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
) -> ImportResult:
    """Create or extend a project from folders, signal files, videos and label files.

    Each recording is stored whole or not at all, and what is there already is left alone, so an
    interrupted import is finished by running it again. `recording`, `subject`, `task` and `stream`
    name loose files, and `pattern` those in a folder; `subjects` picks among them all.

    Label files combine, and a changed copy of one replaces what that brought. With `replace`, a
    file's labels also take the place of any others where it has some.
    """
    target = path_of(project)
    paths = [Path(sources)] if isinstance(sources, str | os.PathLike) else [*map(Path, sources)]
    hints = hints_of(rate_hz, time_column, units)
    contents = _Sources()
    for source in paths:
        path, source_pattern = _with_pattern(source, pattern)
        contents.add(path, source_pattern, task or "", labels, progress.note)
    items = contents.items + _loose_items(contents, target, recording, subject, task, stream)
    wanted = chosen_subjects(subjects, (item.entry.subject for item in items), "the sources")
    items = [
        Item(item.entry, item.labeller, labels) for item in items if item.entry.subject in wanted
    ]
    if not items and not contents.label_files:
        raise StridemarkError("There is nothing to import. Name a study folder or a signal file.")
    origin = Origin(beside=contents.label_files, replace=replace)
    outcome = Outcome()
    if items:
        with Workers(jobs, scheduler) as workers:
            outcome = import_items(
                target, items, hints, contents.schemas, workers, progress, origin
            )
    stored = len(outcome.named)
    if not stored:
        raise_together(outcome.failures, "")
    with opened(target) as open_project:
        if contents.label_files and not labels:
            progress.note(f"Left out as asked: {listing(map(str, contents.label_files), 5)}.")
        elif contents.label_files:
            loose = LabelImport(open_project, origin, progress.note, outcome)
            known = list(outcome.named) or open_project.recordings()
            likely = known[0] if len(known) == 1 and len(items) <= 1 else None
            for path in dict.fromkeys(contents.label_files):
                loose.add(path, recording, likely)
        imported_subjects = list(
            dict.fromkeys(open_project.row(name).subject for name in outcome.named)
        )
    result = _result(target, imported_subjects, outcome)
    sentences = []
    if items:
        which = "The other " if stored < len(items) else ""
        sentences.append(f"{which}{stored} of {len(items)} recordings are imported.")
    if outcome.counts:
        sentences.append(label_counts(result))
    raise_together(outcome.failures, " ".join(sentences))
    return result


def _result(target: Path, subjects: list[str], outcome: Outcome) -> ImportResult:
    files = [counts.values() for counts in outcome.counts]
    return {
        "project": str(target),
        "subjects": subjects,
        "recordings": len(outcome.named),
        "imported": len(outcome.changed),
        "unchanged": len(outcome.named) - len(outcome.changed),
        "labels_added": sum(counts.added for counts in outcome.counts),
        "labels_replaced": sum(counts.replaced for counts in outcome.counts),
        "labels_unchanged": sum(counts.unchanged for counts in outcome.counts),
        "labels_left_out": sum(counts.left_out for counts in outcome.counts),
        "suggestions_replaced": sum(counts.suggestions_replaced for counts in outcome.counts),
        "label_files": files,
    }


def label_counts(result: ImportResult) -> str:
    """What became of an import's labels, as a sentence."""
    parts = [
        f"{result['labels_added']:,} added",
        f"{result['labels_replaced']:,} replaced",
        f"{result['labels_left_out']:,} left out",
    ]
    if result["labels_unchanged"]:
        parts.append(f"{result['labels_unchanged']:,} there already")
    text = f"Labels: {', '.join(parts)}."
    if result["suggestions_replaced"]:
        text += f" {result['suggestions_replaced']:,} suggestions made way for them."
    return text
