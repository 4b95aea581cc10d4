"""Telling label formats apart, and reading and writing any of them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.text import Header
from stridemark.datasets.formats import review_marks
from stridemark.datasets.formats.label_files import (
    boris_project,
    boris_tables,
    elan,
    label_studio,
    label_studio_export,
    tables,
    wdk,
)
from stridemark.datasets.formats.label_files.parts import Part
from stridemark.datasets.formats.label_files.sheets import Sheet, sheets_of
from stridemark.datasets.labels import CUT, Annotation, Label, close_seams, in_order
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Recording

_TableReader = Callable[[Sheet, Header], list[Part]]


@dataclass(frozen=True)
class Writer:
    """A format's file ending, its function, and the further columns that it holds; None for all.

    The function returns how many labels it wrote.
    """

    ending: str
    write: Callable[[Path, Sequence[Label], Recording, Note], int]
    columns: tuple[str, ...] | None = ()


WRITERS = {
    "elan": Writer(".eaf", elan.write),
    "boris": Writer(".boris", boris_project.write, ("modifiers", "comment", "comment_stop")),
    "label-studio": Writer(".json", label_studio_export.write, ("comment",)),
    "bids-events": Writer("_events.tsv", tables.write, None),
    "wdk": Writer(wdk.ENDING, wdk.write),
    "csv": Writer(".csv", tables.write, None),
}
_BY_ENDING: dict[str, Callable[[Path], list[Part]]] = {
    ".eaf": elan.read,
    ".json": label_studio.read,
    ".edl": wdk.read_markers,
    ".boris": boris_project.read,
    wdk.ENDING: wdk.read,
}
_BY_HEADINGS: dict[Callable[[set[str]], bool], _TableReader] = {
    boris_tables.is_export: boris_tables.read,
    tables.is_gaitmap: tables.read_gaitmap,
    tables.is_sensor_logger: tables.read_sensor_logger,
    tables.is_table: tables.read_table,
    tables.is_protocol: tables.read_protocol,
    label_studio.is_csv_export: label_studio.read_csv,
}
_MOST_TRACKS = 1000
_ROWS_OF_A_SIGNAL = 50


def _by_ending(path: Path) -> Callable[[Path], list[Part]] | None:
    name = path.name.lower().removesuffix(".gz")
    return next((read for ending, read in _BY_ENDING.items() if name.endswith(ending)), None)


def _by_headings(cells: list[str]) -> _TableReader | None:
    names = {cell.lower() for cell in cells}
    return next((read for fits, read in _BY_HEADINGS.items() if fits(names)), None)


def holds_labels(sheet: Sheet) -> bool:
    """Whether a table is one of labels. JSON and XML may have the same words between commas."""
    if re.match(r'\s*(\[\s*)?\{\s*"|\s*<\?xml', sheet.text):
        return False
    return bool(sheet.header(_by_headings) or wdk.is_annotations(sheet.text))


def contents_of(path: Path) -> tuple[bool, bool]:
    """Whether a file holds labels, and whether anything else; a workbook may hold both."""
    try:
        if _by_ending(path) is label_studio.read and not label_studio.is_export(path):
            return False, True
        if _by_ending(path):
            return True, False
        sheets = sheets_of(path, opening=True)
        unlabelled = [sheet for sheet in sheets if not holds_labels(sheet)]
    except (StridemarkError, OSError, ValueError):  # The signal's reader will say what is wrong.
        return False, True
    has_labels = len(unlabelled) < len(sheets)
    return has_labels, not has_labels or any(
        sheet.text.count("\n") > _ROWS_OF_A_SIGNAL for sheet in unlabelled
    )


def parts_of(path: Path, note: Note) -> list[Part]:
    """What a label file holds for each recording."""
    if read := _by_ending(path):
        return read(path)
    parts = []
    for sheet in sheets_of(path):
        if (header := sheet.header(_by_headings)) and (reader := _by_headings(header.cells)):
            parts += reader(sheet, header)
        elif not sheet.title:
            parts += wdk.read(path)
        elif sheet.text.strip():
            note(f"{sheet.path} has no headings of labels, so no labels were read from it.")
    return [part for part in parts if part.size]


def tidied(path: Path, labels: Sequence[Label], schema: Schema) -> list[Label]:
    """A file's labels in order. On a track with a role, ranges must not overlap."""
    ordered = in_order(labels)
    tracks = {label.track for label in labels}
    if len(tracks) > _MOST_TRACKS:
        raise StridemarkError(
            f"{path} has more than {_MOST_TRACKS:,} tracks, which is the limit. Split it."
        )

    def overlapping(i: int, j: int) -> Exception:
        earlier, later = ordered[i], ordered[j]
        return StridemarkError(
            f"{path}: {later.name!r} at {later.start_s:g} s overlaps {earlier.name!r} on "
            f"{later.track}. Shorten one, or move it to another track."
        )

    return close_seams(ordered, lambda track: bool(schema.track(track).role), overlapping)


def _write_for_wdk(path: Path, annotation: Annotation, recording: Recording, note: Note) -> int:
    """It has neither columns nor tracks, so a cut label says so in its name."""
    if unseen := spans.union(
        span for stretches in annotation.unseen.values() for span in stretches
    ):
        beside = path.with_name(path.name.removesuffix(wdk.ENDING) + wdk.UNSEEN_ENDING)
        wdk.write(beside, [Label("", *span, "unseen") for span in unseen], recording, note)
    labels = [
        replace(label, name=f"{label.name} (cut)") if CUT in (label.extra or {}) else label
        for label in annotation.labels
    ]
    return wdk.write(path, labels, recording, note)


def write_labels(
    path: Path, kind: str, annotation: Annotation, recording: Recording, note: Note
) -> int:
    """Write labels, note what the format cannot hold, and return how many were written."""
    writer = WRITERS[kind]
    labels = annotation.labels
    if writer.columns is None:
        count = writer.write(path, labels, recording, note)
    elif kind == "wdk":
        count = _write_for_wdk(path, annotation, recording, note)
    else:
        marks = review_marks.as_ranges(annotation)
        count = max(0, writer.write(path, [*labels, *marks], recording, note) - len(marks))
    if any(label.state != "imported" for label in labels):
        note(f"The {kind} files do not say who made a label, or whether it is only suggested.")
    if writer.columns is not None:
        columns = {key for label in labels for key in label.extra or ()}
        for column in sorted(columns - {*writer.columns, *review_marks.MARKS}):
            note(f"The {kind} files leave out the labels' column {column!r}.")
    return count
