"""A chain: named components, each fed by earlier ones, and its TOML form."""

import os
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from importlib import resources
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from stridemark.datasets.errors import StridemarkError, listing, newer_format
from stridemark.datasets.files.documents import parse_toml
from stridemark.datasets.files.text import read_text
from stridemark.pipeline.chains.component import Component, Setting, make, ports_of

FORMAT_VERSION = 1
_BUILT_IN = resources.files("stridemark.pipeline.chains") / "builtin"


def built_in() -> list[str]:
    """The names of the chains that come with Stridemark."""
    names = sorted(file.name.removesuffix(".toml") for file in _BUILT_IN.iterdir())
    return sorted(names, key=lambda name: name != "default")


def free_name(kind: str, taken: Container[str]) -> str:
    """A name for a new node: its component's, numbered from 2 if that is taken."""
    names = (f"{kind}_{number}" if number > 1 else kind for number in count(1))
    return next(name for name in names if name not in taken)


@dataclass(frozen=True)
class Node:
    """A component, the nodes that feed it, and where the editor draws it."""

    component: Component
    inputs: tuple[str, ...]
    position: tuple[float, ...] = field(default=(), compare=False)

    @property
    def output(self) -> type:
        """The kind of value that it gives."""
        return ports_of(type(self.component)).output


@dataclass
class Chain:
    """A graph that ends in its last node. `track` holds the classes; if empty, it is the activity
    track, or else the first with labels of the kind that the chain needs."""

    name: str = "chain"
    track: str = ""
    description: str = ""
    nodes: dict[str, Node] = field(default_factory=dict)

    def add(self, component: Component | str, *inputs: str, name: str = "", **settings: Any) -> str:
        """Add a component, by default fed by the last one, and return its node's name."""
        if isinstance(component, str):
            component = make(component, settings)
        name = name or free_name(component.name, self.nodes)
        if name in self.nodes:
            raise StridemarkError(f"There are two nodes named {name!r}. Rename one.")
        wanted = ports_of(type(component)).inputs
        if not inputs and len(wanted) == 1:
            inputs = tuple(self.nodes)[-1:]
        if len(inputs) != len(wanted):
            raise StridemarkError(
                f"{name!r} takes {listing(port.__name__ for port in wanted)}, but its inputs are: "
                f"{listing(inputs)}. Connect one node for each."
            )
        for source, port in zip(inputs, wanted, strict=True):
            if source not in self.nodes:
                raise StridemarkError(
                    f"{name!r} has the input {source!r}, which is no node. Choose from: "
                    f"{listing(self.nodes)}."
                )
            output = self.nodes[source].output
            if output is not port:
                raise StridemarkError(
                    f"{source!r} ({self.nodes[source].component.name}) gives {output.__name__}, "
                    f"but {name!r} ({component.name}) takes {port.__name__}. Put a component "
                    "between them that turns one into the other."
                )
        self.nodes[name] = Node(component, inputs)
        return name

    def last(self, kind: type) -> str | None:
        """The last node that gives some kind of value."""
        return next(
            (name for name in reversed(self.nodes) if self.nodes[name].output is kind), None
        )

    def downstream(self, starts: Sequence[str]) -> list[str]:
        """Some nodes and all that they feed, in order."""
        reached: list[str] = []
        for name, node in self.nodes.items():
            if name in starts or set(node.inputs) & set(reached):
                reached.append(name)
        return reached

    def components(self) -> Iterator[Component]:
        """The nodes' components, in order."""
        return (node.component for node in self.nodes.values())

    def with_component(self, name: str, component: Component) -> "Chain":
        """A copy in which one node has other settings."""
        return replace(
            self, nodes=self.nodes | {name: replace(self.nodes[name], component=component)}
        )

    @classmethod
    def load(cls, source: "Chain | str | os.PathLike[str]") -> "Chain":
        """A built-in chain by its name, or one from a TOML file."""
        if isinstance(source, Chain):
            return source
        if str(source) in built_in():
            text = (_BUILT_IN / f"{source}.toml").read_text(encoding="utf-8")
            return cls.parse(text, str(source))
        if not Path(source).is_file():
            raise StridemarkError(
                f"There is no chain {str(source)!r}. Name a TOML file, or one of: "
                f"{listing(built_in())}."
            )
        return cls.parse(read_text(Path(source)), Path(source).stem, source)

    @classmethod
    def parse(cls, text: str, name: str, origin: object = None) -> "Chain":
        """Read TOML. A node without `inputs` is fed by the one above it."""
        try:
            data = parse_toml(text).unwrap()
            version = data.get("format_version", 1)
            if isinstance(version, int) and version > FORMAT_VERSION:
                raise newer_format("it", version, FORMAT_VERSION)
            if unknown := data.keys() - {"format_version", "track", "description", "nodes"}:
                raise StridemarkError(
                    f"{listing(sorted(unknown))} is no key of a chain. Remove it."
                )
            chain = cls(name, str(data.get("track", "")), str(data.get("description", "")))
            chain._add_tables(data.get("nodes"))
        except TOMLKitError as error:
            raise StridemarkError(
                f"{origin or name} is not valid TOML: {error}. Mend it."
            ) from error
        except StridemarkError as error:
            raise StridemarkError(f"{origin or name}: {error}") from error
        return chain

    def _add_tables(self, tables: Any) -> None:
        if not (tables and isinstance(tables, dict)):
            raise StridemarkError("it has no nodes. Write a table [nodes.NAME] for each.")
        nodes: dict[str, Node] = {}
        for name, table in tables.items():
            try:
                settings = dict(table)
                inputs = Setting("", tuple[str, ...], ()).checked(settings.pop("inputs", ()))
                position = Setting("", tuple[float, ...], ()).checked(settings.pop("position", ()))
                component = make(str(settings.pop("component", name)), settings)
            except (ValueError, TypeError) as error:
                raise StridemarkError(
                    f"nodes.{name} must be a table, with names as inputs and numbers as position."
                ) from error
            if not inputs and len(ports_of(type(component)).inputs) == 1:
                inputs = tuple(nodes)[-1:]
            nodes[name] = Node(component, inputs, position)
        self.add_nodes(nodes)

    def add_nodes(self, nodes: dict[str, Node]) -> None:
        """Add nodes that may come in any order."""
        try:
            TopologicalSorter({name: node.inputs for name, node in nodes.items()}).prepare()
        except CycleError as error:
            raise StridemarkError(
                f"{listing(error.args[1])} feed each other. Cut the loop."
            ) from error

        def visit(name: str) -> None:
            if name in nodes and name not in self.nodes:
                for source in nodes[name].inputs:
                    visit(source)
                if not nodes[name].inputs and ports_of(type(nodes[name].component)).inputs:
                    raise StridemarkError(f"{name!r} has no input. Connect it, or remove it.")
                self.add(nodes[name].component, *nodes[name].inputs, name=name)
                self.nodes[name] = nodes[name]

        for name in nodes:
            visit(name)

    def toml(self, earlier: str = "", *, defaults: bool = False) -> str:
        """The chain as TOML, keeping the comments of an `earlier` text where they still apply."""
        document: Any = tomlkit.parse(earlier)
        wanted = {
            "format_version": FORMAT_VERSION,
            "description": self.description,
            "track": self.track,
        }
        tables = document.pop("nodes", {})
        _update(document, {key: value for key, value in wanted.items() if value})
        document["nodes"] = tomlkit.table(is_super_table=True)
        for name, node in self.nodes.items():
            table = tables.get(name) or tomlkit.table()
            settings = vars(node.component) if defaults else node.component.changed_settings()
            wiring = {
                "component": node.component.name,
                "inputs": node.inputs,
                "position": node.position,
            }
            _update(table, {key: value for key, value in wiring.items() if value} | settings)
            document["nodes"][name] = table
        return tomlkit.dumps(document)


def _update(table: Any, wanted: dict[str, Any]) -> None:
    for key in [key for key in table if key not in wanted]:
        del table[key]
    for key, value in wanted.items():
        plain = list(value) if isinstance(value, tuple) else value
        if key not in table or table[key] != plain:
            if isinstance(plain, dict):
                table[key] = tomlkit.inline_table()
                table[key].update(plain)
            else:
                table[key] = plain
