"""Renewing a recording's suggestions from the corrections just made to it.

`propose` does the slow part and changes nothing, so it can run while the person works. `adopt`
then stores what lies clear of where they are working by that time.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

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
"""Renewed around a correction: what the person will see next, at a bounded cost."""
_NOTICED_S = 0.025
"""A smaller move is within what two runs of a model differ by."""
_SAME_WITHIN_S = 0.3
_LAYERS: tuple[Layer, Layer] = ("labels", "hints")
_SEAM_WITHIN_S = 10.0
"""How far to look for a place where old and new suggestions agree."""


@dataclass(frozen=True)
class Proposal:
    """New suggestions, and the state of the recording that they were made from."""

    suggestions: list[Suggestion]
    source: str
    position: int | None


def _engine_behind(project: ProjectStore, source: str) -> tuple[Engine, Method] | None:
    """None unless it is one of the methods for gait, and its model is one that adapts."""
    from stridemark.models.hhmm.model_file import load_model
    from stridemark.pipeline.loop.renamed_models import as_engine

    known = method_of(source)
    if known is None:
        return None
    method, model_source = known
    if not model_source:
        return make_engine(project, source)[0], method
    path = model_file_of(project, model_source)
    if path is None or (model := load_model(path)).preset == "paper":
        return None
    return engine_of(method, as_engine(project, model, model_number_of(model_source))), method


def _adapting(
    project: ProjectStore, source: str, subject: str, sides: Collection[str]
) -> tuple[Engine, str] | None:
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
    return with_offsets(engine, offsets), source


def propose(
    project: ProjectStore, recording: str, sides: Collection[str], near_s: float
) -> Proposal | None:
    """Suggest the next twenty minutes again, if an engine that adapts suggested them before.

    Suggestions stand still during an audit, and once they have been moved with a template.
    """
    row, reach = project.row(recording), (near_s - _BEHIND_S, near_s + _AHEAD_S)
    with project.database.transaction(write=False):
        position, stored = (
            history.position(project.database, row.id),
            project.stored_labels(recording),
        )
        tracks = [stored.schema.usual_track("activity", side) for side in sides]
        sources = (x.source for track in tracks for x in stored.labels(track, reach, "originals"))
        names = list(dict.fromkeys(sources))
    adapting = (_adapting(project, name, row.subject, sides) for name in names)
    model, source = next(filter(None, adapting), (None, ""))
    if (
        model is None
        or is_under_way(project)
        or any(
            x.source.endswith(ALIGNED)
            for side in sides
            for x in stored.labels(stored.schema.usual_track("phase", side), reach)
        )
    ):
        return None

    def wanted(limb: Limb) -> list[Span]:
        if limb.recording.name != recording or limb.side not in sides:
            return []
        made = stored.labels(limb.track("activity"), reach, "originals")
        return spans.intersect([reach], (x.span for x in made if method_of(x.source)))

    limbs = [
        replace(x, wanted=wanted(x))
        for x in subject_limbs(project, row.subject)
        if not model.problem(x)
    ]
    suggestions = list(model.suggest(limbs))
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
    if history.position(
        project.database, project.row(name).id
    ) != proposal.position or is_under_way(project):
        return None
    stored, within, before = project.stored_labels(name), {}, []
    moved: dict[tuple[str, str], list[float]] = {}
    added = removed = 0
    for each in proposal.suggestions:
        limb = each.limb  # Beside a correction, a new suggestion would leave a sliver.
        free = spans.subtract(limb.wanted or [], [keep, *stored.spans(each.tracks[-1])])
        inner = ((_seam(stored, each, a, 1), _seam(stored, each, b, -1)) for a, b in free)
        within[limb.side] = spans.union(inner)
        old, hints = (
            [x for t in each.tracks for x in stored.labels(t, layer=layer)] for layer in _LAYERS
        )
        before.append(replace(each, labels=old, hints=hints))
        track = limb.track("phase") if limb.track("phase") in each.tracks else each.tracks[0]
        open_spans = spans.subtract(within[limb.side], stored.spans(track))
        ours, theirs = (_compared(labels, limb, track, open_spans) for labels in (old, each.labels))
        pairs = match(ours.mean(axis=1), theirs.mean(axis=1), _SAME_WITHIN_S)
        added, removed = added + len(theirs) - len(pairs), removed + len(ours) - len(pairs)
        kinds = ("toe-off", "initial contact") if track != each.tracks[0] else ("start", "end")
        for kind, by_s in zip(kinds, (theirs[pairs[:, 1]] - ours[pairs[:, 0]]).T, strict=True):
            if (noticed := by_s[np.abs(by_s) >= _NOTICED_S]).size:
                moved[limb.side, kind] = noticed.tolist()
    if moved or added or removed:
        store(project, proposal.suggestions, proposal.source, None, "follow-up", within)
    return Renewal(moved, added, removed, before, proposal.source, within)


def take_back(project: ProjectStore, renewal: Renewal) -> None:
    """Put back the suggestions as they were, wherever nobody has reviewed since."""
    store(project, renewal.before, renewal.source, None, "follow-up", renewal.within)


def _compared(labels: Sequence[Label], limb: Limb, track: str, within: list[Span]) -> np.ndarray:
    """The spans of the swings; on an activity track, of all but rest."""
    is_phase, schema = track == limb.track("phase"), limb.schema
    found = [
        label.span
        for label in labels
        if label.track == track
        and (label.name == schema.bout_phase if is_phase else label.name != schema.rest_activity)
        and spans.covers(within, (sum(label.span) / 2, sum(label.span) / 2))
    ]
    return np.reshape(sorted(found), (-1, 2))


def _seam(stored: StoredLabels, suggestion: Suggestion, time_s: float, direction: int) -> float:
    """The nearest time inwards at which old and new labels agree, so the seam is no boundary."""
    limb = suggestion.limb
    if not limb.span[0] < time_s < limb.span[1]:
        return time_s
    low, high = sorted((time_s, time_s + direction * _SEAM_WITHIN_S))
    new = [label for label in suggestion.labels if label.end_s > low and label.start_s < high]
    old = [label for track in suggestion.tracks for label in stored.labels(track, (low, high))]

    def names(labels: list[Label], at_s: float) -> set[tuple[str, str]]:
        return {(x.track, x.name) for x in labels if x.start_s + 0.05 < at_s < x.end_s - 0.05}

    def clear_of_boundaries(at_s: float) -> bool:
        return all(abs(edge - at_s) > 0.05 for label in [*old, *new] for edge in label.span)

    steps = (round(time_s + direction * step / 10, 4) for step in range(int(10 * _SEAM_WITHIN_S)))
    return next(
        (t for t in steps if names(old, t) == names(new, t) and clear_of_boundaries(t)), time_s
    )
