"""Signals as DataFrames: reading files into them, and turning them into streams."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.events import MADE_PHASES
from stridemark.datasets.formats.devices.finishing import finished, note_unused
from stridemark.datasets.formats.devices.profiles import profile_of
from stridemark.datasets.formats.devices.registry import read_trials, trial_names
from stridemark.datasets.formats.places import UNNAMED, stream_name
from stridemark.datasets.formats.signal_tables import cells, timebase
from stridemark.datasets.formats.signal_tables.other_tables import arrow_table
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import Hints
from stridemark.datasets.formats.study.patterns import names_in
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Clock, Recording, Stream, side_of
from stridemark.pipeline.arguments import PathLike
from stridemark.pipeline.exchange.inspect_file import hints_of
from stridemark.pipeline.exchange.loose_files import contents_of
from stridemark.pipeline.notebook.notes import as_warnings

Signals = Mapping[str, pd.DataFrame | np.ndarray] | pd.DataFrame | Recording
Units = Mapping[str, str] | Iterable[str] | None
_OF_AN_ARRAY = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")
_TIME = "time [s]"


def _lined_up(streams: Sequence[Stream]) -> list[Stream]:
    """As in an import: streams with absolute times count from the first one that has them."""
    dated = [stream for stream in streams if stream.epoch_s is not None]
    placed = []
    for stream in streams:
        if stream in dated[1:]:
            lag_s = (stream.epoch_s or 0) - (dated[0].epoch_s or 0)
            if -stream.span[1] < lag_s < dated[0].span[1]:
                stream = replace(stream, clock=Clock(((0.0, round(lag_s, 6)),)))
        placed.append(stream)
    return placed


def _check_distinct(streams: Sequence[Stream], remedy: str) -> None:
    names = [stream.name for stream in streams]
    for name in names:
        if names.count(name) > 1:
            raise StridemarkError(f"There are two streams named {name!r}. {remedy}")


def read_file(path: Path, hints: Hints, trial: str | None, note: Note) -> Trial:
    """The one trial of a signal file, or the one that is asked for."""
    if path.exists() and contents_of(path) == (True, False):
        raise StridemarkError(f"{path} holds labels, not signals. Read it with label_table.")
    names = trial_names(path, hints)
    if names and trial not in names:
        raise StridemarkError(
            f"{path} holds several trials. Give trial= one of: {listing(names, 40)}."
        )
    _, stream = names_in(path)
    return read_trials(DeviceFile(path, stream, hints, note, trial=trial if names else None))[0]


def _as_a_table(stream: Stream) -> pd.DataFrame:
    headings = [channel.heading for channel in stream.channels]
    table = pd.DataFrame(np.array(stream.read(), dtype=float), columns=headings)
    table.insert(0, _TIME, np.array(stream.times), allow_duplicates=True)
    return table


def read_signals(
    *files: PathLike,
    rate_hz: float | None = None,
    units: Units = None,
    time_column: str | None = None,
    trial: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Read one recording's files, in any supported format, into a DataFrame for each stream.

    Each has `time [s]`, and channels headed like `gyr_y [deg/s]`. A stream is named by its file,
    as `left_foot` is in `s01_left_foot.csv`. Dates and Unix times count from the first file's
    start. `rate_hz`, `units` and `time_column` say what a file does not, as in
    `units={"acc": "g", "gyr": "deg/s"}`. `trial` picks one from a file that holds several.
    """
    with as_warnings() as notes:
        if not files:
            raise StridemarkError("There is nothing to read. Give the path of a file, or several.")

        def note(message: str) -> None:
            if not message.endswith(MADE_PHASES):  # Labels are not read here.
                notes.note(message)

        hints = hints_of(rate_hz, time_column, units)
        streams: list[Stream] = []
        for file in files:
            streams += read_file(Path(file), hints, trial, note).streams
        _check_distinct(streams, "Read the files one by one, and name their streams yourself.")
        note_unused(hints, streams, files[0], notes.note)
        return {stream.name: _as_a_table(stream) for stream in _lined_up(streams)}


def _array_as_a_table(name: str, array: np.ndarray) -> pd.DataFrame:
    if array.dtype.names:
        return pd.DataFrame(array)
    if array.ndim != 2 or array.shape[1] != len(_OF_AN_ARRAY):
        raise StridemarkError(
            f"{name} is an array of shape {array.shape}. Give one with a row for each sample and "
            f"the columns {listing(_OF_AN_ARRAY)}, or a DataFrame whose columns are named."
        )
    return pd.DataFrame(array, columns=list(_OF_AN_ARRAY))


def _with_the_index_as_time(name: str, table: pd.DataFrame, note: Note) -> pd.DataFrame:
    """An index is a column if it has a name, or if it may tell the time and no column does."""
    if table.index.name is not None and table.index.name not in table.columns:
        return table.reset_index()
    has_time = any(timebase.is_timing(cells.column_headed(str(name))) for name in table.columns)
    if has_time or table.index.equals(pd.RangeIndex(len(table))):
        return table
    if pd.api.types.is_float_dtype(table.index):
        note(f"The index of {name} was taken for the time in seconds.")
        return table.reset_index(names=_TIME)
    is_a_clock = isinstance(table.index, pd.DatetimeIndex | pd.TimedeltaIndex)
    return table.reset_index(names="time" if is_a_clock else "sample")


def _as_arrow(name: str, table: pd.DataFrame) -> Any:
    headings = [str(heading) for heading in table.columns]
    try:
        arrays = [pa.array(column, from_pandas=True) for _, column in table.items()]
    except (pa.ArrowException, TypeError) as error:
        raise StridemarkError(
            f"{name} has a column of mixed values ({error}). Make it numbers, or drop it."
        ) from error
    return pa.table(arrays, names=headings)


def _streams_of(name: str, table: object, hints: Hints, note: Note) -> list[Stream]:
    """Through the same reader as a file's table, so with the same guesses and checks."""
    if isinstance(table, np.ndarray):
        table = _array_as_a_table(name, table)
    if not isinstance(table, pd.DataFrame):
        raise StridemarkError(
            f"{name} is a {type(table).__name__}. Give a DataFrame or an array; read_signals "
            "makes them from files."
        )
    arrow = _as_arrow(name, _with_the_index_as_time(name, table, note))
    stream = name if side_of(name) else stream_name(name)
    opened = arrow_table(Path(name), arrow.schema, arrow.to_batches)
    try:
        signal_file = read_table(opened, stream, hints, note, None, profile_of)
    except StridemarkError as error:
        error.args = (str(error).replace("with --time-column", "`time`"),)
        raise
    return finished(DeviceFile(Path(name), stream, hints, note), signal_file.streams)


def _by_stream(signals: object) -> Mapping[Any, object]:
    if isinstance(signals, pd.DataFrame):
        if signals.columns.nlevels == 1:
            return {UNNAMED: signals}
        return {name: signals[name] for name in signals.columns.unique(level=0)}
    if not isinstance(signals, Mapping) or not signals:
        raise StridemarkError(
            'Give the signals by the names of their streams, as in {"left_foot": table}. '
            "read_signals makes that from files."
        )
    return signals


def recording_of(
    signals: Signals, rate_hz: float | None, units: Units, note: Note, task: str = ""
) -> Recording:
    """Whatever a user may hand in as signals, as a recording."""
    if isinstance(signals, Recording):
        return replace(signals, task=task or signals.task)
    hints = hints_of(rate_hz, None, units)
    hints.check()
    streams: list[Stream] = []
    for name, table in _by_stream(signals).items():
        streams += _streams_of(str(name), table, hints, note)
    _check_distinct(streams, "Give each another name.")
    note_unused(hints, streams, "The recording", note)
    return Recording("the recording", "", task, tuple(_lined_up(streams)))
