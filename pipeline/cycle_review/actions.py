"""What is done to many rows of a sheet. Each is one undo across recordings, whole or not at all."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.editing import bulk, feet, review
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Label
from stridemark.datasets.schema.values import track_named
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import Edit
from stridemark.models.cycles import table
from stridemark.models.cycles.templates import alignment
from stridemark.pipeline.cycle_review.sheet import Lane, Sheet
from stridemark.pipeline.loop.suspects import SuspectStretch, overlapping, suspect_stretches


@contextmanager
def _as_one_step(project: ProjectStore, sheet: Sheet) -> Iterator[None]:
    """Join edits into one undo; an error if the labels are no longer the sheet's."""
    with project.together():
        if sheet.changed(project):
            raise StridemarkError("The labels have just changed. Look again, and then repeat that.")
        yield


def _by_recording(sheet: Sheet, indices: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
    """Some rows, by recording and then by track."""
    recordings: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for lane, rows in sheet.by_lane(indices):
        recordings[lane.recording][lane.track] = rows
    return recordings


def _recordings_of(sheet: Sheet) -> list[str]:
    return list(dict.fromkeys(lane.recording for lane in sheet.lanes))


def _stretches_of(rows: np.ndarray) -> list[Span]:
    """The time that each row vouches for: its cycle, and its share of the pauses around it."""
    return [(start, end) for start, end in rows["own"].tolist()]


def _spans_on(lane: Lane, stretches: Sequence[SuspectStretch]) -> list[Span]:
    """The spans of those suspect stretches that are in a lane's recording and on its side."""
    return [
        stretch.span
        for stretch in stretches
        if stretch.recording == lane.recording and stretch.side == lane.side
    ]


def accept(project: ProjectStore, sheet: Sheet, indices: np.ndarray) -> None:
    """Accept some cycles unseen."""
    with _as_one_step(project, sheet):
        for name, tracks in _by_recording(sheet, indices).items():
            with project.edit(name, "Accept unseen") as edit:
                for track, rows in tracks.items():
                    waiting = spans.intersect(_stretches_of(rows), edit.not_seen(track))
                    bulk.accept(edit, track, waiting, unseen=True)


def accept_seen(project: ProjectStore, shown: list[tuple[str, str, Span]]) -> None:
    """Accept stretches that were on screen, each of a recording and a track; never blank time."""
    recordings: dict[str, dict[str, list[Span]]] = defaultdict(dict)
    for name, track, span in shown:
        recordings[name].setdefault(track, []).append(span)
    with project.together():
        for name, tracks in recordings.items():
            with project.edit(name, "Accept tiles") as edit:
                for track, stretches in tracks.items():
                    waiting = spans.intersect(stretches, edit.not_seen(track))
                    bulk.accept(edit, track, waiting, unseen=False)


def accept_rest(project: ProjectStore, sheet: Sheet, but: Sequence[SuspectStretch] = ()) -> None:
    """Accept unseen all that is suggested, with the pauses between the cycles, `but` some."""
    with _as_one_step(project, sheet):
        for name in _recordings_of(sheet):
            lanes = [lane for lane in sheet.lanes if lane.recording == name]
            with project.edit(name, "Accept the rest unseen") as edit:
                for lane in lanes:
                    rest = spans.subtract(edit.suggested(lane.track), _spans_on(lane, but))
                    bulk.accept(edit, lane.track, rest, unseen=True)


def suspect_among(
    project: ProjectStore, sheet: Sheet, indices: np.ndarray | None = None
) -> list[SuspectStretch]:
    """The suspect stretches that accepting some rows would reach, or accepting all the rest."""
    stretches = suspect_stretches(project, _recordings_of(sheet))
    selected = {}
    if indices is not None:
        selected = {lane: _stretches_of(rows) for lane, rows in sheet.by_lane(indices)}
    reached = []
    for lane in sheet.lanes:
        of_the_recording = [stretch for stretch in stretches if stretch.recording == lane.recording]
        if not of_the_recording:
            continue
        stored = project.stored_labels(lane.recording)
        accepted = stored.suggested(lane.track) if indices is None else selected.get(lane, [])
        waiting = spans.subtract(accepted, stored.spans(lane.track))
        reached += overlapping(of_the_recording, lane.side, waiting)
    return reached


def open_cycles_in(sheet: Sheet, stretches: Sequence[SuspectStretch]) -> np.ndarray:
    """Which rows are suggestions in some stretches."""
    rows = sheet.rows
    is_inside = np.zeros(len(rows), dtype=bool)
    for index, lane in enumerate(sheet.lanes):
        suspect = _spans_on(lane, stretches)
        if suspect:
            middles = rows["times"].mean(axis=1)
            is_inside |= (rows["limb"] == index) & spans.inside(middles, suspect)
    return is_inside & (rows["review"] == table.SUGGESTED)


def reopen_unseen(project: ProjectStore, sheet: Sheet) -> None:
    """Make suggestions again of all that was accepted unseen."""
    with _as_one_step(project, sheet):
        for name in _recordings_of(sheet):
            with project.edit(name, "Reopen what is unseen") as edit:
                tracks: set[str] = set()
                for sheet_track in sheet.kind.sides:
                    tracks.update(edit.schema.side_tracks(sheet_track))
                for track in tracks:
                    for span in edit.spans(track, kind="unseen"):
                        review.reopen(edit, track, span)


def _labels(tracks: dict[str, np.ndarray]) -> list[Label]:
    """The cycles among some tracks' rows, as labels with just what the editor finds them by."""
    labels = []
    for track, rows in tracks.items():
        for row in rows[~rows["missed"]]:
            start_s, end_s = row["times"]
            labels.append(Label(track, start_s, end_s, "cycle", id=int(row["id"])))
    return labels


def delete(project: ProjectStore, sheet: Sheet, indices: np.ndarray) -> None:
    """Delete some cycles' labels."""
    with _as_one_step(project, sheet):
        for name, tracks in _by_recording(sheet, indices).items():
            bulk.UnseenEditor(project, name).delete(_labels(tracks))


def _first_track(sheet: Sheet) -> str:
    return next(iter(sheet.kind.sides))


def _names_on_their_track(project: ProjectStore, sheet: Sheet) -> list[str]:
    """The names that the cycles can take and stay on their track. Phases can take none."""
    if sheet.kind.phase:
        return []
    return list(project.schema.choices(_first_track(sheet)))


def names_for(project: ProjectStore, sheet: Sheet) -> list[str]:
    """What the cycles can be relabelled as.

    Swings are named by their activity. Ranges on a track with no role, such as the matches of a
    search, can become activities too.
    """
    names = _names_on_their_track(project, sheet)
    role = project.schema.track(_first_track(sheet)).role
    if sheet.kind.phase or not (role or sheet.kind.is_events):
        names += project.schema.labels.get("activity", {})
    return list(dict.fromkeys(names))


def _make_activities(edit: Edit, side: str, labels: list[Label], activity: str) -> None:
    """Move some labels from their track to a side's activities, under an activity's name."""
    track = edit.schema.usual_track("activity", side)
    for label in labels:
        feet.set_activity(edit, track, label.span, activity, seen=[])
        edit.remove(label)
        review.accept_all(edit, label.track, [label.span], unseen=True)


def relabel(project: ProjectStore, sheet: Sheet, indices: np.ndarray, label: str) -> None:
    """Give some cycles one of the `names_for` them."""
    if label not in names_for(project, sheet):
        raise StridemarkError(f"These cycles cannot be {label}. Choose another label.")
    stays_on_its_track = label in _names_on_their_track(project, sheet)
    if not (stays_on_its_track or sheet.kind.phase):
        with project.changing_schema() as file:
            for lane, _ in sheet.by_lane(indices):
                file.add_track(track_named(project.schema.usual_track("activity", lane.side)))
    with _as_one_step(project, sheet):
        for name, tracks in _by_recording(sheet, indices).items():
            if stays_on_its_track:
                bulk.UnseenEditor(project, name).relabel(_labels(tracks), label)
                continue
            with project.edit(name, f"Relabel as {label}") as edit:
                for track, rows in tracks.items():
                    if sheet.kind.phase:
                        cycles = rows[~rows["missed"]]
                        bulk.set_activity(edit, track, spans.union(_stretches_of(cycles)), label)
                    else:
                        labels = _labels({track: rows})
                        _make_activities(edit, sheet.kind.sides[track], labels, label)


def template_moves(
    sheet: Sheet, members: np.ndarray, boundary: int, by_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The members that follow a template's boundary, and how far.

    Those are the suggested ones whose boundary no force plate gave.
    """
    slid = alignment(sheet.curves, sheet.rows["frames"][members, boundary])
    is_open = sheet.rows["review"][members] == table.SUGGESTED
    is_open &= ~sheet.is_from_a_plate(members, boundary)
    moves_s = by_s + slid / sheet.curves.rate_hz
    return members[is_open], moves_s[is_open]


def move(project: ProjectStore, sheet: Sheet, by_s: np.ndarray, drags: int = 1) -> int:
    """Move boundaries by `by_s[row, boundary]`, where that is not NaN. Returns how many went."""
    moving = np.flatnonzero(np.isfinite(by_s).any(axis=1))
    moved = 0
    with _as_one_step(project, sheet):
        for name in _by_recording(sheet, moving):
            with project.edit(name, bulk.description_of_a_move(drags)) as edit:
                for limb, lane in enumerate(sheet.lanes):
                    if lane.recording != name:
                        continue
                    in_lane = moving[sheet.rows["limb"][moving] == limb]
                    does_move = np.isfinite(by_s[in_lane])
                    old = sheet.rows["times"][in_lane][does_move]
                    new = old + by_s[in_lane][does_move]
                    moved += bulk.move_suggested(edit, lane.track, dict(zip(old, new, strict=True)))
    return moved
