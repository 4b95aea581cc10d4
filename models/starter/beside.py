"""A lab's model, with the starter for the activities that the lab has not labelled yet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, clip
from stridemark.datasets.spans import Span
from stridemark.models.activity_names import DOWN, UP, allowed_in, namesake, stairs_named
from stridemark.models.engine import Limb, Suggestion, Wrapper
from stridemark.models.hhmm.model_file import starter_model
from stridemark.models.hhmm.neural.model import NeuralModel
from stridemark.models.rules import tidied
from stridemark.models.starter.engine import Starter, where_it_may_be

_SHORTEST_BOUT_S = 2.5
"""A stride or two that look like something else are likelier to be the starter's mistake."""


@dataclass(frozen=True)
class BesideStarter(Wrapper):
    """`engine` runs `model`, and the starter adds the bouts of activities that the model lacks."""

    model: NeuralModel

    def _new_in(self, limb: Limb, task: str) -> set[str]:
        """The lab's names for the activities that a task may hold and only the starter knows."""
        model = self.model
        is_known = not task or task in model.hierarchy.seen_in_task
        if is_known and model.knows_its_tasks and not limb.schema.spec("task", task).activities:
            return set()
        allowed = allowed_in(limb.schema, task)
        names = {namesake(activity, allowed) for activity in model.left_to_starter}
        if "stairs" in model.left_to_starter:
            names |= {stairs_named(UP, allowed), stairs_named(DOWN, allowed)}
        learnt = {activity for activity, _ in model.hierarchy.units}
        return {name for name in names if name} - learnt

    def _asked_of_the_starter(self, limb: Limb) -> Limb:
        """A copy of the limb with no labels, wanted only in tasks that may hold a new activity."""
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
        by_starter = {opinion.limb: opinion for opinion in starter.suggest(list(asked.values()))}
        for suggestion in self.engine.suggest(limbs):
            if suggestion.limb in asked and asked[suggestion.limb] in by_starter:
                yield self._spliced(suggestion, by_starter[asked[suggestion.limb]])
            else:
                yield suggestion

    def _spliced(self, by_model: Suggestion, by_starter: Suggestion) -> Suggestion:
        """The model's suggestion, with the starter's labels in the bouts of new activities."""
        limb = by_model.limb
        bouts: list[Span] = [
            label.span
            for label in by_starter.labels
            if label.track == limb.track("activity")
            and label.duration_s >= _SHORTEST_BOUT_S
            and label.name in self._new_in(limb, limb.task_at(sum(label.span) / 2))
        ]
        if not bouts:
            return by_model
        elsewhere = spans.subtract([limb.span], bouts)
        taken = [
            label for label in clip(by_starter.labels, bouts) if label.track in by_model.tracks
        ]
        labels = tidied(limb, [*clip(by_model.labels, elsewhere), *taken])
        names = sorted({label.name for label in taken if label.track == limb.track("activity")})
        notes = [f"No {name} is reviewed yet, so the starter suggested it." for name in names]
        return replace(
            by_model,
            labels=labels,
            hints=clip(by_model.hints, elsewhere),
            notes=[*by_model.notes, *notes],
        )
