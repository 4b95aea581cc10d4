"""What an engine is given and what it returns."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, Label, in_order
from stridemark.datasets.markers.names import FEET, FootMarkers, foot_markers
from stridemark.datasets.progress import Progress
from stridemark.datasets.schema.values import Kind, Schema
from stridemark.datasets.signals import Recording, Stream
from stridemark.datasets.spans import Span

Place = tuple[str, str]
"""The name of a recording, and a side."""


@dataclass(frozen=True, eq=False)
class Limb:
    """One side of a recording, or the streams that have no side.

    `known` holds reviewed labels only. `tasks` are the ranges of the task track. Suggestions are
    `wanted` only in those spans, if any are given; with none, the limb is there as context.
    """

    recording: Recording
    side: str
    schema: Schema
    known: Annotation
    tasks: Sequence[Label] = ()
    wanted: Sequence[Span] | None = None

    @property
    def streams(self) -> list[Stream]:
        """This side's streams. A foot that has none is served by those that have no side."""
        own = [stream for stream in self.recording.streams if stream.side == self.side]
        return own or [stream for stream in self.recording.streams if not stream.side]

    def feet(self) -> list["Limb"]:
        """Itself if it has a side; otherwise each foot that has no streams but these."""
        if self.side:
            return [self]
        sides = {stream.side for stream in self.recording.streams}
        return [replace(self, side=side) for side in FEET if side not in sides]

    @cached_property
    def markers(self) -> FootMarkers | None:
        """This foot's heel and toe, among its own streams or those that have no side."""
        return foot_markers(self.recording.streams, self.side, self.schema.markers)

    @cached_property
    def span(self) -> Span:
        """From the first sample on this side to the end of the last."""
        return spans.hull(stream.span for stream in self.streams)

    @property
    def place(self) -> Place:
        """What tells it from a project's other limbs, and stays the same in a copy."""
        return self.recording.name, self.side

    @property
    def title(self) -> str:
        """How messages name it."""
        return f"{self.recording.name} ({self.side})" if self.side else self.recording.name

    def without_signals(self) -> "Limb":
        """A copy that is light enough to send to another process."""
        bare = replace(self, recording=replace(self.recording, streams=()))
        vars(bare)["span"] = self.span
        return bare

    def track(self, name: str) -> str:
        """This side's activity, phase or other track."""
        return self.schema.usual_track(name, self.side)

    def ranges(self, name: str) -> list[Label]:
        """The reviewed ranges on one of this side's tracks."""
        return [label for label in self.known.track(self.track(name)) if not label.is_event]

    def reviewed(self, name: str) -> list[Span]:
        """The reviewed spans of one of this side's tracks."""
        return self.known.reviewed.get(self.track(name), [])

    def unreviewed(self, *names: str) -> list[Span]:
        """Where any of these tracks is still open to suggestions."""
        whole = [self.span] if self.wanted is None else spans.intersect([self.span], self.wanted)
        still_open: list[Span] = []
        for name in names:
            if name != "phase" or self.track(name) in self.schema.tracks:
                still_open += spans.subtract(whole, self.reviewed(name))
        return spans.without_slivers(still_open)

    def task_at(self, time_s: float) -> str:
        """The task at a moment."""
        index = bisect_right(self.task_ranges, time_s, key=lambda task: task.start_s)
        return self.task_ranges[max(index - 1, 0)].name

    @cached_property
    def task_ranges(self) -> list[Label]:
        """The task at every moment: the task track's, and elsewhere the recording's."""
        marked = [label for label in self.tasks if not label.is_event]
        unmarked = spans.subtract([self.span], (label.span for label in marked))
        defaults = [Label("task", *span, self.recording.task) for span in unmarked]
        return in_order([*marked, *defaults])


def limbs_of(recording: Recording, schema: Schema, annotation: Annotation) -> list[Limb]:
    """Split a recording into the sides that engines label one by one."""
    known = annotation.reviewed_only()
    tasks = annotation.track(schema.track_for("task") or "")
    sides = list(dict.fromkeys(stream.side for stream in recording.streams))
    if len(sides) > 1 and not known.track(schema.track_for("activity") or ""):
        sides = [side for side in sides if side]  # A pocket's labels follow from the feet's.
    return [Limb(recording, side, schema, known, tasks) for side in sides]


Subjects = Sequence[Sequence[Limb]]
"""Each subject's limbs. They may be loaded only as they are asked for."""


Read = TypeVar("Read")


def read_each(
    subjects: Subjects, read: Callable[[Sequence[Limb]], Read], progress: Progress
) -> Iterator[Read]:
    """Apply a function to each subject in order; by the sequence's own `map` if it has one."""
    if hasattr(subjects, "map"):
        yield from subjects.map(read, "Reading subjects", progress)
        return
    for index, limbs in enumerate(subjects):
        progress.update("Reading subjects", index, len(subjects))
        yield read(limbs)


@dataclass(frozen=True)
class Suspicion:
    """A sign that a limb's labels are wrong wholesale, over a `span` or else throughout.

    The `reason` gives the likely cause and the remedy, in whole sentences.
    """

    reason: str
    span: Span | None = None


@dataclass(frozen=True)
class Suggestion:
    """Labels for one limb. They replace the unreviewed part of each of `tracks`.

    A track that does not exist yet is made to hold that `kind` of label. `hints` are labels that
    were nearly suggested, each with the probability that it is missing as its confidence.
    `notes` say what was guessed or passed over; each is shown once a run. `suspicions` mark
    the recording as suspect, until a person has seen those labels.
    """

    limb: Limb
    tracks: Sequence[str]
    labels: Sequence[Label]
    kind: Kind = "ranges"
    hints: Sequence[Label] = ()
    notes: Sequence[str] = ()
    suspicions: Sequence[Suspicion] = ()


class Engine:
    """Turns signals into labels. It knows nothing of projects or windows.

    Its constructor's keyword arguments are its settings, and only store them.
    """

    def problem(self, limb: Limb) -> str | None:
        """Why this limb cannot be labelled and what to do about it, or None if it can."""
        return None

    def streams_read(self, limb: Limb) -> list[Stream]:
        """Which of a limb's streams it uses. The person is told of the others."""
        return limb.streams

    def limbs_to_label(self, limbs: Sequence[Limb]) -> list[Limb]:
        """The limbs that its suggestions are for: these, or the feet that they serve."""
        return list(limbs)

    def prepare(self, chosen: Subjects, everyone: Subjects, progress: Progress) -> "Engine":
        """The engine to run, after any look at the chosen subjects or the whole project."""
        return self

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        """Label those limbs of one subject that have `unreviewed` spans; the rest are context."""
        raise NotImplementedError(
            f"{type(self).__name__} must define suggest, or prepare one that does"
        )


@dataclass(frozen=True)
class Wrapper(Engine):
    """Runs another `engine`, and passes on what that says of itself."""

    engine: Engine

    @property
    def deleted(self) -> list[str]:
        """The labels that the engine leaves out."""
        return getattr(self.engine, "deleted", [])

    def problem(self, limb: Limb) -> str | None:
        return self.engine.problem(limb)

    def streams_read(self, limb: Limb) -> list[Stream]:
        return self.engine.streams_read(limb)
