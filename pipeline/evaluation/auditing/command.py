"""`audit`: drawing windows to check, and saying what the checked ones show."""

import math

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError, listing
from stridemark.datasets.progress import SILENT, Progress
from stridemark.datasets.spans import Span
from stridemark.datasets.store import audits
from stridemark.datasets.store.audits import AuditedTrack, Place, Window
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.arguments import ProjectLike, Subjects, opened, subject_names
from stridemark.pipeline.cycle_review.kinds import CycleKind, cycle_kinds, kind_named
from stridemark.pipeline.cycle_review.sheet import Lane
from stridemark.pipeline.evaluation.auditing.coverage import coverage_of, open_stretches
from stridemark.pipeline.evaluation.auditing.errors import Version
from stridemark.pipeline.evaluation.auditing.state import AuditState, audit_state
from stridemark.pipeline.evaluation.auditing.windows import drawn_next, frame_of, longest_window_s
from stridemark.pipeline.evaluation.results import AuditResult, AuditWindow

WANTED_BOUND = 0.05
FIRST_DRAW = 160
"""These windows fill eight screens. With no error in them, the bound is under the wanted one."""
_MOST_REVIEWED_SINCE = 0.2
"""The share of an audit's time that may have been reviewed beside its windows.

With more, a new audit gives a narrower bound.
"""

_Stretches = dict[Place, list[Span]]


def _not_seen_of(project: ProjectStore, recordings: list[str], kind: CycleKind) -> _Stretches:
    """What nobody has seen, on the tracks of a kind that have labels or had an engine run."""
    not_seen = {}
    for name in recordings:
        stored = project.stored_labels(name)
        labelled = stored.labelled_tracks()
        for track, side in kind.sides.items():
            if not (track in labelled or stored.not_seen(track)):
                continue
            if kind.phase:
                stretches = open_stretches(stored, track, side)
            else:
                stretches = spans.intersect(stored.not_seen(track), [stored.span])
            stretches = spans.without_slivers(stretches)
            if stretches:
                not_seen[name, track] = stretches
    return not_seen


def _not_seen(
    project: ProjectStore, subjects: Subjects, track: str | None
) -> tuple[CycleKind, _Stretches] | None:
    """The kind of track to audit, and what nobody has seen of it; None if no label is unseen.

    It is the track asked for; else the phases, the activities, or the first other kind with any.
    """
    schema = project.schema
    kinds = [kind_named(schema, track)] if track else list(cycle_kinds(schema).values())
    for kind in sorted(kinds, key=lambda kind: (kind.name != "phase", kind.name != "activity")):
        not_seen = _not_seen_of(project, project.recordings(subjects), kind)
        for recording, track_name in not_seen:
            if track_name in project.stored_labels(recording).labelled_tracks():
                return kind, not_seen
    return None


def first_draw(project: ProjectStore) -> int:
    """How many windows to advise for a new audit: never more than there will be."""
    to_audit = _not_seen(project, None, None)
    if to_audit is None:
        return 0
    kind, not_seen = to_audit
    lengths = (end - start for stretches in not_seen.values() for start, end in stretches)
    fewest = sum(math.ceil(length / longest_window_s(kind)) for length in lengths)
    return min(FIRST_DRAW, fewest)


def _goes_on(project: ProjectStore, state: AuditState, not_seen: _Stretches) -> bool:
    """Whether an audit is about all of these stretches, and little else."""
    for name, track in state.tracks.keys() - not_seen:
        if spans.without_slivers(project.stored_labels(name).not_seen(track)):
            return False
    for place, stretches in not_seen.items():
        audited = state.tracks[place].stretches if place in state.tracks else []
        if spans.without_slivers(spans.subtract(stretches, audited)):
            return False
    whole_s = reviewed_s = 0.0
    for place, track_state in state.tracks.items():
        drawn_or_unseen = track_state.drawn + not_seen.get(place, [])
        reviewed = spans.subtract(track_state.stretches, drawn_or_unseen)
        whole_s += spans.total(track_state.stretches)
        reviewed_s += spans.total(reviewed)
    return reviewed_s <= _MOST_REVIEWED_SINCE * whole_s


def _as_they_stand(
    project: ProjectStore, kind: CycleKind, not_seen: _Stretches, progress: Progress
) -> dict[Place, AuditedTrack]:
    tracks = {}
    for index, ((name, track), stretches) in enumerate(not_seen.items()):
        progress.update("Cutting windows", index, len(not_seen))
        version = Version.read(project.stored_labels(name), track)
        lane = Lane(name, project.row(name).subject, kind.sides[track], track)
        frame = frame_of(project, kind, lane, stretches, version)
        tracks[name, track] = AuditedTrack(stretches, version.boundaries, frame, version.labels)
    return tracks


def _draw(project: ProjectStore, count: int, seed: int | None, progress: Progress) -> list[Window]:
    state = audit_state(project)
    assert state is not None
    tracks = state.tracks.values()
    places = [place for place, track in state.tracks.items() for _ in track.frame.windows]
    times = np.concatenate([track.frame.windows for track in tracks])
    strata = np.concatenate([track.frame.strata for track in tracks])
    is_drawn = np.concatenate([track.is_drawn for track in tracks])
    indices = drawn_next(strata, is_drawn, count, np.random.default_rng(seed))
    if len(indices) < count:
        progress.note(f"Only {len(indices):,} windows were left to draw.")
    windows = [Window(places[index], tuple(times[index].tolist())) for index in indices]
    audits.add_windows(project.database, state.audit, windows)
    return windows


def _new_tracks(
    project: ProjectStore, subjects: Subjects, track: str | None, progress: Progress
) -> dict[Place, AuditedTrack]:
    """What a new audit would be about; nothing if the latest can go on."""
    to_audit = _not_seen(project, subjects, track)
    if to_audit is None:
        raise StridemarkError(
            f"{project.path} has nothing to audit: no label is only suggested, or accepted unseen. "
            "Suggest a batch first."
        )
    kind, not_seen = to_audit
    state = audit_state(project)
    if state and not state.changed:
        if _goes_on(project, state, not_seen):
            return {}
        progress.note("The earlier audit was about other suggestions, so this is a new one.")
    return _as_they_stand(project, kind, not_seen, progress)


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
    Without, `subjects` gives their own result, from their own windows.
    """
    if draw is not None and draw < 1:
        raise StridemarkError(f"{draw} windows cannot be drawn. Draw one window or more.")
    if seed is not None and seed < 0:
        raise StridemarkError(f"The seed is {seed}. Give zero or more.")
    if not 0 < bound < 1:
        raise StridemarkError(f"The wanted bound is {bound}. Give a fraction, such as 0.05.")
    if draw is None and (seed is not None or track):
        raise StridemarkError("A seed or a track is for drawing. Give --draw N too.")
    with opened(project) as target:
        names = subject_names(target, subjects)
        if draw:
            tracks = _new_tracks(target, names, track, progress)
            with target.database.transaction():
                if tracks:
                    audits.begin(target.database, tracks)
                listed = _draw(target, draw, seed, progress)
            coverage = coverage_of(target)
        else:
            coverage = coverage_of(target, names)
            listed = coverage.pending
        if coverage.figures["void"] and (state := audit_state(target)):
            progress.note(
                f"The audit is void: the suggestions of {listing(state.changed, 4)} have changed "
                "since it was drawn. Undo that, or draw anew."
            )
        return {
            **coverage.figures,
            "windows": [_described(target, window) for window in listed],
            "wanted_bound": bound,
            "more_windows": coverage.more_windows(bound),
        }
