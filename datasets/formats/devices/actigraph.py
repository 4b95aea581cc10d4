"""ActiGraph's `.gt3x`, by its published specification: an archive with a log of records."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stridemark.datasets.formats.devices import archives
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.places import stream_name
from stridemark.datasets.formats.signal_tables.spool import Spool
from stridemark.datasets.signals import Channel, Stream

NAME = "ActiGraph"
_HEADER = struct.Struct("<BBIH")
_SEPARATOR, _PACKED, _PLAIN = 0x1E, 0x00, 0x1A
_COUNTS_A_G = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}
"""The counts in one g by the start of the serial number, for files that do not say."""


def recognises(file: DeviceFile) -> bool:
    """Whether it is an archive with ActiGraph's description and log."""
    inside = archives.members(file) if archives.is_zip(file) else {}
    return "info.txt" in inside and bool({"log.bin", "activity.bin"} & inside.keys())


def _twelve_bits(payload: bytes) -> np.ndarray:
    """Unpack samples of three signed 12-bit numbers, stored as y, x, z, into rows of x, y, z."""
    padded = payload + bytes(-len(payload) % 3)
    triples = np.frombuffer(padded, np.uint8).reshape(-1, 3).astype(np.int16)
    # Three bytes hold two numbers.
    firsts = (triples[:, 0] << 4) | (triples[:, 1] >> 4)
    seconds = ((triples[:, 1] & 15) << 8) | triples[:, 2]
    numbers = np.column_stack([firsts, seconds]).ravel()
    sample_count = len(payload) * 8 // 36
    unsigned = numbers[: sample_count * 3].reshape(-1, 3)[:, [1, 0, 2]]
    return np.where(unsigned > 2047, unsigned - 4096, unsigned)


def _checksum_holds(record: bytes) -> bool:
    return bool(np.bitwise_xor.reduce(np.frombuffer(record, np.uint8)) == 0xFF)


def _seconds(file: DeviceFile, log: Path) -> Iterator[tuple[int, np.ndarray]]:
    """Each record of acceleration: its second, and its samples."""
    damaged = 0
    with log.open("rb") as data:
        while len(head := data.read(_HEADER.size)) == _HEADER.size:
            separator, kind, second, size = _HEADER.unpack(head)
            if separator != _SEPARATOR:  # The log may be padded between records.
                data.seek(1 - _HEADER.size, 1)
                continue
            body = data.read(size + 1)
            if len(body) <= size or not _checksum_holds(head + body):
                damaged += 1
            elif kind == _PACKED and size > 1:
                yield second, _twelve_bits(body[:size])
            elif kind == _PLAIN and size > 1:
                yield second, np.frombuffer(body[: size // 6 * 6], "<i2").reshape(-1, 3)
    if damaged:
        file.note(f"{file.path}: left out {damaged:,} damaged records.")


def _has_turned_axes(about: dict[str, str]) -> bool:
    """Firmware 1.6.0 of the wGT3X-BT stores its samples turned a quarter about z."""
    is_wgt3x_bt = about.get("Serial Number", "").startswith("MOS")
    return is_wgt3x_bt and about.get("Firmware", "").strip() == "1.6.0"


def _turned_back(samples: np.ndarray) -> np.ndarray:
    x, y, z = samples.astype(int).T
    return np.column_stack([y, -x, z])


def read(file: DeviceFile) -> list[Trial]:
    """While it lies still, the device may sleep and record nothing; that stays a gap."""
    inside = archives.members(file)
    description = archives.member_start(file, inside["info.txt"]).decode(errors="replace")
    about = dict(re.findall(r"(.+?): (.*?)\r?\n", description + "\n"))
    scale = float(about.get("Acceleration Scale", "0").replace(",", "."))
    scale = scale or _COUNTS_A_G.get(about.get("Serial Number", "")[:3], 0)
    if "log.bin" not in inside or not scale:
        raise file.error(
            "is an ActiGraph file of an old kind. Export its raw data as CSV with ActiLife."
        )
    if is_turned := _has_turned_axes(about):
        file.note(f"{file.path}: firmware 1.6.0 turns the x and y axes; they were turned back.")
    spool = Spool(3, file.scratch)
    seconds = []
    counts = []
    with archives.unpacked(file, inside["log.bin"]) as log:
        for second, samples in _seconds(file, log):
            if is_turned:
                samples = _turned_back(samples)
            spool.add(samples / scale)
            seconds.append(second)
            counts.append(len(samples))
    if not seconds:
        return []
    stated_hz = float(about["Sample Rate"].replace(",", "."))
    # A record holds one second, though the only one may be cut short.
    rate_hz = max(counts) if len(counts) > 1 else max(stated_hz, *counts)
    within_second_s = np.arange(max(counts)) / rate_hz
    times = np.empty(sum(counts))
    first = 0
    for second, count in zip(seconds, counts, strict=True):
        times[first : first + count] = second - seconds[0] + within_second_s[:count]
        first += count
    file.states_rate(stated_hz, times)
    if slept := seconds[-1] - seconds[0] + 1 - len(seconds):
        file.note(f"{file.path}: the device slept for {slept:,} s in all, which are gaps.")
    name = stream_name(f"{about.get('Side', '')} {about.get('Limb', '')}")
    channels = tuple(Channel(f"acc_{axis}", "acceleration", "g") for axis in "xyz")
    return [Trial([Stream(name, times, spool.finish(), channels, epoch_s=float(seconds[0]))])]
