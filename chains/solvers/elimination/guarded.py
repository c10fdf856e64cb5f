"""Float elimination: plain floats where underflow provably did no harm, wide ones elsewhere.

A plain result `x` is checked after the fact, and stands if either of these holds:

- An underflow changes an entry of `Q` by at most 2⁻¹⁰⁷⁴, so it changes `x` by at most that times
  `max|x| · A⁻¹1`, and this is negligible in every component.
- The smallest numbers involved are too large for any product of two to have underflowed.

Otherwise the solve is repeated with the exponents kept apart. If entries of `Q` have underflowed
already, only the first condition will do, and an answer that depends on them is refused.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chains.accuracy import (
    EPSILON,
    NEGLIGIBLE_ERROR,
    SAFE_FORM,
    SAFE_INVERSE_NORM,
    TARGET_ERROR,
    UNDERFLOW_FLOOR,
    elimination_error,
)
from chains.arithmetic.base import Table
from chains.arithmetic.floats import smallest_nonzero
from chains.arithmetic.wide import Wide
from chains.errors import PrecisionError
from chains.solvers.elimination.dense import DenseFactors
from chains.solvers.elimination.multifrontal.factors import SparseFactors
from chains.solvers.interface import Solver, Vectors, product_error
from chains.storage.floats import LOST_ENTRIES
from chains.typing import Array, Numbers


class _PlainSolution(NamedTuple):
    half: Array  # After the first triangular solve.
    whole: Array


def _solve_plain(factors: DenseFactors, b: Array, left: bool) -> _PlainSolution:
    half = factors.upper(b, True) if left else factors.lower(b)
    return _PlainSolution(half, factors.lower(half, True) if left else factors.upper(half))


def _solve_wide(factors: SparseFactors, b: Wide, left: bool) -> Wide:
    return factors.lower(factors.upper(b, True), True) if left else factors.upper(factors.lower(b))


class GuardedSolver(Solver):
    """`plain` is `None` for a large sparse chain, which goes straight to the `wide()` factors."""

    def __init__(
        self,
        size: int,
        plain: DenseFactors | None,
        wide: Callable[[], SparseFactors],
        underflowed: bool,
    ) -> None:
        self._size = size
        is_usable = plain is not None and (plain.pivots > UNDERFLOW_FLOOR).all()
        self._plain = plain if is_usable else None
        self._make_wide, self._underflowed = wide, underflowed
        # The most that all the underflows of an elimination can add up to in one row.
        self._underflow_error = Wide(4.0 * size**2, -1074)
        self._inverse_sums: dict[tuple[bool, bool], Wide] = {}

    @cached_property
    def _wide(self) -> SparseFactors:
        return self._make_wide()

    def _inverse_norm(self, left: bool, wide: bool) -> Wide:
        """`A⁻¹1` or `1A⁻¹`: how much each component of a solution can magnify an error."""
        if (left, wide) not in self._inverse_sums:
            ones = np.ones(self._size)
            if wide or self._plain is None:
                sums = _solve_wide(self._wide, Wide(ones), left)
            else:
                sums = Wide(np.nan_to_num(_solve_plain(self._plain, ones, left).whole, nan=np.inf))
            self._inverse_sums[left, wide] = sums
        return self._inverse_sums[left, wide]

    def _try_plain(self, b: Wide, left: bool) -> Wide | None:
        if self._plain is None:
            return None
        scaled, exponent = b.scaled(axis=0)
        with np.errstate(all="ignore"):
            half, x = _solve_plain(self._plain, scaled, left)
            if not np.isfinite(x).all():
                return None
            moduli = np.abs(x)
            least_safe = (
                self._inverse_norm(left, False) * self._underflow_error / EPSILON
            ).narrow()
            if (np.multiply.outer(least_safe, 1 + moduli.max(axis=0)) <= moduli).all():
                return Wide(x, exponent)
        if self._underflowed or np.count_nonzero(scaled) < np.count_nonzero(b.mantissa):
            return None
        least = min(self._plain.smallest, *map(smallest_nonzero, (scaled, half, x)))
        return Wide(x, exponent) if least * self._plain.smallest > UNDERFLOW_FLOOR else None

    def _require_digits(self, x: Wide, left: bool, wide: bool) -> None:
        """Refuse a solution that the entries lost to underflow could have changed."""
        norm = self._inverse_norm(left, wide).reshape(-1, *[1] * (len(x.shape) - 1))
        # The right-hand side may be made of lost entries too, hence the 1.
        error = norm * self._underflow_error * (abs(x).sum(axis=0) + 1)
        allowed = abs(x) * (TARGET_ERROR / 10) + NEGLIGIBLE_ERROR
        if not ((error <= allowed) | (x.mantissa == 0)).all():
            raise PrecisionError(LOST_ENTRIES)

    def _guarded(self, values: Numbers, left: bool, as_stored: bool = False) -> Wide:
        b = Wide.of(values)
        plain = self._try_plain(b, left)
        x = _solve_wide(self._wide, b, left) if plain is None else plain
        if self._underflowed and not as_stored:
            self._require_digits(x, left, wide=plain is None)
        return x

    def right(self, b: Numbers) -> Wide:
        return self._guarded(b, left=False)

    def right_as_stored(self, b: Numbers) -> Wide:
        return self._guarded(b, left=False, as_stored=True)

    def left(self, b: Numbers) -> Wide:
        return self._guarded(b, left=True)

    def right_error(self, magnitude: Numbers) -> Wide:
        return self.right(magnitude) * elimination_error(self._size)

    def _plain_halves(self, us: list[Wide], vs: list[Wide]) -> tuple[list[Wide], list[Wide]] | None:
        """`_halves` from the plain factors, or `None` if underflow could change a form."""
        if self._plain is None:
            return None
        if not self._inverse_norm(left=False, wide=False).narrow().max() < SAFE_INVERSE_NORM:
            return None
        rows, columns = [], []
        with np.errstate(all="ignore"):
            for u, v in zip(us, vs, strict=True):
                (row, row_exponent), (column, column_exponent) = u.scaled(), v.scaled()
                row, column = self._plain.upper(row, True), self._plain.lower(column)
                if column.any() and not np.abs(row * column).sum() > SAFE_FORM:
                    return None
                rows.append(Wide(row, row_exponent))
                columns.append(Wide(column, column_exponent))
        return rows, columns

    def _halves(self, us: Vectors, vs: Vectors) -> tuple[list[Wide], list[Wide]]:
        """Each `u U⁻¹` and each `L⁻¹ v`, whose inner products are the forms."""
        us, vs = [Wide.of(u) for u in us], [Wide.of(v) for v in vs]
        if (halves := self._plain_halves(us, vs)) is not None:
            return halves
        if self._underflowed:
            for v in vs:
                self.right(abs(v))  # Raises if the lost entries matter.
        return [self._wide.upper(u, True) for u in us], [self._wide.lower(v) for v in vs]

    def forms(self, us: Vectors, vs: Vectors) -> Table:
        rows, columns = self._halves(us, vs)
        return [[(row * column).sum() for column in columns] for row in rows]

    def form_errors(
        self, us: Vectors, vs: Vectors, u_magnitudes: Vectors, v_magnitudes: Vectors
    ) -> Table:
        # Term by term, since in a deep well both halves are small where their magnitudes are huge.
        rounding = elimination_error(self._size)
        rows, columns = self._halves(us, vs)
        row_magnitudes, column_magnitudes = self._halves(u_magnitudes, v_magnitudes)
        return [
            [
                product_error(
                    row, row_magnitude * rounding, column, column_magnitude * rounding
                ).sum()
                for column, column_magnitude in zip(columns, column_magnitudes, strict=True)
            ]
            for row, row_magnitude in zip(rows, row_magnitudes, strict=True)
        ]


def dense_solver(
    negated: Callable[[], Array], exits: Array, underflowed: bool = False
) -> GuardedSolver:
    """A solver for the moves whose negation `negated()` gives, as a fresh array each time."""
    return GuardedSolver(
        len(exits),
        DenseFactors(negated(), exits),
        lambda: SparseFactors(-sparse.csr_array(negated()), exits),
        underflowed,
    )
