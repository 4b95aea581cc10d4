"""Reviewed stretches as training data, varied to stand for other people and mountings."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from stridemark.models.hhmm.examples import Reservoir
from stridemark.models.hhmm.hierarchy import Unit
from stridemark.models.hhmm.neural.features import CONTEXT, LOAD, OTHER, OWN, Inputs, features
from stridemark.models.hhmm.neural.states import States
from stridemark.models.rules import Segment

_LESSON = 500
_MARGIN = round(1.3 * CONTEXT)
_FRAMES_AN_ACTIVITY = 900_000
_FAR = 1e4
_UNIT, _SINCE, _UNTIL, _SUBJECT = -4, -3, -2, -1
_TILT_DEG = 15.0
_PACE = 0.22
_VIGOUR = 0.25
_KEEP = 0.35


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
            middle = max(index, int(np.searchsorted(starts, first + _LESSON // 2)) - 1)
            pool = self._pools.setdefault(found[middle][0].activity, Reservoir(_FRAMES_AN_ACTIVITY))
            pool.offer(slice(first, first + _LESSON), partial(_example, inputs, table, subject))
            first += _LESSON

    def draw(
        self,
        states: States,
        count: int,
        random: np.random.Generator,
        without: Sequence[int] = (),
        strength: float = 1.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Features and target columns of about `count` varied frames, less some subjects'."""
        pools = [
            [example for example in pool.items() if example[0, _SUBJECT] not in without]
            or pool.items()
            for pool in self._pools.values()
        ]
        weights = np.array([len(pool) for pool in pools]) ** 0.6
        picks = random.choice(
            len(pools), -(-count // round(_KEEP * _LESSON)), p=weights / weights.sum()
        )
        rows = np.concatenate(
            [augmented(pools[p][random.integers(len(pools[p]))], random, strength) for p in picks]
        )
        known = states.hierarchy.units
        units = np.array([known.index(u) if u in known else -1 for u in self._codes] + [-1])
        units = units[rows[:, _UNIT].astype(int)]
        labelled = np.flatnonzero(units >= 0)
        frames = np.sort(random.choice(labelled, min(count, len(labelled)), replace=False))
        targets = states.of_frames(units[frames], rows[frames, _SINCE], rows[frames, _UNTIL])
        return features(rows[:, :_UNIT], frames), targets


def _example(inputs: Inputs, table: np.ndarray, subject: int, frames: slice) -> np.ndarray:
    """Raw columns, then each frame's unit (or -1), its place in the unit, and the subject."""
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
    return np.column_stack([inputs.raw(first, last), *columns]).astype(np.float32)


def augmented(example: np.ndarray, random: np.random.Generator, strength: float) -> np.ndarray:
    """At another pace and vigour, tilted, perhaps mirrored, and perhaps without some sensors."""
    pace, amplitude = np.exp(random.uniform(-1, 1, 2) * [_PACE, _VIGOUR] * strength)
    places = np.arange(random.random(), len(example) - 1, pace)
    lower, share = places.astype(int), (places % 1).astype(np.float32)[:, None]
    rows = example[np.rint(places).astype(int)]
    rows[:, OWN] = example[lower, OWN] * (1 - share) + example[lower + 1, OWN] * share
    drift = (places - np.rint(places)).astype(np.float32)
    rows[:, _SINCE], rows[:, _UNTIL] = (
        (rows[:, _SINCE] + drift) / pace,
        (rows[:, _UNTIL] - drift) / pace,
    )
    turn = Rotation.from_rotvec(random.normal(0, np.radians(_TILT_DEG) * strength, 3)).as_matrix()
    side = random.choice([-1, 1])
    gravity = np.array([0, 0, rows[:, 2].mean()])
    rows[:, :3] = (gravity + (rows[:, :3] - gravity) * amplitude * pace) * [1, side, 1] @ turn
    rows[:, 3:6] = rows[:, 3:6] * amplitude * pace * [side, 1, side] @ turn
    rows[:, OTHER.start : OTHER.stop - 1] *= amplitude * pace
    rows[:, OTHER] *= random.random() > 0.25
    rows[:, LOAD] *= random.random() > 0.5
    return rows
