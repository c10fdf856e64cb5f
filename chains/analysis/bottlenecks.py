"""The conductance of a set of states, and its least value: the bottleneck ratio."""

import numpy as np

from chains.accuracy import TOLERANCE
from chains.analysis.structure import only_closed_class
from chains.chain import Chain, as_chain
from chains.errors import InvalidArgumentError
from chains.solvers import checks
from chains.solvers.closed import class_laws, closed_parts
from chains.solvers.cuts import sparsest_cut
from chains.typing import ChainLike, Number, StateSet


def conductance(chain: ChainLike, subset: StateSet) -> Number:
    """The conductance of a set of states: its stationary outflow over its stationary mass.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    subset
        A set of states with positive stationary mass.

    Returns
    -------
    number
        At stationarity, the chance of leaving `subset` in one step, given that the chain is in it.

    Examples
    --------
    >>> print(conductance(gallery.nonreversible(), {1, 2}))
    1/5

    References
    ----------
    Levin and Peres, Markov Chains and Mixing Times, second edition, 2017.
    """
    chain = as_chain(chain)
    inside = chain.mask(subset, "subset")
    if not inside[only_closed_class(chain)].any():
        raise InvalidArgumentError("subset has no stationary mass, so its conductance is 0/0.")
    mass, leaving = class_laws(chain.storage)[inside], chain.storage.mass_into(~inside)[inside]
    return chain.storage.arithmetic.scalar((mass * leaving).sum() / mass.sum())


def bottleneck_ratio(chain: ChainLike) -> Number:
    r"""The bottleneck ratio (Cheeger constant): the least `conductance` of a set of states.

    Only the sets of stationary mass at most 1/2 count.

    .. math:: \Phi = \min_{0 < \pi(S) \le 1/2} \sum_{x \in S, y \notin S} \pi_x P_{xy} / \pi(S)

    The mixing time is at least `1/(4Φ)`, and a reversible chain has `Φ²/2 ≤ 1 − λ₂ ≤ 2Φ`.

    Parameters
    ----------
    chain
        A chain with one closed class. Every set is tried, so that class may have up to 25 states,
        or 6 with symbols.

    Returns
    -------
    number
        In the chain's arithmetic.

    Examples
    --------
    >>> print(bottleneck_ratio(gallery.ehrenfest(3)))
    1/2

    References
    ----------
    Levin and Peres, Markov Chains and Mixing Times, section 7.2.
    """
    chain = as_chain(chain)
    if len(only_closed_class(chain)) == 1:
        raise InvalidArgumentError(
            "One state has all the stationary mass, so no set has a mass between 0 and 1/2. "
            "absorption() says how soon that state is reached."
        )
    storage = closed_parts(chain.storage)[0][1]
    ratio, side = sparsest_cut(storage)
    if side is not None:
        attained = conductance(Chain.from_storage(storage, None), side)
        if not storage.arithmetic.close(np.asarray(ratio), attained, 4 * TOLERANCE).all():
            raise checks.failure("the bottleneck ratio")
    return ratio
