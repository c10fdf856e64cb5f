"""One method first, and another for good once the first has failed."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from chains.arithmetic.base import Table
from chains.errors import ChainError, InternalCheckError, TooLargeError
from chains.solvers.interface import Equilibrium, Estimated, Moments, Solver, Vectors
from chains.typing import Array, Numbers

T = TypeVar("T")
R = TypeVar("R")

# With more right-hand sides than this, factors pay for themselves.
_MANY_COLUMNS = 200


class Fallback(Generic[T]):
    """Moves on from `first` to `second()` at a failed check, or at one of the `shortfalls`.

    If the second is too large to make, the first stays, and its error stands.
    """

    def __init__(
        self, first: T, second: Callable[[], T], shortfalls: tuple[type[ChainError], ...] = ()
    ) -> None:
        self._current = first
        self._second: Callable[[], T] | None = second
        self._failures: tuple[type[ChainError], ...] = (InternalCheckError, *shortfalls)
        self._lock = threading.RLock()

    def _switch(self, method: Callable[[], T] | None) -> bool:
        """Go over to `method` for good, unless it is too large to make."""
        if method is None:
            return False
        try:
            self._current = method()
        except TooLargeError:
            return False
        self._second = None
        return True

    def _ask(self, question: Callable[[T], R]) -> R:
        with self._lock:
            try:
                return question(self._current)
            except self._failures:
                if not self._switch(self._second):
                    self._second = None
                    raise
            return question(self._current)


class FallbackSolver(Fallback[Solver], Solver):
    # A method that is quicker for many right-hand sides at once, if there is one.
    for_many_columns: Callable[[], Solver] | None = None
    _error = 0.0

    @property
    def relative_error(self) -> float:
        return self._error

    def _solved(self, question: Callable[[Solver], R]) -> R:
        with self._lock:
            answer = self._ask(question)
            self._error = max(self._error, self._current.relative_error)
            return answer

    def right(self, b: Numbers) -> Numbers:
        with self._lock:
            if math.prod(b.shape[1:]) > _MANY_COLUMNS:
                self._switch(self.for_many_columns)
                self.for_many_columns = None
            return self._solved(lambda solver: solver.right(b))

    def left(self, b: Numbers) -> Numbers:
        return self._solved(lambda solver: solver.left(b))

    def right_error(self, magnitude: Numbers) -> Numbers:
        return self._ask(lambda solver: solver.right_error(magnitude))

    def forms(self, us: Vectors, vs: Vectors) -> Table:
        return self._solved(lambda solver: solver.forms(us, vs))

    def form_errors(
        self, us: Vectors, vs: Vectors, u_magnitudes: Vectors, v_magnitudes: Vectors
    ) -> Table:
        return self._ask(lambda solver: solver.form_errors(us, vs, u_magnitudes, v_magnitudes))


class FallbackEquilibrium(Fallback[Equilibrium], Equilibrium):
    @property
    def law(self) -> Numbers:
        return self._ask(lambda method: method.law)

    def potential(self, f: Array) -> Estimated:
        return self._ask(lambda method: method.potential(f))

    def moments(self, fs: Sequence[Array]) -> Moments:
        return self._ask(lambda method: method.moments(fs))
