"""Groups of like cycles, and moving a boundary in all the members of one."""

import numpy as np

from stridemark.models.cycles.curves import Curves
from stridemark.models.cycles.shapes import lags, stretched
from stridemark.models.cycles.table import kinds_of

_MOST_GROUPS = 8
"""A side and activity gets no more groups, as each is a plot that someone has to look at."""
_CYCLES_FOR_TWO = 30
"""From here the number of groups grows with the square root of the number of cycles."""
_MOST_CLUSTERED = 2000
_ROUNDS = 12
ALIGN_FRAMES = 2
"""How far a member may slide to fit its template. Engines place a boundary better than a longer
slide does."""
_MATCHED_FRAMES = np.arange(-20, 21)
_MATCH_REACH = 15
"""A matching point can lie so many frames from the expected one."""
_USUAL_SHIFT = 2
"""It often lies so many frames from it."""
_ALIKE = 0.03
"""Curves that are closer than this share of their range match equally well."""


def _shapes(curves: Curves, frames: np.ndarray) -> np.ndarray:
    """`[cycle, point]`: the judged signals side by side, each in units of its range."""
    parts = []
    for name in curves.judged:
        low, high = curves.limits(name)
        parts.append(np.nan_to_num(stretched(curves, name, frames)) / (high - low))
    return np.hstack(parts)


def _nearest(shapes: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Each shape's nearest centre; its own squared length adds the same to every distance."""
    return (np.square(centres).sum(axis=1) - 2 * shapes @ centres.T).argmin(axis=1)


def _centres(shapes: np.ndarray) -> np.ndarray:
    """The centres of the groups, by k-means.

    It starts from even slices along the first principal component, so every run gives the same.
    """
    count = min(_MOST_GROUPS, max(1, int(2 * np.sqrt(len(shapes) / _CYCLES_FOR_TWO))))
    sample = shapes[:: len(shapes) // _MOST_CLUSTERED + 1]
    _, _, components = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)
    slices = np.array_split(np.argsort(sample @ components[0]), count)
    centres = np.array([sample[members].mean(axis=0) for members in slices])
    for _ in range(_ROUNDS):
        groups = _nearest(sample, centres)
        centres = np.array([sample[groups == group].mean(axis=0) for group in np.unique(groups)])
    return centres


def groups_of(curves: Curves, rows: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Each row's group, by side, activity and shape, from 0 for the largest; -1 if it is missed."""
    groups = np.full(len(rows), -1)
    kinds = np.where(rows["missed"], -1, kinds_of(rows, sides))
    for kind in np.unique(kinds[kinds >= 0]):
        shapes = _shapes(curves, rows["frames"][kinds == kind])
        groups[kinds == kind] = groups.max() + 1 + _nearest(shapes, _centres(shapes))
    sizes = np.bincount(groups[groups >= 0])
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.r_[ranks, -1][groups]


def alignment(curves: Curves, frames: np.ndarray) -> np.ndarray:
    """The frames by which one boundary of each member must slide to lie as the usual one does."""
    slides = lags(curves, curves.judged, frames, ALIGN_FRAMES)
    return slides - round(float(np.median(slides)))


def _around(curves: np.ndarray, point: int) -> np.ndarray:
    """Some frames of `curves[frame, signal]`, each signal in units of its own range."""
    known = np.nan_to_num(curves)
    scaled = known / np.maximum(np.ptp(known, axis=0), 1e-9)
    return scaled.take(point + _MATCHED_FRAMES, axis=0, mode="clip")


def matching_point(source: np.ndarray, point: int, target: np.ndarray, expected: int) -> int:
    """The frame around which the `target` curves look most as the `source` does around a point.

    Curves of the same gait differ in size more than in form, so each is scaled to its range. A
    cost on leaving the `expected` frame settles it where the curves are flat, or have little in
    common.
    """
    shifts = np.arange(-_MATCH_REACH, _MATCH_REACH + 1)
    wanted = _around(source, point)
    candidates = (expected + shifts).tolist()
    misfits = np.array([np.square(_around(target, frame) - wanted).mean() for frame in candidates])
    costs = (misfits + _ALIKE**2) * (1 + np.square(shifts / _USUAL_SHIFT))
    return int(candidates[costs.argmin()])
