"""The trials of a MAT file in the structure of Mobilise-D (Palmerini et al., Sci Data 10:38)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from stridemark.datasets.formats.devices import events, trees
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series, columns_of, streams_of

_UNITS = {"Acc": "g", "Gyr": "deg/s", "Mag": "uT", "Bar": "hPa"}
_EVENTS = {"InitialContact": "initial contact", "FinalContact": "final contact"}


def trials_in(tree: trees.Tree, branch: trees.Branch = ()) -> dict[str, trees.Tree]:
    """Each group that has sensor units, named by its path after `data`."""
    if (
        any(name.startswith("SU") and isinstance(tree[name], Mapping) for name in tree)
        and "StartDateTime" in tree
    ):
        return {"-".join(branch[1:]): tree}
    groups = ((name, own) for name, own in tree.items() if isinstance(own, Mapping))
    return {key: x for name, own in groups for key, x in trials_in(own, (*branch, name)).items()}


def _series(place: str, unit: trees.Tree, epoch_s: float) -> Iterator[Series]:
    stamps, rates = np.ravel(unit.get("Timestamp", ())), unit.get("Fs", {})
    for path, values in trees.arrays_in(unit):
        if path[0] in ("Timestamp", "Fs") or not values.ndim or len(values) < 2:
            continue
        rate_hz = rates.get(path[0]) if isinstance(rates, Mapping) else rates
        if len(stamps) == len(values):
            times = (stamps - epoch_s).round(6)
        elif rate_hz:
            times = np.arange(len(values)) / float(rate_hz)
        else:
            continue
        quantity = "other" * (path[0] == "Bar")
        yield from columns_of(
            Series(place, path[0], _UNITS.get(path[0], ""), times, values, quantity)
        )


def _events(system: trees.Tree) -> set[tuple[str, str, float]]:
    """Those of all its walking bouts, which may be listed twice."""
    found = set()
    for key, name in _EVENTS.items():
        pairs = zip(
            np.ravel(system.get(f"{key}_LeftRight", ())),
            np.ravel(system.get(f"{key}_Event", ())),
            strict=False,
        )
        found |= {(str(side), name, float(time_s)) for side, time_s in pairs if np.isfinite(time_s)}
    return found.union(*(_events(own) for own in system.values() if isinstance(own, Mapping)))


def trial_of(file: DeviceFile, name: str, tree: trees.Tree) -> Trial:
    """Its sensor units and insoles, and the events of the first reference system that has any."""
    standards = tree.get("Standards") if isinstance(tree.get("Standards"), Mapping) else {}
    groups = [own for key, own in tree.items() if key.startswith("SU") and isinstance(own, Mapping)]
    worn = [
        (place, unit) for own in groups for place, unit in own.items() if isinstance(unit, Mapping)
    ]
    starts = [
        np.ravel(unit["Timestamp"])[0] for _, unit in worn if np.size(unit.get("Timestamp", ()))
    ]
    epoch_s = float(min(starts, default=0))
    found = [series for place, unit in worn for series in _series(place, unit, epoch_s)]
    for key, own in (standards or {}).items():
        if key.startswith("PressureInsoles") and isinstance(own, Mapping):
            soles = (
                (place.replace("Foot", "Insole"), unit)
                for place, unit in own.items()
                if isinstance(unit, Mapping)
            )
            found += [
                replace(x, quantity="pressure")
                for place, unit in soles
                for x in _series(place, unit, epoch_s)
            ]
    systems = {
        key: _events(own) for key, own in (standards or {}).items() if isinstance(own, Mapping)
    }
    system = next((key for key, own in systems.items() if own), None)
    if standards:
        taken = (
            f"only the gait events of {system} and any insoles" if system else "only any insoles"
        )
        file.note(f"{file.path}: of its reference systems, {taken} were read.")
    labels = events.gait_labels(file, sorted(systems[system]) if system else ())
    return Trial(streams_of(found, epoch_s or None), labels, name, "Timestamp", "Mobilise-D")
