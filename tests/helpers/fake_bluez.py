"""A stand-in for BlueZ on a private bus, with devices that send what a test gives them."""

import asyncio
import os
import subprocess
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from stridemark.datasets.ble.codec import encode

ADAPTER = "/org/bluez/hci0"
BATTERY = "00002a19-0000-1000-8000-00805f9b34fb"
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
MANAGER = "org.freedesktop.DBus.ObjectManager"
CONFIG = """<busconfig><listen>unix:path={}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


@contextmanager
def private_bus(folder):
    """Start a bus, and point bleak at it. With the variable empty it would use the real one."""
    (folder / "bus.conf").write_text(CONFIG.format(folder / "bus"))
    command = ["dbus-daemon", f"--config-file={folder / 'bus.conf'}", "--nofork", "--print-address"]
    before = os.environ.get("DBUS_SYSTEM_BUS_ADDRESS")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            address = os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = daemon.stdout.readline().strip()
            assert address.startswith(f"unix:path={folder}")
            yield address
        finally:
            daemon.terminate()
            os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = before or f"unix:path={folder / 'gone'}"


def numbered(profile):
    """Packets whose gyr_x, in tenths, counts the samples."""
    for index in count():
        values = np.zeros((1, len(profile.channels)))
        values[0, 3] = index % 30_000 / 10
        yield index / profile.rate_hz, encode(profile, values, index)


@dataclass
class Device:
    """Sends `packets`, each at its time after the first subscription, while it has a subscriber."""

    number: int
    profile: object
    packets: object = None
    connected: bool = False
    notifying: bool = False
    in_reach: bool = True
    sent: list = field(default_factory=list)
    written: list = field(default_factory=list)
    sender: object = None

    def __post_init__(self):
        self.address = f"C0:FF:EE:00:00:{self.number:02X}"
        self.path = f"{ADAPTER}/dev_{self.address.replace(':', '_')}"
        self.data_path = f"{self.path}/service0001/char0002"
        self.packets = self.packets or numbered(self.profile)

    def gatt(self):
        service = f"{self.path}/service0001"
        uuids = [self.profile.characteristic, BATTERY, *(uuid for uuid, _ in self.profile.writes)]
        own = {
            "UUID": ("s", self.profile.service),
            "Device": ("o", self.path),
            "Primary": ("b", True),
        }
        yield service, "org.bluez.GattService1", own
        for handle, uuid in enumerate(uuids, 2):
            flags = ["notify"] if handle == 2 else ["read", "write"]
            own = {"UUID": ("s", uuid), "Service": ("o", service), "Flags": ("as", flags)}
            yield f"{service}/char{handle:04x}", CHARACTERISTIC, own

    def advertisement(self):
        return {
            **{"Address": ("s", self.address), "Adapter": ("o", ADAPTER), "RSSI": ("n", -50)},
            **dict.fromkeys(["Name", "Alias"], ("s", f"band{self.number}")),
            **dict.fromkeys(["Connected", "ServicesResolved"], ("b", self.connected)),
            "UUIDs": ("as", [self.profile.service]),
        }


def variants(properties):
    return {key: Variant(*value) for key, value in properties.items()}


class FakeBluez:
    """Runs in a thread of its own. `adapter` is True for on, False for off and None for absent."""

    def __init__(self, address, devices=(), adapter=True):
        self._address, self.devices, self._adapter = address, list(devices), adapter
        self._loop, self._objects = asyncio.new_event_loop(), {}
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.start()

    def _do(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(10)

    def start(self):
        async def start():
            self._bus = await MessageBus(self._address).connect()
            self._bus.add_message_handler(self._answer)
            await self._bus.request_name("org.bluez")
            self._objects = {}
            if self._adapter is not None:
                own = {"Powered": ("b", self._adapter), "Roles": ("as", ["central"])}
                self._add(ADAPTER, "org.bluez.Adapter1", own)

        self._do(start())

    def die(self):
        """Leave the bus without a word."""

        async def die():
            for device in self.devices:
                device.connected = device.notifying = False
            self._bus.disconnect()

        self._do(die())

    def drop(self, device, forget=False):
        async def drop():
            self._disconnect(device)
            if forget and self._objects.pop(device.path, None):
                self._signal("/", MANAGER, "InterfacesRemoved", "oas", device.path, [DEVICE])

        self._do(drop())

    def close(self):
        self.die()
        for device in (device for device in self.devices if device.sender):
            self._loop.call_soon_threadsafe(device.sender.cancel)
        self._do(asyncio.sleep(0.01))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _signal(self, path, interface, member, signature, *body):
        return self._bus.send(Message.new_signal(path, interface, member, signature, list(body)))

    def _add(self, path, interface, properties):
        self._objects[path] = {interface: variants(properties)}
        self._signal("/", MANAGER, "InterfacesAdded", "oa{sa{sv}}", path, self._objects[path])

    def _change(self, path, interface, **properties):
        self._objects[path][interface] |= variants(properties)
        body = (interface, variants(properties), [])
        return self._signal(
            path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", *body
        )

    def _disconnect(self, device):
        if device.connected:
            device.connected = device.notifying = False
            self._change(device.path, DEVICE, Connected=("b", False), ServicesResolved=("b", False))

    def _advertise(self):
        for device in self.devices:
            if device.in_reach and not device.connected and self._bus.connected:
                self._add(device.path, DEVICE, device.advertisement())

    async def _send(self, device):
        start = time.monotonic()
        for due_s, data in device.packets:
            await asyncio.sleep(max(0, start + due_s - time.monotonic()))
            if device.notifying:
                device.sent.append(time.monotonic())
                await self._change(device.data_path, CHARACTERISTIC, Value=("ay", data))

    def _answer(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [self._objects])
        if call.path not in self._objects:
            return Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "gone")
        device = next((d for d in self.devices if call.path.startswith(d.path)), None)
        match call.member:
            case "StartDiscovery":
                self._loop.call_later(0.02, self._advertise)
            case "Connect" if device.in_reach:
                device.connected = True
                for part in device.gatt():
                    self._add(*part)
                self._change(
                    device.path, DEVICE, Connected=("b", True), ServicesResolved=("b", True)
                )
            case "Disconnect":
                self._disconnect(device)
            case _ if device and not device.connected:
                return Message.new_error(call, "org.bluez.Error.Failed", "Not connected")
            case "StartNotify":
                device.notifying = True
                device.sender = device.sender or self._loop.create_task(self._send(device))
            case "ReadValue":
                return Message.new_method_return(call, "ay", [bytes([87])])
            case "WriteValue":
                device.written.append(bytes(call.body[0]))
        return Message.new_method_return(call)
