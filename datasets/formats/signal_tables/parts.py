"""Telling apart the sensors that share a table: by side, by time column, or row by row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stridemark.datasets import units
from stridemark.datasets.formats.places import UNNAMED, stream_name
from stridemark.datasets.formats.signal_tables.sensors import by_sensor
from stridemark.datasets.formats.signal_tables.table import MOST_SENDERS, Table
from stridemark.datasets.signals import side_of

_LEADING_SIDE = re.compile(r"(left|right)(?:_sensor)?[ _.]+.+", re.I)
_SIDE = re.compile(r"(?<![^ _.-])(left|right|lt|rt|lf|rf|l|r)(?:_sensor)?(?:[ _.-]+|$)", re.I)
_LF_OR_RF = re.compile(r"(?<![a-z])[lr]f(?![a-z])", re.I)
_SENDER = re.compile(
    r"(sensor|device|node|imu|(?:in)?sole|tag|(?=address|mac))"
    r"[ _]?(name|type|id|(?:mac[ _]?)?address|mac)?",
    re.I,
)
_PLACE = re.compile(r"side|foot|location|position|placement", re.I)


@dataclass(frozen=True)
class Part:
    """The columns of one stream with their channels' names, and their time column."""

    stream: str
    when: int | None
    columns: dict[int, str]


def names_senders(heading: str, holds: str, cells: Sequence[str]) -> bool:
    """Whether a column says which sensor each row is from, going by its first cells."""
    distinct = set(cells)
    if "" in distinct or len(distinct) > MOST_SENDERS:
        return False
    named = _SENDER.fullmatch(heading)
    takes_turns = sum(cell != next_cell for cell, next_cell in pairwise(cells)) > max(
        10, 0.2 * len(cells)
    )
    if holds != "text":  # A column of numbers called "sensor" may as well be a signal.
        return bool(named and named[2]) and takes_turns
    kinds = {units.quantity_of(cell, "") for cell in distinct}
    return bool(named) or (takes_turns and (len(kinds) > 1 or bool(_PLACE.fullmatch(heading))))


def by_sender(table: Table, batch: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each sender's rows. A table that names none has one, with no name."""
    column = next((i for i, c in enumerate(table.columns) if c.holds == "senders"), None)
    if column is None:
        yield "", batch
        return
    for sender, code in table.senders.items():
        if len(rows := batch[batch[:, column] == code]):
            yield sender, rows


def sender_stream(stream: str, sender: str, channel_names: Sequence[str]) -> str:
    """What one of several senders' streams is called."""
    name = stream_name(sender)
    side = side_of(name)
    if side and not side_of(stream):
        if name == f"{side}_{UNNAMED}":
            return f"{side}_{_place(channel_names)}"
        return name
    return f"{stream}_{_slug(sender) or 'unnamed'}"


def _slug(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text.lower()))


def _side_and_rest(text: str) -> tuple[str, str]:
    match = _SIDE.search(text)
    if match is None:
        return "", text
    rest = (text[: match.start()] + text[match.end() :]).strip(" _.-")
    return "left" if match[1][0] in "lL" else "right", rest


def _place(names: Sequence[str]) -> str:
    quantities = {units.quantity_of(text, "") for text in names}
    return "insole" if "pressure" in quantities or quantities == {"force"} else UNNAMED


def _by_side(names: dict[int, str], stream: str, place: str) -> dict[str, dict[int, str]]:
    """Each stream's columns. A side counts if it leads the name, or if most names have twins."""
    split_names = {i: _side_and_rest(text) for i, text in names.items()}
    twins = {
        i
        for i, (side, rest) in split_names.items()
        if side and ("left" if side == "right" else "right", rest) in split_names.values()
    }
    if side_of(stream) or len(twins) <= len(names) / 2:  # One insole may have heel_l and heel_r.
        twins = set()
    sided = {
        i: (side, rest)
        for i, (side, rest) in split_names.items()
        if rest and (i in twins or _LEADING_SIDE.fullmatch(names[i]))
    }
    if len({side for side, _ in sided.values()}) < 2 and not (sided and place):
        return {stream: names}
    place = place or _place([rest for _, rest in sided.values()])
    names_feet = all(_LF_OR_RF.search(names[i]) for i in sided)
    if place == UNNAMED and names_feet:
        place = "foot"
    groups: dict[str, dict[int, str]] = {}
    for index, text in names.items():
        side, rest = sided.get(index, ("", text))
        if side_of(stream) in ("", side) or not side:
            name = f"{side}_{place}" if side and not side_of(stream) else stream
            groups.setdefault(name, {})[index] = rest
    return groups


def _by_stream(names: dict[int, str], stream: str, place: str) -> dict[str, dict[int, str]]:
    """Each stream's columns, split by side, and within each side by sensor."""
    groups: dict[str, dict[int, str]] = {}
    for name, columns in _by_side(names, stream, place).items():
        sensors = by_sensor(columns)
        for sensor, sensor_columns in sensors.items():
            if not sensor or (len(sensors) == 1 and stream != UNNAMED and name == stream):
                is_rest = len(sensors) > 1 and name != stream
                if is_rest:
                    rest_place = place or _place(list(sensor_columns.values()))
                    full_name = f"{side_of(name)}_{rest_place}"
                else:
                    full_name = name
            elif name == stream != UNNAMED and not side_of(stream_name(sensor)):
                full_name = f"{name}_{stream_name(sensor)}"
            else:
                side = "" if name == stream else side_of(name)
                full_name = stream_name(f"{side} {sensor}")
            groups.setdefault(full_name, {}).update(sensor_columns)
    return groups


def time_columns(table: Table, when: int | None) -> list[int]:
    """The time column and any with the same heading, each of which times the columns after it."""
    if when is None:
        return []
    if not table.columns[when].name:
        return [when]
    return [i for i, column in enumerate(table.columns) if column == table.columns[when]]


def parts_of(
    table: Table, sample: np.ndarray, clocks: list[int], signals: list[int], stream: str, place: str
) -> list[Part]:
    """The parts that the signals' columns fall into. Time columns that agree count as one."""

    def clock_of(index: int) -> int | None:
        if not clocks:
            return None
        nearest = max((clock for clock in clocks if clock < index), default=clocks[0])
        times = sample[:, nearest]
        return next(
            clock for clock in clocks if np.array_equal(sample[:, clock], times, equal_nan=True)
        )

    parts = []
    for name, columns in _by_stream({i: table.heading(i) for i in signals}, stream, place).items():
        blocks: dict[int | None, dict[int, str]] = {}
        for index, text in columns.items():
            blocks.setdefault(clock_of(index), {})[index] = text
        parts += [
            Part(f"{name}_{number}" if len(blocks) > 1 else name, when, block)
            for number, (when, block) in enumerate(blocks.items(), 1)
        ]
    return parts
