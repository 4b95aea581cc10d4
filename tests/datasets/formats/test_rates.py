"""A stated rate is held against the times."""

import numpy as np
import pytest

from stridemark.datasets.formats.devices.contract import DeviceFile

AT_60_HZ = np.arange(600) / 60


def notes_on(tmp_path, rate_hz, times):
    notes = []
    DeviceFile(tmp_path / "a", note=notes.append).states_rate(rate_hz, times, "shank")
    return notes


@pytest.mark.parametrize(
    "times",
    [
        AT_60_HZ,
        AT_60_HZ.round(2),
        np.delete(AT_60_HZ, np.s_[::7]),
        np.delete(AT_60_HZ, np.s_[100:400]).round(3),
        np.repeat(AT_60_HZ[::4], 4),
        np.r_[np.nan, AT_60_HZ[::-1]],
        AT_60_HZ[:1],
    ],
)
def test_gaps_rounding_and_packets_contradict_no_rate(tmp_path, times):
    assert notes_on(tmp_path, 60, times) == []


def test_another_rate_is_noted(tmp_path):
    (note,) = notes_on(tmp_path, 64, AT_60_HZ)
    assert "a, shank states 64 Hz, but its times give 60 Hz" in note


@pytest.mark.parametrize("rate_hz", [None, 0, np.nan])
def test_an_unknown_rate_states_nothing(tmp_path, rate_hz):
    assert notes_on(tmp_path, rate_hz, AT_60_HZ) == []
