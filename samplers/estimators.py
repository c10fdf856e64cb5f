"""The error of an average, estimated from the run itself.

Each method gives σ², the limit of `n·Var(mean)`. Whichever is chosen, the run's autocovariances
(`correlation.py`) set its batch size, and say when the run is too short for the interval to cover.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from chains import InvalidArgumentError, PrecisionError
from chains._support import options
from chains._support.warning import warn
from chains.typing import Array
from samplers.correlation import LongRun, autocovariances, batch_means, long_run
from samplers.intervals import Estimate, skewness_of_mean, warn_if_rare

METHODS = ("batch_means", "initial_sequence", "thinning")
# A run shorter than this many autocorrelation times cannot estimate that time.
_ENOUGH_TIMES = 50
# With fewer degrees of freedom than this, the correlation lasts for much of the run.
_ENOUGH_DEGREES = 4
# The share by which batch means may understate σ²: with the default batches, and with the user's.
_DEFAULT_BIAS, _TOLERATED_BIAS = 0.05, 0.15
_LEAST_BATCHES = 5
# The skewness of the mean of four equal events. A chain's visits to a rare set differ in length,
# and fewer than four may all be short ones.
_FOUR_VISITS = 0.5


def finite_values(values: ArrayLike, name: str = "values") -> Array:
    """As an array of floats, which may be the one given."""
    try:
        series = None if np.iscomplexobj(values) else np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        series = None
    if series is None:
        cure = " Pass f= to run() to get them." if name == "values" else ""
        raise InvalidArgumentError(f"{name} must be real numbers, in rows of equal length.{cure}")
    if not np.isfinite(series).all():
        place = np.argwhere(~np.isfinite(series))[0]
        raise InvalidArgumentError(
            f"{name}{place.tolist() or ''} is {series[tuple(place)]}; it must be finite."
        )
    return series


def _runs(values: ArrayLike, replicas: bool) -> Array:
    """A row for each run."""
    series = finite_values(values)
    if options.flag(replicas, "replicas"):
        axes, cure = 2, "With replicas=True, give a row for each run."
    else:
        axes = 1
        cure = "Pass replicas=True if each row is a run; if the columns are coordinates, pick one."
    if series.ndim != axes or (axes == 2 and not len(series)):
        raise InvalidArgumentError(f"values has shape {series.shape}. {cure}")
    size = np.ptp(series) if series.size else 0
    if size and not 1e-140 < size < 1e140:
        raise PrecisionError(
            f"The values spread over {size:.1g}, whose square a float cannot hold. Rescale them."
        )
    return np.atleast_2d(series)


def _split_rhat(runs: Array) -> float:
    half = runs.shape[1] // 2
    halves = np.concatenate([runs[:, :half], runs[:, -half:]])
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    if not within:
        return math.inf if between else 1.0
    return math.sqrt((half - 1) / half + between / within)


def _end_effect(runs: Array, error: float) -> float:
    """How far the mean moves with where the runs begin and end, if that is more than noise.

    It is of order `1/n`, and matters where σ² is nearly zero, as when a run stops partway round
    a cycle, or where many replicas share one start.
    """
    n = runs.shape[1]
    opening = runs[:, : math.isqrt(n)].mean(axis=0) - runs.mean()
    effect = float(np.ptp(np.append(0, opening.cumsum())) / n)
    # Noise alone, summed over √n values, gives about 1.6 times the standard `error` over n^¼.
    return effect if effect > 3 * error / n**0.25 else 0.0


class _Variance(NamedTuple):
    """What one method finds."""

    limit: float  # σ²
    degrees: float  # of freedom of that estimate
    least_size: float = 0.0  # The shortest batches, or stride, for which the method is sound.
    bias: float = 0.0  # The share by which σ² is understated, and for which the interval allows.


def _by_batch_means(runs: Array, correlation: LongRun, size: int | None) -> _Variance:
    n, bias = runs.shape[1], 0.0
    if size is None:
        longest = n // math.ceil(_LEAST_BATCHES / len(runs))
        size = max(math.isqrt(n), min(math.ceil(correlation.mean_lag / _DEFAULT_BIAS), longest))
        bias = min(correlation.mean_lag / size, _TOLERATED_BIAS)
    means = batch_means(runs, size)
    least_size = correlation.mean_lag / _TOLERATED_BIAS
    return _Variance(size * means.var(ddof=1), means.size - 1, least_size, bias)


def _by_thinning(runs: Array, correlation: LongRun, stride: int | None) -> _Variance:
    tau = correlation.limit / runs.var()
    if stride is None:
        stride = max(min(math.ceil(2 * tau), runs.shape[1] // 2), 1)
    limit, least_stride = stride * runs[:, ::stride].var(ddof=1), tau / 1.5
    if stride >= least_stride:  # A stride in step with a cycle sees only part of the variance.
        limit = max(limit, correlation.limit)
    return _Variance(limit, correlation.degrees, least_stride)


def estimate(
    values: ArrayLike,
    method: str = "batch_means",
    level: float = 0.95,
    *,
    replicas: bool = False,
    batch_size: int | None = None,
) -> Estimate:
    """The mean of an MCMC run, with its Monte Carlo standard error and a confidence interval.

    The standard error is `√(σ²/n)`, where the asymptotic variance σ² is estimated by `method`:

    - `"batch_means"`: `b` times the variance of the means of batches of `b`. By default `b` is
      `√n`, or more if the correlation lasts so long that σ² would be understated by over 5%.
    - `"initial_sequence"`: summed autocovariances. It is meant for reversible chains, and errs on
      the large side for others.
    - `"thinning"`: `b` times the variance of every `b`-th value, by default two autocorrelation
      times apart. It errs on the large side.

    The interval is Student's, and longer on the side to which rare values skew the mean. A
    `ChainWarning` says when it cannot be trusted: the run or the batches are too short for the
    autocorrelation, or the mean rests on an event that was hardly seen.

    Parameters
    ----------
    values
        One scalar series, such as a function along a run.
    method
        `"batch_means"`, `"initial_sequence"` or `"thinning"`.
    level
        The confidence level of the interval.
    replicas
        `values` has a row for each of several independent runs.
    batch_size
        Sets `b`.

    Returns
    -------
    Estimate
        With the effective sample size, and for replicas `rhat`.

    Examples
    --------
    >>> path = chains.simulate(gallery.nonreversible(), 40_000, rng=1)
    >>> found = estimate(path == 1)
    >>> found.interval[0] < 1 / 2 < found.interval[1], round(found.asymptotic_variance, 1)
    (True, 0.1)

    References
    ----------
    Geyer, "Practical Markov chain Monte Carlo", 1992.
    """
    options.option(method, "method", METHODS)
    runs = _runs(values, replicas)
    n = runs.shape[1]
    if n < 4:
        raise InvalidArgumentError(f"A run of {n} values is too short; at least 4 are needed.")
    size = None if batch_size is None else options.whole(batch_size, "batch_size", 1)
    if size is not None and size > n // 2:
        raise InvalidArgumentError(f"batch_size is {size}, which leaves fewer than two batches.")
    rhat = _split_rhat(runs) if replicas else None
    if (runs == runs[0, 0]).all():
        warn("Every value is the same. If f is not constant, the run is stuck or too short.")
        return Estimate.of(runs[0, 0], 0, runs.size, 0, level, rhat)

    correlation, variance = long_run(runs), runs.var()
    tau = correlation.limit / variance
    if method == "batch_means":
        found = _by_batch_means(runs, correlation, size)
    elif method == "thinning":
        found = _by_thinning(runs, correlation, size)
    else:
        found = _Variance(max(correlation.limit, variance / n), correlation.degrees)
    # Batches two autocorrelation times long are nearly independent, and each holds a whole visit.
    skewness = skewness_of_mean(batch_means(runs, max(min(round(2 * tau), n // 4), 1)))

    if n < _ENOUGH_TIMES * tau:
        warn(
            f"The run is too short: {n:,} values, with an autocorrelation time of {tau:,.0f} or "
            f"more. The interval is likely too narrow; run {_ENOUGH_TIMES * tau:,.0f} or more."
        )
    elif correlation.degrees < _ENOUGH_DEGREES:
        warn(
            f"The run is too short: its {n:,} values drift, and stay correlated over much of its "
            "length. The interval is likely too narrow; run longer, or drop a longer burn-in."
        )
    elif size is not None and size < found.least_size:
        warn(
            f"The batches are too short for this method: {size:,} values each, with an "
            f"autocorrelation time of about {tau:,.0f}. The interval is likely too narrow; raise "
            f"batch_size to {math.ceil(found.least_size):,} or more, or leave it out."
        )
    else:
        warn_if_rare(skewness, runs.size, _FOUR_VISITS)
    error = math.sqrt(max(found.limit / (1 - found.bias), correlation.suspected) / runs.size)
    return Estimate.of(
        runs.mean(),
        found.limit,
        runs.size,
        variance,
        level,
        rhat,
        degrees=found.degrees,
        skewness=skewness,
        least_error=math.hypot(error, _end_effect(runs, error)),
    )


def autocorrelation(values: ArrayLike, lags: int, *, replicas: bool = False) -> Array:
    """The sample autocorrelation function of a series, by FFT.

    Parameters
    ----------
    values
        One scalar series, such as a function along a run.
    lags
        The largest lag. It must be less than the length of a run.
    replicas
        `values` has a row for each of several independent runs.

    Returns
    -------
    array
        The autocorrelation at lags 0, 1, ..., `lags`.

    Examples
    --------
    >>> autocorrelation([1, -1] * 50, lags=2).round(2)
    array([ 1.  , -0.99,  0.98])
    """
    runs, lags = _runs(values, replicas), options.whole(lags, "lags")
    if lags >= runs.shape[1]:
        raise InvalidArgumentError(f"lags is {lags}, and the run has only {runs.shape[1]} values.")
    if (runs == runs[0, 0]).all():
        raise InvalidArgumentError("The values are constant, so their autocorrelation is 0/0.")
    covariances = autocovariances(runs)
    return np.asarray(covariances[: lags + 1] / covariances[0])
