"""Which engine `next` gives each side of a recording to, by its sensors and what is reviewed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.store.project_store import SCHEMA, ProjectStore
from stridemark.models.combined import untrained_engine_for
from stridemark.models.edges.engine import PressureEdges
from stridemark.models.engine import Limb
from stridemark.models.preprocessing.motion import (
    inertial_streams,
    is_on_a_leg,
    motion_problem,
    units_problem,
)
from stridemark.models.starter.engine import Starter
from stridemark.pipeline.limbs import subject_limbs
from stridemark.pipeline.loop.methods import sensors_of
from stridemark.pipeline.loop.review_progress import SideState, side_states
from stridemark.pipeline.loop.train import reviewed_subjects

METHODS = {
    "hhmm": "The model was trained on all that is reviewed.",
    "edges": "Toe-offs and initial contacts come from pressure. If a leg has an IMU, it checks "
    "them.",
    "starter": "Nothing is reviewed yet, so the built-in starter model read the IMUs on the legs.",
    "chain": "With no gyroscope on a leg, the default chain learnt the reviewed activities.",
    "kmeans": "With no insole, no gyroscope on a leg and nothing to learn from, the time was "
    "clustered. Name the clusters, review some of them, and ask for the next batch.",
}
_OWN_TRACKS = {"kmeans": "cluster", "edges": "contact", "chain": "activity"}
"""Where an engine may leave its work, when it does not give both activities and phases."""


def _refuse_a_slip(problem: str | None) -> None:
    if problem and SCHEMA in problem:
        raise StridemarkError(f"Nothing can be suggested: {problem}")


@dataclass(frozen=True)
class Choice:
    """Who has reviewed labels that the model can learn from, and who only the chain."""

    for_model: list[str]
    for_chain: list[str]
    model_off_the_legs: bool

    @classmethod
    def in_project(cls, project: ProjectStore, model_wanted: bool) -> "Choice":
        """Sort a project's reviewed subjects.

        Off the legs, the model is trained only for phases, or if one is wanted by name.
        """
        for_model = []
        for_chain = []
        off_the_legs = False
        for subject in reviewed_subjects(project):
            for limb in subject_limbs(project, subject):
                if not (limb.reviewed("activity") or limb.reviewed("phase")):
                    continue
                if is_on_a_leg(limb):
                    for_model.append(subject)
                elif motion_problem(limb) is None and (model_wanted or limb.ranges("phase")):
                    for_model.append(subject)
                    off_the_legs = True
                elif inertial_streams(limb) and limb.ranges("activity"):
                    for_chain.append(subject)
        return cls(list(dict.fromkeys(for_model)), list(dict.fromkeys(for_chain)), off_the_legs)

    def engine_for(self, limb: Limb) -> str:
        """The best engine that can run; or the leg's `Sensors`, if the best is yet to be measured.

        An error if only a slip in the schema prevents it.
        """
        can_learn = is_on_a_leg(limb) or (self.model_off_the_legs and not motion_problem(limb))
        if self.for_model and can_learn:
            return sensors_of(limb) or "hhmm"
        _refuse_a_slip(PressureEdges().problem(limb))
        if untrained := untrained_engine_for(limb):
            return untrained
        _refuse_a_slip(Starter().problem(limb))
        if self.for_chain and inertial_streams(limb) and units_problem(limb) is None:
            return "chain"
        return "kmeans"


class Assignment(NamedTuple):
    """A limb, its engine, and whether it has time that the engine has yet to suggest for."""

    limb: Limb
    engine: str
    waits: bool


def assignments(
    project: ProjectStore, subject: str, choice: Choice, failed: Callable[[str], None]
) -> Iterator[Assignment]:
    """Give each limb of a subject to an engine."""
    states: dict[str, dict[str, SideState]] = {}
    for limb in subject_limbs(project, subject, failed=failed):
        engine = choice.engine_for(limb)
        name = limb.recording.name
        if name not in states:
            states[name] = side_states(project, project.row(name))
        state = states[name].get(limb.side)
        blank = state.blank if state else []
        if engine in _OWN_TRACKS:
            stored = project.stored_labels(name)
            track = limb.track(_OWN_TRACKS[engine])
            done = [*stored.spans(track), *stored.spans(track, kind="suggested")]
            blank = spans.without_slivers(spans.subtract(blank, done))
        yield Assignment(limb, engine, waits=bool(blank))
