"""A simulated foot's pose, and what an IMU on the shoe and an insole in it would measure."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator
from scipy.spatial.transform import Rotation

from stridemark.datasets.signals import Channel, Stream
from stridemark.datasets.simulator.protocol import GAITS, Performance
from stridemark.datasets.units import GRAVITY

_IMU = tuple(
    Channel(f"{name}_{axis}", quantity, unit)
    for name, quantity, unit in [
        ("acc", "acceleration", "m/s^2"),
        ("gyr", "angular_velocity", "deg/s"),
    ]
    for axis in "xyz"
)
_PADS = ("heel", "arch", "ball_outer", "ball_inner", "toe")
_PEDAL_HZ = 1.2


@dataclass(frozen=True, eq=False)
class Pose:
    """A foot over time: metres forward and up, toes-up pitch in radians, and its contact.

    `load` is in body weights. `roll` runs from 0 with the load on the heel to 1 on the toes.
    """

    times: np.ndarray
    forward: np.ndarray
    up: np.ndarray
    pitch: np.ndarray
    shock: np.ndarray
    load: np.ndarray
    roll: np.ndarray


def _through(knots: list[tuple[float, float]], times: np.ndarray) -> np.ndarray:
    """A smooth curve through knots, less any that a quick stride has overtaken."""
    x, y = np.array([(-10, knots[0][1]), *knots, (times[-1] + 10, knots[-1][1])]).T
    keep = np.r_[True, x[1:] > np.maximum.accumulate(x)[:-1] + 1e-3]
    return PchipInterpolator(x[keep], y[keep])(times)


def pose_of(performance: Performance, side: str, rate_hz: float) -> Pose:
    """Move one foot through a performance."""
    times = np.arange(round(performance.duration_s * rate_hz)) / rate_hz
    forward, up, pitch, load, roll = ([(-5.0, value)] for value in (0.0, 0.0, 0.0, 0.5, 0.5))
    shock = np.zeros(len(times))
    for swing in performance.swings[side]:
        gait, off, on = GAITS[swing.activity], swing.start_s, swing.end_s
        air, ground = on - off, gait.stride_s * (1 - gait.swing_share)
        ahead, level = forward[-1][1], up[-1][1]
        down, toes_up = np.radians([gait.toes_down_deg, gait.toes_up_deg]) * swing.amplitude
        forward += [
            (off - 0.1 * ground, ahead),
            (on + 0.03, ahead + gait.length_m * swing.amplitude),
        ]
        up += [(off - 0.3 * ground, level), (off + 0.4 * air, level + gait.lift_m + gait.climb_m)]
        up += [(on + 0.02, level + gait.climb_m)]
        pitch += [(off - 0.45 * ground, 0), (off + 0.1 * air, -down), (on - 0.02, toes_up)]
        pitch += [(on + 0.2 * ground, 0)]
        load += [(off - 0.4 * ground, 0.5 if off - load[-1][0] > 1 else gait.load)]
        load += [(off - 0.2 * ground, gait.load), (off + 0.01, 0), (on - 0.01, 0)]
        load += [(on + 0.15 * ground, gait.load), (on + 0.45 * ground, 0.7 * gait.load)]
        roll += [(off - 0.45 * ground, 0.5), (off, 1), (on, 0.9 * (toes_up < 0))]
        roll += [(on + 0.3 * ground, 0.5)]
        ring = slice(*np.searchsorted(times, [on, on + 0.15]))
        since = times[ring] - on
        shock[ring] += 14 * gait.load * np.exp(-since / 0.03) * np.sin(2 * np.pi * 22 * since)
    x, z, angle, weight, contact = (_through(k, times) for k in (forward, up, pitch, load, roll))
    for (start, end), activity in performance.simple:
        on_seat = np.clip(np.minimum(times - start + 0.1, end - times + 0.1) / 0.3, 0, 1)
        weight += on_seat * (0.1 - weight)
        if activity == "cycle":
            crank = 2 * np.pi * _PEDAL_HZ * (times - start) + np.pi * (side == "right")
            x, z = x + on_seat * 0.17 * np.sin(crank), z + on_seat * (0.2 + 0.17 * np.cos(crank))
            angle += on_seat * 0.35 * np.sin(crank - 0.6)
            weight += on_seat * 0.1 * (1 + np.sin(crank))
        else:
            angle += on_seat * 0.2
    return Pose(times, x, z, angle, shock, weight, contact)


def imu_of(pose: Pose, name: str, random: np.random.Generator) -> Stream:
    """An IMU strapped to the shoe at a slant of its own."""
    step = pose.times[1]

    def rate_of(values: np.ndarray) -> np.ndarray:
        return np.gradient(ndimage.gaussian_filter1d(values, 0.015 / step), step)

    ahead, above = rate_of(rate_of(pose.forward)), rate_of(rate_of(pose.up)) + GRAVITY + pose.shock
    cos, sin, turn = np.cos(pose.pitch), np.sin(pose.pitch), rate_of(pose.pitch)
    sway = np.roll(turn, round(0.08 / step)) * (1 if name.startswith("left") else -1)
    acc = np.column_stack([cos * ahead + sin * above, 0.5 * sway, cos * above - sin * ahead])
    gyr = np.degrees(np.column_stack([0.15 * sway, -turn, 0.1 * sway]))
    mount = Rotation.from_rotvec(random.normal(0, 0.2, 3))
    acc = mount.apply(acc) + random.normal(0, 0.08, acc.shape)
    gyr = mount.apply(gyr) + random.normal(0, 0.9, gyr.shape)
    return Stream(name, pose.times, np.hstack([acc.round(3), gyr.round(2)]), _IMU)


def body_imus(left: Pose, right: Pose, random: np.random.Generator) -> list[Stream]:
    """Rough stand-ins for wrists and a pocket: each arm swings gently with the opposite foot."""

    def damped(pose: Pose, share: float) -> Pose:
        moves = ("forward", "up", "pitch", "shock")
        return replace(
            pose, **{k: share * ndimage.gaussian_filter1d(getattr(pose, k), 12) for k in moves}
        )

    places = {
        "left_wrist": damped(right, 0.3),
        "right_wrist": damped(left, 0.3),
        "pocket": damped(right, 0.5),
    }
    return [imu_of(pose, name, random) for name, pose in places.items()]


def insole_of(pose: Pose, name: str, weight_n: float, random: np.random.Generator) -> Stream:
    """An insole with five pads, at half the IMU's rate."""
    share = np.exp(-(((pose.roll[::2, None] - np.linspace(0, 1, len(_PADS))) / 0.4) ** 2))
    force = weight_n * pose.load[::2, None] * share / share.sum(axis=1, keepdims=True)
    force += random.uniform(0, 8, len(_PADS)) + random.normal(0, 0.6, force.shape)
    channels = tuple(Channel(f"pressure_{pad}", "pressure", "N") for pad in _PADS)
    return Stream(name, pose.times[::2], force.round(1), channels)
