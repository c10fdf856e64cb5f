"""Grassmann–Taksar–Heyman elimination, one state at a time, and the solves of a small chain.

The factors are as in `dense`, which calls `eliminate` for its smallest blocks. Each loop runs on
NumPy's rows until it has been called often enough to be worth compiling. Both forms add in the same
order, so an answer does not change by a bit when the compiled one takes over.
"""

import numpy as np

from chains._support import compiling
from chains.accuracy import UNDERFLOW_FLOOR
from chains.typing import Array, Indices


def _total(values: Array) -> float:
    return float(np.add.accumulate(values)[-1])


@compiling.part_in_place_of(_total)
def _total_by_loop(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


def _subtract(sink: Array, factor: float, source: Array) -> None:
    sink -= factor * source


@compiling.part_in_place_of(_subtract)
def _subtract_by_loop(sink: Array, factor: float, source: Array) -> None:
    for k in range(len(sink)):
        sink[k] -= factor * source[k]


def _bypass(work: Array, k: int) -> None:
    """Send the moves into state `k` on to where that state leads."""
    row, below = work[k, k + 1 :], work[k + 1 :, k + 1 :]
    row /= work[k, k]
    below -= work[k + 1 :, k, None] * row


@compiling.part_in_place_of(_bypass)
def _bypass_by_loop(work: Array, k: int) -> None:
    row = work[k, k + 1 :]
    for j in range(len(row)):
        row[j] /= work[k, k]
    for i in range(k + 1, len(work)):
        if work[i, k]:
            _subtract(work[i, k + 1 :], work[i, k], row)


def _least_modulus(work: Array) -> float:
    return float(np.abs(work).min(where=work != 0, initial=1))


@compiling.part_in_place_of(_least_modulus)
def _least_modulus_by_loop(work: Array) -> float:
    least = 1.0
    for i in range(len(work)):
        for value in work[i]:
            if value != 0 and abs(value) < least:
                least = abs(value)
    return least


def _gather_negated(work: Array, matrix: Array, order: Indices) -> None:
    work -= matrix[order][:, order]


@compiling.part_in_place_of(_gather_negated)
def _gather_negated_by_loop(work: Array, matrix: Array, order: Indices) -> None:
    for i in range(len(order)):
        for j in range(len(order)):
            work[i, j] -= matrix[order[i], order[j]]


@compiling.part
def eliminate(work: Array) -> bool:
    """Eliminate the states of all columns but the last, in place; stop if a pivot underflows."""
    for k in range(work.shape[1] - 1):
        work[k, k] = -_total(work[k, k + 1 :])
        if not work[k, k] > UNDERFLOW_FLOOR:
            return False
        _bypass(work, k)
    return True


def factor(matrix: Array, order: Indices, work: Array, law: Array) -> float:
    """Factor the chain in this order into the zeros of `work`, and put its law in those of `law`.

    Gives the least number that took part in a product, or zero if the elimination broke down.
    """
    last = len(order) - 1
    _gather_negated(work, matrix, order)
    if not eliminate(work):
        return 0.0
    work[last, last], law[last] = 1.0, 1.0
    for k in range(last, -1, -1):
        law[k] /= work[k, k]
        _subtract(law[:k], law[k], work[k, :k])
    law /= _total(law)
    return min(law.min(), _least_modulus(work))


@compiling.part
def _solve(work: Array, row: Array, column: Array, solution: Array) -> None:
    """Make `row` into `row U⁻¹` and `column` into `L⁻¹ column`, and finish solving for `column`."""
    last = len(work) - 1
    for k in range(last):
        solution[k] = column[k] = column[k] / work[k, k]
        _subtract(column[k + 1 :], column[k], work[k + 1 :, k])
        _subtract(row[k + 1 :], row[k], work[k, k + 1 :])
    row[last] = column[last] = 0.0
    for k in range(last - 1, 0, -1):
        _subtract(solution[:k], solution[k], work[:k, k])


def variance(
    work: Array, order: Indices, law: Array, f: Array, rounding: float, found: Array
) -> tuple[float, float, float]:
    """σ², its estimated error, and the variance of `f`, as `solvers.covariance` defines them.

    The rows of `found` receive, in state order: `f − πf`; the solution of the Poisson equation that
    is zero at the last state of `order`; and the solution for the magnitudes of `f − πf`.
    """
    masses, shifted = law[order], f[order] - f[law.argmax()]
    centred = shifted - _total(masses * shifted)
    magnitude = np.abs(shifted) + _total(masses * np.abs(shifted))
    row, column, solution = masses * centred, centred.copy(), np.zeros(len(f))
    row_magnitude, column_magnitude, solution_magnitude = (
        masses * magnitude,
        magnitude,
        np.zeros(len(f)),
    )
    static = _total(row * centred)
    _solve(work, row, column, solution)
    _solve(work, row_magnitude, column_magnitude, solution_magnitude)
    for k in range(len(order)):
        found[0, order[k]], found[1, order[k]] = centred[k], solution[k]
        found[2, order[k]] = solution_magnitude[k]
    errors = np.abs(row) * column_magnitude + row_magnitude * (
        np.abs(column) + rounding * column_magnitude
    )
    return 2 * _total(row * column) - static, rounding * (2 * _total(errors) + static), static
