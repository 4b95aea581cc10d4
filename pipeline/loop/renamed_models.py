"""Trained models under the names that a project has now."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, command
from stridemark.datasets.labels import clip
from stridemark.datasets.schema.renamings import Renaming, Renamings
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.signals import Stream
from stridemark.datasets.store import schema_log
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import ALWAYS
from stridemark.models.chosen_streams import AsTrained
from stridemark.models.combined import WithSwings
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.hhmm.model_file import Model
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.paths.activities import FeetTogether
from stridemark.models.starter.beside import BesideStarter

_DELETED = "\0deleted "
"""Starts the name under which a model still decodes a label that is gone."""


@dataclass(frozen=True)
class WithoutDeleted(Engine):
    """Leaves unlabelled what a model takes for something deleted, since any other name is wrong."""

    model: Model
    renamings: Renamings

    @property
    def deleted(self) -> list[str]:
        """The labels that it leaves out."""
        names = {name for unit in self.model.hierarchy.units for name in unit}
        return sorted(name.removeprefix(_DELETED) for name in names if name.startswith(_DELETED))

    def problem(self, limb: Limb) -> str | None:
        return self.model.problem(limb)

    def streams_read(self, limb: Limb) -> list[Stream]:
        return self.model.streams_read(limb)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        for suggestion in self.model.suggest(limbs):
            yield self._without_deleted(suggestion)

    def _without_deleted(self, suggestion: Suggestion) -> Suggestion:
        schema = suggestion.limb.schema
        activity_track = suggestion.limb.track("activity")
        tracks = [
            track
            for track in suggestion.tracks
            if track in schema.tracks or self.renamings.track(track)
        ]
        gone = [label.span for label in suggestion.labels if label.name.startswith(_DELETED)]
        free = spans.subtract([ALWAYS], gone)
        # The label rules make rest too, which may be deleted.
        unlisted = {schema.rest_activity} - schema.labels.get("activity", {}).keys()
        activities = []
        phases = []
        for label in suggestion.labels:
            if label.track != activity_track:
                phases.append(label)
            elif label.name not in unlisted:
                activities.append(label)
        labels = [
            label
            for label in activities + clip(phases, free)
            if label.track in tracks and _DELETED not in label.name
        ]
        hints = [hint for hint in suggestion.hints if hint.track in tracks]
        return replace(suggestion, tracks=tracks, labels=labels, hints=clip(hints, free))


def renamed(project: ProjectStore, model: Model, number: int | None) -> tuple[Model, Renamings]:
    """A registered model by its number, or one from a file, with its labels' names of today."""
    age: schema_log.Age | None = None if number is None else ("model", number)
    renamings = schema_log.since(project.database, project.schema, age)

    def todays_name(label_set: str, name: str) -> str:
        if not name:
            return name
        return renamings.name(label_set, name) or _DELETED + name

    if renamings.steps:
        model = replace(model, hierarchy=model.hierarchy.renamed(todays_name))
    return model, renamings


def as_engine(project: ProjectStore, model: Model, number: int | None) -> Engine:
    """A model that suggests in the project's names; an error if the schema rules that out."""
    model, renamings = renamed(project, model, number)
    _check_phases(project, project.schema, model)
    deletes = any(step.new is None for step in renamings.steps)
    engine: Engine = WithoutDeleted(model, renamings) if deletes else model
    return with_helpers(engine, model)


def with_helpers(engine: Engine, model: Model) -> Engine:
    """An engine that runs a model, with others for the activities and swings that it lacks."""
    if not isinstance(model, NeuralModel):
        return engine
    if model.left_to_starter:
        engine = BesideStarter(engine, model)
    return as_trained(FeetTogether(WithSwings(engine, model.hierarchy.units)), model)


def as_trained(engine: Engine, model: Model) -> Engine:
    """An engine that runs a model on the streams, and for the feet, that it was trained for."""
    if isinstance(model, NeuralModel) and (model.streams or model.feet):
        return AsTrained(engine, model.streams, model.feet)
    return engine


def _check_phases(project: ProjectStore, schema: Schema, model: Model) -> None:
    """Refuse a model that knows the schema's bout phase under a name that is not listed.

    The label rules would turn into rest every bout that lacks that phase.
    """
    units = model.hierarchy.units
    listed = schema.labels.get("phase", {})
    for activity, phase in units:
        needs_bout_phase = schema.bout_phase in schema.phases_of(activity)
        lacks_bout_phase = needs_bout_phase and (activity, schema.bout_phase) not in units
        is_unlisted = phase and phase not in listed and not phase.startswith(_DELETED)
        if lacks_bout_phase and is_unlisted:
            tracks = tuple(track.name for track in schema.tracks.values() if track.role == "phase")
            step = Renaming(phase, schema.bout_phase, "phase", tracks)
            raise StridemarkError(
                f"The model knows the phase {phase!r}, which stridemark.toml does not list. If it "
                f"was renamed there, let the model follow: {command(*step.words(project.path))}"
            )
