"""MAT files of any version: plain arrays, structs of sensors and trials, and Mobilise-D's."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.devices import hdf5, mat_size, mobilised, trees
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.profiles import profile_of
from stridemark.datasets.formats.devices.series import endings
from stridemark.datasets.formats.signal_tables.cells import column_headed
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import (
    MOST_COLUMNS,
    Table,
    check_size,
)

NAME = ""
"""A MAT file says nothing of the device."""
_REMEDY = (
    "In MATLAB, load it and write its samples with writetable or writematrix as a CSV. For a "
    "Wearables Development Toolkit file, with the toolkit on the path: "
    "writetable(array2table(dataFile.data, 'VariableNames', dataFile.columnNames), 'S1.csv')"
)
_RATES = ("fs", "rate", "rate_hz", "sample_rate", "sampling_rate")


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with a MAT file's header."""
    return file.start.startswith(b"MATLAB ") and file.start[126:128] in (b"IM", b"MI")


def _is_struct_array(struct: Mapping[str, Any]) -> bool:
    """Whether its fields are lists of one length, at least one of which holds more than text."""
    fields = list(struct.values())
    if not all(isinstance(field, list) and len(field) == len(fields[0]) for field in fields):
        return False
    return any(field and not isinstance(field[0], str) for field in fields)


def _as_tree(value: Any) -> Any:
    """A value in which each array of structs, or cell array of them, is numbered groups."""
    if isinstance(value, Mapping):
        if _is_struct_array(value):
            rows = zip(*value.values(), strict=True)
            return _as_tree([dict(zip(value, row, strict=True)) for row in rows])
        return {name: _as_tree(field) for name, field in value.items()}
    if isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
        return {f"trial{number}": _as_tree(item) for number, item in enumerate(value, 1)}
    return value


def _in_order(value: Any) -> Any:
    """pymatreader's order of names differs from run to run."""
    return {k: _in_order(value[k]) for k in sorted(value)} if isinstance(value, Mapping) else value


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    file = DeviceFile(path)
    try:
        if file.start.startswith(b"MATLAB 7.3"):
            import h5py
            from pymatreader import read_mat

            with h5py.File(path, "r") as root:
                hdf5.datasets_in(file, root)
            variables = _in_order(read_mat(path))
        else:
            mat_size.check(path)
            variables = loadmat(path, simplify_cells=True)
    except StridemarkError:
        raise
    except Exception as error:  # SciPy raises many kinds.
        raise file.error(f"cannot be read as a MAT file ({error}). {_REMEDY}") from error
    return {name: _as_tree(value) for name, value in variables.items() if not name.startswith("__")}


class _Contents(NamedTuple):
    """A file's variables, and its trials: Mobilise-D's, or else those of its sensors."""

    tree: trees.Tree
    mobilised_trials: dict[str, trees.Tree]
    sensor_count: int
    trials: dict[str, dict[str, trees.Sensor]]
    left_out: list[str]

    @property
    def names(self) -> list[str]:
        return list(self.mobilised_trials or self.trials)


@lru_cache(maxsize=1)  # Each of its trials is imported by itself.
def _contents(path: Path, rate_hz: float | None, _version: tuple[int, ...]) -> _Contents:
    tree = _variables(path)
    if trials := mobilised.trials_in(tree):
        return _Contents(tree, trials, 0, {}, [])
    sensors = trees.sensors_in(tree, rate_hz)
    return _Contents(tree, {}, len(sensors), trees.by_trial(sensors), trees.left_out(tree, sensors))


def _as_one_table(file: DeviceFile, tree: trees.Tree) -> Trial:
    """The longest arrays, side by side."""
    while len(tree) == 1 and isinstance(inner := next(iter(tree.values())), Mapping):
        tree = inner
    arrays = {
        "_".join(path): np.atleast_1d(array).astype(float) for path, array in trees.arrays_in(tree)
    }
    length = max(map(len, arrays.values()), default=0)
    if length < 2:
        raise file.error(f"holds a MATLAB object or table, not plain arrays. {_REMEDY}")
    if shorter := [name for name, array in arrays.items() if 1 < len(array) < length]:
        file.note(
            f"{file.path}: left out {listing(shorter)}, which are shorter than the longest array."
        )
    signals = {
        name: array.reshape(length, -1) for name, array in arrays.items() if len(array) == length
    }
    check_size(
        file.path, "columns", sum(array.shape[1] for array in signals.values()), MOST_COLUMNS
    )
    columns = [
        column_headed(name + end)
        for name, array in signals.items()
        for end in endings(array.shape[1])
    ]
    rates = (
        f"Sample rate: {array[0]} Hz"
        for name, array in arrays.items()
        if array.size == 1 and name.lower() in _RATES
    )
    values = np.hstack(list(signals.values()))
    table = Table(file.path, columns, iter([values]), "\n".join(rates))
    signal_file = read_table(table, file.stream, file.hints, file.note, file.scratch, profile_of)
    return Trial(signal_file.streams, time_column=signal_file.time_column)


def trial_names(file: DeviceFile) -> list[str]:
    """The names of the trials that `read` gives."""
    return _contents(file.path, file.hints.rate_hz, trees.version_of(file.path)).names


def read(file: DeviceFile) -> Iterator[Trial]:
    """Every trial of the file, or the one that is asked for."""
    contents = _contents(file.path, file.hints.rate_hz, trees.version_of(file.path))
    if all(map(file.wants, contents.names[-1:])):  # The last trial frees the memory.
        _contents.cache_clear()
    if contents.mobilised_trials:
        for name, trial in contents.mobilised_trials.items():
            if file.wants(name):
                yield mobilised.trial_of(file, name, trial)
    elif contents.sensor_count > 1:
        trees.note_left_out(file, contents.left_out)
        for name, sensors in contents.trials.items():
            if file.wants(name):
                yield Trial(trees.streams_in(file, sensors, {}), name=name)
    else:
        yield _as_one_table(file, contents.tree)
