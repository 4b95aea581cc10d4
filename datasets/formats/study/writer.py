"""Writing a study folder."""

import csv
import gzip
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from stridemark.datasets.files.atomic import whole_file, whole_folder
from stridemark.datasets.files.text import guard, write_rows
from stridemark.datasets.formats.publishing.exporter import (
    Exporter,
    Outline,
    Receipt,
    copy_video,
    put,
    text_of,
)
from stridemark.datasets.formats.study.label_file import (
    implied_review,
    label_rows,
    write_review_file,
)
from stridemark.datasets.formats.study.reader import INDEX, INDEX_COLUMNS, SCHEMA
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.signals import Recording, Stream


def write_signal_file(path: Path, stream: Stream) -> None:
    """`time [s]` and `name [unit]` for each channel, synced and calibrated."""
    headings = io.StringIO()
    csv.writer(headings, lineterminator="\n").writerow(
        ["time [s]", *(guard(channel.heading) for channel in stream.channels)]
    )
    with whole_file(path) as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
        packed.write(headings.getvalue().encode())
        packed.writelines(text_of(stream, ",", ""))


class StudyExporter(Exporter):
    """Label files are found by their recording's name; see `files.stems_of`."""

    def write(
        self,
        folder: Path,
        stems: dict[str, str],
        recording: Recording,
        annotation: Annotation,
        note: Note,
    ) -> Receipt:
        files = []
        for stream in recording.streams:
            files.append((stream.name, f"signals/{stems[stream.name]}.csv.gz", ""))
            write_signal_file(folder / files[-1][1], stream)
        for video in recording.videos:
            knots = " ".join(
                f"{video_s!r}>{recording_s!r}" for video_s, recording_s in video.clock.knots
            )
            files.append((video.name, f"videos/{stems[video.name]}{video.path.suffix}", knots))
            copy_video(video, folder / files[-1][1], note)
        name = f"{stems['']}.tsv"
        reviewed = {
            track: stretches for track, stretches in annotation.reviewed.items() if stretches
        }
        if annotation.labels or reviewed:
            write_rows(folder / "labels" / name, label_rows(annotation.labels), "\t")
        if reviewed != implied_review(annotation.labels, self.schema, recording.span):
            write_review_file(folder / "reviewed" / name, reviewed)
        if annotation.unseen:
            write_review_file(folder / "unseen" / name, annotation.unseen)
        return {
            "rows": [(recording.name, recording.subject, recording.task, *file) for file in files]
        }

    def finish(self, folder: Path, receipts: Sequence[Receipt]) -> None:
        rows = [row for receipt in receipts for row in receipt["rows"]]
        has_clocks = any(row[-1] for row in rows)
        columns = (*INDEX_COLUMNS, "clock") if has_clocks else INDEX_COLUMNS
        write_rows(folder / INDEX, [columns, *(row[: len(columns)] for row in rows)], ",")
        put(folder / SCHEMA, self.schema_text)


def write_study(
    folder: Path,
    recordings: Iterable[tuple[Recording, Annotation]],
    schema_file: SchemaFile,
    note: Note,
) -> None:
    """Write recordings as they come to a new study folder, which appears whole or not at all."""
    exporter = StudyExporter(schema_file.text)
    with whole_folder(folder) as draft:
        receipts = []
        for recording, annotation in recordings:
            stems = exporter.plan(Outline.of(recording))
            receipts.append(exporter.write(draft, stems, recording, annotation, note))
        exporter.finish(draft, receipts)
