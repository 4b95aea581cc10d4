"""Faults of one sensor, which show in its signal whatever the labels are."""

import numpy as np
from scipy import ndimage

from stridemark.datasets import spans, units
from stridemark.datasets.errors import command
from stridemark.models.checks.evidence import Evidence
from stridemark.models.checks.gain import DEGREES_A_RADIAN, true_turn_factor
from stridemark.models.engine import Suspicion
from stridemark.models.preprocessing.load import lone_part_of_the_sole
from stridemark.models.preprocessing.motion import FASTEST_RAD_S, recorded_axes

_LOWEST_RATE_HZ = 19.0
"""At 20 Hz the samples are as far apart as a boundary may be wrong."""
_MOST_LOST = 0.25
"""Gaps may take up this share of the time."""
_LOST_WITHIN_S = 10.0
"""Longer gaps do not count, as they are pauses in the recording."""
_FROZEN_S = 1.0
_TURNING_RAD_S = 0.5
"""No leg turns this fast at an unchanging rate."""
_BRISK_M_S2 = 5.0
_SLUGGISH_RAD_S = 0.35
"""A leg that is shaken by more than the first turns faster than the second."""
_HARDEST_STEP_G = 6.0
_FLAT = 0.06
"""The load in the air stays within this share of its range; that on the ground does not."""
_STRIDE_S = 1.5
_STEPPING_RANGE = 0.7
"""In a stride, the load changes by more than this share of a stance's."""
_NEAR_ONE_G = 0.15
_SPINNING_RAD_S = 2.0
"""A leg turns back and forth, so its mean rate is far below this."""


def too_low_a_rate(evidence: Evidence) -> Suspicion | None:
    """A gyroscope or an insole that is sampled too slowly to time a step."""
    for stream in (evidence.gyroscope, evidence.insole):
        if stream is not None and stream.rate_hz < _LOWEST_RATE_HZ:
            return Suspicion(
                f"{stream.name} has a rate of only {stream.rate_hz:.3g} Hz, too low to time a "
                "step. Import it at the device's full rate; if it has that, check its time column."
            )
    return None


def _at_rest_m_s2(evidence: Evidence) -> tuple[float, float]:
    """Where the leg is stillest: the usual size of the acceleration, and that of its mean."""
    assert evidence.motion is not None
    frames = np.flatnonzero(evidence.motion.valid)
    frames = frames[:: len(frames) // 500 + 1]
    stillest = frames[np.argsort(evidence.speed[frames])[: len(frames) // 4 + 1]]
    acc = evidence.motion.values[stillest, :3]
    sizes = np.sort(np.linalg.norm(acc, axis=1))
    return float(sizes[len(sizes) // 2]), float(np.linalg.norm(acc.mean(axis=0)))


def _set_the_unit(name: str, unit: str) -> str:
    setting = command("stream", "PROJECT", name, "--unit", unit, "--recording", "NAME")
    return f"Set it with `{setting}`, and suggest again."


def _wrong_unit_of_turning(name: str, *, too_slow: bool) -> Suspicion:
    how, unit = ("slowly", "rad/s") if too_slow else ("fast", "deg/s")
    return Suspicion(
        f"The gyroscope of {name} turns far too {how} for its accelerometer, so its unit is "
        f"probably {unit}. {_set_the_unit(name, f'gyr={unit}')}"
    )


def _turning_against_tilt(evidence: Evidence, name: str) -> Suspicion | None:
    assert evidence.motion is not None
    factor = true_turn_factor(evidence.motion, evidence.speed)
    if factor == 1:
        return None
    if factor == DEGREES_A_RADIAN:
        return _wrong_unit_of_turning(name, too_slow=True)
    if factor is None:
        return Suspicion(
            f"The gyroscope of {name} does not fit its accelerometer's change of tilt. Check which "
            "column is which axis of which sensor, and their units; then import it again."
        )
    how = f"{factor:.0f} times too little" if factor > 1 else f"{1 / factor:.0f} times too far"
    return Suspicion(
        f"The gyroscope of {name} turns about {how} for its accelerometer's change of tilt. Check "
        "its unit and range, and the sampling rate; then import it again."
    )


def _is_off_the_scale(speed: np.ndarray) -> bool:
    """Whether much of the turning is faster than a worn gyroscope can measure."""
    if speed.max() < 0.99 * FASTEST_RAD_S:
        return False
    fast_share = np.mean(speed > 0.2 * FASTEST_RAD_S)
    clipped_share = np.mean(speed > 0.99 * FASTEST_RAD_S)
    return bool(fast_share > 0.02 and clipped_share > 0.2 * fast_share)


def _is_shaken_but_does_not_turn(evidence: Evidence, at_rest_m_s2: float) -> bool:
    assert evidence.motion is not None
    if np.count_nonzero(evidence.speed >= _SLUGGISH_RAD_S) > 0.005 * len(evidence.speed):
        return False
    acc = evidence.motion.values[evidence.motion.valid, :3]
    is_shaken = np.abs(np.linalg.norm(acc, axis=1) - at_rest_m_s2) > _BRISK_M_S2
    return bool(is_shaken.sum() > evidence.grid.count(0.5))


def wrong_units(evidence: Evidence) -> Suspicion | None:
    """Gravity must read as gravity or as nothing, and the turning must fit the acceleration."""
    motion = evidence.motion
    if evidence.gyroscope is None or motion is None or not motion.valid.any():
        return None
    name = evidence.gyroscope.name
    if _is_off_the_scale(evidence.speed):
        return _wrong_unit_of_turning(name, too_slow=False)
    size, mean = _at_rest_m_s2(evidence)
    is_in_g = abs(size - 1) < _NEAR_ONE_G and abs(mean - 1) < _NEAR_ONE_G
    if is_in_g:  # Where gravity was removed, an offset may read the same; but steps read far more.
        is_in_g = np.percentile(np.abs(motion.values[:, :3]), 99.5) < _HARDEST_STEP_G
    if is_in_g or mean > 2.5 * units.GRAVITY:
        unit = "g" if is_in_g else "m/s^2"
        return Suspicion(
            f"The accelerometer of {name} reads {size:.3g} m/s² at rest, where gravity is 9.81, so "
            f"its unit is probably {unit}. {_set_the_unit(name, f'acc={unit}')}"
        )
    if np.linalg.norm(motion.values[::10, 3:].mean(axis=0)) > _SPINNING_RAD_S:
        return Suspicion(
            f"The gyroscope of {name} turns one way all the time. Its columns may be another "
            "sensor's, or have an offset. Check them, and import it again."
        )
    acc_axes = recorded_axes(evidence.limb, "acceleration").shape[1]
    gyr_axes = recorded_axes(evidence.limb, "angular_velocity").shape[1]
    shows_tilt = acc_axes == gyr_axes == 3 and mean > units.GRAVITY / 2
    if shows_tilt and (suspicion := _turning_against_tilt(evidence, name)):
        return suspicion
    if _is_shaken_but_does_not_turn(evidence, size):
        return Suspicion(
            f"The gyroscope of {name} shows next to nothing while its accelerometer moves. It may "
            f"have failed, or its unit may be rad/s. {_set_the_unit(name, 'gyr=rad/s')}"
        )
    return None


def dead_channels(evidence: Evidence) -> Suspicion | None:
    """An axis of a moving gyroscope that never changes, or a load that never does."""
    if evidence.gyroscope is not None and evidence.speed.max() > _TURNING_RAD_S:
        recorded = recorded_axes(evidence.limb, "angular_velocity")
        changes = np.nan_to_num(np.diff(recorded, axis=0)).any(axis=0)
        if changes.any() and not changes.all():
            return Suspicion(
                f"One axis of the gyroscope of {evidence.gyroscope.name} never changes. Check the "
                "sensor and the export, and look at every step of this side."
            )
    if evidence.insole is not None and evidence.load is not None and not np.nanmax(evidence.load):
        return Suspicion(
            f"The load of {evidence.insole.name} never changes. Check that it was connected; if "
            "the leg has an IMU, suggest with starter."
        )
    return None


def frozen_values(evidence: Evidence) -> Suspicion | None:
    """A gyroscope that repeats one value in mid-movement, as some do when the link drops."""
    if evidence.gyroscope is None:
        return None
    speed = evidence.speed
    repeats = (speed[1:] == speed[:-1]) & (speed[1:] > _TURNING_RAD_S)
    shortest = evidence.grid.count(_FROZEN_S)
    frozen = [(first, last) for first, last in spans.runs(repeats) if last - first >= shortest]
    if not frozen:
        return None
    first, last = spans.hull(frozen)
    return Suspicion(
        f"{evidence.gyroscope.name} repeats one value for seconds, as when its link drops. Steps "
        "are missing there; add them from the other sensors, or leave that time unreviewed.",
        (evidence.grid.time(first), evidence.grid.time(last)),
    )


def lost_samples(evidence: Evidence) -> Suspicion | None:
    """So many short gaps that few strides are whole."""
    if evidence.gyroscope is not None and evidence.motion is not None:
        stream = evidence.gyroscope
        missing = ~evidence.motion.valid
    elif evidence.insole is not None and evidence.load is not None:
        stream = evidence.insole
        missing = np.isnan(evidence.load)
    else:
        return None
    longest = evidence.grid.count(_LOST_WITHIN_S)
    gaps = [last - first for first, last in spans.runs(missing) if last - first <= longest]
    share = sum(gaps) / (sum(gaps) + np.count_nonzero(~missing) + 1)
    if len(gaps) < 3 or share <= _MOST_LOST:
        return None
    return Suspicion(
        f"{stream.name} has no samples for {100 * share:.0f} % of the time, so many steps are cut "
        "or missing. If the device kept a full copy, import that."
    )


def upside_down(evidence: Evidence) -> Suspicion | None:
    """A load that is flat at its top and not at its bottom, as from a voltage that falls."""
    if evidence.insole is None or evidence.load is None or evidence.motion is not None:
        return None
    load = np.nan_to_num(evidence.load)
    stride = evidence.grid.count(_STRIDE_S)
    highest = ndimage.maximum_filter1d(load, stride)
    lowest = ndimage.minimum_filter1d(load, stride)
    is_stepping = highest - lowest > _STEPPING_RANGE
    if np.count_nonzero(is_stepping) < 2 * stride:
        return None
    at_the_top = np.mean((highest - load)[is_stepping] < _FLAT)
    at_the_bottom = np.mean((load - lowest)[is_stepping] < _FLAT)
    if at_the_top < 0.2 or at_the_top < 1.5 * at_the_bottom:
        return None
    return Suspicion(
        f"The load of {evidence.insole.name} is flat at its top and not at its bottom, so it may "
        "be upside down. It must rise with the weight; invert it in the file, and import it again."
    )


def half_a_sole(evidence: Evidence) -> Suspicion | None:
    """Sensors under the heel alone, or the toes alone, that gave the times of the swings."""
    insole = evidence.insole
    if insole is None or not len(evidence.swings):
        return None
    part = lone_part_of_the_sole(insole)
    if part is None:
        return None
    unseen, instead = ("toe-off", "start") if part == "heel" else ("initial contact", "end")
    return Suspicion(
        f"{insole.name} has a sensor only under the {part}, which cannot show {unseen}. Do not "
        f"trust the {instead} of these swings; an IMU on the foot or shank would give it."
    )
