"""mobgap's detectors of initial contacts with their defaults; see lower_back.py.

Each runs in two ways: inside the gait sequences that `GsdIluz` finds, and inside the reference's
bouts. `LrcUllrich` gives the sides, as in mobgap's own pipelines.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd
from mobgap.gait_sequences import GsdIluz
from mobgap.initial_contacts import IcdHKLeeImproved, IcdIonescu, IcdShinImproved
from mobgap.laterality import LrcUllrich

RATE_HZ = 100
COLUMNS = ["acc_is", "acc_ml", "acc_pa", "gyr_is", "gyr_ml", "gyr_pa"]
DETECTORS = (IcdIonescu, IcdShinImproved, IcdHKLeeImproved)


def contacts(detector, signals, bouts):
    """The frame and the side of each contact."""
    rows = []
    for first, stop in bouts:
        bout = signals.iloc[first:stop].reset_index(drop=True)
        frames = detector().detect(bout, sampling_rate_hz=RATE_HZ).ic_list_
        if frames.empty:
            continue
        sided = LrcUllrich().predict(bout, frames, sampling_rate_hz=RATE_HZ).ic_lr_list_
        for frame, side in zip(sided["ic"], sided["lr_label"], strict=True):
            rows.append((int(first + frame), side))
    return rows


def by_each_detector(signals, reference_bouts):
    sequences = GsdIluz().detect(signals, sampling_rate_hz=RATE_HZ).gs_list_
    own_bouts = sequences[["start", "end"]].to_numpy().tolist()
    results = {}
    ways = {"after `GsdIluz`": own_bouts, "in the reference's bouts": reference_bouts}
    for way, bouts in ways.items():
        for detector in DETECTORS:
            results[f"`{detector.__name__}` {way}"] = contacts(detector, signals, bouts)
    return results


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    arrays = np.load(sys.argv[1])
    results = {}
    for name in sys.argv[2:]:
        signals = pd.DataFrame(arrays[f"{name} signals"], columns=COLUMNS)
        results[name] = by_each_detector(signals, arrays[f"{name} bouts"].tolist())
    print(json.dumps(results))
