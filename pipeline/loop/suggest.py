"""`suggest`: running an engine over subjects, and storing what it finds subject by subject."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from stridemark.datasets.errors import StridemarkError, command, listing
from stridemark.datasets.labels import Annotation
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.store.checkpoints import Checkpoint
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.checks.run import checked
from stridemark.models.chosen_streams import AsTrained, on_streams
from stridemark.models.engine import Engine, Limb, Place, Suggestion
from stridemark.models.offsets import Offsets, with_offsets
from stridemark.models.paths.turns import turns_beside
from stridemark.models.preprocessing.motion import is_on_a_leg
from stridemark.pipeline.arguments import PathLike, ProjectLike, Subjects, opened, subject_names
from stridemark.pipeline.evaluation.auditing.state import AuditState, audit_state
from stridemark.pipeline.limbs import LimbsBySubject, StreamNames, stream_names, subject_limbs
from stridemark.pipeline.loop.convention import offsets_of
from stridemark.pipeline.loop.engines import make_engine
from stridemark.pipeline.loop.results import SuggestResult
from stridemark.pipeline.loop.store_suggestions import store
from stridemark.pipeline.loop.suspects import suspects_in
from stridemark.pipeline.workers import Workers


@dataclass
class _Outcome:
    """What an engine made of one subject, with its `suggestions` by recording.

    `problems` are limbs that do not suit the engine, and `failures` broken recordings.
    `read` and `unread` name the streams that the engine used and passed over.
    """

    suggestions: dict[str, list[Suggestion]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    usable: bool = False
    notes: list[str] = field(default_factory=list)
    read: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)


def _suggest(
    path: Path,
    engine: Engine,
    prepared: Engine,
    only: Sequence[str] | None,
    elsewhere: Collection[Place],
    streams: Collection[str],
    subject: str,
) -> _Outcome:
    outcome = _Outcome()
    with ProjectStore(path) as project:
        everything = subject_limbs(project, subject, only=only, failed=outcome.failures.append)
        had = dict.fromkeys(limb.recording.name for limb in everything if limb.wanted != [])
        everything = on_streams(everything, streams)
        have = {limb.recording.name for limb in everything}
        outcome.problems += [
            f"{name}: it has no stream {listing(streams)}." for name in had if name not in have
        ]
        limbs = []
        for limb in everything:
            if limb.place in elsewhere:
                continue
            if problem := engine.problem(limb):
                outcome.problems.append(f"{limb.title}: {problem}")
            else:
                limbs.append(limb)
        outcome.usable = bool(limbs)
        suggestions = list(prepared.suggest(limbs)) if limbs else []
        suggestions = checked(
            suggestions, engine, everything, lambda limb: project.labels(limb.recording.name)
        )
        suggestions = [*suggestions, *turns_beside(suggestions, everything)]
    for suggestion in suggestions:
        outcome.notes += suggestion.notes
        bare = replace(suggestion.limb, known=Annotation([], {})).without_signals()
        of_the_recording = outcome.suggestions.setdefault(bare.recording.name, [])
        of_the_recording.append(replace(suggestion, limb=bare))
    labelled = [limb for limb in limbs if limb.recording.name in outcome.suggestions]
    outcome.read, outcome.unread = _read_and_unread(engine, labelled, everything)
    return outcome


def _read_and_unread(
    engine: Engine, labelled: Sequence[Limb], all_limbs: Sequence[Limb]
) -> tuple[list[str], list[str]]:
    """The names of the streams that an engine used, and of those that it passed over.

    The streams of a limb that it did not label are in neither.
    """
    read = dict.fromkeys(stream for limb in labelled for stream in engine.streams_read(limb))
    accounted_for = set(read)
    for limb in all_limbs:
        if limb not in labelled:
            accounted_for.update(limb.streams)
    streams = [stream for limb in labelled for stream in limb.recording.streams]
    unread = [stream for stream in streams if stream not in accounted_for]
    return [stream.name for stream in read], [stream.name for stream in unread]


def _has_become_void(project: ProjectStore, before: AuditState | None) -> bool:
    """Whether an audit that was valid is void now."""
    if before is None or before.changed:
        return False
    after = audit_state(project)
    return after is not None and bool(after.changed)


def run_engine(
    project: ProjectStore,
    engine: Engine,
    source: str,
    subjects: Sequence[str],
    workers: Workers,
    progress: Progress,
    only: Sequence[str] | None = None,
    elsewhere: Collection[Place] = (),
    offsets: Offsets | None = None,
    run: str | None = None,
    streams: Sequence[str] = (),
) -> SuggestResult:
    """Suggest for some subjects, less those that an interrupted run of the same has finished.

    `elsewhere` has the recording and side of each limb that another engine labels. Engines that
    are given the same `run` make one batch, which one undo takes back. With `streams`, the engine
    is shown no others.
    """

    def state(subject: str) -> list[str]:
        with project.database.transaction(write=False):
            return [project.fingerprint(name) for name in project.recordings([subject])]

    settings = repr(engine) if is_dataclass(engine) else sorted(vars(engine).items())
    request = (source, settings, subjects, only, offsets, streams)
    checkpoint = Checkpoint(project.database, *request, run=run)
    waiting = [subject for subject in subjects if not checkpoint.has(state(subject))]
    resumed = len(subjects) - len(waiting)
    if resumed:
        progress.note(f"Resuming: {resumed} of {len(subjects)} subjects were done before.")
    if deleted := getattr(engine, "deleted", None):
        progress.note(f"What the model takes for {listing(deleted)}, now deleted, gets no label.")
    arranged = partial(on_streams, names=streams)
    everyone = LimbsBySubject(project, project.subjects(), engine.problem, arranged=arranged)
    to_label = LimbsBySubject(project, subjects, engine.problem, only, arranged=arranged)
    prepared = engine.prepare(to_label, everyone, progress)
    prepared = with_offsets(prepared, offsets or {})
    audit = audit_state(project)
    usable = bool(resumed)
    count = 0
    subject_by_recording = {}
    problems: list[str] = []
    notes: list[str] = []
    read: list[str] = []
    unread: list[str] = []
    work = partial(_suggest, project.path.resolve(), engine, prepared, only, elsewhere, streams)
    for subject, outcome in workers.map(work, waiting, "Suggesting", progress):
        progress.update("Suggesting", waiting.index(subject), len(waiting))  # A chance to cancel.
        problems += outcome.problems
        usable |= outcome.usable
        notes += outcome.notes
        read += outcome.read
        unread += outcome.unread
        with project.database.transaction():
            for name, suggestions in outcome.suggestions.items():
                count += store(project, suggestions, source, checkpoint.run)
                subject_by_recording[name] = subject
            if outcome.suggestions and not outcome.failures:
                checkpoint.tick(state(subject))
        for message in outcome.failures:
            workers.fail(message)
    workers.raise_failures("The other recordings have their suggestions." if usable else "")
    checkpoint.close()
    if problems and not usable:
        raise StridemarkError(f"{source} cannot label {problems[0]}")
    note_skipped(problems, progress)
    if unread:
        notes.append(f"{source} did not read these streams: {listing(dict.fromkeys(unread), 8)}.")
    if _has_become_void(project, audit):
        notes.append(
            "This changed audited suggestions, which voids the audit. Undo brings it back."
        )
    for note in dict.fromkeys(notes):
        progress.note(note)
    return {
        "engine": source,
        "subjects": list(dict.fromkeys(subject_by_recording.values())),
        "recordings": len(subject_by_recording),
        "labels": count,
        "skipped": problems,
        "streams": list(dict.fromkeys(read)),
        "suspect": suspects_in(project, only or project.recordings(subjects)),
    }


def note_skipped(problems: Sequence[str], progress: Progress) -> None:
    """Say what was left out."""
    if problems:
        more = f" ({len(problems) - 1} more were skipped.)" if len(problems) > 1 else ""
        progress.note(f"Skipped {problems[0]}{more}")


def suggest(
    project: ProjectLike,
    engine: str = "hhmm",
    *,
    subjects: Subjects = None,
    recordings: Iterable[str] | None = None,
    streams: StreamNames = None,
    model: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = SILENT,
) -> SuggestResult:
    """Fill the unreviewed spans with an engine's labels, replacing earlier suggestions there.

    `settings` go to the engine; docs/engines.md lists them. With `streams`, it reads no others.
    """
    with opened(project) as target, Workers(jobs, scheduler) as workers:
        names = subject_names(target, subjects)
        only = None
        if recordings is not None:
            only = [recordings] if isinstance(recordings, str) else list(recordings)
            owners = {target.row(name).subject for name in only}
            names = [name for name in names if name in owners]
        labeller, source = make_engine(target, engine, model, settings)
        chosen_streams = stream_names(target, streams)
        if chosen_streams and isinstance(labeller, AsTrained):
            labeller = replace(labeller, streams=chosen_streams)
        elif chosen_streams and source.startswith("hhmm"):
            _refuse_a_model_of_the_legs(target, names, chosen_streams)
        offsets = offsets_of(target, labeller, source, streams=chosen_streams)
        return run_engine(
            target,
            labeller,
            source,
            names,
            workers,
            progress,
            only,
            offsets=offsets,
            streams=chosen_streams,
        )


def _refuse_a_model_of_the_legs(
    project: ProjectStore, subjects: Sequence[str], streams: Sequence[str]
) -> None:
    """A model that knows the legs' own IMUs would make nonsense of one beside them."""
    for subject in subjects:
        limbs = subject_limbs(project, subject, blind=True)
        chosen = on_streams(limbs, streams)
        if chosen and any(map(is_on_a_leg, limbs)) and not any(map(is_on_a_leg, chosen)):
            again = command("train", project.path, "--streams", ",".join(streams))
            raise StridemarkError(
                f"The model was not trained on {listing(streams)} alone. Do that first: {again}"
            )
        if chosen:
            return
