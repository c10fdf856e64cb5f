"""Passage between every pair of states, or from every state to every closed class."""

import numpy as np

from chains._support import memory
from chains.analysis.passage import possible_and_certain
from chains.arithmetic.base import Arithmetic
from chains.chain import as_chain
from chains.solvers import checks, select
from chains.solvers.closed import closed_parts
from chains.solvers.passage import accumulated
from chains.storage.base import Storage
from chains.typing import Array, ChainLike, Indices, Mask, Numbers


def _passages(arithmetic: Arithmetic, moves: Array, holding: Array) -> Array:
    """Passage times in an irreducible chain whose step from `x` lasts `holding[x]`.

    Watching only one half of the states gives a chain of the same kind. Recursing on each half
    costs a few factorisations in all and never subtracts, as a formula in `Z` would.
    """
    size = len(moves)
    times = arithmetic.zeros((size, size))
    if size == 1:
        return times
    halves = slice(0, size // 2), slice(size // 2, size)
    for kept, hidden in (halves, halves[::-1]):
        solver = select.block_solver(
            arithmetic, moves[hidden, hidden], moves[hidden, kept].sum(axis=1)
        )
        # Where the chain comes back into view, and in the last column how long that takes.
        back = arithmetic.plain(
            solver.right(np.column_stack([moves[hidden, kept], holding[hidden]]))
        )
        via = arithmetic.multiply(moves[kept, hidden], back)
        inner = _passages(arithmetic, moves[kept, kept] + via[:, :-1], holding[kept] + via[:, -1])
        times[kept, kept] = inner
        times[hidden, kept] = arithmetic.multiply(
            back, np.vstack([inner, arithmetic.ones(len(inner))])
        )
    return times


def _passages_to(storage: Storage, state: int) -> tuple[Array, Mask]:
    """The mean times to one state, given as zero where they are not finite, and where they are."""
    arithmetic, goal = storage.arithmetic, np.arange(storage.size) == state
    finite = possible_and_certain(storage, goal).certain
    before = np.flatnonzero(finite & ~goal)
    return arithmetic.plain(accumulated(storage, before, arithmetic.ones(storage.size))), finite


def mean_first_passage(chain: ChainLike) -> Array:
    """The matrix of mean first passage times between all pairs of states.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    array
        The mean number of steps from each state (row) to each (column). It is zero on the diagonal,
        and `inf` where the column's state may never be reached.

    Examples
    --------
    >>> print(*mean_first_passage(gallery.nonreversible())[1])
    1 0 5

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    storage = as_chain(chain).storage
    storage.require_dense(10, "Every passage time", "Use hitting_time() for one goal.")
    arithmetic, size = storage.arithmetic, storage.size
    times, finite = arithmetic.zeros((size, size)), np.eye(size, dtype=bool)
    for members, part in closed_parts(storage):
        inner = _passages(arithmetic, part.dense(), arithmetic.ones(part.size))
        for goal_place in checks.wrong_passage_times(part, inner).tolist():  # Solve these alone.
            inner[:, goal_place] = _passages_to(part, goal_place)[0]
        times[np.ix_(members, members)], finite[np.ix_(members, members)] = inner, True
        goal = storage.places(members) >= 0
        feeding = np.flatnonzero(possible_and_certain(storage, goal).certain & ~goal)
        if len(feeding):
            onward = arithmetic.multiply(storage.block(feeding, members), inner) + 1
            solver = select.solver(storage, feeding)
            times[np.ix_(feeding, members)] = arithmetic.plain(solver.right(onward))
            checks.require_passage_times(storage, times[:, members], feeding, solver.relative_error)
            finite[np.ix_(feeding, members)] = True
    for state in np.flatnonzero(~storage.partition.recurrent).tolist():
        times[:, state], finite[:, state] = _passages_to(storage, state)
    return arithmetic.with_infinity(arithmetic.finish(times), ~finite)


def _class_columns(storage: Storage) -> Indices:
    """For each recurrent state, the position of its class among the closed classes."""
    return (np.cumsum(storage.partition.closed) - 1)[storage.partition.labels]


def _absorption(storage: Storage) -> Numbers:
    arithmetic, partition = storage.arithmetic, storage.partition
    count = int(partition.closed.sum())
    memory.require(
        64 * storage.size * count,
        f"Absorption from {storage.size:,} states into {count:,} closed classes",
        "Use hitting_probability() for one class, or limiting_distribution() for one start.",
    )
    column = _class_columns(storage)
    chances = arithmetic.lift(arithmetic.zeros((storage.size, count)))
    chances[partition.recurrent, column[partition.recurrent]] = arithmetic.ones(1)[0]
    transient = np.flatnonzero(~partition.recurrent)
    if len(transient):
        rows, columns, values = storage.entries.where(partition.recurrent[storage.entries.columns])
        direct = arithmetic.sum_by(values, rows * count + column[columns], storage.size * count)
        solver = select.solver(storage, transient)
        solved = solver.right(direct.reshape(-1, count)[transient])
        chances[transient] = solved / solved.sum(axis=1)[:, None]  # So that certainty is exact.
        checks.require_hitting_probabilities(storage, chances, transient, solver.relative_error)
    return chances


def absorption_probabilities(chain: ChainLike) -> Array:
    """The absorption probabilities: from each state, the chance of ending in each closed class.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    array
        A row for each state, and a column for each closed class in the order of `classes`.

    Examples
    --------
    >>> print(*absorption_probabilities(gallery.gamblers_ruin(3))[1])
    2/3 1/3

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    storage = as_chain(chain).storage
    return storage.arithmetic.finish(_absorption(storage))


def transient_visits(storage: Storage) -> Array:
    """`N = (I − Q)⁻¹`, with a row and a column for each transient state."""
    transient = np.flatnonzero(~storage.partition.recurrent)
    identity = storage.arithmetic.identity(len(transient))
    if not len(transient):
        return identity
    return storage.arithmetic.finish(select.solver(storage, transient).right(identity))


def expected_visits(chain: ChainLike) -> Array:
    """The expected number of visits from each state to each, time 0 included.

    It is `(I − Q)⁻¹` among transient states, and `inf` for a recurrent state that can be reached.

    Parameters
    ----------
    chain
        A chain-like.

    Returns
    -------
    array
        A row for each start, and a column for each state visited.

    Examples
    --------
    >>> print(*expected_visits(gallery.gamblers_ruin(3))[1])
    inf 4/3 2/3 inf

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    storage = as_chain(chain).storage
    storage.require_dense(8, "Every expected visit", "Use hitting_time() with a reward.")
    arithmetic, recurrent = storage.arithmetic, storage.partition.recurrent
    visits = arithmetic.zeros((storage.size, storage.size))
    visits[np.ix_(~recurrent, ~recurrent)] = transient_visits(storage)
    reached = arithmetic.nonzero(_absorption(storage))[:, _class_columns(storage)]
    return arithmetic.with_infinity(visits, reached & recurrent)
