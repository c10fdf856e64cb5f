"""Chains with known answers, to learn from and to test against.

Each is exact unless a parameter is a float or a symbol.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from chains._support import options
from chains.arithmetic import arithmetics
from chains.chain import Chain
from chains.coercion import matrices, names, scalars
from chains.errors import InvalidArgumentError
from chains.typing import Number

__all__ = [
    "birth_death",
    "ehrenfest",
    "four_states",
    "gamblers_ruin",
    "nonreversible",
    "random_walk",
    "reducible",
    "symmetric_two_state",
    "two_state",
]


def nonreversible() -> Chain:
    """Three states, with π = (1/2, 1/3, 1/6). The cycle 1 → 3 → 2 → 1 cannot be run backwards.

    >>> print(*nonreversible().matrix[0])
    1/3 1/3 1/3
    """
    return Chain([["1/3", "1/3", "1/3"], [1, 0, 0], [0, 1, 0]], states=[1, 2, 3])


def four_states() -> Chain:
    """Four states, the last of them sticky, with π = (13, 11, 12, 39)/75.

    >>> print(*chains.stationary(four_states()))
    13/75 11/75 4/25 13/25
    """
    rows = ["0 .2 .5 .3", ".5 0 .5 0", ".3 .7 0 0", ".1 0 0 .9"]
    return Chain([row.split() for row in rows], states=[1, 2, 3, 4])


def reducible() -> Chain:
    """Two closed classes of two states, each with the law (1/4, 3/4).

    >>> len(chains.classes(reducible()))
    2
    """
    rows = [".4 .6 0 0", ".2 .8 0 0", "0 0 .4 .6", "0 0 .2 .8"]
    return Chain([row.split() for row in rows])


def two_state(a: Number, b: Number) -> Chain:
    """Leaves state 0 with probability `a` and state 1 with `b`, so π ∝ (b, a).

    >>> print(*chains.stationary(two_state("1/2", "1/4")))
    1/3 2/3
    """
    a, b = scalars.single(a, "a"), scalars.single(b, "b")
    return Chain([[1 - a, a], [b, 1 - b]])


def symmetric_two_state(theta: Number) -> Chain:
    """Stays with probability `theta`: periodic at 0, reducible at 1.

    >>> chains.period(symmetric_two_state(0))
    2
    """
    theta = scalars.single(theta, "theta")
    return Chain([[theta, 1 - theta], [1 - theta, theta]])


def birth_death(up: Sequence[Number], down: Sequence[Number]) -> Chain:
    """Steps from `i` to `i + 1` with probability `up[i]`, back with `down[i]`, and else stays.

    It has `len(up) + 1` states, and `π(i + 1) / π(i) = up[i] / down[i]`.

    >>> print(*chains.stationary(birth_death(["1/2"] * 2, ["1/4"] * 2)))
    1/7 2/7 4/7
    """
    if len(up) != len(down):
        raise InvalidArgumentError(
            f"up has {len(up)} values and down has {len(down)}; give one of each for every pair "
            "of neighbouring states."
        )
    count = len(up)
    moves = scalars.collect(
        [*names.by_number(up), *names.by_number(down)],
        lambda k: f"{'down' if k >= count else 'up'}[{k % count}]",
    )
    arithmetic = arithmetics.of(moves)
    leaving = arithmetic.zeros(count + 1)
    leaving[:-1] += moves[:count]
    leaving[1:] += moves[count:]
    stay = 1 - leaving
    stay[arithmetic.close(leaving, 1, 4 * arithmetic.rounding)] *= 0  # Rounding makes no loop.
    states = np.arange(count + 1)
    rows = np.concatenate([states[:-1], states[1:], states])
    columns = np.concatenate([states[1:], states[:-1], states])
    values = np.concatenate([moves, stay])
    storage = matrices.from_entries(count + 1, rows, columns, values, None, None, False)
    return Chain.from_storage(storage, None)


def gamblers_ruin(n: int, p: Number = "1/2") -> Chain:
    """A fortune in `0..n` that gains one with probability `p`, else loses one, until 0 or `n`.

    >>> print(*chains.hitting_probability(gamblers_ruin(3), 3))
    0 1/3 2/3 1
    """
    n, p = options.whole(n, "n", 1), scalars.single(p, "p")
    return birth_death([0 * p] + [p] * (n - 1), [1 - p] * (n - 1) + [0 * p])


def ehrenfest(n: int) -> Chain:
    """How many of `n` balls are in one of two urns, as a random ball changes urn. π is binomial.

    >>> print(*chains.stationary(ehrenfest(3)))
    1/8 3/8 3/8 1/8
    """
    n = options.whole(n, "n", 1)
    return birth_death(
        [Fraction(n - i, n) for i in range(n)], [Fraction(i + 1, n) for i in range(n)]
    )


def random_walk(graph: Any) -> Chain:
    """Steps to a neighbour in a networkx graph, in proportion to `weight`, which is 1 if absent.

    On an undirected graph, π is proportional to the weighted degree.

    >>> import networkx as nx
    >>> print(*chains.stationary(random_walk(nx.path_graph(3))))
    1/4 1/2 1/4
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InvalidArgumentError("graph must be a networkx graph, such as nx.path_graph(4).")
    weighted = nx.MultiDiGraph()
    weighted.add_nodes_from(graph)
    weighted.add_weighted_edges_from(
        graph.to_directed(as_view=True).edges(data="weight", default=1)
    )
    return Chain(weighted, normalize=True)
