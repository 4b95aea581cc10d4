"""What a lab can get wrong, each as a change of a recording's streams."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

ACC, GYR = "acceleration", "angular_velocity"


def each_stream(quantity, change, side=None):
    """Spoil the streams that measure something, on one side or both."""

    def spoil(streams):
        return [change(s) if s.columns(quantity) and side in (None, s.side) else s for s in streams]

    return spoil


def in_columns(quantity, change, side=None):
    def changed(stream):
        values = np.array(stream.values)
        columns = stream.columns(quantity)
        values[:, columns] = change(values[:, columns], stream)
        return replace(stream, values=values)

    return each_stream(quantity, changed, side)


def scaled(quantity, factor):
    return in_columns(quantity, lambda values, _: values * factor)


def retimed(quantity, change, side=None):
    return each_stream(quantity, lambda s: replace(s, timestamps=change(s.timestamps)), side)


def keeping(quantity, rows):
    def kept(stream):
        chosen = rows(stream)
        return replace(stream, timestamps=stream.timestamps[chosen], values=stream.values[chosen])

    return each_stream(quantity, kept)


def at_rate(quantity, rate_hz):
    return keeping(quantity, lambda s: slice(None, None, round(s.rate_hz / rate_hz)))


def one_file_for_both_feet(streams):
    left = [stream for stream in streams if stream.side == "left"]
    return left + [replace(s, name=s.name.replace("left", "right")) for s in left]


def insoles_swapped(streams):
    def swapped(stream):
        other = "right" if stream.side == "left" else "left"
        return replace(stream, name=stream.name.replace(stream.side, other))

    return each_stream("pressure", swapped)(streams)


def only_sensor(index):
    def only(stream):
        channel = replace(stream.channels[index], name="pressure_1")
        return replace(stream, values=stream.values[:, [index]], channels=(channel,))

    return each_stream("pressure", only)


def without(quantity):
    return lambda streams: [stream for stream in streams if not stream.columns(quantity)]


def _busiest_third(values):
    """The rows of the middle third of all the change in some values."""
    change = np.cumsum(np.square(np.diff(np.nan_to_num(values), axis=0)).sum(axis=1))
    return slice(*np.searchsorted(change, [change[-1] / 3, 2 * change[-1] / 3]))


def frozen(stream):
    values = np.array(stream.values)
    rows = _busiest_third(values)
    values[rows] = values[rows.start]
    return replace(stream, values=values)


def _without_the_main_axis(values, _):
    return values * (np.arange(3) != np.nanstd(values, axis=0).argmax())


def _clipped(values, _):
    limit = 0.2 * np.nanpercentile(np.abs(values), 99.5)
    return values.clip(-limit, limit)


def _sensors_swapped(stream):
    return replace(stream, values=np.roll(stream.values[:, :6], 3, axis=1))


def _remounted(stream):
    values = np.array(stream.values)
    later = slice(_busiest_third(values).stop, None)
    rotation = Rotation.from_rotvec([1.2, 0.3, 2.0])
    for columns in (stream.columns(ACC), stream.columns(GYR)):
        values[later, columns] = rotation.apply(values[later, columns])
    return replace(stream, values=values)


def _noise(values, _):
    return np.random.default_rng(0).normal(0, 0.005 * np.nanstd(values), values.shape)


OF_IMUS = {
    "rad/s given as deg/s": scaled(GYR, 1 / 57.3),
    "deg/s given as rad/s": scaled(GYR, 57.3),
    "the gyroscope's range set 4 times too low": scaled(GYR, 0.25),
    "the gyroscope's range set 2 times too high": scaled(GYR, 2),
    "g given as m/s²": scaled(ACC, 1 / 9.81),
    "m/s² given as g": scaled(ACC, 9.81),
    "accelerometer and gyroscope swapped": each_stream(GYR, _sensors_swapped),
    "the gyroscope's axes in another order": in_columns(GYR, lambda v, _: np.roll(v, 1, axis=1)),
    "the gyroscope's main axis dead": in_columns(GYR, _without_the_main_axis),
    "a gyroscope that clips at a fifth of its peaks": in_columns(GYR, _clipped),
    "one gyroscope gives only noise": in_columns(GYR, _noise, "left"),
    "one IMU frozen for a third of the walk": each_stream(GYR, frozen, "left"),
    "sampled at 10 Hz": at_rate(GYR, 10),
    "half the true rate stated": retimed(GYR, lambda times: 2 * times),
    "twice the true rate stated": retimed(GYR, lambda times: times / 2),
    "two seconds in five lost": keeping(GYR, lambda s: s.timestamps % 2.5 < 1.5),
    "one foot 0.4 s late": retimed(GYR, lambda times: times + 0.4, "left"),
    "one foot 5 s late": retimed(GYR, lambda times: times + 5, "left"),
    "one file for both feet": one_file_for_both_feet,
    "the sensors slip round in mid-walk": each_stream(GYR, _remounted),
}
OF_INSOLES = {
    "the insoles 0.3 s late": retimed("pressure", lambda times: times + 0.3),
    "the insoles 3 s late": retimed("pressure", lambda times: times + 3),
    "the insoles' clock 2 % fast": retimed("pressure", lambda times: times * 1.02),
    "left and right insoles swapped": insoles_swapped,
    "the load upside down": in_columns("pressure", lambda v, _: np.nanmax(v) - v),
    "one insole gives only noise": in_columns("pressure", _noise, "left"),
    "one insole frozen for a third of the walk": each_stream("pressure", frozen, "left"),
    "insoles sampled at 5 Hz": at_rate("pressure", 5),
    "one insole's file for both feet": one_file_for_both_feet,
}
