"""Deciding which recording each part of a label file is for. Only whole names match."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.files.atomic import stems_of
from stridemark.datasets.formats.label_files.parts import Part
from stridemark.datasets.formats.label_files.timing import file_name
from stridemark.datasets.names import composed, names_another, whole_word
from stridemark.datasets.store.project_store import ProjectStore, RecordingRow
from stridemark.datasets.store.signals import streams

_NO_FURTHER_NUMBER = r"(?![-_.]\d)"
"""`s1-2` is another recording than `s1`."""
_STEMS_OF_A_NAME = 4


@dataclass
class Sharing:
    """Each recording's parts, those that are for none, and any that was taken on trust."""

    owned: dict[str, list[Part]] = field(default_factory=dict)
    foreign: list[Part] = field(default_factory=list)
    trusted: str = ""


class RecordingMatcher:
    """A project's recordings, by all that a file may call them."""

    def __init__(self, project: ProjectStore) -> None:
        self._rows = project.rows()
        self._names = {composed(row.name): row for row in self._rows}
        self._stems: dict[str, RecordingRow] = {}
        # A name as an export writes it comes before a like one by hand.
        for rank in range(_STEMS_OF_A_NAME):
            for row in self._rows:
                for stem in stems_of(row.name)[rank : rank + 1]:
                    self._stems.setdefault(stem, row)
        self._videos: dict[str, list[RecordingRow]] = {}
        for row in self._rows:
            for file in streams.video_files(project.database, row.id):
                self._videos.setdefault(file_name(file), []).append(row)

    def of_file(self, name: str) -> RecordingRow | None:
        """The recording with the longest name that a file's name starts with."""
        name = composed(name)
        starts = [
            name[:end] for end in range(len(name), 0, -1) if not name[end : end + 1].isalnum()
        ]
        for start in starts:
            alike = {
                row for stem, row in self._stems.items() if stem.casefold() == start.casefold()
            }
            if start in self._stems or len(alike) == 1:
                return self._stems.get(start) or alike.pop()
        return None

    def _of_mention(self, text: str) -> RecordingRow | None:
        """The recording that a file's name stands for: by its name, its video, or else the one
        longest name that it holds as a whole word."""
        file = file_name(text)
        if exact := self._names.get(composed(text)) or self._stems.get(Path(file).stem):
            return exact
        with_video = self._videos.get(file, [])
        if len(with_video) == 1:
            return with_video[0]
        mentioned = [
            name
            for name in self._names
            if name in file and re.search(whole_word(name) + _NO_FURTHER_NUMBER, file)
        ]
        longest = [name for name in mentioned if not _is_inside_another(name, mentioned)]
        return self._names[longest[0]] if len(longest) == 1 else None

    def of_part(self, part: Part) -> list[RecordingRow]:
        """The recordings that a part may be for, by what it says itself."""
        if part.recording:
            row = self._names.get(composed(part.recording))
            return [row] if row else []
        if part.subject:
            return [row for row in self._rows if composed(row.subject) == composed(part.subject)]
        for mention in part.mentions:
            if row := self._of_mention(mention):
                return [row]
            if any(names_another(file_name(mention), name) for name in self._names):
                break  # It is for a recording that the project lacks, whatever its video is.
        return []

    def share_out(
        self,
        path: Path,
        parts: Sequence[Part],
        told: RecordingRow | None,
        likely: RecordingRow | None,
    ) -> Sharing:
        """Give each part of a file to its recording.

        A recording that is `told` gets its parts alone. One that is `likely` gets what names no
        recording, unless the file is named like another.
        """
        if likely and names_another(path.name, likely.name):
            likely = None
        target = told or self.of_file(path.name) or likely
        named = [(part, self.of_part(part)) for part in parts]
        if target and any(target in rows for _, rows in named):
            owners = [
                target if target in rows or _is_any_sheet(part, rows, target) else None
                for part, rows in named
            ]
            return _shared(parts, owners)
        if not told and any(len(rows) == 1 for _, rows in named):
            return _shared(parts, [rows[0] if len(rows) == 1 else None for _, rows in named])
        if target is None:
            raise StridemarkError(
                f"Which recording is {path} for? Give --recording with one of: "
                f"{listing(row.name for row in self._rows)}."
            )
        if all(_is_any_sheet(part, rows, target) for part, rows in named):
            return Sharing({target.name: list(parts)})
        [(part, rows), *others] = named
        if others or (_is_anothers(part, rows, target) and (part.subject or not told)):
            raise StridemarkError(
                f"{path} has nothing for {target.name!r}: it holds "
                f"{listing((part.title or 'a part with no name' for part in parts), 5)}. Name the "
                "right one as its recording, or put it in a file of its own and give --recording."
            )
        return Sharing({target.name: [part]}, trusted=part.title)


def _is_inside_another(name: str, names: list[str]) -> bool:
    return any(name in longer for longer in names if longer != name)


def _is_anothers(part: Part, rows: list[RecordingRow], target: RecordingRow) -> bool:
    """Whether a part names a recording, or one like the target with other numbers."""
    texts = [part.recording, *map(file_name, part.mentions[:1])]
    sibling = any(names_another(text, target.name) for text in texts)
    return bool(rows) or sibling or names_another(part.subject, target.subject)


def _is_any_sheet(part: Part, rows: list[RecordingRow], target: RecordingRow) -> bool:
    return part.sheets and not _is_anothers(part, rows, target)


def _shared(parts: Sequence[Part], owners: Sequence[RecordingRow | None]) -> Sharing:
    sharing = Sharing()
    for part, owner in zip(parts, owners, strict=True):
        if owner:
            sharing.owned.setdefault(owner.name, []).append(part)
        else:
            sharing.foreign.append(part)
    return sharing
