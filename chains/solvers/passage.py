"""Totals until a set of states is left, and the variance of the time that takes.

By first-step analysis, the mean total of a reward `r` solves `(I − Q) x = r`. The mean time `m` is
the total of 1, and its mean square is the total of `2m − 1`. Where their difference cancels, the
variance is found as a total of squared martingale increments, which are never negative.
Source: Kemeny and Snell, Finite Markov Chains, chapter 3.
"""

import numpy as np

from chains.accuracy import PRODUCT_ROUNDING, TOLERANCE, elimination_error
from chains.arithmetic.wide import Wide
from chains.solvers import select
from chains.solvers.interface import product_error
from chains.storage.base import Storage
from chains.typing import Indices, Mask, Numbers


def accumulated(storage: Storage, inside: Indices, reward: Numbers) -> Numbers:
    """The mean total reward until `inside` is left; zero outside."""
    totals = storage.arithmetic.lift(storage.arithmetic.zeros(storage.size))
    if len(inside):
        totals[inside] = select.solver(storage, inside).right(reward[inside])
    return totals


def _relative_error(storage: Storage, inside: Indices) -> float:
    solved = select.solver(storage, inside).relative_error if len(inside) else 0
    return 4 * max(elimination_error(storage.size), solved)


def _by_increments(storage: Storage, inside: Indices, means: Wide) -> tuple[Wide, Mask]:
    """The variance as a total of squared increments `m(X₁) − m(X₀) + 1`, and where it is accurate.

    Each mean `m` is off by its own rounding, which can swamp an increment. So the means are refined
    once, and the correction is kept apart. Together they are the exact means of a time whose steps
    last `1 + δ` for some tiny `δ`, and that time's standard deviation is within the root mean
    square of `Σ δ` of the true one.
    """
    size, (rows, columns, chances) = storage.size, storage.stochastic_entries()
    solve_error = _relative_error(storage, inside)

    def step_mean(on_edges: Wide) -> Wide:
        return (on_edges * chances).sum_by(rows, size)

    def total(on_states: Wide) -> Wide:
        return Wide.of(accumulated(storage, inside, on_states))

    def at_both_ends(values: Wide) -> Wide:
        return (values[columns] + values[rows]) * (rows != columns)

    change = means[columns] - means[rows]
    residual = step_mean(change + 1)
    correction, correction_magnitude = total(residual), total(abs(residual))
    increment = change + 1 + (correction[columns] - correction[rows])
    variances = total(step_mean(increment * increment))

    def effect_of(error: Wide) -> Wide:
        return total(step_mean(Wide.of(product_error(increment, error, increment, error))))

    # Either the increments are accurate as they stand, or the refinement has made them so.
    plain_error = effect_of(at_both_ends(means) * solve_error)
    rounding = (abs(change) + 1 + at_both_ends(correction_magnitude)) * PRODUCT_ROUNDING
    terms = np.bincount(rows, minlength=size)
    delta = (
        step_mean(rounding) * terms + step_mean(at_both_ends(correction_magnitude)) * solve_error
    )
    drift = total(delta * total(delta) * 2).sqrt()
    deviation = variances.sqrt()
    refined_error = product_error(deviation, drift, deviation, drift) + effect_of(rounding)
    allowed = variances * (TOLERANCE - solve_error)
    return variances, (plain_error <= allowed) | (refined_error <= allowed)


def _has_fixed_time(storage: Storage, goal: Mask) -> Mask:
    """The states from which every path to the goal has the same length."""
    rows, columns, _ = storage.entries
    steps = storage.distances(goal, ~goal)
    has_detour = np.bincount(rows, steps[columns] != steps[rows] - 1, storage.size) > 0
    return ~storage.reaching(has_detour & ~goal, ~goal)


def time_variances(storage: Storage, goal: Mask, certain: Mask) -> Numbers | None:
    """From the states where the goal is `certain`; `None` if floats cannot give `TOLERANCE`."""
    arithmetic, inside = storage.arithmetic, np.flatnonzero(certain & ~goal)
    means = accumulated(storage, inside, arithmetic.ones(storage.size))
    squares = accumulated(storage, inside, means * 2 - 1)
    variances = squares - means * means
    holds = arithmetic.accurate(
        lambda: (squares * _relative_error(storage, inside), variances), TOLERANCE
    )
    if holds.all():
        return variances
    # The time is nearly fixed, so the difference of the moments has cancelled.
    summed, summed_holds = _by_increments(storage, inside, Wide.of(means))
    fixed = _has_fixed_time(storage, goal)
    variances[~holds] = summed[~holds]
    variances[fixed] = 0
    return variances if (holds | summed_holds | fixed).all() else None
