"""Running a chain: the fixed part on each recording, then what has to be learnt."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stridemark.datasets.errors import StridemarkError
from stridemark.pipeline.chains.component import State, ports_of
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.graph import Chain
from stridemark.pipeline.chains.values import Features, Predictions, bytes_sent

Values = dict[str, Any]
States = dict[str, State]


class Cost(NamedTuple):
    """What a node would cost on a device, and the time that it took here."""

    operations: float = 0.0
    memory_bytes: float = 0.0
    bytes_sent: float = 0.0
    time_s: float = 0.0


@dataclass
class Costs:
    """Each node's cost over all its runs."""

    nodes: dict[str, Cost] = field(default_factory=dict)

    def add(self, name: str, cost: Cost) -> None:
        """Add a run of a node. All is summed but memory, of which the most counts."""
        before = self.nodes.get(name, Cost())
        self.nodes[name] = Cost(
            operations=before.operations + cost.operations,
            memory_bytes=max(before.memory_bytes, cost.memory_bytes),
            bytes_sent=before.bytes_sent + cost.bytes_sent,
            time_s=before.time_s + cost.time_s,
        )

    def include(self, costs: "Costs") -> None:
        """Add the runs that were counted elsewhere."""
        for name, cost in costs.nodes.items():
            self.add(name, cost)


@dataclass(frozen=True)
class Plan:
    """A chain's nodes in three parts. Only the `fitted` ones see several recordings at once."""

    fixed: list[str]
    fitted: list[str]
    after: list[str]

    @classmethod
    def of(cls, chain: Chain) -> "Plan":
        """Split a chain."""
        components = {name: node.component for name, node in chain.nodes.items()}
        learners = [name for name, component in components.items() if hasattr(component, "fit")]
        learnt = chain.downstream(learners)
        fixed = [name for name in components if name not in learnt]
        after = [name for name in learnt if Predictions in ports_of(type(components[name])).inputs]
        fitted = [name for name in learnt if name not in after]
        return cls(fixed, fitted, after)

    def tables(self, chain: Chain) -> list[str]:
        """The fixed nodes whose features the fitted part reads; without one, the last table."""
        inputs = [source for name in self.fitted for source in chain.nodes[name].inputs]
        if read := [source for source in dict.fromkeys(inputs) if source in self.fixed]:
            return read
        last = chain.last(Features)
        return [last] if last else []


def run_nodes(
    chain: Chain,
    names: Iterable[str],
    values: Values,
    context: Context | None = None,
    states: Mapping[str, State] | None = None,
    costs: Costs | None = None,
) -> Values:
    """Run some nodes in order, and return their results together with the `values` given."""
    values = dict(values)
    for name in names:
        component: Any = chain.nodes[name].component
        inputs = [values[source] for source in chain.nodes[name].inputs]
        state = (states or {}).get(name, {})
        offered = {"context": context, "state": state}
        extras = {key: offered[key] for key in ports_of(type(component)).extras}
        start = time.perf_counter()
        try:
            output = component.run(*inputs, **extras)
        except StridemarkError as error:
            raise StridemarkError(f"Node {name!r} of {chain.name}: {error}") from error
        values[name] = output
        if costs is not None:
            seconds = time.perf_counter() - start
            operations, memory = component.cost(output, *inputs)
            if hasattr(component, "operations"):
                operations = component.operations(state) * len(output.cases)
            memory += 4 * sum(array.size for array in state.values())
            costs.add(name, Cost(operations, memory, bytes_sent(output), seconds))
    return values


def fit(chain: Chain, tables: Values) -> States:
    """Fit each node that learns, in order, on tables that hold labelled rows only."""
    states: States = {}
    names = Plan.of(chain).fitted
    for name in names:
        component: Any = chain.nodes[name].component
        if hasattr(component, "fit"):
            inputs = [tables[source] for source in chain.nodes[name].inputs]
            try:
                states[name] = component.fit(*inputs)
            except StridemarkError as error:
                raise StridemarkError(f"Node {name!r} of {chain.name}: {error}") from error
        if name != names[-1]:
            tables = run_nodes(chain, [name], tables, states=states)
    return states
