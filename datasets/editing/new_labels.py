"""Adding labels, keys and tracks to a project's schema."""

from collections.abc import Sequence

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.schema.values import Kind, track_named
from stridemark.datasets.store.project_store import ProjectStore


def define_label(
    project: ProjectStore,
    track: str,
    name: str,
    key: str = "",
    kind: Kind = "ranges",
    phases: Sequence[str] = (),
) -> None:
    """Add a label, or set the key of one that exists; the track is created if need be.

    A new activity gets the given phases. A new phase joins every activity that has phases.
    """
    if not track or not name:
        raise StridemarkError("A label needs a name and a track. Fill in both.")
    with project.changing_schema() as file:
        file.add_track(track_named(track, kind))
        schema = file.schema()
        spec = schema.tracks[track]
        for label_set, choices in schema.labels.items():
            for listed in choices.values():
                is_itself = (label_set, listed.name) == (spec.label_set, name)
                if key and listed.key.lower() == key.lower() and not is_itself:
                    raise StridemarkError(f"{listed.name} has the key {key}. Choose another.")
        is_new = name not in schema.choices(track)
        file.add_label(spec.label_set, name)
        if key or not is_new:
            file.set_label(spec.label_set, name, key=key)
        if spec.role == "activity":
            for phase in phases:
                file.add_label("phase", phase)
                file.add_phase(name, phase)
        if spec.role == "phase" and is_new:
            for activity in schema.labels.get("activity", {}).values():
                if activity.phases:
                    file.add_phase(activity.name, name)
