"""The mean and the variance of a function at stationarity, and what a run is worth."""

import math

from chains._support import options
from chains.analysis.structure import only_closed_class
from chains.analysis.variance import autocorrelation_time, autocovariance
from chains.chain import as_chain
from chains.coercion.vectors import unify, values_on
from chains.solvers.closed import class_laws
from chains.typing import ChainLike, Number, StateFunction


def expectation(chain: ChainLike, f: StateFunction) -> Number:
    r"""The mean of `f` at stationarity, :math:`\pi f`.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    f
        A function of state.

    Returns
    -------
    number
        The mean. A float is accurate beside the mean of `|f|`.

    Examples
    --------
    >>> print(expectation(gallery.nonreversible(), lambda x: x))
    5/3
    """
    chain = as_chain(chain)
    only_closed_class(chain)
    storage, (values,) = unify(chain, values_on(chain, f))
    return storage.arithmetic.scalar((class_laws(storage) * values).sum())


def variance(chain: ChainLike, f: StateFunction) -> Number:
    r"""The variance of `f` at stationarity, :math:`\pi (f - \pi f)^2`.

    This is the variance of one draw. For that of a run's mean, see `asymptotic_variance`.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    f
        A function of state.

    Returns
    -------
    number
        The variance.

    Examples
    --------
    >>> print(variance(gallery.nonreversible(), lambda x: x))
    5/9
    """
    return autocovariance(chain, f, lags=0).item()


def effective_sample_size(chain: ChainLike, f: StateFunction, n: int) -> Number:
    r"""The effective sample size of a run of `n` steps, for the mean of `f`.

    It is how many independent draws estimate that mean as well as a long run does:

    .. math:: n \operatorname{Var}_\pi(f) / \sigma^2(f)

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    f
        A function of state that is not constant.
    n
        The length of the run.

    Returns
    -------
    number
        `n` over `autocorrelation_time`. It exceeds `n` where the correlations are negative, and is
        infinite where σ² is zero.

    Examples
    --------
    >>> print(effective_sample_size(gallery.nonreversible(), {1: 1}, 100))
    300
    """
    n, time = options.whole(n, "n", 1), autocorrelation_time(chain, f)
    return math.inf if time == 0 else n / time
