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
        inside = np.eye(len(groups), dtype=np.float32)[
            [groups.index(names[u]) for u in states.unit_of]
        ]
        is_edge = np.isin(np.arange(len(states)), [*states.opening, *states.closing])
        return groups, np.hstack([inside, inside * is_edge[:, None]])

    def group(self, segment: Segment) -> int:
        """A segment's column; -1 for a rest that only the rules know of."""
        name = segment.phase or segment.activity
        return self.groups.index(name) if name in self.groups else -1


def boundary_cues(segments: Sequence[Segment], posteriors: Posteriors, grid: Grid) -> np.ndarray:
    """Evidence on the boundary after each segment but the last: `[boundary, cue]`.

    The cues are the probability that a boundary is near, how sharply the posterior turns there,
    the posterior of the weaker of its two segments, how unusual their lengths are, and whether a
    bout ends there.
    """
    if len(segments) < 2:
        return np.empty((0, CUES))
    count = len(posteriors.inside)
    starts, ends = grid.frames_at(np.array([(s.start_s, s.end_s) for s in segments])).T
    groups = np.array([posteriors.group(segment) for segment in segments])
    phased = np.array([bool(segment.phase) for segment in segments])

    def at(frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return posteriors.inside[np.clip(frames, 0, count - 1), columns].astype(float)

    probes = (starts[:, None] + np.outer(ends - starts, [0.2, 0.35, 0.5, 0.65, 0.8])).astype(int)
    held = at(probes, groups[:, None]).mean(axis=1)
    frame, lengths = starts[1:], np.maximum(ends - starts, 1)
    # Stance and rest look alike, so each boundary is judged by the side that is a bout's edge.
    lead = np.where(phased[1:] & (~phased[:-1] | (lengths[1:] <= lengths[:-1])), 1, 0)
    own = groups[np.arange(len(frame)) + lead]
    turn = np.abs(at(frame + EDGE_FRAMES, own) - at(frame - EDGE_FRAMES - 1, own))
    window = np.clip(frame[:, None] + np.arange(-2, 2), 0, count - 1)
    near = posteriors.at_edge[window].sum(axis=2, dtype=float).mean(axis=1)
    odd = np.zeros(len(segments))
    for group in np.unique(groups[phased]):
        same = np.flatnonzero(groups == group)
        odd[same] = np.abs(
            np.log(lengths[same] / ndimage.median_filter(lengths[same], 9, mode="mirror"))
        )
    firm = np.where(phased, held, 1)
    return np.column_stack(
        [
            *(
                special.logit(np.clip(p, 0.002, 0.998))
                for p in (near, turn, np.minimum(firm[1:], firm[:-1]))
            ),
            np.minimum(np.maximum(odd[1:], odd[:-1]), 0.7),
            phased[1:] != phased[:-1],
        ]
    )


def calibrate(cues: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Logistic weights that turn cues into the probability of being right."""
    design, weights = np.column_stack([cues, np.ones(len(cues))]), USUAL_WEIGHTS.copy()
    pull = np.diag([8.0, 8, 8, 1, 1, 0.5])
    for _ in range(25):  # Newton's method; scikit-learn can pull weights only towards zero.
        p = special.expit(design @ weights)
        slope = design.T @ (p - right) + pull @ (weights - USUAL_WEIGHTS)
        step = np.linalg.solve((design.T * p * (1 - p)) @ design + pull, slope)
        weights -= step / max(1.0, float(np.abs(step).max()))
    return weights


def confidences(cues: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The probability that each boundary is within 50 ms of where a person would put it."""
    return special.expit(cues @ weights[:-1] + weights[-1])


def missing_swings(
    limb: Limb, segments: Sequence[Segment], posteriors: Posteriors, grid: Grid
) -> list[Label]:
    """Stretches that the network takes for part of a swing, where none was decoded."""
    swing, track = limb.schema.bout_phase, limb.track("phase")
    if swing not in posteriors.groups:
        return []
    posterior = ndimage.uniform_filter1d(
        posteriors.inside[:, posteriors.groups.index(swing)].astype(np.float32), 15
    )
    near_s = 3 * settings.NEAR_MISS_S
    for segment in (segment for segment in segments if segment.phase == swing):
        posterior[grid.frames((segment.start_s - near_s, segment.end_s + near_s))] = 0
    return [
        Label(
            track,
            grid.time(first),
            grid.time(last),
            swing,
            confidence=round(float(posterior[first:last].mean()), 2),
        )
        for first, last in spans.runs(posterior > settings.HINT_ABOVE)
        if last - first >= 15
    ]
