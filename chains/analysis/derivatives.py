"""How the stationary distribution and σ² change as the matrix moves along `P + t·direction`."""

from functools import partial

from chains.analysis.structure import only_closed_class
from chains.chain import as_chain
from chains.coercion.directions import checked_direction
from chains.coercion.vectors import differences_on, unify
from chains.solvers import perturbation
from chains.solvers.retry import certified
from chains.typing import Array, ChainLike, Number, StateFunction


def stationary_derivative(chain: ChainLike, direction: object) -> Array:
    r"""The sensitivity of the stationary distribution to a change in the transition matrix.

    It is the derivative along `P + t·direction` at `t = 0`, :math:`\pi D Z`.

    It takes a solve with the factors that gave `π`, and in floats one more to estimate the error.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    direction
        A matrix whose rows sum to zero, such as `Q.matrix - P.matrix`: dense or sparse in state
        order, or by name as a dict of dicts or a pandas frame.

    Returns
    -------
    array
        The derivative of each state's mass. Floats are right to 1e-9 of the largest, or of the
        total flow `π·|direction|` if that is more.

    References
    ----------
    Schweitzer, "Perturbation theory and finite Markov chains", J. Appl. Probab. 5 (1968).

    Examples
    --------
    >>> print(*stationary_derivative(gallery.two_state("1/4", "1/4"), [[-1, 1], [0, 0]]))
    -1 1
    """
    chain = as_chain(chain)
    only_closed_class(chain)
    rows, columns, given = checked_direction(direction, chain.states)
    storage, (rates,) = unify(chain, given)
    if not len(rates):
        return storage.arithmetic.zeros(len(chain))
    derivative = partial(perturbation.law_derivative, rows=rows, columns=columns)
    return certified(derivative, "The derivative of the stationary distribution", storage, rates)


def variance_derivative(chain: ChainLike, direction: object, f: StateFunction) -> Number:
    """The derivative of `asymptotic_variance` along `P + t·direction` at `t = 0`.

    The stationary distribution may move too. It takes three solves with the factors that gave
    `π`, and in floats as many again to estimate the error.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    direction
        A matrix whose rows sum to zero, as for `stationary_derivative`.
    f
        A function of state.

    Returns
    -------
    number
        The derivative. It is a sum of terms of both signs, which cancel at an optimum, and a float
        is right to 1e-9 of their size.

    Examples
    --------
    Staying put more often makes the mean of a run worse:

    >>> print(variance_derivative(gallery.two_state("1/2", "1/2"), [[1, -1], [-1, 1]], [0, 1]))
    1
    """
    chain = as_chain(chain)
    members = only_closed_class(chain)
    rows, columns, given = checked_direction(direction, chain.states)
    storage, (rates, values) = unify(chain, given, differences_on(chain, f, members))
    if not len(rates):
        return storage.arithmetic.zeros(1).item()
    derivative = partial(perturbation.variance_derivative, rows=rows, columns=columns)
    return certified(derivative, "The derivative of σ²", storage, rates, values).item()
