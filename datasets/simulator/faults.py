"""What real IMUs do to a signal: other rates, filters, ranges, offsets and lost packets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from stridemark.datasets.signals import Stream
from stridemark.datasets.units import GRAVITY


def as_recorded(imus: Sequence[Stream], random: np.random.Generator) -> list[Stream]:
    """A subject's ideal IMUs, as one make of sensor might have recorded them."""
    every = random.choice([1, 2, 2, 3, 4])
    smoothing_s = random.choice([0.001, 0.003, 0.006, 0.012])
    most_g, most_deg_s = random.choice([2, 4, 8, 16, 16]), random.choice([500, 1000, 2000, 2000])
    limits = np.repeat([most_g * GRAVITY, most_deg_s], 3)
    lost_share = random.choice([0, 0, 0.01, 0.04])
    columns = slice(3 * (random.random() < 0.08), None)  # Some have no accelerometer.
    recorded = []
    for imu in imus:
        values = ndimage.gaussian_filter1d(imu.values, smoothing_s * imu.rate_hz, axis=0)[::every]
        values -= random.random() * (values - ndimage.gaussian_filter1d(values, 0.7, axis=0))
        values = values * random.normal(1, 0.02, 6) + random.normal(0, np.repeat([0.15, 1], 3))
        kept = np.repeat(random.random(len(values) // 3 + 1) >= lost_share, 3)[: len(values)]
        recorded.append(
            replace(
                imu,
                timestamps=imu.timestamps[::every][kept],
                values=np.clip(values, -limits, limits)[kept, columns],
                channels=imu.channels[columns],
            )
        )
    return recorded
