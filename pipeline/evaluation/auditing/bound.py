"""The effort that some random windows show, and how high it may really be.

The window is the unit, so errors that come in runs, or mostly in one subject, widen the bound. It
is Fay and Feuer's gamma bound (Statistics in Medicine 16:791, 1997). A sample may also have missed
every one of a few windows that are wholly wrong, so the bound is never under what those would add.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

_LEVEL = 0.95


@dataclass(frozen=True)
class Sample:
    """Sums over the checked `windows`; `variance` is that of the sum of the errors."""

    windows: int
    errors: float
    boundaries: float
    variance: float
    usual_errors: float
    """In the window that an error is in."""
    most_errors: float
    """In a window whose boundaries are all misplaced."""

    @classmethod
    def of(cls, errors: np.ndarray, boundaries: np.ndarray) -> "Sample | None":
        """From each window's false and missed boundaries, and its true ones; None without any."""
        count, total = len(errors), float(errors.sum())
        if not boundaries.sum():
            return None
        residuals = errors - total / boundaries.sum() * boundaries
        variance = max(float(residuals @ residuals) * count / max(count - 1, 1), total)
        usual = max(2.0, float(errors @ errors) / max(total, 1))
        most = 2 * float(np.mean(boundaries[boundaries > 0]))
        return cls(count, total, float(boundaries.sum()), variance, usual, most)

    @property
    def effort(self) -> float:
        """The estimate."""
        return self.errors / self.boundaries

    def upper(self, windows: int | None = None) -> float:
        """The one-sided 95 % bound; or what it would be after more windows like these."""
        times = (windows or self.windows) / self.windows
        mean = times * self.errors + self.usual_errors
        scale = (times * self.variance + self.usual_errors**2) / mean
        found = special.gammaincinv(mean / scale, _LEVEL) * scale
        overlooked = -math.log(1 - _LEVEL) * self.most_errors
        return float(max(found, overlooked) / (times * self.boundaries))

    def more_for(self, wanted: float) -> int | None:
        """How many more windows would bring the bound down to that; None if no number would."""
        if self.effort >= wanted:
            return None
        windows = self.windows
        while self.upper(windows) > wanted:
            windows = math.ceil(windows * 1.02)
        return windows - self.windows
