"""Where samples come from: devices, or a stored recording played back."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.ble.profile import Profile, load_profile
from stridemark.datasets.ble.status import DeviceStatus
from stridemark.datasets.ble.timing import Batch
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.signals import Channel, Recording
from stridemark.datasets.spans import Span

if TYPE_CHECKING:  # It imports bleak.
    from stridemark.datasets.ble.link import Link

Deliver = Callable[[str, Batch], None]
_LONGEST_WAIT_S = 20.0
_STEP_S = 0.05


class Feed(Protocol):
    """Streams that deliver their samples in order."""

    channels: dict[str, tuple[Channel, ...]]

    def clock(self) -> float:
        """Now, on the recording's clock."""

    def status(self) -> list[DeviceStatus]:
        """How each device is doing."""

    async def run(self, deliver: Deliver) -> None:
        """Deliver until the end, or until cancelled."""


class _Wanted(NamedTuple):
    """A device to look for. Without an address, it is known by its profile's service."""

    address: str
    profile: Profile


class Devices:
    """A feed of devices, each written `[STREAM=]ADDRESS_OR_NAME[@PROFILE]`.

    If none is named, it takes the only one that fits the profile.
    """

    def __init__(self, devices: Sequence[str], profile: str, scan_s: float) -> None:
        self._wanted: dict[str, _Wanted] = {}
        for index, text in enumerate(devices or [""], 1):
            device, _, profile_name = text.partition("@")
            stream, _, address = device.rpartition("=")
            stream = stream or ("sensor" if len(devices) < 2 else f"sensor{index}")
            if stream in self._wanted:
                raise StridemarkError(f"Two devices are called {stream!r}. Rename one.")
            self._wanted[stream] = _Wanted(address, load_profile(profile_name or profile))
        self.channels = {stream: wanted.profile.channels for stream, wanted in self._wanted.items()}
        self._scan_s = scan_s
        self._start = time.monotonic()
        self._links: list[Link] = []

    def clock(self) -> float:
        return time.monotonic() - self._start

    def status(self) -> list[DeviceStatus]:
        return [link.status() for link in self._links]

    async def find(self) -> None:
        """Scan for the devices, and start the clock."""
        from stridemark.datasets.ble.link import Link, scan

        addresses = [wanted.address for wanted in self._wanted.values() if wanted.address]
        seen = await scan(self._scan_s, addresses)
        radio = asyncio.Lock()
        taken = set()
        for stream, (address, profile) in self._wanted.items():
            if address:
                fitting = [device for device in seen if device.answers_to(address)]
                what = repr(address)
            else:
                fitting = [device for device in seen if profile.service in device.services]
                what = f"the profile {profile.name}"
            if not fitting:
                raise StridemarkError(
                    f"No device was found for {what} in {self._scan_s:g} s. In reach: "
                    f"{listing(map(str, seen))}. "
                    "Switch it on, disconnect it from any phone, or name another with --device."
                )
            if len(fitting) > 1 or str(fitting[0]) in taken:
                raise StridemarkError(
                    f"There is no single device for {what}: {listing(map(str, fitting))}. Name "
                    "each once by its address, as in --device left_foot=ADDRESS"
                )
            taken.add(str(fitting[0]))
            self._links.append(Link(stream, fitting[0], profile, radio))
        self._start = time.monotonic()

    async def run(self, deliver: Deliver) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                for link in self._links:
                    group.create_task(link.run(self.clock, deliver))
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None


class Playback:
    """A feed that plays a recording at some `speed`; 0 is as fast as it goes."""

    def __init__(self, recording: Recording, speed: float) -> None:
        self._recording = recording
        self._speed = speed
        self._now = recording.span[0]
        self.channels = {stream.name: stream.channels for stream in recording.streams}

    def clock(self) -> float:
        return self._now

    def status(self) -> list[DeviceStatus]:
        return []

    def _gaps(self) -> list[Span]:
        """The spans to skip, in which no stream has had a sample for a long time."""
        played = []
        for stream in self._recording.streams:
            for start_s, end_s in stream.stretches(_LONGEST_WAIT_S):
                played.append((start_s, end_s + _LONGEST_WAIT_S))
        return spans.subtract([self._recording.span], played)

    async def run(self, deliver: Deliver) -> None:
        first, last = self._recording.span
        begun = time.monotonic()
        done = dict.fromkeys(self.channels, 0)
        gaps = self._gaps()
        while self._now < last:
            self._now += _STEP_S
            while gaps and self._now >= gaps[0][0]:  # Waiting would show nothing new.
                _, gap_end_s = gaps.pop(0)
                skipped_s = max(0.0, gap_end_s - self._now)
                self._now += skipped_s
                first += skipped_s
            due = begun + (self._now - first) / self._speed if self._speed else 0
            await asyncio.sleep(max(0, due - time.monotonic()))
            for stream in self._recording.streams:
                rows = slice(done[stream.name], stream.index_at(self._now))
                if rows.stop > rows.start:
                    times = stream.clock.to_recording(np.asarray(stream.timestamps[rows]))
                    deliver(stream.name, (times, stream.read(rows)))
                    done[stream.name] = rows.stop
