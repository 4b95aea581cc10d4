"""Groups of like cycles, and moving a boundary in all the members of one."""

import numpy as np

from stridemark.models.cycles.curves import Curves
from stridemark.models.cycles.shapes import lags, stretched

_MOST_GROUPS = 8
"""For one side and activity; each is a plot that someone has to look at."""
_CYCLES_FOR_TWO = 30
"""From here the number of groups grows with the square root of the number of cycles."""
_SAMPLE, _ROUNDS = 2000, 12
ALIGN_FRAMES = 2
"""How far a member may slide to fit its template. Engines place a boundary better than a longer
slide does."""
_MATCHED_FRAMES = np.arange(-20, 21)
_MATCH_REACH, _USUAL_SHIFT = 15, 2
"""In frames: how far from the expected point a matching one can lie, and how far it often does."""
_ALIKE = 0.03
"""Of their range. Curves that are closer than this match equally well."""


def _shapes(curves: Curves, frames: np.ndarray) -> np.ndarray:
    parts = []
    for name in curves.judged:
        low, high = curves.limits(name)
        parts.append(np.nan_to_num(stretched(curves, name, frames)) / (high - low))
    return np.hstack(parts)


def _nearest(shapes: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return (np.square(centres).sum(axis=1) - 2 * shapes @ centres.T).argmin(axis=1)


def _centres(shapes: np.ndarray) -> np.ndarray:
    """By k-means, from even slices along the main direction, so that every run gives the same."""
    count = min(_MOST_GROUPS, max(1, int(2 * np.sqrt(len(shapes) / _CYCLES_FOR_TWO))))
    sample = shapes[:: len(shapes) // _SAMPLE + 1]
    main = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)[2][0]
    slices = np.array_split(np.argsort(sample @ main), count)
    centres = np.array([sample[own].mean(axis=0) for own in slices])
    for _ in range(_ROUNDS):
        member = _nearest(sample, centres)
        centres = np.array([sample[member == k].mean(axis=0) for k in np.unique(member)])
    return centres


def groups_of(curves: Curves, rows: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Each row's group, by side, activity and shape, from 0 for the largest; -1 if it is missed."""
    groups = np.full(len(rows), -1)
    kinds = np.where(rows["missed"], -1, sides + 3 * rows["activity"])
    for kind in np.unique(kinds[kinds >= 0]):
        shapes = _shapes(curves, rows["frames"][kinds == kind])
        groups[kinds == kind] = groups.max() + 1 + _nearest(shapes, _centres(shapes))
    sizes = np.bincount(groups[groups >= 0])
    return np.r_[np.argsort(np.argsort(-sizes, kind="stable")), -1][groups]


def alignment(curves: Curves, frames: np.ndarray) -> np.ndarray:
    """The frames by which one boundary of each member must slide to lie as the usual one does."""
    found = lags(curves, curves.judged, frames, ALIGN_FRAMES)
    return found - round(float(np.median(found)))


def _around(curves: np.ndarray, point: int) -> np.ndarray:
    """Some frames of `curves[frame, signal]`, each signal in units of its own range."""
    known = np.nan_to_num(curves)
    scaled = known / np.maximum(np.ptp(known, axis=0), 1e-9)
    return scaled.take(point + _MATCHED_FRAMES, axis=0, mode="clip")


def matching_point(ours: np.ndarray, point: int, theirs: np.ndarray, expected: int) -> int:
    """The frame of another curve around which it looks most as ours does around a point.

    Curves of the same gait differ in size more than in form, so each is scaled to its range. A
    cost on leaving the `expected` frame settles it where the curves are flat, or have little in
    common.
    """
    shifts = np.arange(-_MATCH_REACH, _MATCH_REACH + 1)
    wanted = _around(ours, point)
    candidates = (expected + shifts).tolist()
    misfits = np.array([np.square(_around(theirs, frame) - wanted).mean() for frame in candidates])
    costs = (misfits + _ALIKE**2) * (1 + np.square(shifts / _USUAL_SHIFT))
    return int(candidates[costs.argmin()])
