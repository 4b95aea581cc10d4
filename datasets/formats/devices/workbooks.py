"""Excel's xlsx and xls workbooks, of which every sheet is read."""

import csv
import io
from dataclasses import replace

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.devices import archives
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.profiles import profile_of
from stridemark.datasets.formats.devices.refused import kind_by_ending
from stridemark.datasets.formats.label_files.registry import holds_labels
from stridemark.datasets.formats.label_files.sheets import Sheet
from stridemark.datasets.formats.places import UNNAMED, stream_name
from stridemark.datasets.formats.signal_tables.other_tables import XLS, workbook_sheets
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import Profile
from stridemark.datasets.formats.signal_tables.text_table import open_text_table
from stridemark.datasets.signals import Stream, side_of

NAME = ""
"""A workbook says nothing of the device."""


def recognises(file: DeviceFile) -> bool:
    """Whether it is an archive with a workbook, or starts as xls and other old Office files do."""
    if file.start.startswith(XLS):
        return kind_by_ending(file) is None
    return archives.is_zip(file) and "xl/workbook.xml" in archives.members(file)


def streams_in(
    file: DeviceFile, profile: Profile | None = None, skipping: str = "\0"
) -> list[Stream]:
    """Each sheet's streams, named after it if there are several. One without any is noted."""
    sheets = {
        title: rows
        for title, rows in workbook_sheets(file.path).items()
        if not title.startswith(skipping)
    }
    by_sheet: dict[str, list[Stream]] = {}
    failures: dict[str, StridemarkError] = {}
    for title, rows in sorted(sheets.items(), key=lambda sheet: -len(sheet[1])):
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
        path = file.path
        if len(sheets) > 1:
            path = path.with_name(f"{path.name}, sheet {title}".replace("/", " "))
            if not text.getvalue().strip() or holds_labels(Sheet(path, text.getvalue())):
                continue
        try:
            table = open_text_table(path, file.note, iter([text.getvalue().encode()]))
            name = stream_name(title) if len(sheets) > 1 else file.stream
            by_sheet[title] = read_table(
                table, name, file.hints, file.note, file.scratch, profile or profile_of
            ).streams
        except StridemarkError as error:
            failures[title] = error
    if failures and not by_sheet:
        raise next(iter(failures.values()))
    for failure in failures.values():
        file.note(archives.skipped(failure))
    streams = [stream for title in sheets for stream in by_sheet.get(title, [])]
    if len(streams) == 1 and len(sheets) > 1 and not side_of(streams[0].name):
        return [replace(streams[0], name=UNNAMED)]
    return streams


def read(file: DeviceFile) -> list[Trial]:
    """All sheets are one recording."""
    return [Trial(streams_in(file))]
