"""gaitmap's stride lengths for given strides, by two of its methods; see peers.py."""

import json
import sys
import warnings

import numpy as np
import pandas as pd
from gaitmap.parameters import SpatialParameterCalculation
from gaitmap.trajectory_reconstruction import RtsKalman, StrideLevelTrajectory

COLUMNS = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]


def least_moving(data, first, stop, rate_hz):
    """As its own event detection places `min_vel`: the middle of the stillest 100 ms."""
    energy = (data[COLUMNS[3:]] ** 2).sum(axis=1).rolling(round(rate_hz / 10), center=True).mean()
    return int(first + np.argmin(energy.to_numpy()[first : max(stop, first + 1)]))


def stride_list(data, events, rate_hz):
    """Its strides run from one `min_vel` to the next, which may follow the bout's last swing."""
    rows = []
    for before, toe_off, contact in events.tolist():
        start = least_moving(data, before, toe_off, rate_hz)
        end = least_moving(data, contact, min(contact + toe_off - before, len(data)), rate_hz)
        rows.append([start, min(end, len(data) - 1), contact, toe_off, start, before])
    columns = ["start", "end", "ic", "tc", "min_vel", "pre_ic"]
    return pd.DataFrame(rows, columns=columns).rename_axis("s_id")


def methods(rate_hz):
    """With their defaults; but the filter's window must hold three samples."""
    kalman = RtsKalman().set_params(zupt_detector__window_length_s=max(0.05, 3 / rate_hz))
    return {
        "simple": StrideLevelTrajectory(),
        "kalman": StrideLevelTrajectory(ori_method=None, pos_method=None, trajectory_method=kalman),
    }


def lengths(data, strides, rate_hz, method):
    paths = method.estimate(data, strides, sampling_rate_hz=rate_hz)
    figures = SpatialParameterCalculation(calculate_only=["stride_length"]).calculate(
        strides, paths.position_, paths.orientation_, sampling_rate_hz=rate_hz
    )
    return figures.parameters_["stride_length"].to_numpy()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    arrays, rows = np.load(sys.argv[1]), []
    for foot in {key.rsplit(" ", 1)[0] for key in arrays}:
        # Its sensor frame has y to the left, where ours has it to the right, and turns in deg/s.
        values = arrays[f"{foot} values"] * [1, -1, 1, *np.degrees([1, -1, 1])]
        data, rate_hz = pd.DataFrame(values, columns=COLUMNS), float(arrays[f"{foot} rate"])
        strides = stride_list(data, arrays[f"{foot} events"], rate_hz)
        figures = {name: lengths(data, strides, rate_hz, x) for name, x in methods(rate_hz).items()}
        name, side = foot.split()
        table = pd.DataFrame(figures).assign(
            recording=name, side=side, end_s=arrays[f"{foot} ends"]
        )
        rows += table.to_dict("records")
    print(json.dumps(rows))
