"""Engines that mark one event a cycle, for movements such as cycling that have no clear phases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import Label
from stridemark.datasets.signals import Stream
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.preprocessing.motion import (
    GYR_SAGITTAL,
    Motion,
    inertial_streams,
    motion_problem,
    read_motions,
)

_RATE_HZ = 100.0
_SMOOTHING_S = 0.03
"""A Gaussian's deviation; it removes the impact's ringing and keeps the swing."""
_STILL_RAD_S = 0.2
"""The least deviation to scale by, so that a still foot's noise has no peaks."""
_COARSER = 2
"""Periods are found on every so many frames, which is fine enough and faster."""
_FRAMES_AT_ONCE = 20_000
_AXIS_WEIGHTS = np.array([0.15, 0.15, 0.15, 1, 1, 1])
"""What an acceleration in m/s² and a rate of turn in rad/s count for, when signals are compared."""
_HIGHEST_WITHIN = 0.6
"""A cycle's peak is the highest within this share of a period on each side."""
_NEARLY_THE_BEST = 0.85
"""Multiples of a period match too, so the shortest lag with this share of the best is taken."""


class _CycleEngine(Engine):
    def streams_read(self, limb: Limb) -> list[Stream]:
        """The IMU nearest to the foot."""
        return inertial_streams(limb)

    def problem(self, limb: Limb) -> str | None:
        """A gyroscope is needed."""
        return motion_problem(limb)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """An event at each cycle's greatest sagittal rate of turn."""
        for motion in read_motions(limbs, _RATE_HZ, orient_all=True):
            if not motion.limb.unreviewed("cycle"):
                continue
            track = motion.limb.track("cycle")
            events = [Label(track, time_s, time_s, "cycle") for time_s in self._times(motion)]
            yield Suggestion(motion.limb, [track], events, "events")

    def _times(self, motion: Motion) -> list[float]:
        if not motion.valid.any():
            return []
        sagittal = motion.values[:, GYR_SAGITTAL]
        smooth = ndimage.gaussian_filter1d(sagittal, _SMOOTHING_S * _RATE_HZ)
        frames = self._find(motion, smooth)
        return [motion.grid.time(frame) for frame in frames[motion.valid[frames]].tolist()]

    def _find(self, motion: Motion, sagittal: np.ndarray) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True)
class MidSwingPeaks(_CycleEngine):
    """Peaks of the sagittal gyroscope, scaled to unit variance over the recording.

    The thresholds are those of Martindale et al., Sensors 19:1820 (2019), section 4.2.3.
    """

    min_distance_s: float = 0.4
    min_height: float = 0.5

    def _find(self, motion: Motion, sagittal: np.ndarray) -> np.ndarray:
        present = sagittal[motion.valid]
        scaled = (sagittal - present.mean()) / max(present.std(), _STILL_RAD_S)
        distance = motion.grid.count(self.min_distance_s)
        return signal.find_peaks(scaled, self.min_height, distance=distance)[0]


@dataclass(frozen=True)
class LocalCyclicity(_CycleEngine):
    """Cycles wherever the signals resemble themselves one period later; it needs no template.

    After Šprager and Jurič, Sensors 18:1091 (2018); docs/engines.md says where it departs.
    """

    lowest_hz: float = 0.5
    highest_hz: float = 6.0
    min_similarity: float = 0.4
    noise_rad_s: float = 0.1
    noise_share: float = 0.25

    def _find(self, motion: Motion, sagittal: np.ndarray) -> np.ndarray:
        period, similarity = self.estimate(motion)
        floor = max(self.noise_rad_s, self.noise_share * np.percentile(sagittal[motion.valid], 98))
        peaks = signal.find_peaks(sagittal, floor)[0]
        highest = []
        for peak in peaks[similarity[peaks] >= self.min_similarity].tolist():
            reach = round(_HIGHEST_WITHIN * period[peak])
            first = max(0, peak - reach)
            if first + sagittal[first : peak + reach + 1].argmax() == peak:
                highest.append(peak)
        return np.array(highest, dtype=int)

    def estimate(self, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's period in frames, and how alike, up to 1, the signals are that far apart."""
        if not 0.05 <= self.lowest_hz < self.highest_hz <= 15:
            raise StridemarkError(
                "Give lowest_hz and highest_hz between 0.05 and 15, in that order."
            )
        rate_hz = _RATE_HZ / _COARSER
        lags = np.arange(int(rate_hz / self.highest_hz) - 1, int(rate_hz / self.lowest_hz) + 2)
        margin = 4 * _COARSER * int(lags[-1])
        parts = []
        for start in range(0, len(motion.valid), _FRAMES_AT_ONCE):
            first = max(0, start - margin)
            block = motion.values[first : start + _FRAMES_AT_ONCE + margin] * _AXIS_WEIGHTS
            block = ndimage.gaussian_filter1d(block, _SMOOTHING_S * _RATE_HZ, axis=0)[::_COARSER]
            estimates = np.repeat(self._best_lags(block, lags), _COARSER, axis=1)
            parts.append(estimates[:, start - first :][:, :_FRAMES_AT_ONCE])
        period, similarity = np.concatenate(parts, axis=1)[:, : len(motion.valid)]
        return _COARSER * period, similarity

    def _similarities(self, block: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """`[lag, frame]`: the local autocorrelation of the signals, over their local energy.

        The ratio nears 1 where they repeat exactly. The noise that is added to the energy keeps a
        still foot from resembling itself.
        """
        baseline = ndimage.uniform_filter1d(block, 2 * int(lags[-1]), axis=0)
        moving = (block - baseline).astype(np.float32)
        power = np.square(moving).sum(axis=1)
        scores = np.zeros((len(lags), len(block)), dtype=np.float32)
        for row, lag in enumerate(lags[lags < len(block)].tolist()):
            window = max(lag, len(lags) // 3)
            products = np.einsum("ij,ij->i", moving[lag:], moving[:-lag])
            alike = ndimage.uniform_filter1d(products, window)
            energy = ndimage.uniform_filter1d(power[lag:] + power[:-lag], window) / 2
            score = alike / (np.abs(energy) + self.noise_rad_s**2)
            # A frame may match the period before it or the one after, as at the ends of a bout.
            scores[row, lag:] = score
            np.maximum(scores[row, :-lag], score, out=scores[row, :-lag])
        return scores

    def _best_lags(self, block: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """`[(lag, similarity), frame]`, from the peaks of each frame's similarity over the lags."""
        scores = self._similarities(block, lags)
        inner = scores[1:-1]
        peaks = np.where((inner > scores[:-2]) & (inner >= scores[2:]), inner, 0)
        best = peaks.max(axis=0)
        shortest = (peaks >= _NEARLY_THE_BEST * best).argmax(axis=0)
        return np.array([lags[1:-1][shortest], best])
