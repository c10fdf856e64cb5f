"""Standard distributions in terms of a run's primitive draws, for all the adapters to share.

A continuous draw is its quantile function applied to a uniform. A discrete one is a weighted pick,
or a sequence of them if it has no largest value. So the same code serves a lazy run and a replay,
and both make the same primitive draws. The arguments are valid: the real method has accepted them.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from chains.extend import accuracy
from chains.typing import Array
from proofs.tracing.context import Beta, Draws, Real, refuse
from proofs.tracing.values.arrays import LazyArray
from proofs.tracing.values.curves import LOG, Curve
from proofs.tracing.values.lazy import Lazy

# An array of discrete draws with more joint outcomes than this is drawn as it is read.
_EAGER_OUTCOMES = 1_000
_MAX_ARRAY_SIZE = 10**6
_MAX_TRIALS = 1_000


def _parameters_by_entry(like: Array, parameters: Sequence[Any]) -> list[tuple[Any, ...]]:
    """Each entry's parameters, as Python numbers: those do not wrap round, or change later."""
    if like.size > _MAX_ARRAY_SIZE:
        refuse(f"an array of {like.size:,} draws is too large to trace.")
    columns = [np.broadcast_to(value, like.shape).ravel().tolist() for value in parameters]
    return list(zip(*columns, strict=True)) if columns else [()] * like.size


def _scalars(parameters: Sequence[Any]) -> list[Any]:
    return [x if type(x) in (int, float) else np.asarray(x).item() for x in parameters]


def continuous(run: Draws, like: Any, value: Callable[..., Any], *parameters: Any) -> Any:
    """`value(u, *parameters)` of fresh uniforms, in the shape of the real result `like`."""
    if not isinstance(like, np.ndarray):
        found = value(run.uniform(isinstance(like, np.generic)), *_scalars(parameters))
        return found if type(found) is Lazy else type(like)(found)
    found = [value(run.uniform(True), *each) for each in _parameters_by_entry(like, parameters)]
    if not any(type(entry) is Lazy for entry in found):
        return np.array(found, like.dtype).reshape(like.shape)
    return np.fromiter(found, object, len(found)).reshape(like.shape).view(LazyArray)


def discrete(
    run: Draws, like: Any, draw: Callable[..., Any], *parameters: Any, outcomes: float = 2
) -> Any:
    """`draw(*parameters)`, of about `outcomes` outcomes, in the type and shape of `like`."""
    if not isinstance(like, np.ndarray):
        return type(like)(draw(*_scalars(parameters)))
    each = _parameters_by_entry(like, parameters)
    if len(each) > 1 and len(each) * math.log(max(outcomes, 1)) > math.log(_EAGER_OUTCOMES):
        return run.ahead(like, lambda k: draw(*each[k]))
    return np.array([draw(*values) for values in each], like.dtype).reshape(like.shape)


def through(u: Any, curve: Curve) -> Any:
    return u.through(curve) if type(u) is Lazy else curve.forward(u)


def exponential(u: Any, scale: Any = 1.0) -> Any:
    return through(u, LOG) * -scale


def gumbel(u: Any, loc: Any, scale: Any) -> Any:
    return through(exponential(u), LOG) * -scale + loc


def _normal_quantile(u: Real) -> float:
    return float(special.ndtri(float(u)))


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


def beta(run: Draws, a: Any, b: Any) -> float:
    return run.real(Beta(float(a), float(b)))


def gamma(run: Draws, shape: Any, scale: Any = 1.0) -> float:
    return float(special.gammaincinv(shape, run.real()) * scale) if shape else 0.0


def dirichlet(run: Draws, alpha: Sequence[Any]) -> list[float]:
    """A draw by stick breaking, which takes one Beta draw fewer than there are parts."""
    parts, left = [], 1.0
    for k, own in enumerate(alpha):
        rest = math.fsum(alpha[k + 1 :])
        share = beta(run, own, rest) if own and rest else float(own > 0)
        parts.append(left * share)
        left *= 1 - share
    return parts


def gammas(run: Draws, shapes: Array) -> Array:
    """Gamma draws, each row as its sum times a Dirichlet draw, so normalising drops the sum."""
    if not shapes.ndim or not shapes.size:
        return np.reshape([gamma(run, shape) for shape in shapes.flat], shapes.shape)
    rows = shapes.astype(float).reshape(-1, shapes.shape[-1]).tolist()
    found = [np.multiply(dirichlet(run, row), gamma(run, math.fsum(row))) for row in rows]
    return np.reshape(found, shapes.shape)


def distinct(run: Draws, count: int, taken: int, weights: Sequence[Any] | None = None) -> list[int]:
    """`taken` different indices below `count`, one after another."""
    found: list[int] = []
    for _ in range(taken):
        if weights is None:
            index = run.pick(count - len(found))
            for earlier in sorted(found):
                index += earlier <= index
        else:
            index = run.weighted([0 if k in found else weight for k, weight in enumerate(weights)])
        found.append(index)
    return found


@functools.lru_cache(maxsize=64, typed=True)
def _binomial_masses(n: int, p: Real) -> tuple[Real, ...]:
    """Each power is multiplied in by halves: alone it may underflow where the mass does not."""

    def times_power(value: Real, base: Real, k: int) -> Real:
        return value * base ** (k // 2) * base ** (k - k // 2)

    return tuple(
        times_power(times_power(math.comb(n, k), p, k), 1 - p, n - k) for k in range(n + 1)
    )


def binomial(run: Draws, n: Any, p: Any) -> int:
    if n > _MAX_TRIALS:
        refuse(f"a binomial of {n:,} trials has too many outcomes.")
    return run.weighted(_binomial_masses(int(n), run.number(p)))


def multinomial(run: Draws, n: int, chances: Sequence[Any]) -> list[int]:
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
    return unbounded(run, 1, lambda _: (p, 1 - run.number(p)))


def poisson(run: Draws, mean: Any) -> int:
    if run.exact:
        refuse("Poisson chances are no fractions; trace in floats.")
    return unbounded(
        run,
        0,
        lambda k: (
            np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1)),
            special.pdtrc(k, mean),
        ),
    )
