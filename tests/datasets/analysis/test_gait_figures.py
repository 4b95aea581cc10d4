import numpy as np
import pytest

from stridemark.datasets.analysis.gait_figures import gait_figures

LEFT = np.array([[0.0, 0.4], [1.2, 1.6], [2.4, 2.8], [3.6, 4.0]])
GOES_ON = np.array([True, True, True, False])


def test_the_figures_of_an_uneven_walk():
    found = gait_figures(LEFT, np.add(LEFT, [0.55, 0.5]), GOES_ON)
    assert {name: values[1] for name, values in found.items()} == pytest.approx(
        {"stride_s": 1.2, "stance_s": 0.8, "swing_s": 0.4, "step_s": 0.7}
        | {"double_support_s": 0.45, "cadence_per_min": 100, "symmetry": 0.5 / 0.7}
    )
    assert np.isnan([found["step_s"][0], found["stride_s"][-1], found["symmetry"][-1]]).all()


def test_a_missing_step_of_the_other_foot_leaves_its_figures_empty():
    found = gait_figures(LEFT, np.delete(LEFT + 0.6, 1, axis=0), GOES_ON)
    assert np.isnan(found["double_support_s"]).tolist() == [False, True, False, True]
    assert np.isnan(gait_figures(LEFT, LEFT[:0], GOES_ON)["step_s"]).all()


def test_running_has_no_double_support():
    found = gait_figures(np.add(LEFT, [0, 0.4]), np.add(LEFT, [0.6, 1.0]), GOES_ON)
    assert found["double_support_s"][1] == pytest.approx(0, abs=1e-9)
