"""The hHMM of Martindale et al., Sensors 19:1820 (2019), section 4.2.2."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Stream
from stridemark.models.engine import Engine, Limb, Subjects, Suggestion, read_each
from stridemark.models.hhmm.decoding import FRAMES_AT_ONCE, decode
from stridemark.models.hhmm.examples import Reservoir, usable_segments
from stridemark.models.hhmm.hierarchy import Hierarchy, TransitionCounts, Unit
from stridemark.models.hhmm.paper.mixtures import Mixtures, linear_start
from stridemark.models.hhmm.viterbi import Graph
from stridemark.models.preprocessing.motion import (
    ACC_UP,
    GYR_SAGITTAL,
    Motion,
    inertial_streams,
    motion_problem,
    native_rate_hz,
    read_motions,
)
from stridemark.models.rules import as_suggestion

WINDOW_S = 0.15
"""The paper's "70 s" is a misprint; docs/benchmarks.md compares the readings of it."""

_COMPONENTS = 4
"""Gaussians in a state, as in the paper."""
_ITERATIONS = 10
"""Baum-Welch is run so many times, as in the paper."""
_FEATURES = 10
_HIGHEST_RATE_HZ = 200
"""Faster data is resampled; it would only cost time."""
_FRAMES_A_UNIT = 60_000
"""Frames that a phase is fitted to at most; this bounds time and memory."""


def _states(unit: Unit) -> int:
    """How many states a phase, or a simple activity, has."""
    _, phase = unit
    return 4 if phase else 3


def window_features(motion: Motion, frames: slice, window_s: float) -> np.ndarray:
    """Value, variance and three quadratic coefficients of two channels: `[frame, 10]`."""
    from scipy.signal import savgol_filter  # Slow to import, and the default model does without.

    half = max(2, int(window_s * motion.grid.rate_hz / 2))
    size = 2 * half + 1
    first = max(0, frames.start - half)
    raw = motion.values[first : frames.stop + half][:, [GYR_SAGITTAL, ACC_UP]].astype(float)
    mean = ndimage.uniform_filter1d(raw, size, axis=0, mode="nearest")
    mean_square = ndimage.uniform_filter1d(raw**2, size, axis=0, mode="nearest")
    fits = [savgol_filter(raw, size, 2, deriv=order, axis=0, mode="nearest") for order in range(3)]
    features = np.hstack([raw, mean_square - mean**2, *fits])
    return features[frames.start - first : frames.stop - first]


class PersonFeatures:
    """Window features scaled to zero mean and unit variance over one side of one subject."""

    def __init__(self, motions: Sequence[Motion], window_s: float) -> None:
        self._window_s = window_s
        self._moments: dict[str, np.ndarray] = {}
        for motion in motions:
            moments = self._moments.setdefault(motion.limb.side, np.zeros((3, _FEATURES)))
            for start in range(0, len(motion.valid), 16 * FRAMES_AT_ONCE):
                frames = slice(start, start + 16 * FRAMES_AT_ONCE)
                block = window_features(motion, frames, window_s)[motion.valid[frames]]
                moments += [(block**power).sum(axis=0) for power in range(3)]

    def __call__(self, motion: Motion, frames: slice) -> np.ndarray:
        """The scaled features of some frames."""
        count, total, squares = self._moments[motion.limb.side]
        mean = total / count
        spread = np.sqrt(np.maximum(squares / count - mean**2, 1e-12))
        return (window_features(motion, frames, self._window_s) - mean) / spread


def _read(
    rate_hz: float, window_s: float, limbs: Sequence[Limb]
) -> tuple[list[Motion], PersonFeatures]:
    motions = [motion.without_signals() for motion in read_motions(limbs, rate_hz)]
    return motions, PersonFeatures(motions, window_s)


@dataclass(frozen=True, eq=False)
class PaperModel(Engine):
    """A left-right chain of Gaussian mixtures for each phase and each simple activity."""

    hierarchy: Hierarchy
    mixtures: Mixtures
    stay: np.ndarray
    rate_hz: float
    window_s: float

    preset = "paper"

    @classmethod
    def train(
        cls,
        subjects: Subjects,
        previous: object = None,
        progress: Progress = SILENT,
        window_s: float = WINDOW_S,
    ) -> "PaperModel":
        """Fit to the reviewed spans, starting from the previous model's chains where it has any."""
        from stridemark.models.hhmm.paper.baum_welch import fit_chain

        rates = [native_rate_hz(limb) for limbs in subjects for limb in limbs]
        rate_hz = float(min(round(np.median(rates)), _HIGHEST_RATE_HZ))
        transitions = TransitionCounts()
        examples: dict[Unit, Reservoir] = {}
        for motions, features in read_each(subjects, partial(_read, rate_hz, window_s), progress):
            for motion in motions:
                labelled = list(usable_segments(motion, shortest=4))
                transitions.add(motion.limb, [segment for segment, _ in labelled])
                for segment, frames in labelled:
                    pool = examples.setdefault(segment.unit, Reservoir(_FRAMES_A_UNIT))
                    pool.offer(frames, partial(features, motion))
        hierarchy = transitions.hierarchy()
        warm = {}
        if isinstance(previous, cls) and previous.rate_hz == rate_hz:
            warm = previous.unit_chains()
        chains = []
        for index, unit in enumerate(hierarchy.units):
            progress.update("Fitting states", index, len(hierarchy.units))
            frames_of = examples[unit].items()
            start = warm.get(unit) or linear_start(frames_of, _states(unit), _COMPONENTS)
            chains.append(fit_chain(frames_of, *start, _ITERATIONS))
        mixtures, stays = zip(*chains, strict=True)
        return cls(hierarchy, Mixtures.stacked(mixtures), np.concatenate(stays), rate_hz, window_s)

    def _bounds(self) -> np.ndarray:
        """Each unit's first state, and then the number of all states."""
        return np.cumsum([0, *map(_states, self.hierarchy.units)])

    def unit_chains(self) -> dict[Unit, tuple[Mixtures, np.ndarray]]:
        """Each unit's mixtures, and its states' probabilities of staying."""
        bounds = self._bounds()
        return {
            unit: (self.mixtures[first:last], self.stay[first:last])
            for unit, first, last in zip(self.hierarchy.units, bounds, bounds[1:], strict=False)
        }

    def transitions(self) -> np.ndarray:
        """The flat HMM's `[from, to]` matrix."""
        bounds = self._bounds()
        return self.hierarchy.flatten(self.stay, bounds[:-1], bounds[1:] - 1)

    def streams_read(self, limb: Limb) -> list[Stream]:
        """The IMU nearest to the foot."""
        return inertial_streams(limb)

    def problem(self, limb: Limb) -> str | None:
        """A gyroscope is needed."""
        return motion_problem(limb)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Activities and phases for each limb."""
        motions = read_motions(limbs, self.rate_hz)
        features = PersonFeatures(motions, self.window_s)
        graph = Graph.from_matrix(self.transitions(), np.full(len(self.stay), 1 / len(self.stay)))
        units = np.repeat(np.arange(len(self.hierarchy.units)), np.diff(self._bounds()))
        for motion in motions:
            if motion.limb.unreviewed("activity", "phase"):
                score = partial(self._score, features, motion)
                segments = decode(motion, self.hierarchy, graph, units, score)
                yield replace(as_suggestion(motion.limb, segments), notes=motion.notes)

    def _score(self, features: PersonFeatures, motion: Motion, frames: slice) -> np.ndarray:
        return self.mixtures.log_likelihood(features(motion, frames))

    def describe(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The model as JSON values and arrays."""
        settings = {"rate_hz": self.rate_hz, "window_s": self.window_s}
        mixtures = {
            name: getattr(self.mixtures, name) for name in ("weights", "means", "variances")
        }
        return settings | self.hierarchy.describe(), mixtures | {"stay": self.stay}

    @classmethod
    def restore(cls, data: dict[str, Any], arrays: dict[str, np.ndarray]) -> "PaperModel":
        """The inverse of `describe`."""
        hierarchy = Hierarchy.restore(data)
        states = sum(map(_states, hierarchy.units))
        mixtures = Mixtures(
            arrays["weights"].reshape(states, _COMPONENTS),
            arrays["means"].reshape(states, _COMPONENTS, _FEATURES),
            arrays["variances"].reshape(states, _COMPONENTS, _FEATURES),
        )
        stay = arrays["stay"].reshape(states)
        return cls(hierarchy, mixtures, stay, float(data["rate_hz"]), float(data["window_s"]))
