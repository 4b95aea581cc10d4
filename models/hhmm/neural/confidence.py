"""How sure the default model is of each boundary, and where a cycle may be missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from stridemark.datasets import spans
from stridemark.datasets.labels import Label
from stridemark.models.engine import Limb
from stridemark.models.hhmm.neural import settings
from stridemark.models.hhmm.neural.states import EDGE_FRAMES, States
from stridemark.models.preprocessing.grid import Grid
from stridemark.models.rules import Segment

CUES = 5
USUAL_WEIGHTS = np.array([0.6, 0.5, 0.2, -2.0, -0.6, 0.3])
"""Weights of the cues and an intercept for when there is nothing to calibrate on. Calibration is
drawn towards them."""
_PULL_TO_THE_USUAL = np.diag([8.0, 8, 8, 1, 1, 0.5])
_NEWTON_STEPS = 25
_PROBES = (0.2, 0.35, 0.5, 0.65, 0.8)
"""The shares of a segment's length at which its posterior is read."""
_NEIGHBOURS = 9
"""The usual length of a phase is the median of so many."""
_MOST_UNUSUAL = 0.7


@dataclass(frozen=True, eq=False)
class Posteriors:
    """The network's probabilities for a limb, pooled over the activities that share a phase.

    Each array is `[frame, group]`: a group is a phase, or else a simple activity.
    """

    groups: list[str]
    inside: np.ndarray
    at_edge: np.ndarray

    @staticmethod
    def pooling(states: States) -> tuple[list[str], np.ndarray]:
        """The groups, and a matrix that sums state columns into `inside` and then `at_edge`."""
        names = [phase or activity for activity, phase in states.hierarchy.units]
        groups = list(dict.fromkeys(names))
        group_of_column = [groups.index(names[unit]) for unit in states.unit_of]
        inside = np.eye(len(groups), dtype=np.float32)[group_of_column]
        is_edge = np.isin(np.arange(len(states)), [*states.opening, *states.closing])
        return groups, np.hstack([inside, inside * is_edge[:, None]])

    def inside_at(self, frames: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """The probabilities of some groups at some frames, which may lie past the ends."""
        return self.inside[np.clip(frames, 0, len(self.inside) - 1), groups].astype(float)

    def group(self, segment: Segment) -> int:
        """A segment's column; -1 for a rest that only the rules know of."""
        name = segment.phase or segment.activity
        return self.groups.index(name) if name in self.groups else -1


def _nearness(posteriors: Posteriors, boundaries: np.ndarray) -> np.ndarray:
    """The probability of any edge state, averaged over the two frames on each side."""
    frames = np.clip(boundaries[:, None] + np.arange(-2, 2), 0, len(posteriors.inside) - 1)
    return posteriors.at_edge[frames].sum(axis=2, dtype=float).mean(axis=1)


def _sharpness(
    posteriors: Posteriors,
    boundaries: np.ndarray,
    groups: np.ndarray,
    lengths: np.ndarray,
    is_phase: np.ndarray,
) -> np.ndarray:
    """How much the probability of one of its two segments changes across each boundary.

    Stance and rest look alike, so each boundary is judged by the side that is a bout's edge: the
    one that is a phase, or the shorter if both are.
    """
    by_the_later = is_phase[1:] & (~is_phase[:-1] | (lengths[1:] <= lengths[:-1]))
    judged = np.where(by_the_later, groups[1:], groups[:-1])
    before = posteriors.inside_at(boundaries - EDGE_FRAMES - 1, judged)
    after = posteriors.inside_at(boundaries + EDGE_FRAMES, judged)
    return np.abs(after - before)


def _firmness(
    posteriors: Posteriors, starts: np.ndarray, ends: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """The mean probability of each segment's group, at a few frames within it."""
    probes = (starts[:, None] + np.outer(ends - starts, _PROBES)).astype(int)
    return posteriors.inside_at(probes, groups[:, None]).mean(axis=1)


def _unusual_lengths(lengths: np.ndarray, groups: np.ndarray, is_phase: np.ndarray) -> np.ndarray:
    """The size of the log of each phase's length over its neighbours' median; 0 for the rest."""
    unusual = np.zeros(len(lengths))
    for group in np.unique(groups[is_phase]):
        members = np.flatnonzero(groups == group)
        usual = ndimage.median_filter(lengths[members], _NEIGHBOURS, mode="mirror")
        unusual[members] = np.abs(np.log(lengths[members] / usual))
    return unusual


def _log_odds(probabilities: np.ndarray) -> np.ndarray:
    return special.logit(np.clip(probabilities, 0.002, 0.998))


def boundary_cues(segments: Sequence[Segment], posteriors: Posteriors, grid: Grid) -> np.ndarray:
    """Evidence on the boundary after each segment but the last: `[boundary, cue]`.

    The cues are the probability that a boundary is near, how sharply the posterior turns there,
    the posterior of the weaker of its two segments, how unusual their lengths are, and whether a
    bout ends there.
    """
    if len(segments) < 2:
        return np.empty((0, CUES))
    starts, ends = grid.frames_at(np.array([segment.span for segment in segments])).T
    boundaries = starts[1:]
    lengths = np.maximum(ends - starts, 1)
    groups = np.array([posteriors.group(segment) for segment in segments])
    is_phase = np.array([bool(segment.phase) for segment in segments])

    nearness = _nearness(posteriors, boundaries)
    sharpness = _sharpness(posteriors, boundaries, groups, lengths, is_phase)
    firmness = np.where(is_phase, _firmness(posteriors, starts, ends, groups), 1)
    weaker_side = np.minimum(firmness[1:], firmness[:-1])
    unusual = _unusual_lengths(lengths, groups, is_phase)
    odder_side = np.minimum(np.maximum(unusual[1:], unusual[:-1]), _MOST_UNUSUAL)
    ends_a_bout = is_phase[1:] != is_phase[:-1]
    return np.column_stack(
        [_log_odds(nearness), _log_odds(sharpness), _log_odds(weaker_side), odder_side, ends_a_bout]
    )


def calibrate(cues: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Logistic weights that turn cues into the probability of being right.

    They are fitted by Newton's method, with a quadratic penalty on leaving the usual weights;
    scikit-learn can pull weights only towards zero. No step changes a weight by more than 1.
    """
    design = np.column_stack([cues, np.ones(len(cues))])
    weights = USUAL_WEIGHTS.copy()
    for _ in range(_NEWTON_STEPS):
        predicted = special.expit(design @ weights)
        gradient = design.T @ (predicted - right) + _PULL_TO_THE_USUAL @ (weights - USUAL_WEIGHTS)
        hessian = (design.T * predicted * (1 - predicted)) @ design + _PULL_TO_THE_USUAL
        step = np.linalg.solve(hessian, gradient)
        weights -= step / max(1.0, float(np.abs(step).max()))
    return weights


def confidences(cues: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The probability that each boundary is within 50 ms of where a person would put it."""
    return special.expit(cues @ weights[:-1] + weights[-1])


def missing_swings(
    limb: Limb, segments: Sequence[Segment], posteriors: Posteriors, grid: Grid
) -> list[Label]:
    """Stretches that the network takes for part of a swing, where none was decoded."""
    swing = limb.schema.bout_phase
    if swing not in posteriors.groups:
        return []
    posterior = posteriors.inside[:, posteriors.groups.index(swing)].astype(np.float32)
    posterior = ndimage.uniform_filter1d(posterior, settings.HINT_FRAMES)
    near_s = 3 * settings.NEAR_MISS_S
    for segment in segments:
        if segment.phase == swing:
            posterior[grid.frames((segment.start_s - near_s, segment.end_s + near_s))] = 0
    track = limb.track("phase")
    hints = []
    for first, last in spans.runs(posterior > settings.HINT_ABOVE):
        if last - first >= settings.HINT_FRAMES:
            chance = round(float(posterior[first:last].mean()), 2)
            hints.append(Label(track, grid.time(first), grid.time(last), swing, confidence=chance))
    return hints
