"""Derivatives along `P + tD` at `t = 0`, on a chain with one closed class.

With `Z` the fundamental matrix, `π′ = π D Z` (Schweitzer, "Perturbation theory and finite Markov
chains", 1968). With `f̄ = f − πf` and `g = Z f̄`, differentiating `σ² = π (2 f̄ g − f̄²)` gives

    (σ²)′ = π D Z (2 f̄ g − f̄²) + 2 (π f̄) Z D g.

`D` is known by its entries off the diagonal, and acts on differences, so its rows sum to zero
exactly. A derivative may be zero by cancellation, so its error is measured against its terms.
"""

from functools import cached_property, partial

import numpy as np

from chains.accuracy import TOLERANCE, elimination_error
from chains.solvers import select
from chains.solvers.anchoring import heavily_anchored
from chains.solvers.closed import class_laws
from chains.solvers.interface import Estimated, Solver
from chains.solvers.poisson import Potential
from chains.storage.base import Entries, Storage
from chains.typing import Array, Indices, Numbers


class _Adjoint:
    """Solves `x (I − P) = b` with `Σx = 0`, for `Σb = 0`: that is, `x = b Z`."""

    def __init__(self, storage: Storage) -> None:
        self._storage, self.law = storage, class_laws(storage)

    @cached_property
    def _system(self) -> tuple[Indices, Solver]:
        """All states but a heavy one, and their solver: that of the law, if it has factors."""
        storage = self._storage
        if storage.partition.recurrent.all() and not select.iterates(storage, None):
            base = heavily_anchored(storage)
            return base.rest, base.solver
        recurrent = np.flatnonzero(storage.partition.recurrent)
        anchor = recurrent[storage.arithmetic.heaviest(self.law[recurrent])]
        rest = np.delete(np.arange(storage.size), anchor)
        return rest, select.solver(storage, rest)

    def _visits(self, b: Numbers) -> Numbers:
        rest, solver = self._system
        return self._storage.arithmetic.padded(solver.left(b[rest]), rest, self._storage.size)

    def solve(self, b: Numbers, magnitude: Numbers) -> Estimated:
        """`magnitude` is how large the terms were that made each entry of `b`."""
        x = self._visits(b)

        def error() -> Numbers:
            bound = self._visits(magnitude)
            relative = max(elimination_error(self._storage.size), self._system[1].relative_error)
            return (bound + self.law * bound.sum()) * relative

        return Estimated(x - self.law * x.sum(), error)

    def shift(self, direction: Entries) -> tuple[Estimated, Numbers]:
        """`π D Z`, and for each state the total size of the flows that `D` adds or takes away."""
        rows, columns, rates = direction
        flows = self.law[rows] * rates
        at = partial(self._storage.arithmetic.sum_by, count=self._storage.size)
        moved = at(abs(flows), columns) + at(abs(flows), rows)
        return self.solve(at(flows, columns) - at(flows, rows), moved), moved


def law_derivative(
    storage: Storage, rates: Array, *, rows: Indices, columns: Indices
) -> Numbers | None:
    """`π D Z`; `None` if floats cannot give it to `TOLERANCE`."""
    arithmetic = storage.arithmetic
    shift, moved = _Adjoint(storage).shift(Entries(rows, columns, rates))

    def estimate() -> tuple[Numbers, Numbers]:
        return shift.error(), arithmetic.largest(abs(shift.values)) + moved.sum()

    return shift.values if np.all(arithmetic.accurate(estimate, TOLERANCE)) else None


def variance_derivative(
    storage: Storage, rates: Array, f: Array, *, rows: Indices, columns: Indices
) -> Numbers | None:
    """`(σ²)′`; `None` if floats cannot give it to `TOLERANCE`."""
    arithmetic, adjoint = storage.arithmetic, _Adjoint(storage)
    law, solution = adjoint.law, Potential(storage, f)
    centred = solution.centred.values
    g = solution.values - (law * solution.values).sum()
    reward = centred * g * 2 - centred * centred
    shift, moved = adjoint.shift(Entries(rows, columns, rates))
    weight = adjoint.solve(law * centred, law * solution.centred.magnitude)
    steps = (g[columns] - g[rows]) * rates
    by_law, by_solution = shift.values * reward, weight.values[rows] * steps * 2

    def estimate() -> tuple[Numbers, Numbers]:
        g_error = solution.error
        g_error = g_error + (law * g_error).sum()
        step_errors = (g_error[columns] + g_error[rows]) * abs(rates)
        law_error = shift.error() * abs(reward) + abs(shift.values * centred) * g_error * 2
        solution_error = weight.error()[rows] * abs(steps) + abs(weight.values[rows]) * step_errors
        terms = abs(by_law).sum() + abs(by_solution).sum() + (moved * abs(reward)).sum()
        return law_error.sum() + solution_error.sum() * 2, terms

    total = by_law.sum() + by_solution.sum()
    return total if np.all(arithmetic.accurate(estimate, TOLERANCE)) else None
