"""What is stored of one track, read as cycles and strides."""

import json
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.gait_figures import gait_figures, stance_figures
from stridemark.datasets.analysis.label_arrays import FIELDS, Columns
from stridemark.datasets.analysis.strides import NO_FOOT, Footfalls, spans_a_missed_step
from stridemark.datasets.formats.devices.events import is_contact
from stridemark.datasets.labels import CUT, STATES, TURNS
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import ALWAYS, StoredLabels
from stridemark.models.cycles import table
from stridemark.models.edges.plates import CONTACTS
from stridemark.models.markers.plates import PLATE, clean_times
from stridemark.pipeline.cycle_review.kinds import CycleKind

_LONGEST_HOLE_S = 4.0
"""A hole this long has room for two missed strides; a longer one was left on purpose."""
_INSIDE_A_SUGGESTION_S = 0.02
"""A time must lie this far inside a suggested span, or it may be just that span's edge."""


@dataclass(frozen=True, eq=False)
class TrackLabels:
    """What is stored of one track. It has `offered` labels where it is reviewed or suggested."""

    cycles: np.ndarray
    hints: np.ndarray
    activities: Columns
    reviewed: list[Span]
    seen: list[Span]
    offered: list[Span]
    left_out: int
    others: np.ndarray
    """The track's labels that are no cycles, such as stances."""
    suggested: list[Span]
    pauses: list[Span]
    """Where the side has an activity without such phases, such as rest."""
    cut_ids: list[int]
    first_contacts: np.ndarray
    """The starts of those stances that follow no swing, and are known to begin with a contact."""
    turns: list[Span]
    with_turns_marked: list[Span]
    """The time for which the track of turns has been suggested or reviewed."""
    from_plates_s: list[float]
    """The times that clean contacts on force plates gave."""

    @classmethod
    def read(
        cls, stored: StoredLabels, kind: CycleKind, track: str, reviewed_only: bool
    ) -> "TrackLabels":
        """Read a track. On one without phases, a cycle's activity is its own name."""
        labels = Columns.of(stored.rows(FIELDS, track, ALWAYS))
        hints = Columns.of(stored.rows(FIELDS, track, ALWAYS, "hints"))
        reviewed = stored.spans(track)
        all_cycles = kind.cycles_in(labels)
        if reviewed_only:
            offered = reviewed
            times = np.column_stack([all_cycles["start"], all_cycles["end"]])
            cycles = all_cycles[covered(times, reviewed)]
        else:
            offered = spans.union([*reviewed, *stored.suggested(track)])
            cycles = all_cycles
        is_cycle = kind.is_cycle(labels.named(labels.rows)).astype(bool)
        suggested = spans.intersect(stored.spans(track, kind="suggested"), offered)

        activities = labels
        pauses = []
        if kind.phase:
            activity_track = stored.schema.usual_track("activity", kind.sides[track])
            activities = Columns.of(stored.rows(FIELDS, activity_track, ALWAYS))
            without_phases = [stored.schema.rest_activity, *kind.phaseless]
            is_pause = np.isin(activities.named(activities.rows), without_phases)
            pauses = _spans_of(activities.rows[is_pause])
        first_contacts = np.empty(0)
        if kind.phase == "swing":
            first_contacts = _first_contacts(stored, track, labels, activities, suggested)
        plate_track = stored.schema.usual_track(PLATE, kind.sides[track])
        return cls(
            cycles=cycles,
            hints=kind.cycles_in(hints),
            activities=activities,
            reviewed=reviewed,
            seen=stored.seen(track),
            offered=offered,
            left_out=len(all_cycles) - len(cycles),
            others=labels.rows[~is_cycle],
            suggested=suggested,
            pauses=pauses,
            cut_ids=_cut_labels(stored, track),
            first_contacts=first_contacts,
            turns=spans.union(turn.span for turn in stored.labels(TURNS)),
            with_turns_marked=stored.marked(TURNS),
            from_plates_s=clean_times(stored.labels(plate_track)),
        )

    @property
    def times(self) -> np.ndarray:
        """The cycles' times, as `[cycle, (start, end)]`."""
        return np.column_stack([self.cycles["start"], self.cycles["end"]])

    @property
    def searched(self) -> list[Span]:
        """Where a label may be missing. A file of bare swings offers nothing between them."""
        longest_s = 0 if self.left_out else _LONGEST_HOLE_S
        holes = []
        for (_, hole_start), (hole_end, _) in pairwise(self.offered):
            if hole_end - hole_start < longest_s:
                holes.append((hole_start, hole_end))
        return spans.union([*self.offered, *holes])

    @property
    def usual_pause_s(self) -> float:
        """The median time from one cycle's end to the next one's start."""
        pauses = self.cycles["start"][1:] - self.cycles["end"][:-1]
        return float(np.median(pauses)) if len(pauses) else 0.0

    def _last_toe_offs(self) -> np.ndarray:
        """For each swing, the end of the stance after it, if an engine knew nothing from there on.

        Only a plate in the floor gives such a stance, and the foot then left it. NaN elsewhere.
        """
        contacts = self.times[:, 1]
        if not len(self.others):
            return np.full(len(contacts), np.nan)
        following = np.searchsorted(self.others["start"], contacts - EPSILON_S)
        stances = self.others.take(following, mode="clip")
        is_last = np.abs(stances["start"] - contacts) <= EPSILON_S
        is_last &= self.activities.names_at(stances["end"] + 2 * EPSILON_S) == ""
        is_last &= spans.inside(stances["end"], self.suggested, margin_s=_INSIDE_A_SUGGESTION_S)
        is_last &= stances["state"] != STATES.index("imported")
        return np.where(is_last, stances["end"], np.nan)

    @property
    def is_bare(self) -> bool:
        """Whether it came from a file of swings alone, which offers nothing between them."""
        return not len(self.others) and not self.left_out

    def review_of(self, stretches: np.ndarray) -> np.ndarray:
        """For each of `stretches[stretch, (start, end)]`, the review that all of it has had."""
        reviewed = self.reviewed
        seen = self.seen
        if self.is_bare:
            blank = spans.subtract([ALWAYS], self.offered)
            reviewed = spans.union([*reviewed, *blank])
            seen = spans.union([*seen, *blank])
        if_reviewed = np.where(covered(stretches, seen), table.SEEN, table.UNSEEN)
        return np.where(covered(stretches, reviewed), if_reviewed, table.SUGGESTED)

    def _are_stances(self, stretches: np.ndarray, max_pause_s: float) -> np.ndarray:
        """Whether the foot just stood in each: no long, unknown or resting time."""
        is_short = stretches[:, 1] - stretches[:, 0] <= max_pause_s
        is_known = covered(stretches, self.offered) | self.is_bare
        is_active = covered(stretches, spans.subtract([ALWAYS], self.pauses))
        return is_short & is_known & is_active

    def footfalls(self, max_pause_s: float) -> Footfalls:
        """The swings, each with the contact before it."""
        toe_offs = self.times[:, 0]
        contacts = np.sort(np.r_[-np.inf, self.times[:, 1], self.first_contacts])
        before = contacts[np.searchsorted(contacts, toe_offs + EPSILON_S) - 1]
        is_stance = self._are_stances(np.column_stack([before, toe_offs]), max_pause_s)
        is_stance &= toe_offs - before > EPSILON_S
        is_stance &= ~np.isin(self.cycles["id"], self.cut_ids)
        return Footfalls(self.times, np.where(is_stance, before, np.nan))

    def pauses_after(self, kind: CycleKind, max_pause_s: float) -> np.ndarray:
        """From each cycle to the next of its bout, whatever lies between; NaN for the last."""
        between = np.column_stack([self.times[:-1, 1], self.times[1:, 0]])
        lengths = between[:, 1] - between[:, 0]
        longest_s = max_pause_s if kind.phase else max(max_pause_s, 3 * self.usual_pause_s)
        is_whole = covered(between, self.offered) | (not self.left_out)
        in_a_bout = np.where((lengths <= longest_s) & is_whole, lengths, np.nan)
        return np.append(in_a_bout, np.nan)[: len(self.cycles)]

    def figures(
        self, kind: CycleKind, other_side: "TrackLabels | None", max_pause_s: float
    ) -> dict[str, np.ndarray]:
        """Each cycle's gait figures. Of cycles other than swings, the cadence counts cycles."""
        times = self.times
        if kind.name == CONTACTS:
            return stance_figures(times)
        goes_on = np.isfinite(self.pauses_after(kind, max_pause_s))
        if kind.phase != "swing":
            figures = gait_figures(times, NO_FOOT.swings, goes_on)
            figures["cadence_per_min"] /= 2
            return figures
        other_swings = other_side.times if other_side else NO_FOOT.swings
        next_stance_starts = np.roll(self.footfalls(max_pause_s).stance_starts, -1)
        goes_on &= np.isfinite(next_stance_starts)
        toe_offs = times[:, 0]
        next_toe_offs = np.where(goes_on, np.roll(toe_offs, -1), np.nan)
        goes_on &= ~spans_a_missed_step(toe_offs, next_toe_offs, other_swings[:, 1])
        figures = gait_figures(times, other_swings, goes_on, self._last_toe_offs())
        is_cut = np.isin(self.cycles["id"], self.cut_ids)
        return {name: np.where(is_cut, np.nan, values) for name, values in figures.items()}


def _spans_of(rows: np.ndarray) -> list[Span]:
    return spans.union(zip(rows["start"].tolist(), rows["end"].tolist(), strict=True))


def _cut_labels(stored: StoredLabels, track: str) -> list[int]:
    """The ids of the labels that an export had cut short, before they were imported."""
    rows = stored.rows("id, extra", track, ALWAYS)
    return [number for number, extra in rows if extra and CUT in json.loads(extra)]


def _first_contacts(
    stored: StoredLabels, track: str, phases: Columns, activities: Columns, suggested: list[Span]
) -> np.ndarray:
    """The starts of the stances that follow no swing, where there is a reason to trust them.

    Such a stance has often just been cut by the edge of what a reference saw. It does begin with
    a contact if an event says so, if a person drew it, if it is on a floor plate, or if it belongs
    to the one cycle that was marked on its side.
    """
    rows = phases.rows
    is_swing = phases.named(rows) == "swing"
    previous_ends = np.r_[-np.inf, rows["end"][:-1]]
    follows_a_phase = rows["start"] - previous_ends <= EPSILON_S
    is_after_the_start = rows["start"] > stored.span[0] + EPSILON_S
    first = rows[~is_swing & ~follows_a_phase & is_after_the_start]
    starts = first["start"]
    if not len(starts):
        return starts
    side = stored.schema.track(track).side
    events = stored.labels(stored.schema.usual_track("gait_events", side))
    contacts_s = [round(event.start_s, 5) for event in events if is_contact(event.name)]
    is_marked = np.isin(starts.round(5), contacts_s)
    is_imported = first["state"] == STATES.index("imported")
    is_on_a_plate = ~is_imported & spans.inside(starts, suggested, margin_s=_INSIDE_A_SUGGESTION_S)
    is_drawn = first["state"] == STATES.index("manual")
    is_the_only = is_imported & (is_swing.sum() == 1)
    follows_nothing = activities.names_at(starts - 2 * EPSILON_S) == ""
    is_contact_there = is_marked | (follows_nothing & (is_on_a_plate | is_drawn | is_the_only))
    is_cut = np.isin(first["id"], _cut_labels(stored, track))
    return starts[is_contact_there & ~is_cut]


def covered(times: np.ndarray, ordered: list[Span]) -> np.ndarray:
    """Whether each of `times[stretch, (start, end)]` lies wholly in one of some spans."""
    edges = np.array([*ordered, (np.inf, -np.inf)])
    index = np.searchsorted(edges[:, 0], times[:, 0] + EPSILON_S, side="right") - 1
    return times[:, 1] <= edges[index, 1] + EPSILON_S
