"""Reading and extending `stridemark.toml`, keeping the user's comments and layout."""

import colorsys
import itertools
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any, get_args

import tomlkit
from tomlkit.exceptions import TOMLKitError

from stridemark.datasets.errors import StridemarkError, listing, newer_format
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.files.documents import parse_toml
from stridemark.datasets.files.text import read_text
from stridemark.datasets.markers.names import MARKER_SETTINGS
from stridemark.datasets.names import Spellings
from stridemark.datasets.schema.toml_edits import add_entries, apply_difference
from stridemark.datasets.schema.usage import Usage
from stridemark.datasets.schema.values import Kind, LabelSpec, Role, Schema, Track, track_named

FORMAT_VERSION = 1
PALETTE = (  # Okabe and Ito's colour-blind-safe set, then three that stay apart from it.
    *("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#0072B2", "#D55E00", "#CC79A7"),
    *("#9C8CE0", "#B5895A", "#44AA99"),
)
_GOLDEN_TURN = 0.381966
"""Hues that are each this share of a turn from the last stay as far apart as they can."""


def _unused_colours(used: set[str]) -> Iterator[str]:
    """The colours of the palette that are not in use, and then other ones without end."""
    yield from (colour for colour in PALETTE if colour not in used)
    for step in itertools.count():
        lightness = (0.72, 0.5, 0.84)[step % 3]
        parts = colorsys.hls_to_rgb(step * _GOLDEN_TURN % 1, lightness, 0.75)
        colour = "#" + "".join(f"{round(255 * part):02X}" for part in parts)
        if colour not in used:
            yield colour


class SchemaFile:
    """A schema as TOML text, which additions change as little as they can."""

    def __init__(self, text: str, origin: object) -> None:
        self._origin, self._text = origin, text
        self._document: tomlkit.TOMLDocument | None = None
        version = self._get(self.values(), "format_version", int, FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise newer_format(origin, version, FORMAT_VERSION)

    @classmethod
    def gait(cls) -> "SchemaFile":
        """The schema that a new project starts with."""
        source = resources.files("stridemark.datasets.schema") / "gait.toml"
        return cls(source.read_text(encoding="utf-8"), "the gait schema")

    @classmethod
    def read(cls, path: Path) -> "SchemaFile":
        """Parse a file."""
        return cls(read_text(path), path)

    @property
    def text(self) -> str:
        """The document as it would be written."""
        return self._text if self._document is None else tomlkit.dumps(self._document)

    @property
    def document(self) -> tomlkit.TOMLDocument:
        """The text in a form that can be changed."""
        if self._document is None:
            try:
                self._document = parse_toml(self._text)
            except TOMLKitError as error:
                raise StridemarkError(
                    f"{self._origin} is not valid TOML: {error}. Mend it."
                ) from error
        return self._document

    def values(self) -> dict[str, Any]:
        """The text as plain values; tomllib reads them ten times faster than tomlkit."""
        if self._document is None:
            with suppress(tomllib.TOMLDecodeError, RecursionError):
                return tomllib.loads(self._text)
        return self.document.unwrap()

    def write(self, path: Path) -> None:
        """Replace a file with this document."""
        with whole_file(path) as file:
            file.write(self.text.encode())

    def schema(self) -> Schema:
        """Check the document and return its values."""
        data = self.values()
        rules = self._get(data, "rules", dict, {})
        axes = self._get(data, "sagittal_axes", dict, {})
        tracks = self._get(data, "tracks", dict, {})
        sets = self._get(data, "labels", dict, {})
        groupings = self._get(data, "groupings", dict, {})
        return Schema(
            tracks={name: self._track(name, self._get(tracks, name, dict, {})) for name in tracks},
            labels={name: self._specs(self._get(sets, name, dict, {})) for name in sets},
            rest_activity=self._get(rules, "rest_activity", str, "rest"),
            bout_phase=self._get(rules, "bout_phase", str, "swing"),
            max_pause_s=self._get(rules, "max_pause_s", float, 2.0),
            sagittal_axes={name: self._get(axes, name, str, "") for name in axes},
            groupings={
                name: self._groups(self._get(groupings, name, dict, {})) for name in groupings
            },
            markers=self._markers(self._get(data, "markers", dict, {})),
        )

    def _markers(self, table: dict[str, Any]) -> dict[str, str]:
        for key in table:
            if key not in MARKER_SETTINGS:
                raise StridemarkError(
                    f"{self._origin} has {key!r} under [markers]. Choose from: "
                    f"{listing(MARKER_SETTINGS)}."
                )
        return {key: self._get(table, key, str, "") for key in table}

    def add_track(self, track: Track) -> None:
        """List a track, unless it is listed."""
        entry: dict[str, Any] = {"kind": track.kind, "role": track.role, "side": track.side}
        if track.hide_when_empty:
            entry["hide_when_empty"] = True
        self._add(("tracks",), {track.name: entry})

    def add_label(self, label_set: str, name: str) -> None:
        """List a label, unless it is listed."""
        self.add_labels(label_set, {name: {}})

    def add_labels(self, label_set: str, entries: Mapping[str, Mapping[str, Any]]) -> None:
        """List the labels that are not listed; each gets a colour of its own."""
        listed = self._table("labels", label_set).unwrap()
        unused = _unused_colours(self._colours_beside(label_set))
        new = {
            name: {"color": next(unused), **entries[name]} for name in entries if name not in listed
        }
        self._add(("labels", label_set), new)

    def _colours_beside(self, label_set: str) -> set[str]:
        """The colours of the labels that are seen together with a set's. Tasks stand apart."""
        colours = set()
        for name, labels in self._table("labels").unwrap().items():
            if (name == "task") == (label_set == "task"):
                colours |= {str(label.get("color")).upper() for label in labels.values()}
        return colours

    def set_label(self, label_set: str, name: str, **settings: Any) -> None:
        """Change settings of a listed label."""
        self._table("labels", label_set)[name].update(settings)

    def add_grouping(self, name: str, groups: Mapping[str, list[str]]) -> None:
        """Keep a way of gathering labels into groups, unless one has that name."""
        self._add(("groupings",), {name: groups})

    def add_phase(self, activity: str, phase: str) -> None:
        """Let a listed activity hold a phase."""
        phases = list(self._table("labels", "activity")[activity].get("phases", []))
        if phase not in phases:
            self.set_label("activity", activity, phases=[*phases, phase])

    def add_usage(self, usage: Usage) -> None:
        """List what some labels need."""
        for name, kind in usage.kinds.items():
            self.add_track(track_named(name, kind))
            if kind == "ranges" and self._table("tracks")[name].get("kind") == "events":
                self._table("tracks")[name]["kind"] = kind
        tracks = self.schema().tracks
        for track, names in usage.names.items():
            self.add_labels(tracks[track].label_set, {name: {} for name in names})
        for activity, phase in usage.nested:
            self.add_phase(activity, phase)

    def merge(self, source: "SchemaFile") -> None:
        """Take over the tracks and labels of another schema that this one lacks."""
        schema = self.schema()
        spelt_track = Spellings(schema.tracks)
        for track in source.schema().tracks.values():
            self.add_track(replace(track, name=spelt_track(track.name)))
        for source_set, entries in source.values().get("labels", {}).items():
            label_set = spelt_track(source_set)
            spelt_name = Spellings(schema.labels.get(label_set, {}))
            self.add_labels(label_set, {spelt_name(name): entry for name, entry in entries.items()})
        for name, groups in source.values().get("groupings", {}).items():
            self.add_grouping(name, groups)

    def apply_difference(self, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
        """Make the changes that lead from one schema's values to another's."""
        self._document = apply_difference(self.document, before, after)

    def _table(self, *keys: str) -> Any:
        table: Any = self.document
        for key in keys:
            if key not in table:
                table[key] = tomlkit.table()
            table = table[key]
        return table

    def _add(self, keys: tuple[str, ...], entries: Mapping[str, Mapping[str, Any]]) -> None:
        table = self._table(*keys)
        new = {}
        for name, settings in entries.items():
            if name not in table:
                new[name] = {key: value for key, value in settings.items() if value}
        self._document = add_entries(self.document, keys, new)

    def _track(self, name: str, entry: dict[str, Any]) -> Track:
        kind = self._get(entry, "kind", str, "ranges")
        role = self._get(entry, "role", str, "")
        for key, value, options in (("kind", kind, get_args(Kind)), ("role", role, get_args(Role))):
            if value not in options:
                raise self._wrong(f"{key} of track {name!r}", value, f"one of {options}")
        hides = self._get(entry, "hide_when_empty", bool, False)
        return Track(name, kind, role, self._get(entry, "side", str, ""), hides)

    def _groups(self, groups: dict[str, Any]) -> dict[str, list[str]]:
        return {name: [*map(str, self._get(groups, name, list, []))] for name in groups}

    def _specs(self, entries: dict[str, Any]) -> dict[str, LabelSpec]:
        specs = {}
        for name in entries:
            entry = self._get(entries, name, dict, {})
            color = self._get(entry, "color", str, LabelSpec.color)
            if not re.fullmatch(r"#[0-9a-fA-F]{6}", color):
                raise self._wrong(f"color of {name!r}", color, 'written like "#56B4E9"')
            specs[name] = LabelSpec(
                name,
                color,
                self._get(entry, "key", str, ""),
                tuple(map(str, self._get(entry, "phases", list, []))),
                tuple(map(str, self._get(entry, "activities", list, []))),
                self._get(entry, "min_duration_s", float, 0.0),
            )
        return specs

    def _get(self, table: Mapping[str, Any], key: str, kind: type, default: Any) -> Any:
        value = table.get(key, default)
        if not isinstance(value, (int, float) if kind is float else kind):
            names: dict[type, str] = {dict: "a table", list: "a list", str: "text in quotes"}
            raise self._wrong(key, value, names.get(kind, "a number"))
        return value

    def _wrong(self, what: str, value: object, expected: str) -> StridemarkError:
        return StridemarkError(f"{self._origin}: {what} is {value!r}, but must be {expected}.")
