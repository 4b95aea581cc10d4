"""The ways to sync: by points, by correlation, by gestures and by motion in the picture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Clock, Stream
from stridemark.datasets.sync import correlation
from stridemark.datasets.sync.correlation import COARSE_S, Lock, Match, sampled
from stridemark.datasets.sync.intensity import QUANTITIES, Intensity, activity, video_activity

_LEAST_CONFIDENCE = 0.25
"""From 0 to 1; below it, another offset fits nearly as well."""
_LEAST_LIKENESS = 0.5
"""A correlation; below it, the two may not show the same movement."""
_NEAR_ONE = np.linspace(0.992, 1.008, 9)
"""Ratios of the clocks' rates that drift can explain."""
_WIDE = np.exp(np.arange(-1.22, 1.22, 0.002))
"""Ratios from 0.3 to 3.4, for a rate that was given wrongly."""
_EXCERPTS = 3
"""Lively stretches that are tried before giving up."""
_GESTURES = 3
"""Evenly spaced jolts that make one sync gesture."""
_LONG_GAP_S, _MOST_IN_GAPS_S = 600.0, 86400.0
_CLEAR_LIKENESS = 0.85
"""A match as good as this at a ratio near one ends the search."""
_BLOCK_S, _PARTS_A_BLOCK, _FEWEST_IN_A_BLOCK = 60, 15, 31
"""Excerpts are chosen among blocks of about this length, with at least so many samples."""
_MOST_VIDEO_DRIFT = 0.002
"""Matches of a video agree if no more than this drift explains their difference."""
_SPEED_STEP_S, _SLOW_SIGMA_STEPS = 0.01, 25
_JOLT_SIGMA_S, _JOLT_SHARE = 0.1, 0.12
"""A jolt is a peak of the level, so smoothed, that stands out by this share of the highest."""
_JOLTS_APART_S, _CALM_S = 0.3, 1.6
"""The jolts of one gesture are at least and at most so far apart."""
_MOST_UNEVEN = 0.35
"""The pauses in a gesture differ by less than this share of their mean."""
_MOST_MISMATCH = 0.25
"""The same pause in two recordings of a gesture differs by no more than this share."""
_GESTURE_LIKENESS = 0.7
"""Above this correlation a gesture is placed by its shape, and otherwise by its peaks."""


class Ambiguous(StridemarkError):
    """The signals do not show where they belong."""


@dataclass(frozen=True)
class Alignment:
    """A clock for a stream, and how sure the method is of it, from 0 to 1."""

    clock: Clock
    confidence: float
    method: str

    @property
    def offset_s(self) -> float:
        """How much later than its own time the stream is placed, at the first knot."""
        return self.clock.knots[0][1] - self.clock.knots[0][0]

    @property
    def rate_ratio(self) -> float:
        """Own seconds for each of the recording's, overall."""
        own_s, shared_s = np.subtract(self.clock.knots[-1], self.clock.knots[0])
        return float(own_s / shared_s) if shared_s else 1.0


def by_points(pairs: Sequence[tuple[float, float]]) -> Alignment:
    """From pairs of own and recording time; one pair gives an offset."""
    knots = np.array(sorted(pairs), dtype=float).reshape(-1, 2)
    if not len(knots) or not np.isfinite(knots).all() or (np.diff(knots, axis=0) <= 0).any():
        raise StridemarkError(
            "Both times of the points must rise from one pair to the next. Check them."
        )
    return Alignment(
        Clock(tuple((own_s, shared_s) for own_s, shared_s in knots.tolist())), 1.0, "points"
    )


def without_long_gaps(stream: Stream, progress: Progress) -> Stream:
    """Matching works on even steps, so a stream with days of gaps is cut to its longest stretch."""
    stretches = stream.stretches(_LONG_GAP_S)
    if stream.span[1] - stream.span[0] - spans.total(stretches) < _MOST_IN_GAPS_S:
        return stream
    start, end = max(stretches, key=lambda span: span[1] - span[0])
    progress.note(f"{stream.name} has gaps of days, so only its longest stretch is matched.")
    rows = slice(stream.index_at(start), stream.index_at(end) + 1)
    return replace(stream, timestamps=stream.timestamps[rows], values=stream.values[rows])


def _tamed(curve: Intensity) -> Intensity:
    """Departures from the usual level, compressed so that no single shock decides."""
    away = curve.values - np.median(curve.values)
    scale = np.percentile(np.abs(away), 80) + 1e-12
    return Intensity(curve.times, np.arcsinh(away / scale))


def _fixed(reference: Stream, quantity: str | None) -> Intensity:
    """The reference's activity on the recording's clock."""
    times, values = activity(reference, quantity=quantity)
    return Intensity(reference.clock.to_recording(times), values)


def _distinctive(curve: Intensity) -> list[float]:
    """The centres of the stretches in which movement starts and stops most."""
    times, values = curve

    def unsteadiness(rows: np.ndarray) -> float:
        parts = np.array_split(values[rows], _PARTS_A_BLOCK)
        return float(np.std([part.std() for part in parts]))

    count = max(1, int(np.ptp(times) / _BLOCK_S))
    blocks = np.array_split(np.arange(len(times)), count)
    blocks = [rows for rows in blocks if len(rows) >= _FEWEST_IN_A_BLOCK]
    if not blocks:
        return [float(times.mean())]
    blocks.sort(key=unsteadiness, reverse=True)
    return [float(times[rows[0]] + times[rows[-1]]) / 2 for rows in blocks[:_EXCERPTS]]


def _sure(lock: Lock) -> bool:
    return lock.confidence >= _LEAST_CONFIDENCE and lock.likeness >= _LEAST_LIKENESS


def _merit(lock: Lock) -> tuple[bool, float]:
    return _sure(lock), lock.likeness


def _declined(lock: Lock) -> Ambiguous:
    why = (
        "The signals are not alike anywhere"
        if lock.likeness < _LEAST_LIKENESS
        else "Several lags fit about equally, as in steady walking"
    )
    return Ambiguous(
        f"{why} (confidence {100 * lock.confidence:.0f} %). Use a recording with starts and stops, "
        "a sync gesture, or points."
    )


def by_correlation(stream: Stream, reference: Stream, progress: Progress = SILENT) -> Alignment:
    """Sensor to sensor: lag and rate ratio from 0.3 to 3.4, piecewise for drift and restarts."""
    stream = without_long_gaps(stream, progress)
    reference = without_long_gaps(reference, progress)
    shared = (name for name in QUANTITIES if stream.columns(name) and reference.columns(name))
    quantity = next(shared, None)
    moving = _tamed(activity(stream, quantity=quantity))
    fixed = _tamed(_fixed(reference, quantity))
    attempts = list(product((_NEAR_ONE, _WIDE), _distinctive(moving)))
    locks = []
    for index, (ratios, centre) in enumerate(attempts):
        progress.update("Searching for a match", index, len(attempts))
        lock = correlation.search(moving, fixed, centre, ratios)
        locks.append(lock)
        if _sure(lock) and (ratios is _WIDE or lock.likeness > _CLEAR_LIKENESS):
            break
    best = max(locks, key=_merit)
    if not _sure(best):
        raise _declined(best)
    knots = correlation.track(moving, fixed, best, 2 * _LEAST_CONFIDENCE, progress)
    return Alignment(Clock(tuple(knots)), best.confidence, "correlation")


def by_video_motion(path: Path, reference: Stream, progress: Progress = SILENT) -> Alignment:
    """Video to IMU: an offset, or with matches a minute apart or more, a drift too."""
    reference = without_long_gaps(reference, progress)
    picture = _tamed(video_activity(path, progress))
    curves = [_tamed(curve) for curve in _curves_for_video(reference)]
    window_s = min(50.0, 0.9 * float(np.ptp(picture.times)))
    locks, matches = [], []
    for centre in _distinctive(picture):
        candidates = [correlation.search(picture, curve, centre, np.ones(1)) for curve in curves]
        lock = max(candidates, key=_merit)
        locks.append(lock)
        if _sure(lock):
            curve = curves[candidates.index(lock)]
            match = correlation.refine(picture, curve, lock, centre, window_s)
            matches.append((lock.confidence, match))
    if not matches:
        raise _declined(max(locks, key=lambda lock: lock.likeness))
    confidence, surest = max(matches)
    agreeing = [(match.own_s, match.reference_s) for _, match in matches if _agree(match, surest)]
    return Alignment(by_points(agreeing).clock, confidence, "video motion")


def _curves_for_video(reference: Stream) -> list[Intensity]:
    """The curves of a sensor that a picture's changes may follow."""
    curves = [_fixed(reference, name) for name in QUANTITIES if reference.columns(name)]
    if reference.columns("acceleration"):
        curves[0] = _speed(reference)
    return curves or [_fixed(reference, None)]


def _agree(first: Match, second: Match) -> bool:
    own_apart_s = first.own_s - second.own_s
    reference_apart_s = first.reference_s - second.reference_s
    return abs(reference_apart_s - own_apart_s) <= _MOST_VIDEO_DRIFT * abs(own_apart_s)


def _quick_part(values: np.ndarray) -> np.ndarray:
    return values - ndimage.gaussian_filter1d(values, _SLOW_SIGMA_STEPS, axis=0)


def _speed(stream: Stream) -> Intensity:
    """The speed of quick movements: a picture changes with speed, not with force.

    Anything slower than about a second is removed, since there gravity turning with the sensor
    would outweigh the movement.
    """
    columns = stream.columns("acceleration")[:3]
    times = np.arange(*stream.span, _SPEED_STEP_S)
    values = np.nan_to_num(stream.read()[:, columns])
    acceleration = np.column_stack([np.interp(times, stream.times, column) for column in values.T])
    velocity = np.cumsum(_quick_part(acceleration), axis=0)
    return Intensity(times, np.linalg.norm(_quick_part(velocity), axis=1))


def _gestures(curve: Intensity) -> list[np.ndarray]:
    """The times of each group of three evenly spaced bursts with calm on both sides."""
    start = float(curve.times[0])
    step = COARSE_S / 4
    count = int(np.ptp(curve.times) / step)
    departure = Intensity(curve.times, np.abs(curve.values - np.median(curve.values)))
    level = ndimage.gaussian_filter1d(sampled(departure, start, count, step), _JOLT_SIGMA_S / step)
    jolts, _ = signal.find_peaks(
        level, prominence=_JOLT_SHARE * level.max(), distance=_JOLTS_APART_S / step
    )
    after_calm = np.flatnonzero(np.diff(jolts) * step > _CALM_S) + 1
    gestures = []
    for group in np.split(jolts, after_calm):
        pauses = np.diff(group)
        if len(group) == _GESTURES and np.ptp(pauses) < _MOST_UNEVEN * pauses.mean():
            gestures.append(start + group * step)
    return gestures


def by_gestures(source: Stream | Path, reference: Stream, progress: Progress = SILENT) -> Alignment:
    """From groups of three jumps or claps; two groups or more also give drift."""
    if isinstance(source, Path):
        moving = video_activity(source, progress)
    else:
        moving = activity(without_long_gaps(source, progress))
    fixed = _fixed(without_long_gaps(reference, progress), None)
    gestures = _gestures(moving)
    reference_gestures = _gestures(fixed)
    if not gestures or len(gestures) != len(reference_gestures):
        raise Ambiguous(
            f"There are {len(gestures)} groups of three jumps or claps in it, and "
            f"{len(reference_gestures)} in {reference.name}. Each needs two calm seconds on both "
            "sides; otherwise sync by points."
        )
    pause_ratios = np.diff(gestures) / np.diff(reference_gestures)
    mismatch = float(np.abs(pause_ratios - 1).max())
    if mismatch > _MOST_MISMATCH:
        raise Ambiguous("The gestures have different rhythms in the two. Sync by points.")
    moving = _tamed(moving)
    fixed = _tamed(fixed)
    pairs = []
    for jolts, reference_jolts in zip(gestures, reference_gestures, strict=True):
        guess = Lock(float(jolts.mean()), float(reference_jolts.mean()), 1.0, 1.0, 1.0)
        window_s = float(np.ptp(jolts)) + 1
        match = correlation.refine(moving, fixed, guess, guess.own_s, window_s)
        if match.likeness > _GESTURE_LIKENESS:
            pairs.append((match.own_s, match.reference_s))
        else:
            pairs.append((guess.own_s, guess.reference_s))
    return Alignment(by_points(pairs).clock, 1 - 2 * mismatch, "gestures")
