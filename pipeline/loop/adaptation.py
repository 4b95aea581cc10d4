"""Renewing a recording's suggestions from the corrections just made to it.

`propose` does the slow part and changes nothing, so it can run while the person works. `adopt`
then stores what lies clear of where they are working by that time.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

from stridemark.datasets import spans
from stridemark.datasets.labels import Label
from stridemark.datasets.spans import Span
from stridemark.datasets.store import history
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.datasets.store.stored_labels import StoredLabels
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.pipeline.limbs import subject_limbs
from stridemark.pipeline.loop.engines import model_file_of, model_number_of
from stridemark.pipeline.loop.store_suggestions import store

_BEHIND_S, _AHEAD_S = 120.0, 1200.0
"""Renewed around a correction: what the person will see next, at a bounded cost."""
_SEAM_WITHIN_S = 10.0
"""How far to look for a place where old and new suggestions agree."""


@dataclass(frozen=True)
class Proposal:
    """New suggestions, and the state of the recording that they were made from."""

    suggestions: list[Suggestion]
    source: str
    position: int | None


def _adapting(project: ProjectStore, source: str) -> tuple[Engine, str] | None:
    """The engine behind some labels, if it is one that learns from corrections."""
    from stridemark.models.hhmm.model_file import load_model
    from stridemark.models.starter.engine import Starter
    from stridemark.pipeline.loop.renamed_models import as_engine

    if source == "starter":
        return Starter(), source
    path = model_file_of(project, source)
    if path is None or (model := load_model(path)).preset == "paper":
        return None
    return as_engine(project, model, model_number_of(source)), source


def propose(
    project: ProjectStore, recording: str, sides: Collection[str], near_s: float
) -> Proposal | None:
    """Suggest the next twenty minutes again, if a model that adapts suggested them before."""
    row, reach = project.row(recording), (near_s - _BEHIND_S, near_s + _AHEAD_S)
    with project.database.transaction(write=False):
        position, stored = (
            history.position(project.database, row.id),
            project.stored_labels(recording),
        )
        tracks = [stored.schema.usual_track("activity", side) for side in sides]
        sources = (x.source for track in tracks for x in stored.labels(track, reach, "originals"))
        names = list(dict.fromkeys(sources))
    model, source = next(filter(None, (_adapting(project, name) for name in names)), (None, ""))
    if model is None:
        return None

    def wanted(limb: Limb) -> list[Span]:
        if limb.recording.name != recording or limb.side not in sides:
            return []
        made = stored.labels(limb.track("activity"), reach, "originals")
        return spans.intersect(
            [reach], (x.span for x in made if x.source.startswith(("hhmm", "starter")))
        )

    limbs = [
        replace(x, wanted=wanted(x))
        for x in subject_limbs(project, row.subject)
        if not model.problem(x)
    ]
    suggestions = list(model.suggest(limbs))
    return Proposal(suggestions, source, position) if suggestions else None


def adopt(project: ProjectStore, proposal: Proposal, keep: Span) -> bool:
    """Store a proposal outside `keep`; False if the recording has changed since it was made.

    The undo of the correction that led to it takes it back too.
    """
    name = proposal.suggestions[0].limb.recording.name
    if history.position(project.database, project.row(name).id) != proposal.position:
        return False
    stored, within = project.stored_labels(name), {}
    for each in proposal.suggestions:
        free = spans.subtract(each.limb.wanted or [], [keep])
        inner = ((_seam(stored, each, a, 1), _seam(stored, each, b, -1)) for a, b in free)
        within[each.limb.side] = spans.union(inner)
    store(project, proposal.suggestions, proposal.source, None, "follow-up", within)
    return True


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
