"""The stationary law and the Poisson equation of an irreducible chain, by iteration."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from chains.accuracy import PRODUCT_ROUNDING, TARGET_ERROR, TOLERANCE, UNDERFLOW_FLOOR
from chains.arithmetic.wide import Wide
from chains.errors import PrecisionError
from chains.solvers.interface import Equilibrium, Moments
from chains.solvers.iterative import krylov
from chains.solvers.iterative.absorbing import DOUBT, ROUNDS, SHARE
from chains.solvers.iterative.deflated import Deflated
from chains.solvers.iterative.jumps import Jumps, is_self_adjoint, unreached
from chains.typing import Array, Numbers


def _reversal(jumps: Jumps, law: Array) -> Deflated:
    return Deflated(lambda h: jumps.backward(law * h) / law, law, reversible=False)


def _solved_law(jumps: Jumps) -> tuple[Array, float]:
    """The law of `N`, and the relative error of its parts. The rounds are as in `absorbing`."""
    law, scale = np.full(jumps.size, 1 / jumps.size), np.full(jumps.size, 1 / jumps.size)
    imbalance, failures = math.inf, 0
    for _ in range(ROUNDS):
        before, residual = imbalance, (jumps.backward(law) - law) / scale
        imbalance = krylov.largest(residual)
        if (2 * law > scale).all() and (
            imbalance < PRODUCT_ROUNDING or before / 4 < imbalance < 1e-12
        ):
            return law, _reversal(jumps, law).reach * (imbalance + PRODUCT_ROUNDING)
        system = _reversal(jumps, scale)
        change = system.solve(residual, SHARE)
        failures += krylov.largest(system.residual(residual, change)) > 0.1 * imbalance
        law = np.maximum(law + scale * change, 0)
        scale = law + DOUBT * max(krylov.largest(change), 1e-4) * scale
        law, scale = law / law.sum(), scale / scale.sum()
        if failures > 2 or not scale.min() > UNDERFLOW_FLOOR:
            break
    return law, math.inf


class Iterated(Equilibrium):
    """Each answer is within `TOLERANCE` by its estimated error, or raises `PrecisionError`."""

    def __init__(self, jumps: Jumps) -> None:
        self._jumps = jumps

    @cached_property
    def _found(self) -> tuple[Numbers, float]:
        """The law of `P`, as floats where those hold it, and the relative error of its parts."""
        jumps = self._jumps
        if jumps.weights is None:
            flows, error = _solved_law(jumps)
            if not error <= TOLERANCE:
                raise unreached("The stationary law", error)
            law = Wide(flows) / jumps.rates
            return law / law.sum(), error
        if isinstance(jumps.weights, Wide):  # From detailed balance, which has been checked.
            return jumps.weights / jumps.weights.sum(), 4 * PRODUCT_ROUNDING
        if not krylov.largest(jumps.backward(jumps.weights) / jumps.weights - 1) < 1e-10:
            raise PrecisionError("The kernel's products do not leave its target invariant.")
        return jumps.weights, 4 * PRODUCT_ROUNDING

    @property
    def law(self) -> Wide:
        return Wide.of(self._found[0])

    @cached_property
    def _masses(self) -> Array:
        law = self._found[0]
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

    def _centred(self, f: Array) -> tuple[Array, int, float]:
        """`f − πf` over a power of two, that power, and how far off the mean may be."""
        masses, exponent = self._masses, math.frexp(krylov.largest(f))[1]
        values = np.ldexp(f, -exponent)
        values -= values[masses.argmax()]
        doubt = self._found[1] * float(masses @ np.abs(values))
        values -= krylov.inner(masses, values, np.broadcast_to(1.0, len(f)))
        return values, exponent, doubt

    def _solved(self, centred: Array, doubt: float) -> tuple[Array, float]:
        """A solution of the Poisson equation, and a bound on the error of every component."""
        system, rates = self._system, self._jumps.rates
        if not centred.any():
            return centred, 0.0
        if system.reach == math.inf:
            raise unreached("The Poisson equation's solution", math.inf)
        b = centred / rates
        g = system.solve(b, SHARE)
        g += system.solve(system.residual(b, g), 1e-5)
        slack = krylov.largest(system.residual(b, g)) + PRODUCT_ROUNDING * krylov.largest(g)
        # An error in the mean of f shifts b by a constant if the rates are equal, and g likewise.
        return g, system.reach * (slack + doubt * float(np.ptp(1 / np.asarray(rates))))

    def potential(self, f: Array) -> tuple[Wide, Callable[[], Numbers]]:
        centred, exponent, doubt = self._centred(f)
        g, error = self._solved(centred, doubt)
        g = g - self._masses @ g
        error = 2 * error + self._found[1] * krylov.largest(g)
        if error > TOLERANCE * krylov.largest(g):
            raise unreached("The Poisson equation's solution", error / krylov.largest(g))
        return Wide(g, exponent), lambda: Wide(np.full(len(g), error), exponent)

    def _symmetric_forms(self, fs: Sequence[Array]) -> tuple[Array, Array]:
        """With the residual's term added, the error is of second order in the residual."""
        system, rates = self._system, self._jumps.rates
        if not system.gap:
            raise unreached("The asymptotic variance", math.inf)
        flows, solved = system.weights, []
        for f in fs:
            b = f / rates if np.ndim(rates) else f
            enough = math.sqrt(TARGET_ERROR * system.gap * krylov.inner(flows, b, b))
            g = krylov.conjugate_gradients(system.apply, b.copy(), flows, enough, everywhere=False)
            solved.append((b, g.solution, system.residual(b, g.solution)))
        forms = [
            [krylov.inner(flows, b, h) + krylov.inner(flows, g, r) for _, h, r in solved]
            for b, g, _ in solved
        ]
        bs, gs, rs = np.sqrt([[krylov.inner(flows, v, v) for v in row] for row in solved]).T
        errors = np.outer(rs, rs) / system.gap + PRODUCT_ROUNDING * np.outer(gs, gs)
        errors += 2 * self._found[1] * np.outer(bs, gs)
        mean_rate = float(self._masses @ rates) if np.ndim(rates) else 1.0
        return np.array(forms) * mean_rate, errors * mean_rate

    def _general_forms(self, fs: Sequence[Array], doubts: Sequence[float]) -> tuple[Array, Array]:
        masses, solved = self._masses, list(map(self._solved, fs, doubts))
        relative_error = 2 * self._found[1]
        forms = [[krylov.inner(masses, f, g) for g, _ in solved] for f in fs]
        errors = [
            [masses @ (abs(f) * (off + relative_error * abs(g))) for g, off in solved] for f in fs
        ]
        return np.array(forms), np.array(errors)

    def moments(self, fs: Sequence[Array]) -> Moments:
        centred, exponents, doubts = zip(*map(self._centred, fs), strict=True)
        static = np.array([[krylov.inner(self._masses, f, h) for f in centred] for h in centred])
        constant = np.array([not f.any() for f in centred])
        if constant.all():
            forms, errors = static, static
        elif (static.diagonal()[~constant] < UNDERFLOW_FLOOR**0.5).any():
            raise unreached("The asymptotic variance", math.inf)
        elif self._system.is_symmetric:
            forms, errors = self._symmetric_forms(centred)
        else:
            forms, errors = self._general_forms(centred, doubts)
        sizes = np.sqrt(np.abs(2 * forms - static).diagonal())
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.where(errors == 0, 0, (errors + errors.T) / np.outer(sizes, sizes))
        if not shares.max() <= 0.9 * TOLERANCE:
            raise unreached("The asymptotic variance", float(shares.max()))
        units = np.add.outer(exponents, exponents)
        return Moments(Wide(forms, units), Wide(static, units), lambda: Wide(errors, units))
