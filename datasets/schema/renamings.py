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
        if self.new is None:
            return "delete"
        return "merge" if self.merges else "rename"

    @property
    def description(self) -> str:
        """What the history shows for it."""
        what = self.old if self.label_set else f"the track {self.old}"
        if self.new is None:
            return f"Delete {what}"
        if self.merges:
            return f"Merge {what} into {self.new}"
        return f"Rename {what} to {self.new}"

    def words(self, project: object) -> list[object]:
        """Its command for some project."""
        names = [self.old] if self.new is None else [self.old, self.new]
        options = ["--track", self.tracks[0]] if self.tracks else []
        kind = "label" if self.label_set else "track"
        if any(name.startswith("-") for name in names):
            return [kind, self.verb, project, *options, "--", *names]
        return [kind, self.verb, project, *names, *options]


@dataclass(frozen=True)
class Renamings:
    """What has happened to names since something learnt or kept them. None is a deleted one."""

    steps: tuple[Renaming, ...] = ()

    def name(self, label_set: str, name: str) -> str | None:
        """What a task, an activity or a phase is called now."""
        return self._follow(label_set, name)

    def track(self, track: str) -> str | None:
        """What a track is called now."""
        return self._follow(None, track)

    def _follow(self, label_set: str | None, name: str) -> str | None:
        current: str | None = name
        for step in self.steps:
            if step.label_set == label_set and step.old == current:
                current = step.new
        return current

    def label(self, track: str, name: str) -> tuple[str, str] | None:
        """The track and the name that a label has now."""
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
        """Labels and their reviewed spans under the present names, less the deleted ones."""
        if not self.steps:
            return annotation
        in_use = {(label.track, label.name) for label in annotation.labels}
        present = {(track, name): self.label(track, name) for track, name in in_use}
        labels = []
        for label in annotation.labels:
            if renamed := present[label.track, label.name]:
                track, name = renamed
                labels.append(replace(label, track=track, name=name))
        reviewed: dict[str, list[spans.Span]] = {}
        for old_track, stretches in annotation.reviewed.items():
            if new_track := self.track(old_track):
                reviewed[new_track] = spans.union([*reviewed.get(new_track, []), *stretches])
        return Annotation(labels, reviewed)
