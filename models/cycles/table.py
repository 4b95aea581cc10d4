"""The table that has a row for each cycle, and for each movement that may lack its label."""

import numpy as np

from stridemark.datasets.analysis.gait_figures import FIGURES
from stridemark.datasets.analysis.strides import STRIDE_FIGURES

SUGGESTED, UNSEEN, SEEN = range(3)
REVIEWS = ("suggested", "unseen", "seen")

ROW = np.dtype(
    [
        ("limb", "i4"),
        ("id", "i8"),  # Of its label.
        ("missed", "?"),
        ("times", "f8", 2),  # Its start and end, which are the same for an event.
        ("frames", "i8", 2),  # The same in the `Curves`.
        ("own", "f8", 2),  # The stretch that accepting it vouches for.
        ("activity", "i4"),
        ("turning", "?"),
        ("goes_nowhere", "?"),
        ("goes_twice_as_far", "?"),
        ("review", "i1"),
        ("confidence", "f4"),
        *((name, "f4") for name in FIGURES),
        ("pause_s", "f4"),  # Until the next cycle of its bout, even across a missed one.
        ("stride", [(name, "f4") for name in STRIDE_FIGURES]),  # The one that its swing ends.
        ("oddness", "f4"),
        ("priority", "f4"),
        ("reason", "i1"),
        ("group", "i4"),
    ]
)


def kinds_of(rows: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """A number that rows share if their side (0 to 2), activity and turning are the same."""
    return sides + 3 * (2 * rows["activity"] + rows["turning"])


def blank_rows(count: int) -> np.ndarray:
    """Rows with nothing known."""
    rows = np.zeros(count, dtype=ROW)
    for name in ("confidence", "pause_s", *FIGURES):
        rows[name] = np.nan
    for name in STRIDE_FIGURES:
        rows["stride"][name] = np.nan
    rows["group"] = -1
    return rows


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Tables one after the other. NumPy copies plain bytes many times faster than fields."""
    raw = f"V{ROW.itemsize}"
    return np.concatenate([part.view(raw) for part in [blank_rows(0), *parts]]).view(ROW)
