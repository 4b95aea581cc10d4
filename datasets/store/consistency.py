"""Whether the stored labels and `stridemark.toml`, which anyone may edit, still agree."""

from stridemark.datasets.schema import Kind, Schema
from stridemark.datasets.spans import EPSILON_S
from stridemark.datasets.store.database import Database
from stridemark.datasets.usage import Usage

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
    """What the labels of one recording, or of all, need. Suggestions may nest as they like."""
    kinds: dict[str, Kind] = {}
    names: dict[str, dict[str, None]] = {}
    nested = []
    numbers = database.rows("SELECT id FROM recordings WHERE id = coalesce(?, id)", recording)
    for (number,) in numbers:
        for track, name, has_ranges in database.rows(_NAMES, number):
            kinds[track] = "ranges" if has_ranges else kinds.get(track, "events")
            names.setdefault(track, {})[name] = None
        for track in (track for track in schema.tracks.values() if track.role == "phase"):
            parent = schema.track_for("activity", track.side)
            nested += database.rows(_NESTED, number, parent, track.name, EPSILON_S)
    return Usage(kinds, {t: list(own) for t, own in names.items()}, list(dict.fromkeys(nested)))
