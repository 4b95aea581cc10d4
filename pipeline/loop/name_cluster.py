"""Giving one of the `kmeans` engine's clusters the name of an activity."""

import uuid
from dataclasses import replace

from stridemark.datasets import spans
from stridemark.datasets.editing import hierarchy
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.schema.values import track_named
from stridemark.datasets.store.suggestions import store_suggestions
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened
from stridemark.pipeline.loop.results import NameClusterResult


def is_cluster_track(track: str) -> bool:
    """Whether `kmeans` writes to this track."""
    return track in ("cluster", "left.cluster", "right.cluster")


def name_cluster(
    project: ProjectLike, cluster: str, activity: str, *, subjects: Subjects = None
) -> NameClusterResult:
    """Turn every member of a cluster, such as "cluster 3" or "3", into a suggested activity.

    They stay suggestions because nobody has seen most of them. One undo takes all back.
    """
    name = f"cluster {cluster}" if cluster.isdecimal() else cluster
    if not activity.strip():
        raise StridemarkError("The activity has no name. Give one, such as walk.")
    run, count = uuid.uuid4().hex, 0
    with opened(project) as target:
        target.check_schema()
        tracks = list(filter(is_cluster_track, target.schema.tracks))
        members = {
            (recording, track): found
            for recording in target.recordings(subjects)
            for track in tracks
            if (found := [x for x in target.labels(recording, track) if x.name == name])
        }
        if not members:
            known = {
                x.name
                for r in target.recordings(subjects)
                for t in tracks
                for x in target.labels(r, t)
            }
            raise StridemarkError(
                f"There is no {name!r}. Run the kmeans engine, or choose from: "
                f"{listing(sorted(known))}."
            )
        parents = {
            track: target.schema.usual_track("activity", track.rpartition(".")[0])
            for track in tracks
        }
        with target.changing_schema() as file:
            file.add_label("activity", activity)
            for _, track in members:
                file.add_track(track_named(parents[track]))
        for recording in dict.fromkeys(recording for recording, _ in members):
            with target.edit(recording, f"Name {name} {activity}", "engine", run) as edit:
                for track, parent in parents.items():
                    found = members.get((recording, track), [])
                    labels = [
                        replace(
                            x,
                            track=parent,
                            name=activity,
                            state="suggested",
                            source=f"kmeans ({name})",
                        )
                        for x in found
                    ]
                    within = spans.union(label.span for label in found)
                    count += store_suggestions(edit, parent, labels, within) if found else 0
                    phases = hierarchy.child_of(edit, parent) if found else None
                    for span in spans.subtract(within, edit.spans(phases)) if phases else []:
                        hierarchy.prune(edit, parent, span)
                    for label in found:
                        edit.remove(label)
    return {"cluster": name, "activity": activity, "labels": count}
