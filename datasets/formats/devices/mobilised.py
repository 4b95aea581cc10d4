"""The trials of a MAT file in the structure of Mobilise-D (Palmerini et al., Sci Data 10:38)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from stridemark.datasets.formats.devices import events, trees
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, columns_of, streams_of

_UNITS = {"Acc": "g", "Gyr": "deg/s", "Mag": "uT", "Bar": "hPa"}
_EVENTS = {"InitialContact": "initial contact", "FinalContact": "final contact"}
_USUAL_RATE_HZ = 100.0


def trials_in(tree: trees.Tree, branch: trees.Branch = ()) -> dict[str, trees.Tree]:
    """Each group that has sensor units, named by its path after `data`."""
    if (
        any(name.startswith("SU") and isinstance(tree[name], Mapping) for name in tree)
        and "StartDateTime" in tree
    ):
        return {"-".join(branch[1:]): tree}
    trials: dict[str, trees.Tree] = {}
    for name, group in trees.groups_in(tree).items():
        trials |= trials_in(group, (*branch, name))
    return trials


def _one_rate_hz(stated: object) -> float | None:
    if isinstance(stated, int | float | np.number) and float(stated) > 0:
        return float(stated)
    return None


def _series(file: DeviceFile, place: str, unit: trees.Tree, epoch_s: float) -> Iterator[Series]:
    stamps = np.ravel(unit.get("Timestamp", ()))
    rates = unit.get("Fs", {})
    for path, values in trees.arrays_in(unit):
        if path[0] in ("Timestamp", "Fs") or not values.ndim or len(values) < 2:
            continue
        rate_hz = rates.get(path[0]) if isinstance(rates, Mapping) else rates
        if len(stamps) == len(values):
            times = (stamps - epoch_s).round(6)
            file.states_rate(_one_rate_hz(rate_hz), times, place)
        elif rate_hz:
            times = np.arange(len(values)) / float(rate_hz)
        else:
            continue
        quantity = "other" if path[0] == "Bar" else ""
        series = Series(place, path[0], _UNITS.get(path[0], ""), times, values, quantity)
        yield from columns_of(series)


def _events(system: trees.Tree) -> set[tuple[str, str, float]]:
    """The events of all a reference system's walking bouts, which may be listed twice."""
    marked = set()
    for key, name in _EVENTS.items():
        pairs = zip(
            np.ravel(system.get(f"{key}_LeftRight", ())),
            np.ravel(system.get(f"{key}_Event", ())),
            strict=False,
        )
        marked |= {
            (str(side), name, float(time_s)) for side, time_s in pairs if np.isfinite(time_s)
        }
    for group in trees.groups_in(system).values():
        marked |= _events(group)
    return marked


def _events_from_zero(system: trees.Tree) -> list[tuple[str, str, float]]:
    """An event is stored as its sample's number over the rate, and MATLAB counts from 1."""
    period_s = 1 / (_one_rate_hz(system.get("Fs")) or _USUAL_RATE_HZ)
    return sorted((side, name, time_s - period_s) for side, name, time_s in _events(system))


def _insole_series(
    file: DeviceFile, systems: dict[str, trees.Tree], epoch_s: float
) -> Iterator[Series]:
    for name, system in systems.items():
        if not name.startswith("PressureInsoles"):
            continue
        for place, unit in trees.groups_in(system).items():
            for series in _series(file, place.replace("Foot", "Insole"), unit, epoch_s):
                yield replace(series, quantity="pressure")


def trial_of(file: DeviceFile, name: str, tree: trees.Tree) -> Trial:
    """A trial's sensor units and insoles, with the first reference system's events.

    A reference system that has no events is passed over.
    """
    groups = trees.groups_in(tree)
    standards = groups.get("Standards", {})
    worn: list[tuple[str, trees.Tree]] = []
    for key, group in groups.items():
        if key.startswith("SU"):
            worn += trees.groups_in(group).items()
    starts = [
        np.ravel(unit["Timestamp"])[0] for _, unit in worn if np.size(unit.get("Timestamp", ()))
    ]
    epoch_s = float(min(starts, default=0))
    all_series = [series for place, unit in worn for series in _series(file, place, unit, epoch_s)]
    systems = trees.groups_in(standards)
    all_series += _insole_series(file, systems, epoch_s)
    marked = {key: _events_from_zero(group) for key, group in systems.items()}
    system = next((key for key in marked if marked[key]), None)
    if standards:
        taken = (
            f"only the gait events of {system} and any insoles" if system else "only any insoles"
        )
        file.note(f"{file.path}: of its reference systems, {taken} were read.")
    labels = events.gait_labels(file, marked[system] if system else ())
    return Trial(streams_of(all_series, epoch_s or None), labels, name, "Timestamp", "Mobilise-D")
