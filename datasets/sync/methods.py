"""The ways to sync: by points, by correlation, by gestures and by motion in the picture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.signals import Clock, Stream
from stridemark.datasets.sync import correlation
from stridemark.datasets.sync.correlation import COARSE_S, Lock, sampled
from stridemark.datasets.sync.intensity import QUANTITIES, Curve, activity, video_activity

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
        own, shared = np.subtract(self.clock.knots[-1], self.clock.knots[0])
        return float(own / shared) if shared else 1.0


def by_points(pairs: Sequence[tuple[float, float]]) -> Alignment:
    """From pairs of own and recording time; one pair gives an offset."""
    knots = np.array(sorted(pairs), dtype=float).reshape(-1, 2)
    if not len(knots) or not np.isfinite(knots).all() or (np.diff(knots, axis=0) <= 0).any():
        raise StridemarkError(
            "Both times of the points must rise from one pair to the next. Check them."
        )
    return Alignment(Clock(tuple((own, shared) for own, shared in knots.tolist())), 1.0, "points")


def without_long_gaps(stream: Stream, progress: Progress) -> Stream:
    """Matching works on even steps, so a stream with days of gaps is cut to its longest stretch."""
    stretches = stream.stretches(_LONG_GAP_S)
    if stream.span[1] - stream.span[0] - spans.total(stretches) < _MOST_IN_GAPS_S:
        return stream
    start, end = max(stretches, key=lambda span: span[1] - span[0])
    progress.note(f"{stream.name} has gaps of days, so only its longest stretch is matched.")
    rows = slice(stream.index_at(start), stream.index_at(end) + 1)
    return replace(stream, timestamps=stream.timestamps[rows], values=stream.values[rows])


def _tamed(curve: Curve) -> Curve:
    """Departures from the usual level, compressed so that no single shock decides."""
    away = curve[1] - np.median(curve[1])
    return curve[0], np.arcsinh(away / (np.percentile(np.abs(away), 80) + 1e-12))


def _fixed(reference: Stream, quantity: str | None) -> Curve:
    times, values = activity(reference, quantity=quantity)
    return reference.clock.to_recording(times), values


def _distinctive(curve: Curve) -> list[float]:
    """The centres of the stretches in which movement starts and stops most."""
    times, values = curve
    blocks = [
        b
        for b in np.array_split(np.arange(len(times)), max(1, int(np.ptp(times) / 60)))
        if len(b) > 30
    ]
    blocks.sort(key=lambda b: -np.std([part.std() for part in np.array_split(values[b], 15)]))
    return [float(times[b[0]] + times[b[-1]]) / 2 for b in blocks[:_EXCERPTS]] or [
        float(times.mean())
    ]


def _sure(lock: Lock) -> bool:
    return lock.confidence >= _LEAST_CONFIDENCE and lock.likeness >= _LEAST_LIKENESS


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
    stream, reference = (without_long_gaps(each, progress) for each in (stream, reference))
    quantity = next((q for q in QUANTITIES if stream.columns(q) and reference.columns(q)), None)
    own, fixed = _tamed(activity(stream, quantity=quantity)), _tamed(_fixed(reference, quantity))
    centres, locks = _distinctive(own), []
    for index, (ratios, centre) in enumerate([(r, c) for r in (_NEAR_ONE, _WIDE) for c in centres]):
        progress.update("Searching for a match", index, 2 * len(centres))
        locks.append(correlation.search(own, fixed, centre, ratios))
        if _sure(locks[-1]) and (ratios is _WIDE or locks[-1].likeness > 0.85):
            break
    lock = max(locks, key=lambda each: (_sure(each), each.likeness))
    if not _sure(lock):
        raise _declined(lock)
    knots = correlation.track(own, fixed, lock, 2 * _LEAST_CONFIDENCE, progress)
    return Alignment(Clock(tuple(knots)), lock.confidence, "correlation")


def by_video_motion(path: Path, reference: Stream, progress: Progress = SILENT) -> Alignment:
    """Video to IMU: an offset, or with matches a minute apart or more, a drift too."""
    reference = without_long_gaps(reference, progress)
    picture = _tamed(video_activity(path, progress))
    curves = [_fixed(reference, q) for q in QUANTITIES if reference.columns(q)] or [
        _fixed(reference, None)
    ]
    if reference.columns("acceleration"):
        curves[0] = _speed(reference)
    pairs, locks = [], []
    for centre in _distinctive(picture):
        found = [
            (correlation.search(picture, c, centre, np.ones(1)), c) for c in map(_tamed, curves)
        ]
        lock, curve = max(found, key=lambda each: (_sure(each[0]), each[0].likeness))
        locks.append(lock)
        if _sure(lock):
            at_s, own_s, _ = correlation.refine(
                picture, curve, lock, centre, min(50.0, 0.9 * float(np.ptp(picture[0])))
            )
            pairs.append((lock.confidence, own_s, at_s))
    if not pairs:
        raise _declined(max(locks, key=lambda each: each.likeness))
    confidence, own_s, at_s = max(pairs)
    agreeing = [
        (o, a) for _, o, a in pairs if abs((a - at_s) - (o - own_s)) <= 0.002 * abs(o - own_s)
    ]
    return Alignment(by_points(agreeing).clock, confidence, "video motion")


def _speed(stream: Stream) -> Curve:
    """The speed of quick movements: a picture changes with speed, not with force.

    Anything slower than about a second is removed, since there gravity turning with the sensor
    would outweigh the movement.
    """
    columns, step, slow = stream.columns("acceleration")[:3], 0.01, 25
    times = np.arange(*stream.span, step)
    values = np.nan_to_num(stream.read()[:, columns])
    even = np.column_stack([np.interp(times, stream.times, column) for column in values.T])
    velocity = np.cumsum(even - ndimage.gaussian_filter1d(even, slow, axis=0), axis=0)
    return times, np.linalg.norm(
        velocity - ndimage.gaussian_filter1d(velocity, slow, axis=0), axis=1
    )


def _gestures(curve: Curve) -> list[np.ndarray]:
    """The times of each group of three evenly spaced bursts with calm on both sides."""
    start, step = float(curve[0][0]), COARSE_S / 4
    level = sampled(
        (curve[0], np.abs(curve[1] - np.median(curve[1]))),
        start,
        int(np.ptp(curve[0]) / step),
        step,
    )
    level = ndimage.gaussian_filter1d(level, 0.1 / step)
    peaks = signal.find_peaks(level, prominence=0.12 * level.max(), distance=0.3 / step)[0]
    groups = np.split(peaks, np.flatnonzero(np.diff(peaks) * step > 1.6) + 1)
    return [
        start + g * step
        for g in groups
        if len(g) == _GESTURES and np.ptp(np.diff(g)) < 0.35 * np.diff(g).mean()
    ]


def by_gestures(source: Stream | Path, reference: Stream, progress: Progress = SILENT) -> Alignment:
    """From groups of three jumps or claps; two groups or more also give drift."""
    if isinstance(source, Path):
        own = video_activity(source, progress)
    else:
        own = activity(without_long_gaps(source, progress))
    fixed = _fixed(without_long_gaps(reference, progress), None)
    ours, theirs = _gestures(own), _gestures(fixed)
    if not ours or len(ours) != len(theirs):
        raise Ambiguous(
            f"There are {len(ours)} groups of three jumps or claps in it, and {len(theirs)} in "
            f"{reference.name}. Each needs two calm seconds on both sides; otherwise sync by "
            "points."
        )
    mismatch = max(
        float(np.abs(np.diff(a) / np.diff(b) - 1).max()) for a, b in zip(ours, theirs, strict=True)
    )
    if mismatch > 0.25:
        raise Ambiguous("The gestures have different rhythms in the two. Sync by points.")
    pairs = []
    for a, b in zip(ours, theirs, strict=True):
        guess = Lock(float(a.mean()), float(b.mean()), 1.0, 1.0, 1.0)
        at_s, own_s, likeness = correlation.refine(
            _tamed(own), _tamed(fixed), guess, guess.own_s, float(np.ptp(a)) + 1
        )
        pairs.append((own_s, at_s) if likeness > 0.7 else (guess.own_s, guess.reference_s))
    return Alignment(by_points(pairs).clock, 1 - 2 * mismatch, "gestures")
