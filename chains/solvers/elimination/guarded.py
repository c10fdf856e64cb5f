"""The float solver: plain floats where underflow provably did no harm, wide ones elsewhere."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from chains.accuracy import EPSILON, elimination_error
from chains.arithmetic.base import Table
from chains.arithmetic.floats import smallest_nonzero
from chains.arithmetic.wide import Wide
from chains.errors import PrecisionError
from chains.solvers.elimination.dense import DenseFactors
from chains.solvers.elimination.multifrontal.factors import SparseFactors
from chains.solvers.interface import Solver, Vectors
from chains.storage.floats import LOST_ENTRIES
from chains.typing import Array, Numbers

_SAFE = 1e-290


def _solve(
    factors: DenseFactors | SparseFactors, b: Numbers, left: bool
) -> tuple[Numbers, Numbers]:
    """The result after the first triangle, and after both."""
    half: Numbers = factors.upper(b, True) if left else factors.lower(b)
    return half, factors.lower(half, True) if left else factors.upper(half)


class GuardedSolver(Solver):
    """Checks each plain solve after the fact, and repeats it in wide floats if it must.

    A plain result stands if either holds:

    - An underflow changes an entry of `Q` by at most 2⁻¹⁰⁷⁴, so it changes `x` by at most that
      times `max|x| · A⁻¹1`, and this is negligible in every component.
    - The smallest numbers involved are too large for any product of two to have underflowed.

    A large sparse chain has no plain factors, and goes straight to the wide ones.

    `underflowed` says that entries of `Q` have underflowed already; then only the first will do.
    """

    def __init__(
        self,
        size: int,
        plain: DenseFactors | None,
        wide: Callable[[], SparseFactors],
        underflowed: bool,
    ) -> None:
        self._size = size
        self._plain = plain if plain is not None and (plain.pivots > _SAFE).all() else None
        self._make_wide, self._underflowed = wide, underflowed
        self._blur = Wide(4.0 * self._size**2, -1074)
        self._reaches: dict[tuple[bool, bool], Wide] = {}

    @cached_property
    def _wide(self) -> SparseFactors:
        return self._make_wide()

    def _reach(self, left: bool, wide: bool) -> Wide:
        """`A⁻¹1` or `1A⁻¹`."""
        if (left, wide) not in self._reaches:
            ones = np.ones(self._size)
            if wide or self._plain is None:
                reach = _solve(self._wide, Wide(ones), left)[1]
            else:
                reach = Wide(np.nan_to_num(_solve(self._plain, ones, left)[1], nan=np.inf))
            self._reaches[left, wide] = reach
        return self._reaches[left, wide]

    def _try_plain(self, b: Wide, left: bool) -> Wide | None:
        if self._plain is None:
            return None
        scaled, exponent = b.scaled(axis=0)
        with np.errstate(all="ignore"):
            half, x = _solve(self._plain, scaled, left)
            if not np.isfinite(x).all():
                return None
            size = np.abs(x)
            reach = (self._reach(left, False) * self._blur / EPSILON).narrow()
            if (np.multiply.outer(reach, 1 + size.max(axis=0)) <= size).all():
                return Wide(x, exponent)
        if self._underflowed or np.count_nonzero(scaled) < np.count_nonzero(b.mantissa):
            return None
        least = min(self._plain.smallest, *map(smallest_nonzero, (scaled, half, x)))
        return Wide(x, exponent) if least * self._plain.smallest > _SAFE else None

    def _guarded(self, values: Numbers, left: bool) -> Wide:
        b = Wide.of(values)
        plain = self._try_plain(b, left)
        x: Wide = _solve(self._wide, b, left)[1] if plain is None else plain
        if self._underflowed:
            # The right-hand side may be made of lost entries too, hence the 1.
            reach = self._reach(left, plain is None).reshape(-1, *[1] * (len(b.shape) - 1))
            error = reach * self._blur * (abs(x).sum(axis=0) + 1)
            if not ((error <= abs(x) * 1e-13 + 1e-303) | (x.mantissa == 0)).all():
                raise PrecisionError(LOST_ENTRIES)
        return x

    def right(self, b: Numbers) -> Wide:
        return self._guarded(b, left=False)

    def left(self, b: Numbers) -> Wide:
        return self._guarded(b, left=True)

    def right_error(self, b: Numbers, size: Numbers) -> Wide:
        return self.right(size) * elimination_error(self._size)

    def _halves(self, us: Vectors, vs: Vectors) -> tuple[list[Wide], list[Wide]]:
        """Each `u U⁻¹` and each `L⁻¹ v`, whose inner products are the forms."""
        if self._plain is not None and self._reach(False, False).narrow().max() < 1e100:
            rows, columns = [u.scaled() for u in us], [v.scaled() for v in vs]
            with np.errstate(all="ignore"):
                zs = [self._plain.upper(row, True) for row, _ in rows]
                ys = [self._plain.lower(column) for column, _ in columns]
                # With a reach so short, underflow cannot disturb a form as large as this.
                safe = all(
                    np.abs(z * y).sum() > 1e-60 or not y.any() for z, y in zip(zs, ys, strict=True)
                )
            if safe:
                return (
                    [Wide(z, shift) for z, (_, shift) in zip(zs, rows, strict=True)],
                    [Wide(y, shift) for y, (_, shift) in zip(ys, columns, strict=True)],
                )
        for v in vs if self._underflowed else ():
            self.right(abs(v))  # Raises if the lost entries matter.
        return [self._wide.upper(u, True) for u in us], [self._wide.lower(v) for v in vs]

    def forms(self, us: Vectors, vs: Vectors) -> Table:
        zs, ys = self._halves(us, vs)
        return [[(z * y).sum() for y in ys] for z in zs]

    def form_errors(self, us: Vectors, vs: Vectors, u_sizes: Vectors, v_sizes: Vectors) -> Table:
        # Term by term, since in a deep well both halves are small where their sizes are huge.
        rows, columns = (
            [
                (abs(half), size * elimination_error(self._size))
                for half, size in zip(*pair, strict=True)
            ]
            for pair in zip(self._halves(us, vs), self._halves(u_sizes, v_sizes), strict=True)
        )
        return [[(z * dy + dz * y + dz * dy).sum() for y, dy in columns] for z, dz in rows]


def dense_solver(negated: Callable[[], Array], exits: Array, underflowed: bool = False) -> Solver:
    """A solver for the moves whose negation `negated()` gives, as a fresh array each time."""
    return GuardedSolver(
        len(exits),
        DenseFactors(negated(), exits),
        lambda: SparseFactors(-sparse.csr_array(negated()), exits),
        underflowed,
    )
