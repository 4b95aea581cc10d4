"""What a channel measures, and its factor to SI units."""

import math
import re
from functools import lru_cache

GRAVITY = 9.80665

_FACTORS: dict[str, dict[str, float]] = {
    "time": {
        **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
        **dict.fromkeys(["ms", "msec", "millis", "millisec", "milliseconds"], 1e-3),
        **dict.fromkeys(["us", "usec", "micros", "microsec", "microseconds"], 1e-6),
        **dict.fromkeys(["ns", "nsec", "nanos", "nanosec", "nanoseconds"], 1e-9),
        "0.1ms": 1e-4,
        "min": 60.0,
    },
    "acceleration": {
        "m/s2": 1.0,
        "m/s/s": 1.0,
        "ms-2": 1.0,
        "ms2": 1.0,
        "mps2": 1.0,
        "m/sec2": 1.0,
        "mm/s2": 1e-3,
        "g": GRAVITY,
        "mg": GRAVITY / 1e3,
        "1/64g": GRAVITY / 64,
    },
    "angular_velocity": {
        "rad/s": 1.0,
        "rad/sec": 1.0,
        "rads": 1.0,
        "rads-1": 1.0,
        "mdps": math.radians(1e-3),
        **dict.fromkeys(
            ["deg/s", "deg/sec", "degree/s", "degrees/s", "degrees/second", "dps"], math.radians(1)
        ),
    },
    "magnetic_field": {"t": 1.0, "mt": 1e-3, "ut": 1e-6, "microt": 1e-6, "nt": 1e-9, "gauss": 1e-4},
    "pressure": {"pa": 1.0, "kpa": 1e3, "n/cm2": 1e4, "psi": 6894.757},
    "force": {"n": 1.0, "kn": 1e3},
}
_NAMES = {
    "acceleration": r"(free|lin|user)?acc|^a_?[xyz]$",
    "angular_velocity": r"gyr|angular|rotation.?rate|^[gw]_?[xyz]$",
    "magnetic_field": r"mag(?!nitude)|^m_?[xyz]$",
    "pressure": r"press|fsr",
    "force": r"force",
}
_NEVER_A_QUANTITY = (
    r"cent(er|re).of.pressure|baro|air.?press|(atmos|ambient|blood)\w*.?press"
    r"|accuracy|torque|moment|^highg\."
)
"""Names that hold the word for a quantity, but measure something else."""
_SPELLINGS = str.maketrans(
    {
        "²": "2",
        "µ": "u",
        "μ": "u",
        "°": "deg",
        "^": None,
        " ": None,
        "(": None,
        ")": None,
        "º": "deg",
    }
)


@lru_cache(maxsize=256)
def si_factor(quantity: str, unit: str) -> float | None:
    """What to multiply by to reach SI units, or None if the unit is not known for the quantity."""
    return _FACTORS.get(quantity, {}).get(unit.lower().translate(_SPELLINGS))


def known_units(quantity: str) -> list[str]:
    """The spellings that `si_factor` accepts."""
    return list(_FACTORS[quantity])


def _apart(name: str) -> str:
    """Put a space between the words of a name such as `xAcceleration`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", name)


def quantity_of(name: str, unit: str) -> str:
    """Name a channel's quantity from its name, or else its unit; "other" if neither tells."""
    name = _apart(name)
    if re.search(_NEVER_A_QUANTITY, name, re.I) or unit.lower() in ("hpa", "mbar", "mm", "m"):
        return "other"
    is_count = unit == "N" and re.search("sample|label|count|state|step", name, re.I)
    if is_count and not re.search("force", name, re.I):
        return "other"
    grams_or_gauss = re.search("press|force|fsr|(?<![a-z])mag(?!nitude)|^m_?[xyz]$", name, re.I)
    in_g = quantity_of_unit(unit) == "acceleration" and not grams_or_gauss
    if in_g or re.match("gf[xyz]|g.?force", name, re.I):
        return "acceleration"
    for quantity, pattern in _NAMES.items():
        if re.search(rf"(?<![a-z])({pattern})", name, re.IGNORECASE):
            return quantity
    return quantity_of_unit(unit) or "other"


def quantity_of_unit(unit: str, *, with_time: bool = False) -> str | None:
    """The quantity that a unit measures, if it is known."""
    quantities = _FACTORS if with_time else _NAMES
    return next((quantity for quantity in quantities if si_factor(quantity, unit)), None)


@lru_cache(maxsize=4096)
def axis_of(name: str) -> str | None:
    """The axis letter in a name such as `gyr_y`, `AccX` or `x_acc`."""
    match = re.search(r"([xyz])\W*$", name, re.IGNORECASE)
    if not match:
        match = re.search(r"(?<![a-z])([xyz])(?![a-z])", _apart(name), re.IGNORECASE)
    return match[1].lower() if match else None
