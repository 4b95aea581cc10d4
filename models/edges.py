"""Ground contacts from the edges of each pressure sensor.

After Martindale et al., Sensors 19:1820 (2019), section 4.2.1. The paper does not print its
merging rules; these are ours.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from stridemark.datasets import spans
from stridemark.datasets.signals import Stream
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.preprocessing.grid import Grid, resample
from stridemark.models.rules import Segment, apply_rules, as_suggestion

_RATE_HZ = 200.0
_FLOOR_WITHIN_S = 2.6


def _insole(limb: Limb) -> tuple[Stream, list[int]] | None:
    """The stream with most sensors. Force counts only where there is no pressure: it is a sum."""
    for quantity in ("pressure", "force"):
        stream = max(limb.streams, key=lambda s: len(s.columns(quantity)))
        if columns := stream.columns(quantity):
            return stream, columns
    return None


@dataclass(frozen=True, eq=False)
class Load:
    """An insole on a grid: each sensor's slope in ranges a second, and their sum in stances."""

    grid: Grid
    slopes: np.ndarray
    total: np.ndarray
    valid: np.ndarray


@dataclass(frozen=True)
class PressureEdges(Engine):
    """Finds swings between the last sensor's falling edge and the first sensor's rising edge.

    An edge is a peak of a sensor's slope. A fall and a rise make a swing only if the foot is
    unloaded between them, which sets aside the hand-over from heel to toes in mid-stance.
    Loads are fractions of the foot's usual peak load. Only differences over a second or two are
    used, so a drifting baseline does no harm.
    """

    smoothing_s: float = 0.008
    min_slope_per_s: float = 1.0
    unloaded: float = 0.04
    min_step: float = 0.2
    max_swing_s: float = 1.5
    rest_energy: float = 0.05

    def problem(self, limb: Limb) -> str | None:
        """An insole is needed, and a schema that has a place for the swings in each task."""
        if _insole(limb) is None:
            return "it has no pressure channels. Head them like pressure_1 [N], or use hhmm."
        schema, swing = limb.schema, limb.schema.bout_phase or "swing"
        for task in dict.fromkeys(task.name for task in limb.task_ranges):
            listed = schema.spec("task", task).activities
            if unknown := [
                name for name in listed if name not in schema.labels.get("activity", {})
            ]:
                return (
                    f"stridemark.toml allows {unknown[0]!r} in the task {task!r}, but has no such "
                    "activity. Mend the task's `activities`."
                )
        if schema.activity_for("", swing) is None:
            return (
                f"no activity in stridemark.toml has the phase {swing!r}. List it under one's "
                "`phases`, or set `bout_phase` to the name that swings have."
            )
        return None

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Activities and phases for each limb."""
        for limb in limbs:
            if limb.unreviewed("activity", "phase"):
                load = self.load(limb)
                yield as_suggestion(limb, self._segments(limb, load))

    def load(self, limb: Limb) -> Load:
        """Filter and normalise a limb's insole."""
        found = _insole(limb)
        assert found is not None
        stream, columns = found
        grid = Grid.over([stream], limb.span, _RATE_HZ if stream.rate_hz > 150 else _RATE_HZ / 2)
        raw, valid = resample(stream, columns, grid)
        if not valid.any():
            return Load(grid, raw, raw[:, 0], valid)
        raw = raw[np.maximum.accumulate(np.where(valid, np.arange(len(raw)), valid.argmax()))]
        smooth = ndimage.gaussian_filter1d(raw, self.smoothing_s * grid.rate_hz, axis=0)
        total = smooth.sum(axis=1)
        # Standing alone has no range to speak of: then noise, or the load itself, sets the scale.
        noise = 1.48 * float(np.median(np.abs(np.diff(raw.sum(axis=1)[valid], 2, prepend=[0, 0]))))
        ranges = np.array([_usual_range(column, grid) for column in smooth.T])
        scale = max(_usual_range(total, grid), 8 * noise, 0.3 * float(np.median(total)), 1e-9)
        ranges = np.maximum(ranges, 0.1 * scale)  # A dead sensor's noise is not blown up.
        slopes = np.diff(smooth, axis=0, prepend=smooth[:1]) * grid.rate_hz / ranges
        return Load(grid, slopes, total / scale, valid)

    def swings(self, load: Load) -> list[tuple[int, int]]:
        """The frames of each final contact and the initial contact that follows it."""
        grid, total = load.grid, load.total
        rises, falls = self._peaks(load.slopes), self._peaks(-load.slopes)
        floor = ndimage.minimum_filter1d(total, grid.count(_FLOOR_WITHIN_S))
        reach, found = grid.count(0.5), []
        for first, last in spans.runs(total - floor <= self.unloaded):
            if last - first > grid.count(self.max_swing_s):
                continue
            lowest = first + int(total[first:last].argmin())
            start, end = self._unloaded_around(total, lowest, (first - reach, last + reach))
            sides = [(falls, max(0, start - reach), start), (rises, end, end + reach)]
            edged = [
                np.searchsorted(peaks, a - 2) < np.searchsorted(peaks, b + 2)
                and total[a : b + 1].max() - total[lowest] >= self.min_step
                for peaks, a, b in sides
                if b > 0 and a < len(total)  # The recording may start or end in mid-swing.
            ]
            if edged and all(edged):
                found.append((start, end))
        return [(round(start), round(end)) for start, end in spans.union(found)]

    def _peaks(self, slopes: np.ndarray) -> np.ndarray:
        found = [signal.find_peaks(column, height=self.min_slope_per_s)[0] for column in slopes.T]
        return np.unique(np.concatenate(found))

    def _unloaded_around(
        self, total: np.ndarray, lowest: int, limits: tuple[int, int]
    ) -> tuple[int, int]:
        """A slope peaks halfway up its edge; the contact is at the edge's foot."""
        first, last = max(0, limits[0]), min(len(total), limits[1])
        near = total[first:last]
        level = np.median(near[near <= total[lowest] + self.unloaded]) + self.unloaded
        loaded = first + np.flatnonzero(near > level)
        earlier, later = loaded[loaded < lowest], loaded[loaded > lowest]
        return (earlier[-1] + 1 if len(earlier) else first, later[0] if len(later) else last)

    def _segments(self, limb: Limb, load: Load) -> list[Segment]:
        grid, schema = load.grid, limb.schema
        energy = ndimage.uniform_filter1d(np.square(load.slopes).mean(axis=1), grid.count(1.0))
        moving = energy > self.rest_energy
        swinging = np.zeros(len(grid), dtype=bool)
        for start, end in self.swings(load):
            swinging[start:end] = moving[start:end].any()
        names = [(schema.rest_activity, "")]
        codes = np.zeros(len(grid), dtype=np.int32)
        swing = schema.bout_phase or "swing"
        for task in limb.task_ranges:
            frames = grid.frames(task.span)
            listed = schema.spec("task", task.name).activities
            simple = [a for a in listed if a != schema.rest_activity and not schema.phases_of(a)]
            if stepping := schema.activity_for(task.name, swing):
                names.append((stepping, swing))
                codes[frames][swinging[frames]] = len(names) - 1
            if simple:  # Beside walking, a still foot with little load sits; alone, it moves.
                light = load.total[frames] - np.percentile(load.total, 1) < 0.25
                where = ~moving[frames] & light if stepping else moving[frames]
                names.append((simple[0], ""))
                codes[frames][where & ~swinging[frames]] = len(names) - 1
        segments = []
        for first, last in spans.runs(load.valid):
            cuts = [first, *(first + 1 + np.flatnonzero(np.diff(codes[first:last]))), last]
            run = [
                Segment(grid.time(start), grid.time(end), *names[codes[start]])
                for start, end in pairwise(cuts)
            ]
            segments += apply_rules(run, schema)
        return segments


def relative_load(limb: Limb, grid: Grid) -> np.ndarray | None:
    """The summed load over its recent lowest, in stances; NaN in gaps, None without an insole."""
    found = _insole(limb)
    if found is None:
        return None
    raw, valid = resample(*found, grid)
    total = raw.sum(axis=1)
    if not valid.any():
        return None
    total[~valid] = np.median(total[valid])
    scale = max(_usual_range(total, grid), 0.3 * float(np.median(total)), 1e-9)
    above = (total - ndimage.minimum_filter1d(total, grid.count(_FLOOR_WITHIN_S))) / scale
    return np.where(valid, above, np.nan)


def _usual_range(values: np.ndarray, grid: Grid) -> float:
    """How far a signal moves within two seconds while the foot is busy."""
    size = grid.count(2.0)
    starts = np.arange(0, len(values), size)
    ranges = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    return float(np.median(ranges[ranges >= 0.4 * np.percentile(ranges, 99)]))
