"""The Poisson equation `(I − P) g = f − πf`, and the matrix that solves it for every `f`."""

import numpy as np

from chains._support.progress import Progress
from chains.accuracy import TOLERANCE, elimination_error
from chains.analysis.structure import only_closed_class, require_irreducible
from chains.chain import as_chain, unify, values_on
from chains.errors import TooLargeError
from chains.solvers import select
from chains.solvers.anchoring import heavily_anchored
from chains.solvers.closed import class_laws, closed_parts, equilibrium
from chains.solvers.retry import certified
from chains.storage.base import Storage
from chains.typing import Array, ChainLike, Number, Numbers, StateFunction

# The diagonal of an inverse is found some columns at a time, with this many entries in all.
_CELLS, _MOST_COLUMNS = 2**22, 30_000


class Potential:
    """A solution of the Poisson equation: on the one closed class, and then on the rest."""

    def __init__(self, storage: Storage, f: Array) -> None:
        ((self._members, part),) = closed_parts(storage)
        self._storage, self.law = storage, class_laws(storage)
        self.centred = storage.arithmetic.centred(self.law, f)
        self._transient = np.flatnonzero(~storage.partition.recurrent)
        closed, self._closed_error = equilibrium(part).potential(f[self._members])
        self.values = self._extended(closed, self.centred.values)

    def _extended(self, closed: Numbers, reward: Numbers) -> Numbers:
        """The total reward until the closed class is entered, and the given value there."""
        storage, transient = self._storage, self._transient
        full = storage.arithmetic.lift(storage.arithmetic.zeros(storage.size))
        full[self._members] = closed
        if len(transient):
            b = (reward + storage.expected(full))[transient]
            full[transient] = select.solver(storage, transient).right(b)
        return full

    @property
    def error(self) -> Numbers:
        storage, closed = self._storage, self._closed_error()
        if not len(self._transient):
            return closed
        relative_error = max(
            elimination_error(storage.size), select.solver(storage, self._transient).relative_error
        )
        return self._extended(
            closed + abs(self.values[self._members]) * relative_error,
            self.centred.size * relative_error,
        )


def _solution(storage: Storage, f: Array) -> Numbers | None:
    potential, arithmetic = Potential(storage, f), storage.arithmetic
    g = potential.values - (potential.law * potential.values).sum()
    right = arithmetic.accurate(lambda: (potential.error, arithmetic.largest(abs(g))), TOLERANCE)
    return g if np.all(right) else None


def poisson_solution(chain: ChainLike, f: StateFunction) -> Array:
    r"""The `g` with :math:`(I - P) g = f - \pi f` and :math:`\pi g = 0`.

    `g(x)` is the total excess of `f` over its mean along a run from `x`. The chain needs a single
    closed class. Floats are right to 1e-9 of the largest entry.

    >>> print(*poisson_solution(gallery.nonreversible(), {1: 1}))
    1/3 -1/6 -2/3
    """
    chain = as_chain(chain)
    only_closed_class(chain)
    storage, (values,) = unify(chain, values_on(chain, f))
    return certified(_solution, "The Poisson solution", storage, values)


class Visits:
    """Sums over `V`, the mean visits from each state to each before a heavy one is reached."""

    def __init__(self, storage: Storage, what: str) -> None:
        if storage.size > _MOST_COLUMNS:
            raise TooLargeError(
                f"{what} needs a solve for each of {storage.size:,} states, and the limit is "
                f"{_MOST_COLUMNS:,}. Use asymptotic_variance() or hitting_time() for one state."
            )
        arithmetic, base = storage.arithmetic, heavily_anchored(storage)
        self.law, rest, count = base.law, base.rest, len(base.rest)
        self.own, self.times, self.weighted = (
            arithmetic.lift(arithmetic.zeros(storage.size)) for _ in range(3)
        )
        self.times[rest] = base.solver.right(arithmetic.ones(count))  # V 1
        self.weighted[rest] = base.solver.left(self.law[rest])  # π V
        width = max(_CELLS // storage.size, 1)
        with Progress("solving", count, "column") as progress:
            for first in range(0, count, width):
                rows = np.arange(first, min(first + width, count))
                units = arithmetic.zeros((count, len(rows)))
                units[rows, rows - first] = arithmetic.ones(1)[0]
                self.own[rest[rows]] = base.solver.right(units)[rows, rows - first]  # diag V
                progress.advance(len(rows))


def fundamental_matrix(chain: ChainLike) -> Array:
    r"""Kemeny and Snell's :math:`Z = (I - P + \mathbf 1 \pi)^{-1}` of an irreducible chain.

    Floats are accurate beside the largest entry, not each beside itself.

    >>> print(*fundamental_matrix(gallery.nonreversible())[0])
    5/6 1/18 1/9
    """
    chain = as_chain(chain)
    require_irreducible(chain, "The fundamental matrix Z")
    storage, arithmetic = chain.storage, chain.storage.arithmetic
    storage.require_dense(10, "The fundamental matrix", "Use poisson_solution() for one column.")
    base = heavily_anchored(storage)
    law, visits = base.law, arithmetic.lift(arithmetic.zeros((storage.size, storage.size)))
    visits[np.ix_(base.rest, base.rest)] = base.solver.right(arithmetic.identity(storage.size - 1))
    centred = visits - visits.sum(axis=1)[:, None] * law
    return arithmetic.finish(centred - (law[:, None] * centred).sum(axis=0) + law)


def kemeny_constant(chain: ChainLike) -> Number:
    """The mean time to a state drawn from `π`, the same from every start: `trace Z − 1`.

    >>> print(kemeny_constant(gallery.nonreversible()))
    4/3
    """
    chain = as_chain(chain)
    require_irreducible(chain, "Kemeny's constant")
    visits = Visits(chain.storage, "Kemeny's constant")
    # With a heavy anchor, the difference is at least about 1/n of either term.
    total = visits.own.sum() - (visits.law * visits.times).sum()
    return chain.storage.arithmetic.scalar(total)
