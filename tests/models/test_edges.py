from dataclasses import replace

import numpy as np
import pytest
from benchmarks.recordings import moticon_contacts
from support import WALK, blind, labels_by, limbs, scored

from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.edges import PressureEdges

RECORDING, TRUTH = simulate_subject(4, protocol=(WALK[1], WALK[1], ("walking", "rest", 2)))


def effort_with(change):
    recording = replace(RECORDING, streams=tuple(map(change, RECORDING.streams[2:])))
    return scored(labels_by(PressureEdges(), blind(recording, TRUTH)), TRUTH)["effort"]


def test_activities_come_from_the_tasks():
    recording, truth = simulate_subject(1)
    labels = labels_by(PressureEdges(), blind(recording, truth))
    assert scored(labels, truth)["effort"] < 0.06
    for expected in (x for x in truth.track("left.activity") if x.name != "rest"):
        middle = (expected.start_s + expected.end_s) / 2
        here = [x for x in labels if x.track == expected.track and x.start_s <= middle < x.end_s]
        assert [x.name for x in here] == [expected.name]


@pytest.mark.parametrize("sensors", [[0, 4], [0, 2, 4], [0, 1, 2, 3, 4] * 4])
def test_any_number_of_sensors(sensors):
    def picked(stream):
        channels = tuple(stream.channels[i] for i in sensors)
        return replace(stream, values=stream.values[:, sensors], channels=channels)

    assert effort_with(picked) < 0.03


def test_a_single_force_channel():
    def summed(stream):
        channel = replace(stream.channels[0], quantity="force")
        return replace(stream, values=stream.values.sum(1, keepdims=True), channels=(channel,))

    assert effort_with(summed) < 0.03


def test_drift_lost_packets_and_dead_sensors():
    def worn(stream):
        random = np.random.default_rng(1)
        values = stream.values + np.outer(
            np.linspace(0, 1, len(stream.values)), [60, 20, 50, 0, 45]
        )
        values[:, 1], values[:, 2] = 17, np.nan
        keep = random.random(len(values)) > 0.05
        return replace(stream, timestamps=stream.timestamps[keep], values=values[keep])

    assert effort_with(worn) < 0.03


def test_standing_still_is_rest():
    recording, _ = simulate_subject(1, protocol=[("walking", "rest", 2)] * 8)
    assert {x.name for x in labels_by(PressureEdges(), limbs(recording))} == {"rest"}


@pytest.mark.real_data
def test_initial_contacts_agree_with_moticons():
    errors_s = moticon_contacts()
    assert len(errors_s) == 8 and np.abs(errors_s).max() <= 0.03 + 1e-9
