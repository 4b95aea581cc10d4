"""Giving one of the `kmeans` engine's clusters the name of an activity."""

from dataclasses import replace

from stridemark.datasets import spans
from stridemark.datasets.editing import hierarchy
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.labels import Label, clip, join_equal
from stridemark.datasets.schema.values import track_named
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import ALWAYS, Edit, Layer
from stridemark.datasets.store.suggestions import store_suggestions
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened
from stridemark.pipeline.loop.results import NameClusterResult

_LAYERS: tuple[Layer, ...] = ("labels", "hints")


def is_cluster_track(track: str) -> bool:
    """Whether `kmeans` writes to this track."""
    return track in ("cluster", "left.cluster", "right.cluster")


def _members(project: ProjectStore, recording: str, track: str, name: str) -> list[Label]:
    """A cluster's labels, and its hints where nobody has reviewed the track."""
    stored = project.stored_labels(recording)
    unreviewed = spans.subtract([ALWAYS], stored.spans(track))
    hints = clip(stored.labels(track, layer="hints"), unreviewed)
    return [label for label in [*stored.labels(track), *hints] if label.name == name]


def _cluster_names(project: ProjectStore, recordings: list[str], tracks: list[str]) -> list[str]:
    names: set[str] = set()
    for recording in recordings:
        for track in tracks:
            names.update(label.name for label in project.labels(recording, track))
    return sorted(names)


def _suggest_as(edit: Edit, members: list[Label], activity_track: str, activity: str) -> int:
    """Move a cluster's labels to their side's activities; return how many ranges that makes."""
    track = members[0].track
    name = members[0].name
    source = f"kmeans ({name})"
    labels = [
        replace(label, track=activity_track, name=activity, state="suggested", source=source)
        for label in join_equal(members)
    ]
    within = spans.union(label.span for label in members)
    count = store_suggestions(edit, activity_track, labels, within)
    if phase_track := hierarchy.child_of(edit, activity_track):
        for span in spans.subtract(within, edit.spans(phase_track)):
            hierarchy.prune(edit, activity_track, span)
    for layer in _LAYERS:
        for label in edit.labels(track, layer=layer):
            if label.name == name:
                edit.remove(label)
    return count


def name_cluster(
    project: ProjectLike, cluster: str, activity: str, *, subjects: Subjects = None
) -> NameClusterResult:
    """Turn all the time of a cluster, such as "cluster 3" or "3", into a suggested activity.

    They stay suggestions because nobody has seen most of them. One undo takes all back.
    """
    name = f"cluster {cluster}" if cluster.isdecimal() else cluster
    if not activity.strip():
        raise StridemarkError("The activity has no name. Give one, such as walk.")
    count = 0
    with opened(project) as target:
        target.check_schema()
        tracks = list(filter(is_cluster_track, target.schema.tracks))
        recordings = target.recordings(subjects)
        members = {}
        for recording in recordings:
            for track in tracks:
                if labels := _members(target, recording, track, name):
                    members[recording, track] = labels
        if not members:
            known = _cluster_names(target, recordings, tracks)
            raise StridemarkError(
                f"There is no {name!r}. Run the kmeans engine, or choose from: {listing(known)}."
            )
        parents = {}
        for track in tracks:
            side, _, _ = track.rpartition(".")
            parents[track] = target.schema.usual_track("activity", side)
        with target.changing_schema() as file:
            file.add_label("activity", activity)
            for _, track in members:
                file.add_track(track_named(parents[track]))
        with target.together():
            for recording in dict.fromkeys(recording for recording, _ in members):
                with target.edit(recording, f"Name {name} {activity}", "engine") as edit:
                    for track, parent in parents.items():
                        if (recording, track) in members:
                            labels = members[recording, track]
                            count += _suggest_as(edit, labels, parent, activity)
    return {"cluster": name, "activity": activity, "labels": count}
