"""Finding each foot's heel and toe among a recording's markers."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from stridemark.datasets.errors import listing
from stridemark.datasets.signals import Channel, Stream

FEET = ("left", "right")
METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0}
PARTS = {
    "heel": (r"heel?", r"heel(back|post|1)|calc?|calcaneus|fcc|ca|pcal|hl", r"(heel?|calc?)\d"),
    "toe": (
        r"toes?",
        r"(mt|met|meta|fm|mh|mth|mtp)2|2(mt|met|meta|mh|mth)|smh?",
        r"(mt|met|meta|fm|mh|mth|mtp)1|1(mt|met|meta|mh|mth)|fmh|toemed",
        r"toetip|bigtoe|hallux|hlx|hal|footindex|toe\d",
        r"(mt|met|meta|fm|mh|mth|mtp)5|5(mt|met|meta|mh|mth)|vmh|toelat|smalltoe",
    ),
}
"""What a marker may be called, less its side and punctuation; the best place comes first."""
MARKER_SETTINGS = tuple(f"{side}_{part}" for side in FEET for part in PARTS)
"""The keys under `[markers]` in stridemark.toml."""
_COORDINATE = re.compile(r"(.+?)[ _.:]*([xyz])", re.IGNORECASE)
_FEWEST_MARKERS = 2


class Marker(NamedTuple):
    """Three columns of a stream, for x, y and z."""

    name: str
    columns: tuple[int, ...]


class FootMarkers(NamedTuple):
    """A foot's two markers, and the stream that has both."""

    stream: Stream
    heel: Marker
    toe: Marker


@lru_cache(maxsize=64)
def markers_among(channels: tuple[Channel, ...]) -> list[Marker]:
    """The points that have three coordinates, in a unit of length or in none."""
    columns: dict[str, dict[str, int]] = {}
    for column, channel in enumerate(channels):
        match = _COORDINATE.fullmatch(channel.name)
        if match and channel.quantity == "other" and channel.unit in (*METRES, ""):
            columns.setdefault(match[1], {}).setdefault(match[2].lower(), column)
    return [
        Marker(name, tuple(axes[axis] for axis in "xyz"))
        for name, axes in columns.items()
        if len(axes) == 3
    ]


def has_markers(stream: Stream) -> bool:
    """Whether a stream holds several points in a unit of length."""
    units = [stream.channels[marker.columns[0]].unit for marker in markers_among(stream.channels)]
    return sum(unit in METRES for unit in units) >= _FEWEST_MARKERS


def _plain(name: str) -> str:
    """Without the subject that Vicon puts first, OpenCap's ending, punctuation and capitals."""
    name = name.rpartition(":")[2].lower().removesuffix("_study")
    return re.sub(r"[^a-z0-9]", "", name)


@lru_cache(maxsize=256)
def _usual_marker(
    channels: tuple[Channel, ...], side: str, part: str, needs_a_side: bool
) -> Marker | None:
    named_side = f"({side}|{side[0]})"
    for places in PARTS[part]:
        pattern = f"{named_side}({places})|({places}){named_side}"
        if not needs_a_side:
            pattern += f"|{places}"
        for marker in markers_among(channels):
            if re.fullmatch(pattern, _plain(marker.name)):
                return marker
    return None


def _marker(stream: Stream, side: str, part: str, named: Mapping[str, str]) -> Marker | None:
    if name := named.get(f"{side}_{part}"):
        for marker in markers_among(stream.channels):
            if name in (marker.name, marker.name.rpartition(":")[2]):
                return marker
        return None
    return _usual_marker(stream.channels, side, part, needs_a_side=not stream.side)


def foot_markers(
    streams: Iterable[Stream], side: str, named: Mapping[str, str]
) -> FootMarkers | None:
    """A foot's markers: as `named` in stridemark.toml, or else by their usual names."""
    if side not in FEET:
        return None
    for stream in streams:
        if stream.side in (side, "") and markers_among(stream.channels):
            heel = _marker(stream, side, "heel", named)
            toe = _marker(stream, side, "toe", named)
            if heel and toe and heel != toe:
                return FootMarkers(stream, heel, toe)
    return None


def how_to_name(streams: Iterable[Stream], named: Mapping[str, str]) -> str:
    """Why some streams' heels and toes are not known, and the remedy."""
    names = [marker.name for stream in streams for marker in markers_among(stream.channels)]
    known = {*names, *(name.rpartition(":")[2] for name in names)}
    for setting, name in named.items():
        if name not in known:
            return (
                f"it has no marker {name!r}, which stridemark.toml gives as {setting}. Choose "
                f"from: {listing(names, 30)}."
            )
    return (
        "its heel and toe markers cannot be told by their names. Set "
        f"{listing(MARKER_SETTINGS)} under [markers] in stridemark.toml, choosing from: "
        f"{listing(names, 30)}."
    )
