"""What is stored of one track, read as cycles and strides."""

import json
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.gait_figures import gait_figures, stance_figures
from stridemark.datasets.analysis.label_arrays import FIELDS, Columns
from stridemark.datasets.analysis.strides import (
    NO_FOOT,
    Footfalls,
    spans_a_missed_step,
)
from stridemark.datasets.formats.devices.events import is_contact
from stridemark.datasets.labels import CUT, STATES
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import ALWAYS, StoredLabels
from stridemark.models.cycles import table
from stridemark.models.edges.plates import CONTACTS
from stridemark.pipeline.cycle_review.kinds import CycleKind

_LONGEST_HOLE_S = 4.0
"""Between two labels, it has room for two missed strides; a longer one was left on purpose."""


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

    @classmethod
    def read(
        cls, stored: StoredLabels, kind: CycleKind, track: str, reviewed_only: bool
    ) -> "TrackLabels":
        """On a track without phases, a cycle's activity is its own name."""
        own = Columns.of(stored.rows(FIELDS, track, ALWAYS))
        hints = Columns.of(stored.rows(FIELDS, track, ALWAYS, "hints"))
        parent = stored.schema.usual_track("activity", kind.sides[track])
        above = Columns.of(stored.rows(FIELDS, parent, ALWAYS)) if kind.phase else own
        reviewed = stored.spans(track)
        cycles = kind.cycles_in(own)
        offered, kept = spans.union([*reviewed, *stored.suggested(track)]), cycles
        if reviewed_only:
            offered = reviewed
            kept = cycles[covered(np.column_stack([cycles["start"], cycles["end"]]), reviewed)]
        seen, left_out = stored.seen(track), len(cycles) - len(kept)
        others = own.rows[~kind.is_cycle(own.named(own.rows)).astype(bool)]
        suggested = spans.intersect(stored.spans(track, kind="suggested"), offered)
        is_pause = np.isin(above.named(above.rows), [stored.schema.rest_activity, *kind.phaseless])
        pauses = _spans_of(above.rows[is_pause]) if kind.phase else []
        first_contacts = np.empty(0)
        if kind.phase == "swing":
            first_contacts = _first_contacts(stored, track, own, above, suggested)
        return cls(
            cycles=kept,
            hints=kind.cycles_in(hints),
            activities=above,
            reviewed=reviewed,
            seen=seen,
            offered=offered,
            left_out=left_out,
            others=others,
            suggested=suggested,
            pauses=pauses,
            cut_ids=_cut_labels(stored, track),
            first_contacts=first_contacts,
        )

    @property
    def times(self) -> np.ndarray:
        """`[cycle, (start, end)]`."""
        return np.column_stack([self.cycles["start"], self.cycles["end"]])

    @property
    def searched(self) -> list[Span]:
        """Where a label may be missing. A file of bare swings offers nothing between them."""
        longest_s = 0 if self.left_out else _LONGEST_HOLE_S
        holes = ((a[1], b[0]) for a, b in pairwise(self.offered) if b[0] - a[1] < longest_s)
        return spans.union([*self.offered, *holes])

    @property
    def usual_pause_s(self) -> float:
        """From one cycle's end to the next one's start."""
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
        is_last &= spans.inside(stances["end"], self.suggested, margin_s=0.02)
        is_last &= stances["state"] != STATES.index("imported")
        return np.where(is_last, stances["end"], np.nan)

    @property
    def is_bare(self) -> bool:
        """Whether it came from a file of swings alone, which offers nothing between them."""
        return not len(self.others) and not self.left_out

    def review_of(self, stretches: np.ndarray) -> np.ndarray:
        """For each of `stretches[stretch, (start, end)]`, the least that holds for all of it."""
        reviewed, seen = self.reviewed, self.seen
        if self.is_bare:
            blank = spans.subtract([ALWAYS], self.offered)
            reviewed, seen = spans.union([*reviewed, *blank]), spans.union([*seen, *blank])
        if_reviewed = np.where(covered(stretches, seen), table.SEEN, table.UNSEEN)
        return np.where(covered(stretches, reviewed), if_reviewed, table.SUGGESTED)

    def _are_stances(self, stretches: np.ndarray, max_pause_s: float) -> np.ndarray:
        """Whether the foot just stood in each: no long, unknown or resting time."""
        is_short = stretches[:, 1] - stretches[:, 0] <= max_pause_s
        is_known = covered(stretches, self.offered) | self.is_bare
        return is_short & is_known & covered(stretches, spans.subtract([ALWAYS], self.pauses))

    def footfalls(self, max_pause_s: float) -> Footfalls:
        """The swings, each with the contact before it."""
        toe_offs = self.times[:, 0]
        contacts = np.sort(np.r_[-np.inf, self.times[:, 1], self.first_contacts])
        before = contacts[np.searchsorted(contacts, toe_offs + EPSILON_S) - 1]
        is_stance = self._are_stances(np.column_stack([before, toe_offs]), max_pause_s)
        is_stance &= (toe_offs - before > EPSILON_S) & ~np.isin(self.cycles["id"], self.cut_ids)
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
        others = other_side.times if other_side else NO_FOOT.swings
        goes_on &= np.isfinite(np.roll(self.footfalls(max_pause_s).stance_starts, -1))
        next_offs = np.where(goes_on, np.roll(times[:, 0], -1), np.nan)
        goes_on &= ~spans_a_missed_step(times[:, 0], next_offs, others[:, 1])
        return gait_figures(times, others, goes_on, self._last_toe_offs())


def _spans_of(rows: np.ndarray) -> list[Span]:
    return spans.union(zip(rows["start"].tolist(), rows["end"].tolist(), strict=True))


def _cut_labels(stored: StoredLabels, track: str) -> list[int]:
    """The ids of those that an export had cut short, before they were imported."""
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
    follows = rows["start"] - np.r_[-np.inf, rows["end"][:-1]] <= EPSILON_S
    first = rows[~is_swing & ~follows & (rows["start"] > stored.span[0] + EPSILON_S)]
    starts = first["start"]
    if not len(starts):
        return starts
    events = stored.labels(
        stored.schema.usual_track("gait_events", stored.schema.track(track).side)
    )
    is_marked = np.isin(
        starts.round(5), [round(x.start_s, 5) for x in events if is_contact(x.name)]
    )
    is_imported = first["state"] == STATES.index("imported")
    is_on_a_plate = ~is_imported & spans.inside(starts, suggested, margin_s=0.02)
    is_drawn = first["state"] == STATES.index("manual")
    is_the_only = is_imported & (is_swing.sum() == 1)
    follows_nothing = activities.names_at(starts - 2 * EPSILON_S) == ""
    is_contact_there = is_marked | (follows_nothing & (is_on_a_plate | is_drawn | is_the_only))
    return starts[is_contact_there & ~np.isin(first["id"], _cut_labels(stored, track))]


def covered(times: np.ndarray, ordered: list[Span]) -> np.ndarray:
    """Whether each of `times[stretch, (start, end)]` lies wholly in one of some spans."""
    edges = np.array([*ordered, (np.inf, -np.inf)])
    index = np.searchsorted(edges[:, 0], times[:, 0] + EPSILON_S, side="right") - 1
    return times[:, 1] <= edges[index, 1] + EPSILON_S
