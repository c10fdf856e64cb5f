"""Eigenvalues, and the rates of convergence that they and their relatives give.

An eigenvalue is in general irrational. For an exact chain, an answer is a `Fraction` if it is
rational and the chain's classes have at most 40 states each; otherwise it is a float. For a
symbolic chain it is a closed form, or a `PrecisionError` if there is none.
"""

import numpy as np

from chains._support import options
from chains.analysis.structure import only_closed_class, period
from chains.chain import as_chain
from chains.coercion import scalars
from chains.errors import InvalidArgumentError
from chains.solvers.closed import closed_parts
from chains.solvers.spectra import assembly
from chains.typing import Array, ChainLike, Number


def eigenvalues(chain: ChainLike, k: int | None = None, *, tolerance: float = 1e-5) -> Array:
    """The eigenvalues of the transition matrix, in falling order of modulus.

    An exact chain gives fractions if they are all rational and no class has over 40 states,
    and floats or complex numbers otherwise. Those are right to 1e-9, absolutely, except that
    in a non-reversible chain rounding splits a repeated eigenvalue and moves an ill-conditioned
    one; past `tolerance`, that raises `PrecisionError`. Values that depend on symbols have no
    order, and come last.

    Parameters
    ----------
    chain
        A chain-like.
    k
        How many to find, of the largest modulus; by default all.
    tolerance
        How far rounding may move a repeated or ill-conditioned eigenvalue.

    Returns
    -------
    array
        The eigenvalues, each as often as it is repeated.

    Examples
    --------
    >>> print(*eigenvalues(gallery.ehrenfest(3)))
    1 -1 1/3 -1/3
    """
    storage = as_chain(chain).storage
    count = storage.size if k is None else options.whole(k, "k", 1)
    if count > storage.size:
        raise InvalidArgumentError(f"k is {k}, and the chain has only {storage.size} eigenvalues.")
    return assembly.eigenvalues(storage, count, scalars.real(tolerance, "tolerance", 0))


def spectral_gap(chain: ChainLike, absolute: bool = True) -> Number:
    """The spectral gap: one minus the second largest modulus of an eigenvalue.

    It is zero with several closed classes, and the absolute gap is zero if the chain is periodic.
    An exact chain gives a `Fraction` if the gap is rational and no class has over 40 states, and
    a float otherwise. Floats are right to 1e-9, relative, however small the gap.

    Parameters
    ----------
    chain
        A chain-like.
    absolute
        If false, take the second largest real part in place of the modulus.

    Returns
    -------
    number
        The gap.

    Examples
    --------
    >>> print(spectral_gap(gallery.two_state("1/10", "1/5")))
    3/10

    References
    ----------
    Levin and Peres, Markov Chains and Mixing Times, second edition, 2017.
    """
    chain = as_chain(chain)
    storage, absolute = chain.storage, options.flag(absolute, "absolute")
    if storage.partition.closed.sum() > 1 or (absolute and period(chain) > 1):
        return storage.arithmetic.zeros(1).item()
    return storage.cache.once(("gap", absolute), lambda: assembly.gap(storage, absolute))


def relaxation_time(chain: ChainLike, absolute: bool = True) -> Number:
    """The relaxation time: one over the spectral gap.

    Parameters
    ----------
    chain
        A chain-like.
    absolute
        As for `spectral_gap`: if false, use real parts of eigenvalues in place of moduli.

    Returns
    -------
    number
        The same kind of number as `spectral_gap` gives; `inf` if the gap is zero.

    Examples
    --------
    >>> print(relaxation_time(gallery.two_state("1/10", "1/5")))
    10/3

    References
    ----------
    Levin and Peres, Markov Chains and Mixing Times, second edition, 2017.
    """
    chain = as_chain(chain)
    gap, arithmetic = spectral_gap(chain, absolute), chain.storage.arithmetic
    if gap == 0:
        return arithmetic.with_infinity(arithmetic.zeros(1), np.ones(1, dtype=bool)).item()
    return 1 / gap


def maximal_correlation(chain: ChainLike, lag: int = 1) -> Number:
    """The largest correlation between a function of `X₀` and one of `X_lag`, at stationarity.

    Parameters
    ----------
    chain
        A chain-like with one closed class.
    lag
        The number of steps between the two states.

    Returns
    -------
    number
        The second singular value of :math:`D^{1/2} P^{lag} D^{-1/2}`, with `D = diag(π)`: a float,
        right to about 1e-14, unless the chain is symbolic.

    Examples
    --------
    >>> round(maximal_correlation(gallery.nonreversible()), 8)
    0.76759188
    """
    chain = as_chain(chain)
    only_closed_class(chain)
    return assembly.maximal_correlation(
        closed_parts(chain.storage)[0][1], options.whole(lag, "lag")
    )
