"""Putting an engine's suggestions for a recording into the project."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from stridemark.datasets import spans
from stridemark.datasets.editing import hierarchy
from stridemark.datasets.labels import Label
from stridemark.datasets.schema.usage import Usage
from stridemark.datasets.schema.values import track_named
from stridemark.datasets.spans import Span
from stridemark.datasets.store.history import EditKind
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.suggestions import store_suggestions
from stridemark.models.engine import Suggestion
from stridemark.pipeline.loop.methods import SUGGEST_WITH
from stridemark.pipeline.loop.suspects import store_suspicions


def _on(track: str, labels: Sequence[Label], source: str) -> list[Label]:
    """Made anew field by field, since `replace` takes several times as long."""
    return [
        Label(
            track,
            x.start_s,
            x.end_s,
            x.name,
            "suggested",
            source,
            x.author,
            x.confidence,
            x.start_confidence,
            x.end_confidence,
            x.extra,
        )
        for x in labels
        if x.track == track
    ]


def store(
    project: ProjectStore,
    suggestions: Sequence[Suggestion],
    source: str,
    run: str | None,
    kind: EditKind = "engine",
    within: Mapping[str, list[Span]] | None = None,
) -> int:
    """Store one recording's suggestions as one edit, on each side `within` some spans if given.

    Returns the number of labels.
    """
    schema = project.schema
    usage = Usage.of((label for each in suggestions for label in each.labels), schema)
    tracks = {track: each.kind for each in suggestions for track in each.tracks}
    if tracks.keys() - schema.tracks or not usage.fits(schema):
        with project.changing_schema() as file:
            for track, holds in tracks.items():
                new = track_named(track, holds)
                file.add_track(replace(new, hide_when_empty=not new.role))
            file.add_usage(usage)
    with project.edit(suggestions[0].limb.recording.name, SUGGEST_WITH + source, kind, run) as edit:
        count = sum(
            store_suggestions(
                edit,
                track,
                _on(track, each.labels, source),
                within[each.limb.side] if within else [edit.span],
                _on(track, each.hints, source),
            )
            for each in suggestions
            for track in each.tracks
        )
        if within is None:
            store_suspicions(edit, suggestions)
        for each in suggestions:  # Phases suggested earlier may not fit the new activities.
            track = each.limb.track("activity")
            if track in each.tracks and each.limb.track("phase") not in each.tracks:
                for span in spans.subtract([edit.span], edit.spans(each.limb.track("phase"))):
                    hierarchy.prune(edit, track, span)
        return count
