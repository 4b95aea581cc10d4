"""Which labels count as the cycles of one sheet."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from stridemark.datasets.analysis.label_arrays import Columns
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.schema.values import Schema


@dataclass(frozen=True)
class CycleKind:
    """The tracks that differ only by their side, such as `left.phase` and `right.phase`.

    Among phases a cycle is one `phase`, the swing. Elsewhere it is any label but rest.
    """

    name: str
    sides: dict[str, str]
    """Of each track."""
    phase: str = ""
    rest: str = ""
    is_events: bool = False
    phaseless: tuple[str, ...] = ()
    """The activities, other than rest, in which the schema has no such phase: cycling, say."""

    def is_cycle(self, name: Any) -> Any:
        """Whether a label of this name is one; also for an array of names."""
        return name == self.phase if self.phase else name != self.rest

    def cycles_in(self, columns: Columns) -> np.ndarray:
        """The rows of a track that are cycles."""
        return columns.rows[self.is_cycle(columns.named(columns.rows))]

    @property
    def boundaries(self) -> tuple[str, ...]:
        """What a cycle's boundaries are called."""
        if self.phase == "swing":
            return "toe-off", "initial contact"
        return ("event",) if self.is_events else ("start", "end")


def cycle_kinds(schema: Schema) -> dict[str, CycleKind]:
    """All that a schema has, the phases first and the tasks last."""
    found: dict[str, CycleKind] = {}
    order = ("phase", "", "activity", "task")
    for track in sorted(schema.tracks.values(), key=lambda track: order.index(track.role)):
        named = re.fullmatch(r"(left|right)\.(.+)", track.name)
        name = track.role or (named[2] if named else track.name)
        phase = schema.bout_phase or next(iter(schema.choices(track.name)), "")
        kind = CycleKind(
            name,
            {},
            phase * (track.role == "phase"),
            schema.rest_activity * (track.role == "activity"),
            track.kind == "events",
            tuple(
                activity
                for activity in schema.labels.get("activity", {})
                if track.role == "phase"
                and activity != schema.rest_activity
                and phase not in schema.phases_of(activity)
            ),
        )
        found.setdefault(name, kind).sides[track.name] = track.side or (named[1] if named else "")
    return found


def kind_named(schema: Schema, name: str) -> CycleKind:
    """By its own name, or that of one of its tracks."""
    kinds = cycle_kinds(schema)
    for kind in kinds.values():
        if name == kind.name or name in kind.sides:
            return kind
    raise StridemarkError(f"There is no track {name!r}. Choose from: {listing(kinds)}.")
