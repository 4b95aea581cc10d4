"""What a component is: a frozen value whose fields are its settings and whose `run` is typed."""

import dataclasses
import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from stridemark.datasets.errors import StridemarkError, listing
from stridemark.pipeline.chains.values import Value

GROUP = "stridemark.components"
Positive = Annotated[float, 1e-9, math.inf]
NotNegative = Annotated[float, 0, math.inf]
Share = Annotated[float, 0, 0.99]
Count = Annotated[int, 1, 100_000]
Limit = Annotated[int, 0, 100_000]
Names = tuple[str, ...]
Groups = dict[str, list[str]]
State = dict[str, np.ndarray]

_Result = TypeVar("_Result")
_OURS = (
    "source preprocessing segmentation labelling extraction reduction classifiers postprocessing"
)
_KINDS: dict[str, type["Component"]] = {}


@dataclass(frozen=True)
class Setting:
    """A field of a component, as forms and checks need it."""

    name: str
    kind: Any
    default: Any
    choices: tuple[str, ...] = ()
    bounds: tuple[float, float] = (-math.inf, math.inf)

    def _wanted_number(self) -> str:
        """The numbers that it takes, such as "a whole number from 1 up to 12"."""
        low, high = self.bounds
        words = ["a whole number" if self.kind is int else "a number"]
        if 0 < low < 1:
            words.append("above 0")
        elif math.isfinite(low):
            words.append(f"from {low:g}")
        if math.isfinite(high):
            words.append(f"up to {high:g}")
        return " ".join(words)

    def checked(self, value: Any) -> Any:
        """The value as the field's type; a ValueError that says what is wanted, if it is not."""
        if self.kind in (int, float):
            low, high = self.bounds
            is_number = isinstance(value, int | self.kind) and not isinstance(value, bool)
            if not (is_number and math.isfinite(value) and low <= value <= high):
                raise ValueError(self._wanted_number())
            return self.kind(value)
        if self.choices and value not in self.choices:
            raise ValueError(f"one of {listing(self.choices)}")
        if get_origin(self.kind) is tuple:
            items = value if isinstance(value, list | tuple) else [value]
            item_setting = Setting(self.name, get_args(self.kind)[0], None)
            return tuple(map(item_setting.checked, items))
        if get_origin(self.kind) is dict:
            if not isinstance(value, Mapping):
                raise ValueError('a table such as { moving = ["walk", "run"] }')
            names = Setting(self.name, Names, ())
            return {group: list(names.checked(members)) for group, members in value.items()}
        if self.kind in (str, bool) and not isinstance(value, self.kind):
            raise ValueError("true or false" if self.kind is bool else "text in quotes")
        return value


@dataclass_transform()
class Component:
    """A step of a chain. Subclasses become frozen dataclasses, known by their snake-case name.

    The annotations of `run` are the ports. It may also take a `context`, and, if the class has a
    `fit(features)` that returns a dict of arrays, that `state`.
    """

    stage: ClassVar[str] = "other"
    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)
        cls.name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower()
        if not cls.name.startswith("_"):
            _KINDS[cls.name] = cls

    def __post_init__(self) -> None:
        for setting in settings_of(type(self)):
            value = getattr(self, setting.name)
            try:
                object.__setattr__(self, setting.name, setting.checked(value))
            except ValueError as error:
                raise StridemarkError(
                    f"{setting.name} of {self.name} is {value!r}. Give {error}."
                ) from error

    def cost(self, output: Any, *inputs: Any) -> tuple[float, int]:
        """Estimated arithmetic operations for these inputs, and bytes of memory on a device."""
        return float(sum(np.size(getattr(value, "values", 0)) for value in inputs)), 0

    def changed_settings(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        changed = {}
        for setting in settings_of(type(self)):
            value = getattr(self, setting.name)
            if value != setting.default:
                changed[setting.name] = value
        return changed


def _once(function: Callable[[Any], _Result]) -> Callable[[Any], _Result]:
    return cache(function)


@_once
def settings_of(kind: type[Any]) -> tuple[Setting, ...]:
    """A component's fields."""
    hints = get_type_hints(kind, include_extras=True)
    settings = []
    for field in dataclasses.fields(kind):
        hint = hints[field.name]
        factory = field.default_factory
        default = field.default if factory is dataclasses.MISSING else factory()
        if get_origin(hint) is Literal:
            settings.append(Setting(field.name, str, default, get_args(hint)))
        elif get_origin(hint) is Annotated:
            number_type = get_args(hint)[0]
            bounds = get_args(hint)[1:]
            settings.append(Setting(field.name, number_type, default, bounds=bounds))
        else:
            settings.append(Setting(field.name, hint, default))
    return tuple(settings)


@dataclass(frozen=True)
class Ports:
    """What a component takes and gives; `extras` are those of context and state that it wants."""

    inputs: tuple[type, ...]
    output: type
    extras: tuple[str, ...]


@_once
def ports_of(kind: type[Any]) -> Ports:
    """Read the ports off `run`."""
    run = getattr(kind, "run", lambda self: None)
    hints = get_type_hints(run)
    names = list(inspect.signature(run).parameters)[1:]
    extras = tuple(name for name in names if name in ("context", "state"))
    *inputs, output = (hints.get(name) for name in [*names, "return"] if name not in extras)
    if not all(port in get_args(Value) for port in (*inputs, output)):
        raise StridemarkError(
            f"{kind.__name__} needs a method `run` whose arguments and result are each annotated "
            f"as one of {listing(port.__name__ for port in get_args(Value))}."
        )
    return Ports(tuple(inputs), output, extras)  # type: ignore[arg-type]


@cache
def _load() -> None:
    for module in _OURS.split():
        import_module(f"{__package__}.components.{module}")
    for entry in metadata.entry_points(group=GROUP):
        try:
            entry.load()
        except (ImportError, AttributeError) as error:
            raise StridemarkError(
                f"The component {entry.value} could not be loaded: {error}. Reinstall its package."
            ) from error


def kinds() -> dict[str, type[Component]]:
    """Every known component by name: ours, installed ones, and those defined in this program."""
    _load()
    return dict(_KINDS)


def make(name: str, settings: Mapping[str, Any]) -> Component:
    """A component from its name and settings."""
    if name not in kinds():
        raise StridemarkError(
            f"There is no component {name!r}. Choose from: {listing(sorted(kinds()), 60)}."
        )
    known = [setting.name for setting in settings_of(kinds()[name])]
    if unknown := [key for key in settings if key not in known]:
        raise StridemarkError(f"{name} has no setting {unknown[0]!r}. It has: {listing(known)}.")
    return kinds()[name](**settings)
