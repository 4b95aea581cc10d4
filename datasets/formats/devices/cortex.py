"""The `.forces` files of Motion Analysis's Cortex and EVaRT: seven columns for each plate."""

import re

from stridemark.datasets.formats.devices import text
from stridemark.datasets.formats.devices.contract import DeviceFile, Trial
from stridemark.datasets.formats.devices.series import Series

NAME = "Motion Analysis"
_HEADINGS = re.compile(r'\s*"?#? ?Sample"?([\t;, ])', re.IGNORECASE)
_OF_A_PLATE = re.compile(r"([FM]?)([XYZ])(\d*)", re.IGNORECASE)
_KINDS = {
    "f": ("force", "N", "force"),
    "m": ("moment", "", "other"),
    "": ("centre_of_pressure", "", "other"),
}
"""Lengths are in the unit of the lab's calibration, which the file does not state."""


def recognises(file: DeviceFile) -> bool:
    """Whether it starts with `[Force Data]`."""
    return file.opening.lstrip('"').startswith("[Force Data]")


def read(file: DeviceFile) -> list[Trial]:
    """A stream for each plate. Sample 1 is at zero, as frame 1 of the trial's TRC file is."""
    lines = text.lines_of(file)
    heading_lines = {i: match for i, line in enumerate(lines) if (match := _HEADINGS.match(line))}
    if not heading_lines:
        raise file.error("has no line that starts with #Sample. Export the forces again.")
    heading_line = min(heading_lines)
    separator = heading_lines[heading_line][1]
    preamble = "\n".join(lines[:heading_line])
    rate_hz = text.number_in("SampleRate *=", preamble) or file.hints.rate_hz
    if not rate_hz:
        raise file.error("states no SampleRate. Give its sampling rate with --rate-hz.")
    headings = text.headings_in(lines[heading_line], separator)
    if not any(separator in line for line in lines[heading_line + 1 :]):
        separator = " "
    values = text.numbers(file, lines, range(heading_line + 1, len(lines)), separator, headings)
    stated_count = text.number_in("NumberOfSamples *=", preamble)
    if stated_count not in (None, len(values)):
        file.note(f"{file.path} states {stated_count:,.0f} samples, but has {len(values):,}.")
    first_sample = 0 if (values[:1, 0] == 0).any() else 1
    times = (values[:, 0] - first_sample) / rate_hz
    file.states_rate(rate_hz, times)
    series = []
    for heading, column in zip(headings[1:], values.T[1:], strict=True):
        if load := _OF_A_PLATE.fullmatch(heading):
            name, unit, quantity = _KINDS[load[1].lower()]
            name = f"{name}_{load[2].lower()}"
            series.append(Series(f"plate {load[3]}", name, unit, times, column, quantity))
        else:
            series.append(Series("", heading, "", times, column))
    return [Trial(text.timed_streams(file, series), time_column="Sample")]
