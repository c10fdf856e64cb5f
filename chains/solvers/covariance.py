"""The asymptotic covariance of functions on an irreducible chain, with its error estimates.

σ² has two forms. With `f̄ = f − πf` and `g` solving the Poisson equation:

- `2⟨f̄, g⟩ − ⟨f̄, f̄⟩`, which cancels when σ² is far below the variance of `f`;
- `E (g(X₁) − Pg(X₀))²`, whose differences cancel in deep wells, where `g` is huge.

The second is used where the first has lost its digits.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from chains.accuracy import TOLERANCE, elimination_error
from chains.arithmetic.wide import Wide
from chains.solvers import small
from chains.solvers.closed import equilibrium
from chains.solvers.interface import product_error
from chains.solvers.poisson import Potential, Visits
from chains.storage import graphs
from chains.storage.base import Storage
from chains.typing import Array, Mask, Numbers


def _scale(covariance: Numbers) -> Numbers:
    """What an error in each entry is measured against: the product of two standard deviations."""
    diagonal = np.arange(len(covariance))
    deviations = abs(Wide.of(covariance)[diagonal, diagonal]).sqrt()
    return deviations[:, None] * deviations


def _by_inner_products(storage: Storage, fs: Sequence[Array]) -> tuple[Numbers, Mask]:
    forms, static, form_errors = equilibrium(storage).moments(fs)
    covariance = forms + forms.T - static

    def estimate() -> tuple[Numbers, Numbers]:
        errors = form_errors()
        rounding = _scale(static) * elimination_error(storage.size)
        return errors + errors.T + rounding, _scale(covariance)

    return covariance, storage.arithmetic.accurate(estimate, TOLERANCE)


def _by_squares(storage: Storage, fs: Sequence[Array]) -> tuple[Numbers, Mask]:
    arithmetic = storage.arithmetic
    rows, columns, values = storage.stochastic_entries()
    flows = equilibrium(storage).law[rows] * values
    # For each function: the martingale's increment along each edge, and its absolute error.
    increments = []
    for f in fs:
        g = Potential(storage, f)
        g_error, f_error = g.error, g.centred.magnitude * elimination_error(storage.size)
        increment = g.values[columns] - g.values[rows] + g.centred.values[rows]
        error = (g_error[columns] + g_error[rows]) * (rows != columns) + f_error[rows]
        increments.append((increment, error))
    covariance = arithmetic.stack(
        [[(flows * a * b).sum() for a, _ in increments] for b, _ in increments]
    )
    errors = arithmetic.stack(
        [[(flows * product_error(*a, *b)).sum() for a in increments] for b in increments]
    )
    return covariance, arithmetic.accurate(lambda: (errors, _scale(covariance)), TOLERANCE)


def _has_no_variance(storage: Storage, f: Array) -> bool:
    """Whether `f` has the same mean around every cycle, which is exactly when σ² is zero.

    Then `f − mean` is a difference of levels along every edge. The levels are read off a spanning
    tree, and the mean off one cycle, in integers.
    """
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


def covariance(storage: Storage, *fs: Array) -> Numbers | None:
    """The matrix for these functions; `None` if floats cannot give it to `TOLERANCE`."""
    if len(fs) == 1 and (plain := small.variance(storage, fs[0])) is not None:
        return np.array([[plain]])
    first, first_holds = _by_inner_products(storage, fs)
    if first_holds.all():
        return first
    varying = [np.zeros_like(f) if _has_no_variance(storage, f) else f for f in fs]
    second, second_holds = _by_squares(storage, varying)
    first[second_holds] = second[second_holds]
    return first if (first_holds | second_holds).all() else None


def variances_of_indicators(storage: Storage) -> tuple[Numbers, Mask]:
    """`π(x) (2 Z(x, x) − 1 − π(x))` for each state, and where that has kept its digits."""
    visits = Visits(storage, "Every indicator's variance")
    law, times = visits.law, visits.times
    gains = (visits.own + law * (law * times).sum()) * 2 + law
    losses = (times * law + visits.weighted) * 2 + 1
    holds = storage.arithmetic.accurate(
        lambda: (losses * elimination_error(storage.size), gains - losses), TOLERANCE
    )
    return law * (gains - losses), np.broadcast_to(holds, storage.size)
