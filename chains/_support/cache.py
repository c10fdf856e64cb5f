"""Results that an immutable value keeps. Threads may share them, and a pickle leaves them out."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from chains.typing import Indices

T = TypeVar("T")


class Cache:
    """Two threads may both compute a result. Neither can get the result of another question."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[type["Cache"], tuple[()]]:
        return Cache, ()

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, kept for good."""
        if key not in self._results:
            self._results.setdefault(key, compute())
        result: T = self._results[key]
        return result

    def latest(self, key: Hashable, states: Indices, compute: Callable[[], T]) -> T:
        """`compute()`, kept until the same question is asked about other states."""
        kept: tuple[Indices, T] | None = self._results.get(key)
        if kept is not None and np.array_equal(kept[0], states):
            return kept[1]
        del kept
        self.forget(key)  # Free the old result before the new one is made.
        result = compute()
        self._results[key] = states, result
        return result

    def forget(self, key: Hashable) -> None:
        self._results.pop(key, None)
