"""What a renaming does to the values of `stridemark.toml`, wherever they refer to the name."""

from copy import deepcopy
from typing import Any

from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.renamings import Renaming
from stridemark.datasets.schema.values import Schema

Values = dict[str, Any]


def _rename_key(table: Values, old: str, new: str | None) -> Any:
    """Give an entry another key in its place, or take it out if that is None or taken."""
    entry, items = table.get(old), list(table.items())
    is_free = new is not None and new not in table
    table.clear()
    table.update((str(new) if k == old else k, v) for k, v in items if k != old or is_free)
    return entry


def _replaced(names: list[str], old: str, new: str | None) -> list[str]:
    return list(dict.fromkeys(filter(None, (new if name == old else name for name in names))))


def _join(kept: Values, gone: Values) -> None:
    """An activity has the phases of both, and a task allows what either did."""
    for key in ("phases", "activities"):
        if both := list(dict.fromkeys([*kept.get(key, []), *gone.get(key, [])])):
            if key == "phases" or (kept.get(key) and gone.get(key)):
                kept[key] = both
            else:
                kept.pop(key, None)


def _label(values: Values, schema: Schema, step: Renaming) -> None:
    old, new, sets = step.old, step.new, values.setdefault("labels", {})
    own = sets.setdefault(step.label_set, {})
    is_listed = new in own
    gone = _rename_key(own, old, new)
    if new is not None and is_listed and gone is not None:
        _join(own[new], gone)
    parent, key = {"activity": ("task", "activities"), "phase": ("activity", "phases")}.get(
        step.label_set or "", ("", "")
    )
    for entry in (entry for entry in sets.get(parent, {}).values() if old in entry.get(key, [])):
        entry[key] = _replaced(entry[key], old, new)
        if not entry[key] or (new is None and entry[key] == [schema.rest_activity]):
            del entry[key]  # A task that allowed only rest would be suggested as that.
    if step.label_set == "activity" and old == schema.rest_activity and new is not None:
        values.setdefault("rules", {})["rest_activity"] = new
    if step.label_set == "phase" and old == schema.bout_phase:
        values.setdefault("rules", {})["bout_phase"] = new or ""
    is_elsewhere = any(old in other for other in sets.values())
    for groups in values.get("groupings", {}).values():
        for name, members in groups.items():
            if old in members:
                groups[name] = _replaced(members, old, new) + [old] * is_elsewhere


def _track(values: Values, schema: Schema, step: Renaming) -> None:
    old, new, tracks = step.old, step.new, values.setdefault("tracks", {})
    sets, spec = values.setdefault("labels", {}), schema.tracks.get(old)
    _rename_key(tracks, old, new)
    has_own_set = not (spec and spec.role) and old not in ("task", "activity", "phase")
    target = schema.tracks[new].label_set if new in schema.tracks else new
    if has_own_set and (gone := _rename_key(sets, old, target)) and target:
        sets[target] |= {name: entry for name, entry in gone.items() if name not in sets[target]}


def rename_in(file: SchemaFile, step: Renaming) -> None:
    """Change a schema, keeping its comments and the order of its entries."""
    before = file.values()
    (_label if step.label_set else _track)(after := deepcopy(before), file.schema(), step)
    file.apply_difference(before, after)
