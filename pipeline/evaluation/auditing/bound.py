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
_GROWTH_STEP = 1.02
"""The factor between the sizes of sample that are tried for a wanted bound."""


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
        """The errors of as many wholly wrong windows as the draw may well have missed.

        If a share p of the windows is wrong, n draws miss them all with the chance (1 - p) ** n.
        The share taken here is the one for which that chance is 5 %.
        """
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
    """The variance of the weighted total of the errors."""
    next_error: float
    """What one more wrong window would add."""
    overlooked: float
    """The most that the draw may well have missed in any stratum."""

    @classmethod
    def of(cls, strata: Sequence[Stratum], errors_a_unit: int) -> "Sample | None":
        """Weigh and sum the checked windows of some strata; None if they hold no true unit.

        A wrong unit counts as `errors_a_unit` errors: two for a misplaced boundary.
        """
        if not any(stratum.units.any() for stratum in strata):
            return None
        weights = np.concatenate(
            [np.full(len(stratum.errors), stratum.weight) for stratum in strata]
        )
        errors = weights * np.concatenate([stratum.errors for stratum in strata])
        units = weights * np.concatenate([stratum.units for stratum in strata])
        one_wrong_unit = errors_a_unit * strata[0].weight
        return cls(
            errors=float(errors.sum()),
            units=float(units.sum()),
            variance=_variance(errors, units, weights),
            next_error=float(max(one_wrong_unit, _usual_error(errors))),
            overlooked=float(max(stratum.overlooked for stratum in strata)),
        )

    @property
    def rate(self) -> float:
        """The estimate: errors over true units."""
        return self.errors / self.units

    def upper(self, growth: float = 1.0) -> float:
        """The one-sided 95 % bound; or what it would be with `growth` times as many windows.

        The total of the errors, with one more wrong window added, is taken to follow the gamma
        distribution of its mean and variance. The bound is that distribution's 95th percentile, or
        what the draw may have overlooked if that is more.
        """
        next_error = self.next_error / growth
        mean = self.errors + next_error
        variance = self.variance / growth + next_error**2
        scale = variance / mean
        shape = mean / scale
        gamma_bound = special.gammaincinv(shape, _LEVEL) * scale
        most_errors = max(gamma_bound, self.overlooked / growth)
        return float(most_errors / self.units)

    def growth_for(self, wanted: float) -> float | None:
        """How many times as many windows would bring the bound down to that; None if none would."""
        if self.rate >= wanted:
            return None
        growth = 1.0
        while self.upper(growth) > wanted:
            growth *= _GROWTH_STEP
        return growth


def _variance(errors: np.ndarray, units: np.ndarray, weights: np.ndarray) -> float:
    """The variance of the total of some windows' weighted errors.

    It is measured by how far each window lies from the errors that the overall rate gives its
    units, so it grows when errors come in runs. It is no less than that of a Poisson count.
    """
    rate = errors.sum() / units.sum()
    residuals = errors - rate * units
    count = len(errors)
    between_windows = residuals @ residuals * count / max(count - 1, 1)
    of_a_poisson_count = weights @ errors
    return float(max(between_windows, of_a_poisson_count))


def _usual_error(errors: np.ndarray) -> float:
    """The weighted errors of the window that an error lies in, averaged over the errors."""
    if not errors.any():
        return 0.0
    return float(errors @ errors / errors.sum())
