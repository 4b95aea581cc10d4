"""The rate of errors that some random windows show, and how high it may really be.

The window is the unit, so errors that come in runs, or mostly in one subject, widen the bound.
Each window is weighted by how many of its stratum it stands for, which keeps the estimate fair
though the strata are drawn at different odds. The bound is Fay and Feuer's gamma bound for such a
weighted count (Statistics in Medicine 16:791, 1997). It is not narrowed for the share of the
windows that was drawn, so it holds for the undrawn ones too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Stratum:
    """The `errors` and the true `units` in each checked window, and how many windows it has."""

    errors: np.ndarray
    units: np.ndarray
    size: int
    wholly_wrong: float
    """The errors of a window that is as wrong as one of this stratum is taken to get."""

    @property
    def weight(self) -> float:
        """How many windows each checked one stands for."""
        return self.size / len(self.errors)

    @property
    def overlooked(self) -> float:
        """The errors of as many wholly wrong windows as the draw may well have missed."""
        if len(self.errors) >= self.size:
            return 0.0
        missed_share = 1 - (1 - _LEVEL) ** (1 / len(self.errors))
        return missed_share * self.size * self.wholly_wrong


@dataclass(frozen=True)
class Sample:
    """Weighted totals, which estimate those of all the windows."""

    errors: float
    units: float
    variance: float
    """Of the errors."""
    next_error: float
    """What one more wrong window would add."""
    overlooked: float
    """The most that the draw may well have missed in any stratum."""

    @classmethod
    def of(cls, strata: Sequence[Stratum], errors_a_unit: int) -> "Sample | None":
        """None with no true unit. A wrong one is so many errors: two for a misplaced boundary."""
        if not any(x.units.any() for x in strata):
            return None
        weights = np.concatenate([np.full(len(x.errors), x.weight) for x in strata])
        errors = weights * np.concatenate([x.errors for x in strata])
        units = weights * np.concatenate([x.units for x in strata])
        residuals = errors - errors.sum() / units.sum() * units
        spread = residuals @ residuals * len(errors) / max(len(errors) - 1, 1)
        variance = max(spread, weights @ errors)  # No less than that of a Poisson count.
        usual_error = errors @ errors / errors.sum() if errors.any() else 0.0
        next_error = max(errors_a_unit * strata[0].weight, usual_error)
        overlooked = max(x.overlooked for x in strata)
        totals = (errors.sum(), units.sum(), variance, next_error, overlooked)
        return cls(*map(float, totals))

    @property
    def rate(self) -> float:
        """The estimate: errors over true units."""
        return self.errors / self.units

    def upper(self, growth: float = 1.0) -> float:
        """The one-sided 95 % bound; or what it would be with so many times as many windows."""
        next_error = self.next_error / growth
        mean = self.errors + next_error
        scale = (self.variance / growth + next_error**2) / mean
        gamma_bound = special.gammaincinv(mean / scale, _LEVEL) * scale
        return float(max(gamma_bound, self.overlooked / growth) / self.units)

    def growth_for(self, wanted: float) -> float | None:
        """How many times as many windows would bring the bound down to that; None if none would."""
        if self.rate >= wanted:
            return None
        growth = 1.0
        while self.upper(growth) > wanted:
            growth *= 1.02
        return growth
