"""All cycles of some recordings in one table, with their signals and their review order."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Recording
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.cycles import oddness, table
from stridemark.models.cycles.curves import Curves
from stridemark.models.cycles.oddness import WORTH_A_REASON
from stridemark.models.cycles.templates import groups_of
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.load import without_loads
from stridemark.pipeline.cycle_review.kinds import CycleKind, cycle_kinds, kind_named
from stridemark.pipeline.cycle_review.rows import rows_of
from stridemark.pipeline.cycle_review.track_labels import TrackLabels
from stridemark.pipeline.loop.engines import streams_behind

_RATE_HZ, _FRAMES_A_CYCLE = 100.0, 100
"""Slower cycles than gait's are read at a lower rate, with about so many frames each."""
_REGROUP_AFTER = 0.05
"""The share of the rows that may be new, and in no group."""
_BEFORE, _AFTER = 0.9, 1.1
"""How much is shown on each side of a cycle, in its usual length."""
_LONGEST_FRAMES = 450
_USUAL_FRAMES = 40
"""The usual length of a cycle in a sheet that has none."""
_USUAL_FRAMES_RANGE = (10, 200)
_SHOWN_OF_A_RUN = 3
_SIDE_CODES = {"left": 1, "right": 2}


def _places_in_runs_of_missed(rows: np.ndarray) -> np.ndarray:
    """How many missed movements come straight before each, in its lane. For a cycle it is 0."""
    indices = np.arange(len(rows))
    continues = np.zeros(len(rows), dtype=bool)
    continues[1:] = rows["missed"][1:] & rows["missed"][:-1] & (np.diff(rows["limb"]) == 0)
    run_starts = np.maximum.accumulate(np.where(continues, 0, indices))
    return indices - run_starts


@dataclass(frozen=True)
class Lane:
    """One track of one recording."""

    recording: str
    subject: str
    side: str
    track: str


def kinds_in(project: ProjectStore, recordings: Sequence[str]) -> list[CycleKind]:
    """The kinds of cycle that some recordings have labels of."""
    used: set[str] = set()
    for name in recordings:
        used.update(project.stored_labels(name).labelled_tracks())
    return [kind for kind in cycle_kinds(project.schema).values() if used & kind.sides.keys()]


def limb_of(project: ProjectStore, lane: Lane) -> Limb:
    """The limb whose signals a lane is judged by: those that its model read, if it chose any."""
    streams = streams_behind(project, lane.recording, lane.track)
    return _limb_in(project, lane, project.recording(lane.recording), streams)


def _limb_in(
    project: ProjectStore, lane: Lane, recording: Recording, streams: Collection[str]
) -> Limb:
    """A lane's limb, with only some streams if the recording has any of them.

    A track with no sensor on its side is judged by those that have no side, or else by the other
    foot's. A load that is not known to be under this foot says nothing of its swings, so it is
    left out.
    """
    read = tuple(stream for stream in recording.streams if stream.name in streams)
    if read:
        recording = replace(recording, streams=read)
    sides = [stream.side for stream in recording.streams]
    if lane.side in sides:
        return Limb(recording, lane.side, project.schema, Annotation([], {}))
    if lane.side:
        recording = replace(recording, streams=tuple(map(without_loads, recording.streams)))
    side = lane.side if "" in sides else sides[0]
    return Limb(recording, side, project.schema, Annotation([], {}))


class Sheet:
    """The cycles of some recordings.

    `rows` has a `table.ROW` for each cycle, by lane and time. A row's `limb` indexes `lanes`.
    """

    def __init__(
        self,
        project: ProjectStore,
        recordings: Sequence[str],
        track: str | None = None,
        progress: Progress = SILENT,
        *,
        reviewed_only: bool = False,
        least_rate_hz: float = 0.0,
    ) -> None:
        self._reviewed_only = reviewed_only
        self.groupings = 0
        """How often the groups were made anew, which gives their numbers another meaning."""
        kinds = [kind_named(project.schema, track)] if track else kinds_in(project, recordings)
        if not kinds:
            raise StridemarkError("These recordings have no labels yet. Suggest some first.")
        self.kind = kinds[0]
        self.activities = [""]
        self._labels: dict[Lane, TrackLabels] = {}
        self._stamps: dict[str, str] = {}
        for index, name in enumerate(recordings):
            progress.update("Reading labels", index, len(recordings))
            self._read(project, name)
        self.lanes = [
            lane for lane, labels in self._labels.items() if labels.offered or len(labels.cycles)
        ]
        names = dict.fromkeys(lane.recording for lane in self.lanes)
        recordings_by_name = {name: project.recording(name) for name in names}
        self._feet = [
            Limb(recordings_by_name[lane.recording], lane.side, project.schema, Annotation([], {}))
            for lane in self.lanes
        ]
        """Each lane's own side with all its sensors, even if it has none."""
        streams: set[str] = set()  # The same for all lanes, so that their cycles can be compared.
        for lane in self.lanes:
            streams.update(streams_behind(project, lane.recording, lane.track))
        limbs = [
            _limb_in(project, lane, recordings_by_name[lane.recording], streams)
            for lane in self.lanes
        ]
        self.curves = Curves(limbs, max(least_rate_hz, self._rate_hz()))
        self._parts = [table.blank_rows(0)] * len(self.lanes)
        self._assess(project, {lane.subject for lane in self.lanes}, progress)
        self.began_seen = bool((self.rows["review"] == table.SEEN).all())
        """Whether all had been seen at first, like imported labels; then all are reviewed."""

    def _read(self, project: ProjectStore, name: str) -> None:
        with project.database.transaction(write=False):
            stored = project.stored_labels(name)
            subject = project.row(name).subject
            self._stamps[name] = project.fingerprint(name)
            for track, side in self.kind.sides.items():
                lane = Lane(name, subject, side, track)
                self._labels[lane] = TrackLabels.read(stored, self.kind, track, self._reviewed_only)

    def _lengths(self, cycles: np.ndarray) -> np.ndarray:
        """The lengths of `cycles[cycle, (start, end)]`; of events, the intervals between them."""
        if self.kind.is_events:
            return np.diff(cycles[:, 0])
        return np.diff(cycles).ravel()

    def _rate_hz(self) -> float:
        by_lane = [self._lengths(self._labels[lane].times) for lane in self.lanes]
        lengths_s = np.concatenate([np.empty(0), *by_lane])
        usual_s = float(np.median(lengths_s)) if len(lengths_s) else 0.0
        return min(_RATE_HZ, _FRAMES_A_CYCLE / max(usual_s, 1e-3))

    def _assess(self, project: ProjectStore, subjects: set[str], progress: Progress) -> None:
        """Work out some subjects' rows, each as a whole: a cycle is odd among its subject's."""
        sides = self.sides
        for number, subject in enumerate(subjects):
            progress.update("Comparing cycles", number, len(subjects))
            limbs = [limb for limb, lane in enumerate(self.lanes) if lane.subject == subject]
            rows = table.joined([self._rows_of(project, limb) for limb in limbs])
            oddness.assess(self.curves, rows, sides[rows["limb"]], self.kind.phase == "swing")
            cuts = np.searchsorted(rows["limb"], limbs[1:])
            for limb, part in zip(limbs, np.split(rows, cuts), strict=True):
                self._parts[limb] = part
        self.rows = table.joined(self._parts)
        lengths = self._lengths(self.rows["frames"][~self.rows["missed"]])
        usual_frames = np.median(lengths) if len(lengths) else _USUAL_FRAMES
        self.usual_frames = int(np.clip(usual_frames, *_USUAL_FRAMES_RANGE))

    def _other_side(self, lane: Lane) -> TrackLabels | None:
        """The labels of the opposite foot, if the lane has a side and there is another."""
        if not lane.side:
            return None
        for track, side in self.kind.sides.items():
            if side and side != lane.side:
                return self._labels[replace(lane, side=side, track=track)]
        return None

    def _rows_of(self, project: ProjectStore, limb: int) -> np.ndarray:
        lane = self.lanes[limb]
        labels = self._labels[lane]
        other_side = self._other_side(lane)
        foot = replace(self._feet[limb], schema=project.schema)
        rows, names = rows_of(self.curves, limb, foot, self.kind, labels, other_side)
        self.activities += [name for name in dict.fromkeys(names) if name not in self.activities]
        codes = {name: code for code, name in enumerate(self.activities)}
        rows["activity"] = [codes[name] for name in names]
        return rows

    def is_from_a_plate(self, indices: np.ndarray, boundary: int) -> np.ndarray:
        """For some rows, whether a clean contact on a force plate gave that boundary."""
        limbs = self.rows["limb"][indices]
        times = self.rows["times"][indices, boundary]
        is_measured = np.zeros(len(indices), dtype=bool)
        for limb in np.unique(limbs).tolist():
            if measured_s := self._labels[self.lanes[limb]].from_plates_s:
                is_measured |= (limbs == limb) & np.isin(times, measured_s)
        return is_measured

    def offsets(self, length: int | None = None) -> np.ndarray:
        """The frames that show a cycle, by default of the usual length, counted from its start."""
        usual = self.usual_frames
        if self.kind.is_events:
            length = 0
        inside = usual if length is None else min(length, _LONGEST_FRAMES)
        before = int(_BEFORE * usual)
        after = int(_AFTER * usual)
        return np.arange(-before, inside + after + 1)

    @property
    def left_out(self) -> int:
        """How many cycles are not in it, as they are not reviewed."""
        return sum(labels.left_out for labels in self._labels.values())

    @property
    def sides(self) -> np.ndarray:
        """For each lane: 0 for none, 1 for left and 2 for right."""
        return np.array([_SIDE_CODES.get(lane.side, 0) for lane in self.lanes], dtype=int)

    def changed(self, project: ProjectStore) -> list[str]:
        """The recordings whose labels are no longer the ones in the table."""
        return [name for name, was in self._stamps.items() if project.fingerprint(name) != was]

    def refresh(self, project: ProjectStore) -> bool:
        """Take in the labels as they are now; whether any had changed."""
        changed = self.changed(project)
        for name in changed:
            self._read(project, name)
        if changed:
            before = self.rows
            subjects = {lane.subject for lane in self.lanes if lane.recording in changed}
            self._assess(project, subjects, SILENT)
            self._keep_groups(before[before["group"] >= 0])
        return bool(changed)

    def fits(self, project: ProjectStore) -> bool:
        """Whether `refresh` will do, as no further lane has got labels."""
        for lane in self._labels.keys() - self.lanes:
            if lane.track in project.stored_labels(lane.recording).labelled_tracks():
                return False
        return True

    def grouped(self) -> Self:
        """Fill in each row's group."""
        self.rows["group"] = groups_of(self.curves, self.rows, self.sides[self.rows["limb"]])
        self.groupings += 1
        return self

    def _keep_groups(self, before: np.ndarray) -> None:
        """Give each row its earlier group, unless much has changed.

        A template then stays the same while it is worked on.
        """
        if not len(before):
            return
        rows = self.rows
        by_id = np.argsort(before["id"])
        places = np.searchsorted(before["id"][by_id], rows["id"])
        earlier = by_id[places.clip(max=len(before) - 1)]
        is_same = before["id"][earlier] == rows["id"]
        is_same &= before["activity"][earlier] == rows["activity"]
        is_same &= before["turning"][earlier] == rows["turning"]
        rows["group"] = np.where(is_same, before["group"][earlier], -1)
        new_cycles = (~is_same & ~rows["missed"]).sum()
        if new_cycles > _REGROUP_AFTER * len(rows):
            self.grouped()

    def keys(self) -> np.ndarray:
        """A number for each row, which outlasts a `refresh`."""
        return np.where(self.rows["missed"], -self.rows["frames"][:, 0], self.rows["id"])

    def review_order(self) -> np.ndarray:
        """Indices of the rows, the most worth a look first, and those that were seen last.

        Of a long run of missed movements, the first few speak for the rest until they are settled.
        """
        priorities = self.rows["priority"].copy()
        repeats = _places_in_runs_of_missed(self.rows) >= _SHOWN_OF_A_RUN
        priorities[repeats] = np.minimum(priorities[repeats], WORTH_A_REASON)
        return np.lexsort((-priorities, self.rows["review"] == table.SEEN))

    def by_lane(self, indices: np.ndarray) -> Iterable[tuple[Lane, np.ndarray]]:
        """Some rows, given by their indices, in order of time within each lane."""
        rows = self.rows[np.sort(indices)]
        limbs, firsts = np.unique(rows["limb"], return_index=True)
        lanes = [self.lanes[limb] for limb in limbs]
        return zip(lanes, np.split(rows, firsts[1:]), strict=False)
