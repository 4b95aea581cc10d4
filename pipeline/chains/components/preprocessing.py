"""Components that turn a signal into another. None of them reaches across a gap."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.pipeline.chains.component import Component, Names, Positive
from stridemark.pipeline.chains.values import Signal, matching, sensors_of

_MOST_PADDING = 30


class _Step(Component):
    """`suffix` renames the sensors, so that the result can be merged with what it came from."""

    stage = "preprocessing"
    suffix: str = ""

    def _by_run(self, signal: Signal, work: Callable[[np.ndarray], np.ndarray]) -> Signal:
        values = np.zeros_like(signal.values)
        for first, last in signal.runs():
            if last - first > 1:
                values[first:last] = work(signal.values[first:last])
        return signal.with_values(values, [self._renamed(name) for name in signal.names])

    def _renamed(self, channel: str) -> str:
        """A channel's name with the suffix after its sensor's."""
        if "_" not in channel:
            return channel + self.suffix
        sensor, _, axis = channel.rpartition("_")
        return f"{sensor}{self.suffix}_{axis}"


class _Butterworth(_Step):
    band: ClassVar[str]
    cutoff_hz: Positive = 20.0
    order: Annotated[int, 1, 12] = 2
    zero_phase: bool = False

    def run(self, signal: Signal) -> Signal:
        if self.cutoff_hz >= signal.rate_hz / 2:
            if self.band == "lowpass":  # There is nothing above the cutoff to remove.
                return self._by_run(signal, lambda values: values)
            raise StridemarkError(
                f"cutoff_hz is {self.cutoff_hz:g}, but the signal has only {signal.rate_hz:g} Hz. "
                "Give less than half of that."
            )
        sos = dsp.butter(self.order, self.cutoff_hz, self.band, fs=signal.rate_hz, output="sos")

        def both_ways(values: np.ndarray) -> np.ndarray:
            padding = min(len(values) - 1, _MOST_PADDING)
            return dsp.sosfiltfilt(sos, values, axis=0, padlen=padding)

        if self.zero_phase:
            return self._by_run(signal, both_ways)
        rested = dsp.sosfilt_zi(sos)[..., None]

        def forwards(values: np.ndarray) -> np.ndarray:
            filtered, _ = dsp.sosfilt(sos, values, axis=0, zi=rested * values[0])
            return filtered

        return self._by_run(signal, forwards)

    def cost(self, output: Signal, *inputs: Any) -> tuple[float, int]:
        passes = 2 if self.zero_phase else 1
        operations = (4 * self.order + 1) * passes * output.values.size
        return operations, 4 * self.order * len(output.names)


class LowPass(_Butterworth):
    """A Butterworth low-pass filter. With `zero_phase` it runs both ways, so not live."""

    band = "lowpass"


class HighPass(_Butterworth):
    """A Butterworth high-pass filter."""

    band = "highpass"
    cutoff_hz: Positive = 0.3


class Derivative(_Step):
    """The first or second derivative by time, from central differences."""

    order: Annotated[int, 1, 2] = 1

    def run(self, signal: Signal) -> Signal:
        if self.order == 1:
            return self._by_run(signal, lambda values: np.gradient(values, axis=0) * signal.rate_hz)
        kernel = np.array([1, -2, 1]) * signal.rate_hz**2
        return self._by_run(
            signal, lambda values: ndimage.convolve1d(values, kernel, axis=0, mode="nearest")
        )

    def cost(self, output: Signal, *inputs: Any) -> tuple[float, int]:
        return 2 * self.order * output.values.size, 8 * len(output.names)


class _Peakness(_Step):
    reach_s: Positive = 0.15

    def cost(self, output: Signal, *inputs: Any) -> tuple[float, int]:
        reach = output.count(self.reach_s)
        return (2 * reach + 3) * output.values.size, 2 * (2 * reach + 1) * len(output.names)

    def _against(self, signal: Signal, summary: Callable[..., np.ndarray]) -> Signal:
        """Each sample less the mean of a `summary` of its neighbours before and those after."""
        reach = signal.count(self.reach_s)

        def work(values: np.ndarray) -> np.ndarray:
            padded = np.pad(values, ((reach, reach), (0, 0)), mode="edge")
            ahead = summary(padded, reach, axis=0, origin=-(reach // 2))
            before = ahead[: len(values)]
            after = ahead[reach + 1 : reach + 1 + len(values)]
            return values - (before + after) / 2

        return self._by_run(signal, work)


class S1(_Peakness):
    """Palshikar's peak function: the mean of a sample's largest rise over each side."""

    def run(self, signal: Signal) -> Signal:
        return self._against(signal, ndimage.minimum_filter1d)


class S2(_Peakness):
    """Palshikar's peak function: the mean of a sample's average rise over each side."""

    def run(self, signal: Signal) -> Signal:
        return self._against(signal, ndimage.uniform_filter1d)


class Scale(_Step):
    """Multiplies by `factor`, then adds `offset`."""

    factor: float = 1.0
    offset: float = 0.0

    def run(self, signal: Signal) -> Signal:
        return self._by_run(signal, lambda values: values * self.factor + self.offset)


class Magnitude(Component):
    """Each sensor's length, squared length or sum of absolute values; `keep` keeps its axes."""

    stage = "preprocessing"
    form: Literal["magnitude", "squared", "norm"] = "magnitude"
    keep: bool = False

    def run(self, signal: Signal) -> Signal:
        sensors = sensors_of(signal.names)
        power = 1 if self.form == "norm" else 2
        sums = [(np.abs(signal.values[:, axes]) ** power).sum(axis=1) for axes in sensors.values()]
        sizes = [np.sqrt(total) if self.form == "magnitude" else total for total in sums]
        names = [f"{sensor}_{self.form}" for sensor in sensors]
        if self.keep:
            sizes = [signal.values, *sizes]
            names = [*signal.names, *names]
        return signal.with_values(np.column_stack(sizes), names)

    def cost(self, output: Signal, *inputs: Signal) -> tuple[float, int]:
        return 2 * inputs[0].values.size, 4 * len(output.names)


class Select(Component):
    """Some channels, by names in which `*` and `?` match anything."""

    stage = "preprocessing"
    channels: Names = ("acc_?",)

    def run(self, signal: Signal) -> Signal:
        indices = matching(signal.names, self.channels)
        return signal.with_values(signal.values[:, indices], [signal.names[i] for i in indices])

    def cost(self, output: Signal, *inputs: Any) -> tuple[float, int]:
        return 0, 0


class Arithmetic(Component):
    """One channel, named `result`, from the first channel and each further one in turn."""

    stage = "preprocessing"
    operation: Literal["subtract", "add", "multiply"] = "subtract"
    result: str = "result"

    def run(self, signal: Signal) -> Signal:
        values = getattr(np, self.operation).reduce(signal.values, axis=1, keepdims=True)
        return signal.with_values(values, [self.result])


class Merge(Component):
    """The channels of two signals, side by side."""

    stage = "preprocessing"

    def run(self, first: Signal, second: Signal) -> Signal:
        if not np.array_equal(first.times, second.times):
            raise StridemarkError("Its inputs have different samples. Take both from one source.")
        if shared := [name for name in second.names if name in first.names]:
            raise StridemarkError(f"Both inputs have {listing(shared)}. Give one a `suffix`.")
        values = np.hstack([first.values, second.values])
        return first.with_values(values, first.names + second.names)

    def cost(self, output: Signal, *inputs: Any) -> tuple[float, int]:
        return 0, 0
