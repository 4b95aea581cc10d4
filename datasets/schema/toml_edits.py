"""Changing a TOML document in ways that tomlkit lacks, keeping its comments and layout."""

import re
import secrets
from collections.abc import Mapping
from functools import reduce
from operator import getitem
from typing import Any

import tomlkit
from tomlkit import TOMLDocument
from tomlkit.container import Container
from tomlkit.items import InlineTable, Table

Keys = tuple[str, ...]
_ONE_BY_ONE = 50


def _inline(settings: Mapping[str, Any]) -> InlineTable:
    entry = tomlkit.inline_table()
    entry.update(settings)
    return entry


def add_entries(
    document: TOMLDocument, keys: Keys, entries: Mapping[str, Mapping[str, Any]]
) -> TOMLDocument:
    """A document with new inline tables in the table at `keys`.

    tomlkit goes through a whole table for each key that it adds, so many are added as text.
    """
    table: Any = reduce(getitem, keys, document)
    if len(entries) <= _ONE_BY_ONE or isinstance(table, InlineTable):
        for name, settings in entries.items():
            table[name] = _inline(settings)
        return document
    placeholder = secrets.token_hex(16)
    table[placeholder] = 0

    def lines(match: re.Match[str]) -> str:
        return "\n".join(
            f"{match[1]}{tomlkit.key(name).as_string()} = {_inline(settings).as_string()}"
            for name, settings in entries.items()
        )

    return tomlkit.parse(re.sub(rf"(?m)^(.*){placeholder} = 0", lines, tomlkit.dumps(document)))


def _renamed_keys(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, str]:
    """Keys that have another name in the same place."""
    pairs = zip(before, after, strict=False)
    return {old: new for old, new in pairs if old not in after and new not in before}


def _rename_keys(container: Container, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    """Rename keys in place, for which tomlkit has no public way. Parse the result again."""
    renamed = _renamed_keys(before, after)
    for index, (key, item) in enumerate(container.body):
        if key is None or key.key not in before:
            continue
        name = renamed.get(key.key, key.key)
        if name != key.key and name not in container:
            new = tomlkit.key(name)
            if key.is_dotted():  # Only a parser makes such keys.
                [(new, _)] = tomlkit.parse(f"{new.as_string()}.a = 0").body  # type: ignore[assignment]
            container.body[index] = (new, item)
        if isinstance(item, Table | InlineTable) and isinstance(after.get(name), dict):
            _rename_keys(item.value, before[key.key], after[name])
        if isinstance(item, Table):
            item.display_name = None  # Its header is written anew from the keys.


def _is_flat_table(value: Any) -> bool:
    return isinstance(value, dict) and not any(isinstance(item, dict) for item in value.values())


def _set_values(table: Any, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    renamed = _renamed_keys(before, after)
    earlier = {renamed.get(key, key): value for key, value in before.items()}
    for key in earlier.keys() - after.keys():
        table.pop(key, None)
    for key, value in after.items():
        if earlier.get(key) == value and (key in table or key in before):
            continue
        if isinstance(value, dict) and key in table:
            _set_values(table[key], earlier.get(key, {}), value)
        elif isinstance(value, list):  # What someone has added to it since stays.
            known = (*earlier.get(key, []), *value)
            table[key] = value + [item for item in table.get(key, []) if item not in known]
        elif _is_flat_table(value) and not isinstance(table, TOMLDocument):
            table[key] = _inline(value)
        else:
            table[key] = value


def apply_difference(
    document: TOMLDocument, before: Mapping[str, Any], after: Mapping[str, Any]
) -> TOMLDocument:
    """A document with the changes that lead from one set of values to another, and no others."""
    _rename_keys(document, before, after)
    changed = tomlkit.parse(tomlkit.dumps(document))
    _set_values(changed, before, after)
    return tomlkit.parse(tomlkit.dumps(changed))
