"""Changing a TOML document in ways that tomlkit lacks, keeping its comments and layout."""

import re
import secrets
from collections.abc import Mapping
from functools import reduce
from operator import getitem
from typing import Any

import tomlkit
from tomlkit import TOMLDocument
from tomlkit.items import InlineTable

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
    place = secrets.token_hex(16)
    table[place] = 0

    def lines(found: re.Match[str]) -> str:
        return "\n".join(
            f"{found[1]}{tomlkit.key(name).as_string()} = {_inline(settings).as_string()}"
            for name, settings in entries.items()
        )

    return tomlkit.parse(re.sub(rf"(?m)^(.*){place} = 0", lines, tomlkit.dumps(document)))
