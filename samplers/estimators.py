"""The error of an average, estimated from the run itself."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from chains import ChainWarning, InvalidArgumentError, PrecisionError
from chains._support import options
from chains.extend import scalars
from chains.typing import Array

METHODS = ("batch_means", "initial_sequence", "thinning")
# A run shorter than this many autocorrelation times cannot estimate that time.
_ENOUGH_TIMES = 50


@dataclass(frozen=True)
class Estimate:
    """A mean with its error. `ess` is the number of independent draws that would be as good.

    `rhat` is the split potential scale reduction, given for replicas only; near 1 is good.

    >>> found = Estimate.of(mean=1, limit=4, n=100, variance=2, level=0.95)
    >>> found.standard_error, found.ess
    (0.2, 50.0)
    """

    mean: float
    asymptotic_variance: float
    standard_error: float
    interval: tuple[float, float]
    ess: float
    rhat: float | None = None

    @classmethod
    def of(
        cls,
        mean: float,
        limit: float,
        n: int,
        variance: float,
        level: float,
        rhat: float | None = None,
    ) -> "Estimate":
        """From σ², the number of draws, and the variance of one draw from the target."""
        from scipy.special import ndtri

        z = float(-ndtri((1 - scalars.real(level, "level", 0, 1)) / 2))
        mean, limit, error = float(mean), float(limit), math.sqrt(limit / n)
        ess = float(n * variance / limit) if limit else math.inf if variance else float(n)
        return cls(mean, limit, error, (mean - z * error, mean + z * error), ess, rhat)


def finite_values(values: Any, name: str = "values") -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        series = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InvalidArgumentError(
            f"{name} must be real numbers, in runs of equal length. Pass f= to run() to get them."
        ) from None
    for place in np.argwhere(~np.isfinite(series))[:1]:
        raise InvalidArgumentError(
            f"{name}{place.tolist()} is {series[tuple(place)]}; NaN and inf have no mean."
        )
    return series


def _runs(values: Any, replicas: bool) -> Array:
    series = finite_values(values)
    if series.ndim != 1 + replicas:
        cure = "Pass replicas=True if each row is a run; if the columns are coordinates, pick one."
        cure = "With replicas=True, give a row for each run." if replicas else cure
        raise InvalidArgumentError(f"values has shape {series.shape}. {cure}")
    size = np.ptp(series) if series.size else 0
    if size and not 1e-140 < size < 1e140:
        raise PrecisionError(
            f"The values spread over {size:.1g}, whose square a float cannot hold. Rescale them."
        )
    return np.atleast_2d(series)


def _autocovariances(runs: Array) -> Array:
    """About the mean of all the runs, so that runs that disagree show as slow mixing."""
    from scipy import fft

    n, mean = runs.shape[1], runs.mean()
    length = fft.next_fast_len(2 * n, real=True)
    power = sum(np.abs(fft.rfft(run - mean, length)) ** 2 for run in runs)
    return np.asarray(fft.irfft(power, length)[:n] / runs.size)


def _initial_sequence(covariances: Array) -> float:
    """Geyer's sum of neighbouring pairs, as long as they are positive."""
    pairs = covariances[: len(covariances) // 2 * 2].reshape(-1, 2).sum(axis=1)
    total = 2 * pairs[: np.append(pairs <= 0, True).argmax()].sum() - covariances[0]
    return float(max(total, covariances[0] / len(covariances)))


def _split_rhat(runs: Array) -> float:
    half = runs.shape[1] // 2
    halves = np.concatenate([runs[:, :half], runs[:, -half:]])
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    if not within:
        return math.inf if between else 1.0
    return math.sqrt((half - 1) / half + between / within)


def _warn(message: str) -> None:
    warnings.warn(message, ChainWarning, stacklevel=3)


def estimate(
    values: Any,
    method: str = "batch_means",
    level: float = 0.95,
    *,
    replicas: bool = False,
    batch_size: int | None = None,
) -> Estimate:
    """The mean of one scalar series, with an interval `mean ± z·√(σ²/n)`.

    σ² is estimated by `method`:

    - `"batch_means"`: `b` times the variance of the means of batches of `b`, by default `√n`.
    - `"initial_sequence"`: summed autocovariances. It is justified for reversible chains only.
    - `"thinning"`: `b` times the variance of every `b`-th value, by default two autocorrelation
      times apart. It errs on the large side.

    `batch_size` sets `b`. A run too short for its autocorrelation time gives a `ChainWarning`.

    >>> path = chains.simulate(gallery.nonreversible(), 40_000, rng=1)
    >>> found = estimate(path == 1)
    >>> found.interval[0] < 1 / 2 < found.interval[1], round(found.asymptotic_variance, 1)
    (True, 0.1)
    """
    options.option(method, "method", METHODS)
    runs = _runs(values, replicas)
    n, rhat = runs.shape[1], None
    if n < 4 or not len(runs):
        raise InvalidArgumentError(f"A run of {n} values is too short; at least 4 are needed.")
    size = None if batch_size is None else options.whole(batch_size, "batch_size", 1)
    if size is not None and size > n // 2:
        raise InvalidArgumentError(f"batch_size is {size}, which leaves fewer than two batches.")
    if replicas:
        rhat = _split_rhat(runs)
    if (runs == runs[0, 0]).all():
        _warn("Every value is the same. If f is not constant, the run is stuck or too short.")
        return Estimate.of(runs[0, 0], 0, runs.size, 0, level, rhat)
    covariances = _autocovariances(runs)
    limit = _initial_sequence(covariances)
    time, needed = limit / covariances[0], 0.0
    if method == "batch_means":
        size = size or math.isqrt(n)
        means = runs[:, n % size :].reshape(-1, size).mean(axis=1)
        limit, needed = size * means.var(ddof=1), 2 * time
    elif method == "thinning":
        size = size or min(math.ceil(2 * time), n // 2)
        limit, needed = size * runs[:, ::size].var(ddof=1), time / 1.5
    if n < _ENOUGH_TIMES * time:
        _warn(
            f"The run is too short: {n:,} values, with an autocorrelation time of {time:,.0f} or "
            f"more. The interval is likely too narrow; run {_ENOUGH_TIMES * time:,.0f} or more."
        )
    elif size is not None and size < needed:
        _warn(
            f"The run is too short for this method: {size:,} values to a batch, with an "
            f"autocorrelation time of about {time:,.0f}. The interval is likely too narrow; run "
            "longer, raise batch_size, or use method='initial_sequence'."
        )
    return Estimate.of(runs.mean(), limit, runs.size, covariances[0], level, rhat)


def autocorrelation(values: Any, lags: int, *, replicas: bool = False) -> Array:
    """The sample autocorrelation at lags 0, 1, ..., `lags`, by FFT.

    >>> autocorrelation([1, -1] * 50, lags=2).round(2)
    array([ 1.  , -0.99,  0.98])
    """
    runs, lags = _runs(values, replicas), options.whole(lags, "lags")
    if lags >= runs.shape[1]:
        raise InvalidArgumentError(f"lags is {lags}, and the run has only {runs.shape[1]} values.")
    if (runs == runs[0, 0]).all():
        raise InvalidArgumentError("The values are constant, so their autocorrelation is 0/0.")
    covariances = _autocovariances(runs)
    return np.asarray(covariances[: lags + 1] / covariances[0])
