"""A C3D file's two lists of events: the group `EVENT`, and a short one in its header."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

from stridemark.datasets.formats.c3d_events.parameters import (
    BLOCK_BYTES,
    BYTE,
    FLOAT,
    INTEGER,
    MOST_IN_A_DIMENSION,
    TEXT,
    Parameters,
    Processor,
    Record,
)
from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.events import GaitEvent, foot_event

_GROUP = "EVENT"
_COLUMNS = {
    "CONTEXTS": TEXT,
    "LABELS": TEXT,
    "DESCRIPTIONS": TEXT,
    "SUBJECTS": TEXT,
    "TIMES": FLOAT,
    "ICON_IDS": INTEGER,
    "GENERIC_FLAGS": BYTE,
}
"""The parameters that have an entry for each event, with their usual types."""
_STRIKE_ICON, _OFF_ICON = 1, 2
_HEADER_COUNT_AT = 300
_HEADER_TIMES_AT = 304
_HEADER_FLAGS_AT = 376
_HEADER_LABELS_AT = 396
_HEADER_LABEL_BYTES = 4
_MOST_HEADER_EVENTS = 18
_SAME_TIME_S = 2e-5
"""An import rounds times, by less than this."""

FootEvent = tuple[str, GaitEvent]
"""A side, and an event of that foot."""


@dataclass(frozen=True)
class _Entry:
    """An event of the group, with its bytes in each of the `_COLUMNS` that it has."""

    time_s: float
    cells: dict[str, bytes]

    @property
    def foot_event(self) -> FootEvent | None:
        context = _text(self.cells.get("CONTEXTS", b""))
        return foot_event(context, _text(self.cells.get("LABELS", b"")), self.time_s)


def _text(cell: bytes) -> str:
    return text.decoded(cell).strip("\0 ")


def _part_names(column: str) -> Iterator[str]:
    """A list of more than 255 goes on in parameters with a number: `TIMES2`, `TIMES3`."""
    yield column
    for number in count(2):
        yield f"{column}{number}"


def _cell_bytes(column: str, kind: int) -> int:
    """The size of one event's numbers. Its time is two: minutes and seconds."""
    return 2 * kind if column == "TIMES" else kind


def _cells(column: str, record: Record) -> list[bytes]:
    if record.kind == TEXT:
        size = record.dimensions[0] if record.dimensions else 1
    else:
        size = _cell_bytes(column, record.kind)
    data = record.data
    return [data[start : start + size] for start in range(0, len(data), size or 1)]


def header_events(content: bytes, processor: Processor) -> Iterator[tuple[str, float]]:
    """The name and the time of each event in a file's header."""
    used = processor.word_at(content, _HEADER_COUNT_AT)
    for index in range(min(used, _MOST_HEADER_EVENTS)):
        time_at = _HEADER_TIMES_AT + FLOAT * index
        name_at = _HEADER_LABELS_AT + _HEADER_LABEL_BYTES * index
        name = _text(content[name_at : name_at + _HEADER_LABEL_BYTES])
        yield name, processor.float_of(content[time_at : time_at + FLOAT])


class EventLists:
    """The events in a file's bytes. What cannot be read or written raises a `ValueError`."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._parameters = Parameters(content)
        self._processor = self._parameters.processor
        self._kinds = dict(_COLUMNS)
        for column in _COLUMNS:
            for record in self._parts(column):
                if record.data:
                    self._kinds[column] = record.kind
        if self._kinds["TIMES"] != FLOAT:
            raise ValueError("its events' times are not floats")
        self._entries = self._read_entries()

    def _parts(self, column: str) -> list[Record]:
        parts = []
        for name in _part_names(column):
            record = self._parameters.get(_GROUP, name)
            if record is None:
                break
            parts.append(record)
        return parts

    def _read_entries(self) -> list[_Entry]:
        columns = {
            column: [cell for part in self._parts(column) for cell in _cells(column, part)]
            for column in _COLUMNS
        }
        entries = []
        for index, time in enumerate(columns["TIMES"][: self._count_in_use()]):
            minutes = self._processor.float_of(time[:FLOAT])
            seconds = self._processor.float_of(time[FLOAT:])
            cells = {name: column[index] for name, column in columns.items() if index < len(column)}
            entries.append(_Entry(60 * minutes + seconds, cells))
        return entries

    def _count_in_use(self) -> int | None:
        used = self._parameters.get(_GROUP, "USED")
        if used is None or not used.data:
            return None
        if used.kind == FLOAT:
            return round(self._processor.float_of(used.data[:FLOAT]))
        return int.from_bytes(used.data[: abs(used.kind)], self._processor.byte_order)

    def _header_events(self) -> list[FootEvent | None]:
        """For each event in the header, the gait event that it is, if it is one."""
        events = header_events(self._content, self._processor)
        return [foot_event("", name, time_s) for name, time_s in events]

    def _header_cell(self, start: int, size: int, index: int) -> bytes:
        return self._content[start + size * index : start + size * (index + 1)]

    def gait_events(self) -> list[FootEvent]:
        """The contacts and toe-offs in both lists."""
        events = [entry.foot_event for entry in self._entries] + self._header_events()
        return [event for event in events if event]

    def _header_without_gait_events(self) -> bytes:
        header = bytearray(self._content[:BLOCK_BYTES])
        events = self._header_events()
        if not any(events):
            return bytes(header)
        kept = [index for index, event in enumerate(events) if event is None]
        header[_HEADER_COUNT_AT : _HEADER_COUNT_AT + 2] = self._processor.word(len(kept))
        for start, size in (
            (_HEADER_TIMES_AT, FLOAT),
            (_HEADER_FLAGS_AT, BYTE),
            (_HEADER_LABELS_AT, _HEADER_LABEL_BYTES),
        ):
            cells = b"".join(self._header_cell(start, size, index) for index in kept)
            room = size * _MOST_HEADER_EVENTS
            header[start : start + room] = cells.ljust(room, b"\0")
        return bytes(header)

    def _subject(self) -> bytes:
        """Whose the new events are: as the old ones say, or else the file's only subject."""
        for entry in self._entries:
            if entry.foot_event and "SUBJECTS" in entry.cells:
                return entry.cells["SUBJECTS"]
        record = self._parameters.get("SUBJECTS", "NAMES")
        names = _cells("NAMES", record) if record else []
        return names[0] if len(names) == 1 else b""

    def _number(self, column: str, number: int) -> bytes:
        kind = self._kinds[column]
        if kind == FLOAT:
            return self._processor.float_bytes(number)
        return number.to_bytes(abs(kind), self._processor.byte_order)

    def _new_entry(self, side: str, event: GaitEvent, subject: bytes) -> _Entry:
        minutes = max(0, event.time_s // 60)
        seconds = event.time_s - 60 * minutes
        cells = {
            "CONTEXTS": side.capitalize().encode(),
            "LABELS": b"Foot Strike" if event.is_contact else b"Foot Off",
            "SUBJECTS": subject,
            "TIMES": self._processor.float_bytes(minutes) + self._processor.float_bytes(seconds),
            "ICON_IDS": self._number("ICON_IDS", _STRIKE_ICON if event.is_contact else _OFF_ICON),
        }
        return _Entry(event.time_s, cells)

    def _entries_for(self, events: Sequence[FootEvent]) -> list[_Entry]:
        """An event that the file has already keeps its very time, and all else but its names."""
        subject = self._subject()
        earlier = [(entry, entry.foot_event) for entry in self._entries if entry.foot_event]
        entries = []
        for side, event in events:
            entry = self._new_entry(side, event, subject)
            for old_entry, (old_side, old_event) in earlier:
                if old_side == side and event.is_like(old_event, _SAME_TIME_S):
                    names = {column: entry.cells[column] for column in ("CONTEXTS", "LABELS")}
                    entry = _Entry(old_entry.time_s, entry.cells | old_entry.cells | names)
            entries.append(entry)
        return entries

    def _put_part(self, column: str, name: str, entries: Sequence[_Entry]) -> None:
        kind = self._kinds[column]
        cells = [entry.cells.get(column, b"") for entry in entries]
        if kind == TEXT:
            cells = [cell.rstrip(b"\0 ") for cell in cells]
            width = max(1, *map(len, cells))
            dimensions = [width, len(cells)]
            data = b"".join(cell.ljust(width) for cell in cells)
        else:
            dimensions = [2, len(cells)] if column == "TIMES" else [len(cells)]
            data = b"".join(cell.ljust(_cell_bytes(column, kind), b"\0") for cell in cells)
        self._parameters.put(_GROUP, name, kind, dimensions, data)

    def _put_entries(self, entries: Sequence[_Entry]) -> None:
        self._parameters.put(_GROUP, "USED", INTEGER, [], self._processor.word(len(entries)))
        starts = range(0, len(entries), MOST_IN_A_DIMENSION)
        for column in _COLUMNS:
            for spare in self._parts(column)[len(starts) :]:
                self._parameters.remove(_GROUP, spare.name)
            for start, name in zip(starts, _part_names(column), strict=False):
                self._put_part(column, name, entries[start : start + MOST_IN_A_DIMENSION])

    def count_with(self, events: Sequence[FootEvent]) -> int:
        """How many events the group would hold with these gait events."""
        return len(events) + sum(not entry.foot_event for entry in self._entries)

    def file_with(self, events: Sequence[FootEvent]) -> bytes:
        """The whole file with these gait events in place of its own. Its other events stay."""
        if not events and not self.gait_events():
            return self._content
        others = [entry for entry in self._entries if not entry.foot_event]
        gait = sorted(self._entries_for(events), key=lambda entry: entry.time_s)
        self._put_entries(others + gait)
        return self._parameters.file_with(self._header_without_gait_events())
