"""`audit`."""

import math
from itertools import pairwise

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.spans import Span
from stridemark.datasets.store import audits
from stridemark.datasets.store.audits import Audit, AuditedTrack, Place, Window
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened
from stridemark.pipeline.cycle_review.kinds import cycle_kinds, kind_named
from stridemark.pipeline.evaluation.auditing.bound import Sample
from stridemark.pipeline.evaluation.auditing.state import AuditState, audit_state, boundaries_of
from stridemark.pipeline.evaluation.results import AuditFigures, AuditResult, AuditWindow

WINDOW_S = 3.0
"""Two or three strides, and narrow enough to judge 50 ms on a laptop's screen."""
_ACTIVITY_WINDOW_S = 20.0
WANTED_BOUND = 0.05


def windows_in(stretches: list[Span], length_s: float) -> list[Span]:
    """Each stretch cut into equal parts of at most that length."""
    return [
        window
        for start, end in stretches
        for window in pairwise(
            np.linspace(start, end, math.ceil((end - start) / length_s) + 1).round(6).tolist()
        )
    ]


def _not_seen(
    project: ProjectStore, subjects: Subjects, track: str | None
) -> dict[Place, list[Span]]:
    """On the tracks asked for; else on the phases, or the first other kind that has any."""
    schema, stored = (
        project.schema,
        {n: project.stored_labels(n) for n in project.recordings(subjects)},
    )
    kinds = [kind_named(schema, track)] if track else list(cycle_kinds(schema).values())
    for kind in sorted(kinds, key=lambda kind: (kind.name != "phase", kind.name != "activity")):
        found = {
            (name, own): stretches
            for name in stored
            for own in kind.sides
            if (stretches := spans.without_slivers(stored[name].not_seen(own)))
        }
        if any(own in stored[name].labelled_tracks() for name, own in found):
            return found
    raise StridemarkError(
        f"{project.path} has nothing to audit: no label is only suggested, or accepted unseen. "
        "Suggest a batch first."
    )


def _is_about(project: ProjectStore, audit: Audit, not_seen: dict[Place, list[Span]]) -> bool:
    """Whether it covers all of these stretches, and no other track that is still unseen."""
    others = (project.stored_labels(name).not_seen(t) for name, t in audit.tracks.keys() - not_seen)
    return not any(map(spans.without_slivers, others)) and all(
        place in audit.tracks and not spans.subtract(own, audit.tracks[place].spans)
        for place, own in not_seen.items()
    )


def _draw(
    project: ProjectStore,
    count: int,
    seed: int | None,
    not_seen: dict[Place, list[Span]],
    progress: Progress,
) -> list[Window]:
    state = audit_state(project)
    audit = state.audit if state and not state.changed else None
    if audit is None or not _is_about(project, audit, not_seen):
        if audit:
            progress.note("The earlier audit was about other suggestions, so this is a new one.")
        tracks = {
            place: AuditedTrack(own, boundaries_of(project.stored_labels(place[0]), place[1]))
            for place, own in not_seen.items()
        }
        audit = audits.begin(project.database, tracks)
    drawn, free = set(audit.windows), []
    for place, audited in audit.tracks.items():
        is_slow = project.schema.track(place[1]).role in ("activity", "task")
        cut = windows_in(audited.spans, _ACTIVITY_WINDOW_S if is_slow else WINDOW_S)
        free += [window for span in cut if (window := Window(place, span)) not in drawn]
    if len(free) < count:
        progress.note(f"Only {len(free):,} windows were left to draw.")
    chosen = [free[i] for i in np.random.default_rng(seed).permutation(len(free))[:count]]
    audits.add_windows(project.database, audit, chosen)
    return chosen


def figures_of(project: ProjectStore, state: AuditState | None) -> AuditFigures:
    """What an audit shows so far; nothing, if it is void."""
    valid = state if state and not state.changed else None
    sample = Sample.of(*valid.counts.T) if valid else None
    audited = valid.audit.tracks if valid else {}
    return {
        "checked": len(valid.counts) if valid else 0,
        "pending": len(valid.pending) if valid else 0,
        "effort": sample.effort if sample else None,
        "effort_upper": sample.upper() if sample else None,
        "void": bool(state and state.changed),
        "subjects": list(dict.fromkeys(project.row(name).subject for name, _ in audited)),
    }


def _described(project: ProjectStore, window: Window) -> AuditWindow:
    name, track = window.place
    return {
        "recording": name,
        "side": kind_named(project.schema, track).sides[track],
        "track": track,
        "start_s": window.span[0],
        "end_s": window.span[1],
    }


def audit(
    project: ProjectLike,
    *,
    draw: int | None = None,
    seed: int | None = None,
    bound: float = WANTED_BOUND,
    track: str | None = None,
    subjects: Subjects = None,
    progress: Progress = SILENT,
) -> AuditResult:
    """Say how much effort is left in the labels that nobody has seen, from random windows of them.

    With `draw`, first draw that many more windows, from some `subjects` and a `track` if given.
    """
    if draw is not None and draw < 1:
        raise StridemarkError(f"{draw} windows cannot be drawn. Draw one window or more.")
    if seed is not None and seed < 0:
        raise StridemarkError(f"The seed is {seed}. Give zero or more.")
    if not 0 < bound < 1:
        raise StridemarkError(f"The wanted bound is {bound}. Give a fraction, such as 0.05.")
    if draw is None and (seed is not None or track or subjects is not None):
        raise StridemarkError("A seed, track or subjects are for drawing. Give --draw N too.")
    with opened(project) as target:
        drawn = []
        if draw:
            with target.database.transaction():
                drawn = _draw(target, draw, seed, _not_seen(target, subjects, track), progress)
        state = audit_state(target)
        if state and state.changed:
            progress.note(
                f"The audit is void: the suggestions of {listing(state.changed, 4)} have changed "
                "since it was drawn. Undo that, or draw anew."
            )
        valid = state if state and not state.changed else None
        sample = Sample.of(*valid.counts.T) if valid else None
        listed = drawn if draw else valid.pending if valid else []
        return {
            **figures_of(target, state),
            "windows": [_described(target, window) for window in listed],
            "wanted_bound": bound,
            "more_windows": sample.more_for(bound) if sample else None,
        }
