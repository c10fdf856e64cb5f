"""Matrix-free forms of kernels taken at random, in turn, in a random order, or side by side."""

import functools
import math
import operator
from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator

from chains.extend import FLOAT, Storage
from chains.typing import Array
from samplers.kernels.composition import by_subsets, require_subsets
from samplers.weights import converted


class RealOperator(LinearOperator):
    """An operator whose products are written for flat, real vectors."""

    def __init__(self, size: int) -> None:
        super().__init__(float, (size, size))

    @abstractmethod
    def right(self, vector: Array) -> Array:
        """`P v`."""

    @abstractmethod
    def left(self, law: Array) -> Array:
        """`μ P`."""

    def _matvec(self, vector: Array) -> Array:
        return _by_parts(self.right, vector.ravel())

    def _rmatvec(self, law: Array) -> Array:
        return _by_parts(self.left, law.ravel())


def _by_parts(product: Callable[[Array], Array], vector: Array) -> Array:
    if np.iscomplexobj(vector):
        return product(vector.real) + 1j * product(vector.imag)
    return product(vector)


def shares_of(weights: Array) -> list[float]:
    """The weights, normalised in floats."""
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
        require_subsets(len(parts), self.shape[0], 8 * self.shape[0])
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
        super().__init__(float, (math.prod(part.size for part in parts),) * 2)
        self._parts = parts

    def _matvec(self, vector: Array) -> Array:
        for part in self._parts:  # Each turn moves the first axis to the end.
            vector = part.matvec(vector.reshape(part.size, -1)).T
        return vector.ravel()

    def _rmatvec(self, law: Array) -> Array:
        for part in self._parts:
            law = part.rmatvec(law.reshape(part.size, -1).T)
        return law.ravel()
