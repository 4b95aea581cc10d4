"""What some labels need of a schema."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from stridemark.datasets.labels import Annotation, Label, join_equal, names_at
from stridemark.datasets.names import Spellings
from stridemark.datasets.schema.values import Kind, Schema
from stridemark.datasets.spans import EPSILON_S, Span, union


@dataclass(frozen=True)
class Usage:
    """Each track's kind and label names, and each activity with a phase that lies in it."""

    kinds: dict[str, Kind]
    names: dict[str, list[str]]
    nested: list[tuple[str, str]]

    @classmethod
    def of(cls, labels: Iterable[Label], schema: Schema) -> "Usage":
        """Of one recording's labels."""
        by_track: dict[str, list[Label]] = {}
        for label in labels:
            by_track.setdefault(label.track, []).append(label)
        nested: list[tuple[str, str]] = []
        for track in (t for t in map(schema.track, by_track) if t.role == "phase"):
            bouts = join_equal(by_track.get(schema.usual_track("activity", track.side), []))
            phases = [label for label in by_track[track.name] if not label.is_event]
            first = names_at(bouts, (x.start_s + 2 * EPSILON_S for x in phases), "")
            last = names_at(bouts, (x.end_s - 2 * EPSILON_S for x in phases), "")
            nested += [(a, x.name) for x, a, b in zip(phases, first, last, strict=True) if a == b]
        return cls(
            {
                t: "events" if all(x.is_event for x in own) else "ranges"
                for t, own in by_track.items()
            },
            {track: list(dict.fromkeys(x.name for x in own)) for track, own in by_track.items()},
            [pair for pair in dict.fromkeys(nested) if pair[0]],
        )

    def unlisted_tracks(self, schema: Schema) -> list[str]:
        """The tracks that a schema lacks."""
        return [track for track in self.kinds if track not in schema.tracks]

    def unlisted_names(self, schema: Schema) -> list[tuple[str, str]]:
        """The tracks and names, on tracks that it has, that a schema lacks."""
        listed = {track: schema.choices(track) for track in self.names if track in schema.tracks}
        return [(t, name) for t in listed for name in self.names[t] if name not in listed[t]]

    def unlisted_phases(self, schema: Schema) -> list[tuple[str, str]]:
        """The activities and phases that a schema does not let lie in each other."""
        return [pair for pair in self.nested if pair[1] not in schema.phases_of(pair[0])]

    def fits(self, schema: Schema) -> bool:
        """Whether a schema has all that is needed."""
        lacking = (self.unlisted_tracks, self.unlisted_names, self.unlisted_phases)
        return not any(found(schema) for found in lacking) and all(
            kind == "events" or schema.tracks[track].kind == kind
            for track, kind in self.kinds.items()
        )


def respelt(annotation: Annotation, schema: Schema) -> Annotation:
    """With the accents in tracks and names written as a schema has them, or as they first are."""
    tracks, names = Spellings(schema.tracks), dict[str, Spellings]()

    def spelt(label: Label) -> Label:
        if label.track.isascii() and label.name.isascii():
            return label
        label_set = schema.track(track := tracks(label.track)).label_set
        if label_set not in names:
            names[label_set] = Spellings(schema.labels.get(label_set, {}))
        return replace(label, track=track, name=names[label_set](label.name))

    labels, reviewed = [*map(spelt, annotation.labels)], dict[str, list[Span]]()
    for track, own in annotation.reviewed.items():
        reviewed[tracks(track)] = union([*reviewed.get(tracks(track), []), *own])
    return Annotation(labels, reviewed)
