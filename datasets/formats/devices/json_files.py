"""Reading the JSON in which apps export their samples."""

import json
import re
from typing import Any

from stridemark.datasets.files.documents import read_json
from stridemark.datasets.files.text import read_text
from stridemark.datasets.formats.devices.contract import DeviceFile

_OPENING = re.compile(r'\s*(\[\s*)*(\{\s*["}]|\[\s*(\]|"[^"\n]*"\s*[,\]]|[-\d.eE+]+\s*[,\]]))')


def is_json(file: DeviceFile) -> bool:
    """Whether a file starts as an object or a list does, and not as `[Section]` or `[12] text`."""
    is_log_line = re.match(r"\s*\[[^\[\]{}\n]*\][ \t]*[^\s,\]]", file.opening)
    return bool(_OPENING.match(file.opening)) and not is_log_line


def document_in(file: DeviceFile) -> Any:
    """A file's JSON. A file that has one document on each line gives the list of them."""
    try:
        return read_json(file.path)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise _not_whole(file, error.lineno, error) from error
    documents = []
    for number, line in enumerate(read_text(file.path).split("\n"), 1):
        try:
            if line.strip():
                documents.append(json.loads(line))
        except json.JSONDecodeError as error:
            raise _not_whole(file, number, error) from error
    return documents


def _not_whole(file: DeviceFile, line: int, error: json.JSONDecodeError) -> Exception:
    return file.error(
        f"is JSON that is cut short or broken in line {line} ({error.msg}). Export it again."
    )
