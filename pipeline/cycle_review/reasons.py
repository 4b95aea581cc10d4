"""What is odd about a cycle, in a few words and with its figure."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stridemark.models.cycles.curves import GYROSCOPE, PRESSURE
from stridemark.models.cycles.oddness import LAG_FRAMES, UNLOADED, WORTH_A_REASON, reason_of
from stridemark.models.cycles.shapes import lags, median_curve, stretched
from stridemark.pipeline.cycle_review.sheet import Sheet

_FEWEST_KIN, _MOST_KIN = 8, 200
_STANDS_OUT = 1.4
"""A size or a duration that is this many times the usual one, or as many times less."""
_BESIDE_A_BOUNDARY = np.arange(3, 12)
"""In frames."""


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
        """Its own, and the usual one."""
        curves = self.sheet.curves
        own = stretched(curves, curves.main, self.row["frames"][None])[0]
        return own, median_curve(stretched(curves, curves.main, self.kin["frames"]))


def _kin_of(sheet: Sheet, index: int) -> np.ndarray:
    """The same subject's cycles; of the same side and activity, if there are enough."""
    rows, row = sheet.rows, sheet.rows[index]
    subjects = np.array([lane.subject for lane in sheet.lanes])
    is_subjects = (subjects == subjects[row["limb"]])[rows["limb"]] & ~rows["missed"]
    is_alike = (sheet.sides == sheet.sides[row["limb"]])[rows["limb"]]
    is_alike &= rows["activity"] == row["activity"]
    kin = np.flatnonzero(is_subjects & is_alike)
    if len(kin) < _FEWEST_KIN:
        kin = np.flatnonzero(is_subjects)
    return rows[kin[:: len(kin) // _MOST_KIN + 1]]


def _stands_out(ratio: float) -> bool:
    return ratio > _STANDS_OUT or ratio < 1 / _STANDS_OUT


def _size(case: _Case) -> float:
    """The range of its curve, as a share of the usual one."""
    shape, usual = case.shapes()
    return float(np.ptp(np.nan_to_num(shape)) / max(np.ptp(np.nan_to_num(usual)), 1e-9))


def _is_as_its_recording(case: _Case) -> bool:
    """Whether its size is the usual one there, so that it is the recording that is odd."""
    beside = case.kin[case.kin["limb"] == case.row["limb"]]
    return len(beside) >= _FEWEST_KIN and not _stands_out(_size(replace(case, kin=beside)))


def _durations(case: _Case) -> dict[str, tuple[float, float]]:
    """Its own and the usual one, of each that is known."""
    is_gait = case.sheet.kind.phase == "swing"
    pause = "stance" if is_gait else "pause"
    pauses = case.kin["pause_s"][np.isfinite(case.kin["pause_s"])]
    usual_pause_s = np.median(pauses) if len(pauses) else np.nan
    durations = {
        "lasts": (np.diff(case.row["times"])[0], np.median(np.diff(case.kin["times"]))),
        f"{pause} before": (case.pause_before_s, usual_pause_s),
        f"{pause} after": (case.row["pause_s"], usual_pause_s),
    }
    return {name: pair for name, pair in durations.items() if pair[0] > 0 and pair[1] > 0}


def _timing(case: _Case) -> str:
    durations = _durations(case)
    if not durations:
        return ""
    name = max(durations, key=lambda name: abs(np.log(np.divide(*durations[name]))))
    own_s, usual_s = durations[name]
    return f"{name} {own_s:.2f} s, not {usual_s:.2f}"


def _shape(case: _Case) -> str:
    """The plainest way in which it differs: a gap, its size, its sign, its length, or a part."""
    shape, usual = case.shapes()
    if np.isnan(shape).any():
        return "a gap in the signal"
    size = _size(case)
    if _stands_out(size) and _is_as_its_recording(case):
        return f"all here {100 * size:.0f} % of usual size"
    if _stands_out(size):
        return f"{100 * size:.0f} % of the usual size"
    usual = np.nan_to_num(usual)
    if case.sheet.curves.main == GYROSCOPE and shape @ usual < 0:
        return "moves the other way"
    own_s, usual_s = _durations(case).get("lasts", (1, 1))
    if _stands_out(own_s / usual_s):
        return f"lasts {own_s:.2f} s, not {usual_s:.2f}"
    is_gait = case.sheet.kind.phase == "swing"
    parts = ("push-off", "mid-swing", "landing") if is_gait else ("start", "middle", "end")
    sizes = [np.abs(third).mean() for third in np.array_split(shape, 3)]
    usual_sizes = [np.abs(third).mean() for third in np.array_split(usual, 3)]
    worst = np.argmax([np.square(third).mean() for third in np.array_split(shape - usual, 3)])
    ratio = sizes[worst] / max(usual_sizes[worst], 1e-9)
    if _stands_out(ratio):
        return f"a {'strong' if ratio > 1 else 'weak'} {parts[worst]}"
    return f"odd {parts[worst]}"


def _boundary(case: _Case) -> str:
    curves, names = case.sheet.curves, case.sheet.kind.boundaries
    frames = np.vstack([case.row["frames"], case.kin["frames"]])
    slides = [lags(curves, [curves.main], own, LAG_FRAMES)[0] for own in frames.T[: len(names)]]
    worst = int(np.argmax(np.abs(slides)))
    if not slides[worst]:
        return ""
    by_ms = 1000 * abs(slides[worst]) / curves.rate_hz
    return f"{names[worst].split()[-1]} {by_ms:.0f} ms {'early' if slides[worst] > 0 else 'late'}?"


def _pressure(case: _Case) -> str:
    """The longest of the four ways in which the load can be on the wrong side of a boundary."""
    curves, frames = case.sheet.curves, case.row["frames"]
    before = curves.around(PRESSURE, frames, -_BESIDE_A_BOUNDARY) < UNLOADED
    after = curves.around(PRESSURE, frames, _BESIDE_A_BOUNDARY) < UNLOADED
    faults = {
        "unloaded before toe-off": before[0].sum(),
        "still loaded after toe-off": (~after[0]).sum(),
        "loaded before contact": (~before[1]).sum(),
        "unloaded after contact": after[1].sum(),
    }
    return max(faults, key=faults.__getitem__)


def _place_in_the_bout(case: _Case) -> str:
    is_first, is_last = np.isnan(case.pause_before_s), np.isnan(case.row["pause_s"])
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
