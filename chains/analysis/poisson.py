"""The Poisson equation `(I − P) g = f − πf`, and the matrix that solves it for every `f`."""

import numpy as np

from chains.analysis.structure import only_closed_class, require_irreducible
from chains.chain import as_chain, unify
from chains.coercion import arguments
from chains.hints import Array, ChainLike, Number, Numbers, StateFunction
from chains.solvers.anchoring import class_laws, closed_parts, heavily_anchored
from chains.solvers.interface import Arithmetic, Storage
from chains.solvers.retry import TOLERANCE, certified


class Centred:
    """`values` is `f − πf`. A heavy state's value is taken off first, so an offset is harmless."""

    def __init__(self, arithmetic: Arithmetic, law: Numbers, f: Array) -> None:
        self._law, self._shifted = law, arithmetic.lift(f) - f[arithmetic.heaviest(law)]
        self.values = self._shifted - (law * self._shifted).sum()

    @property
    def size(self) -> Numbers:
        """How large the terms were that made each value."""
        return abs(self._shifted) + (self._law * abs(self._shifted)).sum()


class Potential:
    """A solution of the Poisson equation that is zero at a heavy state of the one closed class."""

    def __init__(self, storage: Storage, f: Array) -> None:
        ((members, part),) = closed_parts(storage)
        anchored, self._arithmetic = heavily_anchored(part), storage.arithmetic
        self.law = class_laws(storage)
        self.centred = Centred(storage.arithmetic, self.law, f)
        self._rest = np.delete(np.arange(storage.size), members[anchored.anchor])
        self._solver = anchored.solver if part is storage else storage.solver(self._rest)
        self.values = self._spread(self._solver.right(self.centred.values[self._rest]))

    def _spread(self, on_rest: Numbers) -> Numbers:
        full = self._arithmetic.lift(self._arithmetic.zeros(len(self._rest) + 1))
        full[self._rest] = on_rest
        return full

    @property
    def error(self) -> Numbers:
        b, size = self.centred.values[self._rest], self.centred.size[self._rest]
        return self._spread(self._solver.right_error(b, size))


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
    storage, (values,) = unify(chain, arguments.evaluate(f, chain.states))
    return certified(_solution, "The Poisson solution", storage, values)


def anchored_visits(storage: Storage, what: str) -> tuple[Numbers, Numbers]:
    """The law, and the mean visits from each state to each before a heavy one is reached."""
    storage.require_dense(10, what, "Use poisson_solution() or hitting_time() for one column.")
    arithmetic, anchored = storage.arithmetic, heavily_anchored(storage)
    visits = arithmetic.lift(arithmetic.zeros((storage.size, storage.size)))
    inner = np.ix_(anchored.rest, anchored.rest)
    visits[inner] = anchored.solver.right(arithmetic.identity(storage.size - 1))
    return anchored.law, visits


def fundamental_matrix(chain: ChainLike) -> Array:
    r"""Kemeny and Snell's :math:`Z = (I - P + \mathbf 1 \pi)^{-1}` of an irreducible chain.

    Floats are accurate beside the largest entry, not each beside itself.

    >>> print(*fundamental_matrix(gallery.nonreversible())[0])
    5/6 1/18 1/9
    """
    chain = as_chain(chain)
    require_irreducible(chain, "The fundamental matrix Z")
    law, visits = anchored_visits(chain.storage, "The fundamental matrix")
    centred = visits - visits.sum(axis=1)[:, None] * law
    return chain.storage.arithmetic.finish(centred - (law[:, None] * centred).sum(axis=0) + law)


def kemeny_constant(chain: ChainLike) -> Number:
    """The mean time to a state drawn from `π`, the same from every start: `trace Z − 1`.

    >>> print(kemeny_constant(gallery.nonreversible()))
    4/3
    """
    chain = as_chain(chain)
    require_irreducible(chain, "Kemeny's constant")
    law, visits = anchored_visits(chain.storage, "Kemeny's constant")
    diagonal = np.arange(len(chain))
    # With a heavy anchor, the difference is at least about 1/n of either term.
    total = visits[diagonal, diagonal].sum() - (law * visits.sum(axis=1)).sum()
    return chain.storage.arithmetic.scalar(total)
