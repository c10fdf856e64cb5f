"""Whether weights have a variance, judged by the shape of their tail."""

import math

import numpy as np

from chains.extend import accuracy
from chains.typing import Array
from samplers.weighted.averages import relative


def _largest(logs: Array, count: int) -> Array:
    """The `count` largest, in rising order."""
    if len(logs) > 20 * count:
        # A quick first cut: none is below the `count`-th largest of the first tenth.
        logs = logs.compress(logs >= np.partition(logs[: len(logs) // 10], -count)[-count])
    return np.sort(np.partition(logs, -count)[-count:])


def _tail_size(n: int) -> int:
    return int(min(n / 5, 3 * math.sqrt(n)))


def tail_index(logs: Array) -> float:
    """The shape `k` of a generalised Pareto law fitted to the largest weights, from their logs.

    Moments of order below `1/k` are finite. The fit is Zhang and Stephens's (2009), on the tail
    that Vehtari and others (2024) choose. Too few distinct large weights show no tail: −∞.
    """
    top = _largest(logs, _tail_size(len(logs)) + 1)
    top = relative(top, top[-1]) if top[-1] > -math.inf else np.zeros(1)
    excess = (top - top[0])[top > top[0] * (1 + accuracy.TOLERANCE)]
    if np.count_nonzero(np.diff(excess)) < 4:
        return -math.inf
    size, grid = len(excess), 30 + math.isqrt(len(excess))
    quartile = max(excess[int(size / 4 + 0.5) - 1] / excess[-1], accuracy.UNDERFLOW_FLOOR)
    excess = excess / excess[-1]
    # Candidates for θ = −k/σ, each with its best k. They are averaged by profile likelihood.
    rates = 1 + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
    rates = rates[rates != 0]
    shapes = np.log1p(np.outer(-rates, excess)).mean(axis=1)
    log_likelihoods = size * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(log_likelihoods - log_likelihoods.max()))
    return float(np.log1p(-rate * excess).mean())


def widening(logs: Array, index: float) -> float:
    """What to multiply a standard error by, for the part of a heavy tail that was not drawn.

    Beyond the largest of `m` values, a Pareto tail of shape `k` keeps the share `m^(2k − 1)` of its
    second moment. A sample that missed large weights also understates `k`, so `k` is taken one
    standard error above the fitted `index`, but below 1/2, where the warning takes over.
    """
    if index <= 0 or not is_led_by_one(logs):
        return 1.0
    size = _tail_size(len(logs))
    shape = min(index + (1 + index) / math.sqrt(size), 0.48)
    return 1 / math.sqrt(1 - size ** (2 * shape - 1))


def is_led_by_one(logs: Array) -> bool:
    """In a heavy tail one weight holds a fair part of the spread; on a high plateau none does."""
    weights = relative(logs, logs.max())
    return bool((weights.max() - weights.mean()) ** 2 > 0.02 * len(weights) * weights.var())
