"""The leading eigenvalues of a large reversible class, which is symmetric once it is scaled.

Lanczos's method finds each end of the spectrum. Where the eigenvalues lie too close for that and
the class can be factored, the inverse of a shifted matrix spreads them out, and Sylvester's law of
inertia shows that none lies beyond the shift.
"""

import contextlib

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from chains.accuracy import TOLERANCE
from chains.solvers.spectra import lanczos
from chains.solvers.spectra.dense import Eigenvalues
from chains.solvers.spectra.lanczos import Search
from chains.solvers.spectra.scaled import ROUNDING, NotFound, ScaledClass
from chains.storage import algebra
from chains.typing import Array

_SHIFTS = 12
# The first shift is just above every eigenvalue. Each later one is placed by a rough search.
_FIRST_SHIFT, _ROUGH_TOLERANCE = 1 + 1e-12, 1e-3
# Steps that are spent before asking whether factors would be quicker.
_FIRST_STEPS = 2000


def _beyond_shift(matrix: sparse.csr_array, known: Array, count: int) -> Array:
    """The largest eigenvalues of a symmetric matrix, where they lie too close for products.

    The inverse of `shift − matrix` spreads them out. The shift comes down towards the first, and
    the signs of the pivots show that it has not passed it (Sylvester's law of inertia).
    """
    identity = sparse.eye_array(matrix.shape[0])
    above = shift = _FIRST_SHIFT  # `above` is known to be above every eigenvalue sought.
    for _ in range(_SHIFTS):
        factors = linalg.splu(
            sparse.csc_array(shift * identity - matrix),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        if (factors.U.diagonal() < 0).sum() > len(known):
            shift = (shift + 3 * above) / 4
            continue
        search = Search(factors.solve, known, restarts=3)
        with contextlib.suppress(NotFound):
            return shift - 1 / search.leading(count)
        rough = search._replace(tolerance=_ROUGH_TOLERANCE, restarts=20).leading(1)[0]
        above, shift = shift, shift - 0.995 / rough
    raise NotFound


class ReversibleClass:
    """Its methods raise `NotFound` where they have no answer."""

    def __init__(self, scaled: ScaledClass, seconds: float) -> None:
        self._scaled, self._matvec = scaled, scaled.products[0]
        self._most_steps = scaled.most_products(seconds)

    def _has_none_below(self, point: float) -> bool:
        """Whether no eigenvalue is at or below a negative `point`. Self-loops often show that."""
        if 2 * self._scaled.least_self_loop - 1 > point:
            return True
        with contextlib.suppress(NotFound):
            for seen in lanczos.steps(self._matvec, self._scaled.known, _FIRST_STEPS):
                if seen.lowest <= point + seen.rounding or seen.rules_out(point):
                    return seen.lowest > point + seen.rounding
        return False

    def _end(self, sign: int, count: int) -> Array:
        """The `count` eigenvalues at the upper end of the spectrum, or with `sign` −1 the lower."""
        scaled = self._scaled
        search = Search(lambda v: v + sign * self._matvec(v), scaled.known)
        if not scaled.can_be_factored:
            return sign * (search.leading(count) - 1)
        try:
            return sign * (search._replace(restarts=10).leading(count) - 1)
        except NotFound:
            matrix = (scaled.matrix + scaled.matrix.T) * (sign / 2)
            known = scaled.known if sign > 0 else scaled.known[:0]  # One is not at the lower end.
            return sign * _beyond_shift(matrix, known, count)

    def eigenvalues(self, count: int, tolerance: float) -> Eigenvalues:
        """The `count` of largest modulus, less a closed class's one."""
        wanted = count - 1 if self._scaled.closed else count
        values = self._end(1, wanted) if wanted else np.zeros(0)
        if wanted and not (values[-1] > 0 and self._has_none_below(-values[-1])):
            values = np.append(values, self._end(-1, wanted))
            values = values[np.argsort(-np.abs(values))[:wanted]]
        return Eigenvalues(values, np.full(len(values), ROUNDING))

    def _gap_by_products(self, absolute: bool, most_steps: int) -> float:
        for seen in lanczos.steps(self._matvec, self._scaled.known, most_steps):
            top = max(seen.highest, -seen.lowest) if absolute else seen.highest
            allowed = TOLERANCE * (1 - top)
            if allowed < 2 * (seen.rounding + self._scaled.rounding):
                break
            bound = top + allowed / 2
            if seen.rules_out(bound) and (not absolute or seen.rules_out(-bound)):
                return 1 - top
        raise NotFound

    def _gap_by_inverse(self) -> float:
        """One minus the largest eigenvalue, with all its digits however small it is."""
        inverse = self._scaled.inverse
        for seen in lanczos.steps(inverse.forward, self._scaled.known, 100):
            if seen.rules_out(seen.highest * (1 + TOLERANCE / 2)):
                return inverse.unit / seen.highest
        raise NotFound

    def _gap_by_factors(self, absolute: bool) -> float:
        try:
            gap, error = self._gap_by_inverse(), 0.0
        except NotFound:
            gap, error = 1 - self._end(1, 1)[0], ROUNDING
        if absolute and not self._has_none_below(gap - 1):
            return self._gap_with_parity()
        if error > TOLERANCE * gap:
            raise NotFound
        return float(gap)

    def _gap_with_parity(self) -> float:
        """The chain of `(t mod 2, Xₜ)` has the eigenvalues `±λ`, so those near −1 come near one."""
        doubled = algebra.with_clock(self._scaled.storage, 2)
        if doubled is None:
            raise NotFound
        return ReversibleClass(ScaledClass(doubled), 0)._gap_by_factors(absolute=False)

    def gap(self, absolute: bool) -> float:
        absolute = absolute and self._scaled.closed  # A transient class's largest is positive.
        with contextlib.suppress(NotFound):
            return self._gap_by_products(absolute, _FIRST_STEPS)
        if self._scaled.can_be_factored:
            return self._gap_by_factors(absolute)
        return self._gap_by_products(absolute, self._most_steps)

    def maximal_correlation(self, lag: int) -> float:
        return float(abs(self.eigenvalues(2, TOLERANCE).values[0]) ** lag)
