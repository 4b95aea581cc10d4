"""Labels from wherever they are kept: a project, an export, or a table of predictions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, listing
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
from stridemark.pipeline.arguments import ProjectLike, opened, path_of


@dataclass(frozen=True)
class LabelSource:
    """`recordings` maps a name to its subject and task, and `splits` a subject to its split."""

    path: Path
    schema: Schema
    recordings: dict[str, tuple[str, str]]
    annotation: Callable[[str], Annotation]
    splits: dict[str, str] = field(default_factory=dict)


def _folder(path: Path, source: Study | BidsDataset) -> LabelSource:
    schema = (source.schema_file() or SchemaFile.gait()).schema()
    recordings = {entry.name: (entry.subject, entry.task) for entry in source.entries.values()}
    return LabelSource(
        path,
        schema,
        recordings,
        lambda name: source.annotation(name, schema, ALWAYS) or Annotation([], {}),
    )


def _benchmark(path: Path) -> LabelSource:
    from stridemark.datasets.formats.publishing.benchmark import read_benchmark

    rows, annotations = read_benchmark(path)
    recordings = {row["recording"]: (row["subject"], row["task"]) for row in rows}
    splits = {row["subject"]: row["split"] for row in rows}
    return LabelSource(
        path, SchemaFile.read(path / SCHEMA).schema(), recordings, annotations.__getitem__, splits
    )


def _table(path: Path) -> LabelSource:
    needed = ("recording", "track", "label")
    if path.suffix.lower() == ".parquet":
        from stridemark.datasets.formats.publishing.benchmark import read_table

        rows = [
            Row(path, n, {k: str(v) for k, v in row.items() if v is not None})
            for n, row in enumerate(read_table(path), 1)
        ]
    else:
        rows = read_rows(path, needed)
    schema, by_recording, spelt = SchemaFile.gait().schema(), dict[str, list[Row]](), Spellings()
    for row in (
        Row(path, r.line, {key.lower(): cell for key, cell in r.cells.items()}) for r in rows
    ):
        if "start_s" in row.cells:
            row.cells.update(
                onset=row.text("start_s"),
                duration=repr(round(row.number("end_s") - row.number("start_s"), 9)),
            )
        elif "onset" not in row.cells:
            raise row.error(
                f"it needs {listing(needed)}, and start_s and end_s or onset and duration."
            )
        by_recording.setdefault(spelt(row.text("recording")), []).append(row)

    def annotation(name: str) -> Annotation:
        labels = labels_of_rows(by_recording[name], schema)
        return Annotation(labels, implied_review(labels, schema, ALWAYS))

    recordings = {
        name: (own[0].cells.get("subject") or name, "") for name, own in by_recording.items()
    }
    return LabelSource(path, schema, recordings, annotation)


def spelt_like(model: LabelSource, source: LabelSource) -> LabelSource:
    """A source with the accents in its names written as another has them, for comparing."""
    spelt = Spellings(model.recordings)
    own = {spelt(name): name for name in source.recordings}
    return replace(
        source,
        recordings={name: source.recordings[theirs] for name, theirs in own.items()},
        annotation=lambda name: respelt(source.annotation(own[name]), model.schema),
    )


@contextmanager
def label_source(source: ProjectLike) -> Iterator[LabelSource]:
    """Open a source of labels of any kind."""
    path = path_of(source)
    check_finished(path)
    if is_project(path):
        with opened(source) as project:
            rows = {row.name: (row.subject, row.task) for row in project.rows()}
            yield LabelSource(path, project.schema, rows, project.annotation)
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


def shared_recordings(ours: LabelSource, theirs: LabelSource, names: list[str]) -> list[str]:
    """Those of their recordings that we have too; an error if there are none."""
    shared = [name for name in names if name in ours.recordings]
    if not shared:
        raise StridemarkError(
            f"{ours.path} has none of the recordings {listing(names, 4)} of {theirs.path}. "
            "Recordings are paired by name; compare two versions of the same study."
        )
    return shared
