"""Where the latest audit stands. It is worked out from the labels, so undo takes it along."""

from dataclasses import dataclass

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.analysis.label_arrays import FIELDS, Columns
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store import audits
from stridemark.datasets.store.audits import Audit, AuditedTrack, Window
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import ALWAYS, StoredLabels
from stridemark.pipeline.evaluation.metrics import match

TOLERANCE_S = 0.05
_SEAM_S = 0.06
"""Where a reviewed stretch ends, a label may have been cut; that is no change of a suggestion."""


def boundaries_of(stored: StoredLabels, track: str) -> np.ndarray:
    """Each distinct time at which a track's label changes, as the effort counts them."""
    rows = Columns.of(stored.rows(FIELDS, track, ALWAYS)).rows
    start, end = rows["start"], rows["end"]
    joined = (np.abs(start[1:] - end[:-1]) <= EPSILON_S) & (rows["code"][1:] == rows["code"][:-1])
    joined &= (end > start)[1:] & (end > start)[:-1]
    times = np.sort(np.r_[start[:1], start[1:][~joined], end[:-1][~joined], end[-1:]])
    return times[np.diff(times, prepend=-np.inf) > EPSILON_S]


def count_errors(before: np.ndarray, after: np.ndarray, window: Span) -> tuple[int, int]:
    """A window's false and missed boundaries, and its true ones. Partners may lie beyond it."""

    def within(times: np.ndarray, margin_s: float) -> np.ndarray:
        return times[slice(*np.searchsorted(times, (window[0] - margin_s, window[1] + margin_s)))]

    ours, theirs = (within(times, -2 * EPSILON_S) for times in (before, after))
    false = len(ours) - len(match(ours, within(after, 2 * TOLERANCE_S), TOLERANCE_S))
    missed = len(theirs) - len(match(within(before, 2 * TOLERANCE_S), theirs, TOLERANCE_S))
    return false + missed, len(theirs)


def _has_changed(audited: AuditedTrack, now: np.ndarray, seen: list[Span]) -> bool:
    unseen = spans.subtract(audited.spans, ((a - _SEAM_S, b + _SEAM_S) for a, b in seen))
    before, after = (x[spans.inside(x, unseen, 2 * EPSILON_S)] for x in (audited.boundaries, now))
    return len(before) != len(after) or not np.allclose(before, after, rtol=0, atol=EPSILON_S)


def _is_checked(window: Window, seen: list[Span]) -> bool:
    return spans.covers(seen, window.span) or not spans.without_slivers(
        spans.subtract([window.span], spans.pieces(window.span, seen))
    )


@dataclass(frozen=True, eq=False)
class AuditState:
    """`counts[window, (errors, boundaries)]` are of the checked ones.

    It is void if suggestions that it is about have `changed` in any recording.
    """

    audit: Audit
    pending: list[Window]
    counts: np.ndarray
    changed: list[str]


def audit_state(project: ProjectStore) -> AuditState | None:
    """None if no audit was ever drawn."""
    with project.database.transaction(write=False):
        audit = audits.latest(project.database)
        if audit is None:
            return None
        seen, now, changed = {}, {}, dict[str, None]()
        for place, audited in audit.tracks.items():
            stored = project.stored_labels(place[0])
            seen[place], now[place] = stored.seen(place[1]), boundaries_of(stored, place[1])
            if _has_changed(audited, now[place], seen[place]):
                changed[place[0]] = None
    pending, counts = [], []
    for window in audit.windows:
        if _is_checked(window, seen[window.place]):
            before = audit.tracks[window.place].boundaries
            counts.append(count_errors(before, now[window.place], window.span))
        else:
            pending.append(window)
    return AuditState(audit, pending, np.reshape(counts, (-1, 2)), list(changed))


def pending_windows(project: ProjectStore) -> list[Window]:
    """Those still to be checked. It is quick, as it does not look whether the audit is void."""
    audit = audits.latest(project.database)
    windows = audit.windows if audit else []
    seen = {p: project.stored_labels(p[0]).seen(p[1]) for p in {w.place for w in windows}}
    return [window for window in windows if not _is_checked(window, seen[window.place])]


def is_under_way(project: ProjectStore) -> bool:
    """Whether windows of a valid audit wait to be checked."""
    state = audit_state(project) if pending_windows(project) else None
    return state is not None and not state.changed
