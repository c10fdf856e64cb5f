"""An estimate, and the interval around it that every estimator shares.

The interval is Student's, `mean ± t·s`, for a standard error `s`. A skewed sample that has missed
its far values has both a low mean and a low `s`, so on that side the interval reaches to the score
limit: the `d` with `d² = t²(s² + g·s·d)`, where `g` is the skewness of the mean. For a count of
rare events that is Wilson's limit (1927).
"""

import math
from dataclasses import dataclass

import numpy as np

from chains._support.warning import warn
from chains.extend import scalars
from chains.typing import Array

# The mean of k equal rare events has skewness 1/√k. From 100 events on, Student's interval covers
# as it is. Where one event outweighs the rest, nothing tells how large the unseen ones are.
_SLIGHT_SKEWNESS, _SEVERE_SKEWNESS = 0.1, 0.8
# Among fewer values than this, one often stands out by chance.
_FEW_VALUES = 30


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo estimate of a mean, with its standard error and confidence interval.

    Attributes
    ----------
    mean
        The estimate.
    asymptotic_variance
        The estimate of σ².
    standard_error
        `√(σ²/n)`, for `n` draws.
    interval
        The ends of the confidence interval.
    ess
        The effective sample size: the number of independent draws that would be as good.
    rhat
        The split potential scale reduction, given for replicas only; near 1 is good.

    Examples
    --------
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
        *,
        degrees: float = math.inf,
        skewness: float = 0.0,
        least_error: float = 0.0,
    ) -> "Estimate":
        """The estimate with a given mean and asymptotic variance.

        Parameters
        ----------
        mean, rhat
            Kept as they are.
        limit
            The asymptotic variance σ².
        n
            The number of draws.
        variance
            The variance of one draw from the target.
        level
            The confidence level of the interval.
        degrees, skewness, least_error
            These shape the interval alone: the degrees of freedom of σ², the skewness of the mean,
            and the least standard error that the interval allows for.

        Returns
        -------
        Estimate
        """
        from scipy.special import stdtrit

        t = float(-stdtrit(degrees, (1 - scalars.real(level, "level", 0, 1)) / 2))
        mean, limit, error = float(mean), float(limit), math.sqrt(limit / n)
        below = above = t * max(error, float(least_error))
        if abs(skewness) > _SLIGHT_SKEWNESS:
            # The positive root of the score equation, in units of t·s.
            half_slope = t * abs(float(skewness)) / 2
            stretch = half_slope + math.hypot(1, half_slope)
            if skewness > 0:
                above *= stretch
            else:
                below *= stretch
        if limit:
            ess = float(n * variance / limit)
        elif variance:
            ess = math.inf
        else:
            ess = float(n)
        return cls(mean, limit, error, (mean - below, mean + above), ess, rhat)


def skewness_of_mean(terms: Array) -> float:
    """For independent terms: `Σd³ / (Σd²)^1.5`, where `d` is a term less their mean."""
    if not np.ptp(terms):
        return 0.0
    deviations = (terms - terms.mean()) / np.ptp(terms)
    squares = deviations * deviations
    return float((squares * deviations).sum() / squares.sum() ** 1.5)


def warn_if_rare(skewness: float, n: int, severe: float = _SEVERE_SKEWNESS) -> None:
    """Warn if a few of `n` values make nearly all of the variance, as `skewness` shows."""
    if abs(skewness) > severe and n >= _FEW_VALUES:
        warn(
            f"The estimate rests on a few extreme values among {n:,}: a rare event, or a "
            "heavy tail. They cannot show the size of the error, so the interval may be too "
            "narrow. Draw more, or use importance_sample() with a proposal that favours them."
        )


def unseen_error(spread: float, n: float) -> float:
    """The error to allow in `n` equal draws, if others could differ from them by `spread`.

    An event of chance `3.7/n` is missed one time in 40, and 3.7 is about twice the normal quantile.
    """
    return 2 * spread / n


def constant_estimate(value: float, n: int, level: float, ess: float) -> Estimate:
    """The estimate from `n` draws, worth `ess`, at all of which `f` has the same value."""
    if value != 1:
        warn(
            f"f is {value:g} at every one of the {n:,} draws. If it is not constant, the places "
            "where it differs were never drawn, and the error is unknown. Draw more, or use "
            "importance_sample() with a proposal that favours those places."
        )
        return Estimate.of(value, 0, n, 0, level)
    # The indicator of a sure or nearly sure event, whose only other value is 0.
    return Estimate.of(value, 0, n, 0, level, least_error=unseen_error(1, ess))


def independent_estimate(
    terms: Array, variance: float, level: float, *, fitted: int = 0, inflation: float = 1.0
) -> Estimate:
    """The mean of independent terms. `variance` is that of `f` under the target.

    With `fitted` coefficients taken from the same terms, the variance of the mean is `inflation`
    times as large.
    """
    n, skewness = len(terms), skewness_of_mean(terms)
    warn_if_rare(skewness, n)
    limit = inflation * terms.var(ddof=1 + fitted)
    return Estimate.of(
        terms.mean(), limit, n, variance, level, degrees=n - 1 - fitted, skewness=skewness
    )
