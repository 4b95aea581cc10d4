"""The engine: which unloadings are swings, and the activities around them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.edges import belts, plates
from stridemark.models.edges.contacts import Unloading, unloadings
from stridemark.models.engine import Engine, Limb, Suggestion, Suspicion
from stridemark.models.hhmm.neural.features import RATE_HZ
from stridemark.models.preprocessing.load import Load, insole_of, load_columns, read_load
from stridemark.models.preprocessing.motion import (
    Motion,
    inertial_streams,
    is_on_a_leg,
    shared_motions,
)
from stridemark.models.rules import Segment, apply_rules, as_suggestion, laid_out
from stridemark.models.second_opinion import checked_by, with_other_activities
from stridemark.models.starter.engine import Starter

_TURNS_RAD_S = 0.5
"""A leg that turns more slowly on average while it is unloaded has not stepped."""
_BEARS = 0.35
"""During a step, the other foot carries at least this share of its peak load."""
_OTHER_FLOOR_S = 30.0
"""The other foot's unloaded level is looked for over this long, since it may be standing."""
_JUMP_PER_S = 6.0
"""Both feet unload at once to sit down and to jump; only a jump has edges this steep."""
_LEAST_RANGE = 0.6
"""The other foot's insole tells nothing if its load varies by less than this share of its peak."""
_SITTING_LOAD = 0.25
"""A foot whose owner sits bears less than this share of its peak load."""
_EMPTY_IN_THE_AIR = "Where the load is empty between steps, the foot was taken to be in the air."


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
            unknown = [name for name in listed if name not in schema.labels.get("activity", {})]
            if unknown:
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
        is_on_plates = not limb.side and insole and not insole.columns("pressure")
        streams = [
            stream
            for stream in limb.streams
            if stream is insole or (is_on_plates and load_columns(stream))
        ]
        if self._has_imu(limb):
            streams += inertial_streams(limb)
        return streams

    def _has_imu(self, limb: Limb) -> bool:
        return self.use_imu and is_on_a_leg(limb)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Activities and phases for each limb."""
        starter = Starter()
        asked = [limb for limb in limbs if self._has_imu(limb) and not starter.problem(limb)]
        opinions = {opinion.limb: opinion for opinion in starter.suggest(asked)}
        for timed in self.from_pressure(limbs):
            if timed.limb in opinions and timed.limb.track("activity") in timed.tracks:
                opinion = opinions[timed.limb]
                yield with_other_activities(checked_by(timed, opinion), opinion, in_rest_only=True)
            else:
                yield timed

    def from_pressure(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Activities and phases for each limb, without the starter's second opinion."""
        if not any(limb.unreviewed("activity", "phase") for limb in limbs):
            return
        legs = [limb for limb in limbs if self._has_imu(limb)]
        motions = dict(zip(legs, shared_motions(legs, RATE_HZ), strict=True))
        for name in dict.fromkeys(limb.recording.name for limb in limbs):
            feet = [limb for limb in limbs if limb.recording.name == name]
            if any(limb.unreviewed("activity", "phase") for limb in feet):
                yield from self._label_recording(feet, motions)

    def _label_recording(
        self, limbs: Sequence[Limb], motions: Mapping[Limb, Motion]
    ) -> Iterator[Suggestion]:
        streams = {limb: stream for limb in limbs if (stream := insole_of(limb))}
        loads = {limb: read_load(streams[limb], limb.span, self.smoothing_s) for limb in streams}
        feet = [limb for limb in streams if limb.side]
        is_floor = not any(map(is_on_a_leg, feet)) and plates.are_in_a_floor(
            [streams[foot] for foot in feet], [loads[foot] for foot in feet]
        )
        for limb, load in loads.items():
            if not limb.unreviewed("activity", "phase"):
                continue
            other_foot = next((loads[foot] for foot in feet if foot is not limb), None)
            if plates.is_plate(streams[limb], load) or plates.are_several(limb):
                yield self._on_plates(limb)
            elif is_floor and limb.side and (unknown := plates.off_the_plates(load, other_foot)):
                yield self._on_its_own_plates(limb, load, unknown)
            else:
                yield self._label(limb, load, other_foot, motions.get(limb))

    def _on_plates(self, limb: Limb) -> Suggestion:
        track = limb.track(plates.CONTACTS)
        labels = [
            Label(track, *span, "stance", extra={"plate": stream.name})
            for stream in limb.streams
            if load_columns(stream)
            for span in plates.stances(read_load(stream, limb.span, self.smoothing_s))
        ]
        note = f"A force plate in a floor shows no swings or sides; its stances are on {track}."
        crossings = belts.crossings_among(labels) if plates.are_several(limb) else []
        return Suggestion(limb, [track], in_order(labels), notes=[note], suspicions=crossings)

    def _unloadings(self, load: Load) -> list[Unloading]:
        return unloadings(
            load, self.unloaded, self.min_step, self.min_slope_per_s, self.max_swing_s
        )

    def _on_its_own_plates(self, limb: Limb, load: Load, unknown: list[Span]) -> Suggestion:
        """Stances, and the swings between two of them. The `unknown` time gets no label."""
        schema = limb.schema
        swing = schema.bout_phase or "swing"
        stances = plates.stances(load)
        segments = []
        for known in spans.subtract([limb.span], unknown):
            activity = schema.activity_for(limb.task_at(known[0]), swing) or ""
            stance = next(
                (phase for phase in schema.phases_of(activity) if phase != swing), "stance"
            )
            loaded = spans.pieces(known, stances)
            if not loaded or not activity:
                segments.append(Segment(*known, schema.rest_activity))
                continue
            segments += [Segment(*span, activity, stance) for span in loaded]
            for start, end in spans.subtract([known], loaded):
                if end - start <= self.max_swing_s:
                    segments.append(Segment(start, end, activity, swing))
                else:
                    segments.append(Segment(start, end, schema.rest_activity))
        segments.sort(key=lambda segment: segment.start_s)
        note = "What a foot does off the plates is not known, so that time has no labels."
        return replace(as_suggestion(limb, segments), notes=[note])

    def _label(
        self, limb: Limb, load: Load, other_foot: Load | None, motion: Motion | None
    ) -> Suggestion:
        swings = self._unloadings(load)
        suspicions: list[Suspicion] = []
        if other_foot is not None:
            swings = _borne_by(other_foot, load, swings)
        if motion is not None:
            swings = _with_a_step(motion, load, swings)
        elif other_foot is not None and not any(
            stream.columns("pressure") for stream in limb.streams
        ):
            swings, suspicions = belts.with_hidden_swings(swings, load, other_foot)
        confidence_at: dict[float, float] = {}
        for swing in swings:
            confidence_at.update(zip(swing.span(load.grid), swing.confidences, strict=True))
        suggestion = laid_out(limb, self._segments(limb, load, swings), confidence_at)
        notes = [_EMPTY_IN_THE_AIR] if load.is_empty_in_the_air else []
        return replace(suggestion, notes=notes, suspicions=suspicions)

    def _segments(self, limb: Limb, load: Load, swings: Sequence[Unloading]) -> list[Segment]:
        """The swings and the activities around them. The rules turn short pauses into stances."""
        grid = load.grid
        energy = ndimage.uniform_filter1d(load.energy, grid.count(1.0))
        moving = energy > self.rest_energy
        swinging = np.zeros(len(grid), dtype=bool)
        for swing in swings:
            swinging[swing.first : swing.last] = moving[swing.first : swing.last].any()
        units, unit_at = _units_by_frame(limb, load, moving, swinging)
        segments = []
        for first, last in spans.runs(load.valid):
            changes = first + 1 + np.flatnonzero(np.diff(unit_at[first:last]))
            run = [
                Segment(grid.time(start), grid.time(end), *units[unit_at[start]])
                for start, end in pairwise([first, *changes, last])
            ]
            segments += apply_rules(run, limb.schema)
        return segments


def _units_by_frame(
    limb: Limb, load: Load, moving: np.ndarray, swinging: np.ndarray
) -> tuple[list[tuple[str, str]], np.ndarray]:
    """Pairs of an activity and a phase, and each frame's index among them; the first is rest.

    A task's first activity without phases takes the time in which a foot moves. If the task has
    walking too, it is taken for sitting, and gets the time in which a foot is still and light.
    """
    schema = limb.schema
    swing = schema.bout_phase or "swing"
    units = [(schema.rest_activity, "")]
    unit_at = np.zeros(len(load.grid), dtype=np.int32)
    for task in limb.task_ranges:
        frames = load.grid.frames(task.span)
        stepping = schema.activity_for(task.name, swing)
        if stepping:
            units.append((stepping, swing))
            unit_at[frames][swinging[frames]] = len(units) - 1
        without_phases = [
            activity
            for activity in schema.spec("task", task.name).activities
            if activity != schema.rest_activity and not schema.phases_of(activity)
        ]
        if not without_phases:
            continue
        if stepping:
            is_light = load.total[frames] - np.percentile(load.total, 1) < _SITTING_LOAD
            is_in_it = ~moving[frames] & is_light
        else:
            is_in_it = moving[frames]
        units.append((without_phases[0], ""))
        unit_at[frames][is_in_it & ~swinging[frames]] = len(units) - 1
    return units, unit_at


def _borne_by(other_foot: Load, load: Load, swings: Sequence[Unloading]) -> list[Unloading]:
    """The swings during which the other foot takes the weight, as far as its insole can tell."""
    if not other_foot.valid.any() or np.ptp(other_foot.total) < _LEAST_RANGE:
        return list(swings)
    above = other_foot.total - ndimage.minimum_filter1d(
        other_foot.total, other_foot.grid.count(_OTHER_FLOOR_S)
    )
    above[~other_foot.valid] = np.inf

    def bears(swing: Unloading) -> bool:
        frames = other_foot.grid.frames(swing.span(load.grid))
        return frames.stop == frames.start or bool(above[frames].max() >= _BEARS)

    return [swing for swing in swings if swing.steepness >= _JUMP_PER_S or bears(swing)]


def _with_a_step(motion: Motion, load: Load, swings: Sequence[Unloading]) -> list[Unloading]:
    """The swings during which the leg turns. A gyroscope that hardly ever does is not asked."""
    turning = np.where(motion.valid, np.linalg.norm(motion.values[:, 3:], axis=1), np.inf)

    def turns(swing: Unloading) -> bool:
        frames = motion.grid.frames(swing.span(load.grid))
        return frames.stop == frames.start or bool(turning[frames].mean() >= _TURNS_RAD_S)

    is_alive = np.any(turning[motion.valid] > _TURNS_RAD_S / 5)
    if not is_alive:
        return list(swings)
    return [swing for swing in swings if turns(swing)]
