"""What components may know of the recording that they run on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stridemark.datasets.labels import Label
from stridemark.datasets.spans import Span
from stridemark.models.engine import Limb
from stridemark.pipeline.cache import Cache
from stridemark.pipeline.chains.component import Groups


@dataclass(frozen=True)
class Context:
    """One side of a recording, the track that holds its classes, and the project's groupings.

    Unless `learning`, the chain is labelling new data and there is no truth to attach. If
    it is `growing`, more samples will follow the last.
    """

    limb: Limb
    track: str = "activity"
    learning: bool = False
    within_labels: bool = False
    groupings: Mapping[str, Groups] = field(default_factory=dict)
    cache: Cache = field(default_factory=Cache)
    growing: bool = False

    def track_name(self, track: str = "") -> str:
        """This side's track of that name or role, or else the one that both sides share."""
        name = track or self.track
        tracks = self.limb.schema.tracks
        side_track = self.limb.track(name)
        if name not in tracks:
            return side_track
        if side_track not in tracks:
            return name
        # The schema has both. The shared one is taken only if it alone has labels.
        if not self.limb.known.track(side_track) and self.limb.known.track(name):
            return name
        return side_track

    def labels(self, track: str = "") -> list[Label]:
        """The reviewed labels of a track, by default the chain's."""
        return self.limb.known.track(self.track_name(track))

    def reviewed(self) -> list[Span]:
        """The reviewed spans of the chain's track."""
        return self.limb.known.reviewed.get(self.track_name(), [])
