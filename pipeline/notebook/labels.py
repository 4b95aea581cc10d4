"""Labels as DataFrames, and back."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import registry
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.formats.study.label_file import implied_review
from stridemark.datasets.labels import Annotation, Label, in_order
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.store.stored_labels import ALWAYS
from stridemark.pipeline.arguments import ProjectLike, Subjects, path_of
from stridemark.pipeline.evaluation.label_sources import LabelSource, SubjectAndTask, label_source
from stridemark.pipeline.exchange.loose_files import contents_of
from stridemark.pipeline.notebook.notes import as_warnings
from stridemark.pipeline.notebook.signals import Signals, Units, read_file, recording_of

_OF_SWINGS = ("side", "toe_off_s", "contact_s")
_OF_LABELS = ("track", "label", "start_s", "end_s")
_COLUMNS = ("recording", "subject", *_OF_LABELS, "state", "confidence")
UNNAMED_RECORDING = ""


def has_swings(table: pd.DataFrame) -> bool:
    """Whether a DataFrame is like `detect_gait`'s. If it is not, it must hold labels."""
    for columns in (_OF_SWINGS, _OF_LABELS):
        if set(columns) <= set(table.columns):
            return columns == _OF_SWINGS
    raise StridemarkError(
        f"The DataFrame has the columns {listing(map(str, table.columns))}. It needs "
        f"{listing(_OF_SWINGS)}, as from detect_gait, or {listing(_OF_LABELS)}, as from "
        "label_table."
    )


def text_in(cell: Any) -> str:
    """A cell's text. An empty one comes back from a CSV file as NaN."""
    return "" if pd.isna(cell) else str(cell)


def _label_of(row: dict[Any, Any], is_a_swing: bool) -> Label:
    if is_a_swing:
        side = text_in(row["side"])
        track = f"{side}.phase" if side else "phase"
        name = "swing"
        times = (row["toe_off_s"], row["contact_s"])
    else:
        track = text_in(row["track"])
        name = text_in(row["label"])
        times = (row["start_s"], row["end_s"])
    start_s, end_s = pd.to_numeric(pd.Series(times), errors="coerce")
    if not start_s <= end_s:
        raise StridemarkError(
            f"A {name} on {track} runs from {times[0]} to {times[1]} s. Mend or drop that row."
        )
    return Label(track, float(start_s), float(end_s), name, "imported")


def labels_in(table: pd.DataFrame) -> list[Label]:
    """The labels of a DataFrame of swings or of labels, in order of time."""
    is_a_swing = has_swings(table)
    return in_order(_label_of(row, is_a_swing) for row in table.to_dict("records"))


def by_recording(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each recording. Without a column that names them, all are of one."""
    if "recording" not in table.columns:
        return {UNNAMED_RECORDING: table}
    groups = table.groupby("recording", sort=False, dropna=False)
    return {text_in(name): rows for name, rows in groups}


def subject_in(rows: pd.DataFrame, recording: str) -> str:
    """Whom one recording's rows are of; the recording's name if they do not say."""
    return text_in(rows["subject"].iloc[0]) if "subject" in rows and len(rows) else recording


@contextmanager
def source_of(labels: ProjectLike | pd.DataFrame) -> Iterator[LabelSource]:
    """A source of labels of any kind, or a DataFrame as one."""
    if not isinstance(labels, pd.DataFrame):
        with label_source(labels) as source:
            yield source
        return
    schema = SchemaFile.gait().schema()
    recordings = {}
    annotations = {}
    for name, rows in by_recording(labels).items():
        recordings[name] = SubjectAndTask(subject_in(rows, name), task="")
        in_the_rows = labels_in(rows)
        annotations[name] = Annotation(in_the_rows, implied_review(in_the_rows, schema, ALWAYS))
    yield LabelSource(Path("The DataFrame"), schema, recordings, annotations.__getitem__)


def _rows(recording: str, subject: str, labels: Iterable[Label]) -> Iterator[tuple[object, ...]]:
    for label in sorted(labels, key=lambda label: (label.track, label.span)):
        yield (
            recording,
            subject,
            label.track,
            label.name,
            *label.span,
            label.state,
            label.confidence,
        )


def _of_a_source(
    source: LabelSource, subjects: Subjects, include_suggested: bool, note: Note
) -> Iterator[tuple[object, ...]]:
    left_out = 0
    for name in source.recordings_of(subjects):
        annotation = source.annotation(name)
        if not include_suggested:
            left_out += sum(label.state == "suggested" for label in annotation.labels)
            annotation = annotation.reviewed_only()
        yield from _rows(name, source.recordings[name].subject, annotation.labels)
    if left_out:
        note(f"{left_out:,} labels are not reviewed. --include-suggested adds them.")


def _of_a_label_file(
    path: Path, signals: Signals | None, rate_hz: float | None, units: Units, note: Note
) -> Iterator[tuple[object, ...]]:
    if signals is None:
        raise StridemarkError(
            f"{path} is a label file, whose times may count samples or frames. Give the "
            "recording's signals too, as the second argument."
        )
    recording = recording_of(signals, rate_hz, units, note)
    for part in registry.parts_of(path, note):
        counts = ImportCounts(str(path), recording.name, note=note)
        name = part.recording or part.title or path.stem
        yield from _rows(name, part.subject or name, part.read(recording, counts))


def label_table(
    source: ProjectLike,
    signals: Signals | None = None,
    *,
    include_suggested: bool = False,
    subjects: Subjects = None,
    rate_hz: float | None = None,
    units: Units = None,
) -> pd.DataFrame:
    """The labels of a project, an export, a label file or a device's file, such as a C3D.

    Its columns are `recording`, `subject`, `track`, `label`, `start_s`, `end_s`, `state` and
    `confidence`. Of a project it has the reviewed labels, and with `include_suggested` all. A
    label file, such as ELAN's, needs its recording's `signals`, as `detect_gait` takes them.
    """
    with as_warnings() as notes:
        path = path_of(source)
        if not path.is_file():
            with label_source(source) as opened:
                rows = list(_of_a_source(opened, subjects, include_suggested, notes.note))
        elif contents_of(path)[0]:
            rows = list(_of_a_label_file(path, signals, rate_hz, units, notes.note))
        else:
            trial = read_file(path, Hints(rate_hz), None, notes.note)
            rows = list(_rows(path.stem, path.stem, trial.labels))
        numbers = dict.fromkeys(("start_s", "end_s", "confidence"), float)
        return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(numbers)
