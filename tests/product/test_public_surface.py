"""What a release has offered stays. Add to public_surface.txt what `python` on this file prints."""

import dataclasses
import importlib
import inspect
import pkgutil
import typing
from pathlib import Path

import typer

from stridemark import pipeline
from stridemark.annotator.cli.options import app
from stridemark.pipeline.chains.component import kinds
from stridemark.pipeline.chains.components.features import FEATURES
from stridemark.pipeline.loop.engines import _entry_points, engine_names

PACKAGES = ("annotator.cli", "datasets", "models", "pipeline", "pipeline.chains")


def arguments(function):
    """Those that are required; then each with its position, if it has one, and its default."""
    found = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    words = [f"({','.join(p.name for p in found if p.default is p.empty)})"]
    for index, each in enumerate(found):
        place = f"@{index}" * (each.kind != each.KEYWORD_ONLY)
        is_plain = isinstance(each.default, str | float | int | None)
        words.append(f"{each.name}{place}{f'={each.default!r}' * is_plain}".replace(" ", "_"))
    return words


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(f"stridemark.{package}")
        yield package, module.__all__
        for name in module.__all__:
            thing = getattr(module, name)
            if not inspect.isclass(thing):
                yield f"{package}.{name}()", arguments(thing)
                continue
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            members = sorted({*dir(thing), *(f.name for f in fields)} - {*dir(Exception)})
            yield f"{package}.{name}", [member for member in members if member[0] != "_"]
            for member in (m for m in ["__init__", *members] if m[0] != "_" or m == "__init__"):
                value = getattr(thing, member, None)
                if inspect.isfunction(value) or inspect.ismethod(value):
                    yield f"{package}.{name}.{member}()", arguments(value)


def commands(command, name="stridemark"):
    positional = [p for p in command.params if p.param_type_name == "argument"]
    flags = [flag for p in command.params if p not in positional for flag in p.opts]
    yield name, [*flags, *(f"{p.name}@{index}" for index, p in enumerate(positional))]
    for word, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{name} {word}")


def named_parts():
    yield "engines", engine_names()
    for name, entry in _entry_points().items():
        yield f"engine {name}", list(inspect.signature(entry.load()).parameters)
    for name, kind in kinds().items():
        if kind.__module__.startswith("stridemark."):
            yield f"component {name}", [field.name for field in dataclasses.fields(kind)]
    yield "features", [n for n, f in FEATURES.items() if "stridemark." in f.function.__module__]


def keys_of(kind, path):
    """The keys of a result's type, and of those inside it."""
    if typing.is_typeddict(kind):
        hints = typing.get_type_hints(kind)
        yield path, list(hints)
        for key, inner in hints.items() if path.count(".") < 2 else ():
            yield from keys_of(inner, f"{path}.{key}")
    for inner in typing.get_args(kind):
        yield from keys_of(inner, path)


def result_keys():
    for name in pipeline.__all__:
        if inspect.isfunction(function := getattr(pipeline, name)):
            result = inspect.signature(function).return_annotation
            assert typing.is_typeddict(result) or ".notebook." in function.__module__, name
            yield from keys_of(result, f"result of {name}")


def offered():
    return dict(
        [*result_keys(), *python_names(), *commands(typer.main.get_command(app)), *named_parts()]
    )


def released():
    lines = Path(__file__).with_name("public_surface.txt").read_text("utf-8").splitlines()
    found = {}
    for name, _, words in (line.partition(":") for line in lines):
        found.setdefault(name, []).extend(words.split())
    return found


def lacking(wanted, there):
    gone = {
        name: [word for word in words if word not in there.get(name, ())]
        for name, words in wanted.items()
    }
    return [
        " ".join([f"{name}:", *words]) for name, words in gone.items() if words or name not in there
    ]


def test_nothing_that_was_released_is_gone():
    assert lacking(released(), offered()) == []


def test_all_that_is_offered_is_listed():
    assert lacking(offered(), released()) == []


def test_no_module_hides_a_function_of_the_same_name():
    modules = {module.name for module in pkgutil.iter_modules(pipeline.__path__)}
    assert "chains" in modules and not modules & {*pipeline.__all__}


if __name__ == "__main__":
    print("\n".join(lacking(offered(), released())))
