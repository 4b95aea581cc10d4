"""Where a project stands: progress, the real effort so far, and what to do next."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, Literal

from stridemark.datasets import spans
from stridemark.datasets.editing import bulk
from stridemark.datasets.errors import command
from stridemark.datasets.labels import Annotation, Label
from stridemark.datasets.store import history, model_registry
from stridemark.datasets.store.project_store import ProjectStore, RecordingRow
from stridemark.pipeline import cache
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened
from stridemark.pipeline.evaluation.auditing.command import first_draw
from stridemark.pipeline.evaluation.auditing.coverage import coverage_of
from stridemark.pipeline.evaluation.metrics import Scoreboard, Tally
from stridemark.pipeline.evaluation.results import AuditFigures
from stridemark.pipeline.loop.name_cluster import is_cluster_track
from stridemark.pipeline.loop.results import (
    BatchStatus,
    ModelStatus,
    RecordingStatus,
    Shares,
    StatusResult,
    SubjectStatus,
    Summary,
    Suspect,
    Totals,
)
from stridemark.pipeline.loop.review_progress import side_states
from stridemark.pipeline.loop.suspects import suspects_in

_BEYOND_S = 1.0
"""A boundary near the end of a reviewed span may have its partner beyond it."""


def corrections(project: ProjectStore, row: RecordingRow) -> tuple[list[Label], Annotation]:
    """The suggestions as they were made, and the labels where a person has reviewed those."""
    stored = project.stored_labels(row.name)
    scored = {}
    originals: list[Label] = []
    final: list[Label] = []
    for track in stored.schema.tracks:
        corrected = spans.intersect(stored.spans(track), stored.spans(track, kind="suggested"))
        if not corrected:
            continue
        scored[track] = corrected
        start_s, end_s = spans.hull(corrected)
        around = (start_s - _BEYOND_S, end_s + _BEYOND_S)
        originals += stored.labels(track, around, "originals")
        final += stored.labels(track, around)
    return originals, Annotation(final, scored)


def _correction_counts(project: ProjectStore, row: RecordingRow) -> list[Sequence[Any]]:
    """A scoreboard's counts of a recording's corrections. They need all labels, so are cached."""

    def counts() -> cache.Entry:
        board = Scoreboard(project.schema)
        originals, final = corrections(project, row)
        board.compare(row.subject, row.task, originals, final)
        return {"counts": board.counts()}, {}

    def key() -> str:
        state = project.fingerprint(row.name)
        return cache.digest(cache.code_of(Scoreboard), state, project.schema.tracks)

    if not project.stored_labels(row.name).is_suggested_and_reviewed():
        return []
    store = cache.Cache(project.path / cache.FOLDER / f"status-{row.id}", keeps=1)
    entry, _ = store.get(key, counts)
    document, _ = entry
    return document["counts"]


def recording_progress(project: ProjectStore, row: RecordingRow) -> RecordingStatus:
    """A recording's length, and the shares of it that are reviewed and that wait for review."""
    sides = side_states(project, row).values()
    whole = sum(side.span[1] - side.span[0] for side in sides)
    unreviewed = sum(spans.total(side.unreviewed) for side in sides) / whole
    blank = sum(spans.total(side.blank) for side in sides) / whole
    unseen = sum(spans.total(side.unseen) for side in sides) / whole
    return {
        "recording": row.name,
        "duration_s": row.span[1] - row.span[0],
        "reviewed": round(1 - unreviewed, 9),
        "suggested": round(unreviewed - blank, 9),
        "unseen": round(unseen, 9),
    }


def _progress(parts: Sequence[Shares]) -> Shares:
    duration = sum(part["duration_s"] for part in parts)

    def share(key: Literal["reviewed", "suggested", "unseen"]) -> float:
        seconds = sum(part[key] * part["duration_s"] for part in parts)
        return round(seconds / (duration or 1), 9)

    return {
        "duration_s": duration,
        "reviewed": share("reviewed"),
        "suggested": share("suggested"),
        "unseen": share("unseen"),
    }


def _template_drags(project: ProjectStore) -> Counter[str]:
    """Count the drags of templates. Each is one correction, of the first subject that it moved."""
    subjects = {row.id: row.subject for row in project.rows()}
    drags = Counter[str]()
    for recording, description in history.runs_with(project.database, bulk.MOVED_WITH_A_TEMPLATE):
        drags[subjects[recording]] += bulk.drags_in(description)
    return drags


def _subject_statuses(project: ProjectStore, subjects: Subjects) -> list[SubjectStatus]:
    board = Scoreboard(project.schema)
    recordings: dict[str, list[RecordingStatus]] = defaultdict(list)
    for row in project.rows(subjects):
        with project.database.transaction(write=False):
            board.add_counts(_correction_counts(project, row))
            recordings[row.subject].append(recording_progress(project, row))
    scores = board.result()["subjects"]
    batches = model_registry.batches(project)
    review_times_s = model_registry.review_time_s(project)
    drags = _template_drags(project)
    people: list[SubjectStatus] = []
    for name, their_recordings in recordings.items():
        figures = scores.get(name) or Tally().figures()
        mended = figures["false_positives"] + figures["false_negatives"] + drags[name]
        boundaries = figures["reference_boundaries"]
        people.append(
            {
                "subject": name,
                "batch": batches.get(name),
                **_progress(their_recordings),
                "effort": mended / boundaries if boundaries else None,
                "corrections": mended,
                "boundaries": boundaries,
                "review_time_s": review_times_s.get(name, 0.0),
                "recordings": their_recordings,
            }
        )
    return people


def status(project: ProjectLike, *, subjects: Subjects = None) -> StatusResult:
    """Progress as shares of time, the effort of the person's corrections, and the audit."""
    with opened(project) as source:
        people = _subject_statuses(source, subjects)
        models: list[ModelStatus] = [
            {"model": model.number, "preset": model.preset, "subjects": model.subjects}
            for model in model_registry.models(source)
        ]
        audit = coverage_of(source, [person["subject"] for person in people]).figures
        suspect = suspects_in(source, source.recordings(subjects))
        return {
            "project": str(source.path),
            **summarise(people),
            "subjects": people,
            "models": models,
            "audit": audit,
            "suspect": suspect,
            "next_step": _next_step(source, people, audit, suspect),
        }


def summarise(people: list[SubjectStatus]) -> Summary:
    """Totals over the subjects of a status, and the same for each batch."""
    numbers = sorted({person["batch"] for person in people if person["batch"] is not None})
    batches: list[BatchStatus] = []
    for number in numbers:
        members = [person for person in people if person["batch"] == number]
        names = [person["subject"] for person in members]
        batches.append({"batch": number, "subjects": names, **_totals(members)})
    return {**_totals(people), "batches": batches}


def _totals(people: list[SubjectStatus]) -> Totals:
    efforts = [person["effort"] for person in people if person["effort"] is not None]
    return {
        **_progress(people),
        "effort": sum(efforts) / len(efforts) if efforts else None,
        "corrections": sum(person["corrections"] for person in people),
        "boundaries": sum(person["boundaries"] for person in people),
        "review_time_s": sum(person["review_time_s"] for person in people),
    }


def _next_step(
    project: ProjectStore, people: list[SubjectStatus], audit: AuditFigures, suspect: list[Suspect]
) -> str:
    path = project.path
    if not people:
        return f"Import recordings: {command('import', path, 'SOURCE')}"
    if suspect:
        opening = command("open", path, "--recording", suspect[0]["recording"])
        return f"Mend what is suspect and suggest again, or look at it first: {opening}"
    if audit["pending"]:
        return f"Check the audit's windows, with F3 in the viewer: {command('open', path)}"
    if any(person["suggested"] for person in people):
        return f"Review the suggestions: {command('open', path)}"
    is_unaudited = audit["covered"] < 1 and any(person["unseen"] for person in people)
    windows = first_draw(project) if is_unaudited else 0
    if windows:
        return f"Audit what was accepted unseen: {command('audit', path, '--draw', str(windows))}"
    if all(person["reviewed"] == 1 for person in people):
        return f"Everything is reviewed: {command('export', path, 'OUT', '--format', 'study')}"
    if any(person["reviewed"] for person in people):
        return f"Retrain and suggest the next batch: {command('next', path)}"
    first_recording = people[0]["recordings"][0]["recording"]
    streams = project.recording(first_recording).streams
    if any(stream.columns("pressure", "force") for stream in streams):
        return f"Suggest the first batch from pressure: {command('next', path)}"
    if any(map(is_cluster_track, project.schema.tracks)) and model_registry.batches(project):
        return f"Name the clusters, and review some of them: {command('open', path)}"
    return f"Suggest the first batch: {command('next', path)}"
