"""Float arithmetic, whose working form is `Wide`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from chains.accuracy import EPSILON
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.wide import Wide
from chains.errors import PrecisionError
from chains.typing import Array, Indices, Mask, Numbers, Operand


def smallest_nonzero(values: Array) -> float:
    """The least modulus among the entries that are not zero, or 1."""
    least = 1.0
    slabs = max(min(values.size // 2**16, len(values)), 1)  # So that no temporary array is large.
    for slab in np.array_split(values, slabs):
        # Floats are ordered as their bits are, and taking one off sends zero to the top.
        bits = np.abs(slab).view(np.uint64)
        bits -= np.uint64(1)
        found = bits.min(initial=np.float64(least).view(np.uint64) - np.uint64(1))
        least = float((found + np.uint64(1)).view(np.float64))
    return least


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

    def log(self, values: Numbers) -> Array:
        return Wide.of(values).log()

    def floats(self, values: Operand) -> Array:
        return values.narrow() if isinstance(values, Wide) else np.asarray(values, dtype=float)

    def lift(self, values: Numbers) -> Wide:
        return Wide.of(values)

    def plain(self, values: Operand) -> Array:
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

    def close(self, a: Numbers, b: Operand, tolerance: float) -> Mask:
        a, b = Wide.of(a), Wide.of(b)
        return np.asarray(abs(a - b) <= (abs(a) + abs(b)) * (tolerance / 2))

    def accurate(self, estimate: Callable[[], tuple[Operand, Operand]], tolerance: float) -> Mask:
        error, magnitude = estimate()
        return np.asarray(Wide.of(error) <= Wide.of(magnitude) * tolerance)

    def clip(self, values: Array, low: float, high: float = np.inf) -> Array:
        return np.asarray(np.clip(values, low, high))

    def multiply(self, a: Array, b: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.plain(a @ b)

    def heaviest(self, values: Numbers) -> int:
        return int(Wide.of(values).scaled()[0].argmax())

    def largest(self, values: Numbers) -> Numbers:
        return values[self.heaviest(values)]

    def smaller(self, a: Numbers, b: Numbers) -> Numbers:
        least, swap = a.copy(), b < a
        least[swap] = b[swap]
        return least

    def sum_by(self, values: Numbers, groups: Indices, count: int) -> Numbers:
        if isinstance(values, Wide):
            return values.sum_by(groups, count)
        return np.bincount(groups, np.asarray(values), count).astype(float)

    def __reduce__(self) -> str:
        return "FLOAT"


FLOAT = FloatArithmetic()
