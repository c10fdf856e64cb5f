"""Iteration first; elimination after all, if iteration falls short and the factors fit."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from chains.errors import PrecisionError, TooLargeError
from chains.solvers.interface import Equilibrium, Moments, Solver
from chains.typing import Array, Numbers

T = TypeVar("T")
R = TypeVar("R")
# With more right-hand sides than this, factors pay for themselves.
_MANY = 200


class _Resorts(Generic[T]):
    def __init__(self, first: T, last: Callable[[], T]) -> None:
        self._current: T = first
        self._last: Callable[[], T] | None = last

    def _switch(self) -> bool:
        last, self._last = self._last, None
        if last is None:
            return False
        try:
            self._current = last()
        except TooLargeError:
            return False
        return True

    def _ask(self, question: Callable[[T], R]) -> R:
        try:
            return question(self._current)
        except PrecisionError:
            if not self._switch():
                raise
        return question(self._current)


class ResortingSolver(_Resorts[Solver], Solver):
    def _solved(self, question: Callable[[Solver], Numbers]) -> Numbers:
        answer = self._ask(question)
        self.relative_error = max(self.relative_error, self._current.relative_error)
        return answer

    def right(self, b: Numbers) -> Numbers:
        if np.prod(b.shape[1:]) > _MANY:
            self._switch()
        return self._solved(lambda solver: solver.right(b))

    def left(self, b: Numbers) -> Numbers:
        return self._solved(lambda solver: solver.left(b))

    def right_error(self, b: Numbers, size: Numbers) -> Numbers:
        return self._ask(lambda solver: solver.right_error(b, size))


class ResortingEquilibrium(_Resorts[Equilibrium], Equilibrium):
    @property
    def law(self) -> Numbers:
        return self._ask(lambda known: known.law)

    def potential(self, f: Array) -> tuple[Numbers, Callable[[], Numbers]]:
        return self._ask(lambda known: known.potential(f))

    def moments(self, fs: Sequence[Array]) -> Moments:
        return self._ask(lambda known: known.moments(fs))
