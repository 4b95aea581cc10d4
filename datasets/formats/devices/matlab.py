"""MAT files of any version: plain arrays, structs of sensors and trials, and Mobilise-D's."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.devices import hdf5, mobilised, trees
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.profiles import profile_of
from stridemark.datasets.formats.devices.series import endings
from stridemark.datasets.formats.signal_tables.cells import column_headed
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import (
    MOST_COLUMNS,
    MOST_WORKBOOK_BYTES,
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
    """By its first bytes."""
    return file.start.startswith(b"MATLAB ") and file.start[126:128] in (b"IM", b"MI")


def _as_tree(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """An array of structs or a cell array of them becomes numbered groups."""
    if isinstance(value, Mapping):
        lists = [
            own
            for own in value.values()
            if isinstance(own, list) and own and not isinstance(own[0], str)
        ]
        if lists and all(
            isinstance(own, list) and len(own) == len(lists[0]) for own in value.values()
        ):
            yield from _as_tree(
                name,
                [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)],
            )
        else:
            yield name, dict(pair for key, own in value.items() for pair in _as_tree(key, own))
    elif isinstance(value, list) and value and all(isinstance(own, Mapping) for own in value):
        yield (
            name,
            dict(pair for i, own in enumerate(value, 1) for pair in _as_tree(f"trial{i}", own)),
        )
    else:
        yield name, value


def _in_order(value: Any) -> Any:
    """pymatreader's order of names differs from run to run."""
    return {k: _in_order(value[k]) for k in sorted(value)} if isinstance(value, Mapping) else value


@lru_cache(maxsize=1)  # Each of its trials is imported by itself.
def _variables(path: Path, _changed: tuple[int, int]) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    file = DeviceFile(path)
    try:
        if file.start.startswith(b"MATLAB 7.3"):
            import h5py
            from pymatreader import read_mat

            with h5py.File(path, "r") as root:
                hdf5.datasets_in(file, root)
            found = _in_order(read_mat(path))
        else:
            check_size(path, "bytes", path.stat().st_size, MOST_WORKBOOK_BYTES)
            try:
                size = sum(8 * int(np.prod(shape)) for _, shape, _ in whosmat(path))
            except Exception:  # It cannot list objects; loading them says more.
                size = 0
            check_size(path, "bytes once unpacked", size, MOST_WORKBOOK_BYTES)
            found = loadmat(path, simplify_cells=True)
    except StridemarkError:
        raise
    except Exception as error:  # SciPy raises many kinds.
        raise file.error(f"cannot be read as a MAT file ({error}). {_REMEDY}") from error
    return dict(pair for k, v in found.items() if not k.startswith("__") for pair in _as_tree(k, v))


def _tree(file: DeviceFile) -> dict[str, Any]:
    status = file.path.stat()
    return _variables(file.path, (status.st_mtime_ns, status.st_size))


def _as_one_table(file: DeviceFile, tree: trees.Tree) -> Trial:
    """The longest arrays, side by side."""
    while len(tree) == 1 and isinstance(inner := next(iter(tree.values())), Mapping):
        tree = inner
    arrays = {"_".join(path): np.atleast_1d(x).astype(float) for path, x in trees.arrays_in(tree)}
    length = max(map(len, arrays.values()), default=0)
    if length < 2:
        raise file.error(f"holds a MATLAB object or table, not plain arrays. {_REMEDY}")
    if other := [name for name, array in arrays.items() if 1 < len(array) < length]:
        file.note(
            f"{file.path}: left out {listing(other)}, which are shorter than the longest array."
        )
    signals = {name: x.reshape(length, -1) for name, x in arrays.items() if len(x) == length}
    check_size(file.path, "columns", sum(x.shape[1] for x in signals.values()), MOST_COLUMNS)
    columns = [
        column_headed(name + end) for name, x in signals.items() for end in endings(x.shape[1])
    ]
    rates = (
        f"Sample rate: {x[0]} Hz"
        for name, x in arrays.items()
        if x.size == 1 and name.lower() in _RATES
    )
    table = Table(file.path, columns, iter([np.hstack(list(signals.values()))]), "\n".join(rates))
    found = read_table(table, file.stream, file.hints, file.note, file.scratch, profile_of)
    return Trial(found.streams, time_column=found.time_column)


def trial_names(file: DeviceFile) -> list[str]:
    """Those that `read` gives."""
    tree = _tree(file)
    return list(
        mobilised.trials_in(tree) or trees.by_trial(trees.sensors_in(tree, file.hints.rate_hz))
    )


def read(file: DeviceFile) -> Iterator[Trial]:
    """Every trial of the file, or the one that is asked for."""
    tree = _tree(file)
    sensors = trees.sensors_in(tree, file.hints.rate_hz)
    if trials := mobilised.trials_in(tree):
        yield from (
            mobilised.trial_of(file, name, own) for name, own in trials.items() if file.wants(name)
        )
    elif len(sensors) > 1:
        trees.note_the_rest(file, tree, sensors)
        for name, own in trees.by_trial(sensors).items():
            if file.wants(name):
                yield Trial(trees.streams_in(file, own, {}), name=name)
    else:
        yield _as_one_table(file, tree)
