from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import cli, flat_recording, project_with, refused

from stridemark.datasets import Channel, Stream, StridemarkError
from stridemark.datasets.formats.study.writer import write_signal_file
from stridemark.datasets.simulator.protocol import PROTOCOL
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.simulator.video import write_video
from stridemark.datasets.sync import methods

FOOT = simulate_subject(1, protocol=PROTOCOL * 2)[0].streams[0]


def errors_s(own_time, keep=lambda t: t > 5):
    random = np.random.default_rng(0)
    rows = np.flatnonzero(keep(FOOT.times) & (random.random(len(FOOT.times)) < 0.5))
    values = FOOT.values[rows] + random.normal(0, 0.5, (len(rows), 6))
    moving = replace(FOOT, timestamps=own_time(FOOT.times[rows]), values=values)
    return np.abs(
        methods.by_correlation(moving, FOOT).clock.to_recording(moving.timestamps)
        - FOOT.times[rows]
    )


@pytest.mark.parametrize("ratio", [1.0002, 1.4, 3.3, 0.5])
def test_lag_and_ratio(ratio):
    assert errors_s(lambda t: 1.7e9 + ratio * t).max() < 0.01


def test_a_wandering_clock():
    assert errors_s(lambda t: t + 0.03 * np.sin(t / 50)).max() < 0.015


def test_a_restart_in_a_gap():
    assert errors_s(lambda t: t - 1.3 * (t > 120), lambda t: np.abs(t - 120) > 2).max() < 0.01


def test_steady_or_unrelated_movement_is_declined():
    random, times = np.random.default_rng(0), np.arange(6000) / 100
    channels = (Channel("acc_z", "acceleration", "g"),)
    steady, again, noise = (
        Stream(
            "s",
            times,
            (2 + size * np.sin(6 * times) + random.normal(0, 0.1, 6000))[:, None],
            channels,
        )
        for size in (1, 1, 0)
    )
    with pytest.raises(methods.Ambiguous, match="steady walking"):
        methods.by_correlation(steady, again)
    with pytest.raises(methods.Ambiguous, match="not alike"):
        methods.by_correlation(noise, steady)


def claps(times, *starts):
    return sum(
        np.exp(-(((times - start - beat) / 0.06) ** 2))
        for start in starts
        for beat in (0, 0.8, 1.7)
    )


def test_gestures_sync_a_sensor_and_a_video(tmp_path):
    times, channels = np.arange(4000) / 100, (Channel("acc_z", "acceleration", "g"),)
    reference = Stream("wrist", times, 1 + 3 * claps(times, 8, 30)[:, None], channels)
    found = methods.by_gestures(replace(reference, timestamps=times * 1.002 - 4), reference)
    np.testing.assert_allclose(found.clock.to_recording(times * 1.002 - 4), times, atol=0.01)
    places = 20 + np.cumsum(6 * claps(np.arange(700) / 20 + 2.5, 8, 30))
    frames = (
        np.tile(np.clip(255 * (place - np.arange(128)), 0, 255)[:, None], (64, 1, 3)).astype(
            np.uint8
        )
        for place in places
    )
    write_video(tmp_path / "a.mp4", frames)
    assert methods.by_gestures(tmp_path / "a.mp4", reference).offset_s == pytest.approx(
        2.5, abs=0.05
    )
    with pytest.raises(methods.Ambiguous, match="1 groups of three"):
        methods.by_gestures(replace(reference, values=claps(times, 8)[:, None]), reference)


def test_points_must_rise():
    with pytest.raises(StridemarkError, match="must rise"):
        methods.by_points([(1, 5), (2, 4)])


def turned(moves):
    """True readings of an IMU that rests for 2 s after each move, given as an axis and degrees."""
    rest, ramp = np.zeros((200, 3)), np.hanning(200)[:, None] / np.hanning(200).sum() * 100
    gyr = np.vstack(
        [
            rest,
            *(part for axis, degrees in moves for part in (ramp * np.eye(3)[axis] * degrees, rest)),
        ]
    )
    pose, acc = Rotation.identity(), []
    for rate in gyr:
        pose = pose * Rotation.from_rotvec(rate / 100, degrees=True)
        acc.append(pose.inv().apply([0, 0, 9.80665]))
    return np.hstack([acc, gyr])


def test_calibration_undoes_scale_skew_and_bias(tmp_path):
    true = turned([*[(0, 90)] * 4, (1, 90), (1, 180), (0, 360), (1, -360), (2, 360)])
    random = np.random.default_rng(0)
    skew = np.eye(6) + np.kron(np.eye(2), np.ones((3, 3))) * random.normal(0, 0.03, (6, 6))
    raw = true @ skew + [0.3, -0.2, 0.4, 2, -3, 1]
    sensor = replace(
        FOOT, timestamps=np.arange(len(true)) / 100, values=raw + random.normal(0, 0.02, raw.shape)
    )
    write_signal_file(tmp_path / "poses.csv.gz", sensor)
    write_signal_file(
        tmp_path / "short.csv.gz",
        replace(sensor, timestamps=sensor.times[:-450], values=sensor.values[:-450]),
    )
    with project_with(
        tmp_path / "p", (replace(flat_recording(), streams=(replace(sensor, values=raw),)), None)
    ) as project:
        assert "no full turn about z" in refused(
            "calibrate", project.path, "left_foot", tmp_path / "short.csv.gz"
        )
        cli("calibrate", project.path, "left_foot", tmp_path / "poses.csv.gz")
        [stream] = project.recording("r1").streams
        assert (np.abs(stream.read() - true).max(axis=0) < [0.02] * 3 + [0.5] * 3).all()
        assert (stream.values == raw).all()
        assert project.undo("r1") and (project.recording("r1").streams[0].read() == raw).all()
