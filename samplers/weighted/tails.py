"""Whether weights have a variance, judged by the shape of their tail."""

import math

import numpy as np

from chains.typing import Array
from samplers.weighted.averages import relative


def _largest(logs: Array, count: int) -> Array:
    """In rising order. A first part gives a level that enough of them are sure to reach."""
    if len(logs) > 20 * count:
        logs = logs.compress(logs >= np.partition(logs[: len(logs) // 10], -count)[-count])
    return np.sort(np.partition(logs, -count)[-count:])


def tail_index(logs: Array) -> float:
    """The shape `k` of a generalised Pareto law fitted to the largest weights, from their logs.

    Moments of order below `1/k` are finite. The fit is Zhang and Stephens's (2009), on the tail
    that Vehtari and others (2024) choose. Too few distinct large weights show no tail: −∞.
    """
    count = int(min(len(logs) / 5, 3 * math.sqrt(len(logs))))
    top = _largest(logs, count + 1)
    top = relative(top, top[-1]) if top[-1] > -math.inf else np.zeros(1)
    excess = (top - top[0])[top > top[0] * (1 + 1e-9)]
    if np.count_nonzero(np.diff(excess)) < 4:
        return -math.inf
    size, grid = len(excess), 30 + math.isqrt(len(excess))
    quartile = max(excess[int(size / 4 + 0.5) - 1] / excess[-1], 1e-280)
    excess = excess / excess[-1]
    rates = 1 + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
    rates = rates[rates != 0]
    shapes = np.log1p(np.outer(-rates, excess)).mean(axis=1)
    fits = size * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(fits - fits.max()))
    return float(np.log1p(-rate * excess).mean())


def is_led_by_one(logs: Array) -> bool:
    """In a heavy tail one weight holds a fair part of the spread; on a high plateau none does."""
    weights = relative(logs, logs.max())
    return bool((weights.max() - weights.mean()) ** 2 > 0.02 * len(weights) * weights.var())
