"""Which engine `detect_gait` gives each side to: the one that `next` would."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.schema.file import SchemaFile
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore, is_project
from stridemark.models.combined import untrained_engine_for
from stridemark.models.edges.engine import PressureEdges
from stridemark.models.engine import Engine, Limb
from stridemark.models.hhmm.model_file import Model, load_model
from stridemark.models.markers.engine import FromMarkers
from stridemark.models.offsets import with_offsets
from stridemark.models.starter.engine import Starter
from stridemark.pipeline.arguments import PathLike
from stridemark.pipeline.loop.by_sides import engine_and_offsets, engine_with_a_model
from stridemark.pipeline.loop.methods import SENSORS, Method, engine_of, last_methods
from stridemark.pipeline.loop.renamed_models import with_helpers


@dataclass(frozen=True)
class Engines:
    """The `schema` that labels are named in, each limb's engine by `name_for`, and its making."""

    schema: Schema
    name_for: Callable[[Limb], str]
    make: Callable[[str], Engine]


def _untrained() -> Engines:
    engines = {"edges": PressureEdges(), "starter": Starter(), "markers": FromMarkers()}
    return Engines(
        SchemaFile.gait().schema(),
        lambda limb: untrained_engine_for(limb) or "starter",
        engines.__getitem__,
    )


def _schema_of(model: Model, path: Path) -> Schema:
    """That of a new project, with the model's own activities added."""
    file = SchemaFile.gait()
    units = model.hierarchy.units
    phases = {phase for _, phase in units if phase}
    if phases and "swing" not in phases:
        raise StridemarkError(
            f"{path} knows no phase named swing. Give model= the folder of its project, whose "
            "stridemark.toml says which phase that is."
        )
    for activity, phase in units:
        file.add_label("activity", activity)
        if phase:
            file.add_label("phase", phase)
            file.add_phase(activity, phase)
    return file.schema()


def _of_a_file(path: Path) -> Engines:
    """With nothing to measure the methods on, pressure times the swings where there is any."""
    model = load_model(path)
    engine = with_helpers(model, model)
    engines = {
        "edges": PressureEdges(),
        "insole": engine_of("edges", engine),
        "markers": FromMarkers(),
    }
    return Engines(
        _schema_of(model, path), engine_with_a_model, lambda name: engines.get(name, engine)
    )


def _of_a_project(project: ProjectStore) -> Engines:
    """The methods of its last batch, with the offsets that its corrections teach."""
    has_a_model = bool(model_registry.models(project))
    methods: dict[str, Method] = {"hhmm": "hhmm"}
    if has_a_model:
        methods.update(last_methods(project, SENSORS, with_a_model=True).items())

    def make(name: str) -> Engine:
        engine, _, offsets = engine_and_offsets(project, name, methods.get(name))
        return with_offsets(engine, offsets)

    name_for = engine_with_a_model if has_a_model else _untrained().name_for
    return Engines(project.schema, name_for, cache(make))


@contextmanager
def engines_for(model: PathLike | None) -> Iterator[Engines]:
    """Those of a first batch, of a model's file, or of a project."""
    if model is None:
        yield _untrained()
    elif is_project(Path(model)):
        with ProjectStore(model) as project:
            yield _of_a_project(project)
    else:
        yield _of_a_file(Path(model))
