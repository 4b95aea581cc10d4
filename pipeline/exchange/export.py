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
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened, subject_names
from stridemark.pipeline.cache import code_of, digest
from stridemark.pipeline.evaluation.auditing.assurance import assurance
from stridemark.pipeline.evaluation.auditing.coverage import coverage_of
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
            "names": list(dict.fromkeys((x.track, x.name) for x in written)),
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
        choices = listing(["study", "bids", "benchmark", *registry.WRITERS])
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


def _write(job: _Job, name: str) -> Receipt:
    part = job.parts[name]
    if (part / _RECEIPT).is_file():
        return json.loads((part / _RECEIPT).read_text(encoding="utf-8"))
    with ProjectStore(job.project) as project:
        recording, everything = project.recording(name), project.annotation(name)
        stored = project.stored_labels(name)
        unseen = {track: stored.spans(track, kind="unseen") for track in everything.reviewed}
    everything = replace(everything, unseen={track: x for track, x in unseen.items() if x})
    annotation = review_marks.for_export(everything, stored.schema, include_suggested=job.suggested)
    left_out = {x.id for x in everything.labels} - {x.id for x in annotation.labels}
    cut = {x.id for x in annotation.labels if CUT in (x.extra or {})}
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
            own = Path(scratch, "files")
            receipt = job.exporter.write(own, job.stems[name], published, annotation, notes.append)
            counts = {"labels": len(annotation.labels), "left_out": len(left_out), "cut": len(cut)}
            receipt = counts | receipt | {"notes": notes}
            put(own / _RECEIPT, receipt)
            if not part.exists():  # A worker that was given up for lost may have finished it.
                own.rename(part)
    except OSError as error:
        raise cannot_write(part, error) from error
    return json.loads(json.dumps(receipt))


def _outlines(project: ProjectStore) -> list[Outline]:
    return [
        Outline(row.name, row.subject, row.task, tuple(streams.names(project.database, row.id)))
        for row in project.rows()
    ]


def _assurance(project: ProjectStore, subjects: Subjects, include_suggested: bool) -> str:
    """Of just the labels that are exported."""
    names = subject_names(project, subjects)
    shares = status(project, subjects=names)
    coverage = coverage_of(project, names, accepted_only=not include_suggested)
    return assurance(shares["reviewed"], shares["unseen"], coverage.figures)


def _assemble(
    out: Path, scratch: Path, exporter: Exporter, parts: Sequence[Path], receipts: Sequence[Receipt]
) -> None:
    """By links where the disk has them, so that the parts survive a failure here."""
    with whole_folder(out, scratch / "whole") as draft:
        for part in parts:
            for file in (
                path for path in part.rglob("*") if path.is_file() and path.name != _RECEIPT
            ):
                target = draft / file.relative_to(part)
                target.parent.mkdir(parents=True, exist_ok=True)
                try:
                    os.link(file, target)
                except OSError:
                    copy_whole(file, target)
        exporter.finish(draft, receipts)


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
    """Write a study folder, Motion-BIDS, a benchmark, or label files, to a new folder.

    It appears whole or not at all, and by default holds only reviewed labels and no video. With
    `anonymise`, the result's `aliases` say what each subject is called in it.
    """
    if include_video and (anonymise or format not in ("study", "bids")):
        raise StridemarkError(
            "Video goes only into study and bids exports that are not anonymised. Leave it out."
        )
    check_free(Path(out))
    scratch = Path(out).resolve().with_name(f".{digest(Path(out).resolve().name)[:12]}{PARTIAL}")
    with opened(project) as source, Workers(jobs, scheduler) as workers:
        file, outlines, names = (
            SchemaFile.read(source.path / SCHEMA),
            _outlines(source),
            source.recordings(subjects),
        )
        if not names:
            raise StridemarkError(f"{source.path} has no recordings to export. Import some first.")
        exporter = _exporter(
            format,
            tomlkit.dumps(file.values()) if anonymise else file.text,
            title,
            licence,
        )
        if format == "benchmark":
            exporter.assurance = _assurance(source, subjects, include_suggested)
        aliases = Aliases.of(outlines, source.authors()) if anonymise else None
        stems = {
            o.name: exporter.plan(aliases.outline(o) if aliases else o)
            for o in outlines
            if o.name in names
        }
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
            receipts = [
                r for _, r in workers.map(partial(_write, job), names, "Exporting", progress)
            ]
            kept = f" What is finished waits in {scratch} for the next try." * bool(receipts)
            workers.raise_failures(f"{out} was not written.{kept}")
        finally:
            if not any(part.exists() for part in parts.values()):
                shutil.rmtree(scratch, ignore_errors=True)
    _assemble(Path(out), scratch, exporter, list(parts.values()), receipts)
    shutil.rmtree(scratch, ignore_errors=True)
    for text in dict.fromkeys(text for receipt in receipts for text in receipt["notes"]):
        progress.note(text)
    bare = [
        n
        for n, r in zip(names, receipts, strict=True)
        if format in registry.WRITERS and "file" not in r
    ]
    if bare:
        progress.note(f"No file was written for {listing(bare)}, with no labels to export.")
    if cut := sum(receipt.get("cut", 0) for receipt in receipts):
        progress.note(
            f"{cut:,} of the labels are only partly reviewed, and were cut to that part. They "
            "are marked as cut: their durations are too short until the rest is reviewed."
        )
    return {
        "out": str(out),
        "format": format,
        "recordings": len(names) - len(bare),
        "labels": sum(receipt["labels"] for receipt in receipts),
        "suggestions_left_out": sum(receipt["left_out"] for receipt in receipts),
        "aliases": aliases.subjects if aliases else None,
    }
