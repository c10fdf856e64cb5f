"""Control variates and antithetic pairs."""

import math
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from chains import ChainWarning, InvalidArgumentError
from chains._support import memory, options
from chains._support.schedule import generator
from chains.typing import Array, Seed
from samplers import estimators
from samplers.estimators import Estimate, finite_values
from samplers.pointwise import FiniteOnPoints


@dataclass(frozen=True, kw_only=True)
class ReducedEstimate(Estimate):
    """An `Estimate` with `variance_ratio`, its variance over the plain one's for the same work.

    `beta` holds the coefficient of each control variate, if there are any.

    >>> round(antithetic(np.exp, 10_000, rng=0).variance_ratio, 2)
    0.03
    """

    variance_ratio: float
    beta: Array | None = None


def _columns(controls: Any, n: int) -> Array:
    table = finite_values(controls, "controls")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim == 2 and len(table) != n:
        table = table.T
    if table.ndim != 2 or len(table) != n or not table.size:
        raise InvalidArgumentError(
            f"controls has shape {np.shape(controls)}; give one or more series of {n:,} values."
        )
    return table


def _each(given: Any, count: int, name: str) -> Array:
    values = finite_values(given, name)
    if values.shape not in ((), (count,)):
        raise InvalidArgumentError(f"{name} has shape {values.shape}, for {count} controls.")
    return np.array(np.broadcast_to(values, count))


def _fitted(values: Array, controls: Array) -> tuple[Array, int]:
    """β by least squares, and how many controls say something of their own."""
    varies, beta = np.ptp(controls, axis=0) > 0, np.zeros(controls.shape[1])
    centred = (controls - controls.mean(axis=0))[:, varies]
    scales = np.abs(centred).max(axis=0)
    found, _, rank, _ = np.linalg.lstsq(centred / scales, values.mean() - values, rcond=1e-10)
    beta[varies] = found / scales
    return beta, int(rank)


def _warn_of_misuse(adjusted: Array, controls: Array) -> None:
    """Of what would make independent errors too small."""
    root = math.sqrt(len(adjusted))
    off = np.abs(controls.mean(axis=0)) > 8 * controls.std(axis=0) / root
    if np.ptp(adjusted) and estimators.autocorrelation(adjusted, 1)[1] > 6 / root:
        message = "The values are not independent. For a run, pass method='batch_means'."
    elif len(adjusted) >= 100 and np.ptp(adjusted) and (off & (np.ptp(controls, axis=0) > 0)).any():
        message = (
            f"Control {off.argmax()} averages {controls.mean(axis=0)[off.argmax()]:.3g} away from "
            "its stated mean, far more than chance allows. Give its true mean in means=."
        )
    else:
        return
    warnings.warn(message, ChainWarning, stacklevel=3)


def control_variates(
    values: Any,
    controls: Any,
    means: Any = 0,
    beta: Any = None,
    *,
    method: str = "independent",
    level: float = 0.95,
) -> ReducedEstimate:
    """The mean of `values + β·(controls − means)`, where `means` are the controls' true means.

    `controls` is one series, or several. By default `β = −Cov(W, W)⁻¹ Cov(W, f)` is fitted from
    the same draws, which adds a bias of order `1/n`. For values along a run of a chain, pass a
    `method` of `estimate`.

    >>> u = np.random.default_rng(0).random(10_000)
    >>> found = control_variates(np.exp(u), u, means=0.5)
    >>> round(found.mean, 2), found.beta.round(1), round(found.variance_ratio, 2)
    (1.72, array([-1.7]), 0.02)
    """
    options.option(method, "method", ("independent", *estimators.METHODS))
    series = finite_values(values)
    if series.ndim != 1:
        raise InvalidArgumentError(f"values has shape {series.shape}; give one series.")
    n, table = len(series), _columns(controls, len(series))
    if n < table.shape[1] + 3:
        raise InvalidArgumentError(f"{n} values are too few for {table.shape[1]} controls.")
    table = table - _each(means, table.shape[1], "means")
    beta, used = (
        _fitted(series, table) if beta is None else (_each(beta, table.shape[1], "beta"), 0)
    )
    adjusted, variance = series + table @ beta, float(series.var(ddof=1))
    rounding = 1e-14 * (np.abs(series).max() + np.abs(table).max(axis=0) @ np.abs(beta))
    if np.ptp(adjusted) <= rounding + 1e-12 * np.ptp(series):
        adjusted = np.full(n, adjusted.mean())
    if method == "independent" or not np.ptp(adjusted):
        _warn_of_misuse(adjusted, table)
        limit, plain = float(adjusted.var(ddof=1 + used)) * bool(np.ptp(adjusted)), variance
    else:
        limit = estimators.estimate(adjusted, method).asymptotic_variance
        with warnings.catch_warnings(action="ignore"):
            plain = estimators.estimate(series, method).asymptotic_variance
    found = Estimate.of(adjusted.mean(), limit, n, variance, level)
    return ReducedEstimate(**asdict(found), variance_ratio=_ratio(limit, plain), beta=beta)


def _ratio(reduced: float, plain: float) -> float:
    return float(reduced / plain) if plain else math.inf if reduced else 1.0


def antithetic(
    f: Callable[[Any], Any],
    n: int,
    dimension: int | None = None,
    rng: Seed = None,
    *,
    distribution: Any = None,
    level: float = 0.95,
) -> ReducedEstimate:
    """The mean of `f(U)` from `n` pairs `(U, 1 − U)`. It does no harm if `f` is monotone.

    `U` is uniform on `(0, 1)`, or with a `dimension` on a cube. With a `distribution` of
    `scipy.stats`, `f` gets its quantiles at `U` and `1 − U`. σ² is that of one pair.

    >>> round(antithetic(np.exp, 10_000, rng=0).mean, 2)
    1.72
    """
    n = options.whole(n, "n", 2)
    shape: tuple[int, ...] = (
        (n,) if dimension is None else (n, options.whole(dimension, "dimension", 1))
    )
    quantile = getattr(distribution, "ppf", getattr(distribution, "icdf", None))
    if distribution is not None:
        if quantile is None:
            raise InvalidArgumentError("distribution must be a univariate one of scipy.stats.")
        own = np.shape(quantile(0.5))
        if own and shape[1:] not in ((), own):
            raise InvalidArgumentError(f"dimension is {dimension}, for parameters of shape {own}.")
        shape = (n, *own) if own else shape
    memory.require(40 * math.prod(shape), f"A sample of {n:,} pairs", "Use fewer.")
    # Midpoints of a grid: neither U nor 1 − U is ever 0, and their laws are exactly the same.
    u = (generator(rng).integers(2**52, size=shape) + 0.5) / 2**52
    points = np.concatenate([u, 1 - u])
    points = points if quantile is None else quantile(points)
    values = FiniteOnPoints(f, "f")(points)
    pairs, variance = (values[:n] + values[n:]) / 2, values.var(ddof=1)
    found = Estimate.of(pairs.mean(), pairs.var(ddof=1), n, variance, level)
    ratio = _ratio(2 * found.asymptotic_variance, variance)
    return ReducedEstimate(**asdict(found), variance_ratio=ratio)
