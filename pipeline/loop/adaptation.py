"""Renewing a recording's suggestions from the corrections just made to it.

`propose` does the slow part and changes nothing, so it can run while the person works. `adopt`
then stores what lies clear of where they are working by that time.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stridemark.datasets import spans
from stridemark.datasets.editing.bulk import ALIGNED
from stridemark.datasets.labels import Label
from stridemark.datasets.spans import Span
from stridemark.datasets.store import history
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import Layer, StoredLabels
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.offsets import with_offsets
from stridemark.pipeline.evaluation.auditing.state import is_under_way
from stridemark.pipeline.evaluation.metrics import match
from stridemark.pipeline.limbs import subject_limbs
from stridemark.pipeline.loop.convention import offsets_of, offsets_on_sides
from stridemark.pipeline.loop.engines import make_engine, model_file_of, model_number_of
from stridemark.pipeline.loop.methods import Method, engine_of, method_of, timer_of
from stridemark.pipeline.loop.store_suggestions import store

_BEHIND_S, _AHEAD_S = 120.0, 1200.0
"""How much is renewed around a correction: what the person will see next, at a bounded cost."""
_NOTICED_S = 0.025
"""A smaller move is within what two runs of a model differ by."""
_SAME_WITHIN_S = 0.3
"""An old label and a new one are the same if their middles lie this near."""
_SEAM_WITHIN_S = 10.0
"""How far to look for a place where old and new suggestions agree."""
_SEAMS_TRIED_A_SECOND = 10
_CLEAR_S = 0.05
"""A seam keeps this far from every boundary."""


@dataclass(frozen=True)
class Proposal:
    """New suggestions, and the state of the recording that they were made from."""

    suggestions: list[Suggestion]
    source: str
    position: int | None


def _engine_behind(project: ProjectStore, source: str) -> tuple[Engine, Method] | None:
    """The engine and the method that a source names.

    None unless it is one of the methods for gait, and its model is one that adapts.
    """
    from stridemark.models.hhmm.model_file import load_model
    from stridemark.pipeline.loop.renamed_models import as_engine

    known = method_of(source)
    if known is None:
        return None
    method, model_source = known
    if not model_source:
        engine, _ = make_engine(project, source)
        return engine, method
    path = model_file_of(project, model_source)
    if path is None:
        return None
    model = load_model(path)
    if model.preset == "paper":
        return None
    engine = as_engine(project, model, model_number_of(model_source))
    return engine_of(method, engine), method


def _adapting(
    project: ProjectStore, source: str, subject: str, sides: Collection[str]
) -> Engine | None:
    """The engine behind a subject's labels, if it has something to learn from their corrections.

    A model adapts by itself. Pressure can only be moved, once the corrections agree on how far.
    """
    behind = _engine_behind(project, source)
    if behind is None:
        return None
    engine, method = behind
    if method == "hhmm":
        offsets = offsets_of(project, engine, source, leaving_out=subject)
    elif method == "starter":
        offsets = offsets_of(project, timer_of(method), "starter", leaving_out=subject)
    else:
        usual = offsets_of(project, timer_of(method), "edges", leaving_out=subject)
        offsets = offsets_on_sides(project, subject, sides, usual)
        if offsets == usual:
            return None
    return with_offsets(engine, offsets)


def _sources_in(stored: StoredLabels, sides: Collection[str], reach: Span) -> list[str]:
    """The sources of the activities that were suggested on some sides in a span."""
    sources = []
    for side in sides:
        track = stored.schema.usual_track("activity", side)
        sources += [label.source for label in stored.labels(track, reach, "originals")]
    return list(dict.fromkeys(sources))


def _was_moved_with_a_template(stored: StoredLabels, sides: Collection[str], reach: Span) -> bool:
    for side in sides:
        phases = stored.labels(stored.schema.usual_track("phase", side), reach)
        if any(label.source.endswith(ALIGNED) for label in phases):
            return True
    return False


def propose(
    project: ProjectStore, recording: str, sides: Collection[str], near_s: float
) -> Proposal | None:
    """Suggest the next twenty minutes again, if an engine that adapts suggested them before.

    Suggestions stand still during an audit, and once they have been moved with a template.
    """
    row = project.row(recording)
    reach = (near_s - _BEHIND_S, near_s + _AHEAD_S)
    with project.database.transaction(write=False):
        position = history.position(project.database, row.id)
        stored = project.stored_labels(recording)
        sources = _sources_in(stored, sides, reach)
    for source in sources:
        engine = _adapting(project, source, row.subject, sides)
        if engine is not None:
            break
    else:
        return None
    if is_under_way(project) or _was_moved_with_a_template(stored, sides, reach):
        return None

    def wanted(limb: Limb) -> list[Span]:
        if limb.recording.name != recording or limb.side not in sides:
            return []
        originals = stored.labels(limb.track("activity"), reach, "originals")
        by_a_method = [label.span for label in originals if method_of(label.source)]
        return spans.intersect([reach], by_a_method)

    suited = [limb for limb in subject_limbs(project, row.subject) if not engine.problem(limb)]
    limbs = [replace(limb, wanted=wanted(limb)) for limb in engine.limbs_to_label(suited)]
    suggestions = list(engine.suggest(limbs))
    return Proposal(suggestions, source, position) if suggestions else None


@dataclass(frozen=True)
class Renewal:
    """What adopting a proposal did.

    `moved_s` has how far each boundary went, by side and kind. `before` is what stood `within`.
    """

    moved_s: dict[tuple[str, str], list[float]]
    added: int
    removed: int
    before: list[Suggestion]
    source: str
    within: dict[str, list[Span]]


def adopt(project: ProjectStore, proposal: Proposal, keep: Span) -> Renewal | None:
    """Store a proposal outside `keep`; None if the recording has changed since it was made.

    If it differs too little to be worth a word, nothing is stored. The undo of the correction that
    led to it takes it back too.
    """
    name = proposal.suggestions[0].limb.recording.name
    position = history.position(project.database, project.row(name).id)
    if position != proposal.position or is_under_way(project):
        return None
    stored = project.stored_labels(name)
    within: dict[str, list[Span]] = {}
    before = []
    moved_s: dict[tuple[str, str], list[float]] = {}
    added = removed = 0
    for new in proposal.suggestions:
        side = new.limb.side
        within[side] = _renewable(stored, new, keep)
        old = replace(
            new,
            labels=_stored_on(stored, new.tracks, "labels"),
            hints=_stored_on(stored, new.tracks, "hints"),
        )
        before.append(old)
        difference = _difference(stored, old, new, within[side])
        added += difference.added
        removed += difference.removed
        for kind, moves_s in difference.moved_s.items():
            moved_s[side, kind] = moves_s
    if moved_s or added or removed:
        store(project, proposal.suggestions, proposal.source, None, "follow-up", within)
    return Renewal(moved_s, added, removed, before, proposal.source, within)


def take_back(project: ProjectStore, renewal: Renewal) -> None:
    """Put back the suggestions as they were, wherever nobody has reviewed since."""
    store(project, renewal.before, renewal.source, None, "follow-up", renewal.within)


def _stored_on(stored: StoredLabels, tracks: Sequence[str], layer: Layer) -> list[Label]:
    return [label for track in tracks for label in stored.labels(track, layer=layer)]


def _renewable(stored: StoredLabels, suggestion: Suggestion, keep: Span) -> list[Span]:
    """Where a new suggestion may replace the old: outside `keep` and what is reviewed.

    Each stretch is narrowed to two seams. Beside a correction, a new suggestion would leave a
    sliver.
    """
    reviewed = stored.spans(suggestion.tracks[-1])
    stretches = []
    for start_s, end_s in spans.subtract(suggestion.limb.wanted or [], [keep, *reviewed]):
        first_seam_s = _seam(stored, suggestion, start_s, direction=1)
        last_seam_s = _seam(stored, suggestion, end_s, direction=-1)
        stretches.append((first_seam_s, last_seam_s))
    return spans.union(stretches)


class _Difference(NamedTuple):
    """How one side's new suggestions differ from the old. `moved_s` is by kind of boundary."""

    moved_s: dict[str, list[float]]
    added: int
    removed: int


def _difference(
    stored: StoredLabels, old: Suggestion, new: Suggestion, within: list[Span]
) -> _Difference:
    """Pair the old labels with the new by their middles, on the phases if there are any."""
    limb = new.limb
    first_track = new.tracks[0]
    track = limb.track("phase") if limb.track("phase") in new.tracks else first_track
    unreviewed = spans.subtract(within, stored.spans(track))
    old_times = _compared(old.labels, limb, track, unreviewed)
    new_times = _compared(new.labels, limb, track, unreviewed)
    pairs = match(old_times.mean(axis=1), new_times.mean(axis=1), _SAME_WITHIN_S)
    moves_s = new_times[pairs[:, 1]] - old_times[pairs[:, 0]]
    kinds = ("start", "end") if track == first_track else ("toe-off", "initial contact")
    moved_s = {}
    for kind, by_s in zip(kinds, moves_s.T, strict=True):
        noticed_s = by_s[np.abs(by_s) >= _NOTICED_S]
        if noticed_s.size:
            moved_s[kind] = noticed_s.tolist()
    added = len(new_times) - len(pairs)
    removed = len(old_times) - len(pairs)
    return _Difference(moved_s, added, removed)


def _compared(labels: Sequence[Label], limb: Limb, track: str, within: list[Span]) -> np.ndarray:
    """The spans of the swings; on an activity track, of all but rest."""
    on_the_track = [label for label in labels if label.track == track]
    if track == limb.track("phase"):
        cycles = [label for label in on_the_track if label.name == limb.schema.bout_phase]
    else:
        cycles = [label for label in on_the_track if label.name != limb.schema.rest_activity]
    inside = []
    for label in cycles:
        middle_s = sum(label.span) / 2
        if spans.covers(within, (middle_s, middle_s)):
            inside.append(label.span)
    return np.reshape(sorted(inside), (-1, 2))


def _seam(stored: StoredLabels, suggestion: Suggestion, time_s: float, direction: int) -> float:
    """The nearest time inwards at which old and new labels agree, so the seam is no boundary."""
    limb = suggestion.limb
    if not limb.span[0] < time_s < limb.span[1]:
        return time_s
    low, high = sorted((time_s, time_s + direction * _SEAM_WITHIN_S))
    new = [label for label in suggestion.labels if label.end_s > low and label.start_s < high]
    old = [label for track in suggestion.tracks for label in stored.labels(track, (low, high))]
    edges_s = [edge_s for label in [*old, *new] for edge_s in label.span]
    for step in range(int(_SEAMS_TRIED_A_SECOND * _SEAM_WITHIN_S)):
        at_s = round(time_s + direction * step / _SEAMS_TRIED_A_SECOND, 4)
        is_clear = all(abs(edge_s - at_s) > _CLEAR_S for edge_s in edges_s)
        if is_clear and _names_around(old, at_s) == _names_around(new, at_s):
            return at_s
    return time_s


def _names_around(labels: list[Label], at_s: float) -> set[tuple[str, str]]:
    """The track and the name of each label that has a time well inside it."""
    return {
        (label.track, label.name)
        for label in labels
        if label.start_s + _CLEAR_S < at_s < label.end_s - _CLEAR_S
    }
