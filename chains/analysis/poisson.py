"""The Poisson equation `(I − P) g = f − πf`, and the matrix that solves it for every `f`."""

import numpy as np

from chains.analysis.structure import only_closed_class, require_irreducible
from chains.chain import as_chain
from chains.coercion.vectors import differences_on, unify
from chains.solvers.anchoring import heavily_anchored
from chains.solvers.poisson import Visits, centred_solution
from chains.solvers.retry import certified
from chains.typing import Array, ChainLike, Number, StateFunction


def poisson_solution(chain: ChainLike, f: StateFunction) -> Array:
    r"""The solution of the Poisson equation :math:`(I - P) g = f - \pi f` with :math:`\pi g = 0`.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    f
        A function of state.

    Returns
    -------
    array
        `g(x)`, the total excess of `f` over its mean along a run from `x`. Floats are right to 1e-9
        of the largest entry.

    Examples
    --------
    >>> print(*poisson_solution(gallery.nonreversible(), {1: 1}))
    1/3 -1/6 -2/3
    """
    chain = as_chain(chain)
    storage, (values,) = unify(chain, differences_on(chain, f, only_closed_class(chain)))
    return certified(centred_solution, "The Poisson solution", storage, values)


def fundamental_matrix(chain: ChainLike) -> Array:
    r"""The fundamental matrix :math:`Z = (I - P + \mathbf 1 \pi)^{-1}` of an irreducible chain.

    For that of an absorbing chain, see `absorption`.

    Parameters
    ----------
    chain
        An irreducible chain-like.

    Returns
    -------
    array
        `Z`. Floats are accurate beside the largest entry, not each beside itself.

    Examples
    --------
    >>> print(*fundamental_matrix(gallery.nonreversible())[0])
    5/6 1/18 1/9

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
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
    """Kemeny's constant: the mean time to reach a state drawn from the stationary distribution.

    Parameters
    ----------
    chain
        An irreducible chain-like.

    Returns
    -------
    number
        `trace Z − 1`, with `Z` the `fundamental_matrix`. It is the same from every start.

    Examples
    --------
    >>> print(kemeny_constant(gallery.nonreversible()))
    4/3

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    chain = as_chain(chain)
    require_irreducible(chain, "Kemeny's constant")
    visits = Visits(chain.storage, "Kemeny's constant")
    # With a heavy anchor, the difference is at least about 1/n of either term.
    total = visits.own.sum() - (visits.law * visits.times).sum()
    return chain.storage.arithmetic.scalar(total)
