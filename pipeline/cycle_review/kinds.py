"""Which labels count as the cycles of one sheet."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridemark.datasets.analysis.label_arrays import Columns
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import TURNS
from stridemark.datasets.schema.values import Schema, Track


@dataclass(frozen=True)
class CycleKind:
    """The tracks that differ only by their side, such as `left.phase` and `right.phase`.

    Among phases a cycle is one `phase`, the swing. Elsewhere it is any label but rest.
    """

    name: str
    sides: dict[str, str]
    """The side of each track."""
    phase: str = ""
    rest: str = ""
    is_events: bool = False
    phaseless: tuple[str, ...] = ()
    """The activities, other than rest, in which the schema has no such phase: cycling, say."""

    def is_cycle(self, name: Any) -> Any:
        """Whether a label of this name is one; also for an array of names."""
        if self.phase:
            return name == self.phase
        return name != self.rest

    def cycles_in(self, columns: Columns) -> np.ndarray:
        """The rows of a track that are cycles."""
        return columns.rows[self.is_cycle(columns.named(columns.rows))]

    @property
    def boundaries(self) -> tuple[str, ...]:
        """What a cycle's boundaries are called."""
        if self.phase == "swing":
            return "toe-off", "initial contact"
        return ("event",) if self.is_events else ("start", "end")


def _kind_without_tracks(schema: Schema, track: Track, name: str) -> CycleKind:
    """The kind that a track belongs to, with its `sides` still to be filled in."""
    is_events = track.kind == "events"
    if track.role == "activity":
        return CycleKind(name, {}, rest=schema.rest_activity, is_events=is_events)
    if track.role != "phase":
        return CycleKind(name, {}, is_events=is_events)
    phase = schema.bout_phase or next(iter(schema.choices(track.name)), "")
    phaseless = tuple(
        activity
        for activity in schema.labels.get("activity", {})
        if activity != schema.rest_activity and phase not in schema.phases_of(activity)
    )
    return CycleKind(name, {}, phase=phase, is_events=is_events, phaseless=phaseless)


def cycle_kinds(schema: Schema) -> dict[str, CycleKind]:
    """All the kinds that a schema has, by name, the phases first and the turns last."""
    kinds: dict[str, CycleKind] = {}
    order = ("phase", "", "activity", "task")
    for track in sorted(schema.tracks.values(), key=lambda track: order.index(track.role)):
        side_in_name = ""
        bare_name = track.name
        if sided := re.fullmatch(r"(left|right)\.(.+)", track.name):
            side_in_name, bare_name = sided.groups()
        name = track.role or bare_name
        if name not in kinds:
            kinds[name] = _kind_without_tracks(schema, track, name)
        kinds[name].sides[track.name] = track.side or side_in_name
    if TURNS in kinds:  # They are suggested unasked, so must not become the default.
        kinds[TURNS] = kinds.pop(TURNS)
    return kinds


def kind_named(schema: Schema, name: str) -> CycleKind:
    """Find a kind by its name, or by that of one of its tracks."""
    kinds = cycle_kinds(schema)
    for kind in kinds.values():
        if name == kind.name or name in kind.sides:
            return kind
    raise StridemarkError(f"There is no track {name!r}. Choose from: {listing(kinds)}.")
