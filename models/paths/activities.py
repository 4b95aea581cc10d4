"""Naming the activity of both feet's strides together, by an engine's names and the feet's paths.

A person does one thing at a time. So the swings of both feet are put in one row, and the likeliest
run of activities along it is found by Viterbi's method. Each swing speaks for the name that the
engine gave it, and for the slope that its path shows; each change of activity has a cost.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import special

from stridemark.datasets import spans
from stridemark.datasets.labels import names_at
from stridemark.models.activity_names import (
    DOWN,
    LEVEL,
    UP,
    allowed_in,
    is_like,
    namesake,
    slopes_of,
    stairs_named,
)
from stridemark.models.engine import Limb, Suggestion, Wrapper
from stridemark.models.paths.strides import ACCELEROMETER_CLIPS, Paths, paths_of
from stridemark.models.rules import boundary_confidences, laid_out, segments_among
from stridemark.models.second_opinion import swings_among

_AGAINST_THE_STARTER = 1.5
"""The cost, in log odds, of giving a swing another name than the starter did."""
_AGAINST_A_LABS_MODEL = 3.0
_AGAINST_A_REVIEW = 20.0
_CHANGE_FOR_EACH_FOOT = 2.0
"""The cost of a change. There and back outweighs two of the starter's strides, but not three."""
_CHANGE_AFTER_A_REST = 0.5
"""As a share of that."""
_FORBIDDEN = 1000.0


class _Stairs(NamedTuple):
    """A way of taking stairs: how common it is, and how far a stride then goes."""

    share: float
    rise_m: tuple[float, float]
    length_m: tuple[float, float]


_STAIRS = (
    _Stairs(0.85, rise_m=(0.1, 0.45), length_m=(0.15, 0.75)),  # Each foot on one step, or both.
    _Stairs(0.15, rise_m=(0.45, 0.8), length_m=(0.55, 1.2)),  # Two steps at a time.
)
_LANDING_DEG = {DOWN: (-17.0, 10.0), UP: (0.0, 8.0), LEVEL: (10.0, 14.0)}
"""The mean and deviation of the foot's pitch at a contact: toes first, flat, or heel first."""
_WILD_LANDING = 0.002
_SLOWEST_RUN_M_S = 1.0
_ON_THE_SPOT_M = 0.15
_LEVEL_LENGTH_M = (0.0, 1.8)
_LENGTH_ERROR_M = 0.1
_LEAST_HEIGHT_ERROR_M = 0.03
_HEIGHT_ERROR_S = 0.1
"""A foot's error of height is about its leftover speed for so long."""
_WILD = 0.05
"""The density of a path that is plainly wrong, which bounds what one swing can prove."""
_FEWEST_LEVEL_STRIDES = 6
_MOST_BIAS_M = 0.12
_UNCONFIRMED = (
    "Some steps look like stairs, but their height cannot be measured, so they are suggested as "
    "walking. If they are stairs, give those recordings the task climbing, or correct a few."
)


class _State(NamedTuple):
    name: str
    slope: int


@dataclass(frozen=True, eq=False)
class _Foot:
    """One limb's swings, with the name that the engine or a person gave each."""

    limb: Limb
    swings: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, suggestion: Suggestion) -> "_Foot":
        limb = suggestion.limb
        swings = swings_among(limb, suggestion.labels)
        bouts = [label for label in suggestion.labels if label.track == limb.track("activity")]
        middles = swings.mean(axis=1).tolist()
        suggested = names_at(sorted(bouts, key=lambda bout: bout.span), middles, "")
        reviewed = names_at(limb.ranges("activity"), middles, "")
        return cls(limb, swings, [a or b for a, b in zip(reviewed, suggested, strict=True)])

    @property
    def times(self) -> np.ndarray:
        return self.swings.mean(axis=1)


def _evenly_within(values: np.ndarray, limits: tuple[float, float], error: float) -> np.ndarray:
    """The density of a quantity that lies anywhere between two limits, and is measured badly."""
    low, high = limits
    inside = special.ndtr((values - low) / error) - special.ndtr((values - high) / error)
    return inside / (high - low)


def _bias_and_error(paths: Paths, names: Sequence[str]) -> tuple[float, float]:
    """Of a foot's heights: from its long walking strides, which are level, if it has enough."""
    heights_m = paths.rough("height_m")
    is_level = paths.rough("length_m") > _STAIRS[0].length_m[1]
    is_level &= [is_like("walk", name) for name in names]
    if is_level.sum() < _FEWEST_LEVEL_STRIDES:
        error_m = _HEIGHT_ERROR_S * float(np.nanmedian(paths.rough("leftover_m_s")))
        return 0.0, max(error_m, _LEAST_HEIGHT_ERROR_M)
    bias_m = float(np.median(heights_m[is_level]))
    error_m = 1.48 * float(np.median(np.abs(heights_m[is_level] - bias_m)))
    return float(np.clip(bias_m, -_MOST_BIAS_M, _MOST_BIAS_M)), max(error_m, _LEAST_HEIGHT_ERROR_M)


def _normal(values: np.ndarray, mean: float, deviation: float) -> np.ndarray:
    return np.exp(-0.5 * ((values - mean) / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))


def _way_costs(foot: _Foot, paths: Paths) -> dict[int, np.ndarray]:
    """How badly each swing's length and height fit each slope."""
    bias_m, error_m = _bias_and_error(paths, foot.names)
    lengths_m = paths.rough("length_m")
    heights_m = paths.rough("height_m") - bias_m
    on_the_level = _evenly_within(lengths_m, _LEVEL_LENGTH_M, _LENGTH_ERROR_M)
    densities = {LEVEL: on_the_level * _normal(heights_m, 0, error_m)}
    for slope in (UP, DOWN):
        densities[slope] = np.zeros(len(lengths_m))
        for stairs in _STAIRS:
            along = _evenly_within(lengths_m, stairs.length_m, _LENGTH_ERROR_M)
            rise = _evenly_within(slope * heights_m, stairs.rise_m, error_m)
            densities[slope] += stairs.share * along * rise
    return {slope: np.nan_to_num(-np.log(density + _WILD)) for slope, density in densities.items()}


def _landing_costs(paths: Paths) -> dict[int, np.ndarray]:
    """How badly the foot's pitch at each contact fits each slope. A shank's says nothing."""
    pitches_deg = paths.figure("landing_deg", despite=(ACCELEROMETER_CLIPS,))
    return {
        slope: np.nan_to_num(-np.log(_normal(pitches_deg, *usual) + _WILD_LANDING))
        for slope, usual in _LANDING_DEG.items()
    }


def _is_too_slow_to_run(foot: _Foot, paths: Paths) -> np.ndarray:
    """Running on the spot is running, though."""
    lengths_m = paths.rough("length_m")
    strides_s = np.diff(foot.swings[:, 1], prepend=np.nan)
    return (lengths_m > _ON_THE_SPOT_M) & (lengths_m < _SLOWEST_RUN_M_S * strides_s)


def _path_costs(foot: _Foot, states: Sequence[_State], *, is_starter: bool) -> np.ndarray | None:
    """`[swing, state]`: how badly a swing's path fits; None if the foot has no paths."""
    paths = paths_of(foot.limb, foot.swings)
    if np.isnan(paths.rough("length_m")).all():
        return None
    by_way = _way_costs(foot, paths)
    by_landing = _landing_costs(paths)
    costs = np.column_stack([by_way[state.slope] + by_landing[state.slope] for state in states])
    is_running = np.array([is_starter and is_like("run", state.name) for state in states])
    costs[np.ix_(_is_too_slow_to_run(foot, paths), is_running)] += 2 * _AGAINST_THE_STARTER
    return costs


def _tasks_of(limb: Limb) -> list[str]:
    return list(dict.fromkeys(task.name for task in limb.task_ranges))


def _states(feet: Sequence[_Foot], *, is_starter: bool) -> list[_State]:
    """The names that the swings have. The starter's stairs and runs may be walks, or any stairs."""
    names = dict.fromkeys(name for foot in feet for name in foot.names)
    states = [_State(name, slope) for name in names for slope in slopes_of(name)]
    if is_starter and any(is_like("stairs", name) or is_like("run", name) for name in names):
        limb = feet[0].limb
        for task in _tasks_of(limb):
            allowed = _with_swings(limb, allowed_in(limb.schema, task))
            states += [_State(stairs_named(slope, allowed) or "", slope) for slope in (UP, DOWN)]
            states.append(_State(namesake("walk", allowed) or "", LEVEL))
    return [state for state in dict.fromkeys(states) if state.name]


def _with_swings(limb: Limb, activities: Collection[str]) -> list[str]:
    return [name for name in activities if limb.schema.bout_phase in limb.schema.phases_of(name)]


def _name_costs(foot: _Foot, states: Sequence[_State], *, is_starter: bool) -> np.ndarray:
    """`[swing, state]`: the cost of going against the engine, a review or the task."""
    limb = foot.limb
    times = foot.times
    is_reviewed = spans.inside(times, limb.reviewed("activity"))
    names = np.array(foot.names)
    is_any_stairs = np.array([is_starter and is_like("stairs", name) for name in foot.names])
    tasks = np.array([limb.task_at(time_s) for time_s in times.tolist()])
    costs = np.zeros((len(times), len(states)))
    for column, state in enumerate(states):
        is_same = names == state.name
        agrees = is_same | (is_any_stairs & (state.slope != LEVEL))
        costs[~agrees, column] = _AGAINST_THE_STARTER if is_starter else _AGAINST_A_LABS_MODEL
        costs[is_reviewed & ~is_same, column] = _AGAINST_A_REVIEW
        for task in _tasks_of(limb):
            allowed = allowed_in(limb.schema, task)
            if is_starter and state.slope != LEVEL:  # Only the most telling name will do.
                allowed = [stairs_named(state.slope, _with_swings(limb, allowed)) or ""]
            if state.name not in allowed:
                costs[(tasks == task) & ~(is_reviewed & is_same), column] += _FORBIDDEN
    return costs


def _likeliest(costs: np.ndarray, change_costs: np.ndarray) -> list[int]:
    """The cheapest state for each step, where changing before a step has its own cost."""
    totals = np.zeros(costs.shape[1])
    origins = np.empty(costs.shape, dtype=int)
    staying = np.arange(costs.shape[1])
    for step, change_cost in enumerate(change_costs.tolist()):
        best = totals.argmin()
        changed = totals[best] + change_cost
        origins[step] = np.where(totals <= changed, staying, best)
        totals = np.minimum(totals, changed) + costs[step]
    path = [int(totals.argmin())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return path[::-1]


def _renamed(suggestion: Suggestion, times: np.ndarray, names: Sequence[str]) -> Suggestion:
    """Give each phase the activity of the nearest swing of either foot.

    A stance between two swings that keep their names stays as it is.
    """
    limb = suggestion.limb
    segments = segments_among(limb, suggestion.labels)
    middles = [sum(segment.span) / 2 for segment in segments]
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, middles).tolist()
    changed_swings = {
        index
        for index, segment in enumerate(segments)
        if segment.phase == limb.schema.bout_phase and segment.activity != names[nearest[index]]
    }
    if not changed_swings:
        return suggestion
    for index, segment in enumerate(segments):
        name = names[nearest[index]]
        is_affected = not changed_swings.isdisjoint((index - 1, index, index + 1))
        fits = segment.phase in limb.schema.phases_of(name)
        if is_affected and fits and name in allowed_in(limb.schema, limb.task_at(middles[index])):
            segments[index] = replace(segment, activity=name)
    labels = laid_out(limb, segments, boundary_confidences(suggestion.labels)).labels
    return replace(suggestion, labels=labels)


def _change_costs(times: np.ndarray, feet: Sequence[_Foot]) -> np.ndarray:
    costs = np.full(len(times), _CHANGE_FOR_EACH_FOOT * len(feet))
    after_a_rest = np.diff(times, prepend=times[0]) > feet[0].limb.schema.max_pause_s
    costs[after_a_rest] *= _CHANGE_AFTER_A_REST
    return costs


def _of_one_recording(suggestions: list[Suggestion], *, is_starter: bool) -> list[Suggestion]:
    feet = [foot for foot in map(_Foot.of, suggestions) if len(foot.swings)]
    states = _states(feet, is_starter=is_starter)
    if len({state.name for state in states}) < 2:
        return suggestions
    is_stairs = np.array([state.slope != LEVEL for state in states])
    by_foot = [_name_costs(foot, states, is_starter=is_starter) for foot in feet]
    is_measured = False
    if is_starter or is_stairs.any():
        for foot, foot_costs in zip(feet, by_foot, strict=True):
            by_paths = _path_costs(foot, states, is_starter=is_starter)
            if by_paths is not None:
                foot_costs += by_paths
                is_measured = True

    times = np.concatenate([foot.times for foot in feet])
    order = np.argsort(times)
    times = times[order]
    costs = np.concatenate(by_foot)[order]
    change_costs = _change_costs(times, feet)
    path = _likeliest(costs, change_costs)
    notes = []
    if is_starter and not is_measured and is_stairs[path].any():
        stairs_count = is_stairs[path].sum()
        costs[:, is_stairs] += 2 * _AGAINST_THE_STARTER
        path = _likeliest(costs, change_costs)
        if is_stairs[path].sum() < stairs_count:
            notes.append(_UNCONFIRMED)
    names = [states[state].name for state in path]
    renamed = [_renamed(suggestion, times, names) for suggestion in suggestions]
    return [replace(suggestion, notes=[*suggestion.notes, *notes]) for suggestion in renamed]


def decided_together(
    suggestions: Iterator[Suggestion], *, is_starter: bool
) -> Iterator[Suggestion]:
    """Some suggestions, in order of their recordings, with both feet in one activity at a time.

    The starter knows stairs only by their look, and not which way they lead. So its stairs must
    be seen to climb, and take the name of their direction.
    """
    for _, together in groupby(suggestions, lambda suggestion: suggestion.limb.recording.name):
        yield from _of_one_recording(list(together), is_starter=is_starter)


@dataclass(frozen=True)
class FeetTogether(Wrapper):
    """A lab's model, whose activities are decided for both feet together."""

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        return decided_together(self.engine.suggest(limbs), is_starter=False)
