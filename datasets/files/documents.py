"""Reading JSON, XML and TOML that anyone may have written, within a limit on nesting."""

import io
import json
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tomlkit
from defusedxml.ElementTree import iterparse
from tomlkit.exceptions import TOMLKitError

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.text import encoding_of, open_bytes, read_text

DEEPEST = 100
"""Levels of nesting. No format that is read here needs ten."""
_LARGEST_XML_BYTES = 1 << 30
_JSON_TEXT = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_HALF_A_CHARACTER = re.compile(r"\\u[dD][89a-fA-F]")


def _too_deep(path: Path) -> StridemarkError:
    return StridemarkError(
        f"{path} is nested more than {DEEPEST} levels deep, which is the limit. Write it again "
        "with the tool that made it."
    )


def _json_depth(text: str) -> int:
    """How deeply a JSON text nests, counting the brackets outside its strings."""
    characters = np.frombuffer(_JSON_TEXT.sub("", text).encode(), np.uint8)
    brackets = characters[np.isin(characters, list(b"[]{}"))]
    opens = np.isin(brackets, list(b"[{"))
    depths = np.cumsum(np.where(opens, 1, -1))
    return int(depths.max(initial=0))


def depth_error(path: Path, text: str) -> StridemarkError | None:
    """The error for a JSON text, or the start of one, that nests too deeply."""
    return _too_deep(path) if _json_depth(text) > DEEPEST else None


def read_json(path: Path) -> Any:
    """A JSON document; a ValueError if it is not one."""
    text = read_text(path)
    if error := depth_error(path, text):
        raise error
    document = json.loads(text)
    if _HALF_A_CHARACTER.search(text):  # Alone, it could not be stored.
        try:
            json.dumps(document, ensure_ascii=False).encode()
        except UnicodeError:
            raise ValueError("it holds half of a Unicode character") from None
    return document


def read_xml(path: Path) -> Element:
    """The root of an XML document with no entities; a ParseError or ValueError otherwise."""
    depth = 0
    with open_bytes(path, _LARGEST_XML_BYTES) as file:
        encoding = encoding_of(file.peek(4)[:4])  # An editor leaves the declaration as it was.
        source = file if encoding == "utf-8-sig" else io.TextIOWrapper(file, encoding)
        events = iterparse(source, ("start", "end"))
        for event, _ in events:
            depth += 1 if event == "start" else -1
            if depth > DEEPEST:
                raise _too_deep(path)
    return events.root


def parse_toml(text: str) -> tomlkit.TOMLDocument:
    """A TOML document; a TOMLKitError if it is not one."""
    try:
        document = tomlkit.parse(text)
        document.unwrap()
    except RecursionError:
        raise TOMLKitError("it is nested too deeply") from None
    return document
