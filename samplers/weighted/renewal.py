"""Renewal sampling: draw until the weights sum past a threshold `t`. It needs no bound.

The last draw's law tends to the target as `t` grows. With `μ = E w` and `Y = w (f − I)`, the
weighted mean of all the draws has

    mse ≤ E[Y²]/(tμ) + E[w²] E[Y²]/(tμ)²
    bias² ≤ (4/3) E[w³] E[Y²] (μ + E[w²]/t) / (tμ)³
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from chains import InvalidArgumentError, TooLargeError
from chains._support.progress import Progress
from chains._support.schedule import generator
from chains.typing import Array, Number, Seed, StateFunction, TargetLike
from samplers.densities import DensityLike, DistributionLike
from samplers.intervals import Estimate
from samplers.messages import from_log
from samplers.weighted import tails
from samplers.weighted.averages import average, weighted_estimate
from samplers.weighted.sources import PILOT, Source, as_source, logarithm


@dataclass(frozen=True, kw_only=True)
class RenewalEstimate(Estimate):
    """An `Estimate` from renewal sampling, with bounds whose moments come from the same draws.

    Attributes
    ----------
    bias_bound
        A bound on the size of the bias.
    mse_bound
        A bound on the mean squared error.

    Examples
    --------
    >>> found = renewal_sample([1, 2, 3], [2, 1, 1], 10_000, rng=0).estimate([1, 2, 3])
    >>> found.bias_bound < found.standard_error / 10
    True
    """

    bias_bound: float
    mse_bound: float


def require_reach(log_sum: float, used: int, most: int) -> None:
    """Refuse a threshold that is out of reach: `used` draws covered the share `exp(log_sum)`."""
    if used >= most or (used >= PILOT and math.log(used / (2 * most)) > log_sum):
        share = "none" if log_sum == -math.inf else from_log(log_sum)
        raise TooLargeError(
            f"After {used:,} draws the weights have summed to {share} of the threshold, which "
            f"would take more than max_draws, {most:,}. A threshold takes about itself over the "
            "mean weight in draws, and importance_sample() gives that mean as its normaliser."
        )


class RenewalSample:
    """The draws that `renewal_sample` made.

    Attributes
    ----------
    draws
        How many there were.
    point
        The last of them. The others are not kept, and are drawn again on demand.

    Examples
    --------
    >>> sample = renewal_sample([1, 2, 3], [1, 2, 3], 9.5, rng=0)
    >>> sample.draws, sample.point in (0, 1, 2)
    (10, True)
    """

    def __init__(self, source: Source, log_threshold: float, seed: list[int], most: int) -> None:
        self._source, self._log_threshold = source, log_threshold
        self._seed, self._most = seed, most
        self.draws, self._top = 0, -math.inf
        for draws, logs in self._batches():
            self.draws, self._top = self.draws + len(draws), max(self._top, float(logs.max()))
        self._last = draws[-1:].copy()
        self.point = source.point(draws[-1])

    def _batches(self) -> Iterator[tuple[Array, Array]]:
        rng, used, log_sum = np.random.default_rng(self._seed), 0, -math.inf
        with Progress("sampling", None, "draw") as progress:
            while log_sum <= 0:
                require_reach(log_sum, used, self._most)
                count = min(self._source.batch, max(3 * used, 256), self._most - used)
                draws, logs = self._source.draws(count, rng)
                shares = np.append(log_sum, logs - self._log_threshold)
                sums = np.logaddexp.accumulate(shares)[1:]
                count = min(int(np.searchsorted(sums, 0, "right")) + 1, count)
                used, log_sum = used + count, float(sums[count - 1])
                progress.advance(count)
                yield draws[:count], logs[:count]

    def __repr__(self) -> str:
        return f"<a renewal sample of {self.draws:,} draws>"

    def estimate(self, f: StateFunction, level: float = 0.95) -> RenewalEstimate:
        """The weighted mean of `f` over all the draws, with its error and the two bounds.

        Parameters
        ----------
        f
            A function of state.
        level
            The confidence level of the interval.

        Returns
        -------
        RenewalEstimate
        """
        source, n = self._source, self.draws
        if n < 10:
            raise InvalidArgumentError(
                f"The threshold was passed after {n} draws, too few to estimate an error. Raise it."
            )
        function = source.function(f)
        longest = np.zeros(0)  # The log weights of the longest batch, which show their tail.

        def batches() -> Iterator[tuple[Array, Array]]:
            nonlocal longest
            for draws, logs in self._batches():
                longest = max(longest, logs, key=len)
                yield draws, logs

        moments = average(function, batches(), self._top, function(self._last)[0])
        widening = tails.widening(longest, source.checked_tail_index(longest, n))
        found = weighted_estimate(moments, source.census(f, weighted=True), level, widening)
        mu, square, cube = moments.weight, moments.square, moments.cube
        y_square = found.asymptotic_variance * mu**2  # E[Y²]
        if not y_square:
            return RenewalEstimate(**asdict(found), bias_bound=0.0, mse_bound=0.0)
        t = math.exp(self._log_threshold - self._top)
        with np.errstate(all="ignore"):  # One weight may dwarf the threshold.
            t_mu = np.float64(t) * mu
            bias = np.sqrt(4 / 3 * cube * y_square * (mu + square / np.float64(t)) / t_mu**3)
            mse = y_square / t_mu + square * y_square / t_mu**2
        return RenewalEstimate(**asdict(found), bias_bound=float(bias), mse_bound=float(mse))


def checked_threshold(threshold: Number | None, log_threshold: float | None) -> float:
    found = logarithm(threshold, log_threshold, "threshold")
    if found is None:
        raise InvalidArgumentError("Give threshold=, or its logarithm as log_threshold=.")
    return found


def renewal_sample(
    target: TargetLike | DensityLike,
    proposal: TargetLike | DistributionLike,
    threshold: float | None = None,
    rng: Seed = None,
    *,
    log_threshold: float | None = None,
    max_draws: int | None = None,
) -> RenewalSample:
    """Renewal sampling: draw from `proposal` until the weights `π/q` sum past `threshold`.

    It takes constant memory. `renewal_kernel` is the thinned form.

    Parameters
    ----------
    target
        A `Target` or weights on finitely many states, or a log density.
    proposal
        Weights for a finite target, which must cover its support. For a log density, a distribution
        of `scipy.stats`.
    threshold
        A finite target is normalised, so this is about the number of draws. A log density is taken
        as it is given.
    rng
        A seed or a generator.
    log_threshold
        The logarithm of the threshold, in its place.
    max_draws
        A threshold that would take more draws, by default 2e8 numbers, is refused.

    Returns
    -------
    RenewalSample

    Examples
    --------
    >>> from scipy import stats
    >>> found = renewal_sample(stats.gamma(3), stats.expon(scale=3), 20_000, rng=0).estimate(abs)
    >>> round(found.mean, 1)
    3.0
    """
    source, seed = as_source(target, proposal), generator(rng).integers(2**63, size=4).tolist()
    log_threshold = checked_threshold(threshold, log_threshold)
    return RenewalSample(source, log_threshold, seed, source.most_draws(max_draws))
