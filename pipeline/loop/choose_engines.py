"""Which engine `next` gives each side of a recording to, by its sensors and what is reviewed."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stridemark.datasets import spans
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.store.project_store import SCHEMA, ProjectStore
from stridemark.models.chosen_streams import shared_imu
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
from stridemark.models.trunk.engine import LowerBack
from stridemark.models.trunk.sensor import is_at_the_lower_back
from stridemark.pipeline.limbs import subject_limbs
from stridemark.pipeline.loop.methods import sensors_of
from stridemark.pipeline.loop.review_progress import SideState, side_states
from stridemark.pipeline.loop.train import reviewed_subjects

METHODS = {
    "hhmm": "The model was trained on all that is reviewed.",
    "edges": "Toe-offs and initial contacts come from pressure. If a leg has an IMU, it checks "
    "them.",
    "markers": "Toe-offs and initial contacts come from the heel and toe markers.",
    "back": "Walking and initial contacts come from the rules for the lower back.",
    "starter": "Nothing is reviewed yet, so the built-in starter model read the IMUs on the legs.",
    "chain": "With no gyroscope on a leg, the default chain learnt the reviewed activities.",
    "kmeans": "With no insole, no gyroscope on a leg and nothing to learn from, the time was "
    "clustered. Name the clusters, review some of them, and ask for the next batch.",
}
BESIDE = "beside"
"""Stands for the model, once it is trained on a stream with no side and the feet's labels."""
_OWN_TRACKS = {"kmeans": "cluster", "edges": "contact", "chain": "activity", "back": "activity"}
"""Where an engine may leave its work, when it does not give both activities and phases."""


def _refuse_a_slip(problem: str | None) -> None:
    if problem and SCHEMA in problem:
        raise StridemarkError(f"Nothing can be suggested: {problem}")


def _streams_beside_swings(limbs: Sequence[Limb]) -> set[str]:
    """The IMUs that have no side, in the recordings in which a foot has reviewed phases."""
    names: set[str] = set()
    for limb in limbs:
        imu = shared_imu(limb)
        if imu and any(foot.ranges("phase") for foot in limb.feet()):
            names.update(stream.name for stream in imu)
    return names


def _has_events(limb: Limb) -> bool:
    """Whether contacts are reviewed beside the lower back. A chain would suggest no more."""
    tracks = [foot.track("gait_events") for foot in limb.feet()]
    return is_at_the_lower_back(limb) and any(limb.known.track(track) for track in tracks)


@dataclass(frozen=True)
class Choice:
    """Who has reviewed labels that the model can learn from, and who only the chain."""

    for_model: list[str]
    for_chain: list[str]
    model_off_the_legs: bool
    beside: dict[str, list[str]]
    """For each gyroscope's stream that has no side, who has reviewed swings beside it."""

    @classmethod
    def in_project(cls, project: ProjectStore, model_wanted: bool) -> "Choice":
        """Sort a project's reviewed subjects.

        Off the legs, the model is trained only for phases, or if one is wanted by name.
        """
        for_model = []
        for_chain = []
        off_the_legs = False
        beside: dict[str, list[str]] = {}
        for subject in reviewed_subjects(project):
            limbs = subject_limbs(project, subject)
            for stream in _streams_beside_swings(limbs):
                beside.setdefault(stream, []).append(subject)
            for limb in limbs:
                if not (limb.reviewed("activity") or limb.reviewed("phase")):
                    continue
                if is_on_a_leg(limb):
                    for_model.append(subject)
                elif motion_problem(limb) is None and (model_wanted or limb.ranges("phase")):
                    for_model.append(subject)
                    off_the_legs = True
                elif inertial_streams(limb) and limb.ranges("activity") and not _has_events(limb):
                    for_chain.append(subject)
        return cls(
            list(dict.fromkeys(for_model)), list(dict.fromkeys(for_chain)), off_the_legs, beside
        )

    def engine_for(self, limb: Limb) -> str:
        """The best engine that can run; or the leg's `Sensors`, if the best is yet to be measured.

        An error if only a slip in the schema prevents it.
        """
        if untrained_engine_for(limb) == "markers":
            return "markers"
        can_learn = is_on_a_leg(limb) or (self.model_off_the_legs and not motion_problem(limb))
        if self.for_model and can_learn:
            return sensors_of(limb) or "hhmm"
        _refuse_a_slip(PressureEdges().problem(limb))
        if untrained := untrained_engine_for(limb):
            return untrained
        _refuse_a_slip(Starter().problem(limb))
        is_taught = any(stream.name in self.beside for stream in shared_imu(limb))
        if is_taught and len(limb.feet()) == 2 and motion_problem(limb) is None:
            return BESIDE
        if self.for_chain and inertial_streams(limb) and units_problem(limb) is None:
            return "chain"
        if is_at_the_lower_back(limb) and LowerBack().problem(limb) is None:
            return "back"
        return "kmeans"


class Assignment(NamedTuple):
    """A limb, its engine, and whether it has time that the engine has yet to suggest for."""

    limb: Limb
    engine: str
    waits: bool


def _sides_served(limb: Limb, counted: Collection[str]) -> list[str]:
    """Those of a recording's counted sides that a limb is labelled for."""
    if limb.side in counted:
        return [limb.side]
    has_sides = any(stream.side for stream in limb.recording.streams)
    return [] if has_sides else list(counted)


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
        served = [states[name][side] for side in _sides_served(limb, states[name])]
        blank = spans.union(span for state in served for span in state.blank)
        if engine in _OWN_TRACKS:
            stored = project.stored_labels(name)
            track = limb.track(_OWN_TRACKS[engine])
            done = [*stored.spans(track), *stored.spans(track, kind="suggested")]
            blank = spans.without_slivers(spans.subtract(blank, done))
        yield Assignment(limb, engine, waits=bool(blank))
