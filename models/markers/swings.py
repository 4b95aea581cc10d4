"""A foot's swings, from the way in which its heel and toe move over the ground.

A toe is still until it leaves the ground, so toe-off is where its speed passes a share of its peak.
A heel slows down well before it lands, by a time that differs between people. So its speed only
says where to look, and the contact is where the ground brakes its fall hardest (after Hreljac and
Marshall, Journal of Biomechanics 33:783, 2000). Shares of the peak hold at any pace.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.markers.movement import Movement, Stretch

_TOE_OFF_SHARE = 0.27
_LANDING_SHARE = 0.3
_LANDED_SHARE = 0.08
"""A foot starts to land as its speed falls under the first share, and has by the second."""
_LANDING_S = 0.11
"""The impact comes within so long of the start of the landing."""
_LEAST_IMPACT_M_S2 = 1.0
_FILTER_EDGE_S = 0.03
"""A lab's filter may bring every marker to a halt within so long of the trial's end."""
_MOVING_M_S = 0.3
"""In a swing, both markers go faster than this."""
_SHORTEST_STANCE_S = 0.08
_SHORTEST_STEP_M = 0.06
_SHORTEST_SWING_S = 0.12
_USUAL_PEAK_M_S = 4.0
"""Stands in for the peak speed where no swing is seen whole."""
_BLUR = 1.6
"""An event is sharp if the speed passes a share so many times higher at nearly the same time."""
_SHARP_IMPACT_M_S2 = 12.0
_SOFT_IMPACT_BLUR_S = 0.04
_NO_IMPACT_BLUR_S = 0.05
_HALF_SURE_S = 0.06
"""So much blur, or a gap twice as long around an event, halves its confidence."""
_MOST_CONFIDENCE = 0.97


class Event(NamedTuple):
    """One end of a swing. It has no confidence if it is only where the markers' data end."""

    time_s: float
    confidence: float | None

    @property
    def is_cut(self) -> bool:
        """Whether the swing goes on unseen."""
        return self.confidence is None


@dataclass(frozen=True)
class Swing:
    """From a toe-off to the initial contact; `rise_m` is how much higher the foot then stands."""

    toe_off: Event
    contact: Event
    rise_m: float = 0.0


def _moving_runs(stretch: Stretch) -> list[tuple[int, int]]:
    """The frames in which the whole foot moves, and gets somewhere or is cut by an edge."""
    is_moving = np.minimum(stretch.heel_speed, stretch.toe_speed) > _MOVING_M_S
    for first, stop in spans.runs(~is_moving):
        is_inner = first > 0 and stop < len(is_moving)
        if is_inner and (stop - first) * stretch.step_s < _SHORTEST_STANCE_S:
            is_moving[first:stop] = True
    runs = []
    for first, stop in spans.runs(is_moving):
        way_m = stretch.step_s * np.minimum(stretch.heel_speed, stretch.toe_speed)[first:stop].sum()
        is_a_step = way_m >= _SHORTEST_STEP_M
        is_a_step &= (stop - first) * stretch.step_s >= _SHORTEST_SWING_S
        if is_a_step or first == 0 or stop == len(is_moving):
            runs.append((first, stop))
    return runs


def _falls_under(speed: np.ndarray, level: float) -> float | None:
    """The fractional frame at which a speed first falls under a level."""
    under = np.flatnonzero(speed < level)
    if not len(under):
        return None
    frame = int(under[0])
    if frame == 0:
        return 0.0
    return frame - (level - speed[frame]) / (speed[frame - 1] - speed[frame])


class _Edge(NamedTuple):
    """An event at a fractional frame; it has no blur if the swing is cut there."""

    frame: float
    blur_s: float | None


class _Step(NamedTuple):
    """The frames in which the foot moves, and those from mid-stance before to mid-stance after."""

    moving: slice
    around: slice
    toe_peak_m_s: float
    heel_peak_m_s: float


def _gap_at(gaps_s: np.ndarray, frame: float) -> float:
    return float(gaps_s[max(int(frame) - 1, 0) : int(frame) + 3].max())


def _toe_off(stretch: Stretch, step: _Step) -> _Edge:
    """It is looked for backwards from the toe's peak."""
    fastest = step.moving.start + int(stretch.toe_speed[step.moving].argmax())
    backwards = stretch.toe_speed[step.around.start : fastest + 1][::-1]
    level = _TOE_OFF_SHARE * step.toe_peak_m_s
    before = _falls_under(backwards, level)
    if before is None and step.around.start == 0:
        return _Edge(0, None)
    if before is None:
        return _Edge(step.moving.start, np.inf)
    sooner = _falls_under(backwards, _BLUR * level) or 0.0
    frame = fastest - before
    gap_s = _gap_at(stretch.positions.toe_gap_s, frame)
    return _Edge(frame, (before - sooner) * stretch.step_s + gap_s / 2)


def _impact(braking: np.ndarray, first: int, count: int) -> _Edge | None:
    """The peak of the upward acceleration in some frames, placed between frames by a parabola."""
    window = braking[first : first + count]
    peak = int(window.argmax())
    if peak in (0, len(window) - 1) or window[peak] < _LEAST_IMPACT_M_S2:
        return None
    before, top, after = window[peak - 1 : peak + 2].tolist()
    shift = (after - before) / (2 * (2 * top - before - after))
    softness = max(0.0, 1 - top / _SHARP_IMPACT_M_S2)
    return _Edge(first + peak + shift, softness * _SOFT_IMPACT_BLUR_S)


class _Marker(NamedTuple):
    """What shows a marker's landing, by frame."""

    speed: np.ndarray
    braking: np.ndarray
    gaps_s: np.ndarray


def _landing(marker: _Marker, step: _Step, step_s: float) -> _Edge | None:
    """When one marker lands; None if it is not seen to."""
    fastest = step.moving.start + int(marker.speed[step.moving].argmax())
    speed = marker.speed[fastest : step.around.stop]
    slowed = _falls_under(speed, _LANDING_SHARE * step.heel_peak_m_s)
    if slowed is None:
        return None
    edge = _impact(marker.braking, fastest + int(slowed), round(_LANDING_S / step_s) + 1)
    stopped = _falls_under(speed, _LANDED_SHARE * step.heel_peak_m_s)
    if edge is None and stopped is not None:
        edge = _Edge(fastest + stopped, _NO_IMPACT_BLUR_S)
    if edge is None:
        return None
    return _Edge(edge.frame, (edge.blur_s or 0.0) + _gap_at(marker.gaps_s, edge.frame) / 2)


def _contact(markers: list[_Marker], step: _Step, step_s: float) -> _Edge:
    """Whichever marker lands first gives it: the toe may, in running or on stairs."""
    landings = [edge for marker in markers if (edge := _landing(marker, step, step_s))]
    count = len(markers[0].speed)
    first = min(landings, key=lambda edge: edge.frame, default=None)
    if first and (count - first.frame) * step_s > _FILTER_EDGE_S:
        return first
    if step.around.stop == count:
        return _Edge(step.around.stop, None)
    return _Edge(step.moving.stop, np.inf)


def _peaks(stretch: Stretch, first: int, stop: int) -> np.ndarray:
    return np.array([stretch.toe_speed[first:stop].max(), stretch.heel_speed[first:stop].max()])


def _usual_peaks(movement: Movement) -> np.ndarray:
    """The toe's and the heel's, in the swings that are seen whole."""
    peaks = [
        _peaks(stretch, first, stop)
        for stretch in movement.stretches
        for first, stop in _moving_runs(stretch)
        if first > 0 and stop < len(stretch.heel)
    ]
    return np.median(peaks, axis=0) if peaks else np.full(2, _USUAL_PEAK_M_S)


def _steps(stretch: Stretch, usual_peaks: np.ndarray) -> Iterator[_Step]:
    runs = _moving_runs(stretch)
    count = len(stretch.heel)
    middles = [(before[1] + after[0]) // 2 for before, after in pairwise(runs)]
    for (first, stop), around in zip(runs, pairwise([0, *middles, count]), strict=False):
        peaks = _peaks(stretch, first, stop)
        if first == 0 or stop == count:  # Its own peak may lie beyond the edge.
            if peaks[0] < _TOE_OFF_SHARE * usual_peaks[0]:
                continue
            peaks = np.maximum(peaks, usual_peaks)
        yield _Step(slice(first, stop), slice(*around), *peaks.tolist())


def _event(edge: _Edge, times: np.ndarray) -> Event:
    frame = min(int(edge.frame), len(times) - 2)
    time_s = times[frame] + (edge.frame - frame) * (times[frame + 1] - times[frame])
    if edge.blur_s is None:
        return Event(round(float(time_s), 6), None)
    confidence = _MOST_CONFIDENCE / (1 + (edge.blur_s / _HALF_SURE_S) ** 2)
    return Event(round(float(time_s), 4), round(float(confidence), 3))


def _swings_in(movement: Movement, stretch: Stretch, usual_peaks: np.ndarray) -> Iterator[Swing]:
    positions = stretch.positions
    heel_heights = positions.heel @ movement.up
    toe_heights = positions.toe @ movement.up
    markers = [
        _Marker(stretch.heel_speed, stretch.acceleration(heel_heights), positions.heel_gap_s),
        _Marker(stretch.toe_speed, stretch.acceleration(toe_heights), positions.toe_gap_s),
    ]
    times = movement.times(stretch)
    for step in _steps(stretch, usual_peaks):
        toe_off = _event(_toe_off(stretch, step), times)
        contact = _event(_contact(markers, step, stretch.step_s), times)
        if contact.time_s - toe_off.time_s < stretch.step_s:
            continue
        rise_m = 0.0
        if not (toe_off.is_cut or contact.is_cut):
            stood_m = toe_heights[step.around.start : step.moving.start + 1].min()
            stands_m = toe_heights[step.moving.stop - 1 : step.around.stop].min()
            rise_m = float(stands_m - stood_m)
        yield Swing(toe_off, contact, rise_m)


def swings_of(movement: Movement) -> list[list[Swing]]:
    """The swings of each of a foot's stretches."""
    usual_peaks = _usual_peaks(movement)
    return [list(_swings_in(movement, stretch, usual_peaks)) for stretch in movement.stretches]
