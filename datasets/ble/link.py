"""Finding devices, and keeping a link to each, with bleak."""

import asyncio
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakError

from stridemark.datasets.ble.codec import Decoder
from stridemark.datasets.ble.profile import Profile
from stridemark.datasets.ble.status import DeviceStatus
from stridemark.datasets.ble.timing import Batch, Timekeeper
from stridemark.datasets.errors import StridemarkError, listing

_BATTERY = "00002a19-0000-1000-8000-00805f9b34fb"
_TROUBLE = (BleakError, OSError, EOFError, TimeoutError, ValueError)
"""D-Bus reports a bad address as a ValueError, and a bus that has gone as an EOFError."""
_SILENT_S = 3.0
_CONNECT_S = 20.0
_BATTERY_EVERY_S = 60.0
_WRONG_PACKETS = 20


def explain(error: Exception) -> str:
    """What a failure of Bluetooth means, and what to do."""
    on_linux = sys.platform == "linux"
    if isinstance(error, BleakBluetoothNotAvailableError):
        where = ": bluetoothctl power on" if on_linux else " in the system's settings."
        rfkill = ", or check `rfkill`" if on_linux else ""
        denied = "This program may not use Bluetooth. Allow it in the system's privacy settings."
        return {
            "POWERED_OFF": f"The Bluetooth adapter is off. Turn it on{where}",
            "NO_BLUETOOTH": f"There is no Bluetooth adapter. Plug one in{rfkill}.",
            **dict.fromkeys(["DENIED_BY_USER", "DENIED_BY_SYSTEM", "DENIED_BY_UNKNOWN"], denied),
        }.get(error.reason.name, f"Bluetooth cannot be used: {error.args[0]}")
    if isinstance(error, BleakDBusError) and error.dbus_error.startswith("org.freedesktop.DBus"):
        if "AccessDenied" in error.dbus_error:
            return "BlueZ refuses this user. Join the group `bluetooth`, and log in again."
        if "Unknown" not in error.dbus_error or "ServiceUnknown" in error.dbus_error:
            return "BlueZ is not running. Install bluez, then: sudo systemctl start bluetooth"
    if on_linux and isinstance(error, FileNotFoundError | ConnectionError | EOFError):
        return "There is no system D-Bus to reach BlueZ through. Install and start dbus and bluez."
    return f"The link failed ({str(error) or 'no answer'}). Bring the device closer, or restart it."


@dataclass(frozen=True)
class Seen:
    """A device that is advertising."""

    device: BLEDevice
    name: str
    rssi: int
    services: tuple[str, ...]

    def answers_to(self, text: str) -> bool:
        """Whether this is its address or its name."""
        return text.lower() in (self.device.address.lower(), self.name.lower())

    def __str__(self) -> str:
        return f"{self.device.address} ({self.name})" if self.name else self.device.address


async def scan(seconds: float, wanted: Iterable[str] = ()) -> list[Seen]:
    """The devices in reach, the strongest first; early, once all that are `wanted` are seen."""
    seen: dict[str, Seen] = {}
    names = list(wanted)
    enough = asyncio.Event()

    def is_seen(name: str) -> bool:
        return any(candidate.answers_to(name) for candidate in seen.values())

    def heard(device: BLEDevice, data: Any) -> None:
        name = "".join(filter(str.isprintable, data.local_name or ""))
        seen[device.address] = Seen(device, name, data.rssi, tuple(data.service_uuids))
        if names and all(map(is_seen, names)):
            enough.set()

    try:
        async with asyncio.timeout(seconds + _CONNECT_S), BleakScanner(heard):
            with suppress(TimeoutError):
                await asyncio.wait_for(enough.wait(), seconds)
    except _TROUBLE as error:
        raise StridemarkError(explain(error)) from error
    return sorted(seen.values(), key=lambda candidate: -candidate.rssi)


class Link:
    """One device as one stream. It connects again whenever the link drops or falls silent.

    BlueZ takes one scan or connection at a time, so the links of a recording share `radio`.
    """

    def __init__(self, stream: str, seen: Seen, profile: Profile, radio: asyncio.Lock) -> None:
        self.stream, self.profile, self._seen, self._radio = stream, profile, seen, radio
        self._decoder = Decoder(profile)
        self._keeper = Timekeeper(profile)
        self._state = "connecting"
        self._battery: int | None = None
        self._samples = self._connections = 0
        self._heard_at, self._latest = 0.0, b""
        self._counted = (time.monotonic(), 0, 0.0)

    def status(self) -> DeviceStatus:
        """How it is doing; the rate is that since the last call a second or more ago."""
        then, before, rate_hz = self._counted
        now = time.monotonic()
        if now - then >= 1:
            rate_hz = (self._samples - before) / (now - then)
            self._counted = (now, self._samples, rate_hz)
        return {
            "stream": self.stream,
            "address": self._seen.device.address,
            "state": self._state,
            "rate_hz": round(rate_hz, 1),
            "samples": self._samples,
            "lost": self._keeper.lost,
            "malformed": self._decoder.malformed + self._keeper.repeated,
            "reconnections": max(0, self._connections - 1),
            "battery": self._battery,
        }

    async def run(self, clock: Callable[[], float], deliver: Callable[[str, Batch], None]) -> None:
        """Deliver samples until cancelled. Only a device that never worked raises an error."""

        def pass_on(batches: list[Batch]) -> None:
            for batch in batches:
                self._samples += len(batch[0])
                deliver(self.stream, batch)

        def notified(_: object, data: bytearray) -> None:
            arrival = clock()
            self._heard_at = time.monotonic()
            self._latest = bytes(data)
            for packet in self._decoder.decode(self._latest):
                pass_on(self._keeper.stamp(packet, arrival))

        failures = 0
        while True:
            try:
                await self._listen(notified, search=failures > 0)
                failures, self._state = 0, "reconnecting"
            except (*_TROUBLE, StridemarkError) as error:
                is_refusal = isinstance(error, StridemarkError)
                failures += 1
                self._state = str(error) if is_refusal else explain(error)
                if not self._samples and (is_refusal or failures > 2):
                    raise StridemarkError(f"{self._seen}: {self._state}") from error
            finally:
                pass_on(self._keeper.flush())
                self._keeper.restart()
                self._decoder.restart()
            await asyncio.sleep(min(0.1 * 2 ** min(failures, 9), 2.0))

    async def _listen(self, notified: Callable[[Any, bytearray], None], *, search: bool) -> None:
        dropped = asyncio.Event()
        client = None
        try:
            async with self._radio:
                address = self._seen.device.address
                if search:  # BlueZ forgets a device that has been away.
                    scanned = await scan(_SILENT_S, [address])
                    in_reach = [seen for seen in scanned if seen.answers_to(address)]
                    if not in_reach:
                        raise StridemarkError("It is out of reach or off; still looking for it.")
                    self._seen = in_reach[0]
                client = BleakClient(self._seen.device, lambda _: dropped.set())
                async with asyncio.timeout(_CONNECT_S):
                    await client.connect()
                    await self._start(client, notified)
            self._state = "connected"
            self._connections += 1
            await self._watch(client, dropped)
        finally:
            if client:  # Even after a drop, or a file descriptor stays open.
                with suppress(*_TROUBLE):
                    await asyncio.wait_for(client.disconnect(), _SILENT_S)

    async def _start(self, client: BleakClient, notified: Callable[[Any, bytearray], None]) -> None:
        profile, services = self.profile, client.services
        for uuid in (profile.characteristic, *(uuid for uuid, _ in profile.writes)):
            if services.get_characteristic(uuid) is None:
                sending = [
                    characteristic.uuid
                    for characteristic in services.characteristics.values()
                    if "notify" in characteristic.properties
                ]
                raise StridemarkError(
                    f"The profile {profile.name} does not fit: there is no characteristic {uuid}. "
                    f"It notifies on: {listing(sending)}. Choose or write another --profile."
                )
        await client.start_notify(profile.characteristic, notified)
        for uuid, data in profile.writes:
            await client.write_gatt_char(uuid, data)

    async def _watch(self, client: BleakClient, dropped: asyncio.Event) -> None:
        """Return when the link is gone. If BlueZ dies, only the silence tells."""
        self._heard_at = time.monotonic()
        battery_due = 0.0
        patience = _SILENT_S + 3 * max(1, self.profile.samples_per_packet) / self.profile.rate_hz
        while not dropped.is_set() and time.monotonic() < self._heard_at + patience:
            if time.monotonic() > battery_due and client.services.get_characteristic(_BATTERY):
                battery_due = time.monotonic() + _BATTERY_EVERY_S
                with suppress(*_TROUBLE, IndexError):
                    self._battery = (await asyncio.wait_for(client.read_gatt_char(_BATTERY), 2))[0]
            if not self._samples and self._decoder.malformed >= _WRONG_PACKETS:
                break
            with suppress(TimeoutError):
                await asyncio.wait_for(dropped.wait(), 0.25)
        if not self._samples and not dropped.is_set():
            sent = (
                f"{len(self._latest)} bytes ({self._latest[:20].hex(' ')})"
                if self._latest
                else "nothing"
            )
            raise StridemarkError(
                f"The profile {self.profile.name} does not fit: it expects "
                f"{self._decoder.expected}, "
                f"and the device sends {sent}. Check the fields and start-up writes, or choose "
                "another --profile."
            )
