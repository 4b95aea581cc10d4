"""Labels from wherever they are kept: a project, an export, or a table of predictions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from stridemark.datasets.errors import StridemarkError, chosen_subjects, listing
from stridemark.datasets.files.atomic import check_finished
from stridemark.datasets.files.text import Row, read_rows
from stridemark.datasets.formats.bids.reader import BidsDataset, is_bids
from stridemark.datasets.formats.study.label_file import implied_review, labels_of_rows
from stridemark.datasets.formats.study.reader import INDEX, SCHEMA, Study
from stridemark.datasets.labels import Annotation
from stridemark.datasets.names import Spellings
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.usage import respelt
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.store.project_store import is_project
from stridemark.datasets.store.stored_labels import ALWAYS
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened, path_of

_NEEDED_COLUMNS = ("recording", "track", "label")


class SubjectAndTask(NamedTuple):
    """Whom a recording is of, and what they were asked to do."""

    subject: str
    task: str


@dataclass(frozen=True)
class LabelSource:
    """Some `recordings` and their `annotation`, by name. `splits` maps a subject to its split."""

    path: Path
    schema: Schema
    recordings: dict[str, SubjectAndTask]
    annotation: Callable[[str], Annotation]
    splits: dict[str, str] = field(default_factory=dict)

    def recordings_of(self, subjects: Subjects) -> list[str]:
        """The names of some subjects' recordings, or of all; an error for an unknown subject."""
        known = (owner.subject for owner in self.recordings.values())
        wanted = chosen_subjects(subjects, known, self.path)
        return [name for name, owner in self.recordings.items() if owner.subject in wanted]


def _folder(path: Path, source: Study | BidsDataset) -> LabelSource:
    schema_file = source.schema_file() or SchemaFile.gait()
    schema = schema_file.schema()

    def annotation(name: str) -> Annotation:
        return source.annotation(name, schema, ALWAYS) or Annotation([], {})

    entries = source.entries.values()
    recordings = {entry.name: SubjectAndTask(entry.subject, entry.task) for entry in entries}
    return LabelSource(path, schema, recordings, annotation)


def _benchmark(path: Path) -> LabelSource:
    from stridemark.datasets.formats.publishing.benchmark import read_benchmark

    rows, annotations = read_benchmark(path)
    recordings = {row["recording"]: SubjectAndTask(row["subject"], row["task"]) for row in rows}
    splits = {row["subject"]: row["split"] for row in rows}
    schema = SchemaFile.read(path / SCHEMA).schema()
    return LabelSource(path, schema, recordings, annotations.__getitem__, splits)


def _table_rows(path: Path) -> list[Row]:
    """The rows of a text table or a Parquet file, with all cells as text."""
    if path.suffix.lower() != ".parquet":
        return read_rows(path, _NEEDED_COLUMNS)
    from stridemark.datasets.formats.publishing.benchmark import read_table

    rows = []
    for line, record in enumerate(read_table(path), 1):
        cells = {heading: str(value) for heading, value in record.items() if value is not None}
        rows.append(Row(path, line, cells))
    return rows


def _as_in_a_label_file(path: Path, table_row: Row) -> Row:
    """A row with its headings in lower case, and with an onset and a duration."""
    cells = {heading.lower(): cell for heading, cell in table_row.cells.items()}
    row = Row(path, table_row.line, cells)
    if "start_s" in row.cells:
        onset = row.text("start_s")
        duration_s = round(row.number("end_s") - row.number("start_s"), 9)
        row.cells.update(onset=onset, duration=repr(duration_s))
    elif "onset" not in row.cells:
        raise row.error(
            f"it needs {listing(_NEEDED_COLUMNS)}, and start_s and end_s or onset and duration."
        )
    return row


def _table(path: Path) -> LabelSource:
    schema = SchemaFile.gait().schema()
    spelt = Spellings()
    by_recording: dict[str, list[Row]] = {}
    for table_row in _table_rows(path):
        row = _as_in_a_label_file(path, table_row)
        name = spelt(row.text("recording"))
        by_recording.setdefault(name, []).append(row)

    def annotation(name: str) -> Annotation:
        labels = labels_of_rows(by_recording[name], schema)
        return Annotation(labels, implied_review(labels, schema, ALWAYS))

    recordings = {}
    for name, rows in by_recording.items():
        subject = rows[0].cells.get("subject") or name
        recordings[name] = SubjectAndTask(subject, task="")
    return LabelSource(path, schema, recordings, annotation)


def spelt_like(model: LabelSource, source: LabelSource) -> LabelSource:
    """A source with the accents in its names written as another has them, for comparing."""
    spelt = Spellings(model.recordings)
    source_names = {spelt(name): name for name in source.recordings}

    def annotation(name: str) -> Annotation:
        return respelt(source.annotation(source_names[name]), model.schema)

    recordings = {name: source.recordings[original] for name, original in source_names.items()}
    return replace(source, recordings=recordings, annotation=annotation)


@contextmanager
def label_source(source: ProjectLike) -> Iterator[LabelSource]:
    """Open a source of labels of any kind."""
    path = path_of(source)
    check_finished(path)
    if is_project(path):
        with opened(source) as project:
            recordings = {row.name: SubjectAndTask(row.subject, row.task) for row in project.rows()}
            yield LabelSource(path, project.schema, recordings, project.annotation)
    elif (path / INDEX).is_file():
        yield _folder(path, Study(path))
    elif is_bids(path):
        yield _folder(path, BidsDataset(path))
    elif (path / "benchmark.json").is_file():
        yield _benchmark(path)
    elif path.is_file():
        yield _table(path)
    else:
        raise StridemarkError(
            f"{path} is neither a project nor a study folder with a {INDEX}, an export or a table "
            "of labels. Check the path."
        )


def shared_recordings(compared: LabelSource, reference: LabelSource, names: list[str]) -> list[str]:
    """Those of some recordings of a reference that another source has too; an error if none."""
    shared = [name for name in names if name in compared.recordings]
    if not shared:
        raise StridemarkError(
            f"{compared.path} has none of the recordings {listing(names, 4)} of {reference.path}. "
            "Recordings are paired by name; compare two versions of the same study."
        )
    return shared
