"""Importance sampling, and its exact error on a finite space. Throughout, `w = π/q`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chains import InvalidArgumentError, PrecisionError
from chains._support import options
from chains._support.schedule import generator
from chains._support.warning import warn
from chains.extend import arithmetics
from chains.typing import Array, Number, Seed, StateFunction, TargetLike
from samplers.densities import DensityLike, DistributionLike
from samplers.intervals import Estimate, constant_estimate, skewness_of_mean, warn_if_rare
from samplers.messages import from_log
from samplers.pointwise import CHUNK
from samplers.weighted import tails
from samplers.weighted.averages import average, relative, weighted_estimate
from samplers.weighted.census import corrected
from samplers.weighted.sources import FiniteSource, Source, as_source


class _WeightSums(NamedTuple):
    """`Σw` and `Σw²`, in units of the largest weight."""

    weights: float
    squares: float


class WeightedSample:
    """An importance sample: independent draws from a proposal, each with a weight.

    Attributes
    ----------
    ess
        The effective sample size, `(Σw)² / Σw²`.
    log_normalizer
        The logarithm of the mean weight, which estimates the target's total mass.
    log_normalizer_error
        Its standard error.
    tail_index
        The Pareto shape of the largest weights; a finite target has none, and gives −∞.

    Examples
    --------
    >>> sample = importance_sample([1, 2, 3], [2, 1, 1], 10_000, rng=0)
    >>> round(sample.ess / 10_000, 1), round(math.exp(sample.log_normalizer), 1)
    (0.7, 6.0)
    """

    def __init__(self, source: Source, draws: Array, logs: Array) -> None:
        self._source, self._draws, self._logs = source, draws, logs
        self._heaviest, n = int(logs.argmax()), len(logs)
        self._top = float(logs[self._heaviest])
        if self._top == -math.inf:
            raise InvalidArgumentError(
                f"None of the {n:,} draws is on the target's support. Use a proposal nearer to it."
            )
        self.tail_index = source.checked_tail_index(logs, n)
        self._widening = tails.widening(logs, self.tail_index)

    @cached_property
    def _sums(self) -> _WeightSums:
        parts = (relative(part, self._top) for _, part in self._batches())
        sums = np.sum([(w.sum(), np.einsum("i,i", w, w)) for w in parts], axis=0)
        return _WeightSums(*sums.tolist())

    @property
    def _log_mean(self) -> float:
        return self._top + math.log(self._sums.weights / len(self))

    @property
    def ess(self) -> float:
        return min(self._sums.weights**2 / self._sums.squares, float(len(self)))

    @property
    def log_normalizer(self) -> float:
        return self._log_mean + self._source.log_scale

    @property
    def log_normalizer_error(self) -> float:
        n = len(self)
        variance = corrected(n / self.ess - 1, self._source.weight_variance())
        return self._widening * math.sqrt(variance / n)

    def _batches(self) -> Iterator[tuple[Array, Array]]:
        for k in range(0, len(self), CHUNK):
            yield self._draws[k : k + CHUNK], self._logs[k : k + CHUNK]

    @cached_property
    def points(self) -> Array:
        """A row for each draw, read-only."""
        return self._source.points(self._draws)

    @property
    def log_weights(self) -> Array:
        """`log π − log q`, with a finite target normalised, and a log density as it was given."""
        return self._logs.copy()

    @property
    def weights(self) -> Array:
        """Scaled to sum to one."""
        return relative(self._logs, self._log_mean) / len(self)

    def __len__(self) -> int:
        return len(self._logs)

    def __repr__(self) -> str:
        return f"<{len(self):,} weighted points, worth {self.ess:,.0f} independent ones>"

    def estimate(self, f: StateFunction, normalized: bool = True, level: float = 0.95) -> Estimate:
        """The mean of `f` under the target, with its error.

        Parameters
        ----------
        f
            A function of state.
        normalized
            Give the self-normalised estimate `Σwf / Σw`. If false, give the plain `Σwf / n`, which
            is unbiased, but needs a log density that integrates to one.
        level
            The confidence level of the interval.

        Returns
        -------
        Estimate
        """
        if not options.flag(normalized, "normalized"):
            return self._plain_estimate(f, level)
        function = self._source.function(f)
        anchor = function(self._draws[[self._heaviest]])[0]
        moments = average(function, self._batches(), self._top, anchor)
        return weighted_estimate(
            moments, self._source.census(f, weighted=True), level, self._widening
        )

    def _plain_estimate(self, f: StateFunction, level: float) -> Estimate:
        if abs(self._log_mean) > 300:
            raise PrecisionError(
                f"The target's mass is about {from_log(self._log_mean)}, too far from one for a "
                "plain estimate. Use normalized=True."
            )
        if abs(self._log_mean) > 0.05 + 8 * self.log_normalizer_error:
            warn(
                f"The target's mass is about {from_log(self._log_mean)}, not 1, and the plain "
                "estimate is that many times the mean of f. Use normalized=True for the mean."
            )
        n, weights = len(self), relative(self._logs, self._top)
        values = np.zeros(n)
        values[weights > 0] = self._source.function(f)(self._draws[weights > 0])
        centred = values - np.average(values, weights=weights)
        variance = np.average(centred * centred, weights=weights)
        terms = weights * math.exp(self._top) * values
        mean, limit, skewness = terms.mean(), terms.var(ddof=1), skewness_of_mean(terms)
        census = self._source.census(f, weighted=True)
        if census is not None:
            limit = corrected(limit, census.plain_variance(mean))
        if census is None or not census.is_complete:
            if not limit:
                return constant_estimate(mean, n, level, n)
            warn_if_rare(skewness, n)
        return Estimate.of(
            mean,
            limit,
            n,
            variance,
            level,
            degrees=n - 1,
            skewness=skewness,
            least_error=self._widening * math.sqrt(limit / n),
        )


def importance_sample(
    target: TargetLike | DensityLike,
    proposal: TargetLike | DistributionLike,
    n: int,
    rng: Seed = None,
) -> WeightedSample:
    """Importance sampling: independent draws from `proposal`, weighted by `w = π/q`.

    Weights whose tail shows an infinite variance give a `ChainWarning`.

    Parameters
    ----------
    target
        A `Target` or weights on finitely many states, or a log density.
    proposal
        Weights for a finite target, which must cover its support. For a log density, a distribution
        of `scipy.stats`.
    n
        The number of draws, at least 2.
    rng
        A seed or a generator.

    Returns
    -------
    WeightedSample
        Its `estimate(f)` is the mean of `f` under the target.

    Examples
    --------
    >>> from scipy import stats
    >>> found = importance_sample(stats.t(3), stats.cauchy(), 100_000, rng=0).estimate(abs)
    >>> found.interval[0] < 2 * 3**0.5 / math.pi < found.interval[1]
    True

    References
    ----------
    Robert and Casella, Monte Carlo Statistical Methods, second edition, 2004.
    """
    source, n = as_source(target, proposal), options.whole(n, "n", 2)
    source.require_memory(n)
    return WeightedSample(source, *source.draws(n, generator(rng)))


@dataclass(frozen=True)
class ImportanceError:
    """The asymptotic errors of importance and rejection sampling, as `importance_error` gives them.

    The variances and the bias are limits of `n` times an error after `n` draws, with `I = πf`.

    Attributes
    ----------
    variance
        Of the self-normalised estimate, `E_π[w (f − I)²]`.
    plain_variance
        Of the plain estimate, `E_q[(fw − I)²]`.
    bias
        Of the self-normalised estimate, `−E_π[w (f − I)]`.
    weight_variance
        `E_q[(w − 1)²]`.
    bound
        The largest `w`, which is the mean number of draws that rejection needs for a point.
    rejection_variance
        `bound` times the variance of `f`, so also for each draw.

    Examples
    --------
    >>> print(importance_error([1, 2, 3], [2, 1, 1], [1, 2, 3]).rejection_variance)
    10/9
    """

    variance: Number
    plain_variance: Number
    bias: Number
    weight_variance: Number
    bound: Number
    rejection_variance: Number


def importance_error(target: TargetLike, proposal: TargetLike, f: StateFunction) -> ImportanceError:
    """The exact error of importance and rejection sampling on a finite space, in any arithmetic.

    Each variance is for one draw from the proposal, and so compares directly with the
    `asymptotic_variance` of the independence sampler.

    Parameters
    ----------
    target
        A `Target`, or a dict or vector of weights.
    proposal
        The weights of the proposal, which must cover the target's support.
    f
        A function of state.

    Returns
    -------
    ImportanceError

    Examples
    --------
    >>> error = importance_error([1, 2, 3], [2, 1, 1], [1, 2, 3])
    >>> print(error.variance, error.plain_variance, error.bias, error.weight_variance)
    16/27 97/18 -4/9 1/2
    """
    source = FiniteSource(target, proposal)
    values = source.on_support(f)
    arithmetic = arithmetics.common(source.arithmetic, arithmetics.of(values))
    (pi, q, wasted), values = source.laws(arithmetic), arithmetic.array(values)
    w, mean = pi / q, (pi * values).sum()
    centred = arithmetic.centred(pi, values).values
    # Sums of squares, since a second moment less a squared mean would cancel.
    plain, excess, bound = w * values - mean, w - 1, arithmetic.largest(w)
    return ImportanceError(
        variance=arithmetic.scalar((pi * w * centred * centred).sum()),
        plain_variance=arithmetic.scalar((q * plain * plain).sum() + wasted * mean * mean),
        bias=arithmetic.scalar(-(pi * excess * centred).sum()),
        weight_variance=arithmetic.scalar((q * excess * excess).sum() + wasted),
        bound=arithmetic.scalar(bound),
        rejection_variance=arithmetic.scalar(bound * (pi * centred * centred).sum()),
    )
