"""What `scan`, `record` and `live` return."""

from typing import NotRequired, TypedDict

from stridemark.datasets.ble.status import DeviceStatus


class Advertiser(TypedDict):
    """A device in reach, and the built-in `profiles` whose service it offers."""

    address: str
    name: str
    rssi_dbm: int
    profiles: list[str]


class ScanResult(TypedDict):
    """What `scan` returns."""

    devices: list[Advertiser]


class RecordResult(TypedDict):
    """What `record` and `live` return. The keys that are not required come from `live` alone."""

    project: str
    recording: str
    duration_s: float
    marks: int
    """Tasks and events that were marked by key."""
    devices: list[DeviceStatus]
    seconds: NotRequired[dict[str, float]]
    """The time recognised as each activity, averaged over the sides."""
    repetitions: NotRequired[dict[str, int]]
    results: NotRequired[int]
    rejected: NotRequired[int]
    switches: NotRequired[int]
    """Turns between daily life and exercises."""
