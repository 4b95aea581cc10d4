"""The tracks, labels and rules of a project, as values."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

Role = Literal["task", "activity", "phase", ""]
Kind = Literal["ranges", "events"]


@dataclass(frozen=True)
class Track:
    """A lane of labels. A track with a role has a place in task → activity → phase."""

    name: str
    kind: Kind = "ranges"
    role: Role = ""
    side: str = ""
    hide_when_empty: bool = False

    @property
    def label_set(self) -> str:
        """The name under which its labels are listed."""
        return self.role or self.name


def track_named(name: str, kind: Kind = "ranges") -> Track:
    """A new track, with the role that its name implies."""
    match = re.fullmatch(r"(?:(left|right)\.)?(activity|phase)|(task)", name)
    if not match:
        return Track(name, kind)
    role: Any = match[2] or match[3]
    return Track(name, "ranges", role, match[1] or "")


@dataclass(frozen=True)
class LabelSpec:
    """One choice of label. Activities list their phases, and tasks their activities."""

    name: str
    color: str = "#8A9099"
    key: str = ""
    phases: tuple[str, ...] = ()
    activities: tuple[str, ...] = ()
    min_duration_s: float = 0.0


@dataclass(frozen=True)
class Schema:
    """What `stridemark.toml` says."""

    tracks: dict[str, Track]
    labels: dict[str, dict[str, LabelSpec]]
    rest_activity: str = "rest"
    bout_phase: str = "swing"
    max_pause_s: float = 2.0
    sagittal_axes: dict[str, str] = field(default_factory=dict)
    groupings: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    markers: dict[str, str] = field(default_factory=dict)

    def choices(self, track: str) -> dict[str, LabelSpec]:
        """The labels that a track can hold."""
        return self.labels.get(self.tracks[track].label_set, {})

    def names_in(self, label_set: str | None) -> set[str]:
        """The names of a set's labels; with no set, those of the tracks."""
        return set(self.labels.get(label_set, {}) if label_set else self.tracks)

    def spec(self, label_set: str, name: str) -> LabelSpec:
        """One label's settings; the defaults if it is not listed."""
        return self.labels.get(label_set, {}).get(name) or LabelSpec(name)

    def track_for(self, role: Role, side: str = "") -> str | None:
        """The name of the track that plays a role on a side."""
        return self._track_by_role.get((role, side))

    @cached_property
    def _track_by_role(self) -> dict[tuple[str, str], str]:
        """The name of the first track with each role and side."""
        return {(track.role, track.side): track.name for track in reversed(self.tracks.values())}

    def track(self, name: str) -> Track:
        """A listed track, or what its name implies."""
        return self.tracks.get(name) or track_named(name)

    def usual_track(self, kind: str, side: str) -> str:
        """A side's track with this role, or else the usual name for one, such as `left.cycle`."""
        usual_name = f"{side}.{kind}" if side else kind
        return self._track_by_role.get((kind, side)) or usual_name

    def side_tracks(self, track: str) -> list[str]:
        """The activity and phase tracks that are reviewed together with this one."""
        spec = self.tracks[track]
        if spec.role not in ("activity", "phase"):
            return [track]
        names = self.track_for("activity", spec.side), self.track_for("phase", spec.side)
        return [name for name in names if name]

    def phases_of(self, activity: str) -> tuple[str, ...]:
        """The phases that may lie in an activity."""
        return self.spec("activity", activity).phases

    def activity_for(self, task: str, phase: str) -> str | None:
        """The likeliest activity with this phase, given only the name of the task."""
        listed = self.spec("task", task).activities
        candidates = listed or self.labels.get("activity", {})
        fitting = [activity for activity in candidates if phase in self.phases_of(activity)]
        if not listed:
            for activity in fitting:
                if activity.lower() in task.lower():
                    return activity
        return fitting[0] if fitting else None
