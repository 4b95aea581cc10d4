import threading

import numpy as np
import pytest

from stridemark.datasets import Channel, Recording, Stream, StridemarkError
from stridemark.datasets.analysis.traces import traces_of
from stridemark.datasets.editing.snapping import snap


def traces(times, values, quantity="angular_velocity", unit="deg/s"):
    channels = tuple(Channel(f"c{i}", quantity, unit) for i in range(values.shape[1]))
    recording = Recording("r", "s", "", (Stream("left_foot", times, values, channels),))
    return {trace.form: trace for trace in traces_of(recording)}


@pytest.mark.parametrize("count", [2_000, 200_000, 1_500_000])
def test_an_envelope_keeps_spikes_and_gaps_at_any_zoom(count):
    times = np.arange(count) / 100
    values = np.zeros((count, 1))
    values[count // 4 + 1] = 9
    keep = (times < 0.6 * times[-1]) | (times > 0.7 * times[-1])
    trace, ready = traces(times[keep], values[keep])["channels"], threading.Event()
    edges = np.linspace(0, times[-1], 201)
    trace.envelope(edges, ready.set)
    assert count < 1_000_000 or ready.wait(60)
    low, high = trace.envelope(edges, ready.set)
    [spike] = np.flatnonzero(high[:, 0] == 9)
    assert abs(spike - 50) <= 1 and np.nanmax(low) == 0
    assert np.isnan(high[122:138]).all() and not np.isnan(high[:119]).any()


def test_derived_signals():
    times = np.arange(400) / 200
    values = np.column_stack([np.full(400, 3.0), 4 + np.sin(2 * np.pi * 50 * times)])
    assert traces(times, values)["magnitude"].read(0, 1).tolist() == [[5]]
    np.testing.assert_allclose(traces(times, values)["filtered"].read(100, 300)[:, 1], 4, atol=1e-3)
    values[1, 0] = values[2] = np.nan
    total = traces(times, values, "pressure", "N")["total"]
    assert total.title == "total force"
    np.testing.assert_allclose(total.read(0, 3)[:, 0], [7, 5, np.nan])


def test_snapping_finds_the_nearest_feature():
    times = np.arange(1000) / 100
    wave = traces(times, np.column_stack([0.01 * times, np.sin(2 * np.pi * (times - 0.003))]))
    assert snap([wave["channels"]], 3.2, "peak") == 3.25
    assert snap([wave["channels"]], 3.45, "zero crossing") == pytest.approx(3.503, abs=1e-4)
    load = traces(times, np.clip(times - 5, 0, 0.1)[:, None] + 30, "pressure", "N")
    assert snap([wave["channels"], load["channels"]], 5.2, "pressure edge") == pytest.approx(5.005)
    with pytest.raises(StridemarkError, match="no pressure edge within"):
        snap([load["channels"]], 2, "pressure edge")
