"""A lab's model together with an engine that needs no labels, each doing what it is best at."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation, Label, clip
from stridemark.datasets.signals import Stream
from stridemark.datasets.spans import Span
from stridemark.models.edges.engine import PressureEdges
from stridemark.models.engine import Engine, Limb, Place, Suggestion, Wrapper
from stridemark.models.hhmm.hierarchy import Unit
from stridemark.models.markers.engine import FromMarkers
from stridemark.models.preprocessing.load import insole_of, lone_part_of_the_sole
from stridemark.models.preprocessing.motion import is_on_a_leg
from stridemark.models.second_opinion import checked_by, vetted_by, with_other_activities
from stridemark.models.starter.engine import Starter

_HAS_NO_STEPS = re.compile("cycl|bik|sit|stand|lie|lying", re.IGNORECASE)


def _is_mostly_filmed(limb: Limb) -> bool:
    """An IMU often runs on long before and after the cameras."""
    filmed = [foot.markers.stream.span for foot in limb.feet() if foot.markers]
    return spans.total(spans.intersect(filmed, [limb.span])) > spans.total([limb.span]) / 2


def untrained_engine_for(limb: Limb) -> str | None:
    """`markers`, `edges` or `starter`: whichever finds a limb's swings best with no labels."""
    has_starter = Starter().problem(limb) is None
    if FromMarkers().problem(limb) is None and (not has_starter or _is_mostly_filmed(limb)):
        return "markers"
    insole = insole_of(limb)
    if insole is None or PressureEdges().problem(limb):
        return "starter" if has_starter else None
    return "starter" if has_starter and lone_part_of_the_sole(insole) else "edges"


@dataclass(frozen=True)
class FromPressure(PressureEdges):
    """`edges` with no second opinion, which changes none of its boundaries."""

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        return self.from_pressure(limbs)


@dataclass(frozen=True)
class NamedByModel(Engine):
    """The `timer` gives the boundaries, and the `model` the activities and a second opinion.

    If the model `vets` them, only the swings that it finds too are kept.
    """

    timer: Engine
    model: Engine
    vets: bool

    @property
    def deleted(self) -> list[str]:
        """The labels that the model leaves out."""
        return getattr(self.model, "deleted", [])

    def problem(self, limb: Limb) -> str | None:
        return self.timer.problem(limb)

    def streams_read(self, limb: Limb) -> list[Stream]:
        return self.timer.streams_read(limb)

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        readable = [limb for limb in limbs if self.model.problem(limb) is None]
        opinions = {opinion.limb.place: opinion for opinion in self.model.suggest(readable)}
        for timed in self.timer.suggest(limbs):
            opinion = opinions.get(timed.limb.place)
            if opinion is None:
                yield timed
                continue
            if self.vets:
                timed = vetted_by(timed, opinion)
            yield with_other_activities(checked_by(timed, opinion), opinion, in_rest_only=False)


@dataclass(frozen=True)
class WithSwings(Wrapper):
    """`engine` runs a model of these `units`. Where those lack an activity's swings, it gets them.

    They come from pressure or from the starter, as in a first batch.
    """

    units: Sequence[Unit]

    def streams_read(self, limb: Limb) -> list[Stream]:
        read = self.engine.streams_read(limb)
        has_swings = any(phase == limb.schema.bout_phase for _, phase in self.units)
        if not has_swings and untrained_engine_for(limb) == "edges":
            read = [*read, *PressureEdges().streams_read(limb)]
        return list(dict.fromkeys(read))

    def _bare_bouts(self, suggestion: Suggestion) -> list[Label]:
        """The reviewed and suggested bouts that should have swings, which the model cannot give."""
        limb = suggestion.limb
        schema = limb.schema
        track = limb.track("activity")
        suggested = [label for label in suggestion.labels if label.track == track]
        bouts = [*limb.ranges("activity"), *clip(suggested, limb.unreviewed("activity"))]
        without_phases = {activity for activity, phase in self.units if not phase}
        if not any(phase for _, phase in self.units):
            without_phases = {bout.name for bout in bouts}
        return [
            bout
            for bout in bouts
            if bout.name in without_phases and schema.bout_phase in schema.phases_of(bout.name)
        ]

    def suggest(self, limbs: Sequence[Limb]) -> Iterator[Suggestion]:
        suggestions = list(self.engine.suggest(limbs))
        bare = {suggestion.limb: self._bare_bouts(suggestion) for suggestion in suggestions}
        fillings: dict[Place, Suggestion] = {}
        for name, filler in (("edges", PressureEdges()), ("starter", Starter())):
            asked = [
                _only_within(limb, [bout.span for bout in bare.get(limb, [])])
                for limb in limbs
                if any(bare.values()) and untrained_engine_for(limb) == name
            ]
            fillings |= {filling.limb.place: filling for filling in filler.suggest(asked)}
        for suggestion in suggestions:
            filling = fillings.get(suggestion.limb.place)
            if filling:
                suggestion = _filled(suggestion, bare[suggestion.limb], filling)
            yield replace(suggestion, notes=[*suggestion.notes, *_without_swings(suggestion)])


def _without_swings(suggestion: Suggestion) -> list[str]:
    """A note for each activity of a leg that may well have steps, and can hold none."""
    limb = suggestion.limb
    schema = limb.schema
    if limb.track("phase") not in suggestion.tracks:
        return []
    track = limb.track("activity")
    names = {label.name for label in suggestion.labels if label.track == track}
    return [
        f"{name} has no phases in stridemark.toml, so it gets no swings. If it has steps, list "
        "them under its `phases`, and suggest again."
        for name in sorted(names - {schema.rest_activity})
        if not schema.phases_of(name) and not _HAS_NO_STEPS.search(name) and is_on_a_leg(limb)
    ]


def _only_within(limb: Limb, stretches: list[Span]) -> Limb:
    """A copy of the limb with no labels, wanted only in the unreviewed part of some stretches."""
    wanted = spans.intersect(stretches, limb.unreviewed("phase"))
    return replace(limb, known=Annotation([], {}), wanted=wanted)


def _filled(suggestion: Suggestion, bouts: Sequence[Label], filling: Suggestion) -> Suggestion:
    """The suggestion with the filling's phases in some bouts, which stay as the lab labels them."""
    limb = suggestion.limb
    track = limb.track("phase")
    bare = spans.union(bout.span for bout in bouts)
    elsewhere = spans.subtract([limb.span], bare)
    activities = [label for label in suggestion.labels if label.track != track]
    model_phases = clip((label for label in suggestion.labels if label.track == track), elsewhere)
    inside = clip((label for label in filling.labels if label.track == track), bare)
    shortest_s = limb.schema.spec("phase", limb.schema.bout_phase).min_duration_s
    phases = [phase for phase in inside if phase.duration_s > shortest_s]
    names = sorted({bout.name for bout in bouts})
    notes = [
        f"No phases of {name} are reviewed yet, so they are found as in a first batch."
        for name in names
    ]
    return replace(
        suggestion,
        tracks=list(dict.fromkeys([*suggestion.tracks, track])),
        labels=[*activities, *model_phases, *phases],
        hints=[*clip(suggestion.hints, elsewhere), *clip(filling.hints, bare)],
        notes=[*suggestion.notes, *notes],
        suspicions=[*suggestion.suspicions, *filling.suspicions],
    )
