"""The renaming, merging or deleting of a label or track, and following several in turn."""

from dataclasses import dataclass, replace

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation
from stridemark.datasets.schema.values import track_named


@dataclass(frozen=True)
class Renaming:
    """`old` becomes `new`, or with None is deleted. If it `merges`, `new` was there before.

    A label has its `label_set`, and the `tracks` that had that set. A track has neither.
    """

    old: str
    new: str | None
    label_set: str | None = None
    tracks: tuple[str, ...] = ()
    merges: bool = False

    @property
    def verb(self) -> str:
        """The command that makes it."""
        return "delete" if self.new is None else "merge" if self.merges else "rename"

    @property
    def description(self) -> str:
        """As the history shows it."""
        joint = "" if self.new is None else f" {'into' if self.merges else 'to'} {self.new}"
        return f"{self.verb.capitalize()} {'the track ' * (not self.label_set)}{self.old}{joint}"

    def words(self, project: object) -> list[object]:
        """Its command for some project."""
        names = [self.old, *[self.new] * (self.new is not None)]
        options = ["--track", self.tracks[0]] if self.tracks else []
        kind = "label" if self.label_set else "track"
        if any(str(name).startswith("-") for name in names):
            return [kind, self.verb, project, *options, "--", *names]
        return [kind, self.verb, project, *names, *options]


@dataclass(frozen=True)
class Renamings:
    """What has happened to names since something learnt or kept them. None is a deleted one."""

    steps: tuple[Renaming, ...] = ()

    def name(self, label_set: str, name: str) -> str | None:
        """A label of the tasks, the activities or the phases."""
        found: str | None = name
        for step in self.steps:
            found = step.new if (step.label_set, step.old) == (label_set, found) else found
        return found

    def track(self, track: str) -> str | None:
        """A track."""
        found: str | None = track
        for step in self.steps:
            found = step.new if (step.label_set, step.old) == (None, found) else found
        return found

    def label(self, track: str, name: str) -> tuple[str, str] | None:
        """A label with its track."""
        role = track_named(track).role
        for step in self.steps:
            if step.label_set is None and step.old == track:
                if step.new is None:
                    return None
                track = step.new
            elif step.old == name and (track in step.tracks or role == step.label_set):
                if step.new is None:
                    return None
                name = step.new
        return track, name

    def annotation(self, annotation: Annotation) -> Annotation:
        """Some labels with their reviewed spans."""
        if not self.steps:
            return annotation
        now = {key: self.label(*key) for key in {(x.track, x.name) for x in annotation.labels}}
        pairs = ((label, now[label.track, label.name]) for label in annotation.labels)
        reviewed: dict[str, list[spans.Span]] = {}
        for before, own in annotation.reviewed.items():
            if track := self.track(before):
                reviewed[track] = spans.union([*reviewed.get(track, []), *own])
        return Annotation([replace(x, track=to[0], name=to[1]) for x, to in pairs if to], reviewed)
