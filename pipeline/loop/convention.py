"""The offsets between an engine and the lab's convention, measured on what has been taught."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

from stridemark.datasets.editing.bulk import MOVED_WITH_A_TEMPLATE
from stridemark.datasets.progress import SILENT
from stridemark.datasets.store import history, model_registry
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models import offsets
from stridemark.models.chosen_streams import on_streams
from stridemark.models.combined import FromPressure
from stridemark.models.edges.engine import PressureEdges
from stridemark.models.edges.plates import CONTACTS
from stridemark.models.engine import Engine, Suggestion
from stridemark.models.offsets import Boundary, Correction, Offsets
from stridemark.models.starter.engine import Starter
from stridemark.pipeline import cache
from stridemark.pipeline.loop.engines import model_file_of
from stridemark.pipeline.loop.taught import Taught, latest_teachers, phase_tracks, taught_by

MOST_SUBJECTS = 6
"""Only so many of the latest subjects count, so that a convention may change."""
_BY_EXAMPLES = ("dtw", "kmeans", "chain")


def suggested_blind(engine: Engine, taught: Taught) -> list[Suggestion]:
    """What an engine makes of a sample, knowing none of its labels."""
    limbs = [limb for limb in taught.limbs if engine.problem(limb) is None]
    if not limbs:
        return []
    return list(engine.prepare([limbs], [limbs], SILENT).suggest(limbs))


def corrections_in(taught: Taught, suggestions: Sequence[Suggestion]) -> Iterator[Correction]:
    """How far the sample's labels lie from some suggestions."""
    for suggestion in suggestions:
        annotation = taught.annotations[suggestion.limb.recording.name]
        yield from offsets.corrections_of(suggestion, annotation)


def offsets_taught_by(
    project: ProjectStore,
    teachers: Sequence[str],
    engine: Engine,
    tracks: Sequence[str],
    cache_as: str | None = None,
    streams: Collection[str] = (),
) -> Offsets:
    """What an engine's boundaries on some tracks must be moved by, going by the first teachers.

    With a name for the engine to `cache_as`, each teacher is measured only once.
    """
    folder = project.path / cache.FOLDER / "offsets" if cache_as else None
    measured = cache.Cache(folder, keeps=4 * MOST_SUBJECTS)

    def measure(subject: str) -> cache.Entry:
        taught = taught_by(project, subject, tracks, with_templates=True)
        taught = replace(taught, limbs=on_streams(taught.limbs, streams))
        return {"rows": list(corrections_in(taught, suggested_blind(engine, taught)))}, {}

    def key(subject: str) -> str:
        state = [project.fingerprint(recording) for recording in project.recordings([subject])]
        return cache.digest(cache.code_of(Correction), cache_as, tracks, state, project.schema)

    corrections = []
    for subject in teachers[:MOST_SUBJECTS]:
        entry, _ = measured.get(partial(key, subject), partial(measure, subject))
        document, _ = entry
        for teacher, boundary, *measures in document["rows"]:
            corrections.append(Correction(teacher, Boundary(*boundary), *measures))
    return offsets.learnt_offsets(corrections)


def _tracks_to_learn_on(project: ProjectStore, engine: Engine, source: str) -> list[str]:
    """The tracks that an engine is known to label. One that goes by examples needs no offsets."""
    if isinstance(engine, PressureEdges):
        plates = (track for track in project.schema.tracks if track.rpartition(".")[2] == CONTACTS)
        return [*phase_tracks(project), *plates]
    if source in ("starter", "markers") or source.startswith("hhmm"):
        return phase_tracks(project)
    if source.startswith(_BY_EXAMPLES):
        return []
    tracks: set[str] = set()
    for recording in project.recordings():
        tracks.update(project.stored_labels(recording).tracks_suggested_by(source))
    return sorted(tracks)


def _has_learnt_from(project: ProjectStore, source: str, teachers: Sequence[str]) -> bool:
    """Whether a model's training has taught it the convention of these subjects already."""
    moved = history.recordings_with(project.database, MOVED_WITH_A_TEMPLATE)
    if any(row.id in moved for row in project.rows(teachers)):  # No model trains on suggestions.
        return False
    path = model_file_of(project, source)
    models = (model for model in model_registry.models(project) if model.path == path)
    return any(set(teachers) <= set(model.subjects) for model in models)


def offsets_of(
    project: ProjectStore,
    engine: Engine,
    source: str,
    leaving_out: str | None = None,
    streams: Collection[str] = (),
) -> Offsets:
    """The offsets of an engine whose labels carry some source, from the project's corrections.

    The viewer asks again after each correction, `leaving_out` the subject being corrected. What
    the others teach is then cached.
    """
    tracks = _tracks_to_learn_on(project, engine, source)
    teachers = latest_teachers(project, tracks, with_templates=True) if tracks else []
    teachers = [subject for subject in teachers if subject != leaving_out][:MOST_SUBJECTS]
    if not teachers or _has_learnt_from(project, source, teachers):
        return {}
    if isinstance(engine, PressureEdges):
        engine = FromPressure(**vars(engine))
    elif isinstance(engine, Starter):
        engine = Starter()
    cache_as = None if leaving_out is None else source
    return offsets_taught_by(project, teachers, engine, tracks, cache_as, streams)


def offsets_on_sides(
    project: ProjectStore, subject: str, sides: Collection[str], usual: Offsets
) -> Offsets:
    """The offsets of pressure on some sides of one subject, by their own corrections first."""
    taught = taught_by(project, subject, phase_tracks(project), with_templates=False)
    on_all_sides = suggested_blind(FromPressure(), taught)
    suggestions = [suggestion for suggestion in on_all_sides if suggestion.limb.side in sides]
    return offsets.learnt_offsets(corrections_in(taught, suggestions), usual)
