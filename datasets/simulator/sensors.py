"""What an IMU on a simulated leg, and an insole under it, would measure."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from stridemark.datasets.signals import Channel, Stream
from stridemark.datasets.simulator.kinematics import Pose
from stridemark.datasets.simulator.style import Style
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


def _ankle(pose: Pose) -> np.ndarray:
    """Where the ankle is over the sole, as the foot rocks on its toes or heel: forward + i up.

    The leg's mass keeps its path smooth, so a quick flick of the foot is a turn about the ankle.
    """
    on_toes = 1 / (1 + np.exp(pose.pitch / 0.12))
    behind_m = on_toes * 0.17 - (1 - on_toes) * 0.05
    rocking = (0.07j - behind_m) * np.exp(1j * pose.pitch) + behind_m
    return ndimage.gaussian_filter1d(rocking, 0.045 / pose.times[1])


def _vibration(pose: Pose, hz: float, random: np.random.Generator) -> np.ndarray:
    """Three axes of ringing, of about unit size where the pose's shock is."""
    phase = 2 * np.pi * hz * pose.times[:, None] * random.uniform(0.7, 1.3, 3)
    return pose.shock[:, None] * np.sin(phase) * random.uniform(0.3, 1.3, 3)


def imu_of(
    pose: Pose, name: str, style: Style, random: np.random.Generator, *, gravity: bool = True
) -> Stream:
    """An IMU strapped on at a slant of its own: to the shank if its name says so, else the shoe."""
    step = pose.times[1]

    def rate_of(values: np.ndarray) -> np.ndarray:
        return np.gradient(values, step, axis=0)

    on_shank = name.endswith("shank")
    pitch = pose.shank if on_shank else pose.pitch
    from_ankle = 1j * random.uniform(0.03, 0.3) if on_shank else random.uniform(0, 0.13)
    place = _ankle(pose) + from_ankle * np.exp(1j * pitch)
    travel = np.column_stack([pose.forward + place.real, pose.across, pose.up + place.imag])
    force = rate_of(ndimage.gaussian_filter1d(rate_of(travel), 0.01 / step, axis=0))
    if gravity:
        force[:, 2] += GRAVITY
    # The axes are forward, left and up, so toes-up is a negative turn about the second.
    tipped = Rotation.from_euler("YX", np.column_stack([-pitch, pose.lean]))
    acc = tipped.apply(force, inverse=True)
    upright = np.column_stack([np.zeros(len(pitch)), -rate_of(pitch), rate_of(pose.heading)])
    gyr = tipped.apply(upright, inverse=True) + np.outer(rate_of(pose.lean), [1, 0, 0])
    softer = 1.0
    if on_shank:  # The ankle and the soft tissue damp and delay an impact.
        softer = 0.5
        pose = replace(pose, shock=np.roll(pose.shock, round(0.045 / step)))
    acc += 16 * softer * _vibration(pose, style.ringing_hz, random)
    gyr += 1.6 * softer * style.wobble * _vibration(pose, style.ringing_hz, random)
    shaking = ndimage.gaussian_filter1d(random.normal(0, 1, (len(acc), 6)), 0.012 / step, axis=0)
    shaking *= style.wobble * np.tanh(np.linalg.norm(gyr, axis=1, keepdims=True) / 3)
    mount = Rotation.from_rotvec(random.normal(0, 0.2, 3))
    acc = mount.apply(acc + 3 * shaking[:, :3]) + random.normal(0, 0.08, acc.shape)
    gyr = np.degrees(mount.apply(gyr + 0.6 * shaking[:, 3:])) + random.normal(0, 0.9, gyr.shape)
    return Stream(name, pose.times, np.hstack([acc.round(3), gyr.round(2)]), _IMU)


def body_imus(left: Pose, right: Pose, random: np.random.Generator) -> list[Stream]:
    """Rough stand-ins for wrists and a pocket: each arm swings gently with the opposite foot."""

    def damped(pose: Pose, share: float) -> Pose:
        moves = ("forward", "up", "pitch", "shock")
        smooth = {move: ndimage.gaussian_filter1d(getattr(pose, move), 12) for move in moves}
        return replace(pose, **{move: share * values for move, values in smooth.items()})

    places = {
        "left_wrist": damped(right, 0.3),
        "right_wrist": damped(left, 0.3),
        "pocket": damped(right, 0.5),
    }
    return [imu_of(pose, name, Style(impact=0.1), random) for name, pose in places.items()]


def insole_of(pose: Pose, name: str, weight_n: float, random: np.random.Generator) -> Stream:
    """An insole with five pads, at half the IMU's rate."""
    from_pads = pose.roll[::2, None] - np.linspace(0, 1, len(_PADS))
    share = np.exp(-((from_pads / 0.4) ** 2))
    force = weight_n * pose.load[::2, None] * share / share.sum(axis=1, keepdims=True)
    offsets = random.uniform(0, 8, len(_PADS))
    force += offsets + random.normal(0, 0.6, force.shape)
    channels = tuple(Channel(f"pressure_{pad}", "pressure", "N") for pad in _PADS)
    return Stream(name, pose.times[::2], force.round(1), channels)
