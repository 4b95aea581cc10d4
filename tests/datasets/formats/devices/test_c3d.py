"""What a C3D file's parameters say about its force plates and events."""

import numpy as np
import pytest
from device_files import write_kistler_c3d

from stridemark.datasets import DeviceFile
from stridemark.datasets.formats.devices.registry import read_trial


@pytest.fixture
def trial(tmp_path):
    write_kistler_c3d(tmp_path / "walk.c3d", [(0, 59.5), (1, 2.25), (2, 0.5)])
    return read_trial(DeviceFile(tmp_path / "walk.c3d"))


def test_a_kistler_plates_forces_are_the_sums_of_its_channels(trial):
    [plate] = [stream for stream in trial.streams if stream.name == "plate_1"]
    forces = plate.columns("force")
    assert [plate.channels[i].heading for i in forces] == ["Fx [N]", "Fy [N]", "Fz [N]"]
    assert np.unique(plate.values[:, forces], axis=0).tolist() == [
        [1 + 2, 4 + 8, 16 + 32 + 64 + 128]
    ]
    assert plate.values[0, 3:].tolist() == [1, 2, 4, 8, 16, 32, 64, 128]


def test_an_events_time_counts_its_minutes(trial):
    assert [label.start_s for label in trial.labels] == [59.5, 62.25, 120.5]
