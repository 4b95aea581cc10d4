"""Writing a project's signals and labels for other tools, and for publication.

Each recording is written into a folder of its own inside a draft, and marked as done. An export
that is run again reuses those whose recording has not changed. The draft takes its place last.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import tomlkit

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.files.atomic import (
    PARTIAL,
    cannot_write,
    check_free,
    copy_whole,
    whole_folder,
)
from stridemark.datasets.formats import review_marks
from stridemark.datasets.formats.label_files import label_studio_export, registry
from stridemark.datasets.formats.publishing.anonymity import Aliases
from stridemark.datasets.formats.publishing.exporter import Exporter, Outline, Receipt, put
from stridemark.datasets.formats.study.writer import StudyExporter
from stridemark.datasets.labels import CUT, Annotation
from stridemark.datasets.progress import SILENT, Note, Progress
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.signals import Recording
from stridemark.datasets.store.project_store import SCHEMA, ProjectStore
from stridemark.datasets.store.signals import streams
from stridemark.datasets.store.stored_labels import StoredLabels
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened, subject_names
from stridemark.pipeline.cache import code_of, digest
from stridemark.pipeline.evaluation.auditing.assurance import assurance
from stridemark.pipeline.evaluation.auditing.coverage import coverage_of
from stridemark.pipeline.exchange import export_c3d
from stridemark.pipeline.exchange.results import ExportResult
from stridemark.pipeline.loop.status import status
from stridemark.pipeline.workers import Workers

_RECEIPT = ".receipt.json"


class _LabelFiles(Exporter):
    """A file of some other tool's for each recording."""

    kind = ""

    def write(
        self,
        folder: Path,
        stems: dict[str, str],
        recording: Recording,
        annotation: Annotation,
        note: Note,
    ) -> Receipt:
        if not annotation.labels:
            return {}
        path = folder / f"{stems['']}{registry.WRITERS[self.kind].ending}"
        written = [*annotation.labels, *review_marks.as_ranges(annotation)]
        return {
            "labels": registry.write_labels(path, self.kind, annotation, recording, note),
            "file": path.name,
            "names": list(dict.fromkeys((label.track, label.name) for label in written)),
            "columns": label_studio_export.columns_of(recording),
        }

    def finish(self, folder: Path, receipts: Sequence[Receipt]) -> None:
        if self.kind == "label-studio":
            tasks = [receipt for receipt in receipts if "file" in receipt]
            label_studio_export.write_interfaces(folder, self.schema, tasks)


def _exporter(kind: str, schema_text: str, title: str, licence: str) -> Exporter:
    if kind == "bids":
        from stridemark.datasets.formats.bids.writer import BidsExporter

        return BidsExporter(schema_text, title, licence)
    if kind == "benchmark":
        from stridemark.datasets.formats.publishing.benchmark import BenchmarkExporter

        return BenchmarkExporter(schema_text, title, licence)
    if kind == "study":
        return StudyExporter(schema_text)
    if kind not in registry.WRITERS:
        choices = listing(["study", "bids", "benchmark", export_c3d.FORMAT, *registry.WRITERS])
        raise StridemarkError(f"There is no export format {kind!r}. Choose from: {choices}.")
    exporter = _LabelFiles(schema_text)
    exporter.kind = kind
    return exporter


@dataclass(frozen=True)
class _Job:
    project: Path
    exporter: Exporter
    stems: dict[str, dict[str, str]]
    parts: dict[str, Path]
    suggested: bool
    video: bool
    aliases: Aliases | None


def _with_unseen(annotation: Annotation, stored: StoredLabels) -> Annotation:
    """The annotation, with the spans of each track that were accepted unseen."""
    unseen = {}
    for track in annotation.reviewed:
        if stretches := stored.spans(track, kind="unseen"):
            unseen[track] = stretches
    return replace(annotation, unseen=unseen)


def _write(job: _Job, name: str) -> Receipt:
    """Write a recording's part of the export, unless an earlier try has."""
    part = job.parts[name]
    if (part / _RECEIPT).is_file():
        return json.loads((part / _RECEIPT).read_text(encoding="utf-8"))
    with ProjectStore(job.project) as project:
        recording = project.recording(name)
        everything = project.annotation(name)
        stored = project.stored_labels(name)
        everything = _with_unseen(everything, stored)
    annotation = review_marks.for_export(everything, stored.schema, include_suggested=job.suggested)
    exported_ids = {label.id for label in annotation.labels}
    left_out = {label.id for label in everything.labels} - exported_ids
    cut = {label.id for label in annotation.labels if CUT in (label.extra or {})}
    notes = []
    if recording.videos and not job.video:
        notes.append("Videos were left out; --include-video copies them.")
    if annotation.unseen:
        notes.append("Some labels were accepted unseen. The exported files mark which.")
    published = recording if job.video else replace(recording, videos=())
    if job.aliases:
        published, annotation = job.aliases.apply(published, annotation)
    try:
        part.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=part.parent) as scratch:
            draft = Path(scratch, "files")
            receipt = job.exporter.write(
                draft, job.stems[name], published, annotation, notes.append
            )
            counts = {"labels": len(annotation.labels), "left_out": len(left_out), "cut": len(cut)}
            receipt = counts | receipt | {"notes": notes}
            put(draft / _RECEIPT, receipt)
            if not part.exists():  # A worker that was given up for lost may have finished it.
                draft.rename(part)
    except OSError as error:
        raise cannot_write(part, error) from error
    return json.loads(json.dumps(receipt))


def _outlines(project: ProjectStore) -> list[Outline]:
    return [
        Outline(row.name, row.subject, row.task, tuple(streams.names(project.database, row.id)))
        for row in project.rows()
    ]


def _assurance(project: ProjectStore, subjects: Subjects, include_suggested: bool) -> str:
    """What can be said for the quality of just the labels that are exported."""
    names = subject_names(project, subjects)
    shares = status(project, subjects=names)
    coverage = coverage_of(project, names, accepted_only=not include_suggested)
    return assurance(shares["reviewed"], shares["unseen"], coverage.figures)


def _assemble(
    out: Path, scratch: Path, exporter: Exporter, parts: Sequence[Path], receipts: Sequence[Receipt]
) -> None:
    """Gather the parts in `out`, as links or else copies, so that they survive a failure here."""
    with whole_folder(out, scratch / "whole") as draft:
        for part in parts:
            for file in part.rglob("*"):
                if not file.is_file() or file.name == _RECEIPT:
                    continue
                target = draft / file.relative_to(part)
                target.parent.mkdir(parents=True, exist_ok=True)
                try:
                    os.link(file, target)
                except OSError:
                    copy_whole(file, target)
        exporter.finish(draft, receipts)


def _note_omissions(receipts: Sequence[Receipt], without_file: list[str], note: Note) -> None:
    """Say, once each, what was left out, cut or accepted unseen."""
    for text in dict.fromkeys(text for receipt in receipts for text in receipt["notes"]):
        note(text)
    if without_file:
        note(f"No file was written for {listing(without_file)}, with no labels to export.")
    if cut := sum(receipt.get("cut", 0) for receipt in receipts):
        note(
            f"{cut:,} of the labels are only partly reviewed, and were cut to that part. They "
            "are marked as cut: their durations are too short until the rest is reviewed."
        )


def export(
    project: ProjectLike,
    out: PathLike,
    *,
    format: str = "study",
    include_suggested: bool = False,
    include_video: bool = False,
    anonymise: bool = False,
    title: str = "",
    licence: str = "",
    subjects: Subjects = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> ExportResult:
    """Write a study folder, Motion-BIDS, a benchmark, label files or copies of C3D files.

    The new folder appears whole or not at all, and by default holds only reviewed labels and no
    video. With `anonymise`, the result's `aliases` say what each subject is called in it.
    """
    if include_video and (anonymise or format not in ("study", "bids")):
        raise StridemarkError(
            "Video goes only into study and bids exports that are not anonymised. Leave it out."
        )
    if anonymise and format == export_c3d.FORMAT:
        raise StridemarkError(
            "A copy of a C3D file keeps the names and dates in it, so it cannot be anonymised. "
            "Export another format."
        )
    check_free(Path(out))
    folder = Path(out).resolve()
    scratch = folder.with_name(f".{digest(folder.name)[:12]}{PARTIAL}")
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        schema_file = SchemaFile.read(source.path / SCHEMA)
        outlines = _outlines(source)
        names = source.recordings(subjects)
        if not names:
            raise StridemarkError(f"{source.path} has no recordings to export. Import some first.")
        if format == export_c3d.FORMAT:
            return export_c3d.export_c3d(
                source, names, Path(out), workers, progress, include_suggested=include_suggested
            )
        schema_text = tomlkit.dumps(schema_file.values()) if anonymise else schema_file.text
        exporter = _exporter(format, schema_text, title, licence)
        if format == "benchmark":
            exporter.assurance = _assurance(source, subjects, include_suggested)
        aliases = Aliases.of(outlines, source.authors()) if anonymise else None
        stems = {}
        for outline in outlines:
            if outline.name in names:
                published = aliases.outline(outline) if aliases else outline
                stems[outline.name] = exporter.plan(published)
        # Label formats count time in the video, so they need to know of it.
        video = include_video or (format in registry.WRITERS and not anonymise)
        asked = (
            code_of(registry),
            source.path.resolve(),
            format,
            include_suggested,
            video,
            aliases,
            exporter.schema_text,
        )
        parts = {
            name: scratch / digest(asked, stems[name], source.fingerprint(name)) for name in names
        }
        job = _Job(source.path.resolve(), exporter, stems, parts, include_suggested, video, aliases)
        try:
            written = workers.map(partial(_write, job), names, "Exporting", progress)
            receipts = [receipt for _, receipt in written]
            on_failure = f"{out} was not written."
            if receipts:
                on_failure += f" What is finished waits in {scratch} for the next try."
            workers.raise_failures(on_failure)
        finally:
            if not any(part.exists() for part in parts.values()):
                shutil.rmtree(scratch, ignore_errors=True)
    _assemble(Path(out), scratch, exporter, list(parts.values()), receipts)
    shutil.rmtree(scratch, ignore_errors=True)
    without_file = [
        name
        for name, receipt in zip(names, receipts, strict=True)
        if format in registry.WRITERS and "file" not in receipt
    ]
    _note_omissions(receipts, without_file, progress.note)
    return {
        "out": str(out),
        "format": format,
        "recordings": len(names) - len(without_file),
        "labels": sum(receipt["labels"] for receipt in receipts),
        "suggestions_left_out": sum(receipt["left_out"] for receipt in receipts),
        "aliases": aliases.subjects if aliases else None,
    }
