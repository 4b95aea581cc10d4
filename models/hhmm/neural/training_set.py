"""Reviewed stretches as training data, augmented anew for each draw."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stridemark.models.hhmm.examples import Reservoir
from stridemark.models.hhmm.hierarchy import Unit
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.augmentation import SINCE, SUBJECT, UNIT, UNTIL, augmented
from stridemark.models.hhmm.neural.features import CONTEXT, Inputs, features, table_of
from stridemark.models.hhmm.neural.states import States
from stridemark.models.rules import Segment

_MARGIN = round(1.3 * CONTEXT)
_FAR = 1e4


class TrainingSet:
    """Five-second pieces with their surroundings, pooled by activity so that rare ones count."""

    def __init__(self) -> None:
        self._pools: dict[str, Reservoir] = {}
        self._codes: dict[Unit, int] = {}
        self.frames = 0

    def add(self, inputs: Inputs, found: Sequence[tuple[Segment, slice]], subject: int = 0) -> None:
        """Take in a limb's reviewed segments."""
        if not found:
            return
        starts, stops = np.array([(frames.start, frames.stop) for _, frames in found]).T
        codes = [self._codes.setdefault((s.activity, s.phase), len(self._codes)) for s, _ in found]
        # A label that merely stops, at a gap or where the review does, has no boundary there.
        joined = starts[1:] == stops[:-1]
        table = np.column_stack([codes, starts, stops, np.r_[False, joined], np.r_[joined, False]])
        table[np.array([bool(s.phase) and s.duration_s > 0.15 for s, _ in found]), 3:] = True
        self.frames += int((stops - starts).sum())
        first = int(starts[0])
        while (index := int(np.searchsorted(stops, first, side="right"))) < len(found):
            first = max(first, int(starts[index]))
            middle = max(
                index, int(np.searchsorted(starts, first + settings.EXAMPLE_FRAMES // 2)) - 1
            )
            pool = self._pools.setdefault(
                found[middle][0].activity, Reservoir(settings.MOST_FRAMES_AN_ACTIVITY)
            )
            pool.offer(
                slice(first, first + settings.EXAMPLE_FRAMES),
                partial(_example, inputs, table, subject),
            )
            first += settings.EXAMPLE_FRAMES

    def _examples_to_draw(
        self, units: np.ndarray, without: Sequence[int]
    ) -> list[list[np.ndarray]]:
        """Each activity's, less those in which it has no phases though elsewhere it has."""
        has_bare_stretches = (units[:-1] < 0).any()
        pools = []
        for pool in self._pools.values():
            examples = pool.items()
            if has_bare_stretches:
                examples = [x for x in examples if (units[x[::10, UNIT].astype(int)] >= 0).any()]
            if examples:
                pools.append([x for x in examples if x[0, SUBJECT] not in without] or examples)
        return pools

    def draw(
        self,
        states: States,
        count: int,
        random: np.random.Generator,
        without: Sequence[int] = (),
        strength: float = 1.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Features and target columns of about `count` varied frames, less some subjects'."""
        known = states.hierarchy.units
        units = np.array([known.index(u) if u in known else -1 for u in self._codes] + [-1])
        pools = self._examples_to_draw(units, without)
        weights = np.array([len(pool) for pool in pools]) ** 0.6
        picks = random.choice(
            len(pools),
            -(-count // round(settings.SHARE_OF_AN_EXAMPLE * settings.EXAMPLE_FRAMES)),
            p=weights / weights.sum(),
        )
        rows = np.concatenate(
            [
                augmented(pools[p][random.integers(len(pools[p]))].T, random, strength)
                for p in picks
            ],
            axis=1,
        )
        units = units[rows[UNIT].astype(int)]
        labelled = np.flatnonzero(units >= 0)
        frames = np.sort(random.choice(labelled, min(count, len(labelled)), replace=False))
        targets = states.of_frames(units[frames], rows[SINCE, frames], rows[UNTIL, frames])
        return features(table_of(rows[:UNIT]), frames), targets


def _example(inputs: Inputs, table: np.ndarray, subject: int, frames: slice) -> np.ndarray:
    """The raw signals, then each frame's unit (or -1), its place in the unit, and the subject."""
    first, last = frames.start - _MARGIN, frames.stop + _MARGIN
    index = np.arange(first, last)
    rows = table[np.maximum(np.searchsorted(table[:, 1], index, side="right") - 1, 0)]
    code, start, stop, opens, closes = rows.T
    inside = (index >= np.maximum(start, frames.start)) & (index < np.minimum(stop, frames.stop))
    since, until = (
        np.where(opens, index - start + 0.5, _FAR),
        np.where(closes, stop - index - 0.5, _FAR),
    )
    columns = [np.where(inside, code, -1), since, until, np.full(len(index), subject)]
    return np.vstack([inputs.raw(first, last), *columns], dtype=np.float32).T
