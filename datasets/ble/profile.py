"""Device profiles: where a device sends its samples, and how it packs them."""

import math
import re
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from tomlkit.exceptions import TOMLKitError

from stridemark.datasets import units
from stridemark.datasets.errors import StridemarkError, listing, newer_format
from stridemark.datasets.files.documents import parse_toml
from stridemark.datasets.files.text import read_text
from stridemark.datasets.signals import Channel

FORMAT_VERSION = 1
ROLES = ("sample_counter", "packet_counter", "clock")
_BUILT_IN = resources.files("stridemark.datasets.ble") / "profiles"
_KEYS: dict[str, Any] = {
    **{"format_version": 1, "extends": "", "description": "", "service": "", "characteristic": ""},
    **{"rate_hz": 0.0, "samples_per_packet": 1, "encoding": "binary", "byte_order": "little"},
    **{"header": [], "fields": [], "writes": []},
}
_FIELD_KEYS = {"name": "", "type": "f32", "scale": 1.0, "offset": 0.0, "unit": "", "role": ""}
_KINDS: dict[type, str] = {str: "text in quotes", list: "a list", int: "a whole number"}
_WRITE_KEYS = {"characteristic": "", "hex": "", "text": ""}


@dataclass(frozen=True)
class Field:
    """`type` is u, i or f and a number of bits, or `sign` for the field of the same name."""

    name: str
    type: str
    scale: float
    offset: float
    unit: str
    role: str

    @property
    def bits(self) -> int:
        """The field's width in bits."""
        return 1 if self.type == "sign" else int(self.type[1:])

    @property
    def is_channel(self) -> bool:
        """Whether it is a measurement. A field with no name is padding."""
        return bool(self.name) and not self.role and self.type != "sign"


@dataclass(frozen=True)
class Profile:
    """A packet is the `header`, then `fields` for each sample; each is padded to whole bytes."""

    name: str
    service: str
    characteristic: str
    rate_hz: float
    samples_per_packet: int
    encoding: str
    byte_order: str
    header: tuple[Field, ...]
    fields: tuple[Field, ...]
    writes: tuple[tuple[str, bytes], ...]

    @property
    def channels(self) -> tuple[Channel, ...]:
        """What it measures."""
        measured = (field for field in self.fields if field.is_channel)
        return tuple(
            Channel(field.name, units.quantity_of(field.name, field.unit), field.unit)
            for field in measured
        )

    @property
    def timer(self) -> Field | None:
        """The counter or clock, if the device sends one."""
        return next((field for field in (*self.header, *self.fields) if field.role), None)


def built_in() -> list[str]:
    """The names of the profiles that come with Stridemark."""
    return sorted(file.name.removesuffix(".toml") for file in _BUILT_IN.iterdir())


def load_profile(source: str | Path) -> Profile:
    """A built-in profile by its name, or one from a TOML file."""
    try:
        return _profile(str(source), _document(str(source)))
    except TOMLKitError as error:
        raise StridemarkError(f"{source} is not valid TOML: {error}. Mend it.") from error
    except ValueError as error:
        raise StridemarkError(f"The profile {source} is wrong: {error}.") from error


def _document(source: str) -> dict[str, Any]:
    if source in built_in():
        text = (_BUILT_IN / f"{source}.toml").read_text(encoding="utf-8")
    elif Path(source).is_file():
        text = read_text(Path(source))
    else:
        raise StridemarkError(
            f"There is no profile {source!r}. Name a TOML file, or one of: {listing(built_in())}."
        )
    data = parse_toml(text).unwrap()
    if isinstance(version := data.get("format_version"), int) and version > FORMAT_VERSION:
        raise newer_format(source, version, FORMAT_VERSION)
    if "extends" not in data:
        return data
    _need(data["extends"] in built_in(), f"extends must be one of {listing(built_in())}")
    return _document(data["extends"]) | data


def _need(condition: object, rule: str) -> None:
    if not condition:
        raise ValueError(rule)


def _filled(table: Any, defaults: dict[str, Any]) -> dict[str, Any]:
    _need(isinstance(table, dict), f"{table!r} must be a table with {listing(defaults)}")
    for key, value in table.items():
        _need(key in defaults, f"{key} is not one of {listing(defaults, 20)}")
        kind = type(defaults[key])
        fits = isinstance(value, kind) or (kind is float and isinstance(value, int))
        wanted = _KINDS.get(kind, "a number")
        _need(fits and (kind is not float or math.isfinite(value)), f"{key} must be {wanted}")
    return defaults | table


def _uuid(key: str, text: str) -> str:
    whole = f"0000{text}-0000-1000-8000-00805f9b34fb" if len(text) == 4 else text
    pattern = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    _need(re.fullmatch(pattern, whole.lower()), f"{key} must be a UUID, or its four short digits")
    return whole.lower()


def _field(table: Any) -> Field:
    field = Field(**_filled(table, _FIELD_KEYS))
    whole = re.fullmatch(r"[ui]([1-9]|[1-5]\d|6[0-4])", field.type)
    _need(
        whole or field.type in ("f32", "f64", "sign"),
        f"{field.type} is no type like u12, i16 or f32",
    )
    _need(field.role in ("", *ROLES), f"role must be one of {listing(ROLES)}")
    _need(
        field.scale > 0 or (field.scale and not field.role), f"{field.name} needs a scale above 0"
    )
    return field


def _write(table: Any) -> tuple[str, bytes]:
    write = _filled(table, _WRITE_KEYS)
    _need(re.fullmatch(r"(\s*[0-9a-fA-F]{2})*\s*", write["hex"]), "hex must be pairs of digits")
    data = bytes.fromhex(write["hex"]) + write["text"].encode()
    return _uuid("characteristic", write["characteristic"]), data


def _profile(name: str, document: dict[str, Any]) -> Profile:
    data = _filled(document, _KEYS)
    header, fields = (tuple(map(_field, data[key])) for key in ("header", "fields"))
    channels = [field.name for field in fields if field.is_channel]
    _need(0 < data["rate_hz"] <= 100_000, "rate_hz must be above 0")
    _need(data["samples_per_packet"] >= 0, "samples_per_packet must be 1 or more, or 0 for any")
    _need(data["encoding"] in ("binary", "text"), "encoding must be binary or text")
    _need(data["byte_order"] in ("little", "big"), "byte_order must be little or big")
    _need(channels and len(set(channels)) == len(channels), "fields need names, each only once")
    _need(
        all(field.name in channels for field in fields if field.type == "sign"),
        "a sign needs its field",
    )
    _need(
        sum(bool(field.role) for field in (*header, *fields)) < 2, "only one field may have a role"
    )
    _need(not (header and data["encoding"] == "text"), "a line of text has no header")
    return Profile(
        name,
        _uuid("service", data["service"]),
        _uuid("characteristic", data["characteristic"]),
        **{key: data[key] for key in ("rate_hz", "samples_per_packet", "encoding", "byte_order")},
        header=header,
        fields=fields,
        writes=tuple(map(_write, data["writes"])),
    )
