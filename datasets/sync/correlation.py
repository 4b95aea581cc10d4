"""Matching two curves: a wide search for lag and rate ratio, then tracking window by window."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from stridemark.datasets.progress import Progress
from stridemark.datasets.sync.intensity import Intensity

COARSE_S = 0.04
"""The step of the search over a whole recording; a stride still has its shape."""
_FINE_S = 0.005
"""The step of the search near a known offset."""
_EXCERPT_S = 50.0
"""What is searched for: long enough to hold more than steady walking."""
_WINDOW_S = 6.0
"""What is matched when following the drift: a few strides."""
_REACH_S = 0.2
"""How far a window may have drifted; less than a step, so none is skipped."""
_RIVAL_S = 0.35
"""A peak further than this from the best is another answer, not its flank."""
_GOOD_WINDOW = 0.5
"""The least correlation at which a window counts."""
_STRAIGHT_S = 0.006
"""If every window is this close to one line, the clock is that line."""
_SHORTEST_EXCERPT_STEPS = 50
_LEAST_OVERLAP = 0.4
"""A lag counts only if this share of the shorter curve overlaps the other."""
_LEAST_VARIANCE_SHARE = 0.02
"""An overlap is taken to vary by at least this share of its whole curve's variance."""
_LIKENESS_SHARE = 0.85
"""A window counts only if it has this share of the lock's likeness."""
_LIVELY_SHARE = 0.25
"""A window is matched only if it has this share of the whole curve's standard deviation."""
_FEWEST_SAMPLES, _LONGEST_GAP_S = 10, 0.5
"""A window with fewer samples, or with a longer gap, is not matched."""
_SETTLED_KNOTS, _STRAY_S = 4, 0.04
"""Once the guess rests on so many windows, one that lies so far off it does not count."""
_RECENT_KNOTS = 20
"""The guess is the line through so many of the latest windows."""
_JUMP_S = 0.06
"""A match that is found again further than this from the guess starts a new piece."""
_KNOTS_A_GROUP, _FEWEST_IN_A_GROUP = 12, 6
"""A clock that bends gets one knot for each group of windows."""


@dataclass(frozen=True)
class Lock:
    """A place where the curves match; `ratio` is own seconds for each of the reference's."""

    own_s: float
    reference_s: float
    ratio: float
    likeness: float
    confidence: float

    def reference_at(self, own_s: float) -> float:
        """Where an own time falls, if the ratio holds."""
        return self.reference_s + (own_s - self.own_s) / self.ratio


class Match(NamedTuple):
    """A time on both clocks, and how alike the curves are around it."""

    own_s: float
    reference_s: float
    likeness: float


_Knot = tuple[float, float]
"""An own time and the reference's."""


class _Piece(NamedTuple):
    """A stretch in which the clock does not jump: the lock that began it, and its windows."""

    lock: Lock
    points: list[_Knot]


def sampled(curve: Intensity, start: float, count: int, step: float) -> np.ndarray:
    """A curve's mean over each of some even steps, from four points in each."""
    first = max(0, int(np.searchsorted(curve.times, start - step)) - 1)
    last = int(np.searchsorted(curve.times, start + (count + 1) * step)) + 1
    fine_times = start + (np.arange(4 * count) - 1.5) * step / 4
    fine = np.interp(fine_times, curve.times[first:last], curve.values[first:last])
    return fine.reshape(count, 4).mean(axis=1)


def _smoothed(curve: Intensity, start: float, count: int, step: float, sigma: int) -> np.ndarray:
    return ndimage.gaussian_filter1d(sampled(curve, start, count, step), sigma)


def _sums(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    running = np.r_[0, np.cumsum(values)]
    return running[last] - running[first]


def _sums_and_spreads(
    values: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each range of some values, their sum and that of their squares about its mean."""
    count = last - first
    sums = _sums(values, first, last)
    spreads = _sums(values**2, first, last) - sums * sums / count
    return sums, np.maximum(spreads, _LEAST_VARIANCE_SHARE * count * values.var())


def _likeness(long: np.ndarray, short: np.ndarray) -> np.ndarray:
    """Pearson's correlation at every lag, lowered where less than all of the shorter overlaps.

    One convolution gives the sums of products at all lags, and running sums give the mean and the
    spread of each overlap.
    """
    long = long - long.mean()
    short = short - short.mean()
    lags = np.arange(1 - len(short), len(long))
    first = np.maximum(lags, 0)
    last = np.minimum(lags + len(short), len(long))
    count = last - first
    long_sums, long_spreads = _sums_and_spreads(long, first, last)
    short_sums, short_spreads = _sums_and_spreads(short, first - lags, last - lags)
    products = signal.fftconvolve(long, short[::-1]) - long_sums * short_sums / count
    correlation = products / np.sqrt(long_spreads * short_spreads + 1e-24)
    overlap = count / min(len(long), len(short))
    return np.where(overlap >= _LEAST_OVERLAP, correlation * overlap**0.25, -1)


def _confidence(likeness: np.ndarray, peak: int) -> float:
    """The share of the best rival's mismatch that the best match does away with."""
    peaks = signal.find_peaks(likeness)[0]
    rivals = peaks[np.abs(peaks - peak) * COARSE_S > _RIVAL_S]
    best_rival = likeness[rivals].max(initial=0)
    return float(np.clip((likeness[peak] - best_rival) / (1.02 - best_rival), 0, 1))


def search(
    curve: Intensity,
    reference: Intensity,
    centre_s: float,
    ratios: np.ndarray,
    excerpt_s: float = _EXCERPT_S,
) -> Lock:
    """Slide an excerpt of a curve along the whole reference at each ratio, and take the best fit.

    The scores of all ratios are kept by where they put the excerpt's centre, so that they compare.
    """
    origin = float(reference.times[0])
    count = int((reference.times[-1] - origin) / COARSE_S) + 1
    fixed = _smoothed(reference, origin, count, COARSE_S, sigma=1)
    margin = round(excerpt_s / COARSE_S) + 2
    best_likeness = np.full(len(fixed) + 2 * margin, -1.0)
    best_ratio = np.ones(len(best_likeness))
    half_steps = excerpt_s / 2 / COARSE_S
    for ratio in ratios:
        step = COARSE_S * ratio
        before = int(min(half_steps, (centre_s - curve.times[0]) / step))
        after = int(min(half_steps, (curve.times[-1] - centre_s) / step))
        if before + after < _SHORTEST_EXCERPT_STEPS:
            continue
        moving = _smoothed(curve, centre_s - before * step, before + after + 1, step, sigma=1)
        likeness = _likeness(fixed, moving)
        place = slice(margin - after, margin - after + len(likeness))
        best_ratio[place] = np.where(likeness > best_likeness[place], ratio, best_ratio[place])
        best_likeness[place] = np.maximum(best_likeness[place], likeness)
    peak = int(best_likeness.argmax())
    return Lock(
        own_s=centre_s,
        reference_s=origin + (peak - margin) * COARSE_S,
        ratio=float(best_ratio[peak]),
        likeness=float(best_likeness[peak]),
        confidence=_confidence(best_likeness, peak),
    )


def refine(
    curve: Intensity, reference: Intensity, guess: Lock, own_s: float, window_s: float = _WINDOW_S
) -> Match:
    """Match a window near where a guess puts it. The likeness is 0 if no peak lies within reach.

    A parabola through the three best scores gives the lag to a fraction of a step. The match is
    given for the window's centre of movement, where a wrong ratio does no harm.
    """
    half = round(window_s / 2 / _FINE_S)
    reach = round(_REACH_S / _FINE_S)
    step = _FINE_S * guess.ratio
    expected_s = guess.reference_at(own_s)
    moving = _smoothed(curve, own_s - half * step, 2 * half + 1, step, sigma=3)
    wide_half = half + reach
    fixed = _smoothed(
        reference, expected_s - wide_half * _FINE_S, 2 * wide_half + 1, _FINE_S, sigma=3
    )
    likeness = _likeness(fixed, moving)[2 * half : 2 * wide_half + 1]
    peak = int(likeness.argmax())
    if not 0 < peak < len(likeness) - 1:
        return Match(own_s, expected_s, 0.0)
    left, top, right = likeness[peak - 1 : peak + 2]
    vertex = 0.5 * (left - right) / (left - 2 * top + right - 1e-12)
    lag_s = (peak - reach + vertex) * _FINE_S
    movement = np.gradient(moving) ** 2 + 1e-18
    centre_steps = float(movement @ np.arange(-half, half + 1) / movement.sum())
    centre_s = own_s + centre_steps * step
    return Match(centre_s, guess.reference_at(centre_s) + lag_s, float(top))


def _fitted(points: list[_Knot], guess: Lock) -> Lock:
    """The line through some points. Those that lie within one window keep the guess's ratio."""
    own_s, reference_s = np.array(points).T
    ratio = guess.ratio
    if np.ptp(own_s) > _WINDOW_S * guess.ratio:
        slope, _ = np.polyfit(own_s - own_s[0], reference_s, 1)
        ratio = 1 / slope
    return Lock(
        float(own_s.mean()),
        float(reference_s.mean()),
        float(ratio),
        guess.likeness,
        guess.confidence,
    )


def _by_halves(curve: Intensity, reference: Intensity, lock: Lock) -> list[_Knot]:
    """Knots for a stream too short to follow; none unless both of its halves match."""
    first = float(curve.times[0])
    length = float(np.ptp(curve.times))
    window_s = 0.45 * length / lock.ratio
    early = refine(curve, reference, lock, first + 0.25 * length, window_s)
    late = refine(curve, reference, lock, first + 0.75 * length, window_s)
    apart_s = late.own_s - early.own_s
    if min(early.likeness, late.likeness) < _LIKENESS_SHARE * lock.likeness or apart_s < length / 4:
        return []
    ratio = apart_s / (late.reference_s - early.reference_s)
    line = Lock(early.own_s, early.reference_s, ratio, 1.0, 1.0)
    return [(time_s, line.reference_at(time_s)) for time_s in (first, first + length)]


class _Follower:
    """Follows a lock window by window, and gathers the windows that match into `pieces`."""

    def __init__(
        self, curve: Intensity, reference: Intensity, lock: Lock, least_confidence: float
    ) -> None:
        self._curve = curve
        self._reference = reference
        self._lock = lock
        self._least_confidence = least_confidence
        self._width_s = _WINDOW_S * lock.ratio
        self._least_deviation = _LIVELY_SHARE * curve.values.std()
        self.pieces = [_Piece(lock, [])]

    def follow(self, direction: int, progress: Progress) -> None:
        """Go from the lock to one end: forwards for 1, and backwards for -1."""
        guess, points = self.pieces[0]
        if points:
            guess = _fitted(points, guess)
        recent = points[:_SETTLED_KNOTS][::-1]
        misses = 0
        centres = self._centres(direction)
        for index, own_s in enumerate(centres):
            progress.update("Following the match", index, len(centres))
            if not self._can_match(guess, own_s):
                continue
            match = refine(self._curve, self._reference, guess, own_s)
            if self._counts(match, guess, is_settled=len(recent) >= _SETTLED_KNOTS):
                point = (match.own_s, match.reference_s)
                points.append(point)
                recent = [*recent, point][-_RECENT_KNOTS:]
                guess = _fitted(recent, guess)
                misses = 0
                continue
            misses += 1
            if misses % 3 != 2:  # It is searched for at the second miss, and every third after.
                continue
            if new_lock := self._after_a_jump(guess, own_s + direction * self._width_s):
                guess = new_lock
                points, recent = [], []
                misses = 0
                self.pieces.append(_Piece(guess, points))

    def _centres(self, direction: int) -> list[float]:
        """The centres of windows that overlap by half, from the lock to one end."""
        first, last = self._curve.times[[0, -1]]
        half_s = self._width_s / 2
        if direction > 0:
            centres = np.arange(self._lock.own_s, last, half_s)
        else:
            centres = np.arange(self._lock.own_s - half_s, first, -half_s)
        latest_start = max(first, last - self._width_s)
        return centres.clip(first + half_s, latest_start + half_s).tolist()

    def _can_match(self, guess: Lock, own_s: float) -> bool:
        """Whether a window has samples and movement enough, no gap, and lies in the reference."""
        times, values = self._curve
        half_s = self._width_s / 2
        first, last = np.searchsorted(times, [own_s - half_s, own_s + half_s])
        if last - first < _FEWEST_SAMPLES or values[first:last].std() < self._least_deviation:
            return False
        if np.diff(times[first:last]).max() > _LONGEST_GAP_S * self._lock.ratio:
            return False
        earliest_s = self._reference.times[0] + _WINDOW_S / 2
        latest_s = self._reference.times[-1] - _WINDOW_S / 2
        return earliest_s <= guess.reference_at(own_s) <= latest_s

    def _counts(self, match: Match, guess: Lock, *, is_settled: bool) -> bool:
        is_alike = match.likeness >= max(_GOOD_WINDOW, _LIKENESS_SHARE * self._lock.likeness)
        is_near = abs(match.reference_s - guess.reference_at(match.own_s)) < _STRAY_S
        return is_alike and (is_near or not is_settled)

    def _after_a_jump(self, guess: Lock, own_s: float) -> Lock | None:
        """Search the whole reference again; a lock, if it is sure and differs from the guess."""
        first, last = self._curve.times[[0, -1]]
        own_s = float(np.clip(own_s, first, last))
        lock = search(self._curve, self._reference, own_s, np.array([guess.ratio]), 4 * _WINDOW_S)
        has_jumped = abs(lock.reference_s - guess.reference_at(own_s)) > _JUMP_S
        return lock if has_jumped and lock.confidence >= self._least_confidence else None


def track(
    curve: Intensity, reference: Intensity, lock: Lock, least_confidence: float, progress: Progress
) -> list[_Knot]:
    """Follow a lock to both ends and return knots. A lost match is searched for again."""
    width_s = _WINDOW_S * lock.ratio
    is_short = curve.times[-1] - curve.times[0] < 2 * width_s
    if is_short and (knots := _by_halves(curve, reference, lock)):
        return knots
    follower = _Follower(curve, reference, lock, least_confidence)
    follower.follow(1, progress)
    follower.follow(-1, progress)
    pieces = []
    for piece in follower.pieces:
        fewest_points = 1 if piece.lock is lock else 2
        if len(piece.points) >= fewest_points:
            pieces.append(_Piece(piece.lock, sorted(piece.points)))
    if not pieces:
        pieces = [_Piece(lock, [(lock.own_s, lock.reference_s)])]
    return _knots(curve.times, pieces)


def _extents(times: np.ndarray, pieces: list[_Piece]) -> list[tuple[float, float]]:
    """Each piece's first and last own time. A jump goes in the widest gap, or else halfway."""
    starts = [float(times[0])]
    ends = []
    for earlier, later in pairwise(pieces):
        last_matched_s, _ = earlier.points[-1]
        next_matched_s, _ = later.points[0]
        first, last = np.searchsorted(times, sorted([last_matched_s, next_matched_s]))
        steps = np.diff(times[first : max(last, first + 2)])
        has_gap = steps.max() > 5 * np.median(steps)
        cut = first + (int(steps.argmax()) if has_gap else len(steps) // 2)
        ends.append(float(times[cut]))
        starts.append(float(times[cut + 1]))
    ends.append(float(times[-1]))
    return list(zip(starts, ends, strict=True))


def _knots_of_piece(piece: _Piece, start_s: float, end_s: float) -> list[_Knot]:
    """The ends of one line if that fits, and otherwise a knot for each group of windows too."""
    lock, points = piece
    line = _fitted(points, lock)
    firsts = range(0, max(1, len(points) - _FEWEST_IN_A_GROUP + 1), _KNOTS_A_GROUP)
    groups = [_fitted(points[first : first + _KNOTS_A_GROUP], lock) for first in firsts]
    if all(
        abs(line.reference_at(group.own_s) - group.reference_s) < _STRAIGHT_S for group in groups
    ):
        return [(start_s, line.reference_at(start_s)), (end_s, line.reference_at(end_s))]
    return [
        (start_s, groups[0].reference_at(start_s)),
        *((group.own_s, group.reference_s) for group in groups),
        (end_s, groups[-1].reference_at(end_s)),
    ]


def _knots(times: np.ndarray, pieces: list[_Piece]) -> list[_Knot]:
    """The knots of all pieces, less any at which one of the clocks would not go forward."""
    pieces = sorted(pieces, key=lambda piece: piece.points[0])
    knots: list[_Knot] = []
    for piece, (start_s, end_s) in zip(pieces, _extents(times, pieces), strict=True):
        for own_s, reference_s in _knots_of_piece(piece, start_s, end_s):
            if not knots or (own_s > knots[-1][0] and reference_s > knots[-1][1]):
                knots.append((float(own_s), float(reference_s)))
    return knots
