"""Simulated people with a made-up IMU on the lower back."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation
from support import WALK
from walkers import swings

from stridemark.datasets import Stream
from stridemark.datasets.simulator.study import simulate_subject


def bump(times, centre_s, width_s):
    return np.exp(-0.5 * ((times - centre_s) / width_s) ** 2)


def back_of(recording, truth, seed=0):
    """Each landing pushes the trunk up, back and across, and twists it. It sits at any tilt."""
    random = np.random.default_rng(seed)
    times = np.arange(*recording.span, 0.01)
    values = random.normal([0, 0, 9.81, 0, 0, 0], 0.02, (len(times), 6))
    for side, to_the_left in (("left", 1), ("right", -1)):
        for _, contact_s in swings(truth.labels, f"{side}.phase"):
            since = times - contact_s
            values[:, 0] += 2 * (bump(since, -0.06, 0.07) - bump(since, 0.14, 0.07))
            values[:, 1] -= to_the_left * bump(since, 0.3, 0.13)
            values[:, 2] += 3 * (bump(since, 0.09, 0.06) - 0.5 * bump(since, 0.09, 0.12))
            values[:, 5] -= 0.4 * to_the_left * bump(since, 0, 0.12)
    values[:, 3:] = np.degrees(values[:, 3:])
    turned = values.reshape(-1, 2, 3) @ Rotation.random(random_state=seed).as_matrix()
    return Stream("lower_back", times, turned.reshape(-1, 6), recording.streams[0].channels)


@cache
def with_a_back(number, protocol=(WALK[0], ("walking", "walk", 25), WALK[2])):
    recording, truth = simulate_subject(number, protocol=protocol)
    streams = (*recording.streams, back_of(recording, truth, number))
    return replace(recording, streams=streams), truth
