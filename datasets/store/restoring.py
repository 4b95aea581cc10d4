"""Putting a backup in place. Whatever it replaces is set aside first, and can be put back too."""

from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from stridemark.datasets.errors import NewerFormatError, StridemarkError, listing
from stridemark.datasets.files.atomic import cannot_write, copy_whole, whole_file, whole_folder
from stridemark.datasets.progress import Note
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.store import backups
from stridemark.datasets.store.consistency import list_all
from stridemark.datasets.store.database import DATABASE, SCHEMA, DamagedStoreError, Database

_JOURNAL = f"{DATABASE}-journal"


@dataclass(frozen=True)
class Restored:
    """A restore's backup, the folder that holds what it replaced, and those files' names."""

    source: Path
    kept: Path
    changed: list[str]


def _sound_store(folder: Path, stack: ExitStack, *, locked: bool = False) -> Database | None:
    """The open store, or None if it is missing or damaged. Any other failure is raised."""
    if (folder / DATABASE).exists():
        with suppress(DamagedStoreError), ExitStack() as attempt:
            store = attempt.enter_context(closing(Database(folder / DATABASE)))
            if locked:
                store.lock()
            store.verify()
            stack.push(attempt.pop_all())
            return store
    return None


def _sound_schema(folder: Path) -> SchemaFile | None:
    try:
        file = SchemaFile.read(folder / SCHEMA)
        file.schema()
    except NewerFormatError:
        raise
    except StridemarkError:
        return None
    return file


def _made_to_fit(project: Path, store: Database, note: Note) -> str:
    """The latest sound schema among the backups, with all that a store's labels need."""
    sound = filter(None, map(_sound_schema, reversed(backups.listed(project))))
    file = next(sound, None) or SchemaFile.gait()
    before = file.text
    list_all(file, store)
    if file.text != before:
        note(f"{SCHEMA} lacked tracks or labels that are in use; they were added to it.")
    return file.text


def _write_schema(project: Path, content: bytes) -> None:
    with whole_file(project / SCHEMA) as file:
        file.write(content)


def _source(
    project: Path, name: str | None, stack: ExitStack, note: Note
) -> tuple[Path, Database | None]:
    """The folder to restore from. Only what was set aside may be restored though it is damaged."""
    regular = backups.listed(project)
    aside = backups.set_aside(project)
    if not regular and not aside:
        raise StridemarkError(
            f"{project} has no backups. Copy {DATABASE} back from a copy of your own, or import "
            "the recordings and your latest export into a new project."
        )
    start = Path(name or "").name
    candidates = [*aside, *regular] if start else regular
    for folder in reversed(candidates):
        if folder.name.startswith(start):
            store = _sound_store(folder, stack)
            if store or folder in aside:
                return folder, store
            note(f"The backup {folder.name} is damaged, and was passed over.")
    names = listing((folder.name for folder in reversed([*aside, *regular])), 30)
    raise StridemarkError(f"{project} has no such backup that is sound. It has: {names}.")


def _same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.read_bytes() == second.read_bytes()


def _put_aside(project: Path, store: Database | None) -> Path:
    if store:
        return backups.write_copy(store, backups.new_folder(project, backups.REPLACED))
    folder = backups.new_folder(project, backups.DAMAGED)
    with whole_folder(folder) as draft:
        for name in (DATABASE, _JOURNAL, SCHEMA):
            if (project / name).exists():
                copy_whole(project / name, draft / name)
    return folder


def _mend_schema(project: Path, store: Database, note: Note) -> Restored:
    """Replace only the schema. A new backup holds it, so that a second run changes nothing."""
    aside = _put_aside(project, store)
    text = _made_to_fit(project, store, note)
    source = backups.write_copy(store, backups.new_folder(project), text)
    _write_schema(project, text.encode())
    note(f"Only {SCHEMA} was missing or invalid, so the labels were left as they are.")
    return Restored(source, aside, [SCHEMA])


def _schema_to_restore(
    project: Path, source: Path, saved: Database | None, note: Note
) -> bytes | None:
    """A backup's schema, or one made to fit if that is not sound. One set aside stays as it is."""
    content = (source / SCHEMA).read_bytes() if (source / SCHEMA).exists() else None
    as_it_was = content is not None and source in backups.set_aside(project)
    if saved and not as_it_was and not _sound_schema(source):
        return _made_to_fit(project, saved, note).encode()
    return content


def _store_differs(
    project: Path, store: Database | None, source: Path, saved: Database | None
) -> bool:
    """Whether a backup has another store than the project. A damaged store is given as None."""
    if store and saved:
        return not store.holds_the_same_as(saved)
    if not (source / DATABASE).exists():
        return False
    return store is not None or not _same_file(source / DATABASE, project / DATABASE)


def _schema_differs(project: Path, content: bytes) -> bool:
    path = project / SCHEMA
    return not path.exists() or path.read_bytes() != content


def _restore(project: Path, name: str | None, stack: ExitStack, note: Note) -> Restored:
    store = _sound_store(project, stack, locked=True)
    schema = _sound_schema(project)
    if store and not schema and not name:
        return _mend_schema(project, store, note)
    source, saved = _source(project, name, stack, note)
    content = _schema_to_restore(project, source, saved, note)
    changed = []
    if _store_differs(project, store, source, saved):
        changed.append(DATABASE)
    if content is not None and _schema_differs(project, content):
        changed.append(SCHEMA)
    if not changed:
        return Restored(source, source, [])
    aside = _put_aside(project, store)
    if DATABASE in changed and store and saved:
        store.take_from(saved)  # Through SQLite, so that programs that have it open follow.
    elif DATABASE in changed:
        stack.close()
        (project / _JOURNAL).unlink(missing_ok=True)
        copy_whole(source / DATABASE, project / DATABASE)
        if not saved:
            note(f"{DATABASE} is back as it was set aside, and so is damaged.")
    if content is not None and SCHEMA in changed:
        _write_schema(project, content)
    return Restored(source, aside, changed)


def restore(project: Path, name: str | None, note: Note) -> Restored:
    """Put back the latest backup whose name starts so, holding the store's lock throughout."""
    if not (project / DATABASE).exists() and not (project / backups.FOLDER).is_dir():
        raise StridemarkError(f"{project} is not a Stridemark project. Check the path.")
    try:
        with ExitStack() as stack:
            return _restore(project, name, stack, note)
    except OSError as error:
        raise cannot_write(project / DATABASE, error) from error
