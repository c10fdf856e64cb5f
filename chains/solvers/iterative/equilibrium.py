"""The stationary distribution and the Poisson equation of an irreducible chain, by iteration.

Both are solves with the `Deflated` operator of the jump chain. The error of an answer is estimated
as its residual times the norm of that operator's inverse.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chains.accuracy import PRODUCT_ROUNDING, TARGET_ERROR, TOLERANCE, UNDERFLOW_FLOOR
from chains.arithmetic.wide import Wide
from chains.errors import PrecisionError
from chains.solvers import checks
from chains.solvers.interface import Equilibrium, Estimated, Moments
from chains.solvers.iterative import krylov
from chains.solvers.iterative.absorbing import (
    LEAST_CORRECTION,
    ROUGH_RESIDUAL,
    ROUND_ERROR,
    ROUND_RESIDUAL,
    ROUNDS,
)
from chains.solvers.iterative.deflated import Deflated
from chains.solvers.iterative.jumps import Jumps, is_self_adjoint, jump_chain, not_converged
from chains.storage.base import Storage
from chains.typing import Array


def _reversal(jumps: Jumps, law: Array) -> Deflated:
    return Deflated(lambda h: jumps.backward(law * h) / law, law, reversible=False)


def _solved_law(jumps: Jumps) -> tuple[Array, float]:
    """The law of `N`, and the relative error of its parts. The rounds are as in `absorbing`."""
    law, scale = np.full(jumps.size, 1 / jumps.size), np.full(jumps.size, 1 / jumps.size)
    imbalance, failures = math.inf, 0
    for _ in range(ROUNDS):
        before, residual = imbalance, (jumps.backward(law) - law) / scale
        imbalance = krylov.largest(residual)
        has_stalled = before / 4 < imbalance < TARGET_ERROR
        if (2 * law > scale).all() and (imbalance < PRODUCT_ROUNDING or has_stalled):
            return law, _reversal(jumps, law).inverse_norm * (imbalance + jumps.rounding)
        system = _reversal(jumps, scale)
        change = system.solve(residual, ROUND_RESIDUAL)
        if krylov.largest(system.residual(residual, change)) > 0.1 * imbalance:
            failures += 1
        law = np.maximum(law + scale * change, 0)
        scale = law + ROUND_ERROR * max(krylov.largest(change), LEAST_CORRECTION) * scale
        law, scale = law / law.sum(), scale / scale.sum()
        if failures > 2 or not scale.min() > UNDERFLOW_FLOOR:
            break
    return law, math.inf


class _Centred(NamedTuple):
    """`f − πf` is `values · 2**exponent`."""

    values: Array
    exponent: int
    mean_error: float  # How far off πf may be, in the units of `values`.


class _Law(NamedTuple):
    masses: Array | Wide  # Plain floats where those hold them, to spare memory.
    relative_error: float


class Iterated(Equilibrium):
    """Each answer is within `TOLERANCE` by its estimated error, or raises `PrecisionError`."""

    def __init__(self, storage: Storage) -> None:
        self._storage, self._jumps = storage, jump_chain(storage, None)

    @property
    def knows_law(self) -> bool:
        """Whether the law comes from the chain's construction, or from detailed balance."""
        return self._jumps.weights is not None

    @cached_property
    def _found(self) -> _Law:
        jumps = self._jumps
        if isinstance(jumps.weights, np.ndarray):
            # A kernel's target, which is taken only if the kernel's own products keep it.
            if not checks.equations(self._storage).hold(
                jumps.weights, 0.0, jumps.weights, flow=True
            ):
                raise PrecisionError("The kernel's products do not leave its target invariant.")
            return _Law(jumps.weights, 4 * PRODUCT_ROUNDING)
        if jumps.weights is not None:  # From detailed balance, which holds on every move.
            weights, error = jumps.weights, 4 * PRODUCT_ROUNDING
        else:
            flows, error = _solved_law(jumps)
            if not error <= TOLERANCE:
                raise not_converged("The stationary distribution", error)
            weights = Wide(flows) / jumps.rates
        law = weights / weights.sum()
        checks.require_stationary(self._storage, law, error)
        return _Law(law, error)

    @property
    def law(self) -> Wide:
        return Wide.of(self._found.masses)

    @cached_property
    def _masses(self) -> Array:
        law = self._found.masses
        return np.asarray(law.narrow() if isinstance(law, Wide) else law)

    @cached_property
    def _system(self) -> Deflated:
        jumps, flows = self._jumps, self._masses
        if np.ndim(jumps.rates):
            leaving = self.law * jumps.rates
            flows = (leaving / leaving.sum()).narrow()
        reversible = jumps.reversible or (
            flows.min() > UNDERFLOW_FLOOR and is_self_adjoint(jumps, flows)
        )
        return Deflated(jumps.forward, flows, reversible)

    def _centred(self, f: Array) -> _Centred:
        masses, exponent = self._masses, math.frexp(krylov.largest(f))[1]
        values = np.ldexp(f, -exponent)
        values -= values[masses.argmax()]
        mean_error = self._found.relative_error * float(masses @ np.abs(values))
        values -= krylov.inner(masses, values, np.broadcast_to(1.0, len(f)))
        return _Centred(values, exponent, mean_error)

    def _solved(self, centred: Array, mean_error: float) -> tuple[Array, float]:
        """A solution of the Poisson equation, and a bound on the error of every component."""
        system, rates = self._system, self._jumps.rates
        if not centred.any():
            return centred, 0.0
        if system.inverse_norm == math.inf:
            raise not_converged("The Poisson equation's solution", math.inf)
        b = centred / rates
        g = system.solve(b, ROUND_RESIDUAL)
        g += system.solve(system.residual(b, g), ROUGH_RESIDUAL)
        slack = krylov.largest(system.residual(b, g)) + self._jumps.rounding * krylov.largest(g)
        # An error in the mean of f shifts b by a constant if the rates are equal, and g likewise.
        error = system.inverse_norm * (slack + mean_error * float(np.ptp(1 / np.asarray(rates))))
        if error <= krylov.largest(g):  # If not, the caller refuses it for its error.
            self._require_solution(g, centred, error / krylov.largest(g))
        return g, error

    def _require_solution(self, g: Array, reward: Array, error: float) -> None:
        error += self._found.relative_error
        if not checks.equations(self._storage).hold(g, reward, krylov.largest(g), error=error):
            raise checks.failure("the solution of the Poisson equation")

    def potential(self, f: Array) -> Estimated:
        centred, exponent, mean_error = self._centred(f)
        g, error = self._solved(centred, mean_error)
        g = g - self._masses @ g
        error = 2 * error + self._found.relative_error * krylov.largest(g)
        if error > TOLERANCE * krylov.largest(g):
            raise not_converged("The Poisson equation's solution", error / krylov.largest(g))
        return Estimated(Wide(g, exponent), lambda: Wide(np.full(len(g), error), exponent))

    def _symmetric_forms(self, fs: Sequence[Array]) -> tuple[Array, Array]:
        """With the residual's term added, the error is of second order in the residual."""
        system, rates = self._system, self._jumps.rates
        if not system.gap:
            raise not_converged("The asymptotic variance", math.inf)
        flows, solved, drift = system.weights, [], self._jumps.drift
        for f in fs:
            b = f / rates if np.ndim(rates) else f
            enough = math.sqrt(TARGET_ERROR * system.gap * krylov.inner(flows, b, b))
            g = krylov.conjugate_gradients(system.matvec, b.copy(), flows, enough, everywhere=False)
            if drift is None:
                residual = system.residual(b, g.solution)
            else:
                residual = b + drift(g.solution) - flows @ g.solution
            solved.append((b, g.solution, residual))
            # The forms allow for this residual, so it is the equation with it that must hold.
            self._require_solution(g.solution, f - rates * (residual + flows @ g.solution), 0)
        forms = [
            [krylov.inner(flows, b, h) + krylov.inner(flows, g, r) for _, h, r in solved]
            for b, g, _ in solved
        ]
        bs, gs, rs = np.sqrt([[krylov.inner(flows, v, v) for v in row] for row in solved]).T
        # The size of the terms that rounded in the residual: the solution, or its differences.
        terms = gs if drift is None else np.sqrt(2 * bs * gs) + bs
        errors = np.outer(rs, rs) / system.gap + self._jumps.rounding * np.outer(gs, terms)
        errors += 2 * self._found.relative_error * np.outer(bs, gs)
        mean_rate = float(self._masses @ rates) if np.ndim(rates) else 1.0
        return np.array(forms) * mean_rate, errors * mean_rate

    def _general_forms(
        self, fs: Sequence[Array], mean_errors: Sequence[float]
    ) -> tuple[Array, Array]:
        masses, solved = self._masses, list(map(self._solved, fs, mean_errors))
        relative_error = 2 * self._found.relative_error
        forms = [[krylov.inner(masses, f, g) for g, _ in solved] for f in fs]
        errors = [
            [masses @ (abs(f) * (off + relative_error * abs(g))) for g, off in solved] for f in fs
        ]
        return np.array(forms), np.array(errors)

    def moments(self, fs: Sequence[Array]) -> Moments:
        centred, exponents, mean_errors = zip(*map(self._centred, fs), strict=True)
        static = np.array([[krylov.inner(self._masses, f, h) for f in centred] for h in centred])
        constant = np.array([not f.any() for f in centred])
        if constant.all():
            forms, errors = static, static
        elif (static.diagonal()[~constant] < UNDERFLOW_FLOOR**0.5).any():
            raise not_converged("The asymptotic variance", math.inf)
        elif self._system.is_symmetric:
            forms, errors = self._symmetric_forms(centred)
        else:
            forms, errors = self._general_forms(centred, mean_errors)
        sizes = np.sqrt(np.abs(2 * forms - static).diagonal())
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.where(errors == 0, 0, (errors + errors.T) / np.outer(sizes, sizes))
        if not shares.max() <= 0.9 * TOLERANCE:
            raise not_converged("The asymptotic variance", float(shares.max()))
        units = np.add.outer(exponents, exponents)
        return Moments(Wide(forms, units), Wide(static, units), lambda: Wide(errors, units))
