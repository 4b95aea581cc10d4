"""Naming loose files' recordings and streams, from their own names or from a pattern."""

import re
from itertools import pairwise
from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.places import UNNAMED, place_named, stream_name, words_in
from stridemark.datasets.formats.study.reader import VIDEO_SUFFIXES, Entry
from stridemark.datasets.names import composed

_STREAM = "(?:left|right|lower|upper)_[^/]+?|(?<!left_)(?<!right_)(?<!lower_)(?<!upper_)[^/_]+?"
"""A stream's name is one word, but `left_foot` and `lower_back` are never split."""


def names_in(path: Path) -> tuple[str, str]:
    """The recording and stream that a file's name implies, as in `s01_left_foot.csv`."""
    stem = path.resolve().name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem
    if match := re.fullmatch(r"(?:(.+)[_-])?((?:left|right)_.+)", stem, re.IGNORECASE):
        return match[1] or path.resolve().parent.name, match[2]
    if match := re.fullmatch(r"(?:(.+)[_-])?([LR]F|(?:[Ll]eft|[Rr]ight) ?[A-Z]\w+)", stem):
        return match[1] or path.resolve().parent.name, stream_name(match[2])
    if path.suffix.lower() in VIDEO_SUFFIXES:
        return stem, "camera"
    pairs = (
        f"{side} {place}"
        for side, place in pairwise(words_in(stem))
        if side in ("left", "right") and place_named(place)
    )
    return stem, stream_name(next(pairs, ""))


def add_file(entries: dict[str, Entry], entry: Entry, stream: str, path: Path) -> None:
    """Put a file in its recording's entry, which is made if need be."""
    files = entries.setdefault(composed(entry.name), entry).files
    if stream in files:
        raise StridemarkError(
            f"{path} and {files[stream]} would both be the stream {stream!r} of {entry.name!r}. "
            "Rename one, or tell them apart in a pattern with a field such as {trial}."
        )
    files[stream] = path


def _expression(pattern: str) -> re.Pattern[str]:
    parts = []
    seen = set()
    for index, part in enumerate(re.split(r"\{([A-Za-z_]\w*)\}", pattern.replace("\\", "/"))):
        if index % 2 == 0:
            parts.append(re.escape(part).replace(r"\*", "[^/]*"))
        elif part in seen:
            parts.append(f"(?P={part})")
        else:
            text = {
                "side": "left|right|[lr]",
                "stream": _STREAM,
            }.get(part, "[^/]+?")
            parts.append(f"(?P<{part}>{text})")
            seen.add(part)
    return re.compile("".join(parts), re.IGNORECASE)


def _recording_name(fields: dict[str, str]) -> str:
    """The subject, unless the field `recording` starts with it; then that field, or else all."""
    words = []
    if "subject" in fields:
        subject = fields["subject"]
        if not re.match(rf"{re.escape(subject)}(?!\d)", fields.get("recording", "")):
            words.append(subject)
    if "recording" in fields:
        words.append(fields["recording"])
    else:
        words += fields.values()
    return "-".join(dict.fromkeys(words))


def entries_by_pattern(folder: Path, pattern: str, task: str) -> tuple[list[Entry], list[str]]:
    """The recordings among a folder's files, and the files of the same kind that do not fit.

    The fields `subject`, `task`, `recording`, `stream` and `side` mean what they say. Without
    `recording`, it is named after all fields but the last two.
    """
    strict = _expression(composed(pattern))
    loose = re.compile(strict.pattern.replace("[^/_]+?", "[^/]+?"), re.IGNORECASE)
    entries: dict[str, Entry] = {}
    unfit = []
    for path in sorted(p for p in folder.rglob("[!.]*") if p.is_file()):
        relative = composed(path.relative_to(folder).as_posix())
        match = strict.fullmatch(relative) or loose.fullmatch(relative)
        if match is None:
            if pattern.lower().endswith(path.suffix.lower()):
                unfit.append(relative)
            continue
        fields = match.groupdict()
        stream = fields.pop("stream", None)
        side = fields.pop("side", "").lower()
        if side:
            place = stream or next(filter(None, map(place_named, words_in(relative))), UNNAMED)
            stream = f"{'left' if side[0] == 'l' else 'right'}_{place}"
        name = _recording_name(fields) or names_in(path)[0]
        entry = Entry(name, fields.get("subject", name), fields.get("task", task))
        add_file(entries, entry, stream or names_in(path)[1], path)
    if not entries:
        example = f" It holds files such as {unfit[0]}." if unfit else ""
        raise StridemarkError(f"No file in {folder} fits {pattern!r}.{example} Check the pattern.")
    return list(entries.values()), unfit
