"""What the signals add to a recording's strides: the feet's paths, and the turns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.labels import TURNS, Annotation
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Recording
from stridemark.datasets.spans import Span
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.engine import Limb, limbs_of
from stridemark.models.paths.strides import Paths, paths_of
from stridemark.models.paths.turns import heading_of, leg_motions, turns_of

_NOTHING = Annotation([], {})
_UNREADABLE = "the signals cannot be opened (`stridemark check` says why)"


def _detected_turns(recording: Recording, schema: Schema) -> list[Span]:
    limbs = limbs_of(recording, schema, _NOTHING)
    heading = heading_of(limbs, leg_motions(limbs))
    return [turn.span for turn in turns_of(heading)] if heading else []


@dataclass(frozen=True, eq=False)
class Sensors:
    """A recording's signals, or why there are none; and the time that its turn track speaks for."""

    recording: Recording | None
    schema: Schema
    marked_turns: Sequence[Span] = ()
    marked_time: Sequence[Span] = ()
    why_none: str = ""

    @classmethod
    def of(cls, project: ProjectStore, name: str) -> "Sensors":
        """Those of a project's recording. Turns count whether or not they are reviewed."""
        stored = project.stored_labels(name)
        turns = [label.span for label in stored.labels(TURNS)]
        marked_time = stored.marked(TURNS)
        try:
            return cls(project.recording(name), project.schema, turns, marked_time)
        except StridemarkError:
            return cls(None, project.schema, turns, marked_time, _UNREADABLE)

    def paths(self, side: str, swings: np.ndarray) -> Paths:
        """Those of one side's swings."""
        if self.recording is None:
            return Paths.unknown(len(swings), self.why_none)
        return paths_of(Limb(self.recording, side, self.schema, _NOTHING), swings)

    def turns(self) -> list[Span]:
        """The marked ones, and where nobody has looked for any, those that the signals show."""
        turns = list(self.marked_turns)
        if self.recording is None:
            return spans.union(turns)
        unmarked = spans.without_slivers(spans.subtract([self.recording.span], self.marked_time))
        if unmarked:
            turns += spans.intersect(_detected_turns(self.recording, self.schema), unmarked)
        return spans.union(turns)
