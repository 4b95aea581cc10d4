"""The feet's activities as bouts, with the short and the contradictory first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.label_arrays import FIELDS, Columns
from stridemark.datasets.analysis.strides import A_STRIDE_APART_S
from stridemark.datasets.editing import feet, review
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import ALWAYS, StoredLabels
from stridemark.models.activity_doubts import disagreements, interruptions
from stridemark.models.cycles import table
from stridemark.models.cycles.curves import Curves
from stridemark.pipeline.cycle_review.kinds import CycleKind, kind_named
from stridemark.pipeline.cycle_review.sheet import Lane, limb_of

_RATE_HZ = 50.0
_LONGEST_S = 30.0
"""A longer bout is shown in parts, in which single strides can still be made out."""
_DISAGREES, _INTERRUPTS, _MOVES, _RESTS = range(4)
"""The ranks of bouts, from the first to be shown."""


@dataclass(frozen=True)
class Bout:
    """A stretch of one activity: of both feet where they agree, and else of one."""

    recording: str
    name: str
    stretches: dict[str, Span]
    """Its span on each track."""
    review: int
    rank: int
    reason: str
    whole_s: float
    """How long it lasts, with its other parts."""

    @property
    def span(self) -> Span:
        """From the first foot's start to the last one's end."""
        return spans.hull(self.stretches.values())


def has_bouts(kind: CycleKind) -> bool:
    """Whether these are the feet's activities, which are not cycles of their own."""
    return kind.name == "activity" and any(kind.sides.values())


def _named_spans(columns: Columns, rows: np.ndarray) -> Iterator[tuple[str, Span]]:
    return zip(columns.named(rows), rows[["start", "end"]].tolist(), strict=True)


def _ranges(columns: Columns) -> Iterator[tuple[str, Span]]:
    is_range = columns.rows["end"] > columns.rows["start"]
    return _named_spans(columns, columns.rows[is_range])


def _twin(columns: Columns, name: str, span: Span) -> Span | None:
    """The range of another foot that is the same bout."""
    for other_name, (start, end) in _named_spans(columns, columns.touching(span)):
        apart_s = max(abs(start - span[0]), abs(end - span[1]))
        if other_name == name and apart_s <= A_STRIDE_APART_S:
            return start, end
    return None


def _paired(activities: dict[str, Columns]) -> Iterator[tuple[str, dict[str, Span]]]:
    """Each range's name and place, joined with the other foot's if that is the same bout."""
    taken: set[tuple[str, Span]] = set()
    for track, columns in activities.items():
        for name, span in _ranges(columns):
            if (track, span) in taken:
                continue
            stretches = {track: span}
            for other_track, other_columns in activities.items():
                if other_track == track:
                    continue
                twin = _twin(other_columns, name, span)
                if twin and (other_track, twin) not in taken:
                    stretches[other_track] = twin
            taken |= set(stretches.items())
            yield name, stretches


def _in_parts(stretches: dict[str, Span]) -> Iterator[dict[str, Span]]:
    start, end = spans.hull(stretches.values())
    count = int(np.ceil((end - start) / _LONGEST_S))
    cuts = np.linspace(start, end, count + 1).tolist()
    for part_start, part_end in pairwise(cuts):
        yield {
            track: (max(foot_start, part_start), min(foot_end, part_end))
            for track, (foot_start, foot_end) in stretches.items()
        }


class _Activities:
    """The activities of one recording, with what is needed to judge a bout."""

    def __init__(self, stored: StoredLabels, kind: CycleKind) -> None:
        self._rest = kind.rest
        self.columns = {
            track: Columns.of(stored.rows(FIELDS, track, ALWAYS)) for track in kind.sides
        }
        self._seen = {track: stored.seen(track) for track in kind.sides}
        self._reviewed = {track: stored.spans(track) for track in kind.sides}
        self._amid = {}
        for track, columns in self.columns.items():
            for span, _, around in interruptions(columns, kind.rest, ALWAYS):
                self._amid[track, span] = around
        self._disagreeing: dict[str, list[Span]] = {track: [] for track in kind.sides}
        for track, other_track in permutations(kind.sides, 2):
            against = disagreements(
                self.columns[track], self.columns[other_track], kind.rest, ALWAYS
            )
            disputed = [disagreement.span for disagreement in against]
            self._disagreeing[track] = spans.union([*self._disagreeing[track], *disputed])

    def review_of(self, stretches: dict[str, Span]) -> int:
        """The highest state of review that all of some stretches have reached."""
        for state, covered in ((table.SEEN, self._seen), (table.UNSEEN, self._reviewed)):
            if all(spans.covers(covered[track], span) for track, span in stretches.items()):
                return state
        return table.SUGGESTED

    def judged(self, name: str, stretches: dict[str, Span]) -> tuple[int, str]:
        """A bout's rank, and the reason for it.

        Of two bouts that disagree, it is the one that is mostly contradicted that is in doubt.
        """
        track, span = next(iter(stretches.items()))
        contradicted = spans.pieces(span, self._disagreeing[track])
        if spans.total(contradicted) > (span[1] - span[0]) / 2:
            middles = np.mean(contradicted, axis=1)
            names: dict[str, None] = {}
            for other_track, columns in self.columns.items():
                if other_track != track:
                    names |= dict.fromkeys(columns.names_at(middles))
            return _DISAGREES, f"the other foot: {', '.join(filter(None, names))}"
        for place in stretches.items():
            if place in self._amid:
                return _INTERRUPTS, f"amid {self._amid[place]}"
        rank = _RESTS if name == self._rest else _MOVES
        return rank, ""


class Bouts:
    """The bouts of some recordings.

    `lanes` are the feet that have activities, in the order of the `curves`' limbs.
    """

    def __init__(
        self, project: ProjectStore, recordings: Sequence[str], progress: Progress = SILENT
    ) -> None:
        self.kind = kind_named(project.schema, "activity")
        self.lanes: list[Lane] = []
        self._bouts: dict[str, list[Bout]] = {}
        self._stamps: dict[str, str] = {}
        for index, name in enumerate(recordings):
            progress.update("Reading bouts", index, len(recordings))
            self.lanes += self._lanes_of(project, name)
            self._read(project, name)
        self.curves = Curves([limb_of(project, lane) for lane in self.lanes], _RATE_HZ)
        if self.lanes:
            self.curves.limits(self.curves.main)  # This reads the signals now, not later.
        self._began_seen = all(bout.review == table.SEEN for bout in self.all)

    def _lanes_of(self, project: ProjectStore, name: str) -> list[Lane]:
        subject = project.row(name).subject
        labelled = project.stored_labels(name).labelled_tracks()
        sides = self.kind.sides
        return [Lane(name, subject, sides[track], track) for track in sides if track in labelled]

    def _read(self, project: ProjectStore, recording: str) -> None:
        with project.database.transaction(write=False):
            activities = _Activities(project.stored_labels(recording), self.kind)
            self._stamps[recording] = project.fingerprint(recording)
        self._bouts[recording] = []
        for name, whole in _paired(activities.columns):
            whole_s = spans.total(whole.values())
            for part in _in_parts(whole):
                state = activities.review_of(part)
                rank, reason = activities.judged(name, part)
                self._bouts[recording].append(
                    Bout(recording, name, part, state, rank, reason, whole_s)
                )

    @property
    def all(self) -> list[Bout]:
        """Every bout, in no order."""
        return [bout for bouts in self._bouts.values() for bout in bouts]

    def waiting(self) -> list[Bout]:
        """The bouts that were not seen, or all if they began so; the most worth a look first."""
        bouts = [bout for bout in self.all if bout.review != table.SEEN or self._began_seen]
        return sorted(bouts, key=lambda bout: (bout.rank, bout.whole_s))

    def counts(self) -> np.ndarray:
        """How many are suggested, accepted unseen and seen."""
        return np.bincount([bout.review for bout in self.all], minlength=len(table.REVIEWS))

    def fits(self, project: ProjectStore) -> bool:
        """Whether `refresh` will do, as no further foot has got activities."""
        return all(set(self._lanes_of(project, name)) <= set(self.lanes) for name in self._stamps)

    def refresh(self, project: ProjectStore) -> bool:
        """Take in the labels as they are now; whether any had changed."""
        changed = [name for name, was in self._stamps.items() if project.fingerprint(name) != was]
        for name in changed:
            self._read(project, name)
        return bool(changed)


def accept(project: ProjectStore, bouts: Sequence[Bout], *, unseen: bool) -> None:
    """Accept the activities of some bouts as they stand. Their swings are a review of their own."""
    stretches: dict[str, dict[str, list[Span]]] = {}
    for bout in bouts:
        for track, span in bout.stretches.items():
            by_track = stretches.setdefault(bout.recording, {})
            by_track.setdefault(track, []).append(span)
    description = "Accept bouts unseen" if unseen else "Accept bouts"
    with project.together():
        for recording, tracks in stretches.items():
            with project.edit(recording, description) as edit:
                for track, accepted in tracks.items():
                    review.accept_all(edit, track, spans.union(accepted), unseen=unseen)


def relabel(
    project: ProjectStore, recording: str, stretches: dict[str, Span], name: str, seen: Span
) -> None:
    """Name a stretch of each of some feet's activity tracks, in one step."""
    if name not in project.schema.labels.get("activity", {}):
        raise StridemarkError(f"There is no activity {name}. Add it with Shift+L.")
    with project.edit(recording, f"Relabel as {name}") as edit:
        for track, span in stretches.items():
            feet.set_activity(edit, track, span, name, [seen])


def on_both_feet(stored: StoredLabels, stretches: dict[str, Span]) -> dict[str, Span]:
    """Stretches by track, with the matching one of a foot that they lack."""
    track, span = next(iter(stretches.items()))
    other_track = feet.other_foot(stored, track)
    if other_track is None or other_track in stretches:
        return stretches
    return stretches | {other_track: feet.matching_stretch(stored, other_track, span)}
