"""gaitmap's stride segmentation and event detection with their defaults; see peers.py."""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd
from gaitmap.event_detection import RamppEventDetection
from gaitmap.stride_segmentation import BarthDtw
from gaitmap.utils.coordinate_conversion import convert_left_foot_to_fbf, convert_right_foot_to_fbf

COLUMNS = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]


def body_frame(values, side):
    """Its sensor frame has y to the left, where ours has it to the right, and turns in deg/s."""
    frame = pd.DataFrame(values * [1, -1, 1, *np.degrees([1, -1, 1])], columns=COLUMNS)
    return (convert_left_foot_to_fbf if side == "left" else convert_right_foot_to_fbf)(frame)


def swings(data):
    strides = BarthDtw().segment(data, sampling_rate_hz=100).stride_list_
    if strides.empty:
        return []
    events = RamppEventDetection().detect(data, strides, sampling_rate_hz=100)
    return events.segmented_event_list_[["tc", "ic"]].dropna().to_numpy().tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    feet = {key: body_frame(v, key.split()[-1]) for key, v in np.load(sys.argv[1]).items()}
    seconds = []
    for _ in range(int(sys.argv[2])):
        start = time.process_time()
        found = {key: swings(data) for key, data in feet.items()}
        seconds.append(time.process_time() - start)
    print(json.dumps({"swings": found, "seconds": seconds}))
