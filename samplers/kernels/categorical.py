"""Drawing from finitely many outcomes."""

import bisect
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np


class Categorical:
    """The distribution with these log weights, which need not be normalised."""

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
