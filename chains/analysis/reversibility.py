"""Detailed balance, `π(x) P(x, y) = π(y) P(y, x)`, on the closed classes."""

from typing import Any

import numpy as np

from chains.chain import Chain, as_chain, on_subset
from chains.solvers.balance import tree_weights
from chains.solvers.closed import class_laws
from chains.storage import graphs
from chains.storage.base import Entries, Storage
from chains.storage.build import store
from chains.target import unify_target
from chains.typing import ChainLike, Indices, State, TargetLike


def _recurrent_entries(storage: Storage) -> Entries:
    return storage.entries.where(storage.partition.recurrent[storage.entries.rows])


def _to_root(parents: Indices, state: int) -> list[int]:
    path = [state]
    while parents[path[-1]] != path[-1]:
        path.append(int(parents[path[-1]]))
    return path


def _one_way_cycle(size: int, moves: Entries, one_way: Indices) -> list[int]:
    """The shortest of the cycles that close a few of the edges with no reverse."""
    cycles = []
    searches = min(max(1_000_000 // len(moves.rows), 1), 32)  # Each may look at every edge.
    for edge in one_way[:searches]:
        head = moves.columns[edge : edge + 1]
        parents = graphs.search(size, moves.rows, moves.columns, head)[1]
        cycles.append(_to_root(parents, int(moves.rows[edge]))[::-1])
    return min(cycles, key=len)


def _unbalanced_cycle(storage: Storage) -> list[int] | None:
    """Kolmogorov's criterion, which needs no stationary distribution.

    Detailed balance along a spanning tree fixes a weight for each state. An edge that these weights
    do not balance closes, with the tree, a cycle whose two directions differ in probability.
    """
    moves = _recurrent_entries(storage).moves()
    rows, columns, forward = moves
    arithmetic, backward = storage.arithmetic, storage.at(columns, rows)
    one_way = np.flatnonzero(backward == 0)
    if len(one_way):
        return _one_way_cycle(storage.size, moves, one_way)
    roots = np.array([members[0] for members in storage.partition.closed_members])
    depths, parents = graphs.search(storage.size, rows, columns, roots)
    children = np.flatnonzero(parents != np.arange(storage.size))
    down, up = storage.at(parents[children], children), storage.at(children, parents[children])
    weights = tree_weights(arithmetic, parents, down, up)
    there, back = weights[rows] * forward, weights[columns] * backward
    tolerance = storage.tolerance + 8 * depths.max() * arithmetic.rounding
    off = np.flatnonzero(~arithmetic.close(there, back, tolerance))
    if not len(off):
        return None
    cycles = []
    by_depth = off[np.argsort(depths[rows[off]] + depths[columns[off]], kind="stable")]
    for edge in by_depth[:64]:  # Edges near the root close short cycles.
        tail, head = _to_root(parents, int(rows[edge])), _to_root(parents, int(columns[edge]))
        shared = len(set(tail) & set(head))
        cycle = head[: len(head) - shared + 1] + tail[: len(tail) - shared][::-1]
        excess = arithmetic.finish((there[[edge]] - back[[edge]]) / (there[[edge]] + back[[edge]]))
        cycles.append(cycle[::-1] if arithmetic.negative(excess)[0] else cycle)
    return min(cycles, key=len)


def irreversible_cycle(chain: ChainLike) -> list[State] | None:
    """A short cycle that is likelier than its reverse, which shows that detailed balance fails.

    By Kolmogorov's criterion there is one exactly when detailed balance fails. The first state is
    repeated at the end, so `path_probability` takes the cycle and its reverse as they are.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    list or None
        The states of the cycle, or `None` if the chain is reversible.

    Examples
    --------
    >>> irreversible_cycle(gallery.nonreversible())
    [1, 3, 2, 1]

    References
    ----------
    Kelly, Reversibility and Stochastic Networks, 1979.
    """
    chain = as_chain(chain)
    cycle = chain.storage.cache.once("cycle", lambda: _unbalanced_cycle(chain.storage))
    if cycle is None:
        return None
    first = cycle.index(min(cycle))
    return chain.select(np.array(cycle[first:] + cycle[: first + 1]))


def is_reversible(chain: ChainLike, target: TargetLike | None = None) -> bool:
    """Whether the chain is reversible, that is, satisfies detailed balance.

    Floats may differ by 1e-10, relative, on each edge. `irreversible_cycle` gives the evidence.

    Parameters
    ----------
    chain
        A chain-like.
    target
        The `Target` or weights to test; by default each closed class's stationary distribution.

    Returns
    -------
    bool
        True if `π(x) P(x, y) = π(y) P(y, x)` for all `x` and `y`.

    Examples
    --------
    >>> is_reversible(gallery.ehrenfest(4)), is_reversible(gallery.nonreversible())
    (True, False)

    References
    ----------
    Kelly, Reversibility and Stochastic Networks, 1979.
    """
    if target is None:
        return irreversible_cycle(chain) is None
    unified, weights = unify_target(as_chain(chain), target)
    storage = unified.storage
    rows, columns, values = storage.entries.moves()
    there, back = weights[rows] * values, weights[columns] * storage.at(columns, rows)
    return bool(storage.arithmetic.close(there, back, storage.tolerance).all())


def flows(chain: ChainLike) -> Any:
    r"""The stationary probability flow :math:`\pi(x) P(x, y)` between each pair of states.

    Each closed class has its own stationary distribution as `π`.

    It is symmetric exactly when the chain is reversible, and sparse if the chain is.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    array or csr_array
        The flow from each state (row) to each (column).

    Examples
    --------
    >>> print(*flows(gallery.nonreversible())[0])
    1/6 1/6 1/6
    """
    storage = as_chain(chain).storage
    rows, columns, values = _recurrent_entries(storage)
    return storage.with_entries(rows, columns, class_laws(storage)[rows] * values)


def reversal(chain: ChainLike) -> Chain:
    r"""The time-reversed chain, :math:`P^*(x, y) = \pi(y) P(y, x) / \pi(x)`.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    Chain
        The chain run backwards. It has no transient states: those of `chain` are left out.

    Examples
    --------
    >>> print(*reversal(gallery.nonreversible()).matrix[0])
    1/3 2/3 0

    References
    ----------
    Kelly, Reversibility and Stochastic Networks, 1979.
    """
    chain = as_chain(chain)
    storage, law = chain.storage, class_laws(chain.storage)
    storage.require_digits(law)
    kept = np.flatnonzero(storage.partition.recurrent)
    places = storage.places(kept)
    rows, columns, values = _recurrent_entries(storage)
    backward = store(
        storage.arithmetic,
        len(kept),
        places[columns],
        places[rows],
        law[rows] * values / law[columns],
        single=storage.single,
    )
    if len(kept) == len(chain):
        return chain.with_storage(backward)
    return on_subset(chain, kept, backward)
