"""Suspect recordings: storing what the checks found, and which of it nobody has seen yet."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from stridemark.datasets import spans
from stridemark.datasets.errors import command, listing
from stridemark.datasets.labels import Label
from stridemark.datasets.spans import Span
from stridemark.datasets.store import history
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import Edit, StoredLabels
from stridemark.models.engine import Suggestion
from stridemark.pipeline.loop.methods import SUGGEST_WITH
from stridemark.pipeline.loop.results import Suspect

_EPOCH_S = 1e6
"""A clock that starts later than this is spoken of from the recording's start."""


@dataclass(frozen=True)
class SuspectStretch:
    """A stretch of one side that is suspect, and that nobody has seen."""

    recording: str
    side: str
    track: str
    span: Span
    reason: str


def _with_its_times(reason: str, stretches: Sequence[Span], start_s: float) -> str:
    if not stretches:
        return reason
    origin_s = start_s if abs(start_s) > _EPOCH_S else 0.0
    times = [f"{start - origin_s:.1f} to {end - origin_s:.1f} s" for start, end in stretches]
    return f"{reason} It shows from {listing(times, 4)}."


def _stretches_with(reason: str, suggestion: Suggestion) -> list[Span]:
    return spans.union(
        suspicion.span
        for suspicion in suggestion.suspicions
        if suspicion.reason == reason and suspicion.span is not None
    )


def reasons_with_times(suggestion: Suggestion, start_s: float) -> dict[str, str]:
    """Each reason for which a suggestion is suspect, with where it shows in its recording."""
    return {
        reason: _with_its_times(reason, _stretches_with(reason, suggestion), start_s)
        for reason in dict.fromkeys(suspicion.reason for suspicion in suggestion.suspicions)
    }


def _as_labels(suggestion: Suggestion, start_s: float) -> list[Label]:
    limb = suggestion.limb
    labels = []
    for reason, in_full in reasons_with_times(suggestion, start_s).items():
        extra = {"side": limb.side, "reason": in_full}
        for start, end in _stretches_with(reason, suggestion) or [limb.span]:
            labels.append(Label(suggestion.tracks[-1], float(start), float(end), "", extra=extra))
    return labels


def _is_superseded(old: Label, suggestion: Suggestion, edit: Edit) -> bool:
    """Whether a new suggestion ends an old suspicion.

    One on the same track does. A suspicion about clusters or matches also ends with new activities.
    """
    if old.track in suggestion.tracks:
        return True
    limb = suggestion.limb
    is_same_side = (old.extra or {}).get("side") == limb.side
    has_activities = limb.track("activity") in suggestion.tracks
    return is_same_side and has_activities and not edit.schema.track(old.track).role


def store_suspicions(edit: Edit, suggestions: Sequence[Suggestion]) -> None:
    """Put what was suspect about a recording's new suggestions in place of what was before."""
    for old in edit.suspects():
        if any(_is_superseded(old, suggestion, edit) for suggestion in suggestions):
            edit.remove(old)
    for suggestion in suggestions:
        if suggestion.tracks:
            edit.insert_all(_as_labels(suggestion, edit.span[0]), "suspects")


def _not_seen(stored: StoredLabels, suspect: Label, side: str) -> list[Span]:
    """The part of a suspect stretch that nobody has seen.

    Whoever has seen a side's finest labels has also seen why its others were suspect.
    """
    schema = stored.schema
    finest = schema.track_for("phase", side) or schema.track_for("activity", side)
    waiting = spans.intersect([suspect.span], stored.not_seen(suspect.track))
    seen = stored.seen(finest or suspect.track)
    return spans.without_slivers(spans.subtract(waiting, seen))


def _to_suggest_again(stored: StoredLabels, recording: str) -> str:
    """The advice that takes the place of a reason whose cause may have been mended."""
    words = ["suggest", stored.database.path.parent, "--recording", recording]
    edits = history.engine_edits(stored.database)
    descriptions = (text for number, text in edits if number == stored.recording)
    source = next(descriptions, "").removeprefix(SUGGEST_WITH)
    if engine := re.match(r"[\w-]+", source):
        words += ["--engine", engine[0]]
    return (
        "A stream has been corrected, but the labels are from before. Suggest again with "
        f"`{command(*words)}`."
    )


def _stretches_of(stored: StoredLabels, recording: str) -> Iterator[SuspectStretch]:
    is_mended = history.streams_changed_since_suggesting(stored.database, stored.recording)
    for suspect in stored.suspects():
        about = suspect.extra or {}
        side = about.get("side", "")
        reason = about.get("reason", "")
        if is_mended:
            reason = _to_suggest_again(stored, recording)
        for span in _not_seen(stored, suspect, side):
            yield SuspectStretch(recording, side, suspect.track, span, reason)


def suspect_stretches(
    project: ProjectStore, recordings: Iterable[str] | None = None
) -> list[SuspectStretch]:
    """The suspect stretches of some recordings or all. Accepting one unseen does not clear it."""
    stretches: list[SuspectStretch] = []
    with project.database.transaction(write=False):
        once_suspect = project.once_suspect()
        if recordings is None:
            recordings = once_suspect
        for name in recordings:
            if name in once_suspect:
                stretches += _stretches_of(project.stored_labels(name), name)
    return stretches


def overlapping(
    stretches: Iterable[SuspectStretch], side: str, accepted: Sequence[Span]
) -> list[SuspectStretch]:
    """Those of one recording's stretches that accepting some time of a side would reach."""
    return [
        stretch
        for stretch in stretches
        if stretch.side == side and spans.intersect([stretch.span], accepted)
    ]


def as_suspects(stretches: Iterable[SuspectStretch]) -> list[Suspect]:
    """One entry for each side and reason."""
    distinct = dict.fromkeys(
        (stretch.recording, stretch.side, stretch.reason) for stretch in stretches
    )
    return [{"recording": name, "side": side, "reason": reason} for name, side, reason in distinct]


def suspects_in(project: ProjectStore, recordings: Iterable[str]) -> list[Suspect]:
    """What is suspect in some recordings, and has not been seen."""
    return as_suspects(suspect_stretches(project, recordings))
