"""Standard distributions in terms of a run's primitive draws, for all the adapters to share.

A continuous draw is its quantile function applied to a uniform. A discrete one is a weighted pick,
or a sequence of them if it has no largest value. So the same code serves a lazy run and a replay,
and both make the same primitive draws.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from chains.extend import accuracy
from proofs.tracing.context import Draws, Real, refuse
from proofs.tracing.values.arrays import Deferred, LazyArray
from proofs.tracing.values.curves import LOG, Curve
from proofs.tracing.values.lazy import Lazy

# An array of discrete draws with more joint outcomes than this is drawn as it is read.
_EAGER_OUTCOMES = 1_000
_MAX_ARRAY_SIZE = 10**6
_MAX_TRIALS = 1_000
# NumPy's own limit on the sum of all but the last probability of a multinomial.
_MAX_MULTINOMIAL_SUM = 1 + 1e-12

# NumPy's `size=`.
Size: TypeAlias = int | Sequence[int] | None


def shape_of(size: Any, *parameters: Any) -> tuple[int, ...] | None:
    """The shape of a draw by NumPy's rules, or `None` for a scalar."""
    if size is not None:
        return tuple(map(int, size)) if np.ndim(size) else (int(size),)
    if all(isinstance(value, int | float) for value in parameters):
        return None
    return np.broadcast_shapes(*map(np.shape, parameters)) or None


def _parameters_by_entry(
    shape: tuple[int, ...], parameters: Sequence[Any]
) -> list[tuple[Any, ...]]:
    if math.prod(shape) > _MAX_ARRAY_SIZE:
        refuse(f"an array of {math.prod(shape):,} draws is too large to trace.")
    columns = [np.broadcast_to(value, shape).ravel().tolist() for value in parameters]
    return list(zip(*columns, strict=True)) if columns else [()] * math.prod(shape)


def continuous(run: Draws, size: Size, value: Callable[..., Any], *parameters: Any) -> Any:
    """`value(u, *parameters)` of fresh uniforms, with NumPy's rules for sizes."""
    shape = shape_of(size, *parameters)
    if shape is None:
        return value(run.uniform(), *parameters)
    found = [
        value(run.uniform(is_numpy=True), *each) for each in _parameters_by_entry(shape, parameters)
    ]
    if not run.is_lazy:
        return np.array(found, dtype=float).reshape(shape)
    return np.fromiter(found, object, len(found)).reshape(shape).view(LazyArray)


def discrete(
    size: Size, draw: Callable[..., Any], *parameters: Any, outcomes: int = 2, kind: DTypeLike = int
) -> Any:
    """`draw(*parameters)`, or an array of them, of about `outcomes` outcomes each."""
    shape = shape_of(size, *parameters)
    if shape is None:
        return draw(*parameters)
    each = _parameters_by_entry(shape, parameters)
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


def _normal_quantile(u: Real) -> float:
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


def integer(run: Draws, low: Any, high: Any) -> int:
    if int(high) <= int(low):
        raise ValueError("low >= high")
    return int(low) + run.pick(int(high) - int(low))


def distinct(run: Draws, count: int, taken: int, weights: Sequence[Any] | None = None) -> list[int]:
    """`taken` different indices, one after another."""
    left, found = list(range(count)), []
    for _ in range(taken):
        k = run.pick(len(left)) if weights is None else run.weighted([weights[j] for j in left])
        found.append(left.pop(k))
    return found


def binomial(run: Draws, n: Any, p: Any) -> int:
    if not 0 <= p <= 1 or n < 0:
        raise ValueError("n < 0, p < 0, p > 1 or p is NaN")
    if n > _MAX_TRIALS:
        refuse(f"a binomial of {n:,} trials has too many outcomes.")
    n, p = int(n), run.number(p)
    return run.weighted([math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)])


def multinomial(run: Draws, n: int, chances: Sequence[Any]) -> list[int]:
    if not all(0 <= p <= 1 for p in chances) or math.fsum(chances[:-1]) > _MAX_MULTINOMIAL_SUM:
        raise ValueError("pvals < 0, pvals > 1, pvals contains NaNs or sum(pvals[:-1]) > 1.0")
    weights = list(map(run.number, chances))
    if math.fabs(sum(weights) - 1) > accuracy.NORMALISING_ROUNDING:
        # NumPy gives the last class whatever the others leave.
        weights[-1] = max(1 - sum(weights[:-1]), 0)
    counts = [0] * len(weights)
    if n == 1:
        counts[run.weighted(weights)] = 1
        return counts
    for k, weight in enumerate(weights):
        if weight:
            counts[k] = binomial(run, n - sum(counts), min(weight / sum(weights[k:]), 1))
    return counts


def unbounded(run: Draws, first: int, stop_or_go: Callable[[int], Sequence[Real]]) -> int:
    """A count with no largest value. `stop_or_go(k)` weighs stopping at `k` against going on."""
    return next(k for k in itertools.count(first) if run.weighted(stop_or_go(k)) == 0)


def geometric(run: Draws, p: Any) -> int:
    if not 0 < p <= 1:
        raise ValueError("p <= 0, p > 1 or p contains NaNs")
    return unbounded(run, 1, lambda _: (p, 1 - run.number(p)))


def poisson(run: Draws, mean: Any) -> int:
    from scipy.special import gammaln, pdtrc, xlogy

    if run.exact:
        refuse("Poisson chances are no fractions; trace in floats.")
    if not mean >= 0:
        raise ValueError("lam < 0 or lam is NaN")
    return unbounded(
        run, 0, lambda k: (np.exp(xlogy(k, mean) - mean - gammaln(k + 1)), pdtrc(k, mean))
    )
