"""The C3D files that a recording's streams were read from, so that an export can copy them.

Each is noted among its streams' details, with a relative and an absolute path as a video is.
"""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.study.reader import SourceFile, digest_of
from stridemark.datasets.names import composed
from stridemark.datasets.store.database import Database
from stridemark.datasets.store.signals import streams


@dataclass(frozen=True)
class NotedSource:
    """Where a file may be, what it held, and its streams: their present names by imported ones."""

    places: tuple[Path, ...]
    digest: str
    streams: dict[str, str]

    def found(self, recording: str) -> Path:
        """The file; an error if it has moved or changed."""
        existing = [path for path in self.places if path.is_file()]
        for path in existing:
            if digest_of(path) == self.digest:
                return path
        if existing:
            raise StridemarkError(
                f"{existing[0]} has changed since it was imported as {recording}. Put the original "
                "back, or import it again if its samples are the same."
            )
        raise StridemarkError(
            f"{self.places[-1]}, which was imported as {recording}, is no longer there. Put it "
            "back, or import it again from where it is now."
        )


def _details(database: Database, recording: int) -> dict[str, dict[str, Any]]:
    sql = "SELECT name, details FROM streams WHERE recording = ? AND kind = 'signal' ORDER BY id"
    return {name: json.loads(details) for name, details in database.rows(sql, recording)}


def note_source(database: Database, project: Path, recording: int, source: SourceFile) -> bool:
    """Note the file of some streams that are listed; False if it was noted just so."""
    path = source.path.resolve()
    noted = {"path": str(path), "relative": streams.path_from(project, path)}
    noted["sha256"] = source.digest
    names = {composed(streams.imported_name(database, recording, name)) for name in source.streams}
    changed = False
    with database.transaction():
        for name, details in _details(database, recording).items():
            if composed(name) in names and details.get(streams.SOURCE) != noted:
                sql = "UPDATE streams SET details = ? WHERE recording = ? AND name = ?"
                database.run(sql, json.dumps(details | {streams.SOURCE: noted}), recording, name)
                changed = True
    return changed


def sources_of(database: Database, project: Path, recording: int) -> list[NotedSource]:
    """The files that are noted for a recording."""
    by_path: dict[str, NotedSource] = {}
    for name, details in _details(database, recording).items():
        if noted := details.get(streams.SOURCE):
            nearby = Path(os.path.normpath(project.resolve() / noted["relative"]))
            source = NotedSource((nearby, Path(noted["path"])), noted["sha256"], {})
            source = by_path.setdefault(noted["path"], source)
            source.streams[name] = streams.present_name(database, recording, name)
    return list(by_path.values())
