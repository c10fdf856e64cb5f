"""The weighted mean of `f`, and the moments that give its error, in one pass over batches."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from chains._support.warning import warn
from chains.typing import Array
from samplers.intervals import Estimate, constant_estimate, warn_if_rare
from samplers.weighted.census import Census, corrected

# Below this effective size the delta method fails: heavy draws pull the mean onto themselves.
_ENOUGH_ESS = 10


class Average(NamedTuple):
    """Moments of a sample. `I` is the weighted mean of `f`, and each `E` a plain mean of draws."""

    mean: float  # I
    variance: float  # E[w (f − I)²] / E w
    weight: float  # E w
    square: float  # E w²
    cube: float  # E w³
    spread: float  # E[w² (f − I)²]
    skewness: float  # of I as an estimate
    n: int

    @property
    def ess(self) -> float:
        return self.n * self.weight**2 / self.square


def average(
    f: Callable[[Array], Array], batches: Iterable[tuple[Array, Array]], top: float, anchor: float
) -> Average:
    """The moments of batches of draws and log weights, with the weights in units of `exp(top)`.

    `anchor` is a typical value of `f`. It is subtracted first, so that an offset costs no digits.
    """
    # With g = (f − anchor)/unit, entry [j, k] is the sum of wʲ gᵏ.
    sums, n, unit = np.zeros((4, 4)), 0, 0.0
    for draws, logs in batches:
        w, n = relative(logs, top), n + len(logs)
        if not w.min():  # f need not be defined there.
            draws, w = draws[w > 0], w[w > 0]
        g = f(draws) - anchor
        unit = unit or float(np.abs(g).max(initial=0))  # So that cubes stay in range.
        g /= unit or 1
        wg = w * g
        ww, wwgg = w * w, wg * wg
        sums[1, :3] += w.sum(), wg.sum(), _dot(wg, g)
        sums[2, :3] += ww.sum(), _dot(wg, w), wwgg.sum()
        sums[3] += _dot(ww, w), _dot(ww, wg), _dot(wwgg, w), _dot(wwgg, wg)
    means = (sums / n).tolist()
    weight, square, cube = means[1][0], means[2][0], means[3][0]
    shift = means[1][1] / weight

    def centred(j: int, k: int) -> float:
        """E[wʲ (g − shift)ᵏ], by the binomial theorem."""
        return sum(math.comb(k, i) * means[j][i] * (-shift) ** (k - i) for i in range(k + 1))

    variance, spread = max(centred(1, 2) / weight, 0), max(centred(2, 2), 0)
    scale = spread**1.5 * math.sqrt(n)
    return Average(
        mean=anchor + shift * unit,
        variance=variance * unit * unit,
        weight=weight,
        square=square,
        cube=cube,
        spread=spread * unit * unit,
        skewness=min(max(centred(3, 3) / scale, -1), 1) if scale else 0.0,
        n=n,
    )


def _dot(a: Array, b: Array) -> float:
    """The dot product without BLAS, whose threads cost more than a short sum does."""
    return float(np.einsum("i,i", a, b))


def weighted_estimate(
    moments: Average, census: Census | None, level: float, widening: float = 1.0
) -> Estimate:
    """The self-normalised mean, with its error by the delta method. See `tails.widening`."""
    n, mean, variance = moments.n, moments.mean, moments.variance
    limit = moments.spread / moments.weight**2 * n / (n - 1)
    if census is not None:
        limit = corrected(limit, census.weighted_variance(mean))
        variance = corrected(variance, census.variance(mean))
    if census is None or not census.is_complete:
        if moments.ess < min(_ENOUGH_ESS, n / 2):
            warn(
                f"The {n:,} draws are worth only {moments.ess:.1f} independent ones, too few to "
                "show the error. Draw more, or use a proposal nearer the target."
            )
        elif not limit:
            return constant_estimate(mean, n, level, moments.ess)
        else:
            warn_if_rare(moments.skewness, n)
    degrees = max(moments.ess - 1, 1)
    return Estimate.of(
        mean,
        limit,
        n,
        variance,
        level,
        degrees=degrees,
        skewness=moments.skewness,
        least_error=widening * math.sqrt(limit / n),
    )


def relative(logs: Array, top: float) -> Array:
    """Weights in units of `exp(top)`."""
    weights = logs - top
    with np.errstate(under="ignore"):
        return np.asarray(np.exp(weights, out=weights))
