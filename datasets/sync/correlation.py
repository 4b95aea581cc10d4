"""Matching two curves: a wide search for lag and rate ratio, then tracking window by window."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from stridemark.datasets.progress import Progress
from stridemark.datasets.sync.intensity import Curve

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


def sampled(curve: Curve, start: float, count: int, step: float) -> np.ndarray:
    """A curve's mean over each of some even steps."""
    times, values = curve
    part = slice(
        max(0, int(np.searchsorted(times, start - step)) - 1),
        int(np.searchsorted(times, start + (count + 1) * step)) + 1,
    )
    fine = np.interp(start + (np.arange(4 * count) - 1.5) * step / 4, times[part], values[part])
    return fine.reshape(count, 4).mean(axis=1)


def _likeness(long: np.ndarray, short: np.ndarray) -> np.ndarray:
    """Correlation at every overlap, lowered where less than all of the shorter overlaps."""
    long, short = long - long.mean(), short - short.mean()
    lags = np.arange(1 - len(short), len(long))
    low, high = np.maximum(lags, 0), np.minimum(lags + len(short), len(long))
    count = high - low

    def sums(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        running = np.r_[0, np.cumsum(values)]
        return running[last] - running[first]

    x, xx = (sums(long**p, low, high) for p in (1, 2))
    y, yy = (sums(short**p, low - lags, high - lags) for p in (1, 2))
    spread = np.maximum(xx - x * x / count, 0.02 * count * long.var()) * np.maximum(
        yy - y * y / count, 0.02 * count * short.var()
    )
    score = (signal.fftconvolve(long, short[::-1]) - x * y / count) / np.sqrt(spread + 1e-24)
    share = count / min(len(long), len(short))
    return np.where(share >= 0.4, score * share**0.25, -1)


def search(
    own: Curve, reference: Curve, centre_s: float, ratios: np.ndarray, excerpt_s: float = _EXCERPT_S
) -> Lock:
    """Slide an excerpt along the whole reference at each ratio.

    The confidence is the share of the best rival's mismatch that the best match does away with.
    """
    origin = float(reference[0][0])
    fixed = ndimage.gaussian_filter1d(
        sampled(reference, origin, int((reference[0][-1] - origin) / COARSE_S) + 1, COARSE_S), 1
    )
    margin = round(excerpt_s / COARSE_S) + 2
    best, chosen = np.full(len(fixed) + 2 * margin, -1.0), np.ones(len(fixed) + 2 * margin)
    for ratio in ratios:
        step = COARSE_S * ratio
        before, after = (
            int(min(excerpt_s / 2 / COARSE_S, room / step))
            for room in (centre_s - own[0][0], own[0][-1] - centre_s)
        )
        if before + after >= 50:
            moving = ndimage.gaussian_filter1d(
                sampled(own, centre_s - before * step, before + after + 1, step), 1
            )
            score = _likeness(fixed, moving)
            place = slice(margin - after, margin - after + len(score))
            chosen[place] = np.where(score > best[place], ratio, chosen[place])
            best[place] = np.maximum(best[place], score)
    peak = int(best.argmax())
    peaks = signal.find_peaks(best)[0]
    rival = best[peaks[np.abs(peaks - peak) * COARSE_S > _RIVAL_S]].max(initial=0)
    confidence = float(np.clip((best[peak] - rival) / (1.02 - rival), 0, 1))
    return Lock(
        centre_s,
        origin + (peak - margin) * COARSE_S,
        float(chosen[peak]),
        float(best[peak]),
        confidence,
    )


def refine(
    own: Curve, reference: Curve, guess: Lock, own_s: float, window_s: float = _WINDOW_S
) -> tuple[float, float, float]:
    """Near a guess: where a window's centre of movement belongs, that centre, and likeness."""
    half, reach = round(window_s / 2 / _FINE_S), round(_REACH_S / _FINE_S)
    step, expected = _FINE_S * guess.ratio, guess.reference_at(own_s)
    moving = sampled(own, own_s - half * step, 2 * half + 1, step)
    fixed = sampled(reference, expected - (half + reach) * _FINE_S, 2 * (half + reach) + 1, _FINE_S)
    moving, fixed = (ndimage.gaussian_filter1d(x, 3) for x in (moving, fixed))
    score = _likeness(fixed, moving)[2 * half : 2 * (half + reach) + 1]
    peak = int(score.argmax())
    if not 0 < peak < len(score) - 1:
        return expected, own_s, 0.0
    a, b, c = score[peak - 1 : peak + 2]
    lag = (peak - reach + 0.5 * (a - c) / (a - 2 * b + c - 1e-12)) * _FINE_S
    weights = np.gradient(moving) ** 2 + 1e-18  # A wrong ratio does no harm at this point.
    centre = own_s + float(weights @ np.arange(-half, half + 1) / weights.sum()) * step
    return guess.reference_at(centre) + lag, centre, float(b)


def _fitted(points: list[tuple[float, float]], guess: Lock) -> Lock:
    own, reference = np.array(points).T
    ratio = (
        1 / np.polyfit(own - own[0], reference, 1)[0]
        if np.ptp(own) > _WINDOW_S * guess.ratio
        else guess.ratio
    )
    return Lock(
        float(own.mean()), float(reference.mean()), float(ratio), guess.likeness, guess.confidence
    )


def _by_halves(own: Curve, reference: Curve, lock: Lock) -> list[tuple[float, float]]:
    """Knots for a stream too short to follow; none unless both of its halves match."""
    first, length = float(own[0][0]), float(np.ptp(own[0]))
    halves = [
        refine(own, reference, lock, first + share * length, 0.45 * length / lock.ratio)
        for share in (0.25, 0.75)
    ]
    (early_s, early, _), (late_s, late, _) = halves
    if min(half[2] for half in halves) < 0.85 * lock.likeness or late - early < length / 4:
        return []
    line = Lock(early, early_s, (late - early) / (late_s - early_s), 1.0, 1.0)
    return [(time_s, line.reference_at(time_s)) for time_s in (first, first + length)]


def track(
    own: Curve, reference: Curve, lock: Lock, least_confidence: float, progress: Progress
) -> list[tuple[float, float]]:
    """Follow a lock to both ends and return knots. A lost match is searched for again."""
    width, (first, last) = _WINDOW_S * lock.ratio, own[0][[0, -1]]
    if last - first < 2 * width and (knots := _by_halves(own, reference, lock)):
        return knots
    lively, pieces = 0.25 * own[1].std(), [(lock, list[tuple[float, float]]())]
    for direction in (1, -1):
        guess, points = pieces[0]
        guess, recent, lost = _fitted(points, guess) if points else guess, points[3::-1], 0
        stops = np.arange(
            lock.own_s + (direction < 0) * -width / 2,
            last if direction > 0 else first,
            direction * width / 2,
        )
        for index, own_s in enumerate(
            stops.clip(first + width / 2, max(first, last - width) + width / 2).tolist()
        ):
            progress.update("Following the match", index, len(stops))
            low, high = np.searchsorted(own[0], [own_s - width / 2, own_s + width / 2])
            covered = (
                reference[0][0] + _WINDOW_S / 2
                <= guess.reference_at(own_s)
                <= reference[0][-1] - _WINDOW_S / 2
            )
            if (
                high - low < 10
                or own[1][low:high].std() < lively
                or np.diff(own[0][low:high]).max() > 0.5 * lock.ratio
                or not covered
            ):
                continue
            at_s, centre, likeness = refine(own, reference, guess, own_s)
            if likeness >= max(_GOOD_WINDOW, 0.85 * lock.likeness) and (
                len(recent) < 4 or abs(at_s - guess.reference_at(centre)) < 0.04
            ):
                points.append((centre, at_s))
                recent = [*recent[-19:], (centre, at_s)]
                guess, lost = _fitted(recent, guess), 0
            elif (lost := lost + 1) % 3 == 2:
                ahead = float(np.clip(own_s + direction * width, first, last))
                found = search(own, reference, ahead, np.array([guess.ratio]), 4 * _WINDOW_S)
                if (
                    found.confidence >= least_confidence
                    and abs(found.reference_s - guess.reference_at(ahead)) > 0.06
                ):
                    guess, points, recent, lost = found, [], [], 0
                    pieces.append((guess, points))
    return _knots(own[0], [(g, sorted(p)) for g, p in pieces if len(p) > (g is not lock)], lock)


def _knots(
    times: np.ndarray, pieces: list[tuple[Lock, list[tuple[float, float]]]], lock: Lock
) -> list[tuple[float, float]]:
    """Each piece is a line if that fits, else it bends; jumps go in the widest gap between two."""
    pieces = sorted(pieces, key=lambda piece: piece[1][0]) or [
        (lock, [(lock.own_s, lock.reference_s)])
    ]
    edges = [float(times[0])]
    for (_, earlier), (_, later) in pairwise(pieces):
        low, high = np.searchsorted(times, sorted([earlier[-1][0], later[0][0]]))
        steps = np.diff(times[low : max(high, low + 2)])
        cut = low + (int(steps.argmax()) if steps.max() > 5 * np.median(steps) else len(steps) // 2)
        edges += [float(times[cut]), float(times[cut + 1])]
    edges.append(float(times[-1]))
    knots: list[tuple[float, float]] = []
    for (guess, points), start, end in zip(pieces, edges[::2], edges[1::2], strict=True):
        groups = [_fitted(points[i : i + 12], guess) for i in range(0, max(1, len(points) - 5), 12)]
        line = _fitted(points, guess)
        straight = all(
            abs(line.reference_at(g.own_s) - g.reference_s) < _STRAIGHT_S for g in groups
        )
        groups = [line] if straight else groups
        inner = [(g.own_s, g.reference_s) for g in groups if not straight]
        for knot in [
            (start, groups[0].reference_at(start)),
            *inner,
            (end, groups[-1].reference_at(end)),
        ]:
            if not knots or (knot[0] > knots[-1][0] and knot[1] > knots[-1][1]):
                knots.append((float(knot[0]), float(knot[1])))
    return knots
