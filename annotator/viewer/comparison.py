"""Other labels shown in a lane under the project's own, and places to step through."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stridemark.datasets import Label
from stridemark.datasets.spans import Span


@dataclass(frozen=True)
class Case:
    """A place worth a look, and why."""

    recording: str
    track: str
    span: Span
    text: str


@dataclass
class Lane:
    """Labels for one track of one recording, and the spans in which they differ from ours."""

    labels: Sequence[Label]
    differing: Sequence[Span]

    def __post_init__(self) -> None:
        self._times = np.reshape([label.span for label in self.labels], (-1, 2))

    def touching(self, span: Span) -> list[Label]:
        """The labels in view."""
        seen = (self._times[:, 1] >= span[0]) & (self._times[:, 0] <= span[1])
        return [self.labels[i] for i in np.flatnonzero(seen).tolist()]


@dataclass
class Comparison:
    """`lanes` are keyed by recording and track. None of it is stored in the project."""

    title: str = ""
    lanes: dict[tuple[str, str], Lane] = field(default_factory=dict)
    cases: Sequence[Case] = ()
    index: int = -1
