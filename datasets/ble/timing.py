"""Giving samples their times on the receiver's clock.

A packet can be late but never early. So the earliest arrivals mark the line from the device's own
time to ours, and timestamps are steered towards it, evenly and never backwards.
"""

import math
from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from stridemark.datasets.ble.codec import Packet
from stridemark.datasets.ble.profile import Profile

Batch = tuple[np.ndarray, np.ndarray]
"""Times and values."""

_BLOCK_S = 0.5
_SILENCE_S = 0.25
_RESTART_S = 2.0
_BLOCKS_KEPT = 120
_BLOCKS_FOR_A_PACE = 5
_BLOCKS_FOR_THE_LINE = 4
_STEERING_WITH_A_TIMER, _STEERING, _STEERING_WHEN_FAR = 0.02, 0.1, 0.5
"""The largest share by which a step is stretched or shrunk to get back to the line."""


class _Arrival(NamedTuple):
    """When a packet ended on the device's clock, and when it came on the receiver's."""

    device_s: float
    receiver_s: float


class Timekeeper:
    """One device's timestamps. `lost` counts the samples that are known to be missing."""

    def __init__(self, profile: Profile) -> None:
        self._period = 1 / profile.rate_hz
        self._timer = profile.timer
        self._device_s = self._arrival = 0.0
        self._time: float | None = None
        self._pace, self._steer = 1.0, True
        self.lost = self.repeated = 0
        self.restart()

    def restart(self) -> None:
        """Start afresh with the next packet, as after a dropped link."""
        self._blocks: deque[_Arrival] = deque(maxlen=_BLOCKS_KEPT)
        self._previous: Packet | None = None
        self._held: list[tuple[Packet, float]] = []

    def stamp(self, packet: Packet, arrival: float) -> list[Batch]:
        """The samples that now have their times.

        With no counter, a silence may be a loss or a stall that a burst makes up for. Packets
        after one are held back for a moment, until that shows.
        """
        before, self._arrival = self._arrival, arrival
        if self._previous is None:
            return [self._start(packet, arrival)]
        if self._timer:
            return self._counted(packet, arrival, arrival - before)
        if not self._held and arrival - before < self._silence(packet):
            return [self._place(packet, arrival, len(packet.values) * self._period)]
        self._held.append((packet, arrival))
        caught_up = self._held_lag() <= _SILENCE_S / 2
        return self.flush() if caught_up or arrival - self._held[0][1] > _SILENCE_S else []

    def flush(self) -> list[Batch]:
        """Give up waiting for a burst."""
        lag = self._held_lag() if self._held else 0.0
        missing = round(lag / self._pace / self._period) if lag > _SILENCE_S / 2 else 0
        self.lost += missing
        held, self._held = self._held, []
        batches = []
        for packet, arrival in held:
            step = (len(packet.values) + missing) * self._period
            batches.append(self._place(packet, arrival, step))
            missing = 0  # What was lost lies before the first of them.
        return batches

    def _silence(self, packet: Packet) -> float:
        return _SILENCE_S + 2 * len(packet.values) * self._period

    def _held_lag(self) -> float:
        counts = np.cumsum([len(packet.values) for packet, _ in self._held])
        due = (self._time or 0) + counts * self._period * self._pace
        return float(np.min([arrival for _, arrival in self._held] - due))

    def _start(self, packet: Packet, arrival: float) -> Batch:
        length = len(packet.values) * self._period * self._pace
        if self._time is not None:
            self.lost += max(0, round((arrival - length - self._time) / self._period / self._pace))
        self._time = max(arrival - length, -math.inf if self._time is None else self._time)
        return self._place(packet, arrival, len(packet.values) * self._period)

    def _counted(self, packet: Packet, arrival: float, waited: float) -> list[Batch]:
        timer, previous = self._timer, self._previous
        assert timer and previous and packet.tick is not None and previous.tick is not None
        if timer.role == "clock":
            tick_s = timer.scale
        elif timer.role == "packet_counter":
            tick_s = len(previous.values) * self._period
        else:
            tick_s = self._period
        step = (packet.tick - previous.tick) * tick_s
        if timer.type[0] in "ui":  # The wait tells how often it has wrapped.
            lap = 2**timer.bits * tick_s
            step %= lap
            laps = max(0, round((waited / self._pace - step) / lap))
            step += lap * laps
        if step == 0 and np.array_equal(packet.values, previous.values):
            self.repeated += 1
            return []
        if not 0 <= step <= waited / self._pace * 1.2 + _RESTART_S:
            self.restart()
            return [self._start(packet, arrival)]
        skipped = step / self._period - len(previous.values)
        if skipped > 0.75:
            self.lost += round(skipped)
        step = max(step - (len(previous.values) - 1) * self._period, self._period / 10)
        return [self._place(packet, arrival, step + (len(packet.values) - 1) * self._period)]

    def _place(self, packet: Packet, arrival: float, step: float) -> Batch:
        """Time a packet's samples, steering them towards the line of the earliest arrivals.

        `step` is the device's own time since the sample before, at the packet's last sample.
        """
        assert self._time is not None
        self._device_s += step
        self._previous = packet
        self._observe(arrival)
        error = 0.0
        if self._steer:
            error = self._earliest_arrival() - self._time - step * self._pace
        most = self._most_steering(error)
        steering = min(max(error / max(step, _BLOCK_S), -most), most)
        pace = self._pace * (1 + steering)
        self._time += step * pace
        periods_before_last = np.arange(len(packet.values))[::-1]
        return self._time - periods_before_last * self._period * pace, packet.values

    def _earliest_arrival(self) -> float:
        """When the latest packet would have come with the least delay of the recent blocks."""
        recent = islice(reversed(self._blocks), _BLOCKS_FOR_THE_LINE)
        return min(
            block.receiver_s + (self._device_s - block.device_s) * self._pace for block in recent
        )

    def _most_steering(self, error: float) -> float:
        if self._timer:
            return _STEERING_WITH_A_TIMER
        return _STEERING if abs(error) < _SILENCE_S else _STEERING_WHEN_FAR

    def _observe(self, arrival: float) -> None:
        """Keep the earliest arrival of each block, and fit the pace to them."""
        blocks = self._blocks
        if blocks and blocks[-1].device_s // _BLOCK_S == self._device_s // _BLOCK_S:
            earliest = blocks[-1]
            if arrival - earliest.receiver_s < (self._device_s - earliest.device_s) * self._pace:
                blocks[-1] = _Arrival(self._device_s, arrival)
            return
        if len(blocks) >= _BLOCKS_FOR_A_PACE:
            device_s, receiver_s = np.array(blocks).T
            half = len(device_s) // 2
            slopes = (receiver_s[half:] - receiver_s[:-half]) / (device_s[half:] - device_s[:-half])
            pace = float(np.median(slopes))
            # A counter that runs far from its stated rate is a backlog being sent; believe it.
            self._steer = 0.8 < pace < 1.25 or not self._timer
            self._pace = max(pace, 0.01) if self._steer else 1.0
        blocks.append(_Arrival(self._device_s, arrival))
