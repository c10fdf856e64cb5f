"""Float arithmetic, whose working form is `Wide`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from chains.errors import PrecisionError
from chains.hints import Array, Indices, Mask, Numbers
from chains.solvers.dense_elimination import DenseFactors
from chains.solvers.guarded import EPSILON, GuardedSolver
from chains.solvers.interface import Arithmetic, Solver
from chains.solvers.multifrontal.factors import SparseFactors
from chains.solvers.storage import Storage
from chains.solvers.wide import Wide

# The least float with all its digits, and the least of all.
TINY = float(np.finfo(float).tiny)
TINIEST = 5e-324


def dense_solver(negated: Callable[[], Array], exits: Array, blurred: bool = False) -> Solver:
    """A solver for the moves whose negation `negated()` gives, as a fresh array each time."""
    return GuardedSolver(
        len(exits),
        DenseFactors(negated(), exits),
        lambda: SparseFactors(-sparse.csr_array(negated()), exits),
        blurred,
    )


class FloatArithmetic(Arithmetic):
    name = "float"
    rank = 1
    rounding = EPSILON

    def array(self, values: Any) -> Array:
        try:
            return np.asarray(values, dtype=float)
        except OverflowError:
            raise PrecisionError(
                "A value is beyond 1.8e308, the largest float. Keep every input exact."
            ) from None

    def store(self, size: int, rows: Indices, columns: Indices, values: Numbers) -> Storage:
        from chains.solvers.sparse import SparseStorage

        # An entry below the range of floats stays an edge, and the solver is told.
        entries = np.maximum(Wide.of(values).narrow(), TINIEST)
        matrix = sparse.csr_array((entries, (rows, columns)), shape=(size, size))
        return SparseStorage(matrix, blurred=bool((entries < TINY).any())).compact()

    def factor(self, moves: Array, exits: Array) -> Solver:
        return dense_solver(lambda: np.negative(moves, order="C"), exits)

    def log(self, values: Numbers) -> Array:
        return Wide.of(values).log()

    def floats(self, values: Numbers) -> Array:
        return values.narrow() if isinstance(values, Wide) else np.asarray(values, dtype=float)

    def lift(self, values: Numbers) -> Wide:
        return Wide.of(values)

    def plain(self, values: Numbers) -> Array:
        floats = np.asarray(self.floats(values))
        if not np.isfinite(floats).all():
            digits = abs(Wide.of(values)).log().max() / np.log(10)
            size = f"about 1e{digits:.0f} or more, " if np.isfinite(digits) else ""
            raise PrecisionError(
                f"The answer is finite but {size}beyond the largest float. Use arithmetic='exact'."
            )
        return floats

    def nonzero(self, values: Numbers) -> Mask:
        return np.asarray((values.mantissa if isinstance(values, Wide) else values) != 0)

    def close(self, a: Numbers, b: Numbers, tolerance: float) -> Mask:
        a, b = Wide.of(a), Wide.of(b)
        return np.asarray(abs(a - b) <= (abs(a) + abs(b)) * (tolerance / 2))

    def accurate(self, estimate: Callable[[], tuple[Numbers, Numbers]], tolerance: float) -> Mask:
        error, size = estimate()
        return np.asarray(Wide.of(error) <= Wide.of(size) * tolerance)

    def clip(self, values: Array, low: float, high: float = np.inf) -> Array:
        return np.asarray(np.clip(values, low, high))

    def multiply(self, a: Array, b: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.plain(a @ b)

    def heaviest(self, values: Numbers) -> int:
        return int(Wide.of(values).scaled()[0].argmax())

    def largest(self, values: Numbers) -> Numbers:
        return values[self.heaviest(values)]

    def smaller(self, a: Wide, b: Wide) -> Wide:
        least, swap = a.copy(), b < a
        least[swap] = b[swap]
        return least

    def sum_by(self, values: Numbers, groups: Indices, count: int) -> Numbers:
        if isinstance(values, Wide):
            return values.sum_by(groups, count)
        return np.bincount(groups, values, count).astype(float)

    def __reduce__(self) -> str:
        return "FLOAT"


FLOAT = FloatArithmetic()
