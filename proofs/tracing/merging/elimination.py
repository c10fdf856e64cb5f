"""Summing over all the paths through a graph of program states.

The program states are the transient states of a Markov chain, and the call's outcomes absorb it.
Its strong components are solved from the outcomes backwards, so the law from each state is found
once and serves every start. Within a component, which is a loop, states are eliminated without
subtraction, as in the Grassmann–Taksar–Heyman algorithm.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chains.typing import Array, Indices
from proofs.tracing.context import Real

# Outcomes are numbered. This one stands for all that is unexplored, or never returns.
UNEXPLORED = 0


@dataclass(slots=True)
class Mass:
    probability: Real = 0
    absolute_error: float = 0.0


class Absorption(NamedTuple):
    """The outcomes that a state can lead to, in increasing order, and their chances."""

    outcomes: Indices
    probabilities: Array
    absolute_errors: Array


@dataclass(eq=False)
class Node:
    """A state of the chain. Its row leads to other nodes, and to outcomes by their numbers."""

    row: "Row" = field(default_factory=dict)
    is_explored: bool = False
    # Kept once everything that the node leads to is explored.
    law: Absorption | None = None


Row: TypeAlias = dict[Node | int, Mass]


def _substitute(row: Row, node: Node, onward: Row) -> None:
    """Pass the mass that `row` puts on `node` on to where that leads."""
    arriving = row.pop(node)
    for end, share in onward.items():
        mass = row.setdefault(end, Mass())
        mass.probability += arriving.probability * share.probability
        mass.absolute_error += (
            arriving.probability * share.absolute_error
            + arriving.absolute_error * share.probability
        )


def _without_self_loop(row: Row, node: Node) -> Row:
    if row.pop(node, None) is None:
        return row
    leaving = sum(mass.probability for mass in row.values())
    if not leaving:
        return {UNEXPLORED: Mass(1)}
    error = sum(mass.absolute_error for mass in row.values())
    for mass in row.values():
        mass.probability /= leaving
        mass.absolute_error = (mass.absolute_error + error * mass.probability) / leaving
    return row


def _eliminated(component: list[Node]) -> Iterator[tuple[Node, Row]]:
    """Each node with a row that leads only out of the component, or to nodes given before it."""
    rows = {
        node: {end: Mass(m.probability, m.absolute_error) for end, m in node.row.items()}
        for node in component
    }
    for k, node in enumerate(component):
        rows[node] = _without_self_loop(rows[node], node)
        for later in component[k + 1 :]:
            if node in rows[later]:
                _substitute(rows[later], node, rows[node])
    return reversed(rows.items())


def _components(start: Node) -> list[list[Node]]:
    """The strong components of the unsolved nodes within reach, each after those it leads to."""
    nodes, number = [start], {start: 0}
    sources, targets = [], []
    for node in nodes:
        for end in node.row if node.is_explored else ():
            if isinstance(end, Node) and end.law is None:
                if end not in number:
                    number[end] = len(nodes)
                    nodes.append(end)
                sources.append(number[node])
                targets.append(number[end])
    edges = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (len(nodes),) * 2)
    # Pearce's algorithm numbers a component as it finishes it, which is after all that it leads to.
    count, labels = connected_components(edges, connection="strong")
    components: list[list[Node]] = [[] for _ in range(count)]
    for node, label in zip(reversed(nodes), labels[::-1].tolist(), strict=True):
        components[label].append(node)
    return components


def _mixture(row: Row, laws: dict[Node, Absorption], outcomes: int, exact: bool) -> Absorption:
    """The law from a node with this row, given the laws from all the nodes that it leads to."""
    probabilities, errors = np.zeros(outcomes, object if exact else float), np.zeros(outcomes)
    is_reached = np.zeros(outcomes, bool)
    for end, mass in row.items():
        places, chances, slack = (end.law or laws[end]) if isinstance(end, Node) else (end, 1, 0)
        is_reached[places] = True
        probabilities[places] += mass.probability * chances
        if not exact:
            errors[places] += float(mass.probability) * slack + mass.absolute_error * chances
    reached = is_reached.nonzero()[0]
    return Absorption(reached, probabilities[reached], errors[reached])


def solve(start: Node, outcomes: int, exact: bool) -> dict[Node, Absorption]:
    """The law from `start`, and from each node on the way that did not yet have one."""
    laws: dict[Node, Absorption] = {}
    for component in _components(start):
        if not component[0].is_explored:
            laws[component[0]] = _mixture({UNEXPLORED: Mass(1)}, laws, outcomes, exact)
            continue
        for node, row in _eliminated(component):
            laws[node] = _mixture(row, laws, outcomes, exact)
        if all(laws[node].outcomes[0] != UNEXPLORED for node in component):
            for node in component:
                node.law = laws[node]
    return laws
