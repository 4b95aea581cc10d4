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
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.loop.suspects import SuspectStretch, overlapping, suspect_stretches

_ByRecording = dict[str, dict[str, np.ndarray]]


@contextmanager
def _in_each(project: ProjectStore, sheet: Sheet, chosen: np.ndarray) -> Iterator[_ByRecording]:
    """The rows of each track of each recording, unless the labels are no longer the sheet's."""
    found: _ByRecording = defaultdict(dict)
    for lane, rows in sheet.by_lane(chosen):
        found[lane.recording][lane.track] = rows
    with project.together():
        if sheet.changed(project):
            raise StridemarkError("The labels have just changed. Look again, and then repeat that.")
        yield found


def _own(rows: np.ndarray) -> list[Span]:
    return [*map(tuple, rows["own"].tolist())]


def accept(project: ProjectStore, sheet: Sheet, chosen: np.ndarray) -> None:
    """Accept some cycles unseen."""
    with _in_each(project, sheet, chosen) as found:
        for name, tracks in found.items():
            with project.edit(name, "Accept unseen") as edit:
                for track, rows in tracks.items():
                    bulk.accept(
                        edit, track, spans.intersect(_own(rows), edit.not_seen(track)), unseen=True
                    )


def accept_seen(project: ProjectStore, shown: list[tuple[str, str, Span]]) -> None:
    """Accept stretches that were on screen, each of a recording and a track; never blank time."""
    with project.together():
        for name in dict.fromkeys(name for name, _, _ in shown):
            with project.edit(name, "Accept tiles") as edit:
                for track in dict.fromkeys(t for own, t, _ in shown if own == name):
                    stretches = [span for own, t, span in shown if (own, t) == (name, track)]
                    bulk.accept(
                        edit, track, spans.intersect(stretches, edit.not_seen(track)), unseen=False
                    )


def accept_rest(project: ProjectStore, sheet: Sheet, but: Sequence[SuspectStretch] = ()) -> None:
    """Accept unseen all that is suggested, with the pauses between the cycles, `but` some."""
    with _in_each(project, sheet, np.empty(0, dtype=int)):
        for name in dict.fromkeys(lane.recording for lane in sheet.lanes):
            with project.edit(name, "Accept the rest unseen") as edit:
                for lane in (lane for lane in sheet.lanes if lane.recording == name):
                    spared = (x.span for x in but if (x.recording, x.side) == (name, lane.side))
                    rest = spans.subtract(edit.suggested(lane.track), spared)
                    bulk.accept(edit, lane.track, rest, unseen=True)


def suspect_among(
    project: ProjectStore, sheet: Sheet, chosen: np.ndarray | None = None
) -> list[SuspectStretch]:
    """The suspect stretches that accepting some rows would reach, or accepting all the rest."""
    stretches = suspect_stretches(project, dict.fromkeys(lane.recording for lane in sheet.lanes))
    selected = {} if chosen is None else {lane: _own(rows) for lane, rows in sheet.by_lane(chosen)}
    reached = []
    for lane in sheet.lanes:
        if of_the_recording := [x for x in stretches if x.recording == lane.recording]:
            stored = project.stored_labels(lane.recording)
            accepted = stored.suggested(lane.track) if chosen is None else selected.get(lane, [])
            waiting = spans.subtract(accepted, stored.spans(lane.track))
            reached += overlapping(of_the_recording, lane.side, waiting)
    return reached


def open_cycles_in(sheet: Sheet, stretches: Sequence[SuspectStretch]) -> np.ndarray:
    """Which rows are suggestions in some stretches."""
    rows = sheet.rows
    is_inside = np.zeros(len(rows), dtype=bool)
    for index, lane in enumerate(sheet.lanes):
        own = [x.span for x in stretches if (x.recording, x.side) == (lane.recording, lane.side)]
        if own:
            is_inside |= (rows["limb"] == index) & spans.inside(rows["times"].mean(axis=1), own)
    return is_inside & (rows["review"] == table.SUGGESTED)


def reopen_unseen(project: ProjectStore, sheet: Sheet) -> None:
    """Make suggestions again of all that was accepted unseen."""
    with _in_each(project, sheet, np.empty(0, dtype=int)):
        for name in dict.fromkeys(lane.recording for lane in sheet.lanes):
            with project.edit(name, "Reopen what is unseen") as edit:
                for track in {t for own in sheet.kind.sides for t in edit.schema.side_tracks(own)}:
                    for span in edit.spans(track, kind="unseen"):
                        review.reopen(edit, track, span)


def _labels(tracks: dict[str, np.ndarray]) -> list[Label]:
    """Enough of each for the editor to find it by."""
    return [
        Label(track, row["times"][0], row["times"][1], "cycle", id=int(row["id"]))
        for track, rows in tracks.items()
        for row in rows[~rows["missed"]]
    ]


def delete(project: ProjectStore, sheet: Sheet, chosen: np.ndarray) -> None:
    """Delete some cycles' labels."""
    with _in_each(project, sheet, chosen) as found:
        for name, tracks in found.items():
            bulk.UnseenEditor(project, name).delete(_labels(tracks))


def _own_names(project: ProjectStore, sheet: Sheet) -> list[str]:
    return [] if sheet.kind.phase else list(project.schema.choices(next(iter(sheet.kind.sides))))


def names_for(project: ProjectStore, sheet: Sheet) -> list[str]:
    """What the cycles can be relabelled as.

    Swings are named by their activity. Ranges on a track with no role, such as the matches of a
    search, can become activities too.
    """
    names = _own_names(project, sheet)
    role = project.schema.track(next(iter(sheet.kind.sides))).role
    if sheet.kind.phase or not (role or sheet.kind.is_events):
        names += project.schema.labels.get("activity", {})
    return list(dict.fromkeys(names))


def _make_activities(edit: Edit, side: str, labels: list[Label], activity: str) -> None:
    """The labels leave their own track."""
    track = edit.schema.usual_track("activity", side)
    for label in labels:
        feet.set_activity(edit, track, label.span, activity, seen=[])
        edit.remove(label)
        review.accept_all(edit, label.track, [label.span], unseen=True)


def relabel(project: ProjectStore, sheet: Sheet, chosen: np.ndarray, label: str) -> None:
    """Give some cycles one of the `names_for` them."""
    if label not in names_for(project, sheet):
        raise StridemarkError(f"These cycles cannot be {label}. Choose another label.")
    is_own = label in _own_names(project, sheet)
    if not (is_own or sheet.kind.phase):
        with project.changing_schema() as file:
            for lane, _ in sheet.by_lane(chosen):
                file.add_track(track_named(project.schema.usual_track("activity", lane.side)))
    with _in_each(project, sheet, chosen) as found:
        for name, tracks in found.items():
            if is_own:
                bulk.UnseenEditor(project, name).relabel(_labels(tracks), label)
                continue
            with project.edit(name, f"Relabel as {label}") as edit:
                for track, rows in tracks.items():
                    if sheet.kind.phase:
                        stretches = spans.union(_own(rows[~rows["missed"]]))
                        bulk.set_activity(edit, track, stretches, label)
                    else:
                        _make_activities(
                            edit, sheet.kind.sides[track], _labels({track: rows}), label
                        )


def template_moves(
    sheet: Sheet, members: np.ndarray, boundary: int, by_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The members that follow a template's boundary, which are the suggested ones, and how far."""
    slid = alignment(sheet.curves, sheet.rows["frames"][members, boundary])
    is_open = sheet.rows["review"][members] == table.SUGGESTED
    return members[is_open], (by_s + slid / sheet.curves.rate_hz)[is_open]


def move(project: ProjectStore, sheet: Sheet, by_s: np.ndarray, drags: int = 1) -> int:
    """Move boundaries by `by_s[row, boundary]`, where that is not NaN. Returns how many went."""
    moving = np.flatnonzero(np.isfinite(by_s).any(axis=1))
    moved = 0
    with _in_each(project, sheet, moving) as recordings:
        for name in recordings:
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
