"""Made-up motion capture: feet whose swings are known, and plates under them."""

import numpy as np

from stridemark.datasets import Channel, Recording, Stream

RATE_HZ = 100
NAMES = {"left": ("LHEE", "LTOE"), "right": ("RHEE", "RTOE")}


def true_swings(side, strides=8, stride_s=1.1, swing_s=0.4):
    starts = 3 + stride_s * (np.arange(strides) + (side == "right") / 2)
    return np.column_stack([starts, starts + swing_s])


def foot(times, swings, length_m, across_m):
    """The heel's and the toe's places, with x forward and z up."""
    forward, lift, pitch = np.zeros((3, len(times)))
    shares = np.linspace(0, 1, 200)
    way = np.cumsum(np.sin(np.pi * shares).clip(0) ** 0.6)
    for start, end in swings:
        share = (times - start) / (end - start)
        forward += length_m * np.interp(share, shares, way / way[-1], left=0)
        lift += 0.06 * np.sin(np.pi * share.clip(0, 1))
        pitch += np.cos(np.pi / 2 * ((share - 0.1) / 0.6).clip(-1, 1)) ** 2
    toe = np.column_stack([forward + 0.2, np.full(len(times), across_m), lift + 0.03])
    heel = toe + 0.2 * np.column_stack([-np.cos(pitch), 0 * pitch, np.sin(pitch)])
    return heel, toe


def plate(name, times, stances, weight_n=700):
    force = np.zeros(len(times))
    for start, end in stances:
        share = ((times - start) / (end - start)).clip(0, 1)
        force += weight_n * np.minimum(12 * np.minimum(share, 1 - share), 1)
    values = np.column_stack([0.1 * force, 0 * force, -force])
    return Stream(name, times, values, tuple(Channel(f"F{a}", "force", "N") for a in "xyz"))


def filmed(name="s1", names=NAMES, axes=None, belt_m_s=0, plates=(), length_m=1.3, **gait):
    """`axes` turns the room; each of `plates` lists the spans for which it is loaded."""
    times = np.arange(16 * RATE_HZ) / RATE_HZ
    places, channels = [], []
    for side, across_m in (("left", 0.1), ("right", -0.1)):
        markers = foot(times, true_swings(side, **gait), length_m, across_m)
        for marker, place in zip(names[side], markers, strict=True):
            place[:, 0] -= belt_m_s * times
            places.append(1000 * place @ (np.eye(3) if axes is None else axes))
            channels += [Channel(f"{marker} {axis}", "other", "mm") for axis in "xyz"]
    values = np.hstack(places) + np.random.default_rng(0).normal(0, 0.2, (len(times), 12))
    streams = [Stream("markers", times, values, tuple(channels))]
    for number, stances in enumerate(plates, 1):
        streams.append(plate(f"plate_{number}", np.arange(16_000) / 1000, stances))
    return Recording(name, name, "", tuple(streams))
