"""The weighted mean of `f`, and the moments that give its error, in one pass over batches."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from chains.typing import Array


class Average(NamedTuple):
    """With `I` the weighted mean of `f`, and each `E` a plain mean over the draws."""

    mean: float  # I
    variance: float  # E[w (f − I)²] / E w
    weight: float  # E w
    square: float  # E w²
    cross: float  # E[w² (f − I)]
    spread: float  # E[w² (f − I)²]


def average(
    f: Callable[[Array], Array], batches: Iterable[tuple[Array, Array]], top: float, anchor: float
) -> Average:
    """Weights are in units of `exp(top)`. `anchor`, a typical value, keeps an offset harmless."""
    sums, n = np.zeros(6), 0
    for draws, logs in batches:
        w, n = relative(logs, top), n + len(logs)
        if not w.min():  # f need not be defined there.
            draws, w = draws[w > 0], w[w > 0]
        g = f(draws) - anchor
        wg = w * g
        pairs = (wg, g), (w, w), (wg, w), (wg, wg)
        sums += [w.sum(), wg.sum(), *(np.einsum("i,i", a, b) for a, b in pairs)]
    weight, first, second, square, cross, spread = (sums / n).tolist()
    shift = first / weight
    variance = max(second / weight - shift * shift, 0)
    spread = max(spread - shift * (2 * cross - shift * square), 0)
    return Average(anchor + shift, variance, weight, square, cross - shift * square, spread)


def relative(logs: Array, top: float) -> Array:
    """Weights in units of `exp(top)`."""
    weights = logs - top
    with np.errstate(under="ignore"):
        return np.asarray(np.exp(weights, out=weights))
