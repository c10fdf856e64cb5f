"""Drawing from finitely many outcomes, and keeping the laws that were worked out."""

import bisect
import itertools
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

Key = TypeVar("Key")
Value = TypeVar("Value")

# How many states' worth of worked-out moves a kernel keeps.
REMEMBERED = 2**16


class Categorical:
    """Draws from finitely many outcomes, given their log weights."""

    def __init__(self, logs: Mapping[Any, float]) -> None:
        # The rarest come first, where the running total is small enough to show them.
        self._outcomes = sorted((x for x in logs if logs[x] > -math.inf), key=logs.__getitem__)
        top = logs[self._outcomes[-1]]
        sums = list(itertools.accumulate(math.exp(logs[x] - top) for x in self._outcomes))
        self._edges = [total / sums[-1] for total in sums[:-1]]
        self._logs, self._top, self._log_total = logs, top, math.log(sums[-1])

    def draw(self, rng: np.random.Generator) -> Any:
        return self._outcomes[bisect.bisect(self._edges, rng.random()) if self._edges else 0]

    def log_chance(self, outcome: Any) -> float:
        return self._logs.get(outcome, -math.inf) - self._top - self._log_total


def remember(cache: dict[Key, Value], key: Key, value: Value, cost: int) -> Value:
    """Keep `value`, unless the cache already holds enough things of this cost."""
    if len(cache) * max(cost, 16) < 16 * REMEMBERED:
        cache[key] = value
    return value
