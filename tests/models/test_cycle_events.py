import numpy as np
import pytest
from support import labels_by, limbs

from stridemark.datasets import Channel, Recording, Stream
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.models.cycle_events import LocalCyclicity, MidSwingPeaks

ENGINES = [MidSwingPeaks(), LocalCyclicity()]


def turning(values):
    channel = Channel("gyr_y", "angular_velocity", "rad/s")
    stream = Stream("left_foot", np.arange(len(values)) / 100, values[:, None], (channel,))
    return limbs(Recording("r", "s", "", (stream,)))


@pytest.mark.parametrize("engine", ENGINES)
def test_each_swing_gets_one_event(engine):
    steps = [
        ("walking", "rest", 2),
        ("walking", "walk", 10),
        ("running", "run", 10),
        ("running", "rest", 2),
    ]
    recording, truth = simulate_subject(1, protocol=steps)
    times = np.array(
        [x.start_s for x in labels_by(engine, limbs(recording)) if x.track == "left.cycle"]
    )
    swings = [x for x in truth.track("left.phase") if x.name == "swing"]
    assert [((times > x.start_s) & (times < x.end_s)).sum() for x in swings] == [1] * len(times)


@pytest.mark.parametrize("engine", ENGINES)
def test_rest_is_silent(engine):
    assert labels_by(engine, turning(np.random.default_rng(0).normal(0, 0.03, 6000))) == []


def test_cyclicity_follows_a_cadence_from_slow_to_fast():
    turns = np.cumsum(np.linspace(0.6, 5, 30_000)) / 100
    labels = labels_by(LocalCyclicity(), turning(3 * np.sin(2 * np.pi * turns)))
    steps = np.diff(turns[[round(100 * label.start_s) for label in labels]])
    assert len(labels) >= int(turns[-1]) - 1 and np.abs(steps - 1).max() < 0.1


def test_cyclicity_ignores_a_lone_movement_that_peaks_takes():
    kick = (
        4 * np.sinc((np.arange(2000) - 1000) / 25) * np.exp(-(((np.arange(2000) - 1000) / 40) ** 2))
    )
    assert labels_by(MidSwingPeaks(), turning(kick))
    assert labels_by(LocalCyclicity(), turning(kick)) == []
