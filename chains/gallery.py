"""Chains with known answers, to learn from and to test against.

Each is exact unless a parameter is a float or a symbol.
"""

from collections.abc import Collection, Mapping, Sequence, Set
from fractions import Fraction
from typing import Any

import numpy as np

from chains._support import options
from chains._support.display import brief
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
    """A non-reversible chain of three states: the cycle 1 → 3 → 2 → 1 cannot be run backwards.

    Returns
    -------
    Chain
        On the states 1, 2, 3, with π = (1/2, 1/3, 1/6).

    Examples
    --------
    >>> print(*nonreversible().matrix[0])
    1/3 1/3 1/3
    """
    return Chain([["1/3", "1/3", "1/3"], [1, 0, 0], [0, 1, 0]], states=[1, 2, 3])


def four_states() -> Chain:
    """An irreducible chain of four states, the last of them sticky.

    Returns
    -------
    Chain
        On the states 1 to 4, with π = (13, 11, 12, 39)/75.

    Examples
    --------
    >>> print(*chains.stationary(four_states()))
    13/75 11/75 4/25 13/25
    """
    rows = ["0 .2 .5 .3", ".5 0 .5 0", ".3 .7 0 0", ".1 0 0 .9"]
    return Chain([row.split() for row in rows], states=[1, 2, 3, 4])


def reducible() -> Chain:
    """A reducible chain with two closed classes of two states.

    Returns
    -------
    Chain
        On the states 0 to 3. Each class has the stationary distribution (1/4, 3/4).

    Examples
    --------
    >>> len(chains.classes(reducible()))
    2
    """
    rows = [".4 .6 0 0", ".2 .8 0 0", "0 0 .4 .6", "0 0 .2 .8"]
    return Chain([row.split() for row in rows])


def two_state(a: Number, b: Number) -> Chain:
    """The general two-state Markov chain.

    Parameters
    ----------
    a
        The probability of leaving state 0.
    b
        The probability of leaving state 1.

    Returns
    -------
    Chain
        On the states 0 and 1, with π ∝ (b, a).

    Examples
    --------
    >>> print(*chains.stationary(two_state("1/2", "1/4")))
    1/3 2/3
    """
    a, b = scalars.single(a, "a"), scalars.single(b, "b")
    return Chain([[1 - a, a], [b, 1 - b]])


def symmetric_two_state(theta: Number) -> Chain:
    """The two-state chain that stays in either state with the same probability.

    Parameters
    ----------
    theta
        The probability of staying. The chain is periodic at 0, and reducible at 1.

    Returns
    -------
    Chain
        On the states 0 and 1.

    Examples
    --------
    >>> chains.period(symmetric_two_state(0))
    2
    """
    theta = scalars.single(theta, "theta")
    return Chain([[theta, 1 - theta], [1 - theta, theta]])


def birth_death(up: Sequence[Number], down: Sequence[Number]) -> Chain:
    """A birth–death chain, which steps up by one, steps down by one, or stays.

    Parameters
    ----------
    up
        `up[i]` is the probability of a step from `i` to `i + 1`.
    down
        `down[i]` is the probability of a step from `i + 1` back to `i`.

    Returns
    -------
    Chain
        It has `len(up) + 1` states, and `π(i + 1) / π(i) = up[i] / down[i]`.

    Examples
    --------
    >>> print(*chains.stationary(birth_death(["1/2"] * 2, ["1/4"] * 2)))
    1/7 2/7 4/7
    """
    for name, given in (("up", up), ("down", down)):
        if not isinstance(given, Collection) or isinstance(given, str | Mapping | Set):
            raise InvalidArgumentError(
                f"{name} is {brief(given)}; give a list with a probability for each pair of "
                "neighbouring states."
            )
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
    """The gambler's ruin: a fortune that gains or loses one at each step, until it is 0 or `n`.

    Parameters
    ----------
    n
        The fortune at which the gambler stops.
    p
        The probability of a gain.

    Returns
    -------
    Chain
        On the states `0..n`, of which 0 and `n` are absorbing.

    Examples
    --------
    >>> print(*chains.hitting_probability(gamblers_ruin(3), 3))
    0 1/3 2/3 1

    References
    ----------
    Feller, An Introduction to Probability Theory and Its Applications, volume 1, 1950.
    """
    n, p = options.whole(n, "n", 1), scalars.single(p, "p")
    return birth_death([0 * p] + [p] * (n - 1), [1 - p] * (n - 1) + [0 * p])


def ehrenfest(n: int) -> Chain:
    """The Ehrenfest urn: how many balls are in one of two urns, as a random ball changes urn.

    Parameters
    ----------
    n
        The number of balls.

    Returns
    -------
    Chain
        On the states `0..n`. Its stationary distribution is binomial.

    Examples
    --------
    >>> print(*chains.stationary(ehrenfest(3)))
    1/8 3/8 3/8 1/8

    References
    ----------
    Kac, "Random walk and the theory of Brownian motion", 1947.
    """
    n = options.whole(n, "n", 1)
    return birth_death(
        [Fraction(n - i, n) for i in range(n)], [Fraction(i + 1, n) for i in range(n)]
    )


def random_walk(graph: Any) -> Chain:
    """The random walk on a graph, which steps to a neighbour in proportion to the edge's weight.

    Parameters
    ----------
    graph
        A networkx graph. An edge's `weight` is 1 if absent.

    Returns
    -------
    Chain
        On the nodes. On an undirected graph, π is proportional to the weighted degree.

    Examples
    --------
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
