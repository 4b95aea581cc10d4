"""One recording's labels as rows of the table of cycles."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.gait_figures import gait_figures, stance_figures
from stridemark.datasets.analysis.label_arrays import FIELDS, Columns
from stridemark.datasets.labels import STATES
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store.stored_labels import ALWAYS, StoredLabels
from stridemark.models.cycles import table
from stridemark.models.cycles.curves import GYROSCOPE, Curves
from stridemark.models.cycles.missed import missed_cycles, missed_swings
from stridemark.models.edges.plates import CONTACTS
from stridemark.pipeline.cycle_review.kinds import CycleKind

_OWNS_OF_A_PAUSE = 0.75
"""Of a long pause beside it, a cycle vouches for at most this many times its usual length."""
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
            kept = cycles[_covered(np.column_stack([cycles["start"], cycles["end"]]), reviewed)]
        seen, left_out = stored.seen(track), len(cycles) - len(kept)
        others = own.rows[~kind.is_cycle(own.named(own.rows)).astype(bool)]
        suggested = spans.intersect(stored.spans(track, kind="suggested"), offered)
        return cls(
            kept, kind.cycles_in(hints), above, reviewed, seen, offered, left_out, others, suggested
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

    def figures(
        self, kind: CycleKind, other_side: "TrackLabels | None", max_pause_s: float
    ) -> dict[str, np.ndarray]:
        """Each cycle's gait figures. Of cycles other than swings, the cadence counts cycles."""
        times, is_gait = self.times, kind.phase == "swing"
        if kind.name == CONTACTS:
            return stance_figures(times)
        pauses = np.column_stack([times[:-1, 1], times[1:, 0]])
        longest_s = max_pause_s if kind.phase else max(max_pause_s, 3 * self.usual_pause_s)
        is_whole = _covered(pauses, self.offered) | (not self.left_out)
        goes_on = np.r_[(np.diff(pauses)[:, 0] <= longest_s) & is_whole, False][: len(times)]
        others = other_side.times if other_side and is_gait else np.empty((0, 2))
        found = gait_figures(times, others, goes_on, self._last_toe_offs() if is_gait else None)
        found["cadence_per_min"] /= 1 if is_gait else 2
        return found


def _covered(times: np.ndarray, ordered: list[Span]) -> np.ndarray:
    edges = np.array([*ordered, (np.inf, -np.inf)])
    index = np.searchsorted(edges[:, 0], times[:, 0] + EPSILON_S, side="right") - 1
    return times[:, 1] <= edges[index, 1] + EPSILON_S


def _own_stretches(times: np.ndarray, usual_s: float) -> np.ndarray:
    """Up to halfway to each neighbour."""
    pauses = np.r_[np.inf, times[1:, 0] - times[:-1, 1], np.inf].clip(min=0)
    shares = np.where(pauses > 4 * usual_s, _OWNS_OF_A_PAUSE * usual_s, pauses / 2)
    return times + np.column_stack([-shares[:-1], shares[1:]])


def _missed(
    curves: Curves, limb: int, kind: CycleKind, labels: TrackLabels, frames: np.ndarray
) -> np.ndarray:
    """The movements that the signals show, and those that the engine nearly suggested."""
    is_swings = kind.phase == "swing"
    found, likeness = (missed_swings if is_swings else missed_cycles)(curves, limb, frames)
    times = curves.times_at(limb, found)
    hints = labels.hints[~np.isnan(labels.hints["confidence"])]
    hinted = np.column_stack([hints["start"], hints["end"]])
    taken = [*map(tuple, labels.times.tolist())] if len(hints) else []
    is_new = ~spans.inside(hinted.mean(axis=1), taken)
    hinted, odds = hinted[is_new], hints["confidence"][is_new]
    for index, (start, end) in enumerate(hinted.tolist()):
        same = (times[:, 0] < end) & (start < times[:, 1])
        odds[index] = 1 - (1 - odds[index]) * (1 - likeness[same].max(initial=0))
        times, likeness = times[~same], likeness[~same]
    rows = table.blank_rows(len(times) + len(hinted))
    rows["missed"], rows["times"] = True, np.concatenate([times, hinted])
    rows["confidence"] = 1 - np.r_[likeness, odds]  # That it is right to have no label.
    rows = rows[_covered(rows["times"], labels.searched)]
    if is_swings and len(labels.activities) and not curves.has(limb, GYROSCOPE):
        # An empty plate is no sign of a swing where an engine could not even tell the activity.
        middles = rows["times"].mean(axis=1)
        is_unknown = labels.activities.names_at(middles) == ""
        rows = rows[~(is_unknown & spans.inside(middles, labels.suggested))]
    return _once_a_bout(rows, kind, labels.activities)


def _once_a_bout(missed: np.ndarray, kind: CycleKind, activities: Columns) -> np.ndarray:
    """Every turn of a pedal looks like a swing. The likeliest asks whether the bout is right."""
    missed = missed[np.argsort(missed["confidence"], kind="stable")]
    middles = missed["times"].mean(axis=1)
    bouts = np.searchsorted(activities.starts, middles, side="right")
    keep = ~np.isin(activities.names_at(middles), kind.phaseless)
    keep[np.unique(bouts, return_index=True)[1]] = True
    return missed[keep]


def rows_of(
    curves: Curves,
    limb: int,
    kind: CycleKind,
    labels: TrackLabels,
    other_side: TrackLabels | None,
    max_pause_s: float,
) -> tuple[np.ndarray, np.ndarray]:
    """A track's cycles and missed movements in order of time, and the activity of each."""
    cycles, times = labels.cycles, labels.times
    rows = table.blank_rows(len(cycles))
    rows["id"], rows["times"] = cycles["id"], times
    least = np.fmin(cycles["start_confidence"], cycles["end_confidence"])
    rows["confidence"] = np.fmin(least, cycles["confidence"])
    for name, values in labels.figures(kind, other_side, max_pause_s).items():
        rows[name] = values
    usual_s = float(np.median(times[:, 1] - times[:, 0])) if len(rows) else 0.4
    missed = _missed(curves, limb, kind, labels, curves.frames_at(limb, times))
    rows["own"] = _own_stretches(times, max(usual_s, labels.usual_pause_s / 2, 0.1))
    missed["own"] = missed["times"] + [-0.1, 0.1]
    rows = table.joined([rows, missed])
    rows = rows[np.argsort(rows["times"][:, 0], kind="stable")]
    rows["limb"], rows["frames"] = limb, curves.frames_at(limb, rows["times"])
    reviewed, seen = (_covered(rows["times"], own) for own in (labels.reviewed, labels.seen))
    rows["review"] = np.where(seen, table.SEEN, np.where(reviewed, table.UNSEEN, table.SUGGESTED))
    above = labels.activities
    if kind.phase:
        return rows, above.names_at(rows["times"].mean(axis=1))
    names = np.full(len(rows), "", dtype=object)
    names[~rows["missed"]] = above.named(cycles)
    return rows, names
