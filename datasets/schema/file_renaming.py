"""What a renaming does to the values of `stridemark.toml`, wherever they refer to the name."""

from copy import deepcopy
from typing import Any

from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.renamings import Renaming
from stridemark.datasets.schema.values import Schema

Values = dict[str, Any]


def _rename_key(table: Values, old: str, new: str | None) -> Any:
    """Give an entry another key in its place, or take it out if that is None or taken."""
    entry = table.get(old)
    items = list(table.items())
    is_taken = new in table
    table.clear()
    for key, value in items:
        if key != old:
            table[key] = value
        elif new is not None and not is_taken:
            table[new] = value
    return entry


def _replaced(names: list[str], old: str, new: str | None) -> list[str]:
    """A list with one name replaced or taken out, and no name twice."""
    renamed = [new if name == old else name for name in names]
    return list(dict.fromkeys(name for name in renamed if name))


def _join(staying: Values, gone: Values) -> None:
    """An activity has the phases of both, and a task allows what either did."""
    for key in ("phases", "activities"):
        both = list(dict.fromkeys([*staying.get(key, []), *gone.get(key, [])]))
        if not both:
            continue
        if key == "phases" or (staying.get(key) and gone.get(key)):
            staying[key] = both
        else:
            staying.pop(key, None)  # A task that lists no activities allows all.


def _rename_in_parents(sets: Values, schema: Schema, step: Renaming) -> None:
    """Follow an activity in the tasks that list it, and a phase in the activities."""
    if step.label_set == "activity":
        parent_set, key = "task", "activities"
    elif step.label_set == "phase":
        parent_set, key = "activity", "phases"
    else:
        return
    for entry in sets.get(parent_set, {}).values():
        if step.old in entry.get(key, []):
            entry[key] = _replaced(entry[key], step.old, step.new)
            if not entry[key] or (step.new is None and entry[key] == [schema.rest_activity]):
                del entry[key]  # A task that allowed only rest would be suggested as that.


def _rename_in_groupings(values: Values, step: Renaming) -> None:
    """Follow a label in the groups. The old name stays too, if another set of labels has it."""
    is_elsewhere = any(step.old in entries for entries in values["labels"].values())
    for groups in values.get("groupings", {}).values():
        for name, members in groups.items():
            if step.old in members:
                groups[name] = _replaced(members, step.old, step.new)
                if is_elsewhere:
                    groups[name].append(step.old)


def _rename_label(values: Values, schema: Schema, step: Renaming) -> None:
    old, new = step.old, step.new
    sets = values.setdefault("labels", {})
    entries = sets.setdefault(step.label_set, {})
    is_listed = new in entries
    gone = _rename_key(entries, old, new)
    if new is not None and is_listed and gone is not None:
        _join(entries[new], gone)
    _rename_in_parents(sets, schema, step)
    if step.label_set == "activity" and old == schema.rest_activity and new is not None:
        values.setdefault("rules", {})["rest_activity"] = new
    if step.label_set == "phase" and old == schema.bout_phase:
        values.setdefault("rules", {})["bout_phase"] = new or ""
    _rename_in_groupings(values, step)


def _rename_track(values: Values, schema: Schema, step: Renaming) -> None:
    old, new = step.old, step.new
    tracks = values.setdefault("tracks", {})
    sets = values.setdefault("labels", {})
    _rename_key(tracks, old, new)
    spec = schema.tracks.get(old)
    if (spec and spec.role) or old in ("task", "activity", "phase"):
        return  # Its set of labels belongs to the role, and stays.
    target = schema.tracks[new].label_set if new in schema.tracks else new
    gone = _rename_key(sets, old, target)
    if gone and target:
        sets[target] |= {name: entry for name, entry in gone.items() if name not in sets[target]}


def rename_in(file: SchemaFile, step: Renaming) -> None:
    """Change a schema, keeping its comments and the order of its entries."""
    before = file.values()
    after = deepcopy(before)
    if step.label_set:
        _rename_label(after, file.schema(), step)
    else:
        _rename_track(after, file.schema(), step)
    file.apply_difference(before, after)
