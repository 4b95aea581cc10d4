"""Renaming, merging and deleting labels and tracks."""

from contextlib import suppress

from stridemark.datasets.editing import renaming
from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.names import Spellings
from stridemark.datasets.schema.renamings import Renaming
from stridemark.datasets.schema.values import Schema
from stridemark.datasets.store import model_registry
from stridemark.datasets.store.consistency import list_all, usage_of
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.arguments import ProjectLike, opened
from stridemark.pipeline.editing.results import RelistResult, RenameResult


def _known_labels(project: ProjectStore) -> dict[str, set[str]]:
    """Each label set's names: in the schema, on labels, and as recordings' tasks."""
    schema = project.schema
    known = {spec.label_set: set(schema.choices(spec.name)) for spec in schema.tracks.values()}
    for track, names in usage_of(project.database, schema).names.items():
        if track in schema.tracks:
            known[schema.tracks[track].label_set] |= {*names}
    known.setdefault("task", set()).update(row.task for row in project.rows() if row.task)
    return known


def _in_models(project: ProjectStore) -> dict[str, set[str]]:
    """The activities and phases that the project's models know."""
    from stridemark.models.hhmm.model_file import load_model

    units = []
    for path in (project.path / model_registry.MODELS).glob("*.npz"):
        with suppress(StridemarkError):
            units += load_model(path).hierarchy.units
    return {"activity": {activity for activity, _ in units}, "phase": {phase for _, phase in units}}


def _label_set_of(
    project: ProjectStore, known: dict[str, set[str]], label: str, track: str | None
) -> str:
    """The one label set that has a name: of those `known`, or else of the project's models."""
    schema = project.schema
    wanted = None
    if track is not None:
        spelt = Spellings(schema.tracks)
        wanted = schema.track(spelt(track)).label_set

    def having(label_sets: dict[str, set[str]]) -> list[str]:
        return [
            label_set
            for label_set, names in label_sets.items()
            if label in Spellings(names) and wanted in (None, label_set)
        ]

    candidates = having(known) or having(_in_models(project))
    if not candidates:
        choices = known.get(wanted, set()) if wanted else set().union(*known.values())
        raise StridemarkError(
            f"There is no label {label!r}. Choose from: {listing(sorted(choices), 30)}."
        )
    if len(candidates) > 1:
        examples = []
        for label_set in candidates:
            tracks = _tracks_using(schema, label_set)
            examples.append(tracks[0] if tracks else label_set)
        raise StridemarkError(
            f"{label!r} is a label of several kinds. Give a --track: {listing(examples)}."
        )
    return candidates[0]


def _tracks_using(schema: Schema, label_set: str) -> tuple[str, ...]:
    return tuple(track.name for track in schema.tracks.values() if track.label_set == label_set)


def _label_step(project: ProjectStore, old: str, new: str | None, track: str | None) -> Renaming:
    """The change to a label. It `merges` if both names are in the schema; after a renaming by
    hand, only the new one is."""
    schema = project.schema
    known = _known_labels(project)
    label_set = _label_set_of(project, known, old, track)
    spelt = Spellings(known.get(label_set, ()))
    old = spelt(old)
    if new:
        new = spelt(new)
    listed = schema.labels.get(label_set, {})
    merges = old in listed and new in listed
    return Renaming(old, new, label_set, _tracks_using(schema, label_set), merges)


def _track_step(project: ProjectStore, old: str, new: str | None) -> Renaming:
    listed = project.schema.tracks
    usage = usage_of(project.database, project.schema)
    known = [*listed, *usage.unlisted_tracks(project.schema)]
    spelt = Spellings(known)
    old = spelt(old)
    if old not in known:
        raise StridemarkError(f"There is no track {old!r}. Choose from: {listing(known, 30)}.")
    if new:
        new = spelt(new)
    names_a_role = new in ("task", "activity", "phase") and new not in listed
    if names_a_role and not project.schema.track(old).role:
        raise StridemarkError(f"{new!r} is the name of a role. Choose another.")
    return Renaming(old, new, merges=old in listed and new in listed)


def _apply(project: ProjectStore, step: Renaming, verb: str) -> RenameResult:
    from stridemark.pipeline.chains import trained

    if step.new in ("", step.old):
        raise StridemarkError(f"The new name of {step.old!r} is {step.new!r}. Give another.")
    listed = (
        project.schema.labels.get(step.label_set, {}) if step.label_set else project.schema.tracks
    )
    if (verb == "rename" and step.merges) or (verb == "merge" and step.new not in listed):
        raise StridemarkError(
            f"{step.new!r} {'exists already' if step.merges else 'does not exist'}. Check the "
            f"name, or {step.verb} with: {command(*step.words(project.path))}"
        )
    last_chain = max((file.number for file in trained.stored(project)), default=0)
    counts = renaming.apply(project, step, last_chain)
    return {
        "project": str(project.path),
        "description": step.description,
        "labels": sum(counts.values()),
        "recordings": sum(1 for labels in counts.values() if labels),
    }


def rename_label(
    project: ProjectLike, old: str, new: str, *, track: str | None = None
) -> RenameResult:
    """Rename a label in the schema and every recording; models and chains follow.

    `track` says which is meant, if tracks of several kinds have that name.
    """
    with opened(project) as target:
        return _apply(target, _label_step(target, old, new, track), "rename")


def merge_labels(
    project: ProjectLike, old: str, into: str, *, track: str | None = None
) -> RenameResult:
    """Give every label of one name another that exists, and take the first out of the schema."""
    with opened(project) as target:
        return _apply(target, _label_step(target, old, into, track), "merge")


def delete_label(project: ProjectLike, name: str, *, track: str | None = None) -> RenameResult:
    """Delete a label from the schema and every recording; an activity takes its phases along."""
    with opened(project) as target:
        return _apply(target, _label_step(target, name, None, track), "delete")


def rename_track(project: ProjectLike, old: str, new: str) -> RenameResult:
    """Rename a track, which keeps its role, side, labels and reviewed spans."""
    with opened(project) as target:
        return _apply(target, _track_step(target, old, new), "rename")


def merge_tracks(project: ProjectLike, old: str, into: str) -> RenameResult:
    """Move a track's labels to another, which is then reviewed wherever either was."""
    with opened(project) as target:
        return _apply(target, _track_step(target, old, into), "merge")


def delete_track(project: ProjectLike, name: str) -> RenameResult:
    """Delete a track with its labels."""
    with opened(project) as target:
        return _apply(target, _track_step(target, name, None), "delete")


def relist_labels(project: ProjectLike) -> RelistResult:
    """Put back in the schema every track and label that is in use, with the phases they hold."""
    with opened(project) as target, target.changing_schema() as file:
        before = file.text
        list_all(file, target.database)
        return {"project": str(target.path), "changed": file.text != before}
