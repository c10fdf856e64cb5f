"""Laws as branches of a run, whichever library's name they go by."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from proofs.tracing.arrays import Deferred, LazyArray
from proofs.tracing.context import refuse
from proofs.tracing.lazy import LOG, Curve, Lazy

# An array of discrete draws with more joint outcomes than this is drawn as it is read.
_EAGER_OUTCOMES = 1_000


def shape_of(size: Any, *parameters: Any) -> tuple[int, ...] | None:
    if size is not None:
        return tuple(map(int, size)) if np.ndim(size) else (int(size),)
    if all(isinstance(value, int | float) for value in parameters):
        return None
    return np.broadcast_shapes(*map(np.shape, parameters)) or None


def _spread(shape: tuple[int, ...], parameters: Sequence[Any]) -> list[tuple[Any, ...]]:
    if math.prod(shape) > 10**6:
        refuse(f"an array of {math.prod(shape):,} draws is too large to trace.")
    columns = [np.broadcast_to(value, shape).ravel().tolist() for value in parameters]
    return list(zip(*columns, strict=True)) if columns else [()] * math.prod(shape)


def continuous(run: Any, size: Any, value: Callable[..., Any], *parameters: Any) -> Any:
    """`value(u, *parameters)` of fresh uniforms, with NumPy's rules for sizes."""
    shape = shape_of(size, *parameters)
    if shape is None:
        return value(run.uniform(), *parameters)
    found = [value(run.uniform(True), *each) for each in _spread(shape, parameters)]
    if not run.is_lazy:
        return np.array(found, dtype=float).reshape(shape)
    return np.fromiter(found, object, len(found)).reshape(shape).view(LazyArray)


def discrete(
    size: Any, draw: Callable[..., Any], *parameters: Any, outcomes: Any = 2, kind: Any = int
) -> Any:
    """`draw(*parameters)`, or an array of them, of about `outcomes` outcomes each."""
    shape = shape_of(size, *parameters)
    if shape is None:
        return draw(*parameters)
    each = _spread(shape, parameters)
    if len(each) > 1 and len(each) * math.log(max(outcomes, 1)) > math.log(_EAGER_OUTCOMES):
        return Deferred(shape, lambda k: np.dtype(kind).type(draw(*each[k])))
    return np.array([draw(*values) for values in each], dtype=kind).reshape(shape)


def through(u: Any, curve: Curve) -> Any:
    return u.through(curve) if type(u) is Lazy else curve.forward(u)


def exponential(u: Any, scale: Any = 1.0) -> Any:
    if scale < 0:
        raise ValueError("scale < 0")
    return through(u, LOG) * -scale


def gumbel(u: Any, loc: Any, scale: Any) -> Any:
    return through(exponential(u), LOG) * -scale + loc


def _normal_quantile(u: float) -> float:
    from scipy.special import ndtri

    return float(ndtri(float(u)))


_NORMAL = Curve("normal", _normal_quantile, lambda z: math.erfc(-z / 2**0.5) / 2)
_LOGISTIC = Curve(
    "logistic",
    lambda u: LOG.forward(u) - LOG.forward(1 - u),
    lambda z: 1 / (1 + LOG.inverse(-z)),
)


def normal(u: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    return through(u, _NORMAL) * scale + loc


def logistic(u: Any, loc: Any, scale: Any) -> Any:
    return through(u, _LOGISTIC) * scale + loc


def integer(run: Any, low: Any, high: Any) -> int:
    if int(high) <= int(low):
        raise ValueError("low >= high")
    return int(low) + int(run.pick(int(high) - int(low)))


def distinct(run: Any, count: int, taken: int, weights: Sequence[Any] | None = None) -> list[int]:
    """`taken` different indices, one after another."""
    left, found = list(range(count)), []
    for _ in range(taken):
        k = run.pick(len(left)) if weights is None else run.weighted([weights[j] for j in left])
        found.append(left.pop(k))
    return found


def binomial(run: Any, n: Any, p: Any) -> int:
    if not 0 <= p <= 1 or n < 0:
        raise ValueError("n < 0, p < 0, p > 1 or p is NaN")
    if n > 1000:
        refuse(f"a binomial of {n:,} trials has too many outcomes.")
    n, p = int(n), run.number(p)
    return int(run.weighted([math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)]))


def multinomial(run: Any, n: int, chances: Sequence[Any]) -> list[int]:
    if not all(0 <= p <= 1 for p in chances) or math.fsum(chances[:-1]) > 1 + 1e-12:
        raise ValueError("pvals < 0, pvals > 1, pvals contains NaNs or sum(pvals[:-1]) > 1.0")
    weights = list(map(run.number, chances))
    if abs(sum(weights) - 1) > 1e-14:  # NumPy gives the last class whatever the others leave.
        weights[-1] = max(1 - sum(weights[:-1]), 0)
    counts = [0] * len(weights)
    if n == 1:
        counts[run.weighted(weights)] = 1
    for k, weight in enumerate(weights if n != 1 else ()):
        counts[k] = (
            binomial(run, n - sum(counts), min(weight / sum(weights[k:]), 1)) if weight else 0
        )
    return counts


def unbounded(run: Any, first: int, stop_or_go: Callable[[int], Sequence[Any]]) -> int:
    """A count with no largest value, from the odds at each of stopping and going on."""
    return next(k for k in itertools.count(first) if run.weighted(stop_or_go(k)) == 0)


def geometric(run: Any, p: Any) -> int:
    if not 0 < p <= 1:
        raise ValueError("p <= 0, p > 1 or p contains NaNs")
    return unbounded(run, 1, lambda _: (p, 1 - run.number(p)))


def poisson(run: Any, mean: Any) -> int:
    from scipy.special import gammaln, pdtrc, xlogy

    if run.exact:
        refuse("Poisson chances are no fractions; trace in floats.")
    if not mean >= 0:
        raise ValueError("lam < 0 or lam is NaN")
    return unbounded(
        run, 0, lambda k: (np.exp(xlogy(k, mean) - mean - gammaln(k + 1)), pdtrc(k, mean))
    )
