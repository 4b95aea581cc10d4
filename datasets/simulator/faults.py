"""What real IMUs do to a signal: other rates, filters, ranges, offsets and lost packets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from stridemark.datasets.signals import Stream
from stridemark.datasets.units import GRAVITY

_WITHOUT_ACCELEROMETER = 0.08
"""The share of makes that have only a gyroscope."""
_PACKET_SAMPLES = 3


def as_recorded(imus: Sequence[Stream], random: np.random.Generator) -> list[Stream]:
    """A subject's ideal IMUs, as one make of sensor might have recorded them."""
    every = random.choice([1, 2, 2, 3, 4])
    smoothing_s = random.choice([0.001, 0.003, 0.006, 0.012])
    most_g = random.choice([2, 4, 8, 16, 16])
    most_deg_s = random.choice([500, 1000, 2000, 2000])
    limits = np.repeat([most_g * GRAVITY, most_deg_s], 3)
    lost_share = random.choice([0, 0, 0.01, 0.04])
    has_accelerometer = random.random() >= _WITHOUT_ACCELEROMETER
    columns = slice(0 if has_accelerometer else 3, None)
    recorded = []
    for imu in imus:
        values = ndimage.gaussian_filter1d(imu.values, smoothing_s * imu.rate_hz, axis=0)[::every]
        filtered_share = random.random()
        values -= filtered_share * (values - ndimage.gaussian_filter1d(values, 0.7, axis=0))
        gains = random.normal(1, 0.02, 6)
        offsets = random.normal(0, np.repeat([0.15, 1], 3))
        values = values * gains + offsets
        packet_arrives = random.random(len(values) // _PACKET_SAMPLES + 1) >= lost_share
        received = np.repeat(packet_arrives, _PACKET_SAMPLES)[: len(values)]
        recorded.append(
            replace(
                imu,
                timestamps=imu.timestamps[::every][received],
                values=np.clip(values, -limits, limits)[received, columns],
                channels=imu.channels[columns],
            )
        )
    return recorded
