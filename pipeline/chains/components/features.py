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
        """Less the mean; exactly zero for a constant."""
        shifted = self.x - self.x[..., :1]
        return shifted - shifted.mean(axis=-1, keepdims=True)

    @cached_property
    def squares(self) -> np.ndarray:
        """Of the centred values."""
        return self.centred * self.centred

    @cached_property
    def variance(self) -> np.ndarray:
        """Over all samples, without Bessel's correction."""
        return self.squares.mean(axis=-1)

    @cached_property
    def ordered(self) -> np.ndarray:
        """Sorted by value."""
        return np.sort(self.x, axis=-1)

    def quantile(self, share: float) -> np.ndarray:
        """Interpolated between neighbours."""
        low, part = divmod(share * (self.x.shape[-1] - 1), 1)
        below, above = (self.ordered[..., min(int(low) + i, self.x.shape[-1] - 1)] for i in (0, 1))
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
        share = (np.minimum(cells + 1, edges[1:]) - np.maximum(cells, edges[:-1])).clip(0)
        return values @ (share / share.sum(axis=0))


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
    return top / np.where(bottom > _TINY, bottom, np.inf)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


@feature()
def min_(w: Windows) -> np.ndarray:
    """The lowest value."""
    return w.x.min(axis=-1)


@feature()
def max_(w: Windows) -> np.ndarray:
    """The highest value."""
    return w.x.max(axis=-1)


@feature()
def mean(w: Windows) -> np.ndarray:
    """The mean."""
    return w.x.mean(axis=-1)


@feature(8)
def median(w: Windows) -> np.ndarray:
    """The median."""
    return w.quantile(0.5)


@feature(3)
def variance(w: Windows) -> np.ndarray:
    """The mean squared distance from the mean."""
    return w.variance


@feature(3)
def std(w: Windows) -> np.ndarray:
    """The standard deviation."""
    return np.sqrt(w.variance)


@feature(3)
def log_std(w: Windows) -> np.ndarray:
    """Its logarithm, which suits linear classifiers."""
    return np.log(np.sqrt(w.variance) + 1e-6)


@feature(2)
def zcr(w: Windows) -> np.ndarray:
    """The share of steps that cross zero."""
    negative = w.x < 0
    return (negative[..., 1:] != negative[..., :-1]).mean(axis=-1)


@feature(5)
def skewness(w: Windows) -> np.ndarray:
    """The third standardised moment."""
    return _over(_dot(w.squares, w.centred) / w.x.shape[-1], w.variance**1.5)


@feature(5)
def kurtosis(w: Windows) -> np.ndarray:
    """The fourth standardised moment, less 3."""
    return _over(_dot(w.squares, w.squares) / w.x.shape[-1], w.variance**2) - 3


@feature(8)
def iqr(w: Windows) -> np.ndarray:
    """The interquartile range."""
    return w.quantile(0.75) - w.quantile(0.25)


@feature(8)
def quantiles(w: Windows) -> np.ndarray:
    """The `quantiles` values that cut the distribution into equal parts."""
    shares = np.arange(1, w.quantiles + 1) / (w.quantiles + 1)
    return np.stack([w.quantile(share) for share in shares], axis=-1)


@feature()
def auc(w: Windows) -> np.ndarray:
    """The area under the curve over seconds, by the trapezoid rule."""
    return (w.x.sum(axis=-1) - (w.x[..., 0] + w.x[..., -1]) / 2) / w.rate_hz


@feature(3)
def aav(w: Windows) -> np.ndarray:
    """The mean absolute change from sample to sample."""
    return np.abs(np.diff(w.x)).mean(axis=-1)


@feature(4)
def mad(w: Windows) -> np.ndarray:
    """The mean absolute distance from the mean."""
    return np.abs(w.centred).mean(axis=-1)


@feature(2)
def p2p(w: Windows) -> np.ndarray:
    """The highest value less the lowest."""
    return np.ptp(w.x, axis=-1)


@feature(2)
def energy(w: Windows) -> np.ndarray:
    """The sum of squares."""
    return _dot(w.x, w.x)


@feature(2)
def rms(w: Windows) -> np.ndarray:
    """The root of the mean square."""
    return np.sqrt(energy(w) / w.x.shape[-1])


@feature(3)
def slope(w: Windows) -> np.ndarray:
    """The least-squares slope, per second."""
    times = (np.arange(w.x.shape[-1]) - (w.x.shape[-1] - 1) / 2) / w.rate_hz
    return w.centred @ times / (times @ times)


@feature(5)
def entropy(w: Windows) -> np.ndarray:
    """Shannon's entropy in bits, of a histogram of ten bins."""
    places = _over(w.x - min_(w)[..., None], p2p(w)[..., None] / 10).astype(int).clip(0, 9)
    shares = np.stack([(places == place).mean(axis=-1) for place in range(10)], axis=-1)
    return special.entr(shares).sum(axis=-1) / np.log(2)


@feature(3, scope="pair")
def correlation(w: Windows) -> np.ndarray:
    """Pearson's correlation."""
    products = _dot(w.centred[:, 0], w.centred[:, 1]) / w.x.shape[-1]
    return _over(products, np.sqrt(w.variance.prod(axis=1)))


@feature(40, scope="pair")
def max_cross_correlation(w: Windows) -> np.ndarray:
    """The highest normalised cross-correlation at any lag."""
    size = 2 * w.x.shape[-1] - 1
    first, second = fft.rfft(w.centred, size).swapaxes(0, 1)
    best = fft.irfft(first * second.conj(), size).max(axis=-1) / w.x.shape[-1]
    return _over(best, np.sqrt(w.variance.prod(axis=1)))


@feature(2, scope="sensor")
def octants(w: Windows) -> np.ndarray:
    """The share of samples in each octant: 1 is all positive, 8 all negative."""
    if w.x.shape[1] != 3:
        raise StridemarkError("octants needs sensors of three channels. Narrow `channels`.")
    codes = ((w.x < 0) * np.array([[4], [2], [1]])).sum(axis=1)
    return np.stack([(codes == code).mean(axis=-1) for code in range(8)], axis=-1)


@feature(3, scope="sensor")
def smv(w: Windows) -> np.ndarray:
    """The mean length of the vector."""
    return np.linalg.norm(w.x, axis=1).mean(axis=-1)


@feature(2, scope="sensor")
def sma(w: Windows) -> np.ndarray:
    """The sum of absolute values over all axes."""
    return np.abs(w.x).sum(axis=(1, 2))


@feature(1, spectral=True)
def fft_(w: Windows) -> np.ndarray:
    """The magnitude at each frequency above 0, or in each of `bins` bands."""
    return w.binned(w.spectrum)


@feature(1, spectral=True)
def power_spectrum(w: Windows) -> np.ndarray:
    """The same, squared."""
    return w.binned(w.power)


@feature(1, spectral=True)
def band_power(w: Windows) -> np.ndarray:
    """The logarithm of the power in bands split at 0.75, 1.5, 2.5, 4, 6, 10 and 16 Hz."""
    bands = np.searchsorted(_BANDS_HZ, w.hz) - 1
    return np.log(w.power @ (bands[:, None] == np.arange(len(_BANDS_HZ) - 1)) + 1e-9)


@feature()
def dc(w: Windows) -> np.ndarray:
    """The size of the transform at 0 Hz."""
    return np.abs(mean(w))


@feature(0.5, spectral=True)
def max_frequency(w: Windows) -> np.ndarray:
    """The frequency of the largest magnitude."""
    return w.hz[w.spectrum.argmax(axis=-1)]


@feature(0.5, spectral=True)
def spectral_peak(w: Windows) -> np.ndarray:
    """That magnitude."""
    return w.spectrum.max(axis=-1)


@feature(0.5, spectral=True)
def spectral_mean(w: Windows) -> np.ndarray:
    """The mean magnitude, which Chapron et al. call energy."""
    return w.spectrum.mean(axis=-1)


@feature(1, spectral=True)
def spectral_energy(w: Windows) -> np.ndarray:
    """The sum of the power."""
    return w.power.sum(axis=-1)


@feature(1.5, spectral=True)
def spectral_centroid(w: Windows) -> np.ndarray:
    """The mean frequency, weighted by magnitude."""
    return _over(w.spectrum @ w.hz, w.spectrum.sum(axis=-1))


@feature(3, spectral=True)
def spectral_spread(w: Windows) -> np.ndarray:
    """The standard deviation of frequency, weighted by magnitude."""
    squared = _over(w.spectrum @ w.hz**2, w.spectrum.sum(axis=-1))
    return np.sqrt((squared - spectral_centroid(w) ** 2).clip(0))


@feature(6, spectral=True)
def spectral_entropy(w: Windows) -> np.ndarray:
    """Shannon's entropy of the power's shares, in bits."""
    shares = _over(w.power, w.power.sum(axis=-1, keepdims=True))
    return special.entr(shares).sum(axis=-1) / np.log(2)


@feature(6, spectral=True)
def spectral_flatness(w: Windows) -> np.ndarray:
    """The geometric mean of the power over its arithmetic mean."""
    return _over(np.exp(np.log(w.power + _TINY).mean(axis=-1)), w.power.mean(axis=-1))
