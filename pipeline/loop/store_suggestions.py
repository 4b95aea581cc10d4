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
from stridemark.datasets.store.stored_labels import Edit
from stridemark.datasets.store.suggestions import store_suggestions
from stridemark.models.engine import Suggestion
from stridemark.models.markers import plates
from stridemark.pipeline.loop.methods import SUGGEST_WITH
from stridemark.pipeline.loop.suspects import store_suspicions


def _suggested_on(track: str, labels: Sequence[Label], source: str) -> list[Label]:
    """The labels of a track, as suggestions from a source.

    They are made anew field by field, since `replace` takes several times as long.
    """
    return [
        Label(
            track,
            label.start_s,
            label.end_s,
            label.name,
            "suggested",
            source,
            label.author,
            label.confidence,
            label.start_confidence,
            label.end_confidence,
            label.extra,
        )
        for label in labels
        if label.track == track
    ]


def _make_room_in_schema(project: ProjectStore, suggestions: Sequence[Suggestion]) -> None:
    """Add the tracks and the names that some suggestions use, if the schema lacks any."""
    schema = project.schema
    labels: list[Label] = []
    kinds = {}
    for suggestion in suggestions:
        labels += suggestion.labels
        for track in suggestion.tracks:
            kinds[track] = suggestion.kind
    usage = Usage.of(labels, schema)
    if kinds.keys() - schema.tracks or not usage.fits(schema):
        with project.changing_schema() as file:
            for track, kind in kinds.items():
                new = track_named(track, kind)
                file.add_track(replace(new, hide_when_empty=not new.role))
                if track.endswith(f".{plates.PLATE}"):  # The same on both feet.
                    colours = plates.COLOURS.items()
                    file.add_labels(track, {name: {"color": colour} for name, colour in colours})
            file.add_usage(usage)


def _prune_earlier_phases(edit: Edit, suggestion: Suggestion) -> None:
    """After new activities that came without phases, drop the suggested phases that do not fit."""
    activity_track = suggestion.limb.track("activity")
    phase_track = suggestion.limb.track("phase")
    if activity_track in suggestion.tracks and phase_track not in suggestion.tracks:
        for span in spans.subtract([edit.span], edit.spans(phase_track)):
            hierarchy.prune(edit, activity_track, span)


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
    _make_room_in_schema(project, suggestions)
    recording = suggestions[0].limb.recording.name
    count = 0
    with project.edit(recording, SUGGEST_WITH + source, kind, run) as edit:
        for suggestion in suggestions:
            for track in suggestion.tracks:
                labels = _suggested_on(track, suggestion.labels, source)
                hints = _suggested_on(track, suggestion.hints, source)
                stretches = within[suggestion.limb.side] if within else [edit.span]
                count += store_suggestions(edit, track, labels, stretches, hints)
        if within is None:
            store_suspicions(edit, suggestions)
        for suggestion in suggestions:
            _prune_earlier_phases(edit, suggestion)
    return count
