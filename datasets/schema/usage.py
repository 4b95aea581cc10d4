"""What some labels need of a schema."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from stridemark.datasets.labels import Annotation, Label, join_equal, names_at
from stridemark.datasets.names import Spellings
from stridemark.datasets.schema.values import Kind, Schema
from stridemark.datasets.spans import EPSILON_S, Span, union


def _nested_names(activities: list[Label], phases: list[Label]) -> list[tuple[str, str]]:
    """The activity's name and the phase's, for each phase that has one activity at both ends."""
    bouts = join_equal(activities)
    ranges = [phase for phase in phases if not phase.is_event]
    at_starts = names_at(bouts, (phase.start_s + 2 * EPSILON_S for phase in ranges), "")
    at_ends = names_at(bouts, (phase.end_s - 2 * EPSILON_S for phase in ranges), "")
    return [
        (at_start, phase.name)
        for phase, at_start, at_end in zip(ranges, at_starts, at_ends, strict=True)
        if at_start and at_start == at_end
    ]


@dataclass(frozen=True)
class Usage:
    """Each track's kind and label names, and each activity with a phase that lies in it."""

    kinds: dict[str, Kind]
    names: dict[str, list[str]]
    nested: list[tuple[str, str]]

    @classmethod
    def of(cls, labels: Iterable[Label], schema: Schema) -> "Usage":
        """What one recording's labels need."""
        by_track: dict[str, list[Label]] = {}
        for label in labels:
            by_track.setdefault(label.track, []).append(label)
        kinds: dict[str, Kind] = {}
        names = {}
        nested: list[tuple[str, str]] = []
        for track, track_labels in by_track.items():
            kinds[track] = "events" if all(label.is_event for label in track_labels) else "ranges"
            names[track] = list(dict.fromkeys(label.name for label in track_labels))
            spec = schema.track(track)
            if spec.role == "phase":
                activities = by_track.get(schema.usual_track("activity", spec.side), [])
                nested += _nested_names(activities, track_labels)
        return cls(kinds, names, list(dict.fromkeys(nested)))

    def unlisted_tracks(self, schema: Schema) -> list[str]:
        """The tracks that a schema lacks."""
        return [track for track in self.kinds if track not in schema.tracks]

    def unlisted_names(self, schema: Schema) -> list[tuple[str, str]]:
        """The tracks and names, on tracks that it has, that a schema lacks."""
        unlisted = []
        for track, names in self.names.items():
            if track in schema.tracks:
                choices = schema.choices(track)
                unlisted += [(track, name) for name in names if name not in choices]
        return unlisted

    def unlisted_phases(self, schema: Schema) -> list[tuple[str, str]]:
        """The activities and phases that a schema does not let lie in each other."""
        return [
            (activity, phase)
            for activity, phase in self.nested
            if phase not in schema.phases_of(activity)
        ]

    def fits(self, schema: Schema) -> bool:
        """Whether a schema has all that is needed."""
        if (
            self.unlisted_tracks(schema)
            or self.unlisted_names(schema)
            or self.unlisted_phases(schema)
        ):
            return False
        return all(
            kind == "events" or schema.tracks[track].kind == kind
            for track, kind in self.kinds.items()
        )


def respelt(annotation: Annotation, schema: Schema) -> Annotation:
    """With the accents in tracks and names written as a schema has them, or as they first are."""
    tracks = Spellings(schema.tracks)
    names: dict[str, Spellings] = {}

    def spelt(label: Label) -> Label:
        if label.track.isascii() and label.name.isascii():
            return label
        track = tracks(label.track)
        label_set = schema.track(track).label_set
        if label_set not in names:
            names[label_set] = Spellings(schema.labels.get(label_set, {}))
        return replace(label, track=track, name=names[label_set](label.name))

    labels = [spelt(label) for label in annotation.labels]
    reviewed: dict[str, list[Span]] = {}
    for track, stretches in annotation.reviewed.items():
        reviewed[tracks(track)] = union([*reviewed.get(tracks(track), []), *stretches])
    return Annotation(labels, reviewed)
