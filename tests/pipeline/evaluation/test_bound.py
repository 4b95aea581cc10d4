import math

import numpy as np
import pytest
from scipy import stats

from stridemark.pipeline.evaluation.auditing.bound import Sample, Stratum


def test_evenly_spread_errors_get_the_bound_of_a_poisson_count():
    """One error in each of 20 windows shows no variance between them, but is still a count."""
    stratum = Stratum(np.ones(20), np.full(20, 6), size=2000, wholly_wrong=0)
    sample = Sample.of([stratum], errors_a_unit=1)
    exact_poisson_bound = stats.chi2.ppf(0.95, 2 * (20 + 1)) / 2
    assert sample.upper() == pytest.approx(exact_poisson_bound / 120)


def test_nothing_is_overlooked_once_every_window_is_checked():
    def upper(size):
        stratum = Stratum(np.zeros(20), np.full(20, 6), size, wholly_wrong=12)
        return Sample.of([stratum], errors_a_unit=2).upper()

    assert upper(20) == pytest.approx(2 * -math.log(0.05) / 120)
    assert upper(21) == pytest.approx((1 - 0.05 ** (1 / 20)) * 12 / 6)
