"""The ways in which a leg's swings can be found once there is a model, and their labels' sources.

Whichever finds the swings, the model names the activities.
"""

from collections.abc import Collection
from typing import Literal

from stridemark.datasets.store import history
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.models.combined import FromPressure, NamedByModel, untrained_engine_for
from stridemark.models.engine import Engine, Limb
from stridemark.models.preprocessing.motion import is_on_a_leg
from stridemark.models.starter.engine import Starter
from stridemark.pipeline.limbs import subject_limbs

Method = Literal["edges", "vetted", "starter", "hhmm"]
Sensors = Literal["insole", "imu"]
"""What a leg with an IMU has: an insole too, or that alone."""
SENSORS: tuple[Sensors, ...] = ("insole", "imu")

SUGGEST_WITH = "Suggest with "
"""Starts the description of an engine's edit; the source of its labels follows."""
_PREFIXES: dict[Method, str] = {
    "edges": "edges, named by ",
    "vetted": "edges, vetted by ",
    "starter": "starter, named by ",
    "hhmm": "",
}
_FIRST: dict[Sensors, Method] = {"insole": "edges", "imu": "starter"}
_FIRST_WITH_A_MODEL: dict[Sensors, Method] = {"insole": "edges", "imu": "hhmm"}
_LOOK_BACK = 20
"""Subjects whose suggestions are looked at to find the method of the last batch."""


def sensors_of(limb: Limb) -> Sensors | None:
    """What a leg has; None for a limb that only the model can label, or not even that."""
    if not is_on_a_leg(limb) or Starter().problem(limb):
        return None
    return "insole" if untrained_engine_for(limb) == "edges" else "imu"


def timer_of(method: Method) -> Engine:
    """The engine whose boundaries a method other than the model's has."""
    return Starter() if method == "starter" else FromPressure()


def engine_of(method: Method, model: Engine) -> Engine:
    """A method as an engine, without its offsets."""
    if method == "hhmm":
        return model
    return NamedByModel(timer_of(method), model, vets=method == "vetted")


def source_of(method: Method, model_source: str) -> str:
    """The source that a method's labels carry."""
    return _PREFIXES[method] + model_source


def method_of(source: str) -> tuple[Method, str] | None:
    """The method and the model's source that a label's source names, if it names a method.

    The model's source is empty for `edges` and `starter` on their own.
    """
    for method, prefix in _PREFIXES.items():
        if source.startswith(f"{prefix}hhmm ("):
            return method, source.removeprefix(prefix)
        if source == method:
            return method, ""
    return None


def first_method(sensors: Sensors) -> Method:
    """The method that a first batch uses for legs with some sensors."""
    return _FIRST[sensors]


def last_methods(
    project: ProjectStore, wanted: Collection[Sensors], *, with_a_model: bool = False
) -> dict[Sensors, Method]:
    """What last made suggestions for legs with each of some sensors, or last did `with_a_model`."""
    subjects = {row.id: row.subject for row in project.rows()}
    runs: dict[tuple[str, Method], None] = {}
    for recording, description in history.engine_edits(project.database):
        known = method_of(description.removeprefix(SUGGEST_WITH))
        if known is None:
            continue
        method, model_source = known
        if model_source or not with_a_model:
            runs[subjects[recording], method] = None
    methods: dict[Sensors, Method] = {}
    for subject, method in list(runs)[:_LOOK_BACK]:
        if methods.keys() >= set(wanted):
            break
        present = {sensors_of(limb) for limb in subject_limbs(project, subject, blind=True)}
        if "imu" in present and method in ("starter", "hhmm"):
            methods.setdefault("imu", method)
        if "insole" in present and ("imu" not in present or method in ("edges", "vetted")):
            methods.setdefault("insole", method)
    untried = _FIRST_WITH_A_MODEL if with_a_model else _FIRST
    return {sensors: methods.get(sensors, untried[sensors]) for sensors in wanted}
