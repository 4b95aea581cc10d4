"""The SQLite file: its format version, transactions and failures.

It uses the rollback journal, not the write-ahead log: the project is then one file that can be
copied at any quiet moment, and it opens on a full disk, a read-only one or a network share.
"""

import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

from stridemark.datasets.errors import StridemarkError, command, newer_format
from stridemark.datasets.files.atomic import cannot_write, whole_file

_SCRIPTS = ("tables.sql", "tables-2.sql", "tables-3.sql", "tables-4.sql", "tables-5.sql")
"""What each format version adds to the one before."""
FORMAT_VERSION = len(_SCRIPTS)
SCHEMA = "stridemark.toml"
DATABASE = "labels.sqlite"
_APPLICATION_ID = 0x53744D6B
_WAIT_FOR_LOCK_S = 60
_HEADER_BYTES = 100


class DamagedStoreError(StridemarkError):
    """The file itself is wrong, as opposed to locked, read-only or out of reach."""


class LockedStoreError(StridemarkError):
    """Another program has held the file for longer than this one waits."""


def _script(after_version: int) -> str:
    folder = resources.files("stridemark.datasets.store")
    steps = "".join((folder / name).read_text("utf-8") for name in _SCRIPTS[after_version:])
    return re.sub("--.*", "", f"{steps}PRAGMA user_version = {FORMAT_VERSION};")


def create_database(path: Path) -> None:
    """Write an empty database."""
    with closing(sqlite3.connect(":memory:")) as empty:
        empty.executescript(f"PRAGMA application_id = {_APPLICATION_ID};{_script(0)}")
        with whole_file(path) as file:
            file.write(empty.serialize())


def _connect(path: Path) -> sqlite3.Connection:
    """Open a file that exists. By its path, since SQLite refuses the URI of a Windows share."""
    path.stat()
    return sqlite3.connect(path.absolute(), timeout=_WAIT_FOR_LOCK_S, isolation_level=None)


class Database:
    """One connection, for use by the thread that opened it."""

    def __init__(self, path: Path) -> None:
        self.path, self._is_open = path, True
        with self._explained():
            self.connection = _connect(path)
        try:
            self._check_format()
            self.run("PRAGMA foreign_keys = ON")
            self.run("PRAGMA trusted_schema = OFF")
        except StridemarkError:
            self.close()
            raise

    def _check_format(self) -> None:
        version = self.version
        if self.value("PRAGMA application_id") != _APPLICATION_ID:
            raise self.damaged("it is not a Stridemark database")
        if version > FORMAT_VERSION:
            raise newer_format(f"The project {self.path.parent}", version, FORMAT_VERSION)

    @property
    def version(self) -> int:
        """The format version. An older file is read as it is, and upgraded by the first write."""
        return self.value("PRAGMA user_version")

    @property
    def data_version(self) -> int:
        """A number that changes whenever another connection writes."""
        return self.value("PRAGMA data_version")

    def _upgrade(self) -> None:
        if self.version != FORMAT_VERSION:
            self._check_format()
            for statement in _script(self.version).split(";"):
                self.run(statement)

    def damaged(self, cause: object) -> DamagedStoreError:
        """The error for a file that cannot be trusted."""
        return DamagedStoreError(
            f"{self.path} is damaged ({cause}). Put back a backup with: "
            f"{command('restore', self.path.parent)}"
        )

    def verify(self) -> None:
        """Read the whole file, and raise if it is damaged."""
        verdict = self.value("PRAGMA integrity_check(1)")
        if verdict != "ok":
            raise self.damaged(" ".join(verdict.split()))
        if self.rows("PRAGMA foreign_key_check"):
            raise self.damaged("rows refer to missing ones")

    def lock(self) -> None:
        """Keep every other program out until this connection is closed."""
        self.run("BEGIN EXCLUSIVE")
        self.run("PRAGMA locking_mode = EXCLUSIVE")
        self.run("COMMIT")

    def copy_to(self, path: Path) -> None:
        """Write a copy of one moment to a new file."""
        path.touch()
        with closing(_connect(path)) as copy, self.transaction(write=False), self._explained():
            self.value("PRAGMA user_version")  # Waits for a writer, or says that it is locked.
            self.connection.backup(copy)

    def take_from(self, source: "Database") -> None:
        """Become a copy of another, in one transaction that other programs see as any other."""
        with self._explained():
            source.connection.backup(self.connection)

    def holds_the_same_as(self, database: "Database") -> bool:
        """Whether one is a copy of the other."""
        with self._explained():
            content = memoryview(self.connection.serialize())
            other_content = memoryview(database.connection.serialize())
        return content[_HEADER_BYTES:] == other_content[_HEADER_BYTES:]

    @property
    def has_changed(self) -> bool:
        """Whether this connection is open and has written anything."""
        return self._is_open and self.connection.total_changes > 0

    def close(self) -> None:
        """Release the file."""
        self._is_open = False
        self.connection.close()

    def rows(self, sql: str, *parameters: Any) -> list[Any]:
        """All rows of a query."""
        try:
            return self.connection.execute(sql, parameters).fetchall()
        except (UnicodeEncodeError, sqlite3.DatabaseError):
            with self._explained():  # Only now, as entering it takes as long as a query.
                raise

    def value(self, sql: str, *parameters: Any) -> Any:
        """The first cell of a query, or None if it has no rows."""
        rows = self.rows(sql, *parameters)
        return rows[0][0] if rows else None

    def run(self, sql: str, *parameters: Any) -> int:
        """Run a statement and return the id of the row that it inserted, if any."""
        with self._explained():
            return self.connection.execute(sql, parameters).lastrowid or 0

    def run_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        """Run a statement for each row."""
        with self._explained():
            self.connection.executemany(sql, rows)

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        """Make a block all or nothing, with one view of the data. Inner blocks join the outer."""
        if self.connection.in_transaction:
            yield
            return
        self.run("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            if write:
                self._upgrade()
            yield
            self.run("COMMIT")
        finally:
            if self.connection.in_transaction:
                self.connection.rollback()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except UnicodeEncodeError as error:
            raise StridemarkError(
                f"{error.object!a} is not valid Unicode. If it is a file's name, rename the file."
            ) from error
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
            code = name.split("_")[0]
            if name == "READONLY_DBMOVED":
                raise StridemarkError(
                    f"{self.path} was moved or replaced while it was open. Open the project again."
                ) from error
            if code in ("FULL", "IOERR", "READONLY", "CANTOPEN", "PERM"):
                raise cannot_write(self.path, error) from error
            if code in ("BUSY", "LOCKED"):
                raise LockedStoreError(
                    f"{self.path} is locked by another program. Let it finish, then try again."
                ) from error
            if code in ("CORRUPT", "NOTADB") or "unsupported file format" in str(error):
                raise self.damaged(error) from error
            raise
