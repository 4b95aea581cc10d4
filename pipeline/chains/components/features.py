"""The register of features: functions of many equally long segments at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import fft, special

from stridemark.datasets.errors import StridemarkError

Scope = Literal["channel", "pair", "sensor"]
_TINY = 1e-30
_ENTROPY_BINS = 10
_BANDS_HZ = (0, 0.75, 1.5, 2.5, 4, 6, 10, 16, np.inf)


@dataclass(frozen=True, eq=False)
class Windows:
    """`x[segment, channel, sample]`, with what several features share worked out once."""

    x: np.ndarray
    rate_hz: float
    quantiles: int = 3
    bins: int = 0

    @cached_property
    def centred(self) -> np.ndarray:
        """The values less their mean; exactly zero for a constant."""
        shifted = self.x - self.x[..., :1]
        return shifted - shifted.mean(axis=-1, keepdims=True)

    @cached_property
    def squares(self) -> np.ndarray:
        """The squares of the centred values."""
        return self.centred * self.centred

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance over all samples, without Bessel's correction."""
        return self.squares.mean(axis=-1)

    @cached_property
    def ordered(self) -> np.ndarray:
        """The samples, sorted by value."""
        return np.sort(self.x, axis=-1)

    def quantile(self, share: float) -> np.ndarray:
        """A quantile, interpolated between neighbours."""
        last = self.x.shape[-1] - 1
        low, part = divmod(share * last, 1)
        below = self.ordered[..., min(int(low), last)]
        above = self.ordered[..., min(int(low) + 1, last)]
        return below + part * (above - below)

    @cached_property
    def spectrum(self) -> np.ndarray:
        """Magnitudes of the one-sided transform over the number of samples, without the mean."""
        return np.abs(fft.rfft(self.centred)[..., 1:]) / self.x.shape[-1]

    @cached_property
    def power(self) -> np.ndarray:
        """The spectrum, squared."""
        return self.spectrum * self.spectrum

    @cached_property
    def hz(self) -> np.ndarray:
        """The spectrum's frequencies."""
        return fft.rfftfreq(self.x.shape[-1], 1 / self.rate_hz)[1:]

    def binned(self, values: np.ndarray) -> np.ndarray:
        """A spectrum as the means of `bins` equal bands, or whole for 0."""
        if not self.bins:
            return values
        edges = np.linspace(0, values.shape[-1], self.bins + 1)
        cells = np.arange(values.shape[-1])[:, None]
        overlap = (np.minimum(cells + 1, edges[1:]) - np.maximum(cells, edges[:-1])).clip(0)
        weights = overlap / overlap.sum(axis=0)
        return values @ weights


@dataclass(frozen=True)
class Feature:
    """A function, what it is computed over, and its operations for each value that it reads."""

    function: Callable[[Windows], np.ndarray]
    scope: Scope
    operations: float
    spectral: bool


FEATURES: dict[str, Feature] = {}


def feature(
    operations: float = 1.0, *, scope: Scope = "channel", spectral: bool = False
) -> Callable[[Callable[[Windows], np.ndarray]], Callable[[Windows], np.ndarray]]:
    """Register a function of `windows.x[segment, channel, sample]` under its name.

    It returns `[segment, channel]`; over a `pair` of a sensor's channels or a whole `sensor`,
    `[segment]`. A further axis gives several values.
    """

    def register(function: Callable[[Windows], np.ndarray]) -> Callable[[Windows], np.ndarray]:
        FEATURES[function.__name__.rstrip("_")] = Feature(function, scope, operations, spectral)
        return function

    return register


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """A ratio that is 0 where the denominator vanishes."""
    return top / np.where(bottom > _TINY, bottom, np.inf)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


@feature()
def min_(windows: Windows) -> np.ndarray:
    """The lowest value."""
    return windows.x.min(axis=-1)


@feature()
def max_(windows: Windows) -> np.ndarray:
    """The highest value."""
    return windows.x.max(axis=-1)


@feature()
def mean(windows: Windows) -> np.ndarray:
    """The mean."""
    return windows.x.mean(axis=-1)


@feature(8)
def median(windows: Windows) -> np.ndarray:
    """The median."""
    return windows.quantile(0.5)


@feature(3)
def variance(windows: Windows) -> np.ndarray:
    """The mean squared distance from the mean."""
    return windows.variance


@feature(3)
def std(windows: Windows) -> np.ndarray:
    """The standard deviation."""
    return np.sqrt(windows.variance)


@feature(3)
def log_std(windows: Windows) -> np.ndarray:
    """Its logarithm, which suits linear classifiers."""
    return np.log(np.sqrt(windows.variance) + 1e-6)


@feature(2)
def zcr(windows: Windows) -> np.ndarray:
    """The share of steps that cross zero."""
    negative = windows.x < 0
    return (negative[..., 1:] != negative[..., :-1]).mean(axis=-1)


@feature(5)
def skewness(windows: Windows) -> np.ndarray:
    """The third standardised moment."""
    return _over(
        _dot(windows.squares, windows.centred) / windows.x.shape[-1], windows.variance**1.5
    )


@feature(5)
def kurtosis(windows: Windows) -> np.ndarray:
    """The fourth standardised moment, less 3."""
    return (
        _over(_dot(windows.squares, windows.squares) / windows.x.shape[-1], windows.variance**2) - 3
    )


@feature(8)
def iqr(windows: Windows) -> np.ndarray:
    """The interquartile range."""
    return windows.quantile(0.75) - windows.quantile(0.25)


@feature(8)
def quantiles(windows: Windows) -> np.ndarray:
    """The `quantiles` values that cut the distribution into equal parts."""
    shares = np.arange(1, windows.quantiles + 1) / (windows.quantiles + 1)
    return np.stack([windows.quantile(share) for share in shares], axis=-1)


@feature()
def auc(windows: Windows) -> np.ndarray:
    """The area under the curve over seconds, by the trapezoid rule."""
    return (windows.x.sum(axis=-1) - (windows.x[..., 0] + windows.x[..., -1]) / 2) / windows.rate_hz


@feature(3)
def aav(windows: Windows) -> np.ndarray:
    """The mean absolute change from sample to sample."""
    return np.abs(np.diff(windows.x)).mean(axis=-1)


@feature(4)
def mad(windows: Windows) -> np.ndarray:
    """The mean absolute distance from the mean."""
    return np.abs(windows.centred).mean(axis=-1)


@feature(2)
def p2p(windows: Windows) -> np.ndarray:
    """The highest value less the lowest."""
    return np.ptp(windows.x, axis=-1)


@feature(2)
def energy(windows: Windows) -> np.ndarray:
    """The sum of squares."""
    return _dot(windows.x, windows.x)


@feature(2)
def rms(windows: Windows) -> np.ndarray:
    """The root of the mean square."""
    return np.sqrt(energy(windows) / windows.x.shape[-1])


@feature(3)
def slope(windows: Windows) -> np.ndarray:
    """The least-squares slope, per second."""
    times = (np.arange(windows.x.shape[-1]) - (windows.x.shape[-1] - 1) / 2) / windows.rate_hz
    return windows.centred @ times / (times @ times)


@feature(5)
def entropy(windows: Windows) -> np.ndarray:
    """Shannon's entropy in bits, of a histogram of ten bins."""
    above_lowest = windows.x - min_(windows)[..., None]
    bin_width = p2p(windows)[..., None] / _ENTROPY_BINS
    places = _over(above_lowest, bin_width).astype(int).clip(0, _ENTROPY_BINS - 1)
    shares = np.stack([(places == place).mean(axis=-1) for place in range(_ENTROPY_BINS)], axis=-1)
    return special.entr(shares).sum(axis=-1) / np.log(2)


@feature(3, scope="pair")
def correlation(windows: Windows) -> np.ndarray:
    """Pearson's correlation."""
    products = _dot(windows.centred[:, 0], windows.centred[:, 1]) / windows.x.shape[-1]
    return _over(products, np.sqrt(windows.variance.prod(axis=1)))


@feature(40, scope="pair")
def max_cross_correlation(windows: Windows) -> np.ndarray:
    """The highest normalised cross-correlation at any lag."""
    size = 2 * windows.x.shape[-1] - 1
    first, second = fft.rfft(windows.centred, size).swapaxes(0, 1)
    best = fft.irfft(first * second.conj(), size).max(axis=-1) / windows.x.shape[-1]
    return _over(best, np.sqrt(windows.variance.prod(axis=1)))


@feature(2, scope="sensor")
def octants(windows: Windows) -> np.ndarray:
    """The share of samples in each octant: 1 is all positive, 8 all negative."""
    if windows.x.shape[1] != 3:
        raise StridemarkError("octants needs sensors of three channels. Narrow `channels`.")
    codes = ((windows.x < 0) * np.array([[4], [2], [1]])).sum(axis=1)
    return np.stack([(codes == code).mean(axis=-1) for code in range(8)], axis=-1)


@feature(3, scope="sensor")
def smv(windows: Windows) -> np.ndarray:
    """The mean length of the vector."""
    return np.linalg.norm(windows.x, axis=1).mean(axis=-1)


@feature(2, scope="sensor")
def sma(windows: Windows) -> np.ndarray:
    """The sum of absolute values over all axes."""
    return np.abs(windows.x).sum(axis=(1, 2))


@feature(1, spectral=True)
def fft_(windows: Windows) -> np.ndarray:
    """The magnitude at each frequency above 0, or in each of `bins` bands."""
    return windows.binned(windows.spectrum)


@feature(1, spectral=True)
def power_spectrum(windows: Windows) -> np.ndarray:
    """The same, squared."""
    return windows.binned(windows.power)


@feature(1, spectral=True)
def band_power(windows: Windows) -> np.ndarray:
    """The logarithm of the power in bands split at 0.75, 1.5, 2.5, 4, 6, 10 and 16 Hz."""
    bands = np.searchsorted(_BANDS_HZ, windows.hz) - 1
    is_in_band = bands[:, None] == np.arange(len(_BANDS_HZ) - 1)
    return np.log(windows.power @ is_in_band + 1e-9)


@feature()
def dc(windows: Windows) -> np.ndarray:
    """The size of the transform at 0 Hz."""
    return np.abs(mean(windows))


@feature(0.5, spectral=True)
def max_frequency(windows: Windows) -> np.ndarray:
    """The frequency of the largest magnitude."""
    return windows.hz[windows.spectrum.argmax(axis=-1)]


@feature(0.5, spectral=True)
def spectral_peak(windows: Windows) -> np.ndarray:
    """That magnitude."""
    return windows.spectrum.max(axis=-1)


@feature(0.5, spectral=True)
def spectral_mean(windows: Windows) -> np.ndarray:
    """The mean magnitude, which Chapron et al. call energy."""
    return windows.spectrum.mean(axis=-1)


@feature(1, spectral=True)
def spectral_energy(windows: Windows) -> np.ndarray:
    """The sum of the power."""
    return windows.power.sum(axis=-1)


@feature(1.5, spectral=True)
def spectral_centroid(windows: Windows) -> np.ndarray:
    """The mean frequency, weighted by magnitude."""
    return _over(windows.spectrum @ windows.hz, windows.spectrum.sum(axis=-1))


@feature(3, spectral=True)
def spectral_spread(windows: Windows) -> np.ndarray:
    """The standard deviation of frequency, weighted by magnitude."""
    squared = _over(windows.spectrum @ windows.hz**2, windows.spectrum.sum(axis=-1))
    return np.sqrt((squared - spectral_centroid(windows) ** 2).clip(0))


@feature(6, spectral=True)
def spectral_entropy(windows: Windows) -> np.ndarray:
    """Shannon's entropy of the power's shares, in bits."""
    shares = _over(windows.power, windows.power.sum(axis=-1, keepdims=True))
    return special.entr(shares).sum(axis=-1) / np.log(2)


@feature(6, spectral=True)
def spectral_flatness(windows: Windows) -> np.ndarray:
    """The geometric mean of the power over its arithmetic mean."""
    geometric_mean = np.exp(np.log(windows.power + _TINY).mean(axis=-1))
    return _over(geometric_mean, windows.power.mean(axis=-1))
