"""What is odd about a cycle, in a few words and with its figure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stridemark.models.cycles.curves import GYROSCOPE, PRESSURE
from stridemark.models.cycles.oddness import LAG_FRAMES, UNLOADED, WORTH_A_REASON, reason_of
from stridemark.models.cycles.shapes import lags, median_curve, stretched
from stridemark.pipeline.cycle_review.sheet import Sheet

_FEWEST_KIN, _MOST_KIN = 8, 200
_STANDS_OUT = 1.4
"""A size or a duration that is this many times the usual one, or as many times less."""
_BESIDE_A_BOUNDARY = np.arange(3, 12)
"""How many frames before and after a boundary the load is looked at."""


class _Duration(NamedTuple):
    """How long a part of a cycle lasts, and how long it usually does."""

    actual_s: float
    usual_s: float

    @property
    def ratio(self) -> float:
        return self.actual_s / self.usual_s

    def __str__(self) -> str:
        return f"{self.actual_s:.2f} s, not {self.usual_s:.2f}"


@dataclass(frozen=True)
class _Case:
    """A row of a sheet, and the cycles that it is compared with."""

    sheet: Sheet
    index: int
    kin: np.ndarray

    @property
    def row(self) -> np.void:
        return self.sheet.rows[self.index]

    @property
    def pause_before_s(self) -> float:
        rows = self.sheet.rows[: self.index]
        earlier = rows["pause_s"][(rows["limb"] == self.row["limb"]) & ~rows["missed"]]
        return float(earlier[-1]) if len(earlier) else np.nan

    def shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """The cycle's curve and the median one of its kin, stretched to one length."""
        curves = self.sheet.curves
        shape = stretched(curves, curves.main, self.row["frames"][None])[0]
        kin_shapes = stretched(curves, curves.main, self.kin["frames"])
        return shape, median_curve(kin_shapes)


def _kin_of(sheet: Sheet, index: int) -> np.ndarray:
    """The same subject's cycles; of the same side and activity, if there are enough."""
    rows = sheet.rows
    row = rows[index]
    lane_subjects = np.array([lane.subject for lane in sheet.lanes])
    lane_has_the_subject = lane_subjects == lane_subjects[row["limb"]]
    lane_has_the_side = sheet.sides == sheet.sides[row["limb"]]
    is_of_the_subject = lane_has_the_subject[rows["limb"]] & ~rows["missed"]
    is_alike = lane_has_the_side[rows["limb"]] & (rows["activity"] == row["activity"])
    if row["turning"]:  # They are few, so both feet's are taken.
        is_alike = rows["activity"] == row["activity"]
    kin = np.flatnonzero(is_of_the_subject & is_alike & (rows["turning"] == row["turning"]))
    if len(kin) < _FEWEST_KIN:
        kin = np.flatnonzero(is_of_the_subject)
    step = len(kin) // _MOST_KIN + 1
    return rows[kin[::step]]


def _stands_out(ratio: float) -> bool:
    return ratio > _STANDS_OUT or ratio < 1 / _STANDS_OUT


def _size(case: _Case) -> float:
    """The range of its curve, as a share of the usual one."""
    shape, usual = case.shapes()
    size = np.ptp(np.nan_to_num(shape))
    usual_size = np.ptp(np.nan_to_num(usual))
    return float(size / max(usual_size, 1e-9))


def _is_as_its_recording(case: _Case) -> bool:
    """Whether its size is the usual one there, so that it is the recording that is odd."""
    beside = case.kin[case.kin["limb"] == case.row["limb"]]
    if len(beside) < _FEWEST_KIN:
        return False
    size_there = _size(replace(case, kin=beside))
    return not _stands_out(size_there)


def _durations(case: _Case) -> dict[str, _Duration]:
    """The durations of the cycle and of the pauses around it, as far as they are known."""
    pause = "stance" if case.sheet.kind.phase == "swing" else "pause"
    pauses = case.kin["pause_s"][np.isfinite(case.kin["pause_s"])]
    usual_pause_s = np.median(pauses) if len(pauses) else np.nan
    length_s = np.diff(case.row["times"])[0]
    usual_length_s = np.median(np.diff(case.kin["times"]))
    durations = {
        "lasts": _Duration(length_s, usual_length_s),
        f"{pause} before": _Duration(case.pause_before_s, usual_pause_s),
        f"{pause} after": _Duration(case.row["pause_s"], usual_pause_s),
    }
    return {
        name: duration
        for name, duration in durations.items()
        if duration.actual_s > 0 and duration.usual_s > 0
    }


def _timing(case: _Case) -> str:
    """The duration that differs from the usual one by the largest factor, up or down."""
    durations = _durations(case)
    if not durations:
        return ""
    oddest = max(durations, key=lambda name: abs(np.log(durations[name].ratio)))
    return f"{oddest} {durations[oddest]}"


def _shape(case: _Case) -> str:
    """The plainest way in which it differs: a gap, its size, its sign, its length, or a part."""
    shape, usual = case.shapes()
    if np.isnan(shape).any():
        return "a gap in the signal, or its end"
    size = _size(case)
    if _stands_out(size) and _is_as_its_recording(case):
        return f"all here {100 * size:.0f} % of usual size"
    if _stands_out(size):
        return f"curve {100 * size:.0f} % of usual size"
    usual = np.nan_to_num(usual)
    if case.sheet.curves.main == GYROSCOPE and shape @ usual < 0:
        return "moves the other way"
    length = _durations(case).get("lasts")
    if length and _stands_out(length.ratio):
        return f"lasts {length}"
    return _oddest_third(shape, usual, is_gait=case.sheet.kind.phase == "swing")


def _oddest_third(shape: np.ndarray, usual: np.ndarray, *, is_gait: bool) -> str:
    """Name the third of a curve that is furthest from the usual, and say if its size stands out."""
    parts = ("push-off", "mid-swing", "landing") if is_gait else ("start", "middle", "end")
    distances = [np.square(third).mean() for third in np.array_split(shape - usual, 3)]
    worst = np.argmax(distances)
    size = np.abs(np.array_split(shape, 3)[worst]).mean()
    usual_size = np.abs(np.array_split(usual, 3)[worst]).mean()
    ratio = size / max(usual_size, 1e-9)
    if not _stands_out(ratio):
        return f"odd {parts[worst]}"
    strength = "strong" if ratio > 1 else "weak"
    return f"a {strength} {parts[worst]}"


def _boundary(case: _Case) -> str:
    """The boundary that would have to slide furthest to lie as those of its kin do."""
    curves = case.sheet.curves
    names = case.sheet.kind.boundaries
    frames = np.vstack([case.row["frames"], case.kin["frames"]])
    slides = []
    for boundary_frames in frames.T[: len(names)]:
        slides.append(lags(curves, [curves.main], boundary_frames, LAG_FRAMES)[0])
    worst = int(np.argmax(np.abs(slides)))
    if not slides[worst]:
        return ""
    short_name = names[worst].split()[-1]
    by_ms = 1000 * abs(slides[worst]) / curves.rate_hz
    direction = "early" if slides[worst] > 0 else "late"
    return f"{short_name} {by_ms:.0f} ms {direction}?"


def _pressure(case: _Case) -> str:
    """The longest of the four ways in which the load can be on the wrong side of a boundary."""
    curves = case.sheet.curves
    frames = case.row["frames"]
    is_unloaded_before = curves.around(PRESSURE, frames, -_BESIDE_A_BOUNDARY) < UNLOADED
    is_unloaded_after = curves.around(PRESSURE, frames, _BESIDE_A_BOUNDARY) < UNLOADED
    toe_off, contact = 0, 1
    faults = {
        "unloaded before toe-off": is_unloaded_before[toe_off].sum(),
        "still loaded after toe-off": (~is_unloaded_after[toe_off]).sum(),
        "loaded before contact": (~is_unloaded_before[contact]).sum(),
        "unloaded after contact": is_unloaded_after[contact].sum(),
    }
    return max(faults, key=faults.__getitem__)


def _place_in_the_bout(case: _Case) -> str:
    is_first = np.isnan(case.pause_before_s)
    is_last = np.isnan(case.row["pause_s"])
    if is_first and is_last:
        return "alone, in no bout"
    return "first of its bout" if is_first else "last of its bout"


def _feet(case: _Case) -> str:
    symmetry = case.row["symmetry"]
    if np.isnan(symmetry):
        return "other foot skips its turn"
    return f"uneven steps, 1 to {1 / max(symmetry, 0.01):.1f}"


_DETAILS: dict[str, Callable[[_Case], str]] = {
    "unusual shape": _shape,
    "boundary out of place": _boundary,
    "unusual timing": _timing,
    "first or last of a bout": _place_in_the_bout,
    "the engine is unsure": lambda case: f"engine {100 * case.row['confidence']:.0f} % sure",
    "the pressure disagrees": _pressure,
    "the feet disagree": _feet,
    "in a turn": lambda case: "",
    "goes nowhere": lambda case: "",
    "twice its neighbours' length": lambda case: "twice as far as its neighbours",
    "may lack its label": lambda case: f"no label; {100 * _size(case):.0f} % of usual size",
}


def reason_for(sheet: Sheet, index: int) -> str:
    """A row's strongest sign, spelt out; empty for an ordinary cycle."""
    row = sheet.rows[index]
    if row["priority"] < WORTH_A_REASON and not row["missed"]:
        return ""
    sign = str(reason_of(row))
    kin = _kin_of(sheet, index)
    if not len(kin):
        return sign
    return _DETAILS[sign](_Case(sheet, index, kin)) or sign
