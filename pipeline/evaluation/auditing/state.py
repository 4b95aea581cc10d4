"""Where the latest audit stands. It is worked out from the labels, so undo takes it along."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.schema.renamings import Renamings
from stridemark.datasets.spans import EPSILON_S, Span
from stridemark.datasets.store import audits, schema_log
from stridemark.datasets.store.audits import Audit, AuditedTrack, Frame, Named, Place, Window
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.evaluation.auditing.errors import Version
from stridemark.pipeline.evaluation.auditing.windows import evenly_cut

_SEAM_S = 0.06
"""Where a reviewed stretch ends, a label may have been cut; that is no change of a suggestion."""
_EARLIER_WINDOW_S, _EARLIER_SLOW_WINDOW_S = 3.0, 20.0
"""Release 0.2.0 cut the time evenly, and drew all windows at the same odds."""


@dataclass(frozen=True, eq=False)
class TrackState:
    """An audited track as it was `suggested`, and as it is `now`."""

    stretches: list[Span]
    frame: Frame
    suggested: Version
    now: Version
    seen: list[Span]
    drawn: list[Span]

    def index_of(self, window: Span) -> int:
        """A drawn window's place in the frame."""
        middle_s = sum(window) / 2
        return int(np.searchsorted(self.frame.windows[:, 0], middle_s)) - 1

    @property
    def is_drawn(self) -> np.ndarray:
        """For each window of the frame, whether it has been drawn."""
        return spans.inside(self.frame.windows.mean(axis=1), self.drawn)

    def has_moved(self) -> bool:
        """Whether a boundary has come, gone or moved in time that is still unseen."""
        widened = ((start - _SEAM_S, end + _SEAM_S) for start, end in self.seen)
        unseen = spans.subtract(self.stretches, widened)
        before = _boundaries_inside(self.suggested, unseen)
        after = _boundaries_inside(self.now, unseen)
        return len(before) != len(after) or not np.allclose(before, after, rtol=0, atol=EPSILON_S)

    def has_new_names(self) -> bool:
        """Whether a label has another name, though nobody has looked at any of it."""
        before = self.suggested.labels
        after = self.now.labels
        if np.array_equal(before.names, after.names):
            return False
        audited = set(_spans_and_names(before))
        audited_spans = {span for span, _ in audited}
        looked_at = spans.union([*self.seen, *self.drawn])
        for span, name in _spans_and_names(after):
            if span in audited_spans and (span, name) not in audited:
                around = (span[0] - _SEAM_S, span[1] + _SEAM_S)
                if spans.pieces(around, self.stretches) and not spans.pieces(around, looked_at):
                    return True
        return False


def _boundaries_inside(version: Version, stretches: list[Span]) -> np.ndarray:
    return version.boundaries[spans.inside(version.boundaries, stretches, 2 * EPSILON_S)]


def _spans_and_names(labels: Named) -> Iterator[tuple[Span, str]]:
    label_spans = map(tuple, labels.times.tolist())
    return zip(label_spans, labels.names, strict=True)


@dataclass(frozen=True, eq=False)
class AuditState:
    """An audit and its tracks. It is void if its suggestions have `changed` in any recording."""

    audit: Audit
    tracks: dict[Place, TrackState]
    changed: list[str]

    def is_checked(self, window: Window) -> bool:
        """Whether someone has seen all of a window."""
        return _is_seen(window.span, self.tracks[window.place].seen)


def _is_seen(window: Span, seen: list[Span]) -> bool:
    if spans.covers(seen, window):
        return True
    seen_parts = spans.pieces(window, seen)
    if not seen_parts:
        return False
    unseen_parts = spans.subtract([window], seen_parts)
    return not spans.without_slivers(unseen_parts)


def _under_todays_names(labels: Named, track: str, renamings: Renamings) -> Named:
    names = labels.names.copy()
    if renamings.steps:
        for name in set(labels.names):
            if renamed := renamings.label(track, name):
                _, new_name = renamed
                names[labels.names == name] = new_name
    return Named(labels.times, names)


def _track_state(
    project: ProjectStore, audit: Audit, place: Place, audited: AuditedTrack, drawn: list[Span]
) -> TrackState:
    name, track = place
    stored = project.stored_labels(name)
    if audited.frame is None or audited.labels is None:
        is_slow = stored.schema.track(track).role in ("activity", "task")
        longest_s = _EARLIER_SLOW_WINDOW_S if is_slow else _EARLIER_WINDOW_S
        windows = evenly_cut(audited.spans, longest_s)
        frame = Frame(windows, np.full(len(windows), audits.LABELLED))
        labels = Version.read(stored, track, "originals").labels
    else:
        frame = audited.frame
        renamings = schema_log.since(
            stored.database, stored.schema, ("change", audit.schema_change)
        )
        labels = _under_todays_names(audited.labels, track, renamings)
    suggested = Version(labels, audited.boundaries)
    now = Version.read(stored, track)
    return TrackState(audited.spans, frame, suggested, now, stored.seen(track), drawn)


def audit_state(project: ProjectStore) -> AuditState | None:
    """Where the latest audit stands; None if no audit was ever drawn."""
    with project.database.transaction(write=False):
        audit = audits.latest(project.database)
        if audit is None:
            return None
        drawn: dict[Place, list[Span]] = {place: [] for place in audit.tracks}
        for window in audit.windows:
            drawn[window.place].append(window.span)
        tracks = {
            place: _track_state(project, audit, place, audited, drawn[place])
            for place, audited in audit.tracks.items()
        }
    changed = []
    for (recording, _), track in tracks.items():
        if track.has_moved() or track.has_new_names():
            changed.append(recording)
    return AuditState(audit, tracks, list(dict.fromkeys(changed)))


def pending_windows(project: ProjectStore) -> list[Window]:
    """The windows still to be checked. This is quick, as it does not ask if the audit is void."""
    windows = audits.latest_windows(project.database)
    places = {window.place for window in windows}
    seen = {(name, track): project.stored_labels(name).seen(track) for name, track in places}
    return [window for window in windows if not _is_seen(window.span, seen[window.place])]


def is_under_way(project: ProjectStore) -> bool:
    """Whether windows of a valid audit wait to be checked."""
    if not pending_windows(project):
        return False
    state = audit_state(project)
    return state is not None and not state.changed
