"""The renamings in a project's history: recording them, undoing them, and following them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any, Literal

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.renamings import Renaming, Renamings
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.store.consistency import usage_of
from stridemark.datasets.store.database import SCHEMA, Database

Age = tuple[Literal["model", "chain", "change"], int]
"""Something's number among the models or the chains, or the latest change that it knows of."""


def _renaming(text: str) -> Renaming:
    values = json.loads(text)
    return Renaming(**values | {"tracks": tuple(values["tracks"])})


def _rows(database: Database, columns: str) -> list[Any]:
    sql = f"SELECT {columns} FROM schema_changes ORDER BY id"
    return database.rows(sql) if database.version > 1 else []


def latest(database: Database) -> int:
    """The number of the latest change, or 0."""
    return max((number for (number,) in _rows(database, "id")), default=0)


def in_force(database: Database) -> list[Renaming]:
    """The renamings that are not undone, oldest first."""
    return [_renaming(text) for text, undone in _rows(database, "renaming, undone") if not undone]


def since(database: Database, schema: Schema, age: Age | None = None) -> Renamings:
    """The changes that came after something; of unknown age, those whose old name is gone.

    What was made under a name that an undo has since taken away gets the earlier one.
    """
    undone_steps, later_steps = [], []
    columns = "renaming, undone, last_model, last_chain, id - 1"
    for text, undone, last_model, last_chain, last_change in _rows(database, columns):
        step = _renaming(text)
        listed = schema.names_in(step.label_set)
        if undone:
            if step.new and not step.merges and step.new not in listed:
                undone_steps.append(replace(step, old=step.new, new=step.old))
        elif age:
            kind, number = age
            last_before = {"model": last_model, "chain": last_chain, "change": last_change}
            if number <= last_before[kind]:
                later_steps.append(step)
        elif step.old not in listed:
            later_steps.append(step)
    return Renamings((*reversed(undone_steps), *later_steps))


@contextmanager
def with_schema(database: Database) -> Iterator[None]:
    """A transaction that also puts the schema file back if it fails."""
    path = database.path.with_name(SCHEMA)
    before = None
    try:
        with database.transaction():
            before = path.read_bytes()
            yield
    except BaseException:
        if before is not None and path.read_bytes() != before:
            with whole_file(path) as file:
                file.write(before)
        raise


def _set_tasks(database: Database, names: list[str], task: str | None) -> None:
    sql = "UPDATE recordings SET task = ? WHERE name = ?"
    database.run_many(sql, [(task, name) for name in names])


def record(
    database: Database, run: str, step: Renaming, texts: tuple[str, str], last_chain: int
) -> None:
    """Note a change with the schema before and after, and rename the recordings' own tasks."""
    tasks = []
    if step.label_set == "task" and step.new:
        sql = "SELECT name FROM recordings WHERE task = ?"
        tasks = [name for (name,) in database.rows(sql, step.old)]
    _set_tasks(database, tasks, step.new)
    database.run(
        "INSERT INTO schema_changes VALUES "
        "(NULL, ?, ?, ?, ?, ?, (SELECT coalesce(max(id), 0) FROM models), ?, 0)",
        run,
        json.dumps(asdict(step)),
        json.dumps(tasks),
        *texts,
        last_chain,
    )


def follow_history(database: Database) -> None:
    """After an undo or a redo, do the same to the schema, keeping what has been added to it."""
    sql = (
        "SELECT id, run, renaming, tasks, before, after, undone FROM schema_changes c WHERE "
        "(SELECT max(undone > 0) FROM edits WHERE run = c.run) != undone"
    )
    for number, run, text, tasks, before, after, was_undone in database.rows(sql):
        step = _renaming(text)
        path = database.path.with_name(SCHEMA)
        going, coming = (before, after) if was_undone else (after, before)
        file = SchemaFile.read(path)
        if file.text == going:
            file = SchemaFile(coming, path)
        else:
            old_values = SchemaFile(going, path).values()
            new_values = SchemaFile(coming, path).values()
            file.apply_difference(old_values, new_values)
        _check_newcomers(database, run, step, file.schema())
        _set_tasks(database, json.loads(tasks), step.new if was_undone else step.old)
        database.run("UPDATE schema_changes SET undone = ? WHERE id = ?", not was_undone, number)
        file.write(path)


def _check_newcomers(database: Database, run: str, step: Renaming, schema: Schema) -> None:
    sql = "SELECT id, name FROM recordings WHERE id NOT IN "
    sql += "(SELECT recording FROM edits WHERE run = ?)"
    for number, name in database.rows(sql, run):
        usage = usage_of(database, schema, number)
        if usage.unlisted_tracks(schema) or usage.unlisted_names(schema):
            raise StridemarkError(
                f"{name} was imported after {step.description!r}, and has labels that would be "
                "left without a name in the schema. Rename them with a new command instead."
            )
