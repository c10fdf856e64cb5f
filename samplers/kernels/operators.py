"""The operators of kernels taken at random, in turn, or in a random order. No matrix is formed."""

import functools
import math
import operator
from collections.abc import Callable, Sequence

from scipy.sparse.linalg import LinearOperator

from chains._support import memory
from chains.extend import FLOAT, Storage
from chains.typing import Array
from samplers.kernels.composition import by_subsets
from samplers.weights import converted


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
    """The mean of the products of the parts in all orders."""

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
        def mean(chosen: tuple[int, ...], rests: list[Array]) -> Array:
            terms = (products[k](rest) for k, rest in zip(chosen, rests, strict=True))
            return functools.reduce(operator.add, terms) / len(chosen)

        return by_subsets((product(vector) for product in products), mean)

    def _matvec(self, vector: Array) -> Array:
        return self._mean([part.matvec for part in self._parts], vector)

    def _rmatvec(self, law: Array) -> Array:
        return self._mean([part.rmatvec for part in self._parts], law)


class SideBySide(LinearOperator):
    """The Kronecker product of the parts: each acts on its own axis of the vector."""

    def __init__(self, parts: Sequence[Storage]) -> None:
        self._parts, self._sides = parts, [part.size for part in parts]
        super().__init__(float, (math.prod(self._sides),) * 2)

    def _matvec(self, vector: Array) -> Array:
        for part in self._parts:  # Each turn moves the first axis to the end.
            vector = part.matvec(vector.reshape(part.size, -1)).T
        return vector.ravel()

    def _rmatvec(self, law: Array) -> Array:
        for part in self._parts:
            law = part.rmatvec(law.reshape(part.size, -1).T)
        return law.ravel()
