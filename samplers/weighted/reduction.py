"""Control variates and antithetic pairs."""

import math
import warnings
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from chains import InvalidArgumentError
from chains._support import memory, options
from chains._support.display import some
from chains._support.frozen import read_only
from chains._support.schedule import generator
from chains._support.warning import warn
from chains.extend import accuracy, names
from chains.typing import Array, Seed
from samplers import estimators
from samplers.correlation import batch_means
from samplers.densities import DistributionLike
from samplers.estimators import finite_values
from samplers.intervals import Estimate, constant_estimate, independent_estimate, unseen_error
from samplers.pointwise import FiniteOnPoints, PointFunction

# With fewer, the bias from fitting β is no longer small beside the standard error.
_VALUES_TO_A_CONTROL = 5


@dataclass(frozen=True, kw_only=True)
class ReducedEstimate(Estimate):
    """An `Estimate` made with variance reduction, and how much that gained.

    Attributes
    ----------
    variance_ratio
        Its variance over the plain estimate's for the same work.
    beta
        The coefficient of each control variate, if there are any.

    Examples
    --------
    >>> round(antithetic(np.exp, 10_000, rng=0).variance_ratio, 2)
    0.03
    """

    variance_ratio: float
    beta: Array | None = None


def _columns(controls: ArrayLike, n: int) -> Array:
    table = finite_values(controls, "controls")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim == 2 and len(table) != n:
        table = table.T
    if table.ndim != 2 or len(table) != n or not table.size:
        raise InvalidArgumentError(
            f"controls has shape {np.shape(controls)}; give one or more series of {n:,} values."
        )
    return table


def _each(given: ArrayLike, controls: ArrayLike, count: int, name: str) -> Array:
    """A number for each control. Named numbers are matched to the columns of a frame."""
    named = names.as_mapping(given)
    if named is not None and names.is_a(controls, "pandas", "DataFrame"):
        if set(named) != set(controls.columns):
            raise InvalidArgumentError(
                f"{name} is for {some(list(named))}, and the controls are "
                f"{some(list(controls.columns))}. Use the same names, or give a list."
            )
        given = [named[column] for column in controls.columns]
    values = finite_values(given, name)
    if values.shape not in ((), (count,)):
        raise InvalidArgumentError(f"{name} has shape {values.shape}, for {count} controls.")
    return np.array(np.broadcast_to(values, count))


class _Fit(NamedTuple):
    beta: Array
    rank: int = 0  # The number of linearly independent controls.
    inflation: float = 1.0  # What the error in β multiplies the variance of the mean by.


def _fitted(values: Array, controls: Array) -> _Fit:
    """β by least squares. The controls have true mean zero, so the estimate is the intercept."""
    varies, beta = np.ptp(controls, axis=0) > 0, np.zeros(controls.shape[1])
    offsets = controls.mean(axis=0)
    centred = (controls - offsets)[:, varies]
    scales = np.abs(centred).max(axis=0)
    left, sizes, right = np.linalg.svd(centred / scales, full_matrices=False)
    kept = sizes > accuracy.RANK_TOLERANCE * sizes.max(initial=0)
    whiten = right[kept] / sizes[kept, None] / scales
    beta[varies] = (values.mean() - values) @ left[:, kept] @ whiten
    leverage = np.square(whiten @ offsets[varies]).sum()
    return _Fit(beta, int(kept.sum()), float(1 + len(values) * leverage))


def _is_correlated(series: Array) -> bool:
    """Whether neighbouring values, or batches, are correlated by over four standard errors."""
    for size in (1, math.isqrt(len(series)) // 4 + 1):
        means = batch_means(series[None], size)[0]
        centred = (means - means.mean()) / np.ptp(series)
        squares, products = centred * centred, centred[1:] * centred[:-1]
        # The second bound keeps two rare values that happen to be neighbours from counting.
        noise = max(squares.sum() / math.sqrt(len(means)), math.sqrt(products @ products) / 2)
        if products.sum() > 4 * noise:
            return True
    return False


def _warn_of_misuse(adjusted: Array, controls: Array, fitted: int) -> None:
    """Warn of what would make the standard error of independent values too small."""
    offsets, deviations = controls.mean(axis=0), controls.std(axis=0)
    is_off = (np.abs(offsets) > 8 * deviations / math.sqrt(len(adjusted))) & (
        np.ptp(controls, axis=0) > 0
    )
    if _is_correlated(adjusted):
        warn("The values are not independent. For a run, pass method='batch_means'.")
    elif fitted > 1 and len(adjusted) < _VALUES_TO_A_CONTROL * fitted:
        warn(
            f"{len(adjusted):,} values are too few to fit {fitted} controls, and the interval may "
            f"be too narrow. Draw {_VALUES_TO_A_CONTROL * fitted:,} or more, or use fewer controls."
        )
    elif len(adjusted) >= 100 and is_off.any():
        k = is_off.argmax()
        warn(
            f"Control {k} averages {offsets[k]:.3g} away from its stated mean, far more than "
            "chance allows. Give its true mean in means=."
        )


def _without_variance(mean: float, values: Array, n: int, level: float) -> Estimate:
    """The estimate from `n` equal terms. It is exact, unless an exception was never drawn."""
    if not np.ptp(values):
        return constant_estimate(mean, n, level, n)
    least_error = unseen_error(np.ptp(values), n)
    return Estimate.of(mean, 0, n, values.var(ddof=1), level, least_error=least_error)


def control_variates(
    values: ArrayLike,
    controls: ArrayLike,
    means: ArrayLike = 0,
    beta: ArrayLike | None = None,
    *,
    method: str = "independent",
    level: float = 0.95,
) -> ReducedEstimate:
    """Estimate a mean with control variates, as that of `values + β·(controls − means)`.

    Parameters
    ----------
    values
        The series of values of `f`.
    controls
        One series `W` from the same draws, or several.
    means
        The controls' true means. A dict or series is matched to a frame's columns by name.
    beta
        By default `β = −Cov(W, W)⁻¹ Cov(W, f)` is fitted from the same draws, which adds a bias of
        order `1/n`.
    method
        `"independent"`, or for values along a run of a chain a `method` of `estimate`.
    level
        The confidence level of the interval.

    Returns
    -------
    ReducedEstimate

    Examples
    --------
    >>> u = np.random.default_rng(0).random(10_000)
    >>> found = control_variates(np.exp(u), u, means=0.5)
    >>> round(found.mean, 2), found.beta.round(1), round(found.variance_ratio, 2)
    (1.72, array([-1.7]), 0.02)

    References
    ----------
    Robert and Casella, Monte Carlo Statistical Methods, second edition, 2004.
    """
    options.option(method, "method", ("independent", *estimators.METHODS))
    series = finite_values(values)
    if series.ndim != 1:
        raise InvalidArgumentError(f"values has shape {series.shape}; give one series.")
    n, table = len(series), _columns(controls, len(series))
    count = table.shape[1]
    if n < count + 3:
        raise InvalidArgumentError(f"{n} values are too few for {count} controls.")
    table = table - _each(means, controls, count, "means")
    fit = _fitted(series, table) if beta is None else _Fit(_each(beta, controls, count, "beta"))
    adjusted, variance = series + table @ fit.beta, float(series.var(ddof=1))
    size = np.abs(series).max() + np.abs(table).max(axis=0) @ np.abs(fit.beta)
    rounding = accuracy.SAMPLE_ROUNDING * size
    plain = variance
    if np.ptp(adjusted) <= rounding + accuracy.SUM_ROUNDING * np.ptp(series):
        found = _without_variance(adjusted.mean(), series, n, level)
    elif method == "independent":
        _warn_of_misuse(adjusted, table, fit.rank)
        found = independent_estimate(
            adjusted, variance, level, fitted=fit.rank, inflation=fit.inflation
        )
    else:
        found = estimators.estimate(adjusted, method, level)
        found = replace(found, ess=float(found.ess * variance / adjusted.var()))
        with warnings.catch_warnings(action="ignore"):
            plain = estimators.estimate(series, method).asymptotic_variance
    ratio = _ratio(found.asymptotic_variance, plain)
    return ReducedEstimate(**asdict(found), variance_ratio=ratio, beta=read_only(fit.beta))


def _ratio(reduced: float, plain: float) -> float:
    if plain:
        return float(reduced / plain)
    return math.inf if reduced else 1.0


def antithetic(
    f: PointFunction,
    n: int,
    dimension: int | None = None,
    rng: Seed = None,
    *,
    distribution: DistributionLike | None = None,
    level: float = 0.95,
) -> ReducedEstimate:
    """Estimate the mean of `f(U)` with antithetic variates, the pairs `(U, 1 − U)`.

    Parameters
    ----------
    f
        A function of a point. The pairing does no harm if it is monotone.
    n
        The number of pairs.
    dimension
        `U` is uniform on `(0, 1)`, or on the cube of this dimension.
    rng
        A seed or a generator.
    distribution
        One of `scipy.stats`. `f` then gets its quantiles at `U` and `1 − U`.
    level
        The confidence level of the interval.

    Returns
    -------
    ReducedEstimate
        Its σ² is that of one pair.

    Examples
    --------
    >>> round(antithetic(np.exp, 10_000, rng=0).mean, 2)
    1.72

    References
    ----------
    Hammersley and Morton, "A new Monte Carlo technique: antithetic variates", 1956.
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
    if np.ptp(pairs) <= accuracy.SAMPLE_ROUNDING * np.abs(values).max():
        found = _without_variance(pairs.mean(), values, n, level)
    else:
        found = independent_estimate(pairs, variance, level)
    ratio = _ratio(2 * found.asymptotic_variance, variance)
    return ReducedEstimate(**asdict(found), variance_ratio=ratio)
