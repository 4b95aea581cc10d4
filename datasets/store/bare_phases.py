"""Phases that are stored as reviewed, though the file that named their bout gave none.

Releases up to 0.2.0 stored every imported bout so. It also comes about when an activity is given
phases after its import. Such time is read as not reviewed, and is stored so with the next edit.
"""

from stridemark.datasets import spans
from stridemark.datasets.bare_bouts import bare_stretches
from stridemark.datasets.spans import Span
from stridemark.datasets.store import history
from stridemark.datasets.store.stored_labels import ALWAYS, StoredLabels

_SHORT_OF_PHASES = """
    SELECT DISTINCT name FROM labels AS bout
    WHERE (recording, layer, track, state) = (?1, 'labels', ?2, 'imported')
    AND end_s - start_s - 0.001 > (
        SELECT total(end_s - start_s) FROM labels
        WHERE (recording, layer, track) = (?1, 'labels', ?3)
        AND start_s >= bout.start_s - 0.001 AND start_s < bout.end_s
    )"""


def wrongly_reviewed(stored: StoredLabels, track: str) -> list[Span]:
    """The bare stretches of imported bouts in a track's reviewed spans, less a person's own."""
    schema = stored.schema
    spec = schema.track(track)
    parent = schema.track_for("activity", spec.side) if spec.role == "phase" else None
    if parent is None:
        return []
    names = stored.database.rows(_SHORT_OF_PHASES, stored.recording, parent, track)
    if not any(schema.phases_of(name) for (name,) in names):
        return []
    activities = [label for label in stored.labels(parent) if label.state == "imported"]
    phases = stored.rows("start_s, end_s", track, ALWAYS)
    bare = spans.intersect(bare_stretches(activities, phases, schema), stored.spans(track))
    if not bare:
        return []
    by_people = history.vouched_for_by_people(stored.database, stored.recording, track)
    return spans.without_slivers(spans.subtract(bare, by_people))


def reviewed_spans(stored: StoredLabels, track: str) -> list[Span]:
    """The spans of a track that someone has really vouched for."""
    reviewed = stored.spans(track)
    wrong = wrongly_reviewed(stored, track) if reviewed else []
    return spans.subtract(reviewed, wrong) if wrong else reviewed
