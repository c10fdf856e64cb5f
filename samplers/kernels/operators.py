"""The operators of kernels taken at random, in turn, or in a random order. No matrix is formed."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence

from scipy.sparse.linalg import LinearOperator

from chains import memory
from chains.hints import Array
from chains.solvers.floats import FLOAT
from samplers.kernels.base import converted


def shares_of(weights: Array) -> list[float]:
    floats = converted(weights, FLOAT)
    return list(FLOAT.plain(floats / floats.sum()).tolist())


def at_random(parts: Sequence[LinearOperator], weights: Array) -> LinearOperator:
    terms = [part * share for part, share in zip(parts, shares_of(weights), strict=True) if share]
    return _folded(operator.add, terms)


def in_turn(parts: Sequence[LinearOperator]) -> LinearOperator:
    return _folded(operator.matmul, parts)


def _folded(join: Callable[..., LinearOperator], parts: Sequence[LinearOperator]) -> LinearOperator:
    """Joined by halves, since a product recurses as deep as the operators are nested."""
    half = len(parts) // 2
    return join(_folded(join, parts[:half]), _folded(join, parts[half:])) if half else parts[0]


class InAnyOrder(LinearOperator):
    """The mean over all orders, subset by subset, as in `composition.in_any_order`."""

    def __init__(self, parts: Sequence[LinearOperator]) -> None:
        super().__init__(float, parts[0].shape)
        count, size = len(parts), self.shape[0]
        memory.require(
            16 * size * math.comb(count, count // 2),
            f"The mean over all orders of {count} kernels on {size:,} states",
            "Use a random or a systematic scan, or fewer and larger blocks.",
        )
        self._parts = parts

    def _mean(self, products: list[Callable[[Array], Array]], vector: Array) -> Array:
        means: dict[tuple[int, ...], Array] = {(): vector}

        def mean(chosen: tuple[int, ...]) -> Array:
            terms = (products[k](means[chosen[:i] + chosen[i + 1 :]]) for i, k in enumerate(chosen))
            return functools.reduce(operator.add, terms) / len(chosen)

        parts = range(len(products))
        for taken in range(1, len(products) + 1):
            means = {chosen: mean(chosen) for chosen in itertools.combinations(parts, taken)}
        return means[tuple(parts)]

    def _matvec(self, vector: Array) -> Array:
        return self._mean([part.matvec for part in self._parts], vector)

    def _rmatvec(self, law: Array) -> Array:
        return self._mean([part.rmatvec for part in self._parts], law)
