"""Whether the stored labels and `stridemark.toml`, which anyone may edit, still agree."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stridemark.datasets.errors import StridemarkError, command
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.renamings import Renaming
from stridemark.datasets.schema.usage import Usage
from stridemark.datasets.schema.values import Kind, Schema
from stridemark.datasets.spans import EPSILON_S
from stridemark.datasets.store import backups
from stridemark.datasets.store.database import SCHEMA, Database

_NAMES = (
    "SELECT track, name, max(end_s > start_s) FROM labels WHERE recording = ? AND layer = 'labels' "
    "GROUP BY track, name ORDER BY min(id)"
)
_NESTED = (
    "SELECT DISTINCT a.name, p.name FROM labels a CROSS JOIN labels p "
    "WHERE (a.recording, a.layer, a.track) = (?1, 'labels', ?2) AND a.state != 'suggested' "
    "AND (p.recording, p.layer, p.track) = (?1, 'labels', ?3) AND p.state != 'suggested' "
    "AND p.start_s >= a.start_s - ?4 AND p.start_s < a.end_s "
    "AND p.end_s > p.start_s AND p.end_s <= a.end_s + ?4"
)


def usage_of(database: Database, schema: Schema, recording: int | None = None) -> Usage:
    """What the labels of one recording, or of all, need.

    Suggestions may nest as they like. So may phases in rest, which come from accepting a suggested
    rest over imported phases; `check` names those.
    """
    kinds: dict[str, Kind] = {}
    names: dict[str, dict[str, None]] = {}
    nested = []
    phase_tracks = [track for track in schema.tracks.values() if track.role == "phase"]
    numbers = database.rows("SELECT id FROM recordings WHERE id = coalesce(?, id)", recording)
    for (number,) in numbers:
        for track, name, has_ranges in database.rows(_NAMES, number):
            kinds[track] = "ranges" if has_ranges else kinds.get(track, "events")
            names.setdefault(track, {})[name] = None
        for track in phase_tracks:
            parent = schema.track_for("activity", track.side)
            pairs = database.rows(_NESTED, number, parent, track.name, EPSILON_S)
            nested += [pair for pair in pairs if pair[0] != schema.rest_activity]
    names_by_track = {track: list(used) for track, used in names.items()}
    return Usage(kinds, names_by_track, list(dict.fromkeys(nested)))


def list_all(file: SchemaFile, database: Database) -> None:
    """Add to a schema all that the stored labels need."""
    for _ in range(2):  # Which phases lie in which activity is known once their tracks are.
        file.add_usage(usage_of(database, file.schema()))


def _newly_listed(project: Path, schema: Schema, label_set: str | None) -> str:
    """The one name that a schema has gained since its latest backup, if it is just one."""
    folders = backups.listed(project)
    if folders:
        with suppress(StridemarkError):
            earlier = SchemaFile.read(folders[-1] / SCHEMA).schema()
            gained = schema.names_in(label_set) - earlier.names_in(label_set)
            if len(gained) == 1:
                return gained.pop()
    return "NEW"


def disagreements(
    database: Database, schema: Schema, recording: int | None = None
) -> Iterator[str]:
    """What the labels need and the schema lacks, each with its remedies."""
    usage = usage_of(database, schema, recording)
    project = database.path.parent
    relist = command("label", "relist", project)
    lacking = [Renaming(track, None) for track in usage.unlisted_tracks(schema)]
    by_set = {
        (schema.tracks[track].label_set, name): track
        for track, name in usage.unlisted_names(schema)
    }
    for (label_set, name), track in by_set.items():
        lacking.append(Renaming(name, None, label_set, (track,)))
    for step in lacking:
        what = f"named {step.old!r} on {step.tracks[0]}" if step.tracks else f"on {step.old!r}"
        rename = replace(step, new=_newly_listed(project, schema, step.label_set))
        yield (
            f"There are labels {what}, which {project / SCHEMA} does not list.\n"
            f"If it was renamed there, let them follow: {command(*rename.words(project))}\n"
            f"To list it again: {relist}\n"
            f"To delete them: {command(*step.words(project))}"
        )
    if lacking:
        return
    for activity, phase in usage.unlisted_phases(schema):
        yield (
            f"Reviewed phases named {phase!r} lie in {activity!r}, but {project / SCHEMA} does "
            f"not list them under its `phases`. To list them again: {relist}"
        )
