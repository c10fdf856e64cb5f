"""The asymptotic variance σ² of runs, and how long their correlation lasts.

The method is Geyer's initial positive sequence (1992), with two guards against stopping too soon:

- It sums the autocovariances of `(X[t] + X[t+1]) / 2`, which has the same σ². Where a chain
  alternates, the run's own are large and nearly cancel, so that a cut sum is far too small.
- It is repeated on means of 4, 16, 64, ... values. These show a slow drift that lies under noise,
  or under the oscillation of a chain that is not reversible.

Throughout, `runs` has a row for each run.
"""

import math
from typing import NamedTuple

import numpy as np

from chains.typing import Array

_BATCH_GROWTH, _LEAST_BATCHES = 4, 16
# How often noise may pass for a drift: one that replaces σ², and one that only widens the interval.
_SURE_DRIFT, _SUSPECTED_DRIFT = 1e-5, 0.1
# Batches cancel if σ² from their sequence is below this share of σ² from their variance.
_UNCANCELLED = 0.8


class LongRun(NamedTuple):
    limit: float  # σ²
    degrees: float  # of freedom of that estimate
    mean_lag: float  # Σ |k| C(k) / σ². Means of batches of b understate σ² by the share mean_lag/b.
    suspected: float = 0.0  # A larger σ² that longer batches hint at.


def autocovariances(runs: Array) -> Array:
    """At every lag, about the mean of all runs, so that runs that disagree show as slow mixing."""
    from scipy import fft

    n, mean = runs.shape[1], runs.mean()
    length = fft.next_fast_len(2 * n, real=True)
    power = sum(np.abs(fft.rfft(run - mean, length)) ** 2 for run in runs)
    return np.asarray(fft.irfft(power, length)[:n] / runs.size)


def batch_means(runs: Array, size: int) -> Array:
    """A row for each run. Values that fill no batch are dropped from its start."""
    return np.asarray(runs[:, runs.shape[1] % size :].reshape(len(runs), -1, size).mean(axis=2))


def _initial_sequence(runs: Array, size: int) -> LongRun:
    """Geyer's estimate from the means of batches of `size`, in the units of single values."""
    means = batch_means(runs, size)
    smooth = (means[:, 1:] + means[:, :-1]) / 2
    covariances = autocovariances(smooth)
    pairs = covariances[: len(covariances) // 2 * 2].reshape(-1, 2).sum(axis=1)
    positive_pairs = int(np.append(pairs <= 0, True).argmax())
    kept = covariances[: max(2 * positive_pairs, 1)]
    total, width = 2 * kept.sum() - kept[0], 2 * len(kept) - 1
    if total <= 0:
        return LongRun(0.0, smooth.size / width, 0.0)
    # Averaging neighbours adds half the variance of one value to Σ |k| C(k).
    moment = 2 * np.arange(len(kept)) @ kept - means.var() / 2
    # Centring on the runs' own mean takes σ²/n from each term of the sum.
    limit = size * total / max(1 - width / smooth.size, 0.5)
    return LongRun(float(limit), max(smooth.size / width, 1), float(size * max(moment / total, 0)))


def long_run(runs: Array) -> LongRun:
    """The estimate from the shortest batches whose σ² is not contradicted by longer ones."""
    from scipy.special import fdtrc

    found, size, suspected = _initial_sequence(runs, 1), _BATCH_GROWTH, 0.0
    while runs.shape[1] // size >= 4 and runs.size // size >= _LEAST_BATCHES:
        means = batch_means(runs, size)
        observed = size * means.var(ddof=1)
        # The F test of the batches' variance against the σ² found so far.
        chance = fdtrc(means.size - 1, found.degrees, observed / found.limit) if found.limit else 0
        coarser = _initial_sequence(runs, size)
        # Where the chain alternates, batches vary too much as well, but neighbours then cancel.
        if chance < _SUSPECTED_DRIFT and coarser.limit > _UNCANCELLED * observed:
            # One standard error up: a drift that hardly shows is mostly one that is understated.
            suspected = max(suspected, coarser.limit * (1 + math.sqrt(2 / coarser.degrees)))
            if chance < _SURE_DRIFT and coarser.limit > observed:
                found = coarser
        size *= _BATCH_GROWTH
    return found._replace(suspected=suspected)
