"""What an unfinished run has done, so that running it again can skip that."""

import hashlib
import uuid

from stridemark.datasets.store.database import Database


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class Checkpoint:
    """A job is known by what was asked, and an item by all that its result depends on.

    `run` names the job's edits, and stays the same when it is resumed. Jobs that are given
    the same one count as one run.
    """

    def __init__(self, database: Database, *job: object, run: str | None = None) -> None:
        self._database = database
        self._job = _digest(*job)
        rows = database.rows("SELECT item, run FROM unfinished WHERE job = ?", self._job)
        self._done = {item for item, _ in rows}
        self.run: str = run or uuid.uuid4().hex
        if rows:
            _, self.run = rows[0]

    def has(self, *item: object) -> bool:
        """Whether an earlier try finished an item."""
        return _digest(*item) in self._done

    def tick(self, *item: object) -> None:
        """Note an item, inside the transaction that stores it."""
        self._database.run(
            "INSERT INTO unfinished VALUES (?, ?, ?)", self._job, _digest(*item), self.run
        )

    def close(self) -> None:
        """The job is done, so the next like it starts afresh."""
        self._database.run("DELETE FROM unfinished WHERE job = ?", self._job)
