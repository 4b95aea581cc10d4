"""A lab's model, with the starter for the activities that the lab has not labelled yet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, clip
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.engine import Engine, Limb, Suggestion
from stridemark.models.hhmm.model_file import starter_model
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.rules import tidied
from stridemark.models.starter.engine import Starter, allowed_in, namesake, where_it_may_be

_SHORTEST_BOUT_S = 2.5
"""A stride or two that look like something else are likelier to be the starter's mistake."""


@dataclass(frozen=True)
class BesideStarter(Engine):
    """`engine` runs `model`. Where the starter finds a bout that is new to it, that is taken."""

    engine: Engine
    model: NeuralModel

    @property
    def deleted(self) -> list[str]:
        """The labels that the engine leaves out."""
        return getattr(self.engine, "deleted", [])

    def problem(self, limb: Limb) -> str | None:
        return self.engine.problem(limb)

    def streams_read(self, limb: Limb) -> list[Stream]:
        return self.engine.streams_read(limb)

    def _new_in(self, limb: Limb, task: str) -> set[str]:
        """The lab's names for what may occur in a task, and only the starter knows."""
        model, allowed = self.model, allowed_in(limb.schema, task)
        is_known = not task or task in model.hierarchy.seen_in_task
        if is_known and model.knows_its_tasks and not limb.schema.spec("task", task).activities:
            return set()
        names = {namesake(activity, allowed) for activity in model.left_to_starter}
        return {name for name in names if name} - {name for name, _ in model.hierarchy.units}

    def _asked_of_the_starter(self, limb: Limb) -> Limb:
        tasks = (task.span for task in limb.task_ranges if self._new_in(limb, task.name))
        wanted = spans.intersect(tasks, limb.unreviewed("activity", "phase"))
        return replace(limb, known=Annotation([], {}), wanted=wanted)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        starter = Starter()
        legs = [limb for limb in limbs if starter.problem(limb) is None]
        asked = {limb: self._asked_of_the_starter(limb) for limb in legs}
        if any(limb.wanted for limb in asked.values()):
            for limb, inputs in zip(legs, starter_model().inputs(legs), strict=True):
                if wanted := asked[limb].wanted:
                    likely = where_it_may_be(inputs, self.model.left_to_starter)
                    asked[limb] = replace(asked[limb], wanted=spans.intersect(wanted, likely))
        theirs = {each.limb: each for each in starter.suggest(list(asked.values()))}
        for ours in self.engine.suggest(limbs):
            other = theirs.get(asked[ours.limb]) if ours.limb in asked else None
            yield self._spliced(ours, other) if other else ours

    def _spliced(self, ours: Suggestion, theirs: Suggestion) -> Suggestion:
        limb = ours.limb
        bouts: list[Span] = [
            label.span
            for label in theirs.labels
            if label.track == limb.track("activity")
            and label.duration_s >= _SHORTEST_BOUT_S
            and label.name in self._new_in(limb, limb.task_at(sum(label.span) / 2))
        ]
        if not bouts:
            return ours
        elsewhere = spans.subtract([limb.span], bouts)
        taken = [label for label in clip(theirs.labels, bouts) if label.track in ours.tracks]
        labels = tidied(limb, [*clip(ours.labels, elsewhere), *taken])
        names = sorted({x.name for x in taken if x.track == limb.track("activity")})
        notes = [f"No {name} is reviewed yet, so the starter suggested it." for name in names]
        return replace(
            ours, labels=labels, hints=clip(ours.hints, elsewhere), notes=[*ours.notes, *notes]
        )
