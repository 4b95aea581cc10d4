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
    scored, originals, final = {}, [], []
    for track in stored.schema.tracks:
        both = spans.intersect(stored.spans(track), stored.spans(track, kind="suggested"))
        if both:
            scored[track], hull = both, (both[0][0] - _BEYOND_S, both[-1][1] + _BEYOND_S)
            originals += stored.labels(track, hull, "originals")
            final += stored.labels(track, hull)
    return originals, Annotation(final, scored)


def _summary(project: ProjectStore, row: RecordingRow) -> tuple[list[Any], RecordingStatus]:
    """A recording's corrections and progress. The first need all its labels, so are cached."""

    def counts() -> cache.Entry:
        board = Scoreboard(project.schema)
        board.compare(row.subject, row.task, *corrections(project, row))
        return {"counts": board.counts()}, {}

    def key() -> str:
        state = project.fingerprint(row.name)
        return cache.digest(cache.code_of(Scoreboard), state, project.schema.tracks)

    with project.database.transaction(write=False):
        corrected = project.stored_labels(row.name).is_suggested_and_reviewed()
        store = cache.Cache(project.path / cache.FOLDER / f"status-{row.id}", keeps=1)
        found = store.get(key, counts)[0][0]["counts"] if corrected else []
        return found, recording_progress(project, row)


def recording_progress(project: ProjectStore, row: RecordingRow) -> RecordingStatus:
    """A recording's length, and the shares of it that are reviewed and that wait for review."""
    sides = side_states(project, row).values()
    whole = sum(side.span[1] - side.span[0] for side in sides)
    unreviewed = sum(spans.total(side.unreviewed) for side in sides) / whole
    blank = sum(spans.total(side.blank) for side in sides) / whole
    return {
        "recording": row.name,
        "duration_s": row.span[1] - row.span[0],
        "reviewed": round(1 - unreviewed, 9),
        "suggested": round(unreviewed - blank, 9),
        "unseen": round(sum(spans.total(side.unseen) for side in sides) / whole, 9),
    }


def _progress(parts: Sequence[Shares]) -> Shares:
    duration = sum(each["duration_s"] for each in parts)

    def share(key: Literal["reviewed", "suggested", "unseen"]) -> float:
        return round(sum(each[key] * each["duration_s"] for each in parts) / (duration or 1), 9)

    return {
        "duration_s": duration,
        "reviewed": share("reviewed"),
        "suggested": share("suggested"),
        "unseen": share("unseen"),
    }


def _template_drags(project: ProjectStore) -> Counter[str]:
    """Each is one correction, of the first subject whose labels it moved."""
    subjects = {row.id: row.subject for row in project.rows()}
    drags = Counter[str]()
    for recording, description in history.runs_with(project.database, bulk.MOVED_WITH_A_TEMPLATE):
        drags[subjects[recording]] += bulk.drags_in(description)
    return drags


def status(project: ProjectLike, *, subjects: Subjects = None) -> StatusResult:
    """Progress as shares of time, the effort of the person's corrections, and the audit."""
    with opened(project) as source:
        board = Scoreboard(source.schema)
        recordings: dict[str, list[RecordingStatus]] = {}
        for row in source.rows(subjects):
            counts, progress = _summary(source, row)
            board.add_counts(counts)
            recordings.setdefault(row.subject, []).append(progress)
        scores = defaultdict(Tally().figures, board.result()["subjects"])
        batches, times = model_registry.batches(source), model_registry.review_time_s(source)
        drags = _template_drags(source)
        mended = {
            name: scores[name]["false_positives"] + scores[name]["false_negatives"] + drags[name]
            for name in recordings
        }
        boundaries = {name: scores[name]["reference_boundaries"] for name in recordings}
        people: list[SubjectStatus] = [
            {
                "subject": name,
                "batch": batches.get(name),
                **_progress(own),
                "effort": mended[name] / boundaries[name] if boundaries[name] else None,
                "corrections": mended[name],
                "boundaries": boundaries[name],
                "review_time_s": times.get(name, 0.0),
                "recordings": own,
            }
            for name, own in recordings.items()
        ]
        models: list[ModelStatus] = [
            {"model": m.number, "preset": m.preset, "subjects": m.subjects}
            for m in model_registry.models(source)
        ]
        audit = coverage_of(source, recordings).figures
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
    members = {n: [person for person in people if person["batch"] == n] for n in numbers}
    batches: list[BatchStatus] = [
        {"batch": number, "subjects": [person["subject"] for person in own], **_totals(own)}
        for number, own in members.items()
    ]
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
    if is_unaudited and (windows := first_draw(project)):
        return f"Audit what was accepted unseen: {command('audit', path, '--draw', str(windows))}"
    if all(person["reviewed"] == 1 for person in people):
        return f"Everything is reviewed: {command('export', path, 'OUT', '--format', 'study')}"
    if any(person["reviewed"] for person in people):
        return f"Retrain and suggest the next batch: {command('next', path)}"
    streams = project.recording(people[0]["recordings"][0]["recording"]).streams
    if any(stream.columns("pressure", "force") for stream in streams):
        return f"Suggest the first batch from pressure: {command('next', path)}"
    if any(map(is_cluster_track, project.schema.tracks)) and model_registry.batches(project):
        return f"Name the clusters, and review some of them: {command('open', path)}"
    return f"Suggest the first batch: {command('next', path)}"
