"""Copies of the label store and the schema, in the project's `backups/` folder."""

import shutil
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import copy_whole, whole_file, whole_folder
from stridemark.datasets.store.database import DATABASE, SCHEMA, Database

FOLDER = "backups"
EVERY_S = 600.0
REPLACED, DAMAGED = "replaced-", "damaged-"
"""These start the names of what a restore has set aside."""
_TIME = "%Y-%m-%dT%H-%M-%S.%f"
_ANY_TIME = "????-??-??T??-??-??.??????"
_DATE_LENGTH = len("2000-01-01")
_RECENT, _DAYS = 6, 10


def listed(project: Path) -> list[Path]:
    """The backups, oldest first. Each is named for its time in UTC."""
    return sorted(path.parent for path in (project / FOLDER).glob(f"{_ANY_TIME}/{DATABASE}"))


def set_aside(project: Path) -> list[Path]:
    """What restores have replaced, oldest first. None is ever deleted, or taken for the latest."""
    folders: list[Path] = []
    for kind in (REPLACED, DAMAGED):
        folders += (project / FOLDER).glob(kind + _ANY_TIME)
    return sorted(folders, key=lambda path: path.name[-len(_ANY_TIME) :])


def reviewed_labels(folder: Path) -> int | None:
    """How many labels in a backup are more than suggestions; None if it is damaged."""
    sql = "SELECT count(*) FROM labels WHERE layer = 'labels' AND state != 'suggested'"
    with suppress(StridemarkError, OSError), closing(Database(folder / DATABASE)) as store:
        return store.value(sql)
    return None


def new_folder(project: Path, kind: str = "") -> Path:
    """A free name for now; Windows' clock may give the same time twice."""
    now = datetime.now(UTC)
    while (path := project / FOLDER / f"{kind}{now.strftime(_TIME)}").exists():
        now += timedelta(microseconds=1)
    return path


def write_copy(store: Database, folder: Path, schema_text: str | None = None) -> Path:
    """Copy a store with its schema, or with another. A damaged one is refused."""
    with whole_folder(folder) as draft:
        store.copy_to(draft / DATABASE)
        with closing(Database(draft / DATABASE)) as copy:
            try:
                copy.verify()
            except StridemarkError as error:
                raise store.damaged("it could not be backed up") from error
        if schema_text is not None:
            with whole_file(draft / SCHEMA) as file:
                file.write(schema_text.encode())
        elif store.path.with_name(SCHEMA).exists():
            copy_whole(store.path.with_name(SCHEMA), draft / SCHEMA)
    return folder


def back_up(project: Path) -> Path:
    """Make a backup, and keep the latest six and one for each of ten days.

    A damaged store is refused, so that it cannot push the good ones out.
    """
    with closing(Database(project / DATABASE)) as store:
        folder = write_copy(store, new_folder(project))
    all_backups = listed(project)
    last_by_day = {path.name[:_DATE_LENGTH]: path for path in all_backups}
    daily = list(last_by_day.values())
    staying = {folder, *all_backups[-_RECENT:], *daily[-_DAYS:]}
    for path in set(all_backups) - staying:
        shutil.rmtree(path, ignore_errors=True)
    return folder


def _is_due(project: Path, after_s: float) -> bool:
    folders = listed(project)
    if not folders:
        return True
    latest = datetime.strptime(folders[-1].name, _TIME).replace(tzinfo=UTC)
    age_s = (datetime.now(UTC) - latest).total_seconds()
    return not 0 <= age_s < after_s


def back_up_if_due(project: Path, after_s: float = EVERY_S) -> None:
    """Back up unless that was done lately.

    A failure must not undo the work that it follows; `check` says how old the latest backup is.
    """
    with suppress(StridemarkError, OSError, ValueError):
        if _is_due(project, after_s):
            back_up(project)
