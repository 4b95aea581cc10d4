"""What a few seconds of signal are like, wherever in a stride they begin."""

import numpy as np

_POSTURE_WEIGHT = 3.0
"""On the trunk, three numbers tell sitting from standing, against dozens for movement."""
_POSTURE_RANGE = 0.4
"""In g; larger changes of posture level off, so that the ways of lying are alike."""
_WINDOWS_AT_ONCE = 2000
_USUAL_SPREADS = {
    "posture": 0.4,
    "spread": 0.9,
    "roughness": 0.75,
    "rise": 0.3,
    "fall": 0.3,
    "skewness": 0.6,
    "correlation": 0.35,
}
"""Each kind of feature is divided by this, so that all are about as spread as 1."""


def describe(
    values: np.ndarray, starts: np.ndarray, size: int, *, on_a_leg: bool
) -> tuple[np.ndarray, np.ndarray]:
    """`[window, feature]` of comparable signals, each about as spread as 1; and their weights.

    A window is described with half its length on each side: by its posture, and each channel's
    spread, roughness, extremes and skewness, and the correlations of the first six.
    """
    parts = []
    for first in range(0, max(len(starts), 1), _WINDOWS_AT_ONCE):
        frames = starts[first : first + _WINDOWS_AT_ONCE, None] + np.arange(2 * size) - size // 2
        parts.append(_features(values[np.clip(frames, 0, len(values) - 1)]))
    table = np.concatenate(parts)
    weights = np.ones(table.shape[1])
    weights[: _levels(values.shape[1])] = 1 if on_a_leg else _POSTURE_WEIGHT
    return table, weights


def _levels(channels: int) -> int:
    """How many channels have a level that means something; a gyroscope's is zero."""
    return 3 if channels == 6 else channels


def _features(windows: np.ndarray) -> np.ndarray:
    """`[window, feature]` of `windows[window, frame, channel]`; the postures come first."""
    channels = windows.shape[2]
    mean = windows.mean(axis=1)
    spread = windows.std(axis=1)
    mean_step = np.abs(np.diff(windows, axis=1)).mean(axis=1)
    scaled = (windows - mean[:, None]) / (spread[:, None] + 0.05)
    first, second = np.triu_indices(min(channels, 6), 1)
    features = {
        "posture": np.tanh(mean[:, : _levels(channels)] / _POSTURE_RANGE),
        "spread": np.log(spread + 0.02),
        "roughness": np.log(mean_step + 0.01),
        "rise": np.arcsinh(windows.max(axis=1) - mean),
        "fall": np.arcsinh(mean - windows.min(axis=1)),
        "skewness": (scaled**3).mean(axis=1),
        "correlation": (scaled[:, :, first] * scaled[:, :, second]).mean(axis=1),
    }
    return np.hstack([features[kind] / usual for kind, usual in _USUAL_SPREADS.items()])
