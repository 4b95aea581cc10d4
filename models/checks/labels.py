"""Labels that do not fit the movement, or that no gait has, whatever the cause."""

import numpy as np

from stridemark.datasets import spans
from stridemark.models.checks.evidence import Evidence
from stridemark.models.engine import Suspicion

_STRIDE_S = (0.4, 2.5)
_STEADY = 1.3
"""In a rhythm, no interval is longer than the one before or after it by more than this factor."""
_STEPS = 4
"""A rhythm of the leg has at least so many beats."""
_UNLOADINGS = 7
"""One of the load needs more, since standing up and sitting down give it a few as well."""
_OFF_THE_MOVEMENT = 0.4
"""So large a share of the swings must be quieter than their stances; in turns a few may be."""
_NEAR_A_SWING_S = 0.15
_FEWEST_STRIDES = 3
_QUICKEST_WALK_S = 0.72
_SLOWEST_WALK_S = 2.0
_RUNNING_SHARE = 0.47
"""A foot is in the air for more than this share of a stride only in running."""
_SLOWEST_RUN_S = 0.9
_LONGEST_UNLOADED_SHARE = 0.54
_LONGEST_SWING_S = 0.7
_UNLOADED = 0.15
"""A foot is unloaded under this share of a stance's load."""
_MOSTLY_UNLOADED = 0.8


def _steady_runs(times: np.ndarray, fewest: int) -> list[spans.Span]:
    """The stretches in which some times keep a stride's rhythm."""
    intervals = np.diff(times)
    is_a_stride = (intervals > _STRIDE_S[0]) & (intervals < _STRIDE_S[1])
    ratios = intervals[1:] / intervals[:-1]
    keeps_on = is_a_stride[1:] & is_a_stride[:-1] & (ratios < _STEADY) & (ratios > 1 / _STEADY)
    return [
        (float(times[first]), float(times[last + 1]))
        for first, last in spans.runs(keeps_on)
        if last + 2 - first >= fewest
    ]


def rhythm_without_swings(evidence: Evidence) -> Suspicion | None:
    """A leg, or else a load, that keeps a stride's rhythm where no swing is suggested."""
    if evidence.gyroscope is not None:
        source = evidence.gyroscope
        beats_s = evidence.steps_s
        fewest = _STEPS
        cause = "If these are steps, a sensor may be loose, stuck, or not where its name says."
    elif evidence.insole is not None:
        source = evidence.insole
        beats_s = evidence.unloadings_s
        fewest = _UNLOADINGS
        cause = "Its load may be the sum of both feet, or that of a foot which is not lifted."
    else:
        return None
    limb = evidence.limb
    swings = np.add(evidence.swings, [-_NEAR_A_SWING_S, _NEAR_A_SWING_S])
    unexplained = spans.subtract(limb.unreviewed("phase"), map(tuple, swings.tolist()))
    is_missed = spans.inside(beats_s, unexplained)
    runs = []
    for first, last in spans.runs(is_missed):
        if last - first >= fewest:
            runs += _steady_runs(beats_s[first:last], fewest)
    if not runs:
        return None
    return Suspicion(
        f"{source.name} moves in a steady rhythm where no swing was found. {cause} Look at the "
        "signals, and label the swings or the right activity there.",
        spans.hull(runs),
    )


def swings_off_the_movement(evidence: Evidence) -> Suspicion | None:
    """Swings in which the leg turns no faster than in the stance before."""
    if evidence.motion is None or len(evidence.swings) <= _FEWEST_STRIDES:
        return None
    frames = evidence.grid.frames_at(evidence.swings).ravel()
    turned = np.r_[0, np.cumsum(evidence.speed, dtype=float)][frames]
    speeds = np.diff(turned) / np.maximum(np.diff(frames), 1)
    is_walking = np.diff(evidence.swings[:, 1]) > _SLOWEST_RUN_S  # A running foot never rests.
    stance_speeds = speeds[1::2]
    next_swing_speeds = speeds[2::2]
    is_quiet = (next_swing_speeds <= stance_speeds)[is_walking]
    if len(is_quiet) < _FEWEST_STRIDES or is_quiet.mean() < _OFF_THE_MOVEMENT:
        return None
    return Suspicion(
        "The leg moves no more in the suggested swings than between them, so the engine has "
        "misread this recording. Check the sensor's place and units, or suggest with another."
    )


def _are_unloaded(evidence: Evidence) -> bool:
    """Whether the swings are unloadings; a lab may also call all of a foot's movement its swing."""
    if evidence.insole is None or evidence.load is None:
        return False
    frames = evidence.grid.frames_at(evidence.swings)
    loads = np.concatenate([evidence.load[first:last] for first, last in frames.tolist()])
    return bool(np.mean(loads < _UNLOADED) > _MOSTLY_UNLOADED)


def impossible_gait(evidence: Evidence) -> Suspicion | None:
    """Strides of a length, or swings of a share of them, that neither walking nor running has."""
    swings = evidence.swings
    strides_s = np.diff(swings[:, 0])
    in_a_bout = swings[1:, 0] - swings[:-1, 1] <= evidence.limb.schema.max_pause_s
    if in_a_bout.sum() < _FEWEST_STRIDES:
        return None
    stride_s = float(np.median(strides_s[in_a_bout]))
    swing_s = float(np.median(np.diff(swings)[:-1][in_a_bout]))
    is_too_quick = stride_s < _QUICKEST_WALK_S and swing_s / stride_s < _RUNNING_SHARE
    if is_too_quick or stride_s < _STRIDE_S[0]:
        return Suspicion(
            f"A stride takes {stride_s:.2f} s and its swing {swing_s:.2f} s, which fits neither "
            "walking nor running. Check the sampling rate and the unit of time."
        )
    if stride_s > _SLOWEST_WALK_S and swing_s > _LONGEST_SWING_S:
        return Suspicion(
            f"A stride takes {stride_s:.1f} s and its swing {swing_s:.1f} s, which is twice the "
            "usual. Unless this person is that slow, check the sampling rate and the unit of time."
        )
    share = swing_s / stride_s
    if stride_s > _SLOWEST_RUN_S and share > _LONGEST_UNLOADED_SHARE and _are_unloaded(evidence):
        return Suspicion(
            f"The foot is unloaded for {100 * share:.0f} % of each stride, where in walking it "
            "swings for about 40 %. The insole may have a sensor only under the heel, which cannot "
            "show toe-off, or only under the toes, or its load may be upside down. Check that."
        )
    return None
