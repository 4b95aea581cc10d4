"""Label files: `onset`, `duration`, `track`, `label`, and any further columns."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from stridemark.datasets import spans
from stridemark.datasets.bare_bouts import bare_stretches
from stridemark.datasets.errors import listing
from stridemark.datasets.files.text import Row, read_rows, write_rows
from stridemark.datasets.labels import STATES, Label, close_seams
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.spans import EPSILON_S, Span

_COLUMNS = ("onset", "duration", "track", "label")
_ORIGIN = ("state", "source", "author", "confidence", "start_confidence", "end_confidence")
_PROVENANCE = tuple(f"stridemark_{name}" for name in _ORIGIN)
_STATE, _SOURCE, _AUTHOR, *_CONFIDENCES = _PROVENANCE


def _label(row: Row, schema: Schema) -> Label:
    onset = row.number("onset")
    duration = row.number("duration")
    if duration < 0:
        raise row.error(f"the duration is {duration}. Give seconds, or 0 for an event.")
    track = row.text("track")
    if track not in schema.tracks and schema.track(track.lower()).role:
        track = track.lower()
    extra = extra_columns({k: v for k, v in row.cells.items() if v and k not in _COLUMNS})
    end = round(onset + duration, 9) if duration else onset
    return with_provenance(Label(track, onset, end, row.text("label"), extra=extra or None), row)


def extra_columns(cells: Mapping[str, str]) -> dict[str, str]:
    """Further columns, under headings that no export would take for its own."""
    return {
        f"other {key}" if key.lower() in (*_COLUMNS, "trial_type") else key: cell
        for key, cell in cells.items()
        if key not in _PROVENANCE
    }


def with_provenance(label: Label, row: Row) -> Label:
    """The label with the state, source, author and confidences that an export wrote in its row."""
    wanted = row.cells.get(_STATE) or "imported"
    state = next((known for known in STATES if known == wanted), None)
    if state is None:
        raise row.error(f"{_STATE} is {wanted!r}. Write one of {listing(STATES)}.")
    whole, start, end = (row.number(c) if row.cells.get(c) else None for c in _CONFIDENCES)
    source, author = (row.cells.get(column, "") for column in (_SOURCE, _AUTHOR))
    return Label(
        label.track, *label.span, label.name, state, source, author, whole, start, end, label.extra
    )


def read_label_file(path: Path, schema: Schema) -> list[Label]:
    """Read a study folder's label file."""
    return labels_of_rows(read_rows(path, _COLUMNS), schema)


def labels_of_rows(rows: Sequence[Row], schema: Schema) -> list[Label]:
    """A label for each row. On a track with a role, ranges must not overlap."""
    labels = [_label(row, schema) for row in rows]

    def overlapping(i: int, j: int) -> Exception:
        earlier, later = labels[i], labels[j]
        return rows[j].error(
            f"{later.name!r} overlaps {earlier.name!r} of line {rows[i].line} by "
            f"{earlier.end_s - later.start_s:.3f} s on {later.track}. Shorten one, or move it to "
            "another track."
        )

    return close_seams(labels, lambda track: bool(schema.track(track).role), overlapping)


def implied_review(labels: Sequence[Label], schema: Schema, whole: Span) -> dict[str, list[Span]]:
    """The spans that a label file vouches for.

    A side is reviewed where its activity track has labels, and any other track of ranges where
    it has labels itself. A track with events is reviewed over the `whole` recording. The phases
    of a bout are not reviewed where the file gives none.
    """
    by_track: dict[str, list[Label]] = {}
    for label in labels:
        if label.state != "suggested":
            by_track.setdefault(label.track, []).append(label)
    reviewed: dict[str, list[Span]] = {}
    for name, on_track in by_track.items():
        track = schema.track(name)
        covered = [label.span for label in on_track]
        if events := [label.start_s for label in on_track if label.is_event]:
            covered += [(time_s, time_s + 10 * EPSILON_S) for time_s in events]
            if not track.role:
                covered.append(whole)
        reviewed[name] = reviewed.get(name, []) + covered
        if track.role == "activity":
            phase = schema.usual_track("phase", track.side)
            if phase in schema.tracks or phase in by_track:
                phases = (label.span for label in by_track.get(phase, []))
                bare = bare_stretches(on_track, phases, schema)
                reviewed[phase] = reviewed.get(phase, []) + spans.subtract(covered, bare)
    return {name: spans.union(stretches) for name, stretches in reviewed.items() if stretches}


def _origin(label: Label) -> list[str | float]:
    """A label's cells in the columns of provenance."""
    values = (getattr(label, name) for name in _ORIGIN)
    return ["" if value is None else value for value in values]


def label_rows(labels: Sequence[Label], *, provenance: bool = False) -> list[Sequence[str | float]]:
    """Headings and rows, with the labels' origin if that is asked for or more than an import."""
    further = [extra_columns(label.extra or {}) for label in labels]
    extras = list(dict.fromkeys(key for cells in further for key in cells))
    origins = [_origin(label) for label in labels]
    plain = not provenance and all(
        origin[0] == "imported" and set(origin[1:]) == {""} for origin in origins
    )
    rows: list[Sequence[str | float]] = [(*_COLUMNS, *extras, *(() if plain else _PROVENANCE))]
    for label, origin, cells in zip(labels, origins, further, strict=True):
        more = [cells.get(key, "") for key in extras]
        core = (label.start_s, _duration(label), label.track, label.name)
        rows.append((*core, *more, *(() if plain else origin)))
    return rows


def _duration(label: Label) -> float:
    """The shortest decimal that gives the label's end back when it is read."""
    for digits in (4, 6, 9):
        duration = round(label.duration_s, digits)
        if round(label.start_s + duration, 9) == label.end_s:
            break
    return duration


def read_review_file(path: Path) -> dict[str, list[Span]]:
    """Read explicit reviewed spans."""
    reviewed: dict[str, list[Span]] = {}
    for row in read_rows(path, _COLUMNS[:3]):
        onset = row.number("onset")
        span = (onset, round(onset + row.number("duration"), 9))
        reviewed.setdefault(row.text("track"), []).append(span)
    return {track: spans.union(stretches) for track, stretches in reviewed.items()}


def write_review_file(path: Path, reviewed: dict[str, list[Span]]) -> None:
    """Write explicit reviewed spans."""
    rows = [
        (start, round(end - start, 9), track)
        for track, stretches in reviewed.items()
        for start, end in stretches
    ]
    write_rows(path, [_COLUMNS[:3], *rows], "\t")
