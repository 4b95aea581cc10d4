"""The engine: which unloadings are swings, and the activities around them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.signals import Stream
from stridemark.models.edges import plates, second_opinion
from stridemark.models.edges.contacts import Unloading, unloadings
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.preprocessing.load import Load, insole_of, load_columns, read_load
from stridemark.models.preprocessing.motion import inertial_streams, is_on_a_leg, read_motion
from stridemark.models.rules import Segment, apply_rules, as_suggestion, with_confidence
from stridemark.models.starter.engine import Starter

_TURNS_RAD_S = 0.5
"""A leg that turns more slowly on average while it is unloaded has not stepped."""
_BEARS = 0.35
"""During a step, the other foot carries at least this share of its peak load."""
_OTHER_FLOOR_S = 30.0
"""The other foot's unloaded level is looked for over this long, since it may be standing."""
_JUMP_PER_S = 6.0
"""Both feet unload at once to sit down and to jump; only a jump has edges this steep."""
_CONTACTS = "contact"


@dataclass(frozen=True)
class PressureEdges(Engine):
    """Finds swings between a falling and a rising edge of the load.

    Loads are fractions of the foot's usual peak load. Only differences over a second or two are
    used, so a drifting baseline does no harm. Unless `use_imu` is off, a leg's gyroscope sets aside
    unloadings without a step, and the starter model gives a second opinion.
    """

    smoothing_s: float = 0.008
    min_slope_per_s: float = 1.0
    unloaded: float = 0.05
    min_step: float = 0.2
    max_swing_s: float = 1.5
    rest_energy: float = 0.05
    use_imu: bool = True

    def problem(self, limb: Limb) -> str | None:
        """An insole is needed, and a schema that has a place for the swings in each task."""
        if insole_of(limb) is None:
            return "it has no pressure channels. Head them like pressure_1 [N], or use starter."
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

    def streams_read(self, limb: Limb) -> list[Stream]:
        """The insole and the leg's IMU; without a side, every force plate."""
        insole = insole_of(limb)
        plated = not limb.side and insole and not insole.columns("pressure")
        found = [s for s in limb.streams if s is insole or (plated and load_columns(s))]
        return found + (inertial_streams(limb) if self._has_imu(limb) else [])

    def _has_imu(self, limb: Limb) -> bool:
        return self.use_imu and is_on_a_leg(limb)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Activities and phases for each limb."""
        starter = Starter()
        asked = [limb for limb in limbs if self._has_imu(limb) and not starter.problem(limb)]
        opinions = {each.limb: each.labels for each in starter.suggest(asked)} if asked else {}
        for name in dict.fromkeys(limb.recording.name for limb in limbs):
            feet = [limb for limb in limbs if limb.recording.name == name]
            if any(limb.unreviewed("activity", "phase") for limb in feet):
                loads = {
                    limb: (insole, read_load(insole, limb.span, self.smoothing_s))
                    for limb in feet
                    if (insole := insole_of(limb))
                }
                for limb in (limb for limb in loads if limb.unreviewed("activity", "phase")):
                    others = [load for foot, (_, load) in loads.items() if foot.side != limb.side]
                    if plates.is_plate(*loads[limb]) or plates.are_several(limb):
                        yield self._on_plates(limb)
                    else:
                        yield self._label(limb, loads[limb][1], others, opinions.get(limb))

    def _on_plates(self, limb: Limb) -> Suggestion:
        track = limb.track(_CONTACTS)
        labels = [
            Label(track, *span, "stance", extra={"plate": stream.name})
            for stream in limb.streams
            if load_columns(stream)
            for span in plates.stances(read_load(stream, limb.span, self.smoothing_s))
        ]
        note = f"A force plate in a floor shows no swings or sides; its stances are on {track}."
        return Suggestion(limb, [track], in_order(labels), notes=[note])

    def _label(
        self, limb: Limb, load: Load, others: Sequence[Load], opinion: Sequence[Label] | None
    ) -> Suggestion:
        found = unloadings(
            load, self.unloaded, self.min_step, self.min_slope_per_s, self.max_swing_s
        )
        for other in others:
            found = _borne_by(other, load, found)
        if self._has_imu(limb):
            found = _with_a_step(limb, load, found)
        segments = self._segments(limb, load, found)
        times = np.reshape([load.grid.time(f) for x in found for f in (x.first, x.last)], (-1, 2))
        sure = np.reshape([each.confidences for each in found], (-1, 2))
        theirs = second_opinion.swings_among(limb, opinion or [])
        if opinion is not None:
            segments = second_opinion.with_activities(limb, segments, opinion)
            sure = sure * second_opinion.agreement(times, theirs)
        at = dict(zip(times.ravel().tolist(), sure.ravel().tolist(), strict=True))
        confidences = np.array([at.get(segment.end_s, np.nan) for segment in segments[:-1]])
        result = with_confidence(as_suggestion(limb, segments), segments, confidences)
        ours = second_opinion.swings_among(limb, result.labels)
        notes = []
        if load.is_empty_in_the_air:
            notes.append(
                "Where the load is empty between two steps, the foot was taken to be in the air."
            )
        return replace(result, hints=second_opinion.missing(ours, theirs), notes=notes)

    def _segments(self, limb: Limb, load: Load, swings: Sequence[Unloading]) -> list[Segment]:
        grid, schema = load.grid, limb.schema
        energy = ndimage.uniform_filter1d(load.energy, grid.count(1.0))
        moving = energy > self.rest_energy
        swinging = np.zeros(len(grid), dtype=bool)
        for each in swings:
            swinging[each.first : each.last] = moving[each.first : each.last].any()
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


def _borne_by(other: Load, load: Load, found: Sequence[Unloading]) -> list[Unloading]:
    """Those during which the other foot takes the weight, as far as its insole can tell."""
    if not other.valid.any() or np.ptp(other.total) < 0.6:
        return list(found)
    above = other.total - ndimage.minimum_filter1d(other.total, other.grid.count(_OTHER_FLOOR_S))
    above[~other.valid] = np.inf

    def bears(each: Unloading) -> bool:
        frames = other.grid.frames((load.grid.time(each.first), load.grid.time(each.last)))
        return frames.stop == frames.start or bool(above[frames].max() >= _BEARS)

    return [each for each in found if each.steepness >= _JUMP_PER_S or bears(each)]


def _with_a_step(limb: Limb, load: Load, found: Sequence[Unloading]) -> list[Unloading]:
    """Those during which the leg turns. A gyroscope that hardly ever does is not asked."""
    motion = read_motion(limb, load.grid.rate_hz)
    turning = np.where(motion.valid, np.linalg.norm(motion.values[:, 3:], axis=1), np.inf)

    def turns(each: Unloading) -> bool:
        frames = motion.grid.frames((load.grid.time(each.first), load.grid.time(each.last)))
        return frames.stop == frames.start or bool(turning[frames].mean() >= _TURNS_RAD_S)

    is_alive = np.any(turning[motion.valid] > _TURNS_RAD_S / 5)
    return [each for each in found if not is_alive or turns(each)]
