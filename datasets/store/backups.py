"""Copies of the label store and the schema, in the project's `backups/` folder."""

import shutil
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, listing, newer_format
from stridemark.datasets.files import cannot_write, whole_file, whole_folder
from stridemark.datasets.store.database import DATABASE, FORMAT_VERSION, SCHEMA, Database, connect

FOLDER = "backups"
EVERY_S = 600.0
_NAME = "%Y-%m-%dT%H-%M-%S.%f"
_RECENT, _DAYS = 6, 10


def listed(project: Path) -> list[Path]:
    """The backups, oldest first. Each is named for its time in UTC."""
    return sorted(
        path.parent for path in (project / FOLDER).glob(f"????-??-??T??-??-??.??????/{DATABASE}")
    )


def _connect(path: Path, mode: str) -> closing[sqlite3.Connection]:
    if mode == "rwc":
        path.touch()
    if not path.exists():
        raise sqlite3.OperationalError("it is missing")
    return closing(connect(path))


def back_up(project: Path) -> Path:
    """Make a backup. A damaged store is refused, so that it cannot push the good ones out."""
    folder = project / FOLDER / datetime.now(UTC).strftime(_NAME)
    try:
        with whole_folder(folder) as draft:
            with (
                _connect(project / DATABASE, "rw") as source,
                _connect(draft / DATABASE, "rwc") as copy,
            ):
                source.backup(copy)
                if copy.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                    raise sqlite3.DatabaseError("it is damaged")
            shutil.copyfile(project / SCHEMA, draft / SCHEMA)
    except sqlite3.Error as error:
        raise StridemarkError(
            f"{project / DATABASE} could not be backed up: {error}. Run `stridemark check`."
        ) from error
    return folder


def back_up_if_due(project: Path, after_s: float = EVERY_S) -> None:
    """Back up unless that was done lately, and keep the latest six and one for each of ten days.

    A failure must not undo the work that it follows; `check` says how old the latest backup is.
    """
    with suppress(StridemarkError, OSError, ValueError):
        latest = [
            datetime.strptime(p.name, _NAME).replace(tzinfo=UTC) for p in listed(project)[-1:]
        ]
        if not latest or not 0 <= (datetime.now(UTC) - latest[0]).total_seconds() < after_s:
            back_up(project)
            every = listed(project)
            daily = list({path.name[:10]: path for path in every}.values())
            for path in set(every) - {*every[-_RECENT:], *daily[-_DAYS:]}:
                shutil.rmtree(path)


def restore(project: Path, name: str | None) -> tuple[Path, Path]:
    """Put a backup in place, by default the latest; return it, and where the old state went."""
    known = listed(project)
    chosen = [path for path in known if name is None or path.name.startswith(Path(name).name)]
    if not chosen:
        raise StridemarkError(
            f"{project} has no such backup. It has: {listing(p.name for p in known)}."
        )
    with closing(Database(chosen[-1] / DATABASE)) as backup:
        if backup.value("PRAGMA quick_check(1)") != "ok":
            raise StridemarkError(
                f"{chosen[-1]} is damaged. Choose from: {listing(p.name for p in known)}."
            )
    try:
        kept = _replace(project, chosen[-1])
        with whole_file(project / SCHEMA) as file:
            file.write((chosen[-1] / SCHEMA).read_bytes())
    except (OSError, sqlite3.Error) as error:
        raise cannot_write(project / DATABASE, error) from error
    return chosen[-1], kept


def _replace(project: Path, backup: Path) -> Path:
    """Through SQLite if the store is sound, so that programs that have it open follow."""
    version = 0
    with suppress(sqlite3.Error), _connect(project / DATABASE, "rw") as current:
        [version] = current.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise newer_format(f"The project {project}", version, FORMAT_VERSION)
    try:
        Database(project / DATABASE).close()
        kept = back_up(project)
    except (StridemarkError, FileNotFoundError):
        kept = project / FOLDER / f"damaged-{datetime.now(UTC).strftime(_NAME)}"
        kept.mkdir()
        for path in (path for path in (project / DATABASE, project / SCHEMA) if path.exists()):
            shutil.copyfile(path, kept / path.name)
        for journal in project.glob(f"{DATABASE}-journal"):
            journal.rename(kept / journal.name)
        with whole_file(project / DATABASE) as file, (backup / DATABASE).open("rb") as source:
            shutil.copyfileobj(source, file)
        return kept
    with _connect(backup / DATABASE, "ro") as saved, _connect(project / DATABASE, "rw") as current:
        saved.backup(current)
    return kept
