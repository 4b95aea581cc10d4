"""Finding a file's format, and reading it. Other packages add formats by an entry point."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.formats.devices import archives
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.finishing import finished
from stridemark.datasets.formats.devices.json_files import is_json
from stridemark.datasets.formats.devices.profiles import profile_of
from stridemark.datasets.formats.devices.refused import is_binary, refusal
from stridemark.datasets.formats.signal_tables.other_tables import open_table
from stridemark.datasets.formats.signal_tables.reader import read_table
from stridemark.datasets.formats.signal_tables.table import Hints

GROUP = "stridemark.formats"
_OF_TEXT = (
    *("sensor_logger", "empatica", "zebris", "loadsol", "pedar", "tekscan", "vicon", "opensim"),
    *("trc", "apdm", "delsys", "dflow", "cortex", "movesense", "movesense_tables"),
)
OURS = (
    *("c3d", "loggers", "edf", "xdf", "matlab", "hdf5", "actigraph", "phyphox", "workbooks"),
    *_OF_TEXT,
)
"""The built-in formats' modules, in the order in which they are asked."""
_MOST_TITLE_LINES = 10


@cache
def _entry_points() -> list[metadata.EntryPoint]:
    return sorted(metadata.entry_points(group=GROUP), key=lambda entry: entry.name)


def _formats(file: DeviceFile) -> Iterator[Any]:
    """The formats that recognise a file, with those of other packages first.

    One of theirs that is broken must not stop every import.
    """
    for entry in _entry_points():
        try:
            module = entry.load()
            if module.recognises(file):
                yield module
        except Exception as error:
            file.note(f"The format {entry.name!r} failed ({error!r}), and was passed over.")
    for name in OURS:
        module = import_module(f"{__package__}.{name}")
        if module.recognises(file):
            yield module


@contextmanager
def _explained(file: DeviceFile, kind: str) -> Iterator[None]:
    """Libraries raise whatever they meet in a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except StridemarkError:
        raise
    except ImportError as error:
        raise file.error(f"needs the package {error.name}. Install Stridemark again.") from error
    except Exception as error:
        cause = str(error) or type(error).__name__
        if file.start and not is_binary(file):
            raise file.error(
                f"starts like {kind}, but goes on in a layout that is not known ({cause}). Export "
                "it again, or save it as a table with a column for each channel."
            ) from error
        raise file.error(
            f"cannot be read as {kind} ({cause}). If it is damaged, copy or export it again."
        ) from error


def _under_a_title(file: DeviceFile) -> tuple[Any, DeviceFile]:
    """The text format that knows a file without its first lines, and the file without them."""
    modules = [import_module(f"{__package__}.{name}") for name in _OF_TEXT]
    lines = file.opening.split("\n", _MOST_TITLE_LINES)[:-1]
    for count in range(1, len(lines) + 1):
        untitled = replace(file, title_lines=count)
        for module in modules:
            if module.recognises(untitled):
                return module, untitled
    return None, file


def _recognised(file: DeviceFile) -> tuple[Any, DeviceFile]:
    """A file's format, or None, and the file as that format is to read it."""
    if not file.path.exists():
        raise file.error("does not exist. Check the path.")
    with _explained(file, "a workbook or archive" if archives.is_zip(file) else "a recording"):
        module = next(_formats(file), None)
        if module is None and not is_binary(file) and not is_json(file):
            return _under_a_title(file)
    return module, file


def format_of(file: DeviceFile) -> Any:
    """The format that recognises a file or folder; None for a plain table."""
    module, _ = _recognised(file)
    return module


def _note_title(file: DeviceFile, count: int) -> None:
    lines = (line.strip('",;\t ') for line in file.opening.split("\n")[:count])
    if title := [repr(line[:60]) for line in lines if line]:
        file.note(f"{file.path}: passed over {listing(title, 3)}, above the device's export.")


def is_one_recording(folder: Path) -> bool:
    """Whether a folder is what an app or device has exported of one recording."""
    try:
        return format_of(DeviceFile(folder)) is not None
    except StridemarkError:
        return False


def trial_names(path: Path, hints: Hints) -> list[str]:
    """The names of a file's trials if it holds several, and otherwise none.

    A damaged file has none; reading it will say what is wrong.
    """
    file = DeviceFile(path, hints=hints)
    try:
        module = format_of(file)
        with _explained(file, ""):
            names = module.trial_names(file) if hasattr(module, "trial_names") else []
    except StridemarkError:
        return []
    return names if len(names) > 1 else []


def _as_a_table(file: DeviceFile) -> Trial:
    if error := refusal(file):
        raise error
    table = open_table(file.path, file.note)
    signal_file = read_table(table, file.stream, file.hints, file.note, file.scratch, profile_of)
    return Trial(
        signal_file.streams, time_column=signal_file.time_column, device=signal_file.vendor
    )


def read_trials(file: DeviceFile) -> list[Trial]:
    """All that a file holds, or the trial that it is asked for."""
    file = replace(file, note=cache(file.note))  # What holds for every stream is said once.
    file.hints.check()
    module, untitled = _recognised(file)
    _note_title(file, untitled.title_lines)
    if module is None:
        trials = [_as_a_table(file)]
    else:
        with _explained(file, module.NAME or "a table"):
            trials = [
                replace(trial, device=trial.device or module.NAME)
                for trial in module.read(untitled)
                if file.wants(trial.name)
            ]
    trials = [replace(trial, streams=finished(file, trial.streams)) for trial in trials]
    if not any(trial.streams for trial in trials):
        raise file.error("holds no signal. Check that the export includes the samples.")
    return [trial for trial in trials if trial.streams]


def read_trial(file: DeviceFile) -> Trial:
    """The one trial of a file; a file with several is refused."""
    trials = read_trials(file)
    if len(trials) > 1:
        names = listing((trial.name for trial in trials), 4)
        raise file.error(
            f"holds several trials: {names}. Import it by itself, so that each becomes a recording."
        )
    return trials[0]
