"""How a device is doing, for those who need not load the Bluetooth library."""

from typing import TypedDict


class DeviceStatus(TypedDict):
    """Counts are since the recording began, and `battery` is in percent if the device tells."""

    stream: str
    address: str
    state: str
    rate_hz: float
    samples: int
    lost: int
    malformed: int
    reconnections: int
    battery: int | None
