"""The variance in the central limit theorem, `σ²(f) = lim n·Var(mean of f)`.

It has two forms. With `f̄ = f − πf` and `g` solving the Poisson equation:

- `2⟨f̄, g⟩ − ⟨f̄, f̄⟩`, which cancels when σ² is far below the variance of `f`;
- `E (g(X₁) − Pg(X₀))²`, whose differences cancel in deep wells, where `g` is huge.

The second is used where the first has lost its digits.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from chains._support import memory, options
from chains._support.progress import steps_shown
from chains.accuracy import TOLERANCE, elimination_error
from chains.analysis.poisson import Potential, Visits
from chains.analysis.structure import only_closed_class
from chains.arithmetic import arithmetics
from chains.chain import Chain, as_chain, unify, values_on
from chains.coercion import scalars
from chains.errors import InvalidArgumentError
from chains.solvers.closed import closed_parts, equilibrium
from chains.solvers.retry import certified
from chains.storage import graphs
from chains.storage.base import Storage
from chains.typing import Array, ChainLike, Mask, Number, Numbers, StateFunction


def on_closed_class(chain: Chain, fs: Sequence[StateFunction]) -> tuple[Storage, list[Array]]:
    """The chain on its one closed class, and the functions there, in one arithmetic."""
    members = only_closed_class(chain)
    given = [values_on(chain, f) for f in fs]
    # Only differences matter, and exact values should lose their offset before they are rounded.
    shifted = [f - sorted(f)[len(f) // 2] if isinstance(f[0], Fraction) else f for f in given]
    storage, values = unify(chain, *shifted)
    inner = values if len(members) == len(chain) else [f[members] for f in values]
    return closed_parts(storage)[0][1], inner


def _scale(covariance: Numbers) -> Numbers:
    """What an error in each entry is measured against: the product of two standard deviations."""
    diagonal = np.arange(len(covariance))
    deviations = abs(covariance[diagonal, diagonal]).sqrt()
    return deviations[:, None] * deviations


def _by_inner_products(storage: Storage, fs: Sequence[Array]) -> tuple[Numbers, Mask]:
    forms, static, form_errors = equilibrium(storage).moments(fs)
    covariance = forms + forms.T - static

    def estimate() -> tuple[Numbers, Numbers]:
        errors = form_errors()
        return errors + errors.T + _scale(static) * elimination_error(storage.size), _scale(
            covariance
        )

    return covariance, storage.arithmetic.accurate(estimate, TOLERANCE)


def _by_squares(storage: Storage, fs: Sequence[Array]) -> tuple[Numbers, Mask]:
    arithmetic = storage.arithmetic
    rows, columns, values = storage.stochastic_entries()
    weights = equilibrium(storage).law[rows] * values
    jumps = []
    for f in fs:
        g = Potential(storage, f)
        error, own = g.error, g.centred.size * elimination_error(storage.size)
        jump = g.values[columns] - g.values[rows] + g.centred.values[rows]
        jumps.append((jump, (error[columns] + error[rows]) * (rows != columns) + own[rows]))
    covariance = arithmetic.stack([[(weights * a * b).sum() for a, _ in jumps] for b, _ in jumps])
    errors = arithmetic.stack(
        [
            [(weights * (abs(a) * db + da * abs(b) + da * db)).sum() for a, da in jumps]
            for b, db in jumps
        ]
    )
    return covariance, arithmetic.accurate(lambda: (errors, _scale(covariance)), TOLERANCE)


def _has_no_variance(storage: Storage, f: Array) -> bool:
    """Whether `f` has the same mean around every cycle, which is exactly when σ² is zero."""
    rows, columns, _ = storage.entries
    depths, parents = graphs.search(storage.size, rows, columns, np.zeros(1, dtype=int))
    exact = [Fraction(value) for value in f.tolist()]
    unit = math.lcm(*{value.denominator for value in exact})
    whole = np.array([int(value * unit) for value in exact], dtype=object)
    totals = np.zeros(storage.size, dtype=object)
    for state in np.argsort(depths)[1:]:
        totals[state] = totals[parents[state]] + whole[parents[state]]
    lengths = depths[rows] + 1 - depths[columns]
    k = int(np.flatnonzero(lengths)[0])
    mean = Fraction(totals[rows[k]] + whole[rows[k]] - totals[columns[k]], int(lengths[k]))
    levels = totals * mean.denominator - depths.astype(object) * mean.numerator
    after = levels + whole * mean.denominator - mean.numerator
    codes = np.unique(np.concatenate([levels, after]), return_inverse=True)[1]
    return bool((codes[storage.size + rows] == codes[columns]).all())


def _covariance(storage: Storage, *fs: Array) -> Numbers | None:
    first, first_holds = _by_inner_products(storage, fs)
    if first_holds.all():
        return first
    second, second_holds = _by_squares(
        storage, [f * (not _has_no_variance(storage, f)) for f in fs]
    )
    first[second_holds] = second[second_holds]
    return first if (first_holds | second_holds).all() else None


def asymptotic_covariance(chain: ChainLike, fs: Sequence[StateFunction]) -> Array:
    """The covariance matrix in the joint central limit theorem for several functions.

    `fs` is a list of functions of state, or an array with a row for each.

    >>> print(*asymptotic_covariance(gallery.nonreversible(), [{1: 1}, {2: 1}])[0])
    1/12 -1/36
    """
    if not isinstance(fs, list | tuple | np.ndarray) or not len(fs):
        raise InvalidArgumentError("fs must be a list of one or more functions of state.")
    storage, values = on_closed_class(as_chain(chain), list(fs))
    return certified(_covariance, "The asymptotic variance", storage, *values)


def asymptotic_variance(chain: ChainLike, f: StateFunction) -> Number:
    r"""The limit of `n` times the variance of the mean of `f` over `n` steps.

    .. math:: \sigma^2(f) = C(0) + 2 \sum_{k \ge 1} C(k)
              = 2 \langle \bar f, Z \bar f \rangle_\pi - \langle \bar f, \bar f \rangle_\pi

    The chain may be periodic or non-reversible. It needs a single closed class.

    >>> print(asymptotic_variance(gallery.nonreversible(), {1: 1}))
    1/12
    """
    return asymptotic_covariance(chain, [f]).item()


def indicator_variances(chain: ChainLike) -> Array:
    r"""`asymptotic_variance` of each state's indicator, :math:`\pi_x (2 Z_{xx} - 1 - \pi_x)`.

    >>> print(*indicator_variances(gallery.nonreversible()))
    1/12 1/27 7/108
    """
    chain = as_chain(chain)
    members, arithmetic = only_closed_class(chain), chain.storage.arithmetic
    storage = closed_parts(chain.storage)[0][1]
    visits = Visits(storage, "Every indicator's variance")
    law, times = visits.law, visits.times
    gains = (visits.own + law * (law * times).sum()) * 2 + law
    losses = (times * law + visits.weighted) * 2 + 1
    holds = arithmetic.accurate(
        lambda: (losses * elimination_error(storage.size), gains - losses), TOLERANCE
    )
    variances = arithmetic.zeros(len(chain))
    variances[members] = arithmetic.finish(law * (gains - losses))
    for state in members[~np.broadcast_to(holds, members.shape)]:
        variances[state] = asymptotic_variance(chain, {chain.states[state]: 1})
    return variances


def autocovariance(chain: ChainLike, f: StateFunction, lags: int) -> Array:
    r"""The covariance of `f` with itself 0, 1, ..., `lags` steps later, at stationarity.

    .. math:: C(k) = \langle \bar f, P^k \bar f \rangle_\pi

    Floats are accurate beside `C(0)`.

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
    """σ² over the variance of `f`: how many steps are worth one independent draw.

    >>> print(autocorrelation_time(gallery.nonreversible(), {1: 1}))
    1/3
    """
    storage, (values,) = on_closed_class(as_chain(chain), [f])
    if not storage.arithmetic.nonzero(values - values[0]).any():
        raise InvalidArgumentError(
            "f is constant at stationarity, so its autocorrelation time is 0/0."
        )

    def ratio(storage: Storage, values: Array) -> Numbers | None:
        law, limit = equilibrium(storage).law, _covariance(storage, values)
        centred = storage.arithmetic.centred(law, values).values
        return None if limit is None else limit / (law * centred * centred).sum()

    return certified(ratio, "The autocorrelation time", storage, values).item()


def sample_size(chain: ChainLike, f: StateFunction, half_width: float, level: float = 0.95) -> int:
    r"""The run length at which the mean of `f` is within `half_width` with probability `level`.

    It is :math:`\lceil z^2 \sigma^2 / h^2 \rceil`, by the central limit theorem, and at least 1.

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
