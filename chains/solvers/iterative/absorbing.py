"""Iterative solves on a set of states that is left with certainty, right in every component.

Each round solves for a correction in units of the answer so far, and so reaches components some
eight digits smaller than the round before. The error is then bounded by a vector `z` for which
`(I − N) z` is seen to exceed the residual everywhere; the inverse has no negative entry.
`N` is the jump chain of `jumps`, and the method is iterative refinement with diagonal scaling.
"""

import math

import numpy as np

from chains.accuracy import PRODUCT_ROUNDING, TARGET_ERROR, TOLERANCE, UNDERFLOW_FLOOR
from chains.arithmetic.wide import Wide
from chains.solvers.interface import Solver
from chains.solvers.iterative import krylov
from chains.solvers.iterative.jumps import Jumps, not_converged
from chains.storage.searches import spread
from chains.typing import Array, Linear, Mask, Numbers

ROUNDS = 60
# The share of its residual that a round leaves, and the relative error of its correction.
ROUND_RESIDUAL, ROUND_ERROR = 1e-10, 1e-7
# The share of its residual that a solve leaves where a few digits are enough.
ROUGH_RESIDUAL = 1e-5
# A smaller correction counts as this large, so that no round shrinks the units by too much.
LEAST_CORRECTION = 1e-4
# The residual that `z` must exceed is raised by this share of its largest component. A rough solve
# is then close to it in every component.
_RESIDUAL_FLOOR = 1e-4


class _System:
    """`x = b + N x` for a `b` that is nowhere negative, and at most one."""

    def __init__(
        self, step: Linear, b: Array, exits: Array | None, weights: Array | None, rounding: float
    ) -> None:
        self._step, self._b, self._exits, self._weights = step, b, exits, weights
        self._rounding = rounding
        self._support: Mask = spread(step, b > 0, np.ones(len(b), dtype=bool)) >= 0

    def _residual(self, x: Array) -> tuple[Array, Array]:
        """`b − (I − N) x`, and a bound on its rounding.

        A long mean time is nearly the same from every state, so `x − N x` would cancel. The common
        level is then taken out of `x`, and handled by `(I − N) 1 = exits`.
        """
        level, drained = 0.0, np.zeros(1)
        if self._exits is not None and 8 * x.min() > np.median(x):
            level = float(np.median(x))
            drained = level * self._exits
        rest = x - level
        residual = (self._b - drained) - (rest - self._step(rest))
        return residual, self._rounding * (
            self._b + drained + np.abs(rest) + self._step(np.abs(rest))
        )

    def _scaled(self, scale: Array) -> tuple[Linear, Array | None]:
        """`I − N` in units of `scale`, and the weights under which it is self-adjoint."""
        units = scale * self._support

        def matvec(h: Array) -> Array:
            return h - self._step(units * h) / scale

        if self._weights is None:
            return matvec, None
        weights = self._weights * (scale / scale.max()) ** 2
        return matvec, weights / weights.sum() if weights.min() > UNDERFLOW_FLOOR**0.5 else None

    def _bound(self, matvec: Linear, weights: Array | None, slack: Array) -> float:
        """The most by which a residual within `slack` can move the answer."""
        slack = slack + _RESIDUAL_FLOOR * slack.max()
        z = krylov.solve(matvec, slack, weights, ROUGH_RESIDUAL)
        covered = float((matvec(z) / slack).min())
        return float(z.max()) / covered if covered > 0.1 else math.inf

    def solve(self) -> tuple[Array, float]:
        """The solution, and a bound on the relative error of every component."""
        x, scale, error = np.zeros(len(self._b)), np.ones(len(self._b)), math.inf
        support, failures = self._support, 0
        for _ in range(ROUNDS):
            matvec, weights = self._scaled(scale)
            residual, rounding = (part * support / scale for part in self._residual(x))
            change = krylov.solve(matvec, residual, weights, ROUND_RESIDUAL)
            remaining = np.abs(residual - matvec(change))
            x = np.maximum(x + scale * change, 0) * support
            moved = krylov.largest(change)
            if moved < 0.01 and (2 * x > scale)[support].all():
                previous_error, slack = error, remaining + rounding + self._rounding * moved
                error = 2 * self._bound(matvec, weights, slack) + PRODUCT_ROUNDING
                has_stalled = error > previous_error / 4 or remaining.max() < rounding.max() / 100
                if error <= TARGET_ERROR or has_stalled:
                    break
            if remaining.max() > 0.1 * krylov.largest(residual) > 0:  # The solve gained little.
                failures += 1
            if failures > 2:
                break
            scale = np.where(support, x + ROUND_ERROR * max(moved, LEAST_CORRECTION) * scale, 1)
            if not UNDERFLOW_FLOOR < scale.min() <= scale.max() < 1 / UNDERFLOW_FLOOR:
                return x, math.inf
        return x, error


class IterativeSolver(Solver):
    """Each solve is within `TOLERANCE` in every component, or raises `PrecisionError`."""

    def __init__(self, jumps: Jumps) -> None:
        self._jumps, self._weights, self._error = jumps, jumps.symmetrising_weights(), 0.0

    @property
    def relative_error(self) -> float:
        return self._error

    def _positive(self, b: Wide, left: bool) -> Wide:
        values, exponent = b.scaled()
        if not values.any():
            return Wide(values)
        jumps, weights = self._jumps, self._weights
        if left:
            inverses = None if weights is None else 1 / weights
            system = _System(jumps.backward, values, None, inverses, jumps.rounding)
        else:
            exits = np.asarray(jumps.exits)
            system = _System(jumps.forward, values, exits, weights, jumps.rounding)
        lost = np.count_nonzero(values) < np.count_nonzero(b.mantissa)
        x, error = (values, math.inf) if lost else system.solve()
        if not error <= TOLERANCE:
            raise not_converged("A passage time or probability", error)
        self._error = max(self._error, error)
        return Wide(x, exponent)

    def _signed(self, b: Wide, left: bool) -> Wide:
        gains, losses = b * (b.mantissa > 0), -b * (b.mantissa < 0)
        return self._positive(gains, left) - self._positive(losses, left)

    def right(self, b: Numbers) -> Wide:
        given = Wide.of(b)
        if len(given.shape) == 2:
            return self.right_by_columns(given)
        return self._signed(given / self._jumps.rates, left=False)

    def left(self, b: Numbers) -> Wide:
        return self._signed(Wide.of(b), left=True) / self._jumps.rates
