"""Faults between two sensors: an insole and an IMU, or the two feet."""

import re

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans
from stridemark.datasets.labels import names_at
from stridemark.datasets.signals import Stream
from stridemark.models.checks.evidence import Evidence
from stridemark.models.engine import Suspicion

_FEWEST_STEPS = 3
_IN_A_ROW = 7
"""A fault must hold for most of so many steps in a row, which no turn or stumble lasts."""
_MOSTLY = 0.7
_LOADED = 0.3
"""A foot that bears more than this share of a stance's load is on the ground."""
_IN_THE_AIR_S = np.array([0.03, 0.08])
"""After the moment at which a leg moves most, it is surely in the air at both of these."""
_FITTING_INSOLE = 0.1
"""An insole fits a leg if it is loaded in less than this share of the leg's steps."""
_STILL_RAD_S = 0.3
_STILL_FOR_S = 0.4
_QUICKER_THAN_SITTING_S = 1.6
_LONGEST_STRIDE_S = 2.5
_OFF_THE_BEAT = 0.25
"""One foot swings half a stride after the other; even a severe limp is within this of that."""
_ALONE = 5
"""Swings of one foot in a row, with none of the other."""
_BOTH_FEET_AT_ONCE = re.compile("jump|hop|skip|gallop", re.IGNORECASE)
_SYNC = "Put them on one clock with `stridemark sync`, and suggest again."


def _is_a_copy(stream: Stream, twin: Stream) -> bool:
    if stream.values.shape != twin.values.shape:
        return False
    step = len(stream.values) // 200 + 1
    sample = np.nan_to_num(stream.values[::step])
    return np.array_equal(sample, np.nan_to_num(twin.values[::step])) and np.ptp(sample, 0).any()


def one_file_twice(evidence: Evidence, other_foot: Evidence) -> Suspicion | None:
    """The same samples under both sides."""
    for stream in evidence.read:
        for twin in other_foot.limb.streams:
            if stream.side and twin is not stream and _is_a_copy(stream, twin):
                return Suspicion(
                    f"{stream.name} and {twin.name} hold the same samples, so one file was "
                    "probably given for both feet. Import the recording with each foot's own file."
                )
    return None


def _lasting(is_faulty: np.ndarray) -> np.ndarray:
    """Which steps lie among mostly faulty ones."""
    if len(is_faulty) < _FEWEST_STEPS:
        return np.zeros(len(is_faulty), dtype=bool)
    return ndimage.uniform_filter1d(is_faulty.astype(float), _IN_A_ROW, mode="mirror") > _MOSTLY


def _loaded_in_the_air(steps_s: np.ndarray, foot: Evidence) -> np.ndarray:
    """For each step, whether a foot's insole bears weight when the leg should be in the air."""
    assert foot.load is not None
    frames = foot.grid.frames_at(steps_s[:, None] + _IN_THE_AIR_S)
    return np.fmax.reduce(foot.load.take(frames, mode="clip"), axis=1) > _LOADED


def _is_whole_strides_apart(evidence: Evidence, is_loaded: np.ndarray) -> bool:
    """Whether a walk begins with steps in one sensor alone, and ends with steps in the other.

    In between, a lag of whole strides looks like none.
    """
    assert evidence.load is not None
    if not (is_loaded[1:] & is_loaded[:-1]).any():
        return False
    times = evidence.unloadings_s
    frames = evidence.grid.frames_at(times)
    speed = ndimage.maximum_filter1d(evidence.speed, evidence.grid.count(_STILL_FOR_S))
    is_alone = evidence.load.take(frames, mode="clip") < _LOADED / 3
    is_alone &= speed.take(frames, mode="clip") < _STILL_RAD_S
    is_quick = np.diff(times) < _QUICKER_THAN_SITTING_S
    return bool((is_alone[1:] & is_alone[:-1] & is_quick).any())


def insole_out_of_step(evidence: Evidence, other_foot: Evidence | None) -> Suspicion | None:
    """An insole that bears weight while its leg's gyroscope shows a step."""
    if evidence.insole is None or evidence.motion is None or evidence.load is None:
        return None
    steps_s = evidence.steps_s
    is_loaded = _loaded_in_the_air(steps_s, evidence)
    if not _lasting(is_loaded).any() and not _is_whole_strides_apart(evidence, is_loaded):
        return None
    fault = f"{evidence.insole.name} bears weight while the leg's IMU shows it in the air"
    has_a_twin = other_foot is not None and other_foot.load is not None
    if (
        other_foot
        and has_a_twin
        and _loaded_in_the_air(steps_s, other_foot).mean() < _FITTING_INSOLE
    ):
        return Suspicion(
            f"{fault}, and the other insole fits. If their sides are swapped, set them with "
            f"`stridemark stream`. If not, they are out of step. {_SYNC}"
        )
    return Suspicion(
        f"{fault}, so they are out of step, or the load is upside down or stuck. {_SYNC}"
    )


def _alternating_swings(evidence: Evidence) -> np.ndarray:
    """The middle of each swing, but for those of activities in which the feet go together."""
    middles = evidence.swings.mean(axis=1)
    together = [bout for bout in evidence.bouts if _BOTH_FEET_AT_ONCE.search(bout.name)]
    if not together:
        return middles
    return middles[np.array(names_at(together, middles, "")) == ""]


def feet_out_of_step(evidence: Evidence, other_foot: Evidence) -> Suspicion | None:
    """Swings that do not fall about halfway between the other foot's."""
    middles = _alternating_swings(evidence)
    beats = other_foot.swings.mean(axis=1)
    following = np.searchsorted(beats, middles)
    is_between = (following > 0) & (following < len(beats))
    middles = middles[is_between]
    earlier = beats[following[is_between] - 1]
    strides_s = beats[following[is_between]] - earlier
    phases = ((middles - earlier) / strides_s)[strides_s < _LONGEST_STRIDE_S]
    is_off_the_beat = _lasting(np.abs(phases - 0.5) > _OFF_THE_BEAT)
    if is_off_the_beat.sum() < max(_FEWEST_STEPS, len(phases) / 5):
        return None
    return Suspicion(
        "The two feet swing together and not in turn, so their sensors are probably out of step, "
        f"or on one leg. {_SYNC}"
    )


def one_foot_alone(evidence: Evidence, other_foot: Evidence) -> Suspicion | None:
    """Steps of the other foot, one after another, while this one has labels but no swing."""
    other_swings_s = _alternating_swings(other_foot)
    labelled = spans.subtract((bout.span for bout in evidence.bouts), evidence.without_steps)
    swings_so_far = np.searchsorted(evidence.swings.mean(axis=1), other_swings_s)
    is_covered = spans.inside(other_swings_s, labelled)
    goes_on_alone = (np.diff(swings_so_far) == 0) & (np.diff(other_swings_s) < _LONGEST_STRIDE_S)
    alone = spans.runs(goes_on_alone & is_covered[:-1] & is_covered[1:])
    fewest = _ALONE if len(evidence.swings) else _FEWEST_STEPS
    stretches = [
        (other_swings_s[first], other_swings_s[last])
        for first, last in alone
        if last - first >= fewest - 1
    ]
    if not stretches:
        return None
    return Suspicion(
        f"The {other_foot.limb.side} foot takes step after step while the {evidence.limb.side} "
        "takes none, so a sensor has failed or the two are out of step. Look at the signals; if "
        "the steps are there but shifted, put them on one clock with `stridemark sync`.",
        spans.hull(stretches),
    )
