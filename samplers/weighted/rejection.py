"""Rejection sampling: keep a draw with probability `w/c`, where `w = π/q ≤ c`."""

import math
from functools import cached_property

import numpy as np

from chains import InvalidArgumentError, TooLargeError
from chains._support import options
from chains._support.progress import Progress
from chains._support.schedule import generator
from chains.extend import accuracy
from chains.typing import Array, Seed, StateFunction, TargetLike
from samplers.densities import DensityLike, DistributionLike
from samplers.intervals import Estimate
from samplers.messages import from_log, shown
from samplers.weighted.averages import average, weighted_estimate
from samplers.weighted.sources import PILOT, FiniteSource, Source, as_source, logarithm


class RejectionSample:
    """Independent points from the target itself, as `rejection_sample` gives them.

    Attributes
    ----------
    draws
        How many draws from the proposal the `points` took.
    acceptance_rate
        The share of those that were accepted.

    Examples
    --------
    >>> sample = rejection_sample([1, 2, 3], [2, 1, 1], 10_000, rng=0)
    >>> round(sample.acceptance_rate, 1), round(sample.estimate([1, 2, 3]).mean, 1)
    (0.5, 2.3)
    """

    def __init__(self, source: Source, kept: Array, draws: int) -> None:
        self._source, self._kept = source, kept
        self.draws, self.acceptance_rate = draws, len(kept) / draws

    @cached_property
    def points(self) -> Array:
        """A row for each point, read-only."""
        return self._source.points(self._kept)

    def __len__(self) -> int:
        return len(self._kept)

    def __repr__(self) -> str:
        return f"<{len(self):,} points, accepted from {self.draws:,} draws>"

    def estimate(self, f: StateFunction, level: float = 0.95) -> Estimate:
        """The mean of `f`, with its error.

        Parameters
        ----------
        f
            A function of state.
        level
            The confidence level of the interval.

        Returns
        -------
        Estimate
        """
        if len(self) < 2:
            raise InvalidArgumentError("One point gives no error; at least 2 are needed.")
        function, n = self._source.function(f), len(self)
        moments = average(function, [(self._kept, np.zeros(n))], 0, function(self._kept[:1])[0])
        # The sample variance, so that n independent points have an effective size of n.
        moments = moments._replace(variance=moments.variance * n / (n - 1))
        return weighted_estimate(moments, self._source.census(f, weighted=False), level)


def _require_bound(source: Source, draws: Array, logs: Array, log_bound: float) -> None:
    k = int(logs.argmax())
    if logs[k] > log_bound + accuracy.TOLERANCE + accuracy.SUM_ROUNDING * abs(log_bound):
        point = source.point(draws[k])
        place = f"state {point!r}" if isinstance(source, FiniteSource) else shown(point)
        raise InvalidArgumentError(
            f"The bound {from_log(log_bound)} is false: at {place}, π/q is {from_log(logs[k])}. "
            "Raise the bound. If there is none, use importance_sample() or renewal_sample()."
        )


def rejection_sample(
    target: TargetLike | DensityLike,
    proposal: TargetLike | DistributionLike,
    n: int,
    bound: float | None = None,
    rng: Seed = None,
    *,
    log_bound: float | None = None,
    max_draws: int | None = None,
) -> RejectionSample:
    """Rejection sampling (accept–reject): independent points from the target.

    Parameters
    ----------
    target
        A `Target` or weights on finitely many states, or a log density.
    proposal
        Weights for a finite target, which must cover its support. For a log density, a distribution
        of `scipy.stats`.
    n
        The number of points.
    bound
        A bound on `π/q`. On a finite target, π is normalised and the least bound is the default. A
        log density is taken as it is given. A weight above the bound is an error that shows the
        point.
    rng
        A seed or a generator.
    log_bound
        The logarithm of the bound, in its place.
    max_draws
        If `n` points would take more draws, by default 2e8 numbers, that is refused as soon as it
        shows.

    Returns
    -------
    RejectionSample

    Examples
    --------
    >>> from scipy import stats
    >>> sample = rejection_sample(stats.norm(), stats.norm(0, 2), 10_000, bound=2, rng=0)
    >>> round(sample.acceptance_rate, 1)
    0.5

    References
    ----------
    Robert and Casella, Monte Carlo Statistical Methods, second edition, 2004.
    """
    source, n, rng = as_source(target, proposal), options.whole(n, "n", 1), generator(rng)
    most, top = source.most_draws(max_draws, n), logarithm(bound, log_bound, "bound")
    source.require_memory(n)
    if isinstance(source, FiniteSource):
        top = float(source.log_weights.max()) if top is None else top
        _require_bound(source, np.arange(len(source.chances)), source.log_weights, top)
    elif top is None:
        raise InvalidArgumentError("A log density needs bound=, which no π/q exceeds.")
    kept: list[Array] = []
    accepted, used, log_sum = 0, 0, -math.inf
    with Progress("sampling", n, "point") as progress:
        while accepted < n:
            count = min(source.batch, max(2 * n, used, 64), most - used)
            draws, logs = source.draws(count, rng)
            _require_bound(source, draws, logs, top)
            chosen = np.flatnonzero(-rng.standard_exponential(count) < logs - top)[: n - accepted]
            kept.append(draws[chosen])
            accepted += len(chosen)
            used += count if accepted < n else int(chosen[-1]) + 1
            progress.advance(len(chosen))
            # The mean chance of acceptance shows a rate far below what counting could.
            log_sum = float(np.logaddexp(log_sum, np.logaddexp.reduce(logs) - top))
            log_rate = log_sum - math.log(used)
            is_hopeless = used >= PILOT and math.log(n / (2 * most)) > log_rate
            if accepted < n and (is_hopeless or used == most):
                rate = "0" if log_rate == -math.inf else f"about {from_log(log_rate)}"
                raise TooLargeError(
                    f"The acceptance rate is {rate} over {used:,} draws, so {n:,} points would "
                    f"take more than max_draws, {most:,}. Use a lower bound or a proposal nearer "
                    "the target, or importance_sample() or a Markov chain."
                )
    return RejectionSample(source, np.concatenate(kept), used)
