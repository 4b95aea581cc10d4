"""Finding an engine by its name, among ours and those that other packages register."""

import hashlib
import inspect
import math
import re
from collections.abc import Mapping
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.engine import Engine
from stridemark.pipeline.arguments import PathLike

if TYPE_CHECKING:
    from stridemark.models.hhmm.model_file import Model

GROUP = "stridemark.engines"
_TRAINED = ("hhmm", "chain")
_OURS = {
    "edges": "stridemark.models.edges.engine:PressureEdges",
    "markers": "stridemark.models.markers.engine:FromMarkers",
    "starter": "stridemark.models.starter.engine:Starter",
    "back": "stridemark.models.trunk.engine:LowerBack",
    "peaks": "stridemark.models.cycle_events:MidSwingPeaks",
    "cyclicity": "stridemark.models.cycle_events:LocalCyclicity",
    "turns": "stridemark.models.paths.turns:Turns",
    "dtw": "stridemark.models.dtw.search:SimilarRanges",
    "kmeans": "stridemark.models.kmeans:Clusters",
}


def _our_entry_point(name: str) -> metadata.EntryPoint:
    """One of our engines, found without the slow search through every installed package."""
    return metadata.EntryPoint(name, _OURS[name], GROUP)


def _entry_points() -> dict[str, metadata.EntryPoint]:
    entries = {name: _our_entry_point(name) for name in _OURS}
    for entry in metadata.entry_points(group=GROUP):
        if entry.name not in (*_OURS, *_TRAINED):
            entries[entry.name] = entry
    return entries


def engine_names() -> list[str]:
    """The engines that can be run."""
    return [*_TRAINED, *_entry_points()]


def make_engine(
    project: ProjectStore,
    name: str,
    model: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> tuple[Engine, str]:
    """An engine, and the name that its labels will carry as their source."""
    project.check_schema()
    if name not in (*_TRAINED, *_OURS) and name not in engine_names():
        raise StridemarkError(
            f"There is no engine {name!r}. Choose from: {listing(engine_names())}."
        )
    if name in _TRAINED:
        if settings:
            raise StridemarkError(f"{name} has no setting {listing(settings)}. Leave it out.")
        if name == "hhmm":
            return _model_engine(project, model)
        return _chain_engine(project, model)
    if model is not None:
        raise StridemarkError(f"The {name} engine takes no model. Leave it out, or use hhmm.")
    entry = _our_entry_point(name) if name in _OURS else _entry_points()[name]
    try:
        engine_class = entry.load()
    except (ImportError, AttributeError) as error:
        raise StridemarkError(
            f"The engine {name!r} ({entry.value}) could not be loaded: {error}. "
            "Reinstall the package that provides it."
        ) from error
    known = inspect.signature(engine_class).parameters
    arguments = {}
    for key, value in (settings or {}).items():
        arguments[key] = _setting(name, known, key, value)
    return engine_class(**arguments), name


def _setting(engine: str, known: Mapping[str, inspect.Parameter], key: str, value: Any) -> Any:
    """A value as the type of the setting's default; numbers must not be negative."""
    if key not in known:
        raise StridemarkError(f"{engine} has no setting {key!r}. It has: {listing(known)}.")
    kind = type(known[key].default)
    if kind is bool and isinstance(value, str):
        return value.lower() in ("1", "true", "yes")
    if kind not in (int, float):
        return value
    try:
        number = kind(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 <= number < math.inf:
        wanted = "whole number" if kind is int else "number"
        raise StridemarkError(f"{key} is {value!r}. Give a {wanted} that is not negative.")
    return number


def store_model(project: ProjectStore, content: bytes) -> Path:
    """Put a model file in the project, under a name that its content gives."""
    stem = hashlib.sha256(content).hexdigest()[:16]
    path = project.path / model_registry.MODELS / f"{stem}.npz"
    with whole_file(path) as file:
        file.write(content)
    return path


def _chain_engine(project: ProjectStore, wanted: PathLike | None) -> tuple[Engine, str]:
    from stridemark.pipeline.chains.trained import find

    trained = find(project, wanted)
    return trained, f"chain ({trained.chain.name})"


def load_registered(project: ProjectStore, entry: model_registry.RegisteredModel) -> "Model":
    """Load one of the project's own models."""
    from stridemark.models.hhmm.model_file import load_model

    again = command("train", project.path, "--preset", entry.preset)
    return load_model(entry.path, f"Train again: {again}")


def _model_engine(project: ProjectStore, file: PathLike | None) -> tuple[Engine, str]:
    from stridemark.models.hhmm.model_file import load_model
    from stridemark.pipeline.loop.renamed_models import as_engine

    if file is not None:  # The project keeps a copy, so that the viewer can go on adapting it.
        model = load_model(Path(file))
        copy = store_model(project, Path(file).read_bytes())
        return as_engine(project, model, None), f"hhmm (file {copy.stem})"
    models = model_registry.models(project)
    if not models:
        raise StridemarkError(
            f"{project.path} has no model yet. Run `{command('train', project.path)}`, "
            "or give a model file with --model."
        )
    latest = models[-1]
    model = load_registered(project, latest)
    return as_engine(project, model, latest.number), f"hhmm (model {latest.number})"


def model_number_of(source: str) -> int | None:
    """The number of the registered model that a label's source names."""
    match = re.fullmatch(r"hhmm \(model (\d+)\)", source)
    return int(match[1]) if match else None


def model_file_of(project: ProjectStore, source: str) -> Path | None:
    """The file of the model that a label's source names, if the project has it."""
    paths = {f"hhmm (model {model.number})": model.path for model in model_registry.models(project)}
    if match := re.fullmatch(r"hhmm \(file ([0-9a-f]+)\)", source):
        paths[source] = project.path / model_registry.MODELS / f"{match[1]}.npz"
    path = paths.get(source)
    if path is None or not path.is_file():
        return None
    return path


@lru_cache(maxsize=256)
def _streams_in(path: Path) -> tuple[str, ...]:
    """A model's file is named by its content, so the answer keeps."""
    from stridemark.models.hhmm.model_file import load_model

    try:
        return getattr(load_model(path), "streams", ())
    except StridemarkError:  # Whoever runs the model says what is wrong with it.
        return ()


def streams_behind(project: ProjectStore, recording: str, track: str) -> tuple[str, ...]:
    """The streams that a track was suggested from, if its model reads only some."""
    for source in project.stored_labels(recording).sources_on(track):
        path = model_file_of(project, source) if source.startswith("hhmm") else None
        if path and (streams := _streams_in(path)):
            return streams
    return ()
