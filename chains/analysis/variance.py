"""The variance in the central limit theorem, `σ²(f) = lim n·Var(mean of f)`."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from chains._support import memory, options
from chains._support.display import brief
from chains._support.progress import steps_shown
from chains.analysis.structure import only_closed_class
from chains.arithmetic import arithmetics
from chains.chain import Chain, as_chain
from chains.coercion import scalars
from chains.coercion.vectors import differences_on, unify
from chains.errors import InvalidArgumentError
from chains.solvers.closed import closed_parts, equilibrium
from chains.solvers.covariance import covariance, variances_of_indicators
from chains.solvers.retry import certified
from chains.spaces import base_space
from chains.storage.base import Storage
from chains.typing import Array, ChainLike, Number, Numbers, State, StateFunction


def on_closed_class(chain: Chain, fs: Sequence[StateFunction]) -> tuple[Storage, list[Array]]:
    """The chain on its one closed class, and the functions there, in one arithmetic."""
    members = only_closed_class(chain)
    storage, values = unify(chain, *(differences_on(chain, f, members) for f in fs))
    inner = values if len(members) == len(chain) else [f[members] for f in values]
    return closed_parts(storage)[0][1], inner


def _components(f: Callable[[Any], Any], chain: Chain) -> list[StateFunction]:
    """A function of state for each entry of a vector-valued one, which is called once a state."""
    first = base_space(chain.states)[0]
    shape = np.shape(np.array(f(first), dtype=object))

    @functools.cache
    def entries(state: State) -> list[Number]:
        value = np.array(f(state), dtype=object)
        if value.shape != shape or not value.size:
            raise InvalidArgumentError(
                f"f has shape {value.shape} at state {brief(state)} and {shape} at {brief(first)}. "
                "It must give one or more numbers, as many at every state."
            )
        return list(value.flat)

    def component(k: int) -> StateFunction:
        return lambda state: entries(state)[k]

    return [component(k) for k in range(len(entries(first)))]


def _functions(fs: object, chain: Chain) -> list[StateFunction]:
    if callable(fs):
        return _components(fs, chain)
    if not isinstance(fs, list | tuple | np.ndarray | Mapping) or not len(fs):
        raise InvalidArgumentError(
            "fs must be a list of one or more functions of state, a dict of them by name, or one "
            "function that gives a vector."
        )
    return list(fs.values() if isinstance(fs, Mapping) else fs)


def asymptotic_covariance(
    chain: ChainLike, fs: Sequence[StateFunction] | Mapping[Any, StateFunction] | StateFunction
) -> Array:
    """The asymptotic covariance matrix in the central limit theorem for several functions.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    fs
        A list of functions of state, a dict of them by name, an array with a row for each, or one
        function that gives a vector.

    Returns
    -------
    array
        A row and a column for each function, in their order.

    Examples
    --------
    >>> print(*asymptotic_covariance(gallery.nonreversible(), [{1: 1}, {2: 1}])[0])
    1/12 -1/36
    """
    chain = as_chain(chain)
    storage, values = on_closed_class(chain, _functions(fs, chain))
    return certified(covariance, "The asymptotic variance", storage, *values)


def asymptotic_variance(chain: ChainLike, f: StateFunction) -> Number:
    r"""The asymptotic variance σ² in the Markov chain central limit theorem.

    .. math:: \sigma^2(f) = C(0) + 2 \sum_{k \ge 1} C(k)
              = 2 \langle \bar f, Z \bar f \rangle_\pi - \langle \bar f, \bar f \rangle_\pi

    Parameters
    ----------
    chain
        A chain-like with one closed class. It may be periodic or non-reversible.
    f
        A function of state.

    Returns
    -------
    number
        The limit of `n` times the variance of the mean of `f` over `n` steps.

    Examples
    --------
    >>> print(asymptotic_variance(gallery.nonreversible(), {1: 1}))
    1/12

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    return asymptotic_covariance(chain, [f]).item()


def indicator_variances(chain: ChainLike) -> Array:
    r"""The asymptotic variance of the share of time spent in each state.

    Parameters
    ----------
    chain
        A chain-like with one closed class.

    Returns
    -------
    array
        `asymptotic_variance` of each state's indicator, :math:`\pi_x (2 Z_{xx} - 1 - \pi_x)`.

    Examples
    --------
    >>> print(*indicator_variances(gallery.nonreversible()))
    1/12 1/27 7/108

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    chain = as_chain(chain)
    members, arithmetic = only_closed_class(chain), chain.storage.arithmetic
    found, is_accurate = variances_of_indicators(closed_parts(chain.storage)[0][1])
    variances = arithmetic.zeros(len(chain))
    variances[members] = arithmetic.finish(found)
    for state in members[~is_accurate]:
        indicator = arithmetic.indicator(np.arange(len(chain)) == state)
        variances[state] = asymptotic_variance(chain, indicator)
    return variances


def autocovariance(chain: ChainLike, f: StateFunction, lags: int) -> Array:
    r"""The autocovariance of `f` at lags 0, 1, ..., `lags`, at stationarity.

    .. math:: C(k) = \langle \bar f, P^k \bar f \rangle_\pi

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    f
        A function of state.
    lags
        The largest lag.

    Returns
    -------
    array
        `C(k)`, the covariance of `f` with itself `k` steps later. Floats are accurate beside
        `C(0)`.

    Examples
    --------
    >>> print(*autocovariance(gallery.nonreversible(), {1: 1}, lags=3))
    1/4 -1/12 -1/36 5/108
    """
    lags = options.whole(lags, "lags")
    storage, (values,) = on_closed_class(as_chain(chain), [f])
    storage.require_steps(lags)
    memory.require(24 * lags, f"A result of {lags:,} lags", "Ask for fewer.")
    arithmetic, law = storage.arithmetic, equilibrium(storage).law
    centred = arithmetic.centred(law, values).values
    weights, later = arithmetic.plain(law * centred), arithmetic.plain(centred)
    covariances = arithmetic.zeros(lags + 1)
    with np.errstate(all="ignore"):  # An overflow is reported by `finish`.
        for lag in steps_shown(lags + 1):
            later = storage.matvec(later) if lag else later
            covariances[lag] = (weights * later).sum()
    return arithmetic.finish(covariances)


def autocorrelation_time(chain: ChainLike, f: StateFunction) -> Number:
    """The integrated autocorrelation time of `f`: how many steps are worth one independent draw.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    f
        A function of state that is not constant.

    Returns
    -------
    number
        The asymptotic variance σ² over the variance of `f`.

    Examples
    --------
    >>> print(autocorrelation_time(gallery.nonreversible(), {1: 1}))
    1/3
    """
    storage, (values,) = on_closed_class(as_chain(chain), [f])
    if not storage.arithmetic.nonzero(values - values[0]).any():
        raise InvalidArgumentError(
            "f is constant at stationarity, so its autocorrelation time is 0/0."
        )

    def ratio(storage: Storage, values: Array) -> Numbers | None:
        law, limit = equilibrium(storage).law, covariance(storage, values)
        centred = storage.arithmetic.centred(law, values).values
        return None if limit is None else limit / (law * centred * centred).sum()

    return certified(ratio, "The autocorrelation time", storage, values).item()


def sample_size(chain: ChainLike, f: StateFunction, half_width: float, level: float = 0.95) -> int:
    r"""The run length at which the mean of `f` is within `half_width` with probability `level`.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    f
        A function of state.
    half_width
        The largest error allowed, `h`.
    level
        The confidence level, whose two-sided normal quantile is `z`.

    Returns
    -------
    int
        :math:`\lceil z^2 \sigma^2 / h^2 \rceil`, by the central limit theorem, and at least 1.

    Examples
    --------
    >>> sample_size(gallery.nonreversible(), {1: 1}, half_width=0.01)
    3202
    """
    from scipy.special import ndtri

    width = Fraction(scalars.real(half_width, "half_width", 0))
    z = Fraction(-ndtri((1 - scalars.real(level, "level", 0, 1)) / 2))
    limit = asymptotic_covariance(chain, [f])
    variance = limit.item()
    if not isinstance(variance, Fraction):
        variance = Fraction(arithmetics.of(limit).floats(limit).item())
    return max(math.ceil(z * z * variance / width**2), 1)
