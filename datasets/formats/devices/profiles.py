"""Devices whose tables are ordinary, but leave a unit or a heading unsaid."""

import re
from dataclasses import replace

import numpy as np

from stridemark.datasets.formats.places import stream_name
from stridemark.datasets.formats.signal_tables.table import Profile, Table

_XSENS_TIMES = r"(UTC_)?(Year|Month|Day|Hour|Minute|Second|Nano|Valid)"
_BY_MARK = {
    r"# Sensor insoles:": Profile("Moticon", {"time": "s"}, "insole"),
    r"(?sm)^//.*\n.*(Acc_X|Gyr_X|Mat\[|Quat_|Roll)": Profile(
        "Xsens MT", {"time": "0.1ms", "acc": "m/s^2", "gyr": "rad/s"}, ignored=_XSENS_TIMES
    ),
    r"PacketCounter,SampleTimeFine,": Profile(
        "Xsens DOT", {"time": "us", "acc": "m/s^2", "gyr": "deg/s"}
    ),
    r"Created By ActiGraph": Profile("ActiGraph", {"acc": "g", "gyr": "deg/s"}),
    r"(left|right)_sensor acc_x": Profile("gaitmap", {"acc": "m/s^2", "gyr": "deg/s"}, "foot"),
    # Its packets of other kinds are numbered too.
    r"\nPacket number,(Gyroscope|Accelerometer) X": Profile("x-IMU", ignored="Packet number"),
    r"\ntime,(.*,)?(gFx,gFy,gFz|ax,ay,az,aT)": Profile(
        "Physics Toolbox",
        {"acc": "m/s^2", "gyr": "rad/s", "gFx": "g", "gFy": "g", "gFz": "g", "TgF": "g"},
    ),
    r"(?m)^Device Type.GENEActiv": Profile(
        "GENEActiv",
        {"acc": "g"},
        headings=("time", "acc_x", "acc_y", "acc_z", "light", "button", "temperature"),
    ),
}
"""Each mark is searched for in the preamble and the headings."""
_AXIVITY = Profile(
    "Axivity",
    {"acc": "g", "gyr": "deg/s"},
    headings=("time", "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"),
)


def profile_of(table: Table, sample: np.ndarray) -> Profile:
    """The profile of the device that wrote a table, or one with no name."""
    text = f"{table.preamble}\n{','.join(column.name for column in table.columns)}"
    for mark, profile in _BY_MARK.items():
        if re.search(mark, text):
            worn = re.search(r"Device Location Code.(.+)", table.preamble)
            return replace(profile, stream=stream_name(worn[1])) if worn else profile
    if not table.has_headings and len(table.columns) in (4, 7) and len(sample):
        dated = table.columns[0].holds == "dates" or 1e9 < sample[0, 0] < 4e9
        if dated and 0.7 < np.median(np.linalg.norm(np.nan_to_num(sample[:, 1:4]), axis=1)) < 1.5:
            return _AXIVITY
    return Profile()
